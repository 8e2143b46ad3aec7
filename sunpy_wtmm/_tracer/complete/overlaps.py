"""Dropping the loops that another has grown over."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from ..._curves.splines import resample
from ..search.candidates import Candidate
from ..search.tubes import SIGMA, X, Y

# A point is on another loop if it is within this many of its own σ, or at least of pixels of the usual size.
SAME_AXIS, LEAST_SAME_AXIS = 0.6, 1.5
# A loop is part of another if this share of what was first seen of it is on that one.
COVERED = 0.7


def merge_overlaps(seen: Sequence[Candidate], grown: Sequence[Candidate], unit: float) -> list[Candidate]:
    """Keep the grown loops that are part of no other. Each takes over the scores of its parts."""
    is_part_of = _shares_covered(seen, grown, unit) >= COVERED
    scores = np.array([loop.score for loop in grown])
    is_kept = np.ones(len(grown), bool)
    for part in np.argsort(scores, kind="stable"):
        wholes = [
            each
            for each in is_part_of.indices[is_part_of.indptr[part] : is_part_of.indptr[part + 1]]
            if each != part and is_kept[each]
        ]
        if wholes:
            is_kept[part] = False
            scores[max(wholes, key=scores.__getitem__)] += scores[part]
    return [replace(grown[i], score=scores[i]) for i in np.flatnonzero(is_kept).tolist()]


def _shares_covered(parts: Sequence[Candidate], wholes: Sequence[Candidate], unit: float) -> sparse.csr_array:
    """Give the share of each of ``parts`` that is on each of ``wholes``."""
    points, owners = _points(parts, 5.0 * unit)
    others, other_owners = _points(wholes, 1.0 * unit)
    reach = np.maximum(SAME_AXIS * points[SIGMA], LEAST_SAME_AXIS * unit)
    distances, nearest = cKDTree(others[[X, Y]].T, balanced_tree=False).query(
        points[[X, Y]].T, 12, distance_upper_bound=reach.max()
    )
    point, rank = np.nonzero(distances < reach[:, None])
    is_on = sparse.csr_array(
        (np.ones(len(point)), (point, other_owners[nearest[point, rank]])), (len(owners), len(wholes))
    ).sign()
    mean = sparse.csr_array((1 / np.bincount(owners)[owners], (owners, np.arange(len(owners)))))
    return mean @ is_on


def _points(loops: Sequence[Candidate], spacing: float) -> tuple[np.ndarray, np.ndarray]:
    tubes = [resample(loop.tube, spacing) for loop in loops]
    return np.hstack(tubes), np.repeat(np.arange(len(tubes)), [tube.shape[1] for tube in tubes])
