"""The likeliest axis in a straightened strip, by a beam search that keeps many rival curves alive."""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .evidence import COLUMNS, ROWS, Verdicts, classify
from .shapes import Belief, Guide

Reader = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
"""Gives an image at ``centres[i] + offsets[j] * steps[i]``, with NaN where it has no data."""

# A strip has this many values per pixel across, and averages lines at most this many pixels apart along.
PER_PIXEL, LINE_SPACING = 4, 1.5
# In pixels: no curve is looked for further from the guide. This bounds the part of the image that is read.
WIDEST_OFFSET = 60
# At each sample a curve branches into these, in standard deviations of where its shape so far would lead it.
BRANCHES = np.linspace(-2.8, 2.8, 9)
# In pixels: a branch fixes a curve's offset only this well, so that coarse branches do not force kinks on it.
SLACK = 0.5
# In pixels: curves that agree this well at a sample, and at the next but one, have one future. Only the best is kept.
SAME_OFFSETS = (0.5, 1.0)
# No curve lives on whose ln probability is further than this below the best.
MARGIN = 10.0
# Windows overlap, so each one's evidence has only this weight.
TRUST = 0.6
# A loop may hide behind moss or a brighter one, so no window's log odds count for less than this.
WORST_ODDS = -3.0
# How far a loop's ln σ and ln peak wander in one pixel of its length, and how much a larger change is charged.
TRAIT_DRIFT, TRAIT_TRUST = np.array([0.01, 0.03]), 0.6
# A trait's misses have the heavy tails of Student's t with this many degrees of freedom, because loops cross.
TRAIT_FREEDOM = 4
# The variance of a trait that is not known yet.
UNKNOWN = 100.0


