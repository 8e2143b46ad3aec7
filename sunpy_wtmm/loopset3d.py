"""Loops in three dimensions."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import astropy.units as u
import numpy as np
from astropy.coordinates import CartesianRepresentation, SkyCoord, SphericalRepresentation
from astropy.time import Time
from matplotlib.collections import LineCollection
from sunpy.coordinates import HeliographicStonyhurst

from ._curves import Curves, arc_lengths
from ._curveset import CurveSet
from ._drawing import draw_curves, solar_axes
from ._geometry.continuation import full_length

# In Mm. EUV loops fade into the moss a few Mm up; an end this low, give or take its error, is a footpoint.
FOOTPOINT_HEIGHT = 8.0
SHAPE_UNITS = {
    "length": u.Mm,
    "apex_height": u.Mm,
    "inclination": u.deg,
    "start_lon": u.deg,
    "start_lat": u.deg,
    "end_lon": u.deg,
    "end_lat": u.deg,
}


def spherical_coords(curves: Curves, frame: HeliographicStonyhurst) -> SkyCoord:
    """Turn the Cartesian columns into coordinates with a longitude, a latitude and a radius."""
    cartesian = CartesianRepresentation(*(curves.per_point[name] for name in "xyz"))
    return SkyCoord(frame.realize_frame(cartesian.represent_as(SphericalRepresentation)))


class LoopSet3D(CurveSet):
    """
    Loops in three dimensions: an immutable sequence of Stonyhurst `~astropy.coordinates.SkyCoord`.

    It indexes, saves and loads like a `LoopSet`. Get one from `reconstruct_loops`, `deproject_loops`,
    `fit_field_lines` or `read`.

    Notes
    -----
    `samples` has ``distance`` along the loop, ``lon``, ``lat``, ``height`` above the photosphere, and ``error``, the
    root-mean-square distance from the true loop. `summary` has these columns; each ``_error`` is a standard deviation.

    ============================== ================================================================================
    Column                         Meaning
    ============================== ================================================================================
    ``length``, ``apex_height``    Of the curve: from two views, of the part that both show
    ``inclination``                Of the loop's plane from the vertical; NaN if the loop is straight within errors
    ``start_lon``, ``start_lat``   The footpoint below the first point; NaN unless that is within 8 Mm, plus its
                                   error up to as much again, of the surface
    ``end_lon``, ``end_lat``       The same for the last point
    ``full_length``                From footpoint to footpoint, which is the length that a kink speed needs. Each
                                   end is continued along a circle; NaN if that does not bring it to the surface
    ``full_length_error``          Mostly that of the parts added
    ============================== ================================================================================

    From `reconstruct_loops` it also has:

    ============================== ================================================================================
    ``index_a``, ``index_b``       The loop's place in the two sets that it was made from, which for Maps are
                                   those of `detect_loops`; -1 if it was found in that image but not traced there
    ``score``                      The estimated probability that the loop is right
    ============================== ================================================================================

    From `deproject_loops`, whose arcs are whole:

    ============================== ================================================================================
    ``length_error``               Mostly from the many shapes that look alike in one view
    ``apex_height_error``          Likewise
    ``inclination_error``          Likewise
    ``opening_angle``              The angle that the arc spans before it is stretched; 180° for a semicircle
    ``status``                     ``"ok"``, or the reason why the row is NaN
    ============================== ================================================================================

    From `fit_field_lines`, whose `samples` also have the strength of the ``field``:

    ============================== ================================================================================
    ``length``, ``length_error``   From foot to foot; NaN unless the ``status`` is ``"ok"``
    ``height``                     Of the line's highest point
    ``twist``                      The mean of α along the line, where curl B = αB; positive if right-handed
    ``misalignment``               The mean angle between the curve and the region's fitted field: in the image or,
                                   for loops in three dimensions, in space
    ``potential_misalignment``     The same for the magnetogram's potential field, at the same depth
    ``line``                       The same number for pieces that lie on one line: the index of the first
    ``status``                     ``"ok"``, or why the line has no length or is NaN
    ============================== ================================================================================

    Examples
    --------
    >>> from sunpy_wtmm import data, reconstruct_loops
    >>> a, b = data.simulated_pair(count=6)
    >>> reconstruct_loops(a.loops, b.loops).samples(0).colnames
    ['distance', 'lon', 'lat', 'height', 'error']
    """

    _KIND = "LoopSet3D"

    def __init__(self, curves: Curves, frame: HeliographicStonyhurst, settings: Mapping[str, Any]) -> None:
        super().__init__(curves, settings)
        self._frame = frame

    def plot(self, axes: Any = None, *, numbers: bool = False, **style: Any) -> LineCollection:
        """
        Draw the loops as any observer sees them, hidden where the Sun is in front.

        Parameters
        ----------
        axes : `~astropy.visualization.wcsaxes.WCSAxes`, optional
            Those of a Map. The default is the current axes.
        numbers : bool, optional
            Whether to write each loop's index beside it.
        **style
            As for `LoopSet.plot`.

        Returns
        -------
        `~matplotlib.collections.LineCollection`

        Examples
        --------
        >>> import astropy.units as u
        >>> from sunpy_wtmm import data, reconstruct_loops
        >>> a, b = data.simulated_pair(count=6)
        >>> image = data.simulated_region(count=6, longitude=70 * u.deg).map.plot()
        >>> lines = reconstruct_loops(a.loops, b.loops).plot()
        """
        return draw_curves(solar_axes(axes, None), self._coords, self._curves.starts, style, numbers)

    @cached_property
    def _xyz(self) -> np.ndarray:
        return np.column_stack([self._curves.per_point[name].to_value(u.Mm) for name in "xyz"])

    @cached_property
    def _places(self) -> dict[str, u.Quantity]:
        coords = self._coords
        lon, lat = (u.Quantity(angle, u.deg) for angle in (coords.lon, coords.lat))
        return {"lon": lon, "lat": lat, "height": u.Quantity(coords.radius, u.Mm) - self._frame.rsun}

    def _with_curves(self, curves: Curves) -> Self:
        return type(self)(curves, self._frame, self._settings)

    def _build_coords(self) -> SkyCoord:
        return spherical_coords(self._curves, self._frame)

    def _sample_columns(self, rows: slice) -> dict[str, Any]:
        places = {name: column[rows] for name, column in self._places.items()}
        others = {name: column[rows] for name, column in self._curves.per_point.items() if name not in ("x", "y", "z")}
        return {"distance": arc_lengths(self._xyz[rows]) * u.Mm, **places, **others}

    def _summary_columns(self) -> dict[str, Any]:
        loops = [self._curves.rows(index) for index in range(len(self))]
        shapes = np.reshape([self._shape(rows) for rows in loops], (-1, len(SHAPE_UNITS)))
        columns = {name: column * unit for (name, unit), column in zip(SHAPE_UNITS.items(), shapes.T, strict=True)}
        columns |= self._curves.per_curve
        if "length_error" in columns:
            return {**columns, "full_length": columns["length"], "full_length_error": columns["length_error"]}
        radius, errors = self._frame.rsun.to_value(u.Mm), self._curves.per_point["error"].to_value(u.Mm)
        whole = [full_length(self._xyz[rows], errors[rows], radius) for rows in loops]
        length, error = np.reshape(whole, (-1, 2)).T * u.Mm
        return {**columns, "full_length": length, "full_length_error": error}

    def _shape(self, rows: slice) -> list[float]:
        """Give one loop's values in the order of SHAPE_UNITS."""
        samples = self._sample_columns(rows)
        distance, lon, lat, height, error = (samples[name].value for name in ("distance", *self._places, "error"))
        xyz = self._xyz[rows]
        if np.isnan(xyz).any():
            return [np.nan] * len(SHAPE_UNITS)
        _, spread, axes = np.linalg.svd(xyz - xyz.mean(axis=0), full_matrices=False)
        up = (xyz[0] + xyz[-1]) / np.linalg.norm(xyz[0] + xyz[-1])
        is_curved = spread[1] / np.sqrt(len(xyz)) > np.median(error)
        inclination = np.degrees(np.arcsin(min(abs(axes[-1] @ up), 1))) if is_curved else np.nan
        values = [distance[-1], height.max(), inclination]
        for end in (0, -1):
            reached = height[end] < FOOTPOINT_HEIGHT + min(error[end], FOOTPOINT_HEIGHT)
            values += [lon[end], lat[end]] if reached else [np.nan, np.nan]
        return values

    def _headline(self) -> str:
        return f"LoopSet3D: {len(self)} in Stonyhurst coordinates at {self._frame.obstime.isot}"

    def _file_content(self) -> tuple[dict[str, Any], dict[str, Any]]:
        frame = {
            "obstime": Time(self._frame.obstime.utc, precision=6).isot,
            "rsun_m": float(self._frame.rsun.to_value(u.m)),
        }
        return self._places, {"frame": frame}

    @classmethod
    def _from_file(cls, curves: Curves, metadata: dict[str, Any]) -> Self:
        frame = HeliographicStonyhurst(obstime=metadata["frame"]["obstime"], rsun=metadata["frame"]["rsun_m"] * u.m)
        return cls(curves, frame, metadata["settings"])
