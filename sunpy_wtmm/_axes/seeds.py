"""The wavelet maxima from which tracing starts, and a quick test of which are worth following."""

import heapq
import math
from collections.abc import Iterator, Sequence

import numpy as np

from .._curves import cells_at
from .._runtime.compiled import compiled, inlined
from .._runtime.threads import map_on_threads
from .._wavelets.directional import Band, Maxima
from .._wavelets.filter_bank import BLOCK, FLANK
from .occupancy import FREE, occupant
from .sampling import block_at, ridge

# Seeds of each wider band rank this much lower, so that close thin loops are not taken for one wide one.
WIDER_RANK = 0.65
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
# Seeds are screened on threads in batches of this many.
BATCH = 2000

_X, _Y, _ANGLE, _CONTRAST, _RESPONSE = range(5)
_SPECK = -1.0


class Seeds:
    """The maxima of all bands that exceed a least contrast, the clearest first."""

    def __init__(
        self, bands: Sequence[Band], maxima: Sequence[Maxima], occupancy: np.ndarray, least: float, threads: int
    ) -> None:
        self._bands, self._occupancy, self._least = bands, occupancy, least
        self._spent = [np.zeros(band.clutter.shape, bool) for band in bands]
        self._seeds = []
        for each in maxima:
            chosen = np.flatnonzero(each.contrast > self._least)
            chosen = chosen[np.argsort(-each.contrast[chosen], kind="stable")]
            self._seeds.append(np.column_stack([*(column[chosen] for column in each), np.zeros(len(chosen))]))
        batches = [(index, first) for index, seeds in enumerate(self._seeds) for first in range(0, len(seeds), BATCH)]
        map_on_threads(lambda batch: self._scan(*batch, count=BATCH, until_found=False), batches, threads)

    def promising(self) -> Iterator[tuple[int, np.ndarray, float]]:
        """Yield the band, the x, y and angle, and the response of each seed that still stands when its turn comes."""
        for _, index, row in heapq.merge(*map(self._queue, range(len(self._bands)))):
            # Loops have been subtracted since this seed joined the queue.
            if self._scan(index, row, count=1) == row:
                yield index, self._seeds[index][row], self._seeds[index][row, _RESPONSE]

    def give_up(self, index: int, points: np.ndarray) -> None:
        """Drop the seeds along a path, in its band's pixels, that was too weak for a loop."""
        spent = self._spent[index]
        spent.flat[cells_at(spent.shape, *points / BLOCK)] = True

    def _queue(self, index: int) -> Iterator[tuple[float, int, int]]:
        seeds, row = self._seeds[index], -1
        while (row := self._scan(index, row + 1, count=len(seeds))) < len(seeds):
            yield -seeds[row, _CONTRAST] * WIDER_RANK**index, index, row

    def _scan(self, index: int, first: int, count: int, until_found: bool = True) -> int:
        seeds, spent = self._seeds[index][first : first + count], self._spent[index]
        return first + _judge(self._bands[index], self._occupancy, spent, seeds, self._least, until_found)


@compiled
def _judge(
    band: Band, occupancy: np.ndarray, spent: np.ndarray, seeds: np.ndarray, least: float, until_found: bool
) -> int:
    """Store each seed's response. If asked to stop at the first that is worth following, give its place."""
    for row in range(len(seeds)):
        x, y, angle = seeds[row, _X], seeds[row, _Y], seeds[row, _ANGLE]
        if seeds[row, _RESPONSE] == _SPECK or block_at(spent, x, y):
            continue
        if occupant(occupancy, x * band.step, y * band.step, math.cos(angle), math.sin(angle), PARALLEL) == FREE:
            seeds[row, _RESPONSE] = _settle(
                band.image, block_at(band.clutter, x, y), FLANK * band.sigma, seeds[row], least
            )
            if until_found and seeds[row, _RESPONSE] > 0:
                return row
    return len(seeds)


@inlined
def _settle(image: np.ndarray, noise: float, flank: float, seed: np.ndarray, least: float) -> float:
    """Move a seed sideways onto the crest that is left there, and give its response; 0 if none is left, or _SPECK."""
    x, y, cos, sin = seed[_X], seed[_Y], math.cos(seed[_ANGLE]), math.sin(seed[_ANGLE])
    response, shift = -np.inf, 0
    for trial in (0, -1, 1, -2, 2):
        # A second step is tried only where the first led uphill.
        if abs(trial) == 2 and trial != 2 * shift:
            continue
        aside = SETTLING_STEP * trial
        mean = _arc_response(image, x - aside * sin, y + aside * cos, cos, sin, flank, 0.0, 0.0, _NEAR)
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
            if _arc_response(image, x, y, cos, sin, flank, angle, curvature, _FAR) > FAR_CONTRAST * least * noise:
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
) -> float:
    total = 0.0
    for along in samples:
        aside = along * (angle + curvature * along / 2)
        total += ridge(image, x + along * cos - aside * sin, y + along * sin + aside * cos, -sin * flank, cos * flank)
    return total / len(samples)
