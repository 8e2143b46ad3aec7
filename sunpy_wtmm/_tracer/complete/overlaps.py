"""Where grown loops lie on each other, and dropping those that are only part of another."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from ..classify.samples import Samples, tree_of
from ..search.candidates import Candidate
from ..search.tubes import ERROR, SIGMA

# In pixels of the usual size: the distance between the samples that are compared.
SPACING = 3.0
# A sample is on another loop if it is within this many of its own σ, between limits in pixels of the usual size...
SAME_AXIS, SAME_AXIS_LIMITS = 0.6, (1.5, 3.5)
# ...and the cosine of the angle between the two is above this.
SAME_DIRECTION = 0.93
# A loop is part of another if this share of it, or of what was seen of it, is on that one.
COVERED = 0.7


class Overlaps(NamedTuple):
    """Sample ``here[k]`` lies on another loop, abreast of that loop's sample ``there[k]``."""

    samples: Samples
    here: np.ndarray
    there: np.ndarray
    is_opposed: np.ndarray
    """Whether the two loops' samples are numbered in opposite directions there."""

    @classmethod
    def of(cls, loops: Sequence[Candidate], unit: float) -> Self:
        """Sample loops evenly, and compare them."""
        samples = Samples.along(loops, [SPACING * unit] * len(loops))
        radius = np.hypot(SAME_AXIS_LIMITS[1], SPACING / 2) * unit
        pairs = tree_of(samples.position).query_pairs(radius, output_type="ndarray")
        pairs = pairs[samples.owner[pairs[:, 0]] != samples.owner[pairs[:, 1]]]
        here, there = np.concatenate([pairs, pairs[:, ::-1]]).T

        offset = (samples.position[here] - samples.position[there]) / samples.direction[there] / unit
        reach = np.clip(SAME_AXIS * samples.tube[SIGMA, here] / unit, *SAME_AXIS_LIMITS)
        cosine = (samples.direction[here] / samples.direction[there]).real
        is_on = (np.abs(offset.real) <= SPACING / 2) & (np.abs(offset.imag) < reach) & (np.abs(cosine) > SAME_DIRECTION)
        return cls(samples, here[is_on], there[is_on], cosine[is_on] < 0)


def without_parts(loops: Sequence[Candidate], unit: float) -> list[Candidate]:
    """Keep the loops that are part of no other. Each takes over the scores of its parts."""
    overlaps = Overlaps.of(loops, unit)
    # So far, only what was inferred has an error.
    is_seen = overlaps.samples.tube[ERROR] == 0
    is_part_of = _shares_covered(overlaps, is_seen).maximum(_shares_covered(overlaps, np.ones_like(is_seen))) >= COVERED
    wholes_of = np.split(is_part_of.indices, is_part_of.indptr[1:-1])
    scores, is_kept = np.array([loop.score for loop in loops]), np.ones(len(loops), bool)
    for part in np.argsort(scores, kind="stable"):
        if wholes := [each for each in wholes_of[part] if is_kept[each]]:
            is_kept[part] = False
            scores[max(wholes, key=scores.__getitem__)] += scores[part]
    return [replace(loops[i], score=scores[i]) for i in np.flatnonzero(is_kept).tolist()]


def _shares_covered(overlaps: Overlaps, is_counted: np.ndarray) -> sparse.csr_array:
    """Give the share of each loop's counted samples that are on each other loop."""
    samples, here, there, _ = overlaps
    count = len(samples.candidates)
    shares = is_counted / np.bincount(samples.owner, is_counted).clip(1)[samples.owner]
    return sparse.csr_array((shares[here], (samples.owner[here], samples.owner[there])), (count, count))
