"""A scene's candidates, and the known loops or other views that they are compared with."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from sunpy_wtmm._curves import EvenPoints, starts_from_sizes
from sunpy_wtmm._image import clean_image
from sunpy_wtmm._network import Network
from sunpy_wtmm._tracer.axes import Networks, completed_loops, sample_odds, seen_pieces
from sunpy_wtmm._tracer.classify.artefacts import Artefacts
from sunpy_wtmm._tracer.classify.features import sample_features
from sunpy_wtmm._tracer.classify.samples import Samples
from sunpy_wtmm._tracer.grid import USUAL_PIXEL, zoom_for
from sunpy_wtmm._tracer.search.candidates import AMONG_OTHERS, Candidate
from sunpy_wtmm._tracer.search.fitting import Manner
from sunpy_wtmm._tracer.search.tubes import SIGMA
from sunpy_wtmm.detect import LEAST_WIDEST, WIDEST, prepare_tracer

from .scenes import AIA_PIXEL, Scene

# A curve passes through a sample if it is within this many of the sample's σ, or at least of pixels; and within the
# angle whose cosine is this. Two views of a real image are allowed so many of the coarser pixels, up to a limit.
REACH, LEAST_REACH, ALONG = 0.4, 1.8, 0.94
REAL_REACH, MOST_REAL_REACH = 1.3, 2.8


@dataclass
class Case:
    """A scene that has been searched."""

    scene: Scene
    siblings: list["Case"] = field(default_factory=list)
    """For a real active region, other views of it in about AIA's pixels."""

    def __post_init__(self) -> None:
        zoom = zoom_for(self.scene.pixel / AIA_PIXEL * USUAL_PIXEL, self.scene.data.shape)
        widest = max(WIDEST / zoom, LEAST_WIDEST)
        self.tracer, self._landmarks = prepare_tracer(clean_image(self.scene.as_map()), zoom, widest, 1.0, 1)
        self._describe(self.tracer.find_clear())
        self._references = self.samples.candidates

    def begin_review(self, networks: Networks) -> None:
        """Finish the first round, and take its loops and those that they hid as the candidates."""
        draft = self.loops(networks.samples, networks.growth, AMONG_OTHERS)
        self._describe(draft + self.tracer.find_hidden(draft))
        # What was hidden is too fickle to confirm another view's candidates.
        self._references = draft

    def seen_pieces(self, classifier: Network) -> list[Candidate]:
        """Cut the candidates into pieces, and leave the tracer's bands less those."""
        if not self.features:
            return []
        odds = sample_odds(self.samples, self.features, self._no_artefact, classifier)
        return seen_pieces(self.samples, odds, self.tracer, 1.0)

    def loops(self, classifier: Network, growth: Network, manner: Manner) -> list[Candidate]:
        """Cut the candidates into pieces, and complete those."""
        artefacts = Artefacts(self.samples, self._no_artefact, self.tracer.grid)
        return completed_loops(self.seen_pieces(classifier), artefacts, self.tracer, growth, 1.0, manner)

    def _describe(self, candidates: list[Candidate]) -> None:
        self.samples = Samples.along(candidates)
        self.features = sample_features(self.samples, self.tracer, self._landmarks) if candidates else {}
        # A scene's place on the Sun is made up, so nothing in it is an artefact.
        self._no_artefact = np.zeros(len(self.samples.index), bool)

    def in_original(self, tube: np.ndarray) -> np.ndarray:
        """Give a tube's axis in the pixels of the image that this one was remade from."""
        return self.scene.in_original(np.column_stack(self.tracer.grid.to_image(*tube[:2])))

    def on_grid(self, points: np.ndarray) -> np.ndarray:
        """Convert rows of x and y in the original's pixels to x + iy on the tracer's grid."""
        matrix, shift = self.scene.to_original[:, :2], self.scene.to_original[:, 2]
        in_image = (points - shift) @ np.linalg.inv(matrix).T
        return (in_image * self.tracer.grid.pixel + self.tracer.grid.margin) @ [1, 1j]

    @cached_property
    def curves(self) -> EvenPoints:
        """What other views are compared with, in the original's pixels: the candidates, or in review the draft."""
        return even_points([self.in_original(each.tube) for each in self._references])

    @cached_property
    def hits(self) -> list[sparse.csr_matrix]:
        """For the known loops, or for each sibling's curves: which of them pass through each sample."""
        points = self.in_original(self.samples.tube)
        along = points[self.samples.shifted(1)] - points[self.samples.shifted(-1)]
        along /= np.linalg.norm(along, axis=1, keepdims=True) + 1e-9
        pixel = np.linalg.norm(self.scene.to_original[0, :2])
        reach = REACH * self.samples.tube[SIGMA] / self.tracer.grid.pixel * pixel
        if self.scene.loops is not None:
            return [_passing(even_points(self.scene.loops), points, along, np.maximum(reach, LEAST_REACH))]
        reach = np.maximum(reach, min(REAL_REACH * max(pixel, 1), MOST_REAL_REACH))
        return [_passing(sibling.curves, points, along, reach) for sibling in self.siblings]


def searched_views(views: Sequence[Scene]) -> list[Case]:
    """Search views of one real image, which serve as each other's references."""
    cases = [Case(view) for view in views]
    for case in cases:
        case.siblings = [each for each in cases if each is not case and abs(each.scene.pixel - AIA_PIXEL) < 0.1]
    return cases


def even_points(curves: Sequence[np.ndarray]) -> EvenPoints:
    """Resample curves a pixel apart."""
    starts = starts_from_sizes([len(curve) for curve in curves])
    return EvenPoints.of(np.concatenate([np.empty((0, 2)), *curves]), starts, 1.0)


def _passing(curves: EvenPoints, points: np.ndarray, along: np.ndarray, reach: np.ndarray) -> sparse.csr_matrix:
    near = cKDTree(points).sparse_distance_matrix(cKDTree(curves.points), reach.max(), output_type="ndarray")
    here, there = near["i"], near["j"]
    hit = (near["v"] < reach[here]) & (np.abs(np.sum(along[here] * curves.directions[there], axis=1)) > ALONG)
    shape = len(points), curves.curves + 1
    return sparse.csr_matrix((np.ones(hit.sum()), (here[hit], curves.owners[there[hit]])), shape).sign()
