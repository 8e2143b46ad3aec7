"""One chosen loop, from a few rough points."""

import warnings

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from scipy import ndimage
from sunpy.map import GenericMap

from ._curves import Curves, arc_lengths
from ._geometry import Anchors, Geometry, carry, require_curve
from ._guided.axis import Axis, guided_axis, scouted_odds
from ._guided.beam import WIDEST_OFFSET, Reader
from ._guided.evidence import COLUMNS
from ._guided.order import doubling_back, thinned
from ._guided.shapes import first_guide, smooth_polyline
from ._image import unit_of
from ._image.cuts import noting_cuts
from ._photometry.fitting import Channel, Photometry, photometry
from ._photometry.profiles import FWHM_PER_SIGMA
from ._photometry.tubes import Axes
from ._runtime.threads import one_blas_thread
from ._sampling.strips import Patch, normals
from .exceptions import WTMMWarning
from .loopset import LoopSet

__all__ = ["trace_loop"]

# In pixels: a shorter curve has no direction that the image could confirm.
SHORTEST = 5
# In pixels: points closer than this, as those of another tracing, share their error and count as one.
CLOSEST_POINTS = 3
USUAL_TOLERANCE = 3 * u.pix
# In pixels, the range of ``tolerance``: no better than the search's own steps, and within its reach.
TOLERANCES = (0.5, WIDEST_OFFSET / 2)
# The network knows loops up to a σ of about this many pixels. Wider ones are shown to it in pixels this much larger.
WIDE_SIGMA, COARSER = 3.5, (2, 4)
# In those larger pixels: a shorter curve is a blob, not a wide loop.
SHORTEST_WIDE = 15
# A coarser view must not trade a faint strand for its bundle. In mean log odds: it is not tried if the finer one is
# clear, and is taken only if it is better by a margin and itself beyond chance.
CLEAR_ODDS, BETTER_ODDS, LEAST_ODDS = 1.0, 0.7, 1.2
# In tolerances: the directions between points that are closer than this are too rough to show a wrong order.
TELLING_STEP = 3
# With these, a few in a hundred curves that are traced where no loop is reach a significance of 1.
ODDS_WEIGHT, THRESHOLD = 2.0, 3.5


def trace_loop(
    smap: GenericMap, points: SkyCoord, *, tolerance: u.Quantity = USUAL_TOLERANCE, dark: bool = False
) -> LoopSet:
    """
    Trace one loop on its axis, from the first of a few rough points to the last.

    The curve keeps to one loop through crossings and moss, because a loop's curvature, width and brightness change
    only slowly. Where the loop is too faint to see, the points and its shape elsewhere carry it on. Only the points'
    neighbourhood is read, so the size of the image does not matter.

    A neural network of 80,000 weights, fitted to simulated images only, decides where an axis runs, and gives part of
    the significance. See :doc:`/method/networks`.

    Parameters
    ----------
    smap : `~sunpy.map.GenericMap`
        The image. Masked, non-finite, padded and saturated pixels are ignored.
    points : `~astropy.coordinates.SkyCoord`
        Two or more points in order along the loop, in any solar frame. About six suit an arch; add one at each sharp
        bend, and wherever the result strays to a neighbour.
    tolerance : `~astropy.units.Quantity`, optional
        How far from the axis the points may lie, as twice their standard deviation. In pixels or as an angle; the
        default is 3 pixels.
    dark : bool, optional
        Trace a dark curve instead, such as a fibril. Its brightness is negative.

    Returns
    -------
    `~sunpy_wtmm.LoopSet`
        One loop, with a point about every pixel and the columns of `detect_loops`. Width and brightness are NaN where
        there are no data. The position's ``error`` holds if the curve is on the loop that you meant.

    Warns
    -----
    `~sunpy_wtmm.WTMMWarning`
        If the ``significance`` is below 1, so that the image shows no clear loop near the points; or if the
        points double back, as when one is out of order or mistyped.

    See Also
    --------
    sunpy_wtmm.visualization.pick_loops : The same, with the mouse.
    measure_loops : Errors of the brightness and width, and their values in other images.

    Examples
    --------
    >>> import astropy.units as u
    >>> from sunpy_wtmm import compare_loops, data, trace_loop
    >>> region = data.simulated_region(count=5)
    >>> wanted = region.loops[0]
    >>> loop = trace_loop(region.map, wanted[:: len(wanted) // 6])
    >>> bool(compare_loops(loop, region.loops[:1]).offset < 0.3 * u.arcsec)
    True
    """
    geometry = Geometry.of_map(smap)
    reach = geometry.in_pixels(tolerance, "tolerance")
    if not TOLERANCES[0] <= reach <= TOLERANCES[1]:
        raise ValueError(f"tolerance must be from {TOLERANCES[0]:g} to {TOLERANCES[1]:g} pixels, but is {tolerance}.")
    clicks = _clicks(points, geometry, reach)
    outline = smooth_polyline(clicks, COLUMNS) / geometry.stretch
    patch = Patch.around(smap, outline, WIDEST_OFFSET + COLUMNS)
    sign = -1 if dark else 1
    with one_blas_thread():
        axis = _best_axis(patch, geometry, clicks, reach / 2, sign)

    even = smooth_polyline(axis.points, 1.0)
    pixels = np.clip(even / geometry.stretch, -0.49, np.subtract(geometry.shape[::-1], 0.51))
    starts = np.array([0, len(pixels)])
    axes = Axes(pixels, normals(pixels, starts, geometry), starts, geometry.stretch)
    fit = photometry(Channel(patch, axes), np.array([axis.sigma]))
    if np.isnan(fit.peak).all():
        raise ValueError("The Map has no data near the points: all is masked, blank or saturated there.")
    median = fit.averaged(np.zeros(len(pixels), int), 1)
    significance = _significance(median, axis, sign)
    if significance < 1:
        warnings.warn(
            f"No clear loop lies near the points: the significance is {significance:.2f}. The curve may follow noise "
            "or unrelated features. Check the points, or raise tolerance if they are rougher than that.",
            WTMMWarning,
            stacklevel=2,
        )

    error = np.interp(np.linspace(0, 1, len(pixels)), np.linspace(0, 1, len(axis.error)), axis.error)
    fwhm, unit = FWHM_PER_SIGMA * geometry.pixel_size, unit_of(smap)
    per_point = {
        "x": pixels[:, 0],
        "y": pixels[:, 1],
        "width": fit.sigma * fwhm,
        "brightness": fit.peak * unit,
        "error": error * geometry.pixel_size,
    }
    per_curve = {
        "width": median.sigma * fwhm,
        "brightness": median.peak * unit,
        "significance": np.array([significance]),
    }
    settings = {"method": "trace_loop", "tolerance": str(tolerance), "dark": bool(dark)}
    return LoopSet(noting_cuts(Curves(starts, per_point, per_curve), smap), geometry, settings)


