"""Brightness along a slit against time."""

from collections.abc import Iterable, Sized
from dataclasses import dataclass
from typing import Any

import astropy.units as u
import matplotlib.pyplot as plt
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.time import Time
from matplotlib.collections import QuadMesh
from scipy import ndimage
from sunpy.map import GenericMap

from .._curves import arc_lengths, directions, evenly_spaced
from .._geometry import Geometry, require_curve
from .._image import measured_values
from .._runtime.progress import progress_bar
from ._frames import as_sight_lines, carried, checked_frames, mm_per_arcsec


@dataclass(frozen=True)
class TimeDistance:
    """
    The result of `~sunpy_wtmm.time_distance`.

    Examples
    --------
    >>> from sunpy_wtmm import data, time_distance
    >>> maps = [frame.map for frame in data.simulated_sequence(frames=3)]
    >>> time_distance(maps, maps[0].wcs.pixel_to_world([100, 100], [100, 140])).brightness.shape
    (3, 41)
    """

    times: Time
    """The time of each frame, in order."""
    distance: u.Quantity
    """The distance of each sample from the slit's start, in the plane of the sky."""
    brightness: u.Quantity
    """A row per time and a column per distance; NaN where the image has no data."""

    def plot(self, axes: Any = None, **style: Any) -> QuadMesh:
        """
        Draw the diagram, with seconds since the first frame across and Mm along the slit upwards.

        Parameters
        ----------
        axes : `~matplotlib.axes.Axes`, optional
            The default is the current axes.
        **style
            For `~matplotlib.axes.Axes.pcolormesh`.

        Returns
        -------
        `~matplotlib.collections.QuadMesh`

        Examples
        --------
        >>> from sunpy_wtmm import data, time_distance
        >>> maps = [frame.map for frame in data.simulated_sequence(frames=3)]
        >>> mesh = time_distance(maps, maps[0].wcs.pixel_to_world([100, 100], [100, 140])).plot()
        """
        axes = plt.gca() if axes is None else axes
        axes.set(xlabel=f"Time since {self.times[0].isot} [s]", ylabel="Distance along the slit [Mm]")
        seconds, distance = (self.times - self.times[0]).sec, self.distance.to_value(u.Mm)
        return axes.pcolormesh(seconds, distance, self.brightness.value.T, **{"shading": "nearest", **style})


def time_distance(
    maps: Iterable[GenericMap],
    slit: SkyCoord,
    *,
    width: u.Quantity = 1 * u.pix,
    solar_rotation: bool = True,
    progress: bool | None = None,
) -> TimeDistance:
    """
    Sample the brightness along a path in every image of a sequence.

    Values are interpolated once per pixel along the path. If every image states an exposure time and is not already
    per second, they are divided by it.

    Parameters
    ----------
    maps : `~sunpy.map.MapSequence` or iterable of `~sunpy.map.GenericMap`
        From one observer, in any order. They are taken one at a time.
    slit : `~astropy.coordinates.SkyCoord`
        Two or more points, joined by straight lines.
    width : `~astropy.units.Quantity`, optional
        Average over this width, in pixels or as an angle.
    solar_rotation : bool, optional
        Whether the parts of the slit on the disk turn with the Sun.
    progress : bool, optional
        Whether to show a progress bar. The default shows one in a terminal or a notebook.

    Returns
    -------
    `~sunpy_wtmm.tracking.TimeDistance`
        ``times``, ``distance`` and ``brightness``.

    Examples
    --------
    >>> from sunpy_wtmm import data, time_distance
    >>> maps = [frame.map for frame in data.simulated_sequence(frames=3)]
    >>> time_distance(maps, maps[0].wcs.pixel_to_world([100, 100], [100, 140])).distance[-1].round()
    <Quantity 23. Mm>
    """
    require_curve(slit, "slit")
    rows: list[np.ndarray] = []
    dates, exposures = [], []
    with progress_bar(len(maps) if isinstance(maps, Sized) else None, "frame", progress) as bar:
        for smap, geometry in checked_frames(maps):
            if not rows:
                corners, source = as_sight_lines(slit, geometry.frame)
                path, grid = _sample_grid(corners, geometry, width)
                unit = smap.unit or u.one
            points = carried(grid, source, geometry.frame) if solar_rotation else grid
            rows.append(_sample(smap, geometry, points).mean(axis=0))
            dates.append(geometry.date)
            exposures.append(0.0 if smap.exposure_time is None else smap.exposure_time.to_value(u.s))
            bar.update()
    if np.isnan(rows).all():
        raise ValueError("The slit lies outside every image, or only on masked pixels. Check its coordinates.")
    brightness = np.array(rows) * unit
    if min(exposures) > 0 and u.s not in unit.bases:
        brightness = brightness / (np.array(exposures)[:, None] * u.s)
    order = Time(dates).argsort()
    distance = arc_lengths(path) * mm_per_arcsec(path.mean(axis=0), source) * u.Mm
    return TimeDistance(Time(dates)[order], distance, brightness[order])


def _sample_grid(corners: np.ndarray, geometry: Geometry, width: u.Quantity) -> tuple[np.ndarray, np.ndarray]:
    """Give the path a pixel apart, and parallel copies of it that cover the width."""
    if not arc_lengths(corners)[-1] > 0:
        raise ValueError("The slit needs finite coordinates and two or more different points.")
    pixel = geometry.pixel_size.to_value(u.arcsec)
    path = evenly_spaced(corners, pixel)
    count = max(round(geometry.in_pixels(width, "width")), 1)
    offsets = (np.arange(count) - (count - 1) / 2) * pixel
    return path, path + offsets[:, None, None] * (directions(path, 1)[:, ::-1] * [-1, 1])


def _sample(smap: GenericMap, geometry: Geometry, points: np.ndarray) -> np.ndarray:
    x, y = geometry.wcs.world_to_pixel_values(points[..., 0] / 3600, points[..., 1] / 3600)
    values, missing = measured_values(smap)
    values = np.where(missing, np.nan, values.astype(float))
    return ndimage.map_coordinates(values, [y.round(6), x.round(6)], order=1, cval=np.nan)
