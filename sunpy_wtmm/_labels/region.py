"""The pixels of one label, or of one connected part of a mask, and how far they reach from a point."""

from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree
from skimage import measure

from .._curves import cells_at

# In pixels. A hole this small is a flaw in the mask, which the skeleton would walk round.
PINHOLE = 8
# The search for a rim goes in steps of this many pixels or, to bound its memory in a broad patch, in this many steps.
RAY_STEP, MOST_STEPS = 0.25, 200


class Region:
    """Positions are x and y along the last axis, in an image with a border of one empty pixel."""

    def __init__(self, image: np.ndarray) -> None:
        holes = measure.label(~np.pad(image, 1), connectivity=1)
        is_filled = np.bincount(holes.ravel()) <= PINHOLE
        # Label 0 is the region itself, and label 1 is all that lies round it.
        is_filled[:2] = True, False
        self.image = is_filled[holes]

    def holds(self, points: np.ndarray) -> np.ndarray:
        """Tell which points lie on the region."""
        return self.image.ravel()[cells_at(self.image.shape, points[..., 0] + 0.5, points[..., 1] + 0.5)]

    def touches(self, points: np.ndarray) -> np.ndarray:
        """Tell which points lie within half a pixel of the region."""
        return np.logical_or.reduce([self.holds(points + np.array([x, y])) for x in (-0.5, 0.5) for y in (-0.5, 0.5)])

    def depth_along(self, points: np.ndarray) -> float:
        """Estimate half the thickness about a chain of skeleton pixels, which miss the axis by a quarter of a pixel."""
        depths = np.sort(self.depths(points[:: len(points) // 32 + 1]))
        return float(depths[len(depths) // 2]) + 0.25

    def depths(self, points: np.ndarray) -> np.ndarray:
        """Measure the distance to the nearest rim, which on an axis is half the thickness."""
        return np.maximum(self._rim.query(points)[0], 0.5)

    def reach(self, points: np.ndarray, directions: np.ndarray, farthest: float) -> np.ndarray:
        """Measure how far the region extends from each point in its direction, up to ``farthest``."""
        step = max(RAY_STEP, farthest / MOST_STEPS)
        steps = np.arange(step / 2, farthest, step)
        x, y = (points[:, [axis]] + 0.5 + steps * directions[:, [axis]] for axis in (0, 1))
        inside = self.image.ravel()[cells_at(self.image.shape, x, y)]
        return step * np.logical_and.accumulate(inside, axis=1).sum(axis=1)

    @cached_property
    def _rim(self) -> cKDTree:
        """The middles of the pixel sides between inside and outside."""
        beside = np.argwhere(self.image[:, 1:] != self.image[:, :-1]) + np.array([0, 0.5])
        above = np.argwhere(self.image[1:] != self.image[:-1]) + np.array([0.5, 0])
        return cKDTree(np.vstack([beside, above])[:, ::-1], balanced_tree=False)
