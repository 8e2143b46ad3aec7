"""Loop axes: the package's main function."""

import math

import astropy.units as u
import numpy as np
from sunpy.coordinates import Helioprojective
from sunpy.map import GenericMap

from ._axes import tubes
from ._axes.axes import Axis, Barrier, find_axes
from ._axes.splines import resample
from ._curves import Curves, starts_from_sizes
from ._image import CleanImage, clean_image, repair_defects
from ._runtime.options import number_between
from ._runtime.threads import thread_count
from ._wavelets.noise import quantum
from .loopset import LoopSet

__all__ = ["detect_loops"]

FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))
SENSITIVITY_RANGE = (0.1, 10)
# In solar radii: the bright rim of the EUV Sun, from just inside the photosphere's limb to the top of the spicules.
LIMB_RANGE = (0.996, 1.02)
# In pixels: JPEG spreads a bad row over its block, and a slope ends in a false crest at the image's border.
DEFECT_REACH, BORDER_REACH = 4.0, 3.0
# A curve along a row or column, within this slope, is a defect if its σ is below that of any telescope, or if it lies
# at the detector's rim, so that its flank, this many σ out, is within a margin. Sizes are in pixels.
STREAK_SLOPE, STREAK_SIGMA, STREAK_FLANK, STREAK_MARGIN = 0.025, 0.7, 3.0, 16


def detect_loops(
    smap: GenericMap,
    *,
    sensitivity: float = 1.0,
    min_width: u.Quantity = 0 * u.pix,
    max_width: u.Quantity = 24 * u.pix,
    min_length: u.Quantity = 25 * u.pix,
    dark: bool = False,
    threads: int | None = None,
) -> LoopSet:
    """
    Find the coronal loops in an image, each as one smooth curve on its axis.

    The maxima of a directional wavelet, at several widths, are compared with the clutter around them. The clearest is
    followed both ways, fitted as a tube and subtracted; then the next. Moss, particle hits, bad rows, the limb and the
    rims of gaps are left out. The defaults need no tuning for an instrument, a unit or an exposure.

    Parameters
    ----------
    smap : `~sunpy.map.GenericMap`
        The image, from 16 to 16384 pixels a side. Masked, non-finite and padded pixels are ignored.
    sensitivity : float, optional
        Keep loops whose significance is at least ``1 / sensitivity``. 2 finds fainter loops and more false ones; 0.5
        keeps only clear ones. Between 0.1 and 10.
    min_width, max_width : `~astropy.units.Quantity`, optional
        The range of full widths at half maximum, in pixels or as angles.
    min_length : `~astropy.units.Quantity`, optional
        Drop shorter loops. In pixels or as an angle.
    dark : bool, optional
        Find dark curves instead, such as fibrils and filament threads. Their brightness is negative.
    threads : int, optional
        How many threads to use. The default is one per core. The result does not depend on it.

    Returns
    -------
    `~sunpy_wtmm.LoopSet`
        The loops, the most significant first, with a point about every pixel. Each point has a width, a
        background-subtracted brightness and a position error.

    See Also
    --------
    detect_edges : The published method, whose curves lie on the loops' flanks.

    Examples
    --------
    >>> import astropy.units as u
    >>> from sunpy_wtmm import data, detect_loops
    >>> loops = detect_loops(data.simulated_region().map, min_length=40 * u.arcsec)
    >>> loops.summary.colnames
    ['length', 'width', 'brightness', 'significance']
    """
    threads = thread_count(threads)
    sensitivity = number_between(sensitivity, "sensitivity", *SENSITIVITY_RANGE)
    image = clean_image(smap, upright=True, inverted=bool(dark))
    sizes = {"min_width": min_width, "max_width": max_width, "min_length": min_length}
    narrowest, widest, shortest = (image.geometry.in_pixels(size, name) for name, size in sizes.items())
    if narrowest >= widest:
        raise ValueError(f"min_width ({min_width}) must be less than max_width ({max_width}). Raise max_width.")

    array, bad_rows, bad_columns = repair_defects(image.array, threads)
    barriers = _straight_barriers(array.shape, bad_rows, bad_columns) + _limb_barriers(image)
    axes = find_axes(
        array,
        image.gaps,
        barriers,
        quantum=quantum(image.array),
        widest_sigma=widest / FWHM_PER_SIGMA,
        sensitivity=sensitivity,
        threads=threads,
    )
    axes = [
        axis
        for axis in sorted(axes, key=lambda axis: -axis.significance)
        if narrowest <= tubes.median(axis.tube[tubes.SIGMA]) * FWHM_PER_SIGMA <= widest
        and np.hypot(*np.diff(axis.tube[:2])).sum() >= shortest
        and not _is_streak(axis.tube, array.shape)
    ]
    settings = {"method": "detect_loops", "sensitivity": sensitivity, "dark": bool(dark)}
    return LoopSet(
        _in_map_units(axes, image), image.geometry, settings | {name: str(size) for name, size in sizes.items()}
    )


