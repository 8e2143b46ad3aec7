"""Loops in three dimensions from one view."""

import warnings

import astropy.units as u
import numpy as np
from sunpy.coordinates import HeliographicStonyhurst

from ..._curves import Curves, arc_lengths, starts_from_sizes
from ..._curveset import coords_of, curves_of
from ..._geometry import solar_radius
from ...exceptions import WTMMWarning
from ...loopset import LoopSet, geometry_of, require_loops
from ...loopset3d import LoopSet3D
from .._geometry.epipolar import require_sight_lines
from .arcs import Arc, Fit, Sight, fit_arc, fit_circle

# The functions whose curves nobody has vouched for.
AUTOMATIC = ("detect_loops", "detect_edges", "track_loops")
# A detected curve gets a length if it is at least this likely to run from foot to foot.
LIKELY_WHOLE = 0.5
# As shares of the length: how much a detected curve lacks even if it is whole, and how much if it is not after all.
LACK_IF_WHOLE, LACK_IF_NOT = 0.06, 0.3
# In pixels: a curve that ends this near the image's border goes on beyond it.
BORDER = 3.0
# In Mm: ends nearer together than this give the arc no direction.
LEAST_SPAN = 1.0
# A curve that keeps this near its chord, as a share of its length, could be an arc of any height seen edge-on.
STRAIGHT = 0.03
# Whole field lines seldom open by less than this, and the top half of a loop seldom by more.
LEAST_OPENING = np.radians(100)
# Field lines seldom stray further from their arc, as a share of their length.
WORST_MISFIT = 0.06

FITTED = "ok"
COLUMN_UNITS = {
    "length_error": u.Mm,
    "apex_height_error": u.Mm,
    "inclination": u.deg,
    "inclination_error": u.deg,
    "opening_angle": u.deg,
}


def deproject_loops(loops: LoopSet) -> LoopSet3D:
    """
    Estimate the shape in space of loops that only one observer saw.

    The two ends of a curve are put on the surface. The circular arc between them is then tilted and opened until it
    looks like the curve. Where that fits much better, the arc is also made taller or flatter, skewed and twisted. One
    view cannot tell all of these apart, which leaves an error of typically a tenth of the length.

    Parameters
    ----------
    loops : `~sunpy_wtmm.LoopSet`
        A detected curve gets an arc only if its ``whole``, the probability that it runs from foot to foot, is at
        least a half; the remaining doubt adds to its errors. Most do not. Your own curves, such as those of
        `trace_loop`, are taken to be whole unless they plainly cannot be. One that stops short of a foot gives too
        short a loop, by more than its error.

    Returns
    -------
    `~sunpy_wtmm.LoopSet3D`
        One arc for each curve, in the same order and direction. Where none can be given, all its values are NaN, and
        the column ``status`` of the summary says why instead of ``"ok"``.

    Warns
    -----
    ~sunpy_wtmm.WTMMWarning
        If detected curves have no ``whole``, as in a file from release 0.2 or earlier. They are taken to be whole.

    See Also
    --------
    reconstruct_loops : From two views, with no assumption about the shape.

    Examples
    --------
    >>> from sunpy_wtmm import data, deproject_loops
    >>> arcs = deproject_loops(data.simulated_region(count=4).loops)
    >>> arcs.summary["status"].tolist()
    ['ok', 'ok', 'ok', 'ok']
    >>> arcs.summary["length_error"].unit
    Unit("Mm")
    """
    require_loops(loops, "loops")
    geometry, curves = geometry_of(loops), curves_of(loops)
    view = geometry.frame
    require_sight_lines(view, "loops")
    viewpoint = geometry.viewpoint
    angles = coords_of(loops).spherical
    lon, lat = angles.lon.to_value(u.rad), angles.lat.to_value(u.rad)
    on_sky = viewpoint.distance * np.column_stack([np.tan(lon), np.tan(lat) / np.cos(lon)])

    is_cut = curves.per_curve.get("_cut", np.zeros(len(loops), bool))
    arcs, statuses = [], []
    for index, whole in enumerate(_chances_of_whole(loops)):
        sight = Sight(on_sky[curves.rows(index)], viewpoint.distance, viewpoint.solar_radius)
        objection = _objection_to_ends(curves.xy(index), geometry.shape, whole, is_cut[index]) or _objection_to_curve(
            sight
        )
        if objection is None:
            circle = fit_circle(sight)
            objection = _objection_to_circle(circle)
        arcs.append(None if objection else _with_doubt(fit_arc(sight, circle), whole))
        statuses.append(objection or FITTED)

    frame = HeliographicStonyhurst(obstime=view.obstime, rsun=solar_radius(view))
    settings = {"method": "deproject_loops", "views": [{"settings": loops.settings, "wcs": geometry.to_header()}]}
    return LoopSet3D(_as_curves(arcs, statuses, viewpoint.axes), frame, settings)


