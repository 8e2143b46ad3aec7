"""Correlation with a sparse set of weights: the inner loop of every filter in the package."""

from typing import NamedTuple

import numpy as np

from .._runtime.compiled import compiled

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


@compiled
def correlate_into(out: np.ndarray, source: np.ndarray, stencil: Stencil, top: int, left: int, row_step: int) -> None:
    """Fill ``out``; its first value has the stencil's corner at ``source[top, left]``."""
    rows, columns, weights = stencil.rows, stencil.columns, stencil.weights
    for y in range(out.shape[0]):
        target = out[y]
        row = top + y * row_step
        for k in range(0, len(weights), TAPS_PER_PASS):
            a = source[row + rows[k], left + columns[k] :]
            b = source[row + rows[k + 1], left + columns[k + 1] :]
            c = source[row + rows[k + 2], left + columns[k + 2] :]
            d = source[row + rows[k + 3], left + columns[k + 3] :]
            wa, wb, wc, wd = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
            if k:
                for x in range(len(target)):
                    target[x] = target[x] + wa * a[x] + wb * b[x] + wc * c[x] + wd * d[x]
            else:
                for x in range(len(target)):
                    target[x] = wa * a[x] + wb * b[x] + wc * c[x] + wd * d[x]
