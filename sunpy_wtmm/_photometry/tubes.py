"""The axes of many loops in flat arrays: averaging along them, and painting them as tubes."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from .._curves import medians, starts_from_sizes
from .._curves.splines import norm, smooth_rows
from .._runtime.compiled import compiled, internal
from .._sampling.strips import SPLINE_REACH, Patch

# In σ: a Gaussian has fallen to 0.2% here.
TUBE_REACH = 3.5
# In σ: round Gaussians this far apart add up to a tube that is even to 0.03%. So many carry it on beyond each end.
BLOB_SPACING, BLOBS_BEYOND = 1.5, 1
# The pole of the filter that turns values into a cubic spline's coefficients, and the pixels in which that dies away.
POLE, POLE_REACH = math.sqrt(3) - 2, 2


@dataclass(frozen=True, eq=False)
class Axes:
    """Curves in an image's pixels, with samples about one unit apart. Widths are in that unit too."""

    points: np.ndarray
    normals: np.ndarray
    """Steps of one unit across the curves."""
    starts: np.ndarray
    stretch: tuple[float, float]
    """A pixel's sides, in units."""

    @cached_property
    def sizes(self) -> np.ndarray:
        """The number of samples of each curve."""
        return np.diff(self.starts)

    def take(self, chosen: np.ndarray) -> Self:
        """Keep the curves that a mask marks."""
        rows = self.per_point(chosen)
        return type(self)(self.points[rows], self.normals[rows], starts_from_sizes(self.sizes[chosen]), self.stretch)

    def per_point(self, per_curve: np.ndarray) -> np.ndarray:
        """Repeat each curve's value, along the last axis, for its samples."""
        return np.repeat(per_curve, self.sizes, axis=-1)

    def means(self, values: np.ndarray) -> np.ndarray:
        """Average over each curve, along the last axis."""
        return np.add.reduceat(values, self.starts[:-1], axis=-1, dtype=float) / self.sizes

    def medians(self, values: np.ndarray) -> np.ndarray:
        """Give the median of each curve's finite values."""
        return medians(values, self.per_point(np.arange(len(self.sizes))), len(self.sizes))

    def smoothed(self, values: np.ndarray, weights: np.ndarray, reaches: np.ndarray) -> np.ndarray:
        """Average values, or rows of them, along each curve, with weights that fall by e within its reach."""
        rows = np.ascontiguousarray(values, float).reshape(-1, len(weights))
        return smooth_rows(rows, np.ascontiguousarray(weights, float), self.starts, reaches).reshape(values.shape)

    def trends(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give a slope and an arch along each curve, and the rows whose mean product with values is their best fit."""
        along = (np.arange(len(weights)) - self.per_point(self.starts[:-1])) / self.per_point(self.sizes - 1) * 2 - 1
        shapes: list[np.ndarray] = []
        fits: list[np.ndarray] = []
        for shape in (np.ones(len(along)), along, along**2):
            for earlier, fit in zip(shapes, fits, strict=True):
                shape = shape - earlier * self.per_point(self.means(fit * shape))
            shapes.append(shape)
            fits.append(weights * shape / self.per_point(self.means(weights * (shape**2 + 1e-4))))
        return np.array(shapes[1:]), np.array(fits[1:])

    def painted(self, shape: tuple[int, int], peak: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        """Give the image of Gaussian tubes on the axes."""
        image = np.zeros(shape)
        _add_tubes(image, np.column_stack([self.points, peak, sigma]), self.starts, np.array(self.stretch), False)
        return image

    def added_to(self, patch: Patch, peak: np.ndarray, sigma: np.ndarray) -> Patch:
        """Give a patch whose strips show such tubes too. Only its spline is changed, which is quicker."""
        coefficients = patch.coefficients.copy()
        tubes = np.column_stack([self.points - patch.corner + SPLINE_REACH, peak, sigma])
        _add_tubes(coefficients, tubes, self.starts, np.array(self.stretch), True)
        return replace(patch, coefficients=coefficients)


@compiled
def _add_tubes(image: np.ndarray, tubes: np.ndarray, starts: np.ndarray, stretch: np.ndarray, as_spline: bool) -> None:
    """Add tubes, given as rows of x, y, peak and σ. Each is a row of round blobs, which need no search for pixels."""
    in_x, in_y, blob = np.empty(image.shape[1]), np.empty(image.shape[0]), np.empty(4)
    for curve in range(len(starts) - 1):
        first, last = starts[curve], starts[curve + 1] - 2
        # How far beyond sample i the next blob lies.
        ahead = -BLOBS_BEYOND * BLOB_SPACING * tubes[first, 3]
        for i in range(first, last + 1):
            length = norm((tubes[i + 1, 0] - tubes[i, 0]) * stretch[0], (tubes[i + 1, 1] - tubes[i, 1]) * stretch[1])
            if not length > 1e-6:
                continue
            end = length + (BLOBS_BEYOND + 0.5) * BLOB_SPACING * tubes[i, 3] * (i == last)
            while ahead < end:
                for k in range(4):
                    share = ahead / length if k < 2 else min(max(ahead / length, 0.0), 1.0)
                    blob[k] = tubes[i, k] + share * (tubes[i + 1, k] - tubes[i, k])
                left, right = _bell(in_x, blob[0], blob[3] / stretch[0], as_spline)
                bottom, top = _bell(in_y, blob[1], blob[3] / stretch[1], as_spline)
                for y in range(bottom, top):
                    height = in_y[y] * blob[2] * BLOB_SPACING / math.sqrt(2 * math.pi)
                    for x in range(np.uint64(left), np.uint64(right)):
                        image[y, x] += height * in_x[x]
                ahead += BLOB_SPACING * blob[3]
            ahead -= length


@internal
def _bell(line: np.ndarray, centre: float, sigma: float, as_spline: bool) -> tuple[int, int]:
    """Write a Gaussian, or its spline's coefficients, into a line of pixels. Give the range that it takes."""
    reach = TUBE_REACH * sigma + POLE_REACH * (as_spline and sigma < 1)
    start = min(max(math.ceil(centre - reach), 0), len(line))
    stop = min(max(math.floor(centre + reach) + 1, start), len(line))
    # The ratios of a Gaussian's successive values have a constant ratio, which spares an exponential for each.
    value = math.exp(-0.5 * ((start - centre) / sigma) ** 2)
    ratio, change = math.exp((centre - start - 0.5) / sigma**2), math.exp(-1 / sigma**2)
    carried = 0.0
    for i in range(start, stop):
        line[i] = carried = value + POLE * as_spline * carried
        value, ratio = value * ratio, ratio * change
    if as_spline:
        carried = 0.0
        for i in range(stop - 1, start - 1, -1):
            line[i] = carried = POLE * (carried - 6 * line[i])
    return start, stop
