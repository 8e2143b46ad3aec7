"""Pairs of views, and loops in three dimensions."""

from typing import Any

import astropy.units as u
import matplotlib.pyplot as plt
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import QTable
from astropy.visualization.wcsaxes import WCSAxes
from matplotlib.collections import LineCollection
from sunpy.map import GenericMap

from .._curveset import coords_of, curves_of
from .._drawing import distinct_colours, draw_curves, solar_axes
from .._geometry import solar_radius
from .._runtime.options import positive_quantity
from ..loopset import LoopSet, loops_for_map
from ..stereo import LoopSet3D
from ..stereo._geometry.epipolar import require_sight_lines
from ._images import plot_loops


def plot_matches(
    map_a: GenericMap,
    map_b: GenericMap,
    loops_a: LoopSet | None = None,
    loops_b: LoopSet | None = None,
    matches: QTable | LoopSet3D | None = None,
    *,
    axes: Any = None,
) -> tuple[WCSAxes, WCSAxes]:
    """
    Draw both images, with each pair in a colour of its own and unmatched loops dotted in white.

    Parameters
    ----------
    map_a, map_b : `~sunpy.map.GenericMap`
        The images.
    loops_a, loops_b : `~sunpy_wtmm.LoopSet`, optional
        Their loops.
    matches : `~sunpy_wtmm.LoopSet3D` or `~astropy.table.QTable`
        From `~sunpy_wtmm.reconstruct_loops`, to draw the curves in space as each observer sees them. A table from
        `~sunpy_wtmm.match_loops` draws the traced loops instead, and needs both sets.
    axes : pair of `~astropy.visualization.wcsaxes.WCSAxes`, optional
        With the images' projections. The default is a new figure.

    Returns
    -------
    tuple of `~astropy.visualization.wcsaxes.WCSAxes`

    Examples
    --------
    >>> from sunpy_wtmm import data, match_loops, visualization
    >>> a, b = data.simulated_pair(count=6)
    >>> left, right = visualization.plot_matches(a.map, b.map, a.loops, b.loops, match_loops(a.loops, b.loops))
    """
    if matches is None or not (isinstance(matches, LoopSet3D) or (loops_a is not None and loops_b is not None)):
        raise TypeError("Give matches=reconstruct_loops(...), or both sets of loops and the table from match_loops.")
    table = matches.summary if isinstance(matches, LoopSet3D) else matches
    if axes is None:
        figure = plt.figure(figsize=(11, 6), layout="constrained")
        axes = [figure.add_subplot(1, 2, place, projection=smap) for place, smap in enumerate((map_a, map_b), 1)]
    for panel, smap, loops, name in zip(axes, (map_a, map_b), (loops_a, loops_b), ("index_a", "index_b"), strict=True):
        if loops is None:
            plot_loops(smap, matches, axes=panel, linewidth=1.4)
            continue
        loops = loops_for_map(smap, loops)
        indices = np.asarray(table[name] if name in table.colnames else [], int)
        unmatched = np.setdiff1d(np.arange(len(loops)), indices)
        plot_loops(smap, loops[unmatched], axes=panel, color="white", linewidth=0.6, linestyle=":")
        if isinstance(matches, LoopSet3D):
            matches.plot(panel, linewidth=1.4)
        else:
            # A loop that was found in this image, but not traced in it, has no curve to draw.
            is_traced = indices >= 0
            loops[indices[is_traced]].plot(panel, linewidth=1.4, color=distinct_colours(len(indices))[is_traced])
    return axes[0], axes[1]