class Strip(NamedTuple):
    """The image along a guide, ready to be cut into windows that follow any curve near it."""

    rows: np.ndarray
    """A window's row, for each sample and each offset of its middle."""
    has_data: np.ndarray
    """Whether that middle lies on data."""
    reach: float

    @classmethod
    def along(cls, read: Reader, guide: Guide, reach: float) -> Self:
        """Read enough to classify curves within ``reach`` pixels of the guide."""
        reach = np.ceil(min(reach, WIDEST_OFFSET))
        half = int(reach + COLUMNS // 2) * PER_PIXEL
        offsets = np.arange(-half, half + 1) / PER_PIXEL
        lines = int(np.ceil(guide.spacing / LINE_SPACING))
        # The windows of the first and last samples reach beyond the guide's ends.
        samples = np.arange(-(ROWS // 2), len(guide.points) + ROWS // 2)
        places = samples[:, None] + (np.arange(lines) + 0.5) / lines - 0.5
        values = read(*guide.between_samples(places.ravel()), offsets)
        values = values.reshape(len(samples), lines, len(offsets)).mean(axis=1).astype(np.float32)

        # Gaps are bridged, so that a loop is still seen beside a border or a mask.
        known = np.isfinite(values)
        for row in np.flatnonzero(~known.all(axis=1)):
            values[row] = np.interp(offsets, offsets[known[row]], values[row, known[row]]) if known[row].any() else 0
        side = COLUMNS // 2 * PER_PIXEL
        rows = sliding_window_view(values, 2 * side + 1, axis=1)[..., ::PER_PIXEL]
        return cls(rows, known[:, side:-side], reach)

    def classify(self, samples: np.ndarray | int, offsets: np.ndarray) -> Verdicts:
        """Classify curves at a sample each, given their offsets at the `ROWS` samples round it."""
        columns = np.rint((np.clip(offsets, -self.reach, self.reach) + self.reach) * PER_PIXEL).astype(int)
        rows = np.asarray(samples)[..., None] + np.arange(ROWS)
        windows = self.rows[rows, columns]
        windows[~self.has_data[rows, columns]] = 0
        return classify(windows)


class _Rivals(NamedTuple):
    """The curves that are still alive, a row each."""

    offsets: np.ndarray
    """At all samples. Ahead of the search, they are what the curve's shape so far leads us to expect."""
    scores: np.ndarray
    """The ln probability of the shape and the evidence so far."""
    traits: np.ndarray
    """The ln σ and ln peak of the loop that the curve has been following."""
    trait_variances: np.ndarray


def best_curve(strip: Strip, guide: Guide, belief: Belief, beam: int) -> np.ndarray:
    """Give the offsets of the curve that best suits the expected shape and the image. Keep ``beam`` rivals alive."""
    count = len(belief.mean)
    # Row i says how a whole curve moves when, at sample i, it departs by one standard deviation from the expected.
    root = np.linalg.cholesky(belief.covariance + SLACK**2 * np.eye(count))
    shifts = np.linalg.solve(root, belief.covariance)

    rivals = _Rivals(belief.mean[None], np.zeros(1), np.zeros((1, 2)), np.full((1, 2), UNKNOWN))
    rivals = _branched(rivals, 0, shifts[0], beam)
    for sample in range(count):
        # A window needs the curve's direction, so the next sample is settled first.
        if sample + 1 < count:
            rivals = _branched(rivals, sample + 1, shifts[sample + 1], beam)
        rivals = _weighed(rivals, strip.classify(sample, _around(rivals.offsets, sample)), guide.spacing)
    return rivals.offsets[np.argmax(rivals.scores)]


def _branched(rivals: _Rivals, sample: int, shift: np.ndarray, beam: int) -> _Rivals:
    """Let each curve branch at a sample, and keep the best branches that differ."""
    scores = (rivals.scores[:, None] - BRANCHES**2 / 2).ravel()
    order = np.argsort(-scores)
    order = order[scores[order] > scores.max() - MARGIN]

    probes = [sample, sample + 2 if sample + 2 < len(shift) else sample - 2]
    at_probes = rivals.offsets[:, None, probes] + BRANCHES[:, None] * shift[probes]
    cells = np.rint(at_probes / SAME_OFFSETS).reshape(-1, 2) @ [1, 1j]
    first_in_cell = np.sort(np.unique(cells[order], return_index=True)[1])
    kept = order[first_in_cell[:beam]]

    parents, branches = np.divmod(kept, len(BRANCHES))
    offsets = rivals.offsets[parents] + BRANCHES[branches, None] * shift
    return _Rivals(offsets, scores[kept], rivals.traits[parents], rivals.trait_variances[parents])


def _weighed(rivals: _Rivals, verdicts: Verdicts, spacing: float) -> _Rivals:
    """Reward each curve for one sample's evidence, and charge it for a sudden change of width or brightness."""
    reward = TRUST * np.logaddexp(verdicts.log_odds, WORST_ODDS)

    # The traits are followed by a Kalman filter, which heeds a surprising value less.
    expected_variances = rivals.trait_variances + TRAIT_DRIFT**2 * spacing
    seen_variances = verdicts.trait_variances / TRUST
    misses = verdicts.traits - rivals.traits
    surprise = 1 + misses**2 / (expected_variances + seen_variances) / TRAIT_FREEDOM
    charge = TRAIT_TRUST * np.log(surprise).sum(axis=1)
    gain = expected_variances / (expected_variances + seen_variances * surprise)

    scores = rivals.scores + reward - charge
    return _Rivals(rivals.offsets, scores, rivals.traits + gain * misses, expected_variances * (1 - gain))


def _around(offsets: np.ndarray, sample: int) -> np.ndarray:
    """Give the curves' offsets at the `ROWS` samples round one. Beyond their ends they run straight on."""
    wanted = sample + np.arange(ROWS) - ROWS // 2
    inside = np.clip(wanted, 0, offsets.shape[1] - 1)
    later = np.maximum(inside, 1)
    slopes = offsets[:, later] - offsets[:, later - 1]
    return offsets[:, inside] + slopes * (wanted - inside)
