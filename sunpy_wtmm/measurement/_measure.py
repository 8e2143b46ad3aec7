"""Brightness and width along given curves."""

import warnings
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from sunpy.map import GenericMap

from .._curves import Curves, arc_lengths, interpolate_rows
from .._curveset import curves_of
from .._geometry import Geometry
from .._image.differences import warn_if_difference
from .._image.exposure import Exposures
from .._sampling.strips import Patch
from ..exceptions import WTMMWarning
from ..loopset import LoopSet, loops_for_map, pixels_in
from ._photometry import LARGEST_GROWTH, NARROWEST, Photometry, first_sigmas, fit_tubes
from ._profiles import FWHM_PER_SIGMA, OFFSETS
from ._tubes import Axes

# A loop's σ is first looked for from this many pixels, in steps of this ratio, up to the larger of these two sizes.
FINEST_TRIAL, TRIAL_RATIO, WIDEST_TRIAL = 0.8, 1.3, (3 * u.pix, 4 * u.arcsec)
# In σ: on simulated loops, the errors of a loop's median brightness fall as if stretches this long were independent.
# Those of its median width, which neighbours bias all along it, fall only by the root of that.
INDEPENDENT_LENGTH = 40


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
        ``smap``. Do so to compare channels, in some of which a loop may be absent. The default fits it.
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

    Notes
    -----
    Brightness is averaged over about one width along the loop to either side, and width over about six. Errors of
    points closer than that are not independent; those in ``summary`` allow for it.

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
    parts = [_Resampled(pixels[given.rows(index)], geometry) for index in range(len(loops))]
    seen = [index for index, part in enumerate(parts) if len(part.even)]
    values = np.full((len(pixels), len(Photometry._fields)), np.nan)
    averages = np.full((len(loops), len(Photometry._fields)), np.nan)
    if seen:
        axes = Axes.of([parts[index].even for index in seen], geometry)
        known = _known_sigmas(given, geometry) if fixed is None else fixed
        fit = _fit(smap, geometry, axes, known[seen], fixed is not None)
        for index, rows in zip(seen, axes.rows, strict=True):
            values[given.rows(index)] = parts[index].at_given_points(fit[rows])
            averages[index] = averaged(Photometry(*fit[rows].T))
    if len(loops) and np.isnan(values).all():
        message = "No loop lies on this Map's data, so all values are NaN. Check its pointing, time and mask."
        warnings.warn(message, WTMMWarning, stacklevel=2)

    per_point = {"x": pixels[:, 0], "y": pixels[:, 1], **_columns(values, unit, geometry)}
    curves = Curves(given.starts, per_point, _columns(averages, unit, geometry))
    settings = {"width": None if width is None else str(width), "solar_rotation": bool(solar_rotation)}
    return LoopSet(curves, geometry, {"method": "measure_loops", **settings, "per_second": bool(per_second)})


def trial_sigmas(geometry: Geometry, ratio: float = TRIAL_RATIO) -> np.ndarray:
    """List the σ, in pixels, that loops may have in an image."""
    widest = geometry.sizes_in_pixels(WIDEST_TRIAL, "width").max()
    widest = min(widest, max(min(geometry.shape) / 20, WIDEST_TRIAL[0].value))
    return FINEST_TRIAL * ratio ** np.arange(round(np.log(widest / FINEST_TRIAL) / np.log(ratio)) + 1)


def averaged(fit: Photometry) -> Photometry:
    """Give the medians over one loop, and their errors."""
    known = np.isfinite(fit.peak)
    if not known.any():
        return Photometry(*np.full(len(fit), np.nan))
    median = Photometry(*(np.median(column[known]) for column in fit))
    stretches = max(known.sum() / (INDEPENDENT_LENGTH * median.sigma), 1)
    return median._replace(
        peak_error=median.peak_error / np.sqrt(stretches), sigma_error=median.sigma_error / stretches**0.25
    )


class _Resampled:
    """The part of a curve that is near an image, with points a pixel apart, and the way back to its own points."""

    def __init__(self, pixels: np.ndarray, geometry: Geometry) -> None:
        self._is_visible = np.isfinite(pixels).all(axis=1)
        visible = pixels[self._is_visible]
        self._arc = arc_lengths(visible * geometry.stretch)
        self.even = np.empty((0, 2))
        if self._arc[-1] > 0:
            where = np.linspace(0, self._arc[-1], round(self._arc[-1]) + 2)
            even = interpolate_rows(where, self._arc, visible)
            inside = np.flatnonzero(((even > -2) & (even < np.add(geometry.shape[::-1], 1))).all(axis=1))
            if len(inside) > 1:
                self._where, self.even = (each[inside[0] : inside[-1] + 1] for each in (where, even))

    def at_given_points(self, values: np.ndarray) -> np.ndarray:
        result = np.full((len(self._is_visible), values.shape[1]), np.nan)
        result[self._is_visible] = np.column_stack(
            [np.interp(self._arc, self._where, column, left=np.nan, right=np.nan) for column in values.T]
        )
        return result


def _fixed_sigmas(width: Any, geometry: Geometry, count: int) -> np.ndarray:
    pixels = geometry.sizes_in_pixels(width, "width")
    if len(pixels) not in (1, count):
        raise ValueError(f"width must be one size, or one for each of the {count} loops, but has {len(pixels)}.")
    if not ((pixels > 0) & (pixels < max(geometry.shape))).all():
        raise ValueError(f"width must be above 0 and smaller than the image, but is {width}.")
    if (pixels < 1).any():
        warnings.warn(
            f"A width of {pixels.min():.2g} pixels is less than this Map can show, so the brightness will be wrong. "
            "Give the width that the loop has in this image, with its blur.",
            WTMMWarning,
            stacklevel=3,
        )
    return np.broadcast_to(pixels / FWHM_PER_SIGMA, count)


def _known_sigmas(curves: Curves, geometry: Geometry) -> np.ndarray:
    """Give the σ in pixels that a set's loops had in their own image, which says what structure is meant; or NaN."""
    if "width" not in curves.per_curve:
        return np.full(len(curves), np.nan)
    return np.maximum((curves.per_curve["width"] / geometry.pixel_size).to_value(u.one) / FWHM_PER_SIGMA, 2 * NARROWEST)


def _fit(smap: GenericMap, geometry: Geometry, axes: Axes, sigmas: np.ndarray, fixed: bool) -> np.ndarray:
    trials = trial_sigmas(geometry)
    widest = np.nan_to_num(sigmas, nan=trials[-1]).max() * (1 if fixed else LARGEST_GROWTH)
    patch = Patch.around(smap, axes.points, OFFSETS[-1] * widest)
    if np.isnan(sigmas).any():
        sigmas = np.where(np.isnan(sigmas), first_sigmas(patch, axes, trials), sigmas)
    return np.column_stack(fit_tubes(patch, axes, axes.per_point(sigmas), fixed=fixed))


def _columns(values: np.ndarray, unit: u.Quantity, geometry: Geometry) -> dict[str, u.Quantity]:
    fit, fwhm = Photometry(*values.T), FWHM_PER_SIGMA * geometry.pixel_size
    return {
        "brightness": fit.peak * unit,
        "brightness_error": fit.peak_error * unit,
        "width": fit.sigma * fwhm,
        "width_error": fit.sigma_error * fwhm,
        "background": fit.background * unit,
    }
