"""Smoothing and resampling values along a curve."""

import math

import numpy as np

from .._runtime.compiled import compiled, inlined, internal


@inlined
def norm(x: float, y: float) -> float:
    """Give a vector's length. `math.hypot` guards against overflow, which makes it several times slower."""
    return math.sqrt(x * x + y * y)


@internal
def smooth_values(values: np.ndarray, weights: np.ndarray, reach: float) -> np.ndarray:
    """Smooth over about ``reach`` points where the weights are 1, by penalising the differences between neighbours."""
    result, carried, stiffness = np.empty(len(values)), np.empty(len(values)), reach**2
    weight = total = share = 0.0
    for i in range(len(values)):
        weight, total = share * weight + weights[i], share * total + weights[i] * values[i]
        share = stiffness / (stiffness + weight)
        result[i], carried[i] = total / stiffness, share
    result[-1] = total / weight
    for i in range(len(values) - 2, -1, -1):
        result[i] = carried[i] * (result[i] + result[i + 1])
    return result


@internal
def smooth_curve(xy: np.ndarray, weights: np.ndarray, stiffness: np.ndarray) -> None:
    """
    Move the first two rows so as to minimise the weighted squared shifts plus the stiffened squared third differences.

    Third differences leave constant curvature alone, so that smoothing does not shrink a loop.
    """
    size = len(weights)
    lower, inverse = _factorise(weights, stiffness)
    for row in range(2):
        one = two = three = 0.0
        for i in range(size):
            value = weights[i] * xy[row, i] - lower[i, 2] * three - lower[i, 1] * two - lower[i, 0] * one
            xy[row, i], one, two, three = value * inverse[i], value, one, two
        one = two = three = 0.0
        for i in range(size - 1, -1, -1):
            value = xy[row, i] - lower[i + 3, 2] * three - lower[i + 2, 1] * two - lower[i + 1, 0] * one
            xy[row, i], one, two, three = value, value, one, two


@compiled
def smooth_rows(values: np.ndarray, weights: np.ndarray, starts: np.ndarray, reaches: np.ndarray) -> np.ndarray:
    """Apply `smooth_values` to each row of values along many curves. Weights count relative to their curve's mean."""
    result = np.empty(values.shape)
    for curve in range(len(reaches)):
        start, stop = starts[curve], starts[curve + 1]
        relative, total = np.empty(stop - start), 1e-300
        for i in range(start, stop):
            total += weights[i]
        for i in range(start, stop):
            # The small addition lets a curve with no weight at all have a solution.
            relative[i - start] = weights[i] / total * (stop - start) + 1e-9
        for row in range(len(values)):
            smoothed = smooth_values(values[row, start:stop], relative, reaches[curve])
            for i in range(start, stop):
                result[row, i] = smoothed[i - start]
    return result


@compiled
def smooth_curves(xy: np.ndarray, starts: np.ndarray, reach: float) -> np.ndarray:
    """Apply `smooth_curve` to the two rows of many curves, over about ``reach`` points."""
    result = np.empty(xy.shape)
    for curve in range(len(starts) - 1):
        start, size = starts[curve], starts[curve + 1] - starts[curve]
        part = xy[:, start : start + size].copy()
        smooth_curve(part, np.ones(size), np.full(size, reach**6))
        for i in range(size):
            result[0, start + i], result[1, start + i] = part[0, i], part[1, i]
    return result


@internal
def _factorise(weights: np.ndarray, stiffness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Write the normal equations of `smooth_curve` as L D Lᵀ. Give the three bands below L's diagonal, and 1 / D."""
    size = len(weights)
    # Three rows of zeros at the end serve as the rows after the last and, by negative indices, before the first.
    lower, inverse = np.zeros((size + 3, 3)), np.zeros(size + 3)
    # The stiffness of the differences that begin at this point, and at each of the three before it.
    s0 = s1 = s2 = s3 = 0.0
    for i in range(size):
        s0, s1, s2, s3 = stiffness[i + 1] if i < size - 3 else 0.0, s0, s1, s2
        diagonal = weights[i] + s0 + 9 * (s1 + s2) + s3
        far = -s3
        middle = 3 * (s2 + s3) - far * lower[i - 2, 0]
        near = -3 * (s1 + 3 * s2 + s3) - far * lower[i - 1, 1] - middle * lower[i - 1, 0]
        lower[i, 0], lower[i, 1], lower[i, 2] = near * inverse[i - 1], middle * inverse[i - 2], far * inverse[i - 3]
        rest = diagonal - far * lower[i, 2] - middle * lower[i, 1] - near * lower[i, 0]
        inverse[i] = 1 / max(rest, 1e-12 * diagonal)
    return lower, inverse


@compiled
def resample(rows: np.ndarray, spacing: float) -> np.ndarray:
    """Interpolate all rows at equal steps along the curve that the first two describe."""
    size = rows.shape[1]
    arc = np.zeros(size)
    for i in range(1, size):
        arc[i] = arc[i - 1] + norm(rows[0, i] - rows[0, i - 1], rows[1, i] - rows[1, i - 1]) + 1e-9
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
