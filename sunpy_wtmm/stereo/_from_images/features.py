"""Features from the images: whether a curve in space lies on the same structure in both, and on none that is taken."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import ClassVar, Self

import numpy as np
from scipy import sparse, special

from ..._curves.stacked import lengths
from ..._network import Network, load_network
from .._classifier import WEIGHTS
from .._context_features import direction_features
from .._geometry.epipolar import Baseline
from .._geometry.fitting import NODES, Fits
from .._shape_features import Features, shape_features
from .depth_search import ACROSS, Finds
from .nodes import NODE_WEIGHTS, node_features, summed_up
from .overlaps import shares_on, squares
from .rectified import SIGMAS, Rectified
from .refinement import RIDGE_ERROR, SAME, likeness, profiles, smoothed
from .tracing import Tracing

# Curves are rivals if this share of one lies on the other in one view only, and twins if it does in both.
OVERLAP = 0.35


@dataclass(frozen=True)
class Evidence:
    """All that the images say about a set of curves."""

    weights: ClassVar[Path] = WEIGHTS / "images.npz"
    finds: Finds
    fits: Fits
    features: Features
    overlaps: list[sparse.csr_array]
    """For each view, the share of each curve that lies on each other one."""
    traced: list[sparse.csr_array]
    """For each view, the share of each curve that lies on each traced loop."""
    of_nodes: Features
    """The features that differ from node to node."""

    @classmethod
    def gather(
        cls,
        baseline: Baseline,
        images: list[Rectified],
        tracings: list[Tracing],
        finds: Finds,
        fits: Fits,
        pair_scores: np.ndarray,
    ) -> Self:
        """Measure every feature that does not depend on which curves are likely."""
        traced = [tracing.loops for tracing in tracings]
        locations = [image.grid.locate(fits.points) for image in images]
        ours = [squares(each, image.grid.shape) for each, image in zip(locations, images, strict=True)]
        theirs = [squares(each, image.grid.shape) for each, image in zip(traced, images, strict=True)]
        on_traced = list(map(shares_on, ours, theirs))
        errors = 2 * RIDGE_ERROR * SIGMAS[finds.bands] * images[0].grid.cell
        features = {
            **shape_features(baseline, fits, errors),
            **_likeness_features(images, locations, finds.bands),
            **_tracer_features(on_traced, pair_scores),
            "coarse": np.full(len(fits), np.log(images[0].grid.cell)),
            "both views traced": np.full(len(fits), float(all(traced))),
            "wide": np.log(SIGMAS[finds.bands]),
            "length": np.log(np.minimum(*map(lengths, locations))),
        }
        overlaps = [_on_each_other(each, loops) for each, loops in zip(ours, finds.loops.T, strict=True)]
        of_nodes = node_features(fits.points, baseline.radius, images, tracings)
        return cls(finds, fits, features, overlaps, on_traced, of_nodes)

    @property
    def node_inputs(self) -> Features:
        """All nodes, one curve after another, each with its own features and its curve's."""
        inherited = {name: np.repeat(values, NODES) for name, values in self.features.items()}
        return inherited | {name: values.ravel() for name, values in self.of_nodes.items()}

    def node_odds(self, network: Network | None = None) -> np.ndarray:
        """Give the log odds that each node is right, a row for each curve; by default, from the shipped network."""
        network = network or load_network(NODE_WEIGHTS)
        return network.answer(self.node_inputs).reshape(-1, NODES).astype(float)

    def knowing(self, node_odds: np.ndarray) -> Self:
        """Add what its nodes say about each curve to the features."""
        return replace(self, features=self.features | summed_up(node_odds))

    @cached_property
    def in_both(self) -> sparse.csr_array:
        """The share of each curve that lies on each other one in both views, and so in space."""
        return self.overlaps[0].minimum(self.overlaps[1])

    @cached_property
    def clashes(self) -> sparse.csr_array:
        """Whether two curves rest on the same structure in either image."""
        in_either = self.overlaps[0].maximum(self.overlaps[1])
        return in_either.maximum(in_either.T) > OVERLAP

    def traced_as(self, curves: np.ndarray) -> np.ndarray:
        """Name, in each view, the traced loop that each of some curves came from or lies on; -1 if there is none."""
        indices = np.full((2, len(curves)), -1, np.int64)
        for side, shares in enumerate(self.traced):
            if shares.shape[1]:
                on_loops = shares[curves].toarray()
                indices[side] = np.where(on_loops.max(axis=1) > OVERLAP, on_loops.argmax(axis=1), -1)
        origins = self.finds.loops[curves].T
        return np.where(origins >= 0, origins, indices)

    def context_features(self, odds: np.ndarray) -> Features:
        """Measure the features that depend on which curves are likely."""
        scores, related = special.expit(odds), self.clashes
        leads = [self._lead_of_rivals(in_one, odds) for in_one in self.overlaps]

        # Of curves that lie on each other, only the likeliest speaks for the scene.
        winners = scores * (scores >= related.multiply(scores).max(axis=1).toarray().ravel())
        others = winners.sum() - related @ winners
        loops = max(shares.shape[1] for shares in self.traced)
        return {
            "beaten once": np.log1p(np.maximum(*leads)),
            "beaten twice": np.log1p(np.minimum(*leads)),
            "confirmed": self._confirmation(scores),
            "loops": np.full(len(scores), np.log(loops)),
            "company": np.log((others + 1) / (loops + 1)),
            **direction_features(self.fits.points, related, winners),
        }

    def among_rivals(self, odds: np.ndarray) -> np.ndarray:
        """Change nothing: two loops may lie on each other in one image, so a rival is only a feature."""
        return odds

    def _lead_of_rivals(self, in_one: sparse.csr_array, odds: np.ndarray) -> np.ndarray:
        """Tell how far each curve is outdone by one that lies on it in one view, but not in the other."""
        curve, rival = ((in_one - self.in_both) > OVERLAP).nonzero()
        lead = np.zeros(len(odds))
        np.maximum.at(lead, curve, np.logaddexp(0, odds[rival] - odds[curve]))
        return lead

    def _confirmation(self, scores: np.ndarray) -> np.ndarray:
        """Tell how well each curve is borne out by a twin that was found another way: from A, from B, or as a pair."""
        curve, twin = (self.in_both > OVERLAP).nonzero()
        is_traced = self.finds.loops >= 0
        is_independent = np.any(is_traced[curve] != is_traced[twin], axis=1)
        support = np.zeros(len(scores))
        np.maximum.at(support, curve, is_independent * self.in_both[curve, twin] * scores[twin])
        return support


