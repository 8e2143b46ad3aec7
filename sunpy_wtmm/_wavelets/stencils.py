"""Correlation with a sparse set of weights: the inner loop of every filter in the package."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._runtime.compiled import compiled, inlined

# The compiled loop takes this many weights per pass over a row, which spares loads and stores.
TAPS_PER_PASS = 4


class Stencil(NamedTuple):
    """Weights at whole-pixel offsets from a corner, and how far they reach from their centre."""

    rows: np.ndarray
    columns: np.ndarray
    weights: np.ndarray
    reach_y: int
    reach_x: int


def make_stencil(dy: np.ndarray, dx: np.ndarray, weights: np.ndarray) -> Stencil:
    """Build a stencil from weights at any offsets; one between pixels is shared bilinearly among its neighbours."""
    reach_y, reach_x = (int(np.ceil(np.abs(offsets).max().round(6))) for offsets in (dy, dx))
    share_y = np.maximum(1 - np.abs(np.subtract.outer(np.arange(-reach_y, reach_y + 1), dy.round(6))), 0)
    share_x = np.maximum(1 - np.abs(np.subtract.outer(np.arange(-reach_x, reach_x + 1), dx.round(6))), 0)
    dense = (share_y * weights) @ share_x.T
    rows, columns = np.nonzero(dense)
    filler = (0, -len(rows) % TAPS_PER_PASS)
    values = dense[rows, columns].astype(np.float32)
    return Stencil(np.pad(rows, filler), np.pad(columns, filler), np.pad(values, filler), reach_y, reach_x)


def correlate(source: np.ndarray, stencil: Stencil, row_step: int = 1) -> np.ndarray:
    """Apply a stencil wherever it fits inside ``source``, on every ``row_step``-th row."""
    height, width = source.shape[0] - 2 * stencil.reach_y, source.shape[1] - 2 * stencil.reach_x
    result = np.empty((-(-height // row_step), width), np.float32)
    correlate_into(result, np.ascontiguousarray(source, np.float32), stencil, 0, 0, row_step)
    return result


def stacked(stencils: Sequence[Stencil]) -> Stencil:
    """Put stencils in one, with a row for each and the reach of the widest. Weights of 0 fill up the rows."""
    reach_y, reach_x = max(each.reach_y for each in stencils), max(each.reach_x for each in stencils)
    shape = len(stencils), max(len(each.weights) for each in stencils)
    stack = Stencil(np.zeros(shape, int), np.zeros(shape, int), np.zeros(shape, np.float32), reach_y, reach_x)
    for number, each in enumerate(stencils):
        taps = np.s_[number, : len(each.weights)]
        stack.rows[taps] = each.rows + reach_y - each.reach_y
        stack.columns[taps] = each.columns + reach_x - each.reach_x
        stack.weights[taps] = each.weights
    return stack


@inlined
def one_of(stack: Stencil, number: int) -> Stencil:
    """Take a stencil out of what `stacked` made."""
    return Stencil(stack.rows[number], stack.columns[number], stack.weights[number], stack.reach_y, stack.reach_x)


@compiled
def correlate_into(out: np.ndarray, source: np.ndarray, stencil: Stencil, top: int, left: int, row_step: int) -> None:
    """Fill ``out``; its first value has the stencil's corner at ``source[top, left]``."""
    rows, columns, weights = stencil.rows, stencil.columns, stencil.weights
    values, width = source.reshape(source.size), np.uint64(out.shape[1])
    for y in range(out.shape[0]):
        corner = (top + y * row_step) * source.shape[1] + left
        for x in range(width):
            out[y, x] = 0
        for k in range(0, len(weights), TAPS_PER_PASS):
            if weights[k] == 0:
                break
            # Unsigned indices cost less than slices, and need no test for counting from the end.
            a = np.uint64(corner + rows[k] * source.shape[1] + columns[k])
            b = np.uint64(corner + rows[k + 1] * source.shape[1] + columns[k + 1])
            c = np.uint64(corner + rows[k + 2] * source.shape[1] + columns[k + 2])
            d = np.uint64(corner + rows[k + 3] * source.shape[1] + columns[k + 3])
            wa, wb, wc, wd = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
            for x in range(width):
                out[y, x] += wa * values[a + x] + wb * values[b + x] + wc * values[c + x] + wd * values[d + x]
