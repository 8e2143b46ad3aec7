"""Curves and their field lines over the magnetogram."""

from dataclasses import replace
from typing import Any

import astropy.units as u
import matplotlib.pyplot as plt
import numpy as np
import sunpy.map
from astropy.coordinates import SkyCoord
from astropy.visualization.wcsaxes import WCSAxes
from sunpy.coordinates import Helioprojective
from sunpy.map import GenericMap

from .._curveset import curves_of
from .._drawing import draw_curves, solar_axes
from .._geometry import Anchors, Geometry, Viewpoint
from ..field._input import pieces_of
from ..field._model.magnetogram import Magnetogram
from ..loopset import LoopSet
from ..loopset3d import LoopSet3D

# The magnetogram is drawn with this many pixels a side, and reaches this share of the curves' extent beyond them.
SIDE, MARGIN = 400, 0.2


def plot_field_lines(
    magnetogram: GenericMap, loops: LoopSet | LoopSet3D | SkyCoord, lines: LoopSet3D, *, axes: Any = None
) -> WCSAxes:
    """
    Draw curves, and the field lines fitted to them, over the magnetogram as the curves' observer would see it.

    Curves are yellow, or red if they got no line. Lines are cyan, and dashed if they have no length.

    Parameters
    ----------
    magnetogram : `~sunpy.map.GenericMap`
        In any form that `~sunpy_wtmm.fit_field_lines` takes. It is turned to the time of the curves.
    loops : `~sunpy_wtmm.LoopSet`, `~sunpy_wtmm.LoopSet3D` or `~astropy.coordinates.SkyCoord`
        The curves that were fitted. Those in three dimensions are seen from the Earth.
    lines : `~sunpy_wtmm.LoopSet3D`
        From `~sunpy_wtmm.fit_field_lines`.
    axes : `~astropy.visualization.wcsaxes.WCSAxes`, optional
        With any image's projection. The default is a new figure, with north up.

    Returns
    -------
    `~astropy.visualization.wcsaxes.WCSAxes`

    Examples
    --------
    >>> from sunpy_wtmm import data, fit_field_lines, visualization
    >>> region, magnetogram = data.simulated_magnetic_region(count=3)
    >>> axes = visualization.plot_field_lines(magnetogram, region.loops, fit_field_lines(region.loops, magnetogram))
    """
    pieces = pieces_of(loops)
    if not isinstance(lines, LoopSet3D) or "field" not in curves_of(lines).per_point:
        raise TypeError("lines must be the result of fit_field_lines(loops, magnetogram).")
    if len(lines) != len(pieces):
        raise ValueError(f"There are {len(pieces)} curves but {len(lines)} lines. Select the same ones of both.")
    view, flux = pieces.view, Magnetogram.of(magnetogram, pieces.view)
    if axes is None:
        axes = plt.figure(figsize=(7.5, 6.5), layout="constrained").add_subplot(projection=_north_up(view))
    geometry = Geometry(solar_axes(axes, None).wcs, (0, 0))
    shown = Anchors.at_places(pieces.ground.reshape(-1, 3), view).pixels_in(geometry)
    if np.isfinite(shown).any():
        _draw_magnetogram(axes, flux, geometry, shown)

    per_curve = curves_of(lines).per_curve
    dashes = np.where(np.isfinite(per_curve["length"]), "-", "--").tolist() or "-"
    colours = np.where(np.isfinite(per_curve["height"]), "gold", "red").tolist()
    if isinstance(loops, SkyCoord):
        draw_curves(axes, loops, np.array([0, len(loops)]), {"color": colours, "linewidth": 2.2})
    else:
        loops.plot(axes, color=colours, linewidth=2.2)
    lines.plot(axes, color="cyan", linewidth=0.7, linestyle=dashes)
    axes.set(title=f"Field lines at {view.time.utc.iso[:19]}", xlabel="Solar x", ylabel="Solar y")
    return axes


def _north_up(view: Viewpoint) -> Any:
    frame = Helioprojective(observer=view.observer, obstime=view.time, rsun=view.solar_radius * u.Mm)
    header = sunpy.map.make_fitswcs_header((2, 2), SkyCoord(0 * u.deg, 0 * u.deg, frame=frame))
    return sunpy.map.Map(np.zeros((2, 2)), header).wcs


def _draw_magnetogram(axes: WCSAxes, flux: Magnetogram, geometry: Geometry, shown: np.ndarray) -> None:
    """Fill a square about the pixels that are shown."""
    low, high = np.nanmin(shown, axis=0), np.nanmax(shown, axis=0)
    steps = np.linspace(-1, 1, SIDE) * (high - low).max() * (0.5 + MARGIN)
    x, y = ((low + high) / 2)[:, None] + steps
    anchors = Anchors.at_pixels(np.dstack(np.meshgrid(x, y)), geometry)
    gauss = np.where(anchors.off_limb, np.nan, replace(flux, view=anchors.source).at(anchors.places)[0])
    limit = np.percentile(np.abs(np.nan_to_num(gauss)), 99.5)
    image = axes.imshow(gauss, extent=(x[0], x[-1], y[0], y[-1]), origin="lower", cmap="gray", vmin=-limit, vmax=limit)
    axes.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]), facecolor="0.25")
    axes.figure.colorbar(image, ax=axes, label="Magnetic field [G]", shrink=0.8)