def _on_each_other(curves: sparse.csr_array, loops: np.ndarray) -> sparse.csr_array:
    """Give the shares of curves that lie on each other in one view. What the tracer told apart stays apart."""
    shares = shares_on(curves, curves).tocoo()
    first, second = loops[shares.row], loops[shares.col]
    shares.data *= (first == second) | (first < 0) | (second < 0)
    return shares.tocsr()


def _likeness_features(images: list[Rectified], locations: list[np.ndarray], bands: np.ndarray) -> Features:
    views = list(zip(images, locations, strict=True))
    a, b = (smoothed(profiles(*view, bands, ACROSS)) for view in views)
    crest = np.minimum(a, b)[..., len(ACROSS) // 2]
    # What is left of the finest band once the steady loop is taken out: knots, crossings and moss.
    fine = [profiles(*view, np.zeros_like(bands), ACROSS[1::2]) for view in views]
    knots = [(each - each.mean(axis=1, keepdims=True)).reshape(len(each), -1) for each in fine]
    return {
        "unlike": np.log(1 + SAME - likeness(a, b).mean(axis=1)),
        "unlike knots": np.log(1 + SAME - likeness(*knots)),
        "clear": np.tanh(crest.mean(axis=1)),
    }


def _tracer_features(on_traced: list[sparse.csr_array], pair_scores: np.ndarray) -> Features:
    """Tell how much of each curve lies on one traced loop in each view, and its score as a pair of them, or 0."""
    traced = np.zeros((2, len(pair_scores)))
    for side, shares in enumerate(on_traced):
        if shares.shape[1]:
            traced[side] = shares.max(axis=1).toarray().ravel()
    return {
        "traced twice": traced.min(axis=0),
        "traced once": traced.max(axis=0),
        "paired": 1.0 * (pair_scores > 0),
        "pair's score": pair_scores,
        "pair's odds": (pair_scores > 0) * special.logit(np.clip(pair_scores, 0.002, 0.998)),
    }