def _is_streak(tube: np.ndarray, shape: tuple[int, ...]) -> bool:
    extents = np.ptp(tube[:2], axis=1)
    across = int(np.argmin(extents))
    if extents[across] > STREAK_SLOPE * extents.max():
        return False
    place, sigma = tube[across].mean(), tubes.median(tube[tubes.SIGMA])
    return bool(sigma < STREAK_SIGMA or min(place, shape[1 - across] - place) < STREAK_MARGIN + STREAK_FLANK * sigma)


def _straight_barriers(shape: tuple[int, ...], bad_rows: list[int], bad_columns: list[int]) -> list[Barrier]:
    barriers = []
    for axis, bad in enumerate((bad_rows, bad_columns)):
        along = np.linspace(0, shape[1 - axis] - 1, shape[1 - axis] // 8 + 2)
        lines = [(0, BORDER_REACH), (shape[axis] - 1, BORDER_REACH), *((place, DEFECT_REACH) for place in bad)]
        for place, reach in lines:
            across = np.full_like(along, place)
            barriers.append(Barrier(across, along, reach) if axis else Barrier(along, across, reach))
    return barriers


def _limb_barriers(image: CleanImage) -> list[Barrier]:
    geometry = image.geometry
    if not isinstance(geometry.frame, Helioprojective):
        return []
    inner, outer = np.multiply(LIMB_RANGE, float(geometry.frame.angular_radius / geometry.pixel_size))
    x, y = image.from_map_pixels(*geometry.wcs.world_to_pixel_values(0, 0))
    circle = complex(x, y) + (inner + outer) / 2 * np.exp(2j * np.pi * np.linspace(0, 1, 721))
    if not np.isfinite(circle).all():
        return []
    return [Barrier(circle.real.copy(), circle.imag.copy(), (outer - inner) / 2 + 1.5)]


def _in_map_units(axes: list[Axis], image: CleanImage) -> Curves:
    fine = [resample(np.ascontiguousarray(axis.tube), 1.0) for axis in axes]
    points = np.concatenate([np.empty((tubes.ROWS, 0)), *fine], axis=1)
    x, y = image.to_map_pixels(points[tubes.X], points[tubes.Y])
    rows, columns = image.geometry.shape
    pixel, value = image.geometry.pixel_size, image.gain * image.unit
    per_point = {
        # Fitting may push an end a fraction of a pixel over the border.
        "x": np.clip(x, -0.5, columns - 0.5),
        "y": np.clip(y, -0.5, rows - 0.5),
        "width": points[tubes.SIGMA] * FWHM_PER_SIGMA * pixel,
        "brightness": points[tubes.FLUX] / points[tubes.SIGMA] * value,
        "error": points[tubes.ERROR] * pixel,
    }
    per_curve = {
        "width": np.array([tubes.median(tube[tubes.SIGMA]) for tube in fine]) * FWHM_PER_SIGMA * pixel,
        "brightness": np.array([tubes.median(tube[tubes.FLUX] / tube[tubes.SIGMA]) for tube in fine]) * value,
        "significance": np.array([axis.significance for axis in axes], float),
    }
    return Curves(starts_from_sizes([tube.shape[1] for tube in fine]), per_point, per_curve)
