"""The wavelet maxima from which tracing starts, and a quick test of which are worth following."""

import math

import numpy as np

from ..._runtime.compiled import compiled, inlined, internal
from ..._runtime.threads import map_on_threads
from ..._wavelets.directional import Band, Maxima
from ..._wavelets.filter_bank import BLOCK, FLANK
from .bands import between_blocks, block_at, ridge
from .following import Rules, trace
from .occupancy import FREE, occupant

# After the subtraction of other loops, a seed must keep these shares of the least contrast and of its own.
KEEPS, KEEPS_OF_ITS_OWN = 0.8, 0.3
# In the band's pixels: how far a seed may move sideways in each of two steps, and where along it the response is
# sampled, near the seed and far from it.
SETTLING_STEP = 0.6
_NEAR, _FAR = np.linspace(-6.4, 6.4, 5), np.outer([-1, 1], np.linspace(10, 25, 5)).ravel()
# Most seeds are short specks of noise or texture. A loop goes on: far from the seed, its mean contrast along the best
# of some arcs must be this share of the least. Seeds CLEAR times the least, and those that passed before, are exempt.
FAR_CONTRAST, CLEAR = 0.7, 2.0
# Those arcs: their angles to the seed's direction, and their curvatures per pixel.
ARC_ANGLES, ARC_CURVATURES = np.array([0, -0.09, 0.09]), np.array([0, -0.009, 0.009, -0.022, 0.022])
# Seeds know their direction only roughly, so they yield to a loop within a wider angle than paths do. This is its sine.
PARALLEL = 0.4
# Quiet Sun has no grain, and nearly all its faint seeds lead nowhere. A seed needs this many times the least contrast
# where no grain runs its way, and no more than the least where the grain is this plain.
WITHOUT_GRAIN, PLAIN_GRAIN = 1.3, 0.2
# Seeds are screened on threads in batches of this many.
BATCH = 2000
# A shorter path has no shape to fit.
FEWEST_POINTS = 5

_X, _Y, _ANGLE, _CONTRAST, _RESPONSE = range(5)
_SPECK = -1.0


class Seeds:
    """The maxima of one band that exceed a least contrast, to be followed by some rules, the clearest first."""

    def __init__(
        self, band: Band, maxima: Maxima, occupancy: np.ndarray, least: float, rules: Rules, threads: int
    ) -> None:
        self._band, self._occupancy, self._least, self._rules = band, occupancy, least, rules
        self._spent = np.zeros(band.clutter.shape, bool)
        chosen = np.flatnonzero(maxima.contrast > least)
        doubled = 2 * maxima.angle[chosen]
        grain = band.grain_cos.flat[chosen] * np.cos(doubled) + band.grain_sin.flat[chosen] * np.sin(doubled)
        chosen = chosen[maxima.contrast[chosen] > least * np.interp(grain, [0, PLAIN_GRAIN], [WITHOUT_GRAIN, 1])]
        # In the order of the image, which is much faster to read.
        seeds = np.column_stack([*(column[chosen] for column in maxima), np.zeros(len(chosen))])
        batches = np.split(seeds, range(BATCH, len(seeds), BATCH))
        map_on_threads(lambda batch: _screen(band, occupancy, batch, least, rules.stride), batches, threads)
        seeds = seeds[seeds[:, _RESPONSE] != _SPECK]
        self._waiting = seeds[np.argsort(-seeds[:, _CONTRAST], kind="stable")]

    def next_path(self, contrast: float, least_score: float) -> tuple[np.ndarray, float] | None:
        """Follow seeds above a contrast until a path earns a score. Give it in the image's pixels, and its score."""
        if not len(self._waiting) or self._waiting[0, _CONTRAST] <= contrast:
            return None
        used, points, score = _follow_seeds(
            self._band, self._occupancy, self._spent, self._waiting, contrast, self._least, self._rules, least_score
        )
        self._waiting = self._waiting[used:]
        return (points * self._band.step, score) if score else None


