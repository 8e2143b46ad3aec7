"""Which pieces lie on one field line."""

import numpy as np
from scipy.spatial import KDTree

from .._curves import evenly_spaced
from ._fitting.pieces import SAMPLES, Pieces

# A line passes through another piece if it keeps within these Mm of it, plus a share of the way there.
TOLERANCE, TOLERANCE_GROWTH = 1.0, 0.02
# Pieces of which more than this share runs side by side are neighbouring loops, not parts of one.
MOST_OVERLAP = 0.25


def first_on_same_line(pieces: Pieces, lines: list[np.ndarray | None]) -> np.ndarray:
    """Give, for each piece, the lowest index among those on its line. Each one's line must pass through the other."""
    passes: dict[tuple[int, int], float] = {}
    fitted = np.flatnonzero([line is not None for line in lines])
    for index, line in enumerate(lines):
        if line is not None:
            passes |= {
                (index, int(fitted[other])): miss for other, miss in _passed(pieces, index, line, fitted).items()
            }
    mutual = [(miss + passes[b, a], a, b) for (a, b), miss in passes.items() if a < b and (b, a) in passes]
    firsts = np.arange(len(pieces))
    for _, a, b in sorted(mutual):
        ours, theirs = np.flatnonzero(firsts == firsts[a]), np.flatnonzero(firsts == firsts[b])
        if not any(_overlap(pieces.points[one], pieces.points[other]) for one in ours for other in theirs):
            firsts[np.append(ours, theirs)] = min(firsts[a], firsts[b])
    return firsts


def _passed(pieces: Pieces, index: int, line: np.ndarray, others: np.ndarray) -> dict[int, float]:
    """Find the positions in ``others`` of the pieces that a line passes through, and its misses in tolerances."""
    tree, middles = KDTree(evenly_spaced(pieces.as_seen(line), TOLERANCE / 2)), pieces.points[others, SAMPLES]
    tolerances = TOLERANCE + TOLERANCE_GROWTH * np.linalg.norm(middles - pieces.points[index, SAMPLES], axis=1)
    near = np.flatnonzero(tree.query(middles, distance_upper_bound=20 * TOLERANCE)[0] < 2 * tolerances)
    misses = tree.query(pieces.points[others[near]])[0].mean(axis=1) / tolerances[near]
    return dict(zip(near[misses < 1].tolist(), misses[misses < 1].tolist(), strict=True))


def _overlap(first: np.ndarray, second: np.ndarray) -> bool:
    """Tell whether pieces run side by side. A point beyond the other piece is nearest to one of its ends."""
    nearest = KDTree(first).query(second)[1], KDTree(second).query(first)[1]
    return any(np.mean((each > 0) & (each < len(first) - 1)) > MOST_OVERLAP for each in nearest)
