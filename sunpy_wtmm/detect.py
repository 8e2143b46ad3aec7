"""Loop axes: the package's main function."""

import math
from dataclasses import replace

import astropy.units as u
import numpy as np
from sunpy.map import GenericMap

from ._curves import Curves, starts_from_sizes
from ._curves.splines import resample
from ._geometry import Geometry, Viewpoint
from ._image import CleanImage, clean_image, repair_defects
from ._image.cuts import noting_cuts
from ._photometry.profiles import FWHM_PER_SIGMA
from ._runtime.options import number_between
from ._runtime.threads import thread_count
from ._tracer.axes import TracedLoop, find_axes
from ._tracer.classify.artefacts import Landmarks, without_data
from ._tracer.grid import Grid, zoom_for
from ._tracer.search import tubes
from ._tracer.search.candidates import Tracer
from ._wavelets.noise import quantum
from .loopset import LoopSet

__all__ = ["detect_loops"]

SENSITIVITY_RANGE = (0.1, 10)
# The default max_width and min_length: in pixels of about AIA's size, and at least in the Map's own.
WIDEST, LEAST_WIDEST = 24, 12
SHORTEST, LEAST_SHORTEST = 14, 8


def detect_loops(
    smap: GenericMap,
    *,
    sensitivity: float = 1.0,
    min_width: u.Quantity = 0 * u.pix,
    max_width: u.Quantity | None = None,
    min_length: u.Quantity | None = None,
    dark: bool = False,
    threads: int | None = None,
) -> LoopSet:
    """
    Find the coronal loops in an image, each as one smooth curve on its axis.

    The maxima of a directional wavelet, at several widths, are compared with the clutter around them. The clearest is
    followed both ways, fitted as a tube and subtracted; then the next. Three small fitted networks then decide which
    of these candidates to keep and where to cut them, how far to grow them towards their feet, and which are whole: see
    :doc:`/method/networks`. Moss, particle hits, bad rows, the limb and the edges of gaps are left out. The defaults
    need no tuning for an instrument, a unit or an exposure.

    Parameters
    ----------
    smap : `~sunpy.map.GenericMap`
        The image, from 16 to 16384 pixels a side. Masked, non-finite and padded pixels are ignored.
    sensitivity : float, optional
        Keep loops whose significance is at least ``1 / sensitivity``. 2 finds fainter loops and more false ones; 0.5
        keeps only clear ones. Between 0.1 and 10.
    min_width, max_width : `~astropy.units.Quantity`, optional
        The range of full widths at half maximum, in pixels or as angles. By default up to 24 pixels of about AIA's
        size: that is 48 much finer pixels, or 12 much coarser ones.
    min_length : `~astropy.units.Quantity`, optional
        Drop shorter loops. In pixels or as an angle. By default 14 pixels of about AIA's size: that is 28 much finer
        pixels, or 8 much coarser ones.
    dark : bool, optional
        Find dark curves instead, such as fibrils and filament threads. Their brightness is negative.
    threads : int, optional
        How many threads to use. The default is one per core. The result does not depend on it.

    Returns
    -------
    `~sunpy_wtmm.LoopSet`
        The loops, the most significant first, with a point about every pixel. Each starts at the end that is likelier
        a foot. Each point has a width, a background-subtracted brightness and a position error, which is larger where
        the loop was inferred rather than seen. ``summary["whole"]`` is the probability that a curve runs from foot to
        foot; it is 0 if an end is at the border or at a gap.

    See Also
    --------
    trace_loop : One whole loop, from a few clicks.
    detect_edges : The published method, whose curves lie on the loops' flanks.

    Examples
    --------
    >>> import astropy.units as u
    >>> from sunpy_wtmm import data, detect_loops
    >>> loops = detect_loops(data.simulated_region().map, min_length=40 * u.arcsec)
    >>> loops.summary.colnames
    ['length', 'width', 'brightness', 'significance', 'whole']
    """
    threads = thread_count(threads)
    sensitivity = number_between(sensitivity, "sensitivity", *SENSITIVITY_RANGE)
    image = clean_image(smap, upright=True, inverted=bool(dark))
    zoom = zoom_for(_pixel_on_the_sun(image.geometry), image.array.shape)
    if max_width is None:
        max_width = max(WIDEST / zoom, LEAST_WIDEST, 2 * image.geometry.in_pixels(min_width, "min_width")) * u.pix
    if min_length is None:
        min_length = max(SHORTEST / zoom, LEAST_SHORTEST) * u.pix
    sizes = {"min_width": min_width, "max_width": max_width, "min_length": min_length}
    narrowest, widest, shortest = (image.geometry.in_pixels(size, name) for name, size in sizes.items())
    if narrowest >= widest:
        raise ValueError(f"min_width ({min_width}) must be less than max_width ({max_width}). Raise max_width.")

    tracer, landmarks = prepare_tracer(image, zoom, widest, sensitivity, threads)
    # Only the image's shape is needed from here on, and a full disk is large.
    image = replace(image, array=np.broadcast_to(np.float32(0), image.array.shape), missing=None)
    axes = [
        axis
        for axis in find_axes(tracer, landmarks, sensitivity)
        if narrowest <= tubes.median(axis.tube[tubes.SIGMA]) * FWHM_PER_SIGMA <= widest
        and np.hypot(*np.diff(axis.tube[:2])).sum() >= shortest
    ]
    settings = {"method": "detect_loops", "sensitivity": sensitivity, "dark": bool(dark)}
    return LoopSet(
        noting_cuts(_in_map_units(axes, image), image),
        image.geometry,
        settings | {name: str(size) for name, size in sizes.items()},
    )


