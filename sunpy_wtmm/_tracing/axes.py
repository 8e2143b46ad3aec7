"""
Loop axes, from the maxima of a directional wavelet at all widths.

The clearest maximum is followed, fitted as a tube and subtracted from every band; then the next. Subtraction uncovers
faint neighbours, lets loops cross, and keeps a loop from being found again at another width.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .._wavelets.directional import Band, Maxima, transform
from . import following
from .joining import join, split_at_footpoints
from .occupancy import BARRIER, FREE, GAP, LOOP, occupy, share_along_barriers
from .seeds import Seeds
from .splines import resample
from .tubes import CONTRAST, ROWS, SIGMA, X, Y, add_tube, refine

# The score of a loop whose significance is 1, in the finest band, and its growth per band: the Sun's texture is more
# filamentary at larger sizes.
SIGNIFICANT_SCORE, WIDER_SCORE = 22.5, 1.15
# Tolls and seeds follow this power of the sensitivity; the score needed follows it in full.
SENSITIVITY_POWER = 0.25
# In a band's σ: the σ of a tube at first, and at least and at most. No telescope shows one below NARROWEST pixels.
FIRST_SIGMA, LEAST_SIGMA, MOST_SIGMA, NARROWEST = 0.9, 0.4, 2.0, 0.6
# The widest band needed has a σ this many times smaller than the widest loop wanted.
WIDEST_BAND = 1.4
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
    quantum: float,
    widest_sigma: float,
    sensitivity: float,
    threads: int,
) -> list[Axis]:
    """Trace the bright curves of an image."""
    tracer = _Tracer(
        transform(image, gaps, quantum, widest_sigma / WIDEST_BAND, threads), gaps, barriers, sensitivity, threads
    )
    axes = tracer.discover()
    for axis in axes:
        tracer.retrace(axis)
    axes += tracer.discover()
    joined = [tracer.merge([axes[i] for i in members], tube) for members, tube in join([axis.tube for axis in axes])]
    parts = [part for axis in joined for part in tracer.split(axis)]
    # A path may cross a bright barrier at a slant, and fitting then turns it to run along.
    return [
        part
        for part in parts
        if part.significance * sensitivity >= 1
        and share_along_barriers(tracer.occupancy, part.tube[X], part.tube[Y], following.PARALLEL) < 0.5
    ]


class _Tracer:
    """The bands less all loops found so far, and where those lie."""

    def __init__(
        self,
        transformed: list[tuple[Band, Maxima]],
        gaps: np.ndarray | None,
        barriers: Iterable[Barrier],
        sensitivity: float,
        threads: int,
    ) -> None:
        self.bands, maxima = zip(*transformed, strict=True)
        self.occupancy = np.zeros(self.bands[0].image.shape, np.uint8)
        if gaps is not None:
            self.occupancy[gaps] = GAP
        for barrier in barriers:
            occupy(self.occupancy, barrier.x, barrier.y, np.full(len(barrier.x), barrier.half_width), BARRIER)
        ease = sensitivity**-SENSITIVITY_POWER
        self.sensitivity = sensitivity
        self.strict = following.STRICT._replace(toll=following.STRICT.toll * ease)
        self.lenient = following.LENIENT._replace(toll=following.LENIENT.toll * ease)
        self.seeds = Seeds(self.bands, maxima, self.occupancy, ease, threads)

    def discover(self) -> list[Axis]:
        """Follow every seed that no loop explains yet, and subtract those that turn out to be loops."""
        axes = []
        for index, seed, response in self.seeds.promising():
            band = self.bands[index]
            points, score = following.trace(band, self.occupancy, seed, response, self.strict)
            significance = score / (SIGNIFICANT_SCORE * WIDER_SCORE**index)
            if significance * self.sensitivity >= 1 and points.shape[1] >= FEWEST_POINTS:
                axes.append(Axis(*self._fit_anew(points, index, FIRST_SIGMA * self._sigma(index)), significance))
                self._subtract(axes[-1].tube)
            else:
                self.seeds.give_up(index, points / band.step)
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
            axis.tube, axis.band = self._fit_anew(points, axis.band, tube[SIGMA].mean())
        self._subtract(axis.tube)

    def merge(self, pieces: list[Axis], tube: np.ndarray) -> Axis:
        """Fit the joined tube of one or more pieces, with all other loops subtracted."""
        if len(pieces) == 1:
            return pieces[0]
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
        return [
            Axis(part, axis.band, axis.significance * share / whole) for part, share in zip(parts, shares, strict=True)
        ]

    def _fit_anew(self, points: np.ndarray, index: int, sigma: float) -> tuple[np.ndarray, int]:
        """Fit a tube along a path, moving on to wider bands while it is as wide as its band allows."""
        tube = np.zeros((ROWS, points.shape[1]))
        tube[:2], tube[SIGMA] = points, sigma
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
