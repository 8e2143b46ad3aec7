"""
The grid on which loops are traced, chosen so that the same Sun looks the same in any telescope's pixels.

A loop is as long, and bends as fast, in megametres whatever the pixel. So coarse pixels are subdivided, and in fine
ones all lengths are doubled. The grid's blocks are laid out from the brightest spot, so a crop does not move them.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import ndimage
from scipy.interpolate import BSpline

from .._wavelets.stencils import correlate, make_stencil

# In Mm on the Sun: AIA's pixel, to which the tracer's lengths are suited. Other telescopes are told apart by these
# multiples of it, and their pixels multiplied by these zooms. A size beyond the outer limits is a header's mistake.
USUAL_PIXEL = 0.435
PIXEL_LIMITS, ZOOMS = (0.02, 0.62, 1.9, 3.2, 60), (1, 0.5, 1, 2, 3, 1)
# Subdividing stops at this many pixels, which need about 2 GiB.
MOST_PIXELS = 6144**2
# In pixels of the usual size: the blocks of the widest usual band repeat after this.
PERIOD = 16

_CUBIC = BSpline.basis_element(np.arange(-2, 3), extrapolate=False)


def zoom_for(pixel: float, shape: tuple[int, ...]) -> float:
    """Say how many pixels of about the usual size there are to one of ``pixel`` Mm, which may be NaN."""
    zoom = ZOOMS[np.searchsorted(PIXEL_LIMITS, pixel / USUAL_PIXEL)]
    while zoom > 1 and zoom**2 * shape[0] * shape[1] > MOST_PIXELS:
        zoom -= 1
    return zoom


@dataclass(frozen=True)
class Grid:
    """The pixels of an image that is subdivided, and has a margin before its first row and column."""

    shape: tuple[int, ...]
    gaps: np.ndarray | None
    margin: tuple[int, int]
    """In x and y."""
    pixel: int
    """The side of one of the Map's pixels, in the grid's."""
    unit: int
    """The side of a pixel of about the usual size, in the grid's."""

    @classmethod
    def lay_out(cls, image: np.ndarray, gaps: np.ndarray | None, zoom: float) -> tuple[Self, np.ndarray]:
        """Choose the grid for an image, and give the image on it."""
        pixel, unit = int(max(zoom, 1)), int(max(1 / zoom, 1))
        # A lone bright pixel may be a particle hit, which the next frame lacks.
        spots = np.minimum(image[:-1, :-1], image[1:, 1:])
        brightest = np.unravel_index(np.argmax(spots), spots.shape)
        margin_y, margin_x = (int(-place * pixel % (PERIOD * unit)) for place in brightest)
        margins = [(margin_y, 0), (margin_x, 0)]
        if pixel > 1:
            image = _subdivided(_subdivided(image.T, pixel).T, pixel)
        if gaps is not None:
            nearest = [(np.arange(size) + pixel // 2) // pixel for size in image.shape]
            gaps = np.pad(gaps[nearest[0]][:, nearest[1]] if pixel > 1 else gaps, margins, mode="reflect")
        image = np.pad(image, margins, mode="reflect")
        return cls(image.shape, gaps, (margin_x, margin_y), pixel, unit), image

    @cached_property
    def outside(self) -> np.ndarray:
        """True in the margin and the gaps."""
        outside = np.zeros(self.shape, bool) if self.gaps is None else self.gaps.copy()
        outside[: self.margin[1]] = outside[:, : self.margin[0]] = True
        return outside

    def to_image(self, x: Any, y: Any) -> tuple[Any, Any]:
        """Convert positions to the pixels of the image that was laid out."""
        return (x - self.margin[0]) / self.pixel, (y - self.margin[1]) / self.pixel


def _subdivided(image: np.ndarray, parts: int) -> np.ndarray:
    """Interpolate rows between the rows with a cubic spline, many times faster than `scipy.ndimage.zoom`."""
    coefficients = ndimage.spline_filter1d(image, axis=0, output=np.float32, mode="mirror")
    coefficients = np.pad(coefficients, [(2, 2), (0, 0)], mode="reflect")
    result = np.empty((len(image) * parts, image.shape[1]), np.float32)
    offsets = np.arange(-1.0, 3.0)
    for part in range(parts):
        weights = np.nan_to_num(_CUBIC(offsets - part / parts))
        result[part::parts] = correlate(coefficients, make_stencil(offsets, 0 * offsets, weights))
    return result[: len(result) - parts + 1]
