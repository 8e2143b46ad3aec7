"""Reading a band between its pixels."""

import numpy as np

from ..._runtime.compiled import inlined
from ..._wavelets.filter_bank import BLOCK

Place = tuple[np.uint32, np.uint32, np.float32, np.float32]


@inlined
def interpolate(image: np.ndarray, x: float, y: float) -> float:
    """Interpolate bilinearly; outside the image, take its border's value."""
    return between_pixels(image, place_in(image, x, y))


@inlined
def place_in(image: np.ndarray, x: float, y: float) -> Place:
    """Find the pixel before a position, and the shares of the way to the next column and row."""
    x, y = min(max(x, 0.0), image.shape[1] - 1.001), min(max(y, 0.0), image.shape[0] - 1.001)
    # Unsigned indices spare Numba the test for counting from the end.
    column, row = np.uint32(x), np.uint32(y)
    return column, row, np.float32(x - column), np.float32(y - row)


@inlined
def between_pixels(image: np.ndarray, place: Place) -> float:
    """Interpolate bilinearly at what `place_in` found."""
    (i, j, u, v), one = place, np.uint32(1)
    lower = image[j, i] + u * (image[j, i + one] - image[j, i])
    upper = image[j + one, i] + u * (image[j + one, i + one] - image[j + one, i])
    return lower + v * (upper - lower)


@inlined
def block_at(blocks: np.ndarray, x: float, y: float) -> float:
    """Look up a value that is kept per block, at a position in its band."""
    row = min(max(int((y + 0.5) / BLOCK), 0), blocks.shape[0] - 1)
    return blocks[row, min(max(int((x + 0.5) / BLOCK), 0), blocks.shape[1] - 1)]


@inlined
def between_blocks(blocks: np.ndarray, x: float, y: float) -> float:
    """Interpolate a value that is kept per block, at a position in its band."""
    return interpolate(blocks, (x + 0.5) / BLOCK - 0.5, (y + 0.5) / BLOCK - 0.5)


@inlined
def ridge(image: np.ndarray, x: float, y: float, across_x: float, across_y: float) -> float:
    """Measure how far a point stands above its two flanks."""
    left, right = interpolate(image, x + across_x, y + across_y), interpolate(image, x - across_x, y - across_y)
    return interpolate(image, x, y) - (left + right) / 2
