"""
A loop's own small departure from its region's field: its *stray*.

No model of a hundred numbers follows every loop. What is left is taken to be a smooth random turn of the field's
direction, which the curve measures where it runs, and which dies away beyond its ends.
"""

import numpy as np

from ..._curves.stacked import dot
from .pieces import Angles, Placed

# In radians: the sizes that a stray may have. Then the share of curves with each, before any is seen.
STRAY_SIZES = np.array([0.015, 0.05, 0.15, 0.45])
STRAY_SHARES = np.array([0.1, 0.4, 0.4, 0.1])
# In Mm: the distance over which a stray keeps its direction.
STRAY_LENGTH = 80.0


def correlation(points: np.ndarray, others: np.ndarray, length: float) -> np.ndarray:
    """Give a stray's correlation between each of a row of points and each of another."""
    squares = dot(points, points)[..., None] + dot(others, others)[..., None, :] - 2 * points @ others.swapaxes(-1, -2)
    return (1 + squares / length**2) ** -1.5


def stray_covariance(placed: Placed, angles: Angles, length: float = STRAY_LENGTH) -> np.ndarray:
    """Give the covariance, among a curve's samples, of the angles that a stray of one radian makes."""
    normals = placed.normals / angles.seen[..., None]
    return correlation(placed.points, placed.points, length) * (normals @ normals.swapaxes(-1, -2))
