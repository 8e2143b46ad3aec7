"""Telling points that are out of order, or mistyped, from those of a loop with a sharp bend."""

import numpy as np

from .._curves import arc_lengths

# In radians. One turn this sharp may be the top of a loop that is seen edge-on. No loop has two.
REVERSAL = np.radians(115)
# Nor does one turn by more than this, and at the next point as much the other way.
SHARP = np.radians(75)
# Rough points along an arch may turn this much more than it does.
WOBBLE = np.radians(40)


def thinned(points: np.ndarray, spacing: float) -> np.ndarray:
    """Give the rows of the ends, and of those points between that are at least ``spacing`` from the last one kept."""
    kept, arc = [0], arc_lengths(points)
    for row in range(1, len(points) - 1):
        if np.linalg.norm(points[row] - points[kept[-1]]) >= spacing and arc[-1] - arc[row] >= spacing:
            kept.append(row)
    return np.array([*kept, len(points) - 1])


def doubling_back(points: np.ndarray) -> int | None:
    """Give the row of the point at which a path turns as no loop does, if there is one."""
    if len(points) < 4:
        return None
    path = points @ [1, 1j]
    turns = _turns(path)
    sharp, reversals = np.sign(turns) * (np.abs(turns) > SHARP), np.count_nonzero(np.abs(turns) > REVERSAL)
    zigzags = (sharp[1:] * sharp[:-1] < 0).any()
    if zigzags or reversals > 1 or (reversals and _has_a_smooth_order(path)):
        return int(np.argmax(np.abs(turns))) + 1
    return None


def _turns(path: np.ndarray) -> np.ndarray:
    legs = np.diff(path)
    return np.angle(legs[1:] * legs[:-1].conj())


def _has_a_smooth_order(path: np.ndarray) -> bool:
    """Tell whether the first or the last point fits elsewhere, so that the path is an arch with no sharp turn."""
    moves = ((path[1:], path[0]), (path[:-1], path[-1]))
    orders = (np.insert(rest, place, point) for rest, point in moves for place in range(len(path)))
    return any(
        np.abs(turns).max() < SHARP and np.abs(turns).sum() - abs(turns.sum()) < WOBBLE for turns in map(_turns, orders)
    )
