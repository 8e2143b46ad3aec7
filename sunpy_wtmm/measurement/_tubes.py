"""The axes of many loops in flat arrays: averaging along them, and painting them as tubes."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
from scipy import ndimage
from scipy.linalg import solveh_banded
from scipy.spatial import cKDTree

from .._curves import starts_from_sizes
from .._geometry import Geometry
from .._sampling.strips import Patch, normals

# In σ: a Gaussian has fallen to 0.2% here.
TUBE_REACH = 3.5
# A canvas has room for tubes to widen by this factor.
ROOM = 1.3


@dataclass(frozen=True, eq=False)
class Axes:
    """Curves in a Map's pixels, with points about one ``pixel_size`` apart. Sizes are in that unit."""

    points: np.ndarray
    normals: np.ndarray
    starts: np.ndarray
    stretch: tuple[float, float]

    @classmethod
    def of(cls, curves: list[np.ndarray], geometry: Geometry) -> Self:
        """Gather arrays of shape (points, 2)."""
        points, starts = np.concatenate(curves), starts_from_sizes([len(curve) for curve in curves])
        return cls(points, normals(points, starts, geometry), starts, geometry.stretch)

    @cached_property
    def rows(self) -> list[slice]:
        """The rows of each curve."""
        return [slice(start, stop) for start, stop in pairwise(self.starts)]

    def per_point(self, per_curve: np.ndarray) -> np.ndarray:
        """Repeat each curve's value for its points."""
        return np.repeat(per_curve, np.diff(self.starts))

    def means(self, values: np.ndarray) -> np.ndarray:
        """Give at each point the mean over its curve."""
        return self.per_point(np.add.reduceat(values, self.starts[:-1]) / np.diff(self.starts))

    def smoothed(self, values: np.ndarray, weights: np.ndarray, reach: np.ndarray) -> np.ndarray:
        """Average values, or columns of them, along each curve, with weights that fall by e in ``reach`` points."""
        usual = self.means(weights.astype(float))
        # The small addition lets a curve with no weight at all have a solution.
        weights = weights / np.where(usual > 0, usual, 1) + 1e-9
        stiffness = reach**2
        stiffness[self.starts[1:] - 1] = 0
        bands = [weights + stiffness + np.roll(stiffness, 1), -stiffness]
        return solveh_banded(bands, (values.T * weights).T, lower=True, check_finite=False)


@dataclass(frozen=True, eq=False)
class Canvas:
    """The pixels of a patch that lie near each axis, with the nearest point of that axis and their distance from it."""

    shape: tuple[int, ...]
    pixels: np.ndarray
    nearest: np.ndarray
    distances: np.ndarray
    widest: np.ndarray
    """At each point, the largest σ that can be painted."""

    @classmethod
    def of(cls, patch: Patch, axes: Axes, sigma: np.ndarray) -> Self:
        """Prepare for tubes of about these widths."""
        widest = axes.per_point(ROOM * np.maximum.reduceat(sigma, axes.starts[:-1]))
        shape, parts = patch.values.shape, []
        for rows in axes.rows:
            points = axes.points[rows] - patch.corner
            near = _pixels_near(points, TUBE_REACH * widest[rows.start], shape)
            straight, nearest = cKDTree(points * axes.stretch).query(near * axes.stretch)
            across = np.sum((near - points[nearest]) * axes.normals[rows][nearest] * np.square(axes.stretch), axis=1)
            # Between its points an axis is a line; beyond its ends a tube is round.
            distances = np.where((nearest == 0) | (nearest == len(points) - 1), straight, np.abs(across))
            parts.append((near @ [1, shape[1]], nearest + rows.start, distances))
        pixels, nearest, distances = map(np.concatenate, zip(*parts, strict=True))
        return cls(shape, pixels, nearest, distances, widest)

    def paint(self, peak: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        """Give the image of all tubes."""
        values = peak[self.nearest] * np.exp(-0.5 * (self.distances / sigma[self.nearest]) ** 2)
        return np.bincount(self.pixels, values, np.prod(self.shape)).reshape(self.shape)


def _pixels_near(points: np.ndarray, reach: float, shape: tuple[int, ...]) -> np.ndarray:
    """List the x and y of all pixels within ``reach`` of the points, and of some more."""
    margin = int(reach) + 1
    points = np.clip(np.rint(points), 0, np.subtract(shape[::-1], 1)).astype(int)
    low, high = np.maximum(points.min(axis=0) - margin, 0), np.minimum(points.max(axis=0) + margin + 1, shape[::-1])
    marked = np.zeros((high - low)[::-1], bool)
    marked[points[:, 1] - low[1], points[:, 0] - low[0]] = True
    return np.argwhere(ndimage.maximum_filter(marked, 2 * margin + 1))[:, ::-1] + low
