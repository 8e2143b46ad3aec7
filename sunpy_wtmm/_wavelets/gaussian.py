"""Smoothing by a Gaussian, its derivatives, and the reduced grids on which coarse scales are cheap."""

import math
from functools import lru_cache
from typing import Literal

import numpy as np

from .._runtime.compiled import compiled, inlined, internal
from .._runtime.threads import map_on_rows
from .stencils import Stencil, correlate, make_stencil

# In σ. Third derivatives need this much; plain smoothing is content with less.
DERIVATIVE_REACH = 4.5
SMOOTHING_REACH = 3.5
# The blur of a reduced grid, in its own pixels: enough that nothing aliases into the scales computed on it.
REDUCED_BLUR = 0.8


def gaussian_weights(sigma: float, order: int, reach: int) -> np.ndarray:
    """Sample a derivative of a Gaussian, adjusted to be exact on polynomials in spite of sampling and truncation."""
    t = np.arange(-reach, reach + 1) / sigma
    powers = np.arange(order % 2, order + 1, 2)
    monomials = t ** powers[:, None]
    basis = monomials * np.exp(-0.5 * t**2)
    moments = np.where(powers == order, math.factorial(order) / sigma**order, 0)
    return np.linalg.solve(monomials @ basis.T, moments) @ basis


@lru_cache(maxsize=1024)
def gaussian_stencil(sigma: float, order: int, axis: int, reach: int) -> Stencil:
    """Give the stencil of one derivative along one axis."""
    offsets = np.arange(-reach, reach + 1.0)
    dy, dx = (offsets, 0 * offsets) if axis == 0 else (0 * offsets, offsets)
    return make_stencil(dy, dx, gaussian_weights(sigma, order, reach))


def derivative_reach(sigma: float) -> int:
    """Give the margin that `derivatives` uses up."""
    return math.ceil(DERIVATIVE_REACH * sigma)


def extend(image: np.ndarray, margin: int) -> np.ndarray:
    """Continue an image's slopes past its borders, so that a border is no edge."""
    return np.pad(image, margin, mode="reflect", reflect_type="odd")


def window(image: np.ndarray, rows: slice, columns: slice, margin: int) -> np.ndarray:
    """Cut out a part with a margin round it, continuing the image as `extend` does. It may be a view."""
    starts, stops = np.array([rows.start, columns.start]) - margin, np.array([rows.stop, columns.stop]) + margin
    part = image[max(starts[0], 0) : stops[0], max(starts[1], 0) : stops[1]]
    beyond = np.maximum([-starts, stops - image.shape], 0).T
    return np.pad(part, beyond, mode="reflect", reflect_type="odd") if beyond.any() else part


def derivatives(extended: np.ndarray, sigma: float, highest: int) -> dict[str, np.ndarray]:
    """Differentiate the smoothed image up to an order. The keys spell the derivative: ``x``, ``xy``, ``xyy``."""
    reach = derivative_reach(sigma)
    result = {}
    for in_y in range(highest + 1):
        partial = correlate(extended, gaussian_stencil(sigma, in_y, 0, reach))
        for in_x in range(not in_y, highest - in_y + 1):
            result["x" * in_x + "y" * in_y] = correlate(partial, gaussian_stencil(sigma, in_x, 1, reach))
    return result


def smooth(image: np.ndarray, sigma: float, step: int = 1, threads: int = 1) -> np.ndarray:
    """Smooth an image that is mirrored at its borders, and keep every ``step``-th row and column from the first."""
    image, weights = np.ascontiguousarray(image, np.float32), smoothing_weights(sigma)
    result = np.empty([-(-size // step) for size in image.shape], np.float32)
    map_on_rows(lambda top, bottom: _smooth_rows(image, weights, step, result, top, bottom), result.shape, threads)
    return result


@lru_cache(maxsize=1024)
def smoothing_weights(sigma: float) -> np.ndarray:
    """Sample a Gaussian from its middle outwards. Each weight serves both sides, so that of the middle is halved."""
    reach = math.ceil(SMOOTHING_REACH * sigma)
    weights = gaussian_weights(sigma, 0, reach)[reach:].astype(np.float32)
    weights[0] /= 2
    return weights


@compiled
def _smooth_rows(image: np.ndarray, weights: np.ndarray, step: int, out: np.ndarray, top: int, bottom: int) -> None:
    smoothed = np.empty(image.shape[1], np.float32)
    for y in range(top, bottom):
        smooth_row(image, y * step, weights, smoothed if step > 1 else out[y])
        for x in range(out.shape[1] if step > 1 else 0):
            out[y, x] = smoothed[x * step]


@internal
def smooth_row(image: np.ndarray, y: int, weights: np.ndarray, out: np.ndarray) -> None:
    """Give one row of the smoothed image: first down the columns, and then along it."""
    (height, width), reach = image.shape, len(weights) - 1
    line = np.zeros(width + 2 * reach, np.float32)
    middle = line[reach : reach + width]
    for k in range(reach + 1):
        _add_pair(middle, image[mirrored(y - k, height)], image[mirrored(y + k, height)], weights[k])
    for k in range(1, reach + 1):
        line[reach - k] = middle[mirrored(-k, width)]
        line[reach + width - 1 + k] = middle[mirrored(width - 1 + k, width)]
    for x in range(width):
        out[x] = 0
    for k in range(reach + 1):
        _add_pair(out, line[reach - k :], line[reach + k :], weights[k])


@inlined
def _add_pair(total: np.ndarray, before: np.ndarray, after: np.ndarray, weight: np.float32) -> None:
    for x in range(len(total)):
        total[x] += weight * (before[x] + after[x])


@inlined
def mirrored(index: int, size: int) -> int:
    """Reflect an index at both ends of a row until it lies within."""
    if 0 <= index < size:
        return index
    period = max(2 * size - 2, 1)
    return min(index % period, -index % period)


def pyramid(image: np.ndarray, levels: int, parity: Literal["odd", "even"], threads: int = 1) -> list[np.ndarray]:
    """List the image and ``levels`` halvings of it. Pixel ``j`` of level ``k`` lies at pixel ``j * 2**k``."""
    result = [image]
    for level in range(levels):
        sigma = math.sqrt((2 * REDUCED_BLUR) ** 2 - level_blur(level) ** 2)
        if parity == "even":
            result.append(smooth(result[-1], sigma, 2, threads))
        else:
            margin = math.ceil(SMOOTHING_REACH * sigma / 2)
            halved = smooth(extend(result[-1], 2 * margin), sigma, 2, threads)
            result.append(halved[margin:-margin, margin:-margin].copy())
    return result


def level_blur(level: int) -> float:
    """Give the σ by which a level of the pyramid is already smoothed, in its own pixels."""
    return REDUCED_BLUR if level else 0.0
