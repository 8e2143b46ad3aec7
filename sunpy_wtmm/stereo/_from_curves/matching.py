"""Choosing among rival pairs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import signal, sparse

from .._geometry.epipolar import Baseline
from .._geometry.fitting import Fits
from .._geometry.views import View
from .alignment import Pairings

# Two pairs that share a curve are rivals if they claim this much of the same stretch of it. Otherwise they may be two
# fragments of one loop.
RIVAL_OVERLAP = 0.3
# A wrong pair is worse than none, so a pair must be this many times as likely as any rival.
CLEAR_LEAD = 2.0
# Of belief propagation, which has settled by then.
ROUNDS = 50
# In pixels: the largest disagreement in pointing that is looked for, and how closely loops' votes for it must agree.
LARGEST_MISPOINTING, VOTE_SPREAD = 6.0, 0.4
# The winning offset needs this many votes, and this many times those for no offset.
FEWEST_VOTES, MAJORITY = 4.0, 2.0


class Matches(NamedTuple):
    """Loops that both views show."""

    fits: Fits = Fits.empty()
    indices: np.ndarray = np.empty((2, 0), np.int64)
    """Of each loop in the two sets."""
    scores: np.ndarray = np.empty(0)
    is_backwards: np.ndarray = np.empty(0, bool)
    """Whether the fit runs against the loop in A."""

    def take(self, chosen: np.ndarray) -> "Matches":
        """Select loops."""
        return Matches(self.fits.take(chosen), self.indices[:, chosen], self.scores[chosen], self.is_backwards[chosen])

    def columns(self, originals: Sequence[np.ndarray]) -> dict[str, np.ndarray]:
        """Give the table of pairs. ``originals`` are the indices that each view's loops have in the caller's set."""
        in_a, in_b = (np.append(original, -1)[own] for original, own in zip(originals, self.indices, strict=True))
        return {"index_a": in_a, "index_b": in_b, "score": self.scores}


def among_rivals(rivals_a: sparse.csr_array, rivals_b: sparse.csr_array, log_odds: np.ndarray) -> np.ndarray:
    """Give each pair's log odds when a stretch of curve can belong to one pair only, by belief propagation."""
    odds = np.exp(np.clip(log_odds, -30, 30), dtype=float)
    # The probability that no rival has taken a pair's stretch in A, or in B.
    free_a = free_b = np.ones(len(odds))
    for _ in range(ROUNDS):
        free_a = 1 / (1 + rivals_a @ (odds * free_b))
        free_b = 1 / (1 + rivals_b @ (odds * free_a))
    return np.log(odds * free_a * free_b)


def sharing(curves: np.ndarray) -> sparse.csr_array:
    """Mark the pairs that have the same curve in one view."""
    membership = sparse.csr_array((np.ones(len(curves)), (np.arange(len(curves)), curves)))
    return membership @ membership.T


def rivals(curves: np.ndarray, positions: np.ndarray) -> sparse.csr_array:
    """Mark the pairs that claim the same stretch of a curve in one view."""
    count = len(curves)
    i, j = sharing(curves).nonzero()
    low, high = positions.min(axis=1), positions.max(axis=1)
    overlap = np.minimum(high[i], high[j]) - np.maximum(low[i], low[j])
    rival = (i != j) & (overlap >= RIVAL_OVERLAP * np.minimum(high[i] - low[i], high[j] - low[j]))
    return sparse.csr_array((np.ones(rival.sum()), (i[rival], j[rival])), shape=(count, count))


def one_to_one(pairings: Pairings, scores: np.ndarray, least: float) -> np.ndarray:
    """List the clear winners that score enough, best first, using each curve once. Of fragments, the longest stays."""
    best_rival = np.zeros(len(scores))
    for pairs, others in (each.nonzero() for each in map(rivals, pairings.curves, pairings.positions)):
        np.maximum.at(best_rival, pairs, scores[others])
    good = np.flatnonzero(scores >= np.maximum(least, CLEAR_LEAD * best_rival))
    extent = np.ptp(pairings.positions[:, good], axis=2).sum(axis=0)
    used: set[tuple[int, int]] = set()
    chosen = []
    for pair in good[np.argsort(-scores[good] * extent, kind="stable")]:
        curves = set(enumerate(pairings.curves[:, pair].tolist()))
        if not curves & used:
            used |= curves
            chosen.append(pair)
    return np.array(sorted(chosen, key=lambda pair: -scores[pair]), int)


def mispointing(baseline: Baseline, views: tuple[View, ...], pixel: float, highest: float) -> float:
    """
    Estimate the angle by which B's epipolar planes must turn to meet A's; 0 unless the evidence is clear.

    A loop turns back on the same plane in both views, so each plausible pair of turning points casts a vote.
    """
    unit = pixel / -baseline.observers[0, 1]
    (plane_a, slant_a, way_a), (plane_b, slant_b, way_b) = (_turning_points(view, unit) for view in views)
    gaps = np.subtract.outer(plane_a, plane_b) / unit
    i, j = np.nonzero((np.abs(gaps) < LARGEST_MISPOINTING) & np.equal.outer(way_a, way_b))
    votes = gaps[i, j][baseline.is_seen(baseline.intersect(plane_a[i], slant_a[i], slant_b[j]), -10 * pixel, highest)]
    trials = np.linspace(-LARGEST_MISPOINTING, LARGEST_MISPOINTING, 241)
    support = np.exp(-0.5 * (np.subtract.outer(trials, votes) / VOTE_SPREAD) ** 2).sum(axis=1)
    chance = np.median(support)
    needed = max(FEWEST_VOTES, MAJORITY * (support[len(trials) // 2] - chance), 3 * np.sqrt(chance))
    return float(trials[support.argmax()] * unit) if support.max() - chance > needed else 0.0


def _turning_points(view: View, unit: float) -> np.ndarray:
    plane, slant = view.epipolar
    found = [
        (plane[start + peak], slant[start + peak], way)
        for start, stop in zip(view.starts[:-1], view.starts[1:], strict=True)
        for way in (1, -1)
        for peak in signal.find_peaks(way * plane[start:stop], prominence=2 * unit)[0]
    ]
    return np.reshape(found, (-1, 3)).T
