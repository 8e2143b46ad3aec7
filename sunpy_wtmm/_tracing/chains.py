"""
Ordered chains of modulus maxima: the zero contours of N, wherever N′ < 0.

This is marching squares. scikit-image's version joins its segments in Python, which alone takes longer than all of
edge detection may. A maximum is named by the pixel side that it lies on: ``2 * pixel`` for the side towards the next
column, and ``2 * pixel + 1`` for that towards the next row.
"""

from itertools import pairwise

import numpy as np

from .._compiled import compiled, inlined
from .._curves import Curves
from .._threads import map_on_threads
from .maxima import MaximaFields

NO_MAXIMUM, UNVISITED, VISITED = 0, 1, 2


def chain_maxima(fields: MaximaFields, allowed: np.ndarray, threads: int) -> Curves:
    """
    Chain the maxima between ``allowed`` pixels, none of which may lie on the border.

    Points have ``x``, ``y`` and the gradient ``fx``, ``fy``. Lone maxima are dropped, and a closed chain ends
    with its first point again.
    """
    width = allowed.shape[1]
    fx, fy, n, n_prime = (field.ravel() for field in fields)
    state = np.zeros(2 * allowed.size, np.uint8)
    _mark_maxima(n, n_prime, allowed.ravel(), width, state)
    maxima = np.flatnonzero(state.view(bool))
    sides, starts = np.empty(2 * len(maxima), np.int64), np.zeros(len(maxima) + 1, np.int64)
    count = _link(n, width, maxima, state, sides, starts)
    starts = starts[: count + 1]
    values = np.empty((4, starts[-1]))
    shares = pairwise(np.linspace(0, starts[-1], threads + 1).astype(int))
    map_on_threads(lambda share: _locate(sides, n, fx, fy, width, share, values), shares, threads)
    closed = sides[starts[:-1]] == sides[starts[1:] - 1]
    return Curves(starts, dict(zip(("x", "y", "fx", "fy"), values, strict=True)), {"closed": closed})


@compiled
def _mark_maxima(n: np.ndarray, n_prime: np.ndarray, allowed: np.ndarray, width: int, state: np.ndarray) -> None:
    for direction in range(2):
        stride = width if direction else 1
        other_n, other_prime, other_allowed = n[stride:], n_prime[stride:], allowed[stride:]
        for i in range(len(other_n)):
            crosses = (n[i] > 0) != (other_n[i] > 0)
            peaks = n_prime[i] * abs(other_n[i]) + other_prime[i] * abs(n[i]) < 0
            state[2 * i + direction] = crosses & peaks & allowed[i] & other_allowed[i]


@inlined
def _neighbour(n: np.ndarray, width: int, side: int, forwards: np.bool_) -> int:
    """Find the side through which the contour leaves the next cell. Going forwards keeps N > 0 on one hand."""
    pixel, vertical = side >> 1, side & 1
    along, across = (width, 1) if vertical else (1, width)
    positive = n[pixel] > 0
    shift = across if (positive != (vertical == 1)) == forwards else -across
    first_turns = (n[pixel + shift] > 0) != positive
    second_turns = (n[pixel + along + shift] > 0) == positive
    if first_turns and second_turns:
        # A saddle: the cell's mean says which pair of corners is connected.
        mean = (n[pixel] + n[pixel + along + shift]) + (n[pixel + along] + n[pixel + shift])
        first_turns = (mean > 0) != positive
    if first_turns or second_turns:
        corner = pixel if first_turns else pixel + along
        return 2 * (corner if shift > 0 else corner + shift) + 1 - vertical
    return 2 * (pixel + shift) + vertical


@compiled
def _link(
    n: np.ndarray, width: int, maxima: np.ndarray, state: np.ndarray, sides: np.ndarray, starts: np.ndarray
) -> int:
    count = used = 0
    # The directions are not literals, for each of which Numba would compile the helper anew.
    # Open chains are walked from their first points; whatever is left after that is closed.
    for rings in range(2):
        for first in maxima:
            if state[first] == VISITED or (
                not rings and state[_neighbour(n, width, first, np.bool_(False))] != NO_MAXIMUM
            ):
                continue
            side = first
            while state[side] == UNVISITED:
                state[side] = VISITED
                sides[used] = side
                used += 1
                side = _neighbour(n, width, side, np.bool_(True))
            if rings:
                sides[used] = first
                used += 1
            if used - starts[count] > 1:
                count += 1
                starts[count] = used
            used = starts[count]
    return count


@compiled
def _locate(
    sides: np.ndarray,
    n: np.ndarray,
    fx: np.ndarray,
    fy: np.ndarray,
    width: int,
    share: tuple[int, int],
    out: np.ndarray,
) -> None:
    """Find where N vanishes on each side, and the gradient there from a cubic through four pixels."""
    for k in range(share[0], share[1]):
        pixel, vertical = sides[k] >> 1, sides[k] & 1
        stride = width if vertical else 1
        t = float(n[pixel]) / (float(n[pixel]) - n[pixel + stride])
        row = pixel // width
        out[0, k] = pixel - row * width + t * (1 - vertical)
        out[1, k] = row + t * vertical
        a, d = -t * (t - 1) * (t - 2) / 6, (t + 1) * t * (t - 1) / 6
        b, c = (t + 1) * (t - 1) * (t - 2) / 2, -(t + 1) * t * (t - 2) / 2
        out[2, k] = a * fx[pixel - stride] + b * fx[pixel] + c * fx[pixel + stride] + d * fx[pixel + 2 * stride]
        out[3, k] = a * fy[pixel - stride] + b * fy[pixel] + c * fy[pixel + stride] + d * fy[pixel + 2 * stride]