def _clicks(points: SkyCoord, geometry: Geometry, tolerance: float) -> np.ndarray:
    """Check the user's points, and give them in square pixels."""
    require_curve(points, "points")
    pixels = carry(points, geometry)
    if geometry.is_on_sky:
        Anchors.of(points, geometry).warn_if_seen_from_elsewhere(geometry.viewpoint)
    inside = ((pixels > -CLOSEST_POINTS) & (pixels < np.add(geometry.shape[::-1], CLOSEST_POINTS - 1))).all(axis=1)
    if not inside.all():
        raise ValueError(
            f"Point {np.argmin(inside)} lies outside the image or behind the Sun, or is not finite. "
            "Check the points' frame and time, or leave it out."
        )
    clicks = pixels * geometry.stretch
    telling = thinned(clicks, TELLING_STEP * tolerance)
    if (turn := doubling_back(clicks[telling])) is not None:
        warnings.warn(
            f"The points double back at point {telling[turn]}, and so will the curve. "
            "Put them in order along the loop, and look for one that is mistyped.",
            WTMMWarning,
            stacklevel=3,
        )
    clicks = clicks[thinned(clicks, CLOSEST_POINTS)]
    if arc_lengths(clicks)[-1] < SHORTEST:
        raise ValueError(f"The points span less than {SHORTEST} pixels. Spread them along the loop.")
    return clicks


def _best_axis(patch: Patch, geometry: Geometry, clicks: np.ndarray, scatter: float, sign: int) -> Axis:
    """Trace in the image's own pixels, and in larger ones if that shows no clear loop, which may be a wide one."""
    best = guided_axis(_reader(patch, geometry, 1, sign), first_guide(clicks, scatter), clicks, scatter)
    for scale in COARSER:
        if best.log_odds > CLEAR_ODDS or arc_lengths(clicks)[-1] < scale * SHORTEST_WIDE:
            break
        read, needed = _reader(patch, geometry, scale, sign), max(best.log_odds + BETTER_ODDS, LEAST_ODDS)
        first = first_guide(clicks / scale, scatter / scale)
        if scouted_odds(read, first, clicks / scale, scatter / scale) < needed:
            continue
        axis = guided_axis(read, first, clicks / scale, scatter / scale)
        if axis.log_odds > needed and axis.sigma * scale > WIDE_SIGMA:
            best = Axis(axis.points * scale, axis.error * scale, axis.sigma * scale, axis.log_odds)
    return best


def _reader(patch: Patch, geometry: Geometry, scale: int, sign: int) -> Reader:
    """Show the patch in square pixels that are ``scale`` times larger."""
    sides = np.divide(scale, geometry.stretch)
    if scale > 1:
        patch = Patch.of(ndimage.gaussian_filter(patch.values, sides[::-1] / 3), patch.missing, patch.corner)
    # Evidence is weighed in single precision, which a large level or a tiny unit would exhaust.
    level, gain = patch.values.mean(), sign / (np.std(patch.values) or 1)
    return lambda centres, steps, offsets: (patch.strips(centres * sides, steps * sides, offsets) - level) * gain


def _significance(median: Photometry, axis: Axis, sign: int) -> float:
    """Join two signs of a loop: light above the background's scatter, and the look of an axis, even in a blend."""
    [peak], [error] = median.peak, median.peak_error
    contrast = sign * peak / error if error else 0.0
    return max(contrast + ODDS_WEIGHT * axis.log_odds, 0) / THRESHOLD
