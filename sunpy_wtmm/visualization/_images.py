"""Loops and tracks over their image."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.visualization import AsinhStretch, ImageNormalize, LinearStretch
from astropy.visualization.wcsaxes import WCSAxes
from sunpy.map import GenericMap

from .._curveset import curves_of
from .._drawing import distinct_colours, solar_axes
from .._geometry import Geometry
from .._image import is_picture, measured_values
from ..loopset import LoopSet, loops_for_map
from ..stereo import LoopSet3D
from ..tracking import TrackSet

PERCENTILES = (0.5, 99.9)


def show_image(smap: GenericMap, axes: Any) -> WCSAxes:
    """Draw a Map in grey, stretched to show faint loops, so that coloured curves stand out on it."""
    geometry = Geometry.of_map(smap)
    axes = (
        plt.figure(layout="constrained").add_subplot(projection=geometry.wcs)
        if axes is None
        else solar_axes(axes, None)
    )
    values, missing = measured_values(smap)
    low, high = np.percentile(values[~missing], PERCENTILES) if not missing.all() else (0, 1)
    stretch = LinearStretch() if is_picture(smap) else AsinhStretch(0.08)
    norm = ImageNormalize(vmin=low, vmax=high if high > low else low + 1, stretch=stretch)
    aspect = geometry.stretch[1] / geometry.stretch[0]
    axes.imshow(np.ma.array(values, mask=missing), origin="lower", cmap="gray", norm=norm, aspect=aspect)
    axes.set_facecolor("black")
    axes.set_title(f"{smap.nickname} {smap.date.iso[:19]}".strip(), parse_math=False)
    if smap.coordinate_frame.name == "helioprojective":
        axes.set(xlabel="Solar X", ylabel="Solar Y")
    return axes


def plot_loops(
    smap: GenericMap, loops: LoopSet | LoopSet3D | SkyCoord, *, axes: Any = None, numbers: bool = False, **style: Any
) -> WCSAxes:
    """
    Draw an image in grey with loops over it.

    Parameters
    ----------
    smap : `~sunpy.map.GenericMap`
        The image. For loops in three dimensions, that of any observer.
    loops : `~sunpy_wtmm.LoopSet`, `~sunpy_wtmm.LoopSet3D` or `~astropy.coordinates.SkyCoord`
        The loops, or one of them.
    axes : `~astropy.visualization.wcsaxes.WCSAxes`, optional
        With the image's projection. The default is a new figure.
    numbers : bool, optional
        Whether to write each curve's index beside it, so that you can choose one with ``loops[index]``.
    **style
        As for `sunpy_wtmm.LoopSet.plot`.

    Returns
    -------
    `~astropy.visualization.wcsaxes.WCSAxes`

    Examples
    --------
    >>> from sunpy_wtmm import data, visualization
    >>> region = data.simulated_region()
    >>> axes = visualization.plot_loops(region.map, region.loops, numbers=True)
    """
    if not isinstance(loops, LoopSet | LoopSet3D):
        loops = loops_for_map(smap, loops)
    axes = show_image(smap, axes)
    loops.plot(axes, numbers=numbers, **style)
    return axes


def plot_tracks(smap: GenericMap, tracks: TrackSet, *, axes: Any = None, **style: Any) -> WCSAxes:
    """
    Draw every detection of every track over one image, in one colour per track.

    Parameters
    ----------
    smap : `~sunpy.map.GenericMap`
        Any image of the sequence.
    tracks : `~sunpy_wtmm.TrackSet`
        The tracks.
    axes : `~astropy.visualization.wcsaxes.WCSAxes`, optional
        With the image's projection. The default is a new figure.
    **style
        As for `sunpy_wtmm.LoopSet.plot`.

    Returns
    -------
    `~astropy.visualization.wcsaxes.WCSAxes`

    Examples
    --------
    >>> from sunpy_wtmm import data, track_loops, visualization
    >>> maps = [frame.map for frame in data.simulated_sequence(frames=2)]
    >>> axes = visualization.plot_tracks(maps[0], track_loops(maps))
    """
    if not isinstance(tracks, TrackSet):
        raise TypeError(f"tracks must be a TrackSet, not {type(tracks).__name__}. For one track, pass tracks[[i]].")
    axes = show_image(smap, axes)
    colours = distinct_colours(len(tracks))
    for frame in np.unique(curves_of(tracks).per_curve["frame"]):
        loops = tracks.loops_in(frame)
        loops.plot(axes, **{"color": colours[loops.summary["track"]], "linewidth": 0.5, "alpha": 0.5, **style})
    return axes