def _chances_of_whole(loops: LoopSet) -> np.ndarray:
    """Give the probability that each curve runs from foot to foot; NaN for the user's own."""
    columns, settings = curves_of(loops).per_curve, loops.settings
    chances = np.asarray(columns.get("whole", np.full(len(loops), np.nan)), float)
    automatic = [origin in AUTOMATIC for origin in settings.get("curves_from", settings["method"]).split(" + ")]
    # In a joined set that has the column, its NaN may be the user's own curves, if there are any.
    if np.isnan(chances).any() and (all(automatic) if "whole" in columns else any(automatic)):
        warnings.warn(
            "These curves were found automatically but have no value of 'whole', as in a file from release 0.2 or "
            "earlier. They are taken to run from foot to foot. Most such curves do not, and get too short a length. "
            "Run detect_loops again, or vouch for the curves with LoopSet.from_coords(loops, smap).",
            WTMMWarning,
            stacklevel=3,
        )
    return chances


def _with_doubt(arc: Arc, whole: float) -> Arc:
    """Widen the errors of a detected curve's arc, for what may be missing at its ends."""
    if np.isnan(whole):
        return arc
    lack = arc_lengths(arc.points)[-1] * np.sqrt(whole * LACK_IF_WHOLE**2 + (1 - whole) * LACK_IF_NOT**2)
    # Each leg lacks half of that, and the whole arc is then too low by as much.
    return arc._replace(
        length_error=np.hypot(arc.length_error, lack),
        height_error=np.hypot(arc.height_error, lack / 2),
        point_errors=np.hypot(arc.point_errors, lack / 2),
    )


def _objection_to_curve(sight: Sight) -> str | None:
    first, last = sight.ends()
    if np.isnan(first + last).any():
        return "an end is off the limb"
    if np.linalg.norm(last - first) < LEAST_SPAN:
        return "its ends meet"
    x, y = (sight.curve - sight.curve[0]).T
    off_chord = np.abs(x * y[-1] - y * x[-1]) / np.hypot(x[-1], y[-1])
    return "too straight" if off_chord.max() < STRAIGHT * sight.length else None


def _objection_to_ends(pixels: np.ndarray, shape: tuple[int, int], whole: float, is_cut: bool) -> str | None:
    if not np.isfinite(pixels).all():
        return "a fragment: part of it is hidden"
    inside = np.minimum(pixels + 0.5, np.subtract(shape[::-1], 0.5) - pixels).min(axis=1)
    # A curve that lies partly beyond the image was not cut by it.
    if is_cut or (inside.min() > -1 and min(inside[0], inside[-1]) < BORDER):
        return "a fragment: it leaves the image"
    return "a fragment: an end is probably no foot" if whole < LIKELY_WHOLE else None


def _objection_to_circle(circle: Fit) -> str | None:
    """Judge by the circle, since a freer shape would fit a fragment too."""
    if circle.misfit > WORST_MISFIT:
        return "no arc fits"
    return "a fragment: it bends too little" if circle.shape.opening < LEAST_OPENING else None


def _as_curves(arcs: list[Arc | None], statuses: list[str], rotation: np.ndarray) -> Curves:
    """Gather the arcs. One that is missing keeps its place, as two points of NaN."""
    points, values = [], np.full((len(arcs), len(COLUMN_UNITS)), np.nan)
    for row, arc in zip(values, arcs, strict=True):
        if arc is None:
            points.append(np.full((2, 4), np.nan))
            continue
        points.append(np.column_stack([arc.points @ rotation, arc.point_errors]))
        angles = np.degrees([abs(arc.shape.tilt), arc.tilt_error, arc.shape.opening])
        row[:] = [arc.length_error, arc.height_error, *angles]
    per_point = dict(zip(("x", "y", "z", "error"), np.concatenate([np.empty((0, 4)), *points]).T * u.Mm, strict=True))
    per_curve = {name: column * unit for (name, unit), column in zip(COLUMN_UNITS.items(), values.T, strict=True)}
    starts = starts_from_sizes([len(each) for each in points])
    return Curves(starts, per_point, {**per_curve, "status": np.array(statuses, str)})
