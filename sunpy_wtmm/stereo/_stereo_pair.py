"""Two views of one region, and the two ways to match their loops: by the curves alone, or in the images."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import astropy.units as u
from sunpy.map import GenericMap

from .._geometry import Geometry
from .._network import Network
from ..loopset import LoopSet, geometry_of
from ._classifier import probabilities
from ._from_curves.candidates import Candidates, aligned_views, find_candidates
from ._from_curves.features import PairEvidence
from ._from_curves.matching import Matches, one_to_one
from ._from_images.features import Evidence
from ._from_images.matching import ImagePair, choose, without_doubtful_ends
from ._geometry.epipolar import Baseline
from ._geometry.views import View

# A curve that scores less than this is not worth a look at the images.
HOPELESS = 0.02


@dataclass(frozen=True)
class StereoPair:
    """The loops traced in two views, and perhaps the images. Lengths are in Mm."""

    baseline: Baseline
    sets: list[LoopSet]
    highest: float
    error: u.Quantity | None = None
    maps: Sequence[GenericMap] = ()

    @cached_property
    def pixel(self) -> float:
        """The coarser image's."""
        geometries = map(Geometry.of_map, self.maps) if self.maps else map(geometry_of, self.sets)
        return max(self.baseline.pixel(geometry, side) for side, geometry in enumerate(geometries))

    @cached_property
    def _aligned(self) -> tuple[tuple[View, View] | None, float]:
        if not all(map(len, self.sets)):
            return None, 0.0
        return aligned_views(self.baseline, self.sets, self.pixel, self.highest, self.error)

    @property
    def mispointing(self) -> u.Quantity:
        """How far B's pointing is corrected across the epipolar planes."""
        return self._aligned[1] * -self.baseline.observers[1, 1] / self.baseline.distances[1] * u.rad

    @cached_property
    def candidates(self) -> Candidates | None:
        """The fitted pairs of curves that may be one loop."""
        views, _ = self._aligned
        return None if views is None else find_candidates(self.baseline, views, self.highest)

    @cached_property
    def _images(self) -> ImagePair:
        return ImagePair.of_maps(self.baseline, self.maps, self.sets, self.pixel, self.highest, self._aligned[1])

    def match_curves(self, least: float) -> Matches:
        """Pair each loop with at most one of the other set."""
        if (candidates := self.candidates) is None:
            return Matches()
        pairs = scored(candidates)
        return pairs.take(one_to_one(candidates.pairings, pairs.scores, least))

    def evidence(self, for_pairs: Network | None = None) -> Evidence | None:
        """Examine in the images all that may be a loop, if there is any. Training gives its own network for pairs."""
        pairs = Matches() if self.candidates is None else scored(self.candidates, for_pairs)
        return self._images.evidence(pairs.take(pairs.scores > HOPELESS))

    def match_in_images(self, least: float) -> Matches:
        """Look for each loop in the other view's image."""
        if (evidence := self.evidence()) is None:
            return Matches()
        node_odds = evidence.node_odds()
        scores = probabilities(evidence.knowing(node_odds))
        chosen = choose(evidence, scores, least)
        if not len(chosen):
            return Matches()
        believed = without_doubtful_ends(evidence.fits, node_odds)
        # A lone leg scores low, but one that continues a chosen curve in both images is vouched for by that.
        fits = self._images.extended(believed, evidence, chosen)
        indices = evidence.traced_as(chosen)
        return Matches(fits, indices, scores[chosen], self._images.is_backwards(fits.points, indices[0]))


def scored(candidates: Candidates, network: Network | None = None) -> Matches:
    """Give every candidate its probability."""
    scores = probabilities(PairEvidence(candidates), network)
    return Matches(candidates.fits, candidates.pairings.curves, scores, candidates.pairings.is_backwards)