@compiled
def _screen(band: Band, occupancy: np.ndarray, seeds: np.ndarray, least: float, stride: float) -> None:
    for row in range(len(seeds)):
        seeds[row, _RESPONSE] = _settle(band, occupancy, seeds[row], least, stride)


@compiled
def _follow_seeds(
    band: Band,
    occupancy: np.ndarray,
    spent: np.ndarray,
    seeds: np.ndarray,
    contrast: float,
    least: float,
    rules: Rules,
    least_score: float,
) -> tuple[int, np.ndarray, float]:
    """Give how many seeds were used up, and the path and score of the last; a score of 0 if none was good."""
    used = 0
    while used < len(seeds) and seeds[used, _CONTRAST] > contrast:
        seed = seeds[used]
        used += 1
        if block_at(spent, seed[_X], seed[_Y]):
            continue
        # Loops have been subtracted since the seeds were screened.
        response = _settle(band, occupancy, seed, least, rules.stride)
        if response <= 0:
            continue
        points, score = trace(band, occupancy, seed, response, rules)
        if score >= least_score and points.shape[1] >= FEWEST_POINTS:
            return used, points, score
        _spend(spent, points)
    return used, np.empty((2, 0)), 0.0


@inlined
def _spend(spent: np.ndarray, points: np.ndarray) -> None:
    """Drop the seeds along a path that was too weak for a loop."""
    for i in range(points.shape[1]):
        row, column = int(points[1, i] / BLOCK), int(points[0, i] / BLOCK)
        if 0 <= row < spent.shape[0] and 0 <= column < spent.shape[1]:
            spent[row, column] = True


@internal
def _settle(band: Band, occupancy: np.ndarray, seed: np.ndarray, least: float, stride: float) -> float:
    """Move a seed sideways onto the crest that is left there, and give its response; 0 if none is left, or _SPECK."""
    x, y, cos, sin = seed[_X], seed[_Y], math.cos(seed[_ANGLE]), math.sin(seed[_ANGLE])
    if occupant(occupancy, x * band.step, y * band.step, cos, sin, PARALLEL) != FREE:
        return 0.0
    image, noise, flank = band.image, between_blocks(band.clutter, x, y), FLANK * band.sigma
    response, shift = -np.inf, 0
    for trial in (0, -1, 1, -2, 2):
        # A second step is tried only where the first led uphill.
        if abs(trial) == 2 and trial != 2 * shift:
            continue
        aside = SETTLING_STEP * trial
        mean = _arc_response(image, x - aside * sin, y + aside * cos, cos, sin, flank, 0.0, 0.0, _NEAR, stride)
        if mean > response:
            response, shift = mean, trial
    if abs(shift) == 2 or response < max(KEEPS * least, KEEPS_OF_ITS_OWN * seed[_CONTRAST]) * noise:
        return 0.0
    x, y = x - SETTLING_STEP * shift * sin, y + SETTLING_STEP * shift * cos
    seed[_X], seed[_Y] = x, y
    if response > CLEAR * least * noise or seed[_RESPONSE] > 0:
        return response
    for angle in ARC_ANGLES:
        for curvature in ARC_CURVATURES:
            if (
                _arc_response(image, x, y, cos, sin, flank, angle, curvature, _FAR, stride)
                > FAR_CONTRAST * least * noise
            ):
                return response
    return _SPECK


@inlined
def _arc_response(
    image: np.ndarray,
    x: float,
    y: float,
    cos: float,
    sin: float,
    flank: float,
    angle: float,
    curvature: float,
    samples: np.ndarray,
    stride: float,
) -> float:
    total = 0.0
    for sample in samples:
        along = sample * stride
        aside = along * (angle + curvature * sample / (2 * stride))
        total += ridge(image, x + along * cos - aside * sin, y + along * sin + aside * cos, -sin * flank, cos * flank)
    return total / len(samples)
