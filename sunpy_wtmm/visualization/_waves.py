"""Running waves as arrows over their image."""

from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import QTable
from astropy.visualization.wcsaxes import WCSAxes
from matplotlib.patches import FancyArrowPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from sunpy.map import GenericMap

from .._curves import interpolate_rows
from .._geometry import Geometry, carry
from ..loopset import LoopSet, loops_for_map
from ..tracking._reading import LoopPaths
from ._images import show_image

# An arrow follows its loop in so many straight steps.
STEPS = 12
ARROW: dict[str, Any] = {"color": "orangered", "linewidth": 1.5, "arrowstyle": "->", "mutation_scale": 14, "zorder": 3}


def plot_waves(
    smap: GenericMap, loops: LoopSet | SkyCoord, waves: QTable, *, axes: Any = None, **style: Any
) -> WCSAxes:
    """
    Draw an image in grey with its loops, and an arrow over the stretch of each running wave, labelled in km/s.

    Parameters
    ----------
    smap : `~sunpy.map.GenericMap`
        Any image of the sequence.
    loops : `~sunpy_wtmm.LoopSet` or `~astropy.coordinates.SkyCoord`
        All the loops that were searched.
    waves : `~astropy.table.QTable`
        From `~sunpy_wtmm.find_propagating_waves`, or some of its rows.
    axes : `~astropy.visualization.wcsaxes.WCSAxes`, optional
        With the image's projection. The default is a new figure.
    **style
        For the arrows, as for `~matplotlib.patches.FancyArrowPatch`.

    Returns
    -------
    `~astropy.visualization.wcsaxes.WCSAxes`

    Examples
    --------
    >>> from sunpy_wtmm import data, find_propagating_waves, visualization
    >>> frames = data.simulated_slow_waves(frames=20, count=2)
    >>> waves = find_propagating_waves([frame.map for frame in frames], frames[0].loops)
    >>> axes = visualization.plot_waves(frames[0].map, frames[0].loops, waves)
    """
    loops = loops_for_map(smap, loops)
    if not isinstance(waves, QTable) or "to_distance" not in waves.colnames:
        raise TypeError("waves must be the QTable from find_propagating_waves. For one row, pass waves[[i]].")
    if len(waves) and waves["loop"].max() >= len(loops):
        raise ValueError(f"The table has loop {waves['loop'].max()}, but there are {len(loops)}. Pass all searched.")
    axes, geometry = show_image(smap, axes), Geometry.of_map(smap)
    loops.plot(axes, color="lightsteelblue", linewidth=0.5)
    for wave in waves[waves["significant"]]:
        path = LoopPaths.of(loops[[wave["loop"]]], solar_rotation=True)
        along = np.linspace(wave["from_distance"].to_value(u.Mm), wave["to_distance"].to_value(u.Mm), STEPS + 1)
        angles = interpolate_rows(along, path.distances(0).to_value(u.Mm), path.curves[0])
        pixels = carry(SkyCoord(*angles.T, unit=u.arcsec, frame=path.geometry.frame), geometry)
        if np.isfinite(pixels).all():
            axes.add_artist(FancyArrowPatch(path=Path(pixels), transform=axes.transData, **ARROW | style))
            speed, outline = abs(wave["speed"].to_value(u.km / u.s)), withStroke(linewidth=2, foreground="black")
            text = {"textcoords": "offset points", "color": "white", "size": "small", "path_effects": [outline]}
            axes.annotate(f"{speed:.0f}", tuple(pixels[-1]), (3, 3), **text)
    return axes
