"""From any Map to a finite float32 array of moderate values."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import astropy.units as u
import numpy as np
from scipy import ndimage
from sunpy.map import GenericMap

from .._geometry import Geometry, require_map
from .._wavelets.noise import pixel_noise
from ..exceptions import WTMMWarning
from .differences import warn_if_difference
from .missing.gaps import fill_gaps, wide_gaps
from .missing.measured import Pixels
from .missing.measured import measured_values as measured_values
from .missing.saturation import rebuild_crests
from .orientation import Orientation
from .units import unit_of

# The finest wavelets need this much room.
SMALLEST_SIDE = 16
# Memory grows with area, and passes what a laptop has at about this size.
LARGEST_SIDE = 16384
# In units of the image's spread. Fourth powers of derivatives must stay within float32.
LARGEST_VALUE = 1e7


@dataclass(frozen=True)
class CleanImage:
    """An image with square pixels and filled gaps, and the way back to its Map's pixels and values."""

    array: np.ndarray
    missing: np.ndarray | None
    """Every pixel that was filled in: holes from their surroundings, and clipped crests from their shoulders."""
    gaps: np.ndarray | None
    """Those of them in holes too wide to trust the filling."""
    gain: float
    """A difference of one in ``array``, in the Map's values."""
    unit: u.UnitBase
    noise: float
    """The standard deviation of the pixel noise, in the values of ``array``."""
    geometry: Geometry
    orientation: Orientation

    def to_map_pixels(self, x: Any, y: Any) -> tuple[Any, Any]:
        """Convert positions in ``array`` to the Map's pixels."""
        (x, y), (stretch_x, stretch_y) = self.orientation.swapped(x, y), self.geometry.stretch
        return self.orientation.flipped(x / stretch_x, y / stretch_y, self.geometry.shape)

    def from_map_pixels(self, x: Any, y: Any) -> tuple[Any, Any]:
        """Convert the Map's pixel positions to ``array``."""
        (x, y), (stretch_x, stretch_y) = self.orientation.flipped(x, y, self.geometry.shape), self.geometry.stretch
        return self.orientation.swapped(x * stretch_x, y * stretch_y)


def clean_image(smap: GenericMap, *, upright: bool = False, inverted: bool = False) -> CleanImage:
    """Check a Map and copy its data into the form that all filters expect; on request turned, or as a negative."""
    require_map(smap)
    _check_size(smap.data.shape)
    geometry = Geometry.of_map(smap)
    _check_size(_stretched(geometry.shape, geometry.stretch))
    pixels = Pixels.of(smap)
    _check_enough_is_left(pixels)
    warn_if_difference(smap)
    orientation = Orientation.standard(pixels.values, pixels.unusable, inverted) if upright else Orientation()
    filled = orientation.apply(pixels.unusable) if pixels.unusable.any() else None
    array, gain = _normalised(orientation.apply(pixels.values), filled, inverted)
    if filled is not None:
        fill_gaps(array, filled)
    missing = filled
    if pixels.clipped is not None:
        rebuild_crests(array, orientation.apply(pixels.clipped))
        missing = orientation.apply(pixels.missing)

    stretch = orientation.swapped(*geometry.stretch)
    # Stretching spreads one pixel's noise over several, which weighs as much as that many noisier pixels.
    noise = pixel_noise(array, missing) * math.sqrt(math.prod(stretch))
    if _stretched(array.shape, stretch) != array.shape:
        array = _with_square_pixels(array, stretch, order=3)
        filled, missing = (None if mask is None else _with_square_pixels(mask, stretch) for mask in (filled, missing))
    gaps = None if filled is None else wide_gaps(filled)
    return CleanImage(array, missing, gaps, gain, unit_of(smap), noise, geometry, orientation)


def _check_enough_is_left(pixels: Pixels) -> None:
    share = np.count_nonzero(pixels.unusable) / pixels.unusable.size
    if share == 1:
        raise ValueError("The Map has no finite, unmasked pixel. Check its data and its mask.")
    if share > 0.5:
        warnings.warn(
            f"{share:.0%} of the image is set aside as {pixels.causes()}, and nothing is looked for there. "
            "If that is as you intend, crop the Map with smap.submap.",
            WTMMWarning,
            stacklevel=4,
        )


def _with_square_pixels(array: np.ndarray, stretch: tuple[float, float], order: int = 0) -> np.ndarray:
    zoom, shape = np.diag(np.reciprocal(stretch[::-1])), _stretched(array.shape, stretch)
    return ndimage.affine_transform(array, zoom, output_shape=shape, order=order, mode="nearest")


def _stretched(shape: tuple[int, ...], stretch: tuple[float, float]) -> tuple[int, ...]:
    return tuple(int((size - 1) * factor + 1e-6) + 1 for size, factor in zip(shape, stretch[::-1], strict=True))


def _check_size(shape: tuple[int, ...]) -> None:
    size = " x ".join(map(str, shape[::-1]))
    if len(shape) != 2:
        raise ValueError(f"The Map must hold one two-dimensional image, but its data are {size}.")
    if min(shape) < SMALLEST_SIDE:
        colour = " If the file is a colour picture, sunpy has cut it to one row." if shape[1] in (3, 4) else ""
        raise ValueError(f"The image is too small: {size} pixels. Use at least {SMALLEST_SIDE} on each side.{colour}")
    if math.prod(shape) > LARGEST_SIDE**2:
        raise ValueError(
            f"The image is too large: {size} pixels, more than {LARGEST_SIDE} x {LARGEST_SIDE}. "
            "Crop it with smap.submap, or bin it with smap.superpixel."
        )


def _normalised(values: np.ndarray, missing: np.ndarray | None, inverted: bool) -> tuple[np.ndarray, float]:
    """Take out the level before rounding to float32, and scale by a power of two, which rounds nothing."""
    measured = values.ravel() if missing is None else values[~missing]
    sample = np.sort(measured[:: len(measured) // 4096 + 1].astype(float))
    level = sample[len(sample) // 2]
    spread = sample[len(sample) * 9 // 10] - sample[len(sample) // 10]
    extent = float(measured.max()) - float(measured.min())
    # A drawn pattern is nearly all background, so that only its extent says how large it is.
    is_flat = spread == 0 or (spread * LARGEST_VALUE < extent and np.mean(sample - level > spread * 1e3) > 0.002)
    gain = 2.0 ** math.frexp(extent if is_flat else spread)[1]
    array = np.empty(values.shape, np.float32)
    for top in range(0, len(values), 32):
        strip = values[top : top + 32].astype(float)
        strip -= level
        np.clip(strip, -LARGEST_VALUE * gain, LARGEST_VALUE * gain, out=strip)
        np.divide(strip, -gain if inverted else gain, out=array[top : top + 32])
    return array, -gain if inverted else gain
