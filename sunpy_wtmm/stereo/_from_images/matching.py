"""From two images, and the loops traced in either, to the loops in space that both images show."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special
from scipy.spatial import distance
from sunpy.map import GenericMap

from ..._curves.stacked import lengths, tangents
from ..._curveset import coords_of, curves_of
from ..._geometry import Geometry
from ..._image import clean_image
from ...loopset import LoopSet
from .._from_curves.matching import Matches
from .._geometry.epipolar import Baseline
from .._geometry.fitting import Fits, at_even_nodes
from .depth_search import Finds, search
from .features import OVERLAP, Evidence
from .overlaps import SQUARE
from .rectified import Rectified, common_grids
from .refinement import best_stretches, refine, trimmed
from .tracing import Tracing

# In cells of parallax: how far below the surface errors can put a true footpoint.
SLACK = 2.0
# Rounds of fitting, after each change of a curve's extent.
ROUNDS = 2
# The ends of a curve are cut off as far as their nodes are, on the whole, less likely than this.
LEAST_CHANCE = 0.5
# A curve is extended only by a twin that goes on in its direction, to within this cosine.
SAME_DIRECTION = 0.8
# And only if that makes it this many times as long.
WORTH_EXTENDING = 1.08
# Of curves that clash, the one with the greatest length times this power of its score stays. A long but doubtful curve
# has often changed loops at a crossing.
CAUTION = 5


@dataclass(frozen=True)
class ImagePair:
    """Two images on common rows. Lengths are in Mm."""

    baseline: Baseline
    images: list[Rectified]
    tracings: list[Tracing]
    highest: float

    @classmethod
    def of_maps(
        cls,
        baseline: Baseline,
        maps: Sequence[GenericMap],
        sets: Sequence[LoopSet],
        pixel: float,
        highest: float,
        turn: float,
    ) -> Self:
        """Rectify both images and their loops. ``turn`` is added to B's epipolar planes."""
        grids = common_grids(baseline, [Geometry.of_map(smap) for smap in maps], pixel, highest)
        images, tracings, dark = [], [], any(map(_is_dark, sets))
        for side, (smap, loops, grid) in enumerate(zip(maps, sets, grids, strict=True)):
            image = clean_image(smap, inverted=dark)
            images.append(Rectified.of_image(image, baseline, side, grid, pixel, side * turn))
            locations = grid.locate(grid.observer + baseline.rays(coords_of(loops), side))
            locations[:, 0] += side * turn / grid.steps[0]
            tracings.append(Tracing(curves_of(loops), locations))
        return cls(baseline, images, tracings, highest)

    def found(self) -> tuple[Finds, Fits]:
        """Look for each view's loops in the other image, and fit what is found to both."""
        lowest = -SLACK * self.images[0].grid.cell / np.sin(self.baseline.separation)
        finds = search(self.baseline, self.images, [each.loops for each in self.tracings], lowest, self.highest)
        if not len(finds.points):
            return finds, Fits.empty()
        rough = self._refined(finds.points, finds.bands)
        return finds, self._refined(trimmed(self.images, rough.points, finds.bands), finds.bands)

    def evidence(self, pairs: Matches) -> Evidence | None:
        """Examine the curves found in the images, and some pairs of traced loops, if there are any."""
        finds, fits = self.found()
        strengths = [image.strengths(image.grid.locate(pairs.fits.points)) for image in self.images]
        bands = np.concatenate([finds.bands, np.minimum(*strengths).argmax(axis=0)])
        loops, fits = np.concatenate([finds.loops, pairs.indices.T]), fits + pairs.fits
        if not len(fits):
            return None
        pair_scores = np.concatenate([np.zeros(len(finds.bands)), pairs.scores])
        return Evidence.gather(
            self.baseline, self.images, self.tracings, Finds(fits.points, loops, bands), fits, pair_scores
        )

    def extended(self, believed: Fits, evidence: Evidence, chosen: np.ndarray) -> Fits:
        """Lengthen the chosen curves where a twin goes on, as when the other view's tracer went further."""
        points, in_both = believed.points, evidence.in_both
        is_twin = in_both.maximum(in_both.T)[chosen].toarray() > OVERLAP
        # A twin that lies on two chosen curves would run one into the other.
        clashes = evidence.clashes[chosen].sum(axis=0)
        fits = believed.take(chosen)
        longer = {}
        for index, twins in enumerate(is_twin & (clashes == 1)):
            curve = fits.points[index]
            for _ in ("last end", "first end"):
                onwards = max((self._beyond(curve, twin) for twin in points[twins]), key=len, default=curve[:0])
                curve = np.concatenate([curve, onwards])[::-1]
            if lengths(curve[None]) > WORTH_EXTENDING * lengths(fits.points[[index]]):
                longer[index] = at_even_nodes(curve[None])[0]
        replaced = list(longer)
        refitted = self._refined(np.array(list(longer.values())), evidence.finds.bands[chosen[replaced]])
        order = np.arange(len(chosen))
        order[replaced] = len(chosen) + np.arange(len(replaced))
        return (fits + refitted).take(order)

    def is_backwards(self, points: np.ndarray, loops_in_a: np.ndarray) -> np.ndarray:
        """Tell which curves run against their traced loop in A."""
        result = np.zeros(len(points), bool)
        for curve in np.flatnonzero(loops_in_a >= 0):
            locations = self.images[0].grid.locate(points[curve])
            nearest = distance.cdist(locations, self.tracings[0].loops[loops_in_a[curve]]).argmin(axis=1)
            result[curve] = np.sign(np.diff(nearest)).sum() < 0
        return result

    def _refined(self, points: np.ndarray, bands: np.ndarray) -> Fits:
        return refine(self.baseline, self.images, points, bands, ROUNDS) if len(points) else Fits.empty()

    def _beyond(self, curve: np.ndarray, twin: np.ndarray) -> np.ndarray:
        """Give the part of a twin that goes on from a curve's last point, which may be empty."""
        gaps = [np.linalg.norm(image.grid.locate(twin) - image.grid.locate(curve[-1]), axis=1) for image in self.images]
        gap = np.maximum(*gaps)
        joint = gap.argmin()
        agreement = tangents(twin[None])[0, joint] @ tangents(curve[None])[0, -1]
        if gap[joint] > SQUARE or abs(agreement) < SAME_DIRECTION:
            return twin[:0]
        onwards = twin[joint + 1 :] if agreement > 0 else twin[:joint][::-1]
        # The two differ a little in depth, which must not become a step.
        return onwards + np.linspace(curve[-1] - twin[joint], 0, len(onwards))


def _is_dark(loops: LoopSet) -> bool:
    """Tell dark threads from bright loops. A set that was joined to another may have lost its settings."""
    signs = np.sign(np.asarray(curves_of(loops).per_point.get("brightness", [])))
    return bool(loops.settings.get("dark", np.nansum(signs) < 0))


def without_doubtful_ends(fits: Fits, node_odds: np.ndarray) -> Fits:
    """Cut each curve to the stretch whose nodes are believed."""
    return fits.at_shares(best_stretches(special.expit(node_odds) - LEAST_CHANCE))


def choose(evidence: Evidence, scores: np.ndarray, least: float) -> np.ndarray:
    """List the curves that score enough, best first, such that none lies on another."""
    good = np.flatnonzero(scores >= least)
    # Length counts as the images show it. In space, a false curve along the line of sight would be the longest.
    merit = scores**CAUTION * np.exp(evidence.features["length"])
    is_free, chosen = np.ones(len(scores), bool), []
    for curve in good[np.argsort(-merit[good], kind="stable")]:
        if is_free[curve]:
            chosen.append(curve)
            is_free[evidence.clashes[[curve]].nonzero()[1]] = False
    return np.array(sorted(chosen, key=lambda curve: -scores[curve]), int)
