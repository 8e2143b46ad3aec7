"""Brightness along a slit against time."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import astropy.units as u
import matplotlib.pyplot as plt
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.time import Time
from matplotlib.collections import QuadMesh
from sunpy.map import GenericMap

from .._geometry import require_curve
from .._image.exposure import Exposures
from .._image.frames import frames_with_progress
from .._sampling.paths import SkyPath, centred_offsets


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
    per_second: bool | None = None,
    progress: bool | None = None,
) -> TimeDistance:
    """
    Sample the brightness along a path in every image of a sequence.

    Values are interpolated once per pixel along the path.

    Parameters
    ----------
    maps : `~sunpy.map.MapSequence` or iterable of `~sunpy.map.GenericMap`
        From one observer, in any order. They are taken one at a time.
    slit : `~astropy.coordinates.SkyCoord`
        Two or more points, joined by straight lines. In any solar frame, and of any observer and time.
    width : `~astropy.units.Quantity`, optional
        Average over this width, in pixels or as an angle.
    solar_rotation : bool, optional
        Whether the parts of the slit on the disk turn with the Sun, from the slit's own time.
    per_second : bool, optional
        Whether to divide by the exposure times. The default divides counts, such as DN, but not rates, radiances or
        ratios. A frame with no exposure time among others that have one is then NaN, with a warning.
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
    dates, exposures = [], Exposures(per_second)
    for smap, geometry in frames_with_progress(maps, progress, "Sampling the slit", differences=True):
        if not rows:
            path = SkyPath.through(slit, geometry, "slit", solar_rotation=solar_rotation)
            offsets = centred_offsets(max(round(geometry.span_in_pixels(width, "width")), 1)) * geometry.pixel_size
        rows.append(path.strip_in(smap, geometry, offsets).mean(axis=1))
        dates.append(geometry.date)
        exposures.add(smap)
    if np.isnan(rows).all():
        raise ValueError("The slit lies outside every image, or only on masked pixels. Check its coordinates.")
    brightness = np.array(rows) * exposures.factors()[:, None]
    order = Time(dates).argsort()
    return TimeDistance(Time(dates)[order], path.distance * path.scale, brightness[order])
