"""From the curves that users pass to `Pieces`."""

from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from sunpy.coordinates import HeliographicStonyhurst, Helioprojective

from .._curves import Curves, arc_lengths, interpolate_rows
from .._curveset import coords_of, curves_of
from .._geometry import Viewpoint, require_curve
from .._geometry.viewpoint import ARCSEC
from .._runtime.limits import require_at_most
from ..loopset import geometry_of, require_loops
from ..loopset3d import LoopSet3D
from ._fitting.pieces import SAMPLES, Pieces, SeenPieces

# A full disk has a few thousand. Sorting them into regions takes memory for every pair.
MOST_CURVES = 10_000
# In pixels: the error of a traced position. A bare SkyCoord is taken to come from pixels of AIA's size, in arcsec.
POSITION_ERROR, USUAL_PIXEL = 0.35, 0.6
# A stretch that was inferred states a larger error than the rest of its curve. It may be on another loop, or past the
# foot, so its direction is far worse still: by this power of that ratio. Simulated regions do alike from 3 to 5.
DOUBT_POWER = 4
# In Mm. A curve in space has an error that is much the same from point to point, so only a share of it bends the curve.
USUAL_ERROR, BENDING_SHARE = 1.0, 0.3
# In Mm: a curve in space that rises no higher was drawn on the surface.
LEAST_HEIGHT = 0.5


def pieces_of(loops: Any) -> Pieces:
    """Accept a `LoopSet`, a `LoopSet3D` or one curve of either. A curve with no two finite points becomes NaN."""
    if isinstance(loops, SkyCoord):
        return _of_coords(loops)
    if not isinstance(loops, LoopSet3D):
        require_loops(loops, "loops")
    cure = "Fit the longer ones, or a part of the image at a time."
    require_at_most(len(loops), MOST_CURVES, what="loops", unit="curves", cure=cure)
    curves = curves_of(loops)
    if isinstance(loops, LoopSet3D):
        places = np.column_stack([curves.per_point[name].to_value(u.Mm) for name in "xyz"])
        errors = np.nan_to_num(curves.means("error").to_value(u.Mm), nan=USUAL_ERROR)
        return _in_space(places, curves, Viewpoint.of(coords_of(loops).frame), errors)
    geometry = geometry_of(loops)
    _require_sight_lines(geometry.frame)
    angles = geometry.to_angles(np.column_stack([curves.per_point[name] for name in "xy"]).astype(float))
    return _seen(angles, curves, geometry.viewpoint, geometry.pixel_size.to_value(u.arcsec))


def _of_coords(curve: SkyCoord) -> Pieces:
    require_curve(curve, "loops")
    one = Curves(np.array([0, len(curve)]), {})
    if isinstance(curve.frame, Helioprojective) or getattr(curve, "obstime", None) is None:
        _require_sight_lines(curve.frame)
        angles = np.column_stack([curve.spherical.lon.wrap_at("180d").arcsec, curve.spherical.lat.arcsec])
        return _seen(angles, one, Viewpoint.of(curve.frame), USUAL_PIXEL)
    frame = curve.frame.make_3d() if hasattr(curve.frame, "make_3d") else curve.frame
    places = frame.transform_to(HeliographicStonyhurst(obstime=curve.obstime)).cartesian.xyz.to_value(u.Mm).T
    view = Viewpoint.of(curve.frame)
    if not (np.linalg.norm(places, axis=1) > view.solar_radius + LEAST_HEIGHT).any():
        raise ValueError("The curve lies on the surface, so it is no loop in space. Pass it in its image's own frame.")
    return _in_space(places, one, view, np.array([USUAL_ERROR]))


def _require_sight_lines(frame: Any) -> None:
    if not isinstance(frame, Helioprojective) or frame.observer is None or frame.obstime is None:
        raise ValueError(
            "loops must be in a helioprojective frame with an observer and a time. Trace them in the original image: "
            "a Carrington or other heliographic projection has lost its sight lines."
        )


def _in_space(places: np.ndarray, curves: Curves, view: Viewpoint, errors: np.ndarray) -> Pieces:
    of_chords = np.outer(errors, np.full(SAMPLES, BENDING_SHARE))
    return Pieces(view, _resampled(places, curves), of_chords, np.full(len(curves), np.nan))


def _seen(angles: np.ndarray, curves: Curves, view: Viewpoint, pixel: float) -> SeenPieces:
    places, _ = view.places(angles, np.full(len(angles), view.distance))
    stated = np.asarray(curves.per_point.get("error", np.ones(len(places))), float)
    stated = np.where(np.isfinite(stated) & (stated > 0), stated, np.nan)
    resampled = _resampled(np.column_stack([places, stated]), curves)
    points, stated_of_chords = resampled[..., :3], resampled[:, 1::2, 3]
    errors = POSITION_ERROR * pixel * ARCSEC * view.distance * _doubts(stated_of_chords)
    whole = np.asarray(curves.per_curve.get("whole", np.full(len(curves), np.nan)), float)
    return SeenPieces(view, points, errors, whole)


def _doubts(stated: np.ndarray) -> np.ndarray:
    """Tell how many times less each chord is to be trusted than most of its curve; 1 if the curve lacks an error."""
    return np.fmax(stated / np.median(stated, axis=1, keepdims=True), 1) ** DOUBT_POWER


def _resampled(rows: np.ndarray, curves: Curves) -> np.ndarray:
    """
    Give the ends and middles of the chords, along the longest finite stretch of each curve.

    Each of the ``rows`` is a place, and then any values to carry along.
    """
    result = np.full((len(curves), 2 * SAMPLES + 1, rows.shape[1]), np.nan)
    for index, of_curve in enumerate(result):
        points = rows[curves.rows(index)]
        stretches = np.ma.clump_unmasked(np.ma.masked_invalid(points[:, :3].sum(axis=1)))
        points = points[max(stretches, key=lambda each: each.stop - each.start, default=slice(0))]
        if (arc := arc_lengths(points[:, :3]))[-1] > 0:
            of_curve[:] = interpolate_rows(np.linspace(0, arc[-1], len(of_curve)), arc, points)
    return result
