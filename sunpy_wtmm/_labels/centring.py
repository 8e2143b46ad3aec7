"""From a chain of skeleton pixels to a smooth curve midway between a region's rims, and out to its ends."""

import numpy as np
from scipy import ndimage

from .._curves import directions, evenly_spaced
from .._curves.splines import smooth_curve
from .._runtime.compiled import compiled
from .linking import is_ring
from .region import Region

# In pixels: the reach of the smoothing on a thin line. It hides the pixels' steps, and keeps a hairpin.
SMOOTHING = 3.0
# A place thicker than this many times its surroundings, and a pixel more, is a crossing or a spur.
SWOLLEN = 1.25
# A place's surroundings are this many depths long, and their thickness is this percentile, which crossings leave alone.
SURROUNDINGS, THIN_PERCENTILE = 50, 30
# The weight of a point that the rims say nothing about.
UNSURE = 0.03


def centred(points: np.ndarray, region: Region, depth: float) -> np.ndarray:
    """Give points a pixel apart on the axis of a region that is about ``2 * depth`` thick."""
    closed = is_ring(points)
    points = _smoothed(points, np.ones(len(points)), depth, closed)
    if not closed:
        points = _extended(points, region, depth)
    points = evenly_spaced(points, 1.0)
    normals = directions(points) @ [[0, 1], [-1, 0]]
    left, right = (region.reach(points, side * normals, 3 * depth + 2) for side in (1, -1))
    thickness = left + right
    window = min(round(SURROUNDINGS * depth), len(points))
    usual = ndimage.percentile_filter(np.where(thickness > 0, thickness, 2 * depth), THIN_PERCENTILE, window)
    is_plain = (thickness > 0) & (thickness < SWOLLEN * usual + 1) & (thickness > usual / SWOLLEN - 1)
    shifts = np.where(is_plain, (left - right) / 2, 0)
    points = _smoothed(points + shifts[:, None] * normals, np.where(is_plain, 1, UNSURE), depth, closed)
    return evenly_spaced(points, 1.0)


def _extended(points: np.ndarray, region: Region, depth: float) -> np.ndarray:
    """Go straight on from each end to the middle of a round cap, since thinning eats into the ends."""
    tips, outwards = points[[0, -1]], directions(points)[[0, -1]] * [[-1], [1]]
    room = region.reach(tips, outwards, 6 * depth + 6) - depth
    first, last = tips + np.maximum(room, 0)[:, None] * outwards
    return np.vstack([first, points, last])


def _smoothed(points: np.ndarray, weights: np.ndarray, depth: float, closed: bool) -> np.ndarray:
    if len(points) < 4:
        return points
    # A ring is smoothed as the middle one of three turns.
    count = len(points) - 1
    rows = np.arange(-count, 2 * count + 1) % count if closed else np.arange(len(points))
    xy = np.ascontiguousarray(points[rows].T)
    _smooth(xy, weights[rows], np.full(len(rows), max(SMOOTHING, depth / 2) ** 6))
    return xy.T[count + rows[count : 2 * count + 1]] if closed else xy.T


@compiled
def _smooth(xy: np.ndarray, weights: np.ndarray, stiffness: np.ndarray) -> None:
    smooth_curve(xy, weights, stiffness)
