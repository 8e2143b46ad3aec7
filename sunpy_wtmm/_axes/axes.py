"""
Loop axes, from the maxima of a directional wavelet at all widths.

The clearest maximum is followed, fitted as a tube and subtracted from every band; then the next. Subtraction uncovers
faint neighbours, lets loops cross, and keeps a loop from being found again at another width. Loops also raise the
clutter around them, so what remains is transformed again, and searched for the loops that they hid.
"""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._wavelets.directional import Band, Transform
from . import following
from .joining import join, split_at_footpoints
from .occupancy import BARRIER, FREE, GAP, LOOP, occupy, share_along_barriers
from .seeds import Seeds
from .tubes import CONTRAST, ROWS, SIGMA, X, Y, add_tube, allow_for_leftovers, fit, lopsidedness

# The score of a loop whose significance is 1. Paths through noise, moss and quiet Sun rarely reach it.
SIGNIFICANT_SCORE = 27.0
# Tolls and seeds follow this power of the sensitivity; the score needed follows it in full.
SENSITIVITY_POWER = 0.25
# In a band's σ: the σ of a tube at first, and at least and at most. No telescope shows one below NARROWEST pixels.
FIRST_SIGMA, LEAST_SIGMA, MOST_SIGMA, NARROWEST = 0.9, 0.4, 2.0, 0.6
# The widest band needed has a σ this many times smaller than the widest loop wanted.
WIDEST_BAND = 1.4
# The strip that a loop occupies: its half width in σ, and at least in pixels.
CORE, LEAST_CORE = 0.5, 0.8
FEWEST_POINTS = 5
# A curve more lopsided than this is a shoulder. Lower would lose loops whose neighbours are not subtracted yet.
MOST_LOPSIDED = 0.6
# A tube this near to the widest that its band allows is fitted again in the next band.
FILLS_BAND = 0.9
# A loop's clearest place is judged over this many points, so that it is no crossing.
CLEAREST_STRETCH = 15
# A curve with this share of its length along barriers is no loop.
ALONG_BARRIERS = 0.5
# Gauss-Newton steps for a rough path, and for pieces that were fitted before they were joined.
STEPS_FROM_PATH, STEPS_FROM_PIECES = 4, 2


class Search(NamedTuple):
    """The contrast that a maximum needs to be a seed, and the toll that its path pays."""

    seed_contrast: float
    toll: float


# Lower values in the first search let faint paths stray onto bright loops; in the second, onto quiet-Sun texture.
FIRST_SEARCH, SECOND_SEARCH = Search(6.0, 1.4), Search(4.0, 0.95)
# A loop that is known to exist may go on through fainter stretches.
RETRACING_TOLL = 1.1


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
    tracer = _Tracer(image, Transform(gaps, quantum, threads), widest_sigma, barriers, sensitivity)
    axes = tracer.discover(FIRST_SEARCH)
    for axis in axes:
        tracer.retrace(axis)
    tracer.transform_remainder(axes)
    axes += tracer.discover(SECOND_SEARCH)
    joined = [tracer.merge([axes[i] for i in members], tube) for members, tube in join([axis.tube for axis in axes])]
    parts = [part for axis in joined for part in tracer.split(axis)]
    # A path may cross a bright barrier at a slant, and fitting then turns it to run along.
    return [
        part
        for part in parts
        if part.significance * sensitivity >= 1
        and share_along_barriers(tracer.occupancy, part.tube[X], part.tube[Y], following.PARALLEL) < ALONG_BARRIERS
    ]


