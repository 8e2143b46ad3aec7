"""Brightness and width along given curves."""

import warnings
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from sunpy.map import GenericMap

from .._curves import Curves
from .._curveset import curves_of
from .._geometry import Geometry
from .._image.differences import warn_if_difference
from .._image.exposure import Exposures
from .._photometry.fitting import Photometry, photometry
from .._photometry.profiles import FWHM_PER_SIGMA
from ..exceptions import WTMMWarning
from ..loopset import LoopSet, loops_for_map, pixels_in
from ._axes import channel_of, completed, known_sigmas, measured_set, samples_in


def measure_loops(
    smap: GenericMap,
    loops: LoopSet | SkyCoord,
    *,
    width: u.Quantity | None = None,
    solar_rotation: bool = True,
    per_second: bool = False,
) -> LoopSet:
    """
    Measure the brightness and width along given curves, in any image.

    Each loop is fitted as a tube with a Gaussian cross-section on a background that may slope and bend. The set's
    other loops are fitted with it, so pass those that cross it or run beside it too. The curves are not moved.

    Parameters
    ----------
    smap : `~sunpy.map.GenericMap`
        Of any channel, pixel size, roll or time. It must be aligned with the loops' own image to within about a
        quarter of their width.
    loops : `~sunpy_wtmm.LoopSet` or `~astropy.coordinates.SkyCoord`
        Curves on the loops' axes, as from `trace_loop` or `detect_loops`.
    width : `~astropy.units.Quantity`, optional
        Hold the full width at half maximum fixed: one for all loops or one for each, as angles or in pixels of
        ``smap``. Do so to compare channels, in some of which a loop may be absent. The default fits it. A loop whose
        width is given as NaN is not measured.
    solar_rotation : bool, optional
        Whether points on the disk turn with the Sun, from the loops' time to that of ``smap``.
    per_second : bool, optional
        Whether to divide by the exposure time, unless the values are rates already.

    Returns
    -------
    `~sunpy_wtmm.LoopSet`
        The same curves with the same points, in the frame of ``smap``, so that the results for several Maps line up.
        ``samples`` has, and ``summary`` averages, the columns below. They are NaN where there are no data.

        ==================== =====================================================================================
        ``brightness``       The peak above the background. Where the loop is absent it scatters about zero
        ``width``            The full width at half maximum, with the telescope's blur
        ``brightness_error`` Standard errors, from what the same fit finds in the background on both sides
        ``width_error``
        ``background``       All other light on the axis, that of other loops included
        ==================== =====================================================================================

        The other columns of the input's ``summary`` are kept, and so is the ``error`` of its positions. Its
        ``settings`` are kept too, with its method as ``curves_from``.

    Notes
    -----
    Brightness is averaged over about one width along the loop to either side. Width is averaged over one to six, as
    its noise demands, in a way that spares a widening towards the top or one end. Errors of points closer than that
    are not independent; those in ``summary`` allow for it.

    Examples
    --------
    >>> from sunpy_wtmm import data, measure_loops
    >>> region = data.simulated_region(count=5)
    >>> measure_loops(region.map, region.loops).samples(0).colnames
    ['distance', 'x', 'y', 'brightness', 'brightness_error', 'width', 'width_error', 'background']
    """
    geometry = Geometry.of_map(smap)
    loops = loops_for_map(smap, loops, solar_rotation=solar_rotation)
    warn_if_difference(smap)
    fixed = None if width is None else _fixed_sigmas(width, geometry, len(loops))
    exposures = Exposures(per_second)
    exposures.add(smap)
    [unit] = exposures.factors()

    given = curves_of(loops)
    pixels = pixels_in(loops, geometry, solar_rotation=solar_rotation)
    samples = samples_in(pixels, given.starts, geometry)
    fit = Photometry(*np.empty((len(Photometry._fields), 0)))
    if len(samples.points):
        sigmas = (known_sigmas(given, geometry) if fixed is None else fixed)[samples.owners]
        channel = channel_of(smap, geometry, samples.points, samples.starts, sigmas)
        fit = photometry(channel, completed(sigmas, [channel], geometry), fixed=fixed is not None)
        if fixed is not None:
            fit = Photometry(*np.where(np.isnan(fixed[samples.curves]), np.nan, fit))
    if len(loops) and np.isnan(fit.peak).all():
        message = "No loop lies on this Map's data, so all values are NaN. Check its pointing, time and mask."
        warnings.warn(message, WTMMWarning, stacklevel=2)

    at_points = Photometry(*samples.at_own_points(np.column_stack(fit)).T)
    averages = fit.averaged(samples.curves, len(loops))
    values = Curves(given.starts, _columns(at_points, unit, geometry), _columns(averages, unit, geometry))
    options = {"width": None if width is None else str(width), "solar_rotation": bool(solar_rotation)}
    settings = {"method": "measure_loops", **options, "per_second": bool(per_second)}
    return measured_set(loops, pixels, geometry, values, settings)


def _fixed_sigmas(width: Any, geometry: Geometry, count: int) -> np.ndarray:
    """Give each loop's σ in pixels. NaN among several widths is a loop that an earlier Map missed."""
    if isinstance(width, u.Quantity) and width.ndim == 1:
        pixels = np.where(np.isnan(width), np.nan, geometry.sizes_in_pixels(np.nan_to_num(width), "width"))
    else:
        pixels = geometry.sizes_in_pixels(width, "width")
    if len(pixels) not in (1, count):
        raise ValueError(f"width must be one size, or one for each of the {count} loops, but has {len(pixels)}.")
    if ((pixels <= 0) | (pixels >= max(geometry.shape))).any():
        raise ValueError(f"width must be above 0 and smaller than the image, but is {width}.")
    if (pixels < 1).any():
        warnings.warn(
            f"A width of {np.nanmin(pixels):.2g} pixels is less than this Map can show, so brightness will be wrong. "
            "Give the width that the loop has in this image, with its blur.",
            WTMMWarning,
            stacklevel=3,
        )
    return np.broadcast_to(pixels / FWHM_PER_SIGMA, count)


def _columns(fit: Photometry, unit: u.Quantity, geometry: Geometry) -> dict[str, u.Quantity]:
    fwhm = FWHM_PER_SIGMA * geometry.pixel_size
    return {
        "brightness": fit.peak * unit,
        "brightness_error": fit.peak_error * unit,
        "width": fit.sigma * fwhm,
        "width_error": fit.sigma_error * fwhm,
        "background": fit.background * unit,
    }
