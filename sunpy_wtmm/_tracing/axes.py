"""
Loop axes, from the maxima of a directional wavelet at all widths.

The clearest maximum is followed, fitted as a tube and subtracted from every band; then the next. Subtraction uncovers
faint neighbours, lets loops cross, and keeps a loop from being found again at another width.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .._wavelets.directional import BLOCK, Maxima, transform
from . import following
from .joining import join, split_at_footpoints
from .occupancy import BARRIER, FREE, GAP, LOOP, occupy
from .splines import resample
from .tubes import CONTRAST, ROWS, SIGMA, X, Y, add_tube, refine

# The contrast that a maximum needs to be a seed. Lower finds hardly more, and takes longer.
SEED_CONTRAST = 4.7
# After the subtraction of other loops, a seed must keep these shares of SEED_CONTRAST and of its own contrast.
SEED_KEEPS, SEED_KEEPS_OF_ITS_OWN = 0.8, 0.3
# Seeds of each wider band rank this much lower, so that close thin loops are not taken for one wide one.
WIDER_RANK = 0.78
# The score of a loop whose significance is 1, in the finest band, and its growth per band: the Sun's texture is more
# filamentary at larger sizes.
SIGNIFICANT_SCORE, WIDER_SCORE = 25.0, 1.2
# Tolls and seeds follow this power of the sensitivity; the score needed follows it in full.
SENSITIVITY_POWER = 0.25
# In a band's σ: the σ of a tube at first, and at least and at most. No telescope shows one below NARROWEST pixels.
FIRST_SIGMA, LEAST_SIGMA, MOST_SIGMA, NARROWEST = 1.1, 0.4, 2.0, 0.6
# The strip that a loop occupies: its half width in σ, and at least in pixels.
CORE, LEAST_CORE = 0.5, 0.8
FEWEST_POINTS = 5


@dataclass
class Axis:
    """A tube, the band that it was traced in, and its score over the threshold at the default sensitivity."""

    tube: np.ndarray
    band: int
    significance: float


@dataclass(frozen=True)
class Barrier:
    """A line that is no loop, though it may look like one."""

    x: np.ndarray
    y: np.ndarray
    half_width: float


def find_axes(
    image: np.ndarray,
    gaps: np.ndarray | None,
    barriers: Iterable[Barrier],
    *,
    widest_sigma: float,
    sensitivity: float,
    threads: int,
) -> list[Axis]:
    """Trace the bright curves of an image."""
    tracer = _Tracer(image, gaps, widest_sigma, sensitivity, threads)
    for barrier in barriers:
        occupy(tracer.occupancy, barrier.x, barrier.y, np.full(len(barrier.x), barrier.half_width), BARRIER)
    axes = tracer.discover()
    for axis in axes:
        tracer.retrace(axis)
    axes += tracer.discover()
    joined = [tracer.merge([axes[i] for i in members], tube) for members, tube in join([axis.tube for axis in axes])]
    parts = [part for axis in joined for part in tracer.split(axis)]
    return [part for part in parts if part.significance * sensitivity >= 1]


class _Tracer:
    """The bands less all loops found so far, and where those lie."""

    def __init__(
        self, image: np.ndarray, gaps: np.ndarray | None, widest_sigma: float, sensitivity: float, threads: int
    ) -> None:
        # A band sees tubes up to MOST_SIGMA times its own σ, but best those near it.
        self.bands, maxima = zip(*transform(image, gaps, widest_sigma / 1.4, threads), strict=True)
        self.occupancy = np.zeros(image.shape, np.uint8)
        if gaps is not None:
            self.occupancy[gaps] = GAP
        ease = sensitivity**-SENSITIVITY_POWER
        self.sensitivity, self.seed_contrast = sensitivity, SEED_CONTRAST * ease
        self.strict = following.STRICT._replace(toll=following.STRICT.toll * ease)
        self.lenient = following.LENIENT._replace(toll=following.LENIENT.toll * ease)
        self.seeds = _ranked_seeds(maxima, self.seed_contrast)
        self.barren = [np.zeros(band.clutter.shape, bool) for band in self.bands]

    def discover(self) -> list[Axis]:
        """Follow every seed that no loop explains yet, and subtract those that turn out to be loops."""
        axes = []
        for seed, (x, y, _, contrast, number) in zip(self.seeds, self.seeds.tolist(), strict=True):
            index = int(number)
            band, barren, block = self.bands[index], self.barren[index], (int(y) // BLOCK, int(x) // BLOCK)
            if barren[block]:
                continue
            response = following.settle(band, self.occupancy, seed)
            if response < max(SEED_KEEPS * self.seed_contrast, SEED_KEEPS_OF_ITS_OWN * contrast) * band.clutter[block]:
                continue
            points, score = following.trace(band, self.occupancy, seed, response, self.strict)
            significance = score / (SIGNIFICANT_SCORE * WIDER_SCORE**index)
            if significance * self.sensitivity >= 1 and points.shape[1] >= FEWEST_POINTS:
                axes.append(Axis(*self._fit_anew(points, index), significance))
                self._subtract(axes[-1].tube)
            else:
                blocks = (points[::-1] // (BLOCK * band.step)).astype(int)
                barren.flat[np.ravel_multi_index(tuple(blocks), barren.shape, mode="clip")] = True
        return axes

    def retrace(self, axis: Axis) -> None:
        """Follow a loop again from its clearest point, now that the others are out of its way."""
        band, tube = self.bands[axis.band], axis.tube
        self._restore(tube)
        contrast = ndimage.uniform_filter1d(tube[CONTRAST], 15, mode="constant")
        k = 1 + np.argmax(contrast[1:-1])
        dx, dy = tube[:2, k + 1] - tube[:2, k - 1]
        seed = np.array([tube[X, k] / band.step, tube[Y, k] / band.step, np.arctan2(dy, dx)])
        points, _ = following.trace(band, self.occupancy, seed, 0.0, self.lenient)
        if points.shape[1] >= FEWEST_POINTS:
            axis.tube, axis.band = self._fit_anew(points, axis.band)
        self._subtract(axis.tube)

    def merge(self, pieces: list[Axis], tube: np.ndarray) -> Axis:
        """Fit the joined tube of one or more pieces, with all other loops subtracted."""
        for piece in pieces:
            self._restore(piece.tube)
        index = max(pieces, key=lambda piece: piece.significance).band
        tube = self._fit(tube, index, 2)
        self._subtract(tube)
        return Axis(tube, index, sum(piece.significance for piece in pieces))

    def split(self, axis: Axis) -> list[Axis]:
        """Cut at footpoints, sharing out the significance."""
        parts = split_at_footpoints(axis.tube, self.bands[min(axis.band, 1)])
        whole, *shares = (np.maximum(tube[CONTRAST], 0).sum() + 1e-9 for tube in (axis.tube, *parts))
        return [Axis(part, axis.band, axis.significance * share / whole) for part, share in zip(parts, shares, strict=True)]

    def _fit_anew(self, points: np.ndarray, index: int) -> tuple[np.ndarray, int]:
        """Fit a tube along a path, moving on to wider bands while it is as wide as its band allows."""
        tube = np.zeros((ROWS, points.shape[1]))
        tube[:2], tube[SIGMA] = points, FIRST_SIGMA * self._sigma(index)
        tube = self._fit(tube, index, 3)
        while index + 1 < len(self.bands) and tube[SIGMA].mean() > 0.9 * self._widest(index):
            index += 1
            tube = self._fit(tube, index, 3)
        return tube, index

    def _fit(self, tube: np.ndarray, index: int, steps: int) -> np.ndarray:
        # The next finer band keeps neighbours further apart, and fitting has less need of smoothing than finding.
        finer, sigma = self.bands[max(index - 1, 0)], self._sigma(index)
        # Points must lie close enough for the round Gaussians that stand for them to merge.
        spacing = 2 * self.bands[index].step if index else 1.5
        for _ in range(steps):
            tube = resample(tube, spacing)
            refine(tube, finer, max(NARROWEST, LEAST_SIGMA * sigma), self._widest(index))
        return tube

    def _sigma(self, index: int) -> float:
        return self.bands[index].sigma * self.bands[index].step

    def _widest(self, index: int) -> float:
        return MOST_SIGMA * self._sigma(index) + 1

    def _subtract(self, tube: np.ndarray) -> None:
        self._paint(tube, -1.0, LOOP)

    def _restore(self, tube: np.ndarray) -> None:
        self._paint(tube, 1.0, FREE)

    def _paint(self, tube: np.ndarray, sign: float, kind: int) -> None:
        for band in self.bands:
            add_tube(band, tube, sign)
        occupy(self.occupancy, tube[X], tube[Y], np.maximum(CORE * tube[SIGMA], LEAST_CORE), kind)


def _ranked_seeds(maxima: Iterable[Maxima], least: float) -> np.ndarray:
    """List x, y, angle, contrast and band of the maxima worth following, the clearest first."""
    rows = []
    for index, each in enumerate(maxima):
        chosen = np.flatnonzero(each.contrast > least)
        rows.append(np.column_stack([*(column[chosen] for column in each), np.full(len(chosen), float(index))]))
    seeds = np.concatenate(rows)
    return seeds[np.argsort(-seeds[:, 3] * WIDER_RANK ** seeds[:, 4], kind="stable")]