class _Tracer:
    """The bands less all loops found so far, and where those lie."""

    def __init__(
        self, image: np.ndarray, transform: Transform, widest: float, barriers: Iterable[Barrier], sensitivity: float
    ) -> None:
        self.transform, self.sensitivity, self.ease = transform, sensitivity, sensitivity**-SENSITIVITY_POWER
        self.bands, self.maxima = zip(*transform.of_image(image, widest / WIDEST_BAND), strict=True)
        self.occupancy = np.zeros(image.shape, np.uint8)
        if transform.gaps is not None:
            self.occupancy[transform.gaps] = GAP
        for barrier in barriers:
            occupy(self.occupancy, barrier.x, barrier.y, np.full(len(barrier.x), barrier.half_width), BARRIER)

    def transform_remainder(self, subtracted: list[Axis]) -> None:
        """Measure clutter and maxima anew, now that these loops are gone."""
        self.bands, self.maxima = zip(*map(self.transform.of_remainder, self.bands), strict=True)
        for axis, band in itertools.product(subtracted, self.bands):
            allow_for_leftovers(band, axis.tube)

    def discover(self, search: Search) -> list[Axis]:
        """Follow every seed that no loop explains yet, and subtract those that turn out to be loops."""
        seeds = Seeds(self.bands, self.maxima, self.occupancy, search.seed_contrast * self.ease, self.transform.threads)
        axes, toll = [], search.toll * self.ease
        for index, seed, response in seeds.promising():
            band = self.bands[index]
            points, score = following.trace(band, self.occupancy, seed, response, toll, following.STRICT)
            significance = score / SIGNIFICANT_SCORE
            if significance * self.sensitivity >= 1 and points.shape[1] >= FEWEST_POINTS:
                tube, fitted_in = self._fit_anew(points, index, FIRST_SIGMA * self._sigma(index))
                if lopsidedness(tube, self._fitting_band(fitted_in)) < MOST_LOPSIDED:
                    axes.append(Axis(tube, fitted_in, significance))
                    self._subtract(tube)
                    continue
            seeds.give_up(index, points / band.step)
        return axes

    def retrace(self, axis: Axis) -> None:
        """Follow a loop again from its clearest point, now that the others are out of its way."""
        band, tube = self.bands[axis.band], axis.tube
        self._restore(tube)
        contrast = ndimage.uniform_filter1d(tube[CONTRAST], CLEAREST_STRETCH, mode="constant")
        k = 1 + np.argmax(contrast[1:-1])
        dx, dy = tube[:2, k + 1] - tube[:2, k - 1]
        seed = np.array([tube[X, k] / band.step, tube[Y, k] / band.step, np.arctan2(dy, dx)])
        points, _ = following.trace(band, self.occupancy, seed, 0.0, RETRACING_TOLL * self.ease, following.LENIENT)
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
        tube = self._fit(tube, index, STEPS_FROM_PIECES)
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
        tube = self._fit(tube, index, STEPS_FROM_PATH)
        while index + 1 < len(self.bands) and tube[SIGMA].mean() > FILLS_BAND * self._widest(index):
            index += 1
            tube = self._fit(tube, index, STEPS_FROM_PATH)
        return tube, index

    def _fit(self, tube: np.ndarray, index: int, steps: int) -> np.ndarray:
        narrowest = max(NARROWEST, LEAST_SIGMA * self._sigma(index))
        # Points must lie close enough for the round Gaussians that stand for them to merge.
        spacing = 2 * self.bands[index].step if index else 1.5
        return fit(tube, self._fitting_band(index), spacing, narrowest, self._widest(index), steps)

    def _fitting_band(self, index: int) -> Band:
        # The next finer band keeps neighbours further apart, and fitting has less need of smoothing than finding.
        return self.bands[max(index - 1, 0)]

    def _sigma(self, index: int) -> float:
        return self.bands[index].sigma * self.bands[index].step

    def _widest(self, index: int) -> float:
        return MOST_SIGMA * self._sigma(index) + 1

    def _subtract(self, tube: np.ndarray) -> None:
        self._paint(tube, -1.0, LOOP)
        for band in self.bands:
            allow_for_leftovers(band, tube)

    def _restore(self, tube: np.ndarray) -> None:
        self._paint(tube, 1.0, FREE)

    def _paint(self, tube: np.ndarray, sign: float, kind: int) -> None:
        for band in self.bands:
            add_tube(band, tube, sign)
        occupy(self.occupancy, tube[X], tube[Y], np.maximum(CORE * tube[SIGMA], LEAST_CORE), kind)
