"""Ordered chains of modulus maxima."""

import numpy as np

from .._curves import Curves
from .._runtime.compiled import compiled
from .maxima import EdgeMaxima

_NONE = -1
_FIRST, _FOLLOWER, _VISITED = range(3)


def chain_maxima(maxima: EdgeMaxima) -> Curves:
    """Link maxima along their contours. Lone ones are dropped, and a closed chain ends with its first point again."""
    (sides, next_sides), count = maxima.sides, maxima.sides.shape[1]
    successors, state = np.full(count, _NONE, np.int32), np.full(count, _FIRST, np.uint8)
    farthest = int(np.abs(next_sides - sides).max(initial=0))
    ring = np.zeros(2 ** (2 * farthest + 1).bit_length(), np.int32)
    _find_successors(sides, next_sides, farthest, ring, successors, state)
    order, starts = np.empty(2 * count, np.int32), np.zeros(count + 1, np.int64)
    starts = starts[: _walk(successors, state, order, starts) + 1].copy()
    points = dict(zip(("x", "y", "modulus", "argument"), maxima.points.take(order[: starts[-1]], axis=1), strict=True))
    return Curves(starts, points, {"closed": order[starts[:-1]] == order[starts[1:] - 1]})


@compiled
def _find_successors(
    sides: np.ndarray,
    next_sides: np.ndarray,
    farthest: int,
    ring: np.ndarray,
    successors: np.ndarray,
    state: np.ndarray,
) -> None:
    """Look up each next side in a ring that holds the maxima within reach. Its length is a power of two."""
    mask, entered = len(ring) - 1, 0
    for k in range(len(sides)):
        while entered < len(sides) and sides[entered] <= sides[k] + farthest:
            ring[sides[entered] & mask] = entered
            entered += 1
        candidate = ring[next_sides[k] & mask]
        if sides[candidate] == next_sides[k]:
            successors[k], state[candidate] = candidate, _FOLLOWER


@compiled
def _walk(successors: np.ndarray, state: np.ndarray, order: np.ndarray, starts: np.ndarray) -> int:
    """List the maxima chain by chain, and count the chains."""
    count = used = 0
    # Open chains are walked from their first points; whatever is left after that is closed.
    for kind in (_FIRST, _FOLLOWER):
        for first in range(len(state)):
            if state[first] != kind:
                continue
            at = first
            while at != _NONE and state[at] != _VISITED:
                state[at], order[used] = _VISITED, at
                at, used = successors[at], used + 1
            if kind == _FOLLOWER:
                order[used] = first
                used += 1
            if used - starts[count] > 1:
                count += 1
                starts[count] = used
            used = starts[count]
    return count