def prepare_tracer(
    image: CleanImage, zoom: float, widest: float, sensitivity: float, threads: int
) -> tuple[Tracer, Landmarks]:
    """Repair an image and transform it, for loops up to ``widest`` pixels wide."""
    array, bad_rows, bad_columns = repair_defects(image.array, threads)
    grid, array = Grid.lay_out(array, image.gaps, zoom)
    step = quantum(image.array)
    tracer = Tracer(grid, array, step, widest * grid.pixel / FWHM_PER_SIGMA, sensitivity, threads)
    return tracer, Landmarks(bad_rows, bad_columns, without_data(image.array, image.gaps, step), *_solar_disk(image))


def _pixel_on_the_sun(geometry: Geometry) -> float:
    """Give a pixel's side in Mm; NaN if the Map does not tell how far away the Sun is."""
    viewpoint = _viewpoint(geometry)
    return math.nan if viewpoint is None else float(geometry.pixel_size.to_value(u.rad)) * viewpoint.distance


def _solar_disk(image: CleanImage) -> tuple[complex, float]:
    """Give the Sun's centre and radius in the pixels of the clean array; NaN if it can show no limb."""
    geometry, viewpoint = image.geometry, _viewpoint(image.geometry)
    if viewpoint is None or not geometry.is_on_sky:
        return 0j, math.nan
    centre = complex(*image.from_map_pixels(*geometry.wcs.world_to_pixel_values(0, 0)))
    radius = math.asin(viewpoint.solar_radius / viewpoint.distance) / geometry.pixel_size.to_value(u.rad)
    return centre, float(radius) if np.isfinite(centre) else math.nan


def _viewpoint(geometry: Geometry) -> Viewpoint | None:
    # Tracing needs no observer, so a header without a sound one must not stop it.
    try:
        return geometry.viewpoint
    except ValueError:
        return None


def _in_map_units(axes: list[TracedLoop], image: CleanImage) -> Curves:
    fine = [resample(axis.tube, 1.0) for axis in axes]
    points = np.concatenate([np.empty((tubes.ROWS, 0)), *fine], axis=1)
    x, y = image.to_map_pixels(points[tubes.X], points[tubes.Y])
    rows, columns = image.geometry.shape
    pixel, value = image.geometry.pixel_size, image.gain * image.unit
    per_point = {
        # Fitting may push an end a fraction of a pixel over the border.
        "x": np.clip(x, 0, columns - 1),
        "y": np.clip(y, 0, rows - 1),
        "width": points[tubes.SIGMA] * FWHM_PER_SIGMA * pixel,
        "brightness": points[tubes.FLUX] / points[tubes.SIGMA] * value,
        "error": points[tubes.ERROR] * pixel,
    }
    per_curve = {
        "width": np.array([tubes.median(tube[tubes.SIGMA]) for tube in fine]) * FWHM_PER_SIGMA * pixel,
        "brightness": np.array([tubes.median(tube[tubes.FLUX] / tube[tubes.SIGMA]) for tube in fine]) * value,
        "significance": np.array([axis.significance for axis in axes], float),
        "whole": np.array([axis.whole for axis in axes], float),
    }
    return Curves(starts_from_sizes([tube.shape[1] for tube in fine]), per_point, per_curve)
