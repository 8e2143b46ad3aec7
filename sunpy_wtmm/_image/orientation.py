"""
Turning an image to a standard one of its eight flips and quarter turns.

Tracing is sequential and works on blocks and reduced grids, so it would break ties differently in a flipped image.
Working in an orientation that the content chooses gives the same loops however the image is stored.
"""

from typing import Any, NamedTuple, Self

import numpy as np


class Orientation(NamedTuple):
    """First flip, then swap the axes."""

    flip_x: bool = False
    flip_y: bool = False
    swap: bool = False

    @classmethod
    def standard(cls, values: np.ndarray, missing: np.ndarray, inverted: bool) -> Self:
        """Choose the one that puts the brighter pixels' centre towards larger x, and less so towards larger y."""
        known = values[~missing] if missing.any() else values
        bright = (np.less if inverted else np.greater)(values, known.mean(dtype=float)) & ~missing
        # In whole numbers, so that no rounding depends on the order of the pixels.
        x, y = (int(bright.sum(axis) @ np.arange(1 - size, size, 2)) for axis, size in enumerate(values.shape[::-1]))
        return cls(x < 0, y < 0, abs(y) > abs(x))

    def apply(self, array: np.ndarray) -> np.ndarray:
        """Turn an image."""
        flipped = array[:: -1 if self.flip_y else 1, :: -1 if self.flip_x else 1]
        return np.ascontiguousarray(flipped.T if self.swap else flipped)

    def swapped(self, x: Any, y: Any) -> tuple[Any, Any]:
        """Exchange a pair, if the axes are exchanged."""
        return (y, x) if self.swap else (x, y)

    def flipped(self, x: Any, y: Any, shape: tuple[int, int]) -> tuple[Any, Any]:
        """Mirror positions in an image of the original shape."""
        return shape[1] - 1 - x if self.flip_x else x, shape[0] - 1 - y if self.flip_y else y
