"""Joining pieces end to end where one continues the other: through crossings, and over the gaps in a label."""

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.spatial import cKDTree

from .ends import END_STRETCH, Ends
from .region import Region

# The worst link that is made, in squared standard deviations.
WORST_MISFIT = 16.0
# In pixels: the longest stretch that two crossing curves can share.
LONGEST_CROSSING = 200
# The share of a link through a crossing that must lie on the region, and of a stem that others must run along.
ON_REGION, COVERED = 0.96, 0.85
# A gap in a label may be this many pixels, this many depths of the region, and this many times the shorter piece.
GAP_PIXELS, GAP_DEPTHS, GAP_LENGTHS = 12, 4, 3
# The arms of a fork begin within this many depths of its stem, and leave it by less than this angle.
FORK_DEPTHS, FORK_ANGLE = 3, np.radians(40)
_FREE, _RESERVED = -1, -2


def is_ring(points: np.ndarray) -> bool:
    """Tell whether the last point repeats the first."""
    return len(points) > 3 and bool(np.all(points[0] == points[-1]))


def link(pieces: list[np.ndarray], region: Region, *, over_gaps: bool) -> list[np.ndarray]:
    """Join pieces into chains. Where two curves cross at a shallow angle, both run through the stem that they share."""
    is_stem = _forks_at_both_ends(pieces, region)
    chains = _linked([pieces[index] for index in np.flatnonzero(~is_stem)], region, over_gaps)
    if not is_stem.any():
        return chains
    traced = cKDTree(np.concatenate([np.empty((0, 2)), *chains]))
    stems = [pieces[index] for index in np.flatnonzero(is_stem)]
    unused = [stem for stem in stems if np.mean(traced.query(stem)[0] < region.depths(stem) + 1) < COVERED]
    return _linked(chains + unused, region, over_gaps)


def _forks_at_both_ends(pieces: list[np.ndarray], region: Region) -> np.ndarray:
    # A stem and its arms are five pieces.
    if len(pieces) < 5:
        return np.zeros(len(pieces), bool)
    ends = Ends.of(pieces, region.depth_along(np.concatenate(pieces)))
    a, b = ends.nearby_pairs().T
    depths = region.depths(ends.tips) + 1
    is_arm = (ends.gaps(a, b) < FORK_DEPTHS * (depths[a] + depths[b])) & (np.abs(ends.turns(a, b)) < FORK_ANGLE)
    arms = np.bincount(np.concatenate([a[is_arm], b[is_arm]]), minlength=len(depths))
    return (arms.reshape(-1, 2) > 1).all(axis=1) & (ends.length[::2] < LONGEST_CROSSING)


def _linked(pieces: list[np.ndarray], region: Region, over_gaps: bool) -> list[np.ndarray]:
    """Join the best pairs of ends, and look again with the surer directions of the longer pieces."""
    rings: list[np.ndarray] = []
    while True:
        rings += [piece for piece in pieces if is_ring(piece)]
        pieces = [piece for piece in pieces if not is_ring(piece)]
        if not pieces or (len(pieces) == 1 and len(pieces[0]) < 2 * END_STRETCH):
            return rings + pieces
        ends = Ends.of(pieces, region.depth_along(np.concatenate(pieces)))
        pairs = ends.nearby_pairs()
        misfits = ends.misfits(*pairs.T)
        pairs = pairs[np.argsort(misfits, kind="stable")[: np.count_nonzero(misfits < WORST_MISFIT)]]
        if len(pairs):
            pairs = pairs[_is_possible(ends, pairs[:, 0], pairs[:, 1], region, over_gaps)]
        if not len(pairs):
            return rings + pieces
        pieces = _chained(pieces, ends, _partners(pairs, len(pieces)))


def _is_possible(ends: Ends, a: np.ndarray, b: np.ndarray, region: Region, over_gaps: bool) -> np.ndarray:
    gaps, closes_ring = ends.gaps(a, b), a // 2 == b // 2
    bridges = ends.bridges(a[:, None], b[:, None], np.linspace(0, 1, 32))
    is_possible = (region.touches(bridges).mean(axis=1) >= ON_REGION) & (gaps < LONGEST_CROSSING)
    if over_gaps:
        # However long a horseshoe is, its opening is no gap.
        shorter = np.where(closes_ring, 0, np.minimum(ends.length[a], ends.length[b]))
        is_possible |= gaps < GAP_PIXELS + GAP_DEPTHS * region.depths(ends.tips[a]) + GAP_LENGTHS * shorter
    return is_possible & (~closes_ring | (ends.length[a] > 2 * END_STRETCH))


def _partners(pairs: np.ndarray, pieces: int) -> list[int]:
    """Give each end its first free partner among the pairs, or a negative number."""
    partners, chains = [_FREE] * 2 * pieces, DisjointSet(range(pieces))
    for a, b in pairs.tolist():
        if partners[a] == partners[b] == _FREE:
            # A ring waits until it is a single piece, whose length is known.
            is_made = a // 2 == b // 2 or chains.merge(a // 2, b // 2)
            partners[a], partners[b] = (b, a) if is_made else (_RESERVED, _RESERVED)
    return partners


def _chained(pieces: list[np.ndarray], ends: Ends, partners: list[int]) -> list[np.ndarray]:
    """Walk from each free end through its partners. The pieces that are left are rings."""
    chains, used = [], set()
    for first in sorted(range(len(partners)), key=lambda end: partners[end] >= 0):
        parts, entry = [], first
        while entry >= 0 and entry // 2 not in used:
            used.add(entry // 2)
            parts.append(pieces[entry // 2][:: -1 if entry % 2 else 1])
            other_end = entry ^ 1
            entry = partners[other_end]
            if entry >= 0:
                shares = np.linspace(0, 1, round(ends.gaps(other_end, entry)) + 1)
                parts.append(ends.bridges(other_end, entry, shares[1:-1]))
        if parts:
            chains.append(np.concatenate(parts if entry < 0 else [*parts, parts[0][:1]]))
    return chains
