"""
Searching the bands for everything that might be a loop.

The clearest maximum is followed, fitted as a tube and subtracted from every band; then the next. Subtraction uncovers
faint neighbours, lets loops cross, and keeps a loop from being found again at another width. Loops also raise the
clutter around them, so once they are known, what remains is transformed again, and searched for those that they hid.
"""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._curves.splines import resample
from ..._runtime.threads import map_on_threads
from ..._wavelets.directional import Transform
from ..grid import Grid
from .fitting import Manner, fit
from .following import Rules
from .occupancy import FREE, GAP, occupy
from .seeds import Seeds
from .tubes import ROWS, SIGMA, X, Y, add_tube, allow_for_leftovers


class Search(NamedTuple):
    """The least contrast of a seed, the least score of a path, and the rules by which it is followed."""

    seed_contrast: float
    least_score: float
    rules: Rules


# All are generous, since a classifier comes after them. The first follows clear loops far. The second takes
# half steps, for short and tightly bent ones. The last two live on the low contrast of what the others hid.
# At a least score of 18, pure noise gives the third a loop in one small image of thirty.
CLEAR = Search(4.5, 27.0, Rules(stride=1.0, toll=1.15, stiffness=2.0, jitter=0.033))
SHORT = Search(5.0, 16.0, Rules(stride=0.5, toll=1.4, stiffness=2.8, jitter=0.046))
HIDDEN = Search(5.0, 20.0, Rules(stride=1.0, toll=1.1, stiffness=2.8, jitter=0.046))
# At SHORT's least score, scraps of noise in the remainder would pass for loops.
HIDDEN_SHORT = SHORT._replace(least_score=24.0)
# Thresholds and tolls fall with this power of the sensitivity. The classifier does the rest.
SENSITIVITY_POWER = 0.25
# The bands take turns, each with its seeds above the next of these contrasts. That is nearly one ranking for all.
TIERS = [1.25**power for power in range(24, -4, -1)] + [0.0]
# A wide band would take a bundle for one loop, and leave nothing of its strands. So each needs this share more
# contrast than the one before. With still more, the thin bands break wide loops into scraps. The share is for pixels of
# the usual size: finer ones show more strands and get more, coarser ones less.
HANDICAP = 0.8
# In units of a band's σ: a tube's first and greatest σ, and the share of the last at which it moves up a band.
FIRST_SIGMA, MOST_SIGMA, FILLS_BAND = 0.9, 2.0, 0.9
# In the Map's pixels: the least σ of any telescope's blur, and the usual one.
NARROWEST, USUAL_BLUR = 0.6, 0.8
# A band is needed only if the widest loop's σ is this many times its own.
WIDEST_BAND = 1.4
# Half the width of the strip along a tube that no other may follow: in its σ, and at least in pixels of the usual size.
CORE, LEAST_CORE = 0.25, 0.8
# A candidate leaves any sudden rise in its light to other loops, which may be merging with it. Once those are known
# and subtracted, a loop is given all that is there.
WHILE_SEARCHING = Manner(
    steps=3, flux_reach=20.0, rise=0.1, dip=10.0, width_contrast=4.0, tight_bend=0.02, with_errors=False
)
AMONG_OTHERS = WHILE_SEARCHING._replace(steps=2, flux_reach=8.5, rise=0.3, dip=0.3)
# Only at the end may the width vary as fast as the noise allows: before, it would swell to take in a neighbour. The
# axis is then suppler in bends too, or it would cut the corners of small loops.
FINALLY = AMONG_OTHERS._replace(width_contrast=40.0, tight_bend=0.008, with_errors=True)


@dataclass
class Candidate:
    """A tube, the band in which it shows best, its scale along itself in the grid's pixels, and its merit."""

    tube: np.ndarray
    band: int
    scale: float
    score: float
    was_kept: bool = False
    """Whether a classifier has taken it for a loop. Its score is then its significance."""


