"""Smoothing and resampling values along a curve."""

import math

import numpy as np

from .._compiled import compiled, internal

# Penalising third differences leaves constant curvature alone, so that smoothing does not shrink a loop.
THIRD_DIFFERENCE = np.array([-1.0, 3.0, -3.0, 1.0])
FIRST_DIFFERENCE = np.array([-1.0, 1.0])


@internal
def smooth_rows(values: np.ndarray, weights: np.ndarray, stiffness: np.ndarray, difference: np.ndarray) -> None:
    """Replace each row by the one that minimises the weighted squared change plus its stiffened squared differences."""
    size, order = len(weights), len(difference) - 1
    # The lower band of the normal equations, and then of their Cholesky factor: band[i, d] is element (i, i - d).
    band = np.zeros((size, order + 1))
    for i in range(size - order):
        for a in range(order + 1):
            for b in range(a + 1):
                band[i + a, a - b] += stiffness[i + 1] * difference[a] * difference[b]
    for i in range(size):
        band[i, 0] += weights[i]
        reach = min(i, order)
        for d in range(reach, -1, -1):
            rest = band[i, d]
            for e in range(d + 1, reach + 1):
                rest -= band[i, e] * band[i - d, e - d]
            band[i, d] = rest / band[i - d, 0] if d else math.sqrt(max(rest, 1e-12 * band[i, 0]))
    for row in range(len(values)):
        for i in range(size):
            rest = weights[i] * values[row, i]
            for d in range(1, min(i, order) + 1):
                rest -= band[i, d] * values[row, i - d]
            values[row, i] = rest / band[i, 0]
        for i in range(size - 1, -1, -1):
            rest = values[row, i]
            for d in range(1, min(size - 1 - i, order) + 1):
                rest -= band[i + d, d] * values[row, i + d]
            values[row, i] = rest / band[i, 0]


@compiled
def resample(rows: np.ndarray, spacing: float) -> np.ndarray:
    """Interpolate all rows at equal steps along the curve that the first two describe."""
    size = rows.shape[1]
    arc = np.zeros(size)
    for i in range(1, size):
        arc[i] = arc[i - 1] + math.hypot(rows[0, i] - rows[0, i - 1], rows[1, i] - rows[1, i - 1]) + 1e-9
    count = max(int(arc[-1] / spacing + 1.5), 4)
    result = np.empty((len(rows), count))
    i = 1
    for k in range(count):
        where = arc[-1] * k / (count - 1)
        while i < size - 1 and arc[i] < where:
            i += 1
        t = (where - arc[i - 1]) / (arc[i] - arc[i - 1])
        for row in range(len(rows)):
            result[row, k] = rows[row, i - 1] + t * (rows[row, i] - rows[row, i - 1])
    return result
