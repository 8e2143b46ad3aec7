"""Drawing curves into a label image."""

import numpy as np
from skimage import draw

from .._curves import Curves

# In pixels. Over a longer step, rounding its ends first would visibly tilt the line.
SHORT_STEP = 4


def draw_labels(curves: Curves, shape: tuple[int, int]) -> np.ndarray:
    """Give an image with ``i + 1`` on curve ``i``. Where curves cross, the earlier one keeps the pixel."""
    labels = np.zeros(shape, np.int32)
    for index in reversed(range(len(curves))):
        points = curves.xy(index)[:, ::-1]
        rows, columns = _pixels_on(points[np.isfinite(points).all(axis=1)])
        inside = (rows >= 0) & (rows < shape[0]) & (columns >= 0) & (columns < shape[1])
        labels[rows[inside], columns[inside]] = index + 1
    return labels


def _pixels_on(points: np.ndarray) -> np.ndarray:
    """List the rows and columns of a polyline, whose points are also given as row and column."""
    pixels = np.rint(points).astype(int)
    steps = np.abs(np.diff(pixels, axis=0)).max(axis=1)
    parts = [pixels.T]
    for at in np.flatnonzero(steps > 1):
        if steps[at] <= SHORT_STEP:
            parts.append(np.array(draw.line(*pixels[at], *pixels[at + 1])))
        else:
            parts.append(np.array(draw.line_nd(points[at], points[at + 1], endpoint=True)))
    return np.hstack(parts)