class Tracer:
    """An image's bands, both as they were and less all candidates found so far, and where those lie."""

    def __init__(
        self, grid: Grid, image: np.ndarray, quantum: float, widest: float, sensitivity: float, threads: int
    ) -> None:
        self.grid, self.threads = grid, threads
        self._transform = Transform(grid.gaps, quantum, threads)
        self._ease = sensitivity**-SENSITIVITY_POWER
        self._handicap = 1 + HANDICAP * grid.unit / grid.pixel
        # In fine pixels the second band takes the place of the first, which serves for short loops only.
        self._first_band = int(grid.unit > 1)
        analysed = self._transform.of_image(image, widest / WIDEST_BAND, halved=grid.unit > 1)
        self.bands, self._maxima = zip(*analysed, strict=True)
        self.originals = [band._replace(image=band.image.copy(), clutter=band.clutter.copy()) for band in self.bands]
        self.blurs = np.array([band.sigma * band.step for band in self.bands])
        """The σ by which each band is smoothed, in the grid's pixels."""
        self._occupancy = np.where(grid.outside, np.uint8(GAP), np.uint8(FREE))

    def find_clear(self) -> list[Candidate]:
        """Find the candidates that stand out of the image."""
        return self._search(CLEAR, SHORT)

    def find_hidden(self, loops: list[Candidate]) -> list[Candidate]:
        """Find the candidates that stand out of the image less these loops. All else is put back first."""
        map_on_threads(lambda index: self._leave_remainder(index, loops), range(len(self.bands)), self.threads)
        remainders = (self._transform.of_remainder(*pair) for pair in zip(self.bands, self.originals, strict=True))
        self.bands, self._maxima = zip(*remainders, strict=True)
        self._occupancy[self._occupancy != GAP] = FREE
        for loop in loops:
            self._claim(loop.tube)
        return self._search(HIDDEN, HIDDEN_SHORT)

    def refit(self, loops: list[Candidate], manner: Manner) -> None:
        """Fit each loop to the image less all other loops. What was found to be no loop is put back."""
        for loop in loops:
            loop.tube = resample(loop.tube, self._spacing(loop.band))

        def fit_those_of(index: int) -> None:
            for loop in (each for each in loops if self.fitting_band(each.band) == index):
                add_tube(self.bands[index], loop.tube, 1.0)
                self._fit(loop, manner)
                add_tube(self.bands[index], loop.tube, -1.0)

        # The other bands are not read again, so they may keep what they have.
        needed = sorted({each for loop in loops for each in (loop.band, self.fitting_band(loop.band))})
        map_on_threads(lambda index: self._leave_remainder(index, loops), needed, self.threads)
        map_on_threads(fit_those_of, needed, self.threads)

    def fitting_band(self, index: int) -> int:
        """Choose the next finer band: it keeps neighbours apart, and fitting needs less smoothing than finding."""
        return index - 1 if index > self._first_band else index

    def _search(self, for_long: Search, for_short: Search) -> list[Candidate]:
        """Search all bands for long loops, and then the thin ones for short loops."""
        every_band = [(index, 1.0) for index in range(self._first_band, len(self.bands))]
        short_step = for_short.rules.stride * self.grid.unit
        thin_bands = [(index, short_step / self.bands[index].step) for index in range(self._first_band, -1, -1)]
        found = self._discover(for_long, every_band) + self._discover(for_short, thin_bands)
        # The maxima are large, so they are dropped as soon as they have served.
        self._maxima = ()
        return found

    def _discover(self, search: Search, scales: list[tuple[int, float]]) -> list[Candidate]:
        """In each band, at its stride, follow every seed that is still unexplained, and subtract what earns enough."""
        least_contrast, least_score = search.seed_contrast * self._ease, search.least_score * self._ease
        queues = []
        for index, stride in scales:
            rules = search.rules._replace(stride=stride, toll=search.rules.toll * self._ease)
            band, maxima = self.bands[index], self._maxima[index]
            queues.append((index, stride, Seeds(band, maxima, self._occupancy, least_contrast, rules, self.threads)))
        found = []
        for tier, (index, stride, seeds) in itertools.product(TIERS, queues):
            while path := seeds.next_path(tier * self._handicap**index, least_score):
                points, score = path
                tube = np.zeros((ROWS, points.shape[1]))
                tube[X], tube[Y], tube[SIGMA] = *points, FIRST_SIGMA * self.blurs[index]
                found.append(Candidate(tube, index, stride * self.bands[index].step, score))
                self._fit_in_best_band(found[-1])
                self._subtract(found[-1].tube)
        return found

    def _fit_in_best_band(self, candidate: Candidate) -> None:
        """Fit a tube, moving on to wider bands while it is as wide as its band allows."""
        self._fit(candidate, WHILE_SEARCHING)
        for wider in range(candidate.band + 1, len(self.bands)):
            if candidate.tube[SIGMA].mean() <= FILLS_BAND * self._widest(candidate.band):
                break
            candidate.scale *= self.bands[wider].step / self.bands[candidate.band].step
            candidate.band = wider
            self._fit(candidate, WHILE_SEARCHING)

    def _fit(self, candidate: Candidate, manner: Manner) -> None:
        index = candidate.band
        narrowest = NARROWEST * self.grid.pixel
        scale = min(float(self.grid.unit), candidate.scale)
        band = self.bands[self.fitting_band(index)]
        candidate.tube = fit(candidate.tube, band, self._spacing(index), scale, narrowest, self._widest(index), manner)

    def _subtract(self, tube: np.ndarray) -> None:
        for band in self.bands:
            add_tube(band, tube, -1.0)
        self._claim(tube)

    def _leave_remainder(self, index: int, loops: list[Candidate]) -> None:
        np.copyto(self.bands[index].image, self.originals[index].image)
        for loop in loops:
            add_tube(self.bands[index], loop.tube, -1.0)

    def _claim(self, tube: np.ndarray) -> None:
        """Keep a subtracted tube from being found again."""
        for band in self.bands:
            allow_for_leftovers(band, tube)
        occupy(self._occupancy, tube[X], tube[Y], np.maximum(CORE * tube[SIGMA], LEAST_CORE * self.grid.unit))

    def _spacing(self, index: int) -> float:
        # Points must lie close enough for the round Gaussians that stand for them to merge.
        return self.bands[index].step * (2.0 if index > self._first_band else 1.5)

    def _widest(self, index: int) -> float:
        # The telescope's blur comes on top.
        return MOST_SIGMA * self.blurs[index] + max(self.grid.unit, USUAL_BLUR * self.grid.pixel)