def plot_epipolar_line(
    point: SkyCoord, *, axes: Any = None, max_height: u.Quantity = 250 * u.Mm, **style: Any
) -> LineCollection:
    """
    Draw, on another observer's image, where a point of the first one can lie.

    Parameters
    ----------
    point : `~astropy.coordinates.SkyCoord`
        One helioprojective point with its observer.
    axes : `~astropy.visualization.wcsaxes.WCSAxes`, optional
        Those of the other image. The default is the current axes.
    max_height : `~astropy.units.Quantity`, optional
        The sight line is drawn from this height down to the surface or, off the limb, up to this height again.
    **style
        As for `sunpy_wtmm.LoopSet.plot`.

    Returns
    -------
    `~matplotlib.collections.LineCollection`

    Examples
    --------
    >>> from sunpy_wtmm import data, visualization
    >>> a, b = data.simulated_pair(count=6)
    >>> line = visualization.plot_epipolar_line(a.loops[0][100], axes=visualization.plot_loops(b.map, b.loops))
    """
    if not isinstance(point, SkyCoord) or not point.isscalar:
        raise TypeError("point must be a SkyCoord of a single point, such as loops[0][40].")
    require_sight_lines(point.frame, "point")
    frame = point.frame.replicate_without_data()
    distance, radius = frame.observer.radius.to_value(u.Mm), solar_radius(frame).to_value(u.Mm)
    nearest = distance * float(np.cos(point.Tx) * np.cos(point.Ty))
    aside = distance**2 - nearest**2
    top = (radius + positive_quantity(max_height, u.Mm, "max_height")) ** 2
    if aside > top:
        raise ValueError(f"The point is more than {max_height} above the limb. Raise max_height.")
    far = -np.sqrt(radius**2 - aside) if aside < radius**2 else np.sqrt(top - aside)
    depths = (nearest + np.linspace(-np.sqrt(top - aside), far, 200)) * u.Mm
    line = SkyCoord(point.Tx, point.Ty, depths, frame=frame)
    return draw_curves(solar_axes(axes, None), line, np.array([0, len(line)]), {"color": "cyan", **style})


def plot_loops_3d(loops: LoopSet3D, *, axes: Any = None) -> Any:
    """
    Draw loops over a patch of the solar surface, with the local vertical upwards.

    Parameters
    ----------
    loops : `~sunpy_wtmm.LoopSet3D`
        They get the same colours as in `plot_matches`.
    axes : `~mpl_toolkits.mplot3d.axes3d.Axes3D`, optional
        The default is a new figure.

    Returns
    -------
    `~mpl_toolkits.mplot3d.axes3d.Axes3D`

    Examples
    --------
    >>> from sunpy_wtmm import data, reconstruct_loops, visualization
    >>> a, b = data.simulated_pair(count=6)
    >>> axes = visualization.plot_loops_3d(reconstruct_loops(a.loops, b.loops))
    """
    if not isinstance(loops, LoopSet3D):
        hint = "For one loop of a set, pass loops[[0]]." if isinstance(loops, SkyCoord) else "Use reconstruct_loops."
        raise TypeError(f"loops must be a LoopSet3D, not {type(loops).__name__}. {hint}")
    axes = plt.figure(layout="constrained").add_subplot(projection="3d") if axes is None else axes
    axes.set(xlabel="West [Mm]", ylabel="North [Mm]", zlabel="Up [Mm]")
    coords = coords_of(loops)
    xyz, radius = coords.cartesian.xyz.to_value(u.Mm).T, coords.rsun.to_value(u.Mm)
    if np.isnan(xyz).all():
        return axes
    up = np.nanmean(xyz, axis=0)
    basis = np.array([np.cross([0, 0, 1], up), np.cross(up, np.cross([0, 0, 1], up)), up])
    local = xyz @ (basis / np.linalg.norm(basis, axis=1, keepdims=True)).T
    half = np.arcsin(min(1.15 * np.nanmax(np.abs(local[:, :2])) / radius, 1))
    lon, lat = np.meshgrid(*[np.linspace(-half, half, 13)] * 2)
    surface = radius * np.array([np.cos(lat) * np.sin(lon), np.sin(lat), np.cos(lat) * np.cos(lon) - 1])
    axes.computed_zorder = False
    axes.plot_surface(*surface, color="0.8", edgecolor="0.6", linewidth=0.3, shade=False)
    curves = np.split(local - [0, 0, radius], curves_of(loops).starts[1:-1])
    for curve, colour in zip(curves, distinct_colours(len(loops)), strict=True):
        axes.plot(*curve.T, color=colour, zorder=3)
    axes.set_aspect("equal")
    axes.locator_params(nbins=4)
    axes.view_init(elev=20, azim=-65)
    return axes
