"""Brightness along a slit against time."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import Row
from astropy.time import Time
from matplotlib.collections import QuadMesh
from scipy import ndimage
from sunpy.map import GenericMap, MapSequence

from .._geometry import Geometry, require_curve
from .._image.exposure import Exposures
from .._image.frames import frames_with_progress
from .._sampling.paths import SkyPath, centred_offsets
from ..exceptions import WTMMWarning
from ._diagrams import about_zero, draw_diagram
from ._propagation.detrending import Band
from ._ranges import checked_periods, require_enough_frames

# In samples: the σ of a detrended diagram's smoothing along the slit.
SMOOTHING = 1.5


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
    _is_detrended: bool = field(default=False, repr=False)

    def detrended(self, *, periods: Any = None) -> Self:
        """
        Give the diagram as the share by which each point is brighter than usual, in which running waves are plain.

        Each distance is divided by its running mean in time, and the result is smoothed a little in both directions.

        Parameters
        ----------
        periods : pair of `~astropy.units.Quantity`, optional
            The shortest and the longest period to keep, with the default of `~sunpy_wtmm.find_propagating_waves`.
            The running mean is a Gaussian whose σ is a quarter of the longest, and the smoothing one of a quarter of
            the shortest.

        Returns
        -------
        `TimeDistance`
            Its ``brightness`` has no unit, and is about 0 on average.

        Examples
        --------
        >>> from sunpy_wtmm import data, time_distance
        >>> frames = data.simulated_slow_waves(frames=12, count=1)
        >>> diagram = time_distance([frame.map for frame in frames], frames[0].loops[0]).detrended()
        >>> mesh = diagram.plot()
        """
        if self._is_detrended:
            raise ValueError("This diagram is detrended already. Start from the result of time_distance.")
        require_enough_frames(len(self.times))
        seconds = (self.times - self.times[0]).sec
        band = Band.of(seconds, None if periods is None else checked_periods(periods))
        relative = band.smoothed(seconds, band.relative(seconds, self.brightness.value))
        known = np.isfinite(relative)
        if known.sum() < np.isfinite(self.brightness).sum() * 0.75:
            raise ValueError("The brightness is often below 0, as in difference images. Use the original images.")
        total, cover = ndimage.gaussian_filter1d([np.nan_to_num(relative), known], SMOOTHING)
        return replace(self, brightness=total / np.where(known, cover, np.nan) * u.one, _is_detrended=True)

    def plot(self, axes: Any = None, *, wave: Row | None = None, **style: Any) -> QuadMesh:
        """
        Draw the diagram, with seconds since the first frame across and Mm along the slit upwards.

        Gaps between the frames stay blank.

        Parameters
        ----------
        axes : `~matplotlib.axes.Axes`, optional
            The default is the current axes.
        wave : `~astropy.table.Row`, optional
            The row of `~sunpy_wtmm.find_propagating_waves` for the loop that served as the slit. Its slope is drawn
            along the highest crest, and dashed one period before and after. A detrended diagram's colours then suit
            the wave's stretch. Nothing changes if the row has no wave.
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
        if wave is not None and not (isinstance(wave, Row) and "crest" in wave.colnames):
            raise TypeError("wave must be one row of the table from find_propagating_waves, such as table[0].")
        values = self.brightness.value
        has_wave = wave is not None and wave["significant"]
        if self._is_detrended:
            # Restless moss elsewhere on the slit would leave the wave's ridges pale.
            style = about_zero(values[:, self._on_stretch(wave)] if has_wave else values, style)
        mesh = draw_diagram(axes, self.times, self.distance.to_value(u.Mm), "slit", values, style)
        if has_wave:
            self._draw_crests(mesh.axes, wave)
        return mesh

    def _on_stretch(self, wave: Row) -> np.ndarray:
        nearer, further = sorted([wave["from_distance"], wave["to_distance"]])
        return (nearer <= self.distance) & (self.distance <= further)

    def _draw_crests(self, axes: Any, wave: Row) -> None:
        ends = u.Quantity([wave["from_distance"], wave["to_distance"]])
        passing = (Time(wave["crest"]) - self.times[0]).to(u.s) + (ends - ends.mean()) / wave["speed"]
        axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
        for cycles, dashes in ((0, "-"), (-1, "--"), (1, "--")):
            axes.plot((passing + cycles * wave["period"]).to_value(u.s), ends.to_value(u.Mm), "k", linestyle=dashes)

    def __repr__(self) -> str:
        kind, length = "detrended, " * self._is_detrended, self.distance[-1].to(u.Mm)
        return f"<TimeDistance: {kind}{length:.3g} of slit in {len(self.times)} frames from {self.times[0].isot}>"


def mean_across(strips: np.ndarray) -> np.ndarray:
    """Average each row over what it has; NaN if that is half or less."""
    counts = np.isfinite(strips).sum(axis=1)
    return np.nansum(strips, axis=1) / np.where(counts > strips.shape[1] / 2, counts, np.nan)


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
        Two or more points, joined by straight lines. In any solar frame, and of any observer and time; with
        no time, of the earliest frame.
    width : `~astropy.units.Quantity`, optional
        Average over this width, in pixels or as an angle. More than half of it must have data.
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
    has_no_time = slit.obstime is None and getattr(getattr(slit, "observer", None), "obstime", None) is None
    rows: list[np.ndarray] = []
    dates, exposures = [], Exposures(per_second)
    for smap, geometry in frames_with_progress(maps, progress, "Sampling the slit", differences=True):
        if not rows:
            geometry_then = _earliest(maps, geometry) if has_no_time else geometry
            path = SkyPath.through(slit, geometry_then, "slit", solar_rotation=solar_rotation)
            offsets = centred_offsets(max(round(geometry.span_in_pixels(width, "width")), 1)) * geometry.pixel_size
        rows.append(mean_across(path.strip_in(smap, geometry, offsets)))
        dates.append(geometry.date)
        exposures.add(smap)
    if np.isnan(rows).all():
        raise ValueError("The slit lies outside every image, or only on masked pixels. Check its coordinates.")
    brightness = np.array(rows) * exposures.factors()[:, None]
    order = Time(dates).argsort()
    if has_no_time and solar_rotation and geometry_then.date != dates[order[0]]:
        message = (
            "The slit has no time, so it got that of the first frame given, which is not the earliest. Give it a time, "
            "as with frame=smap.coordinate_frame, or pass the frames as a list."
        )
        warnings.warn(message, WTMMWarning, stacklevel=2)
    return TimeDistance(Time(dates)[order], path.distance * path.scale, brightness[order])


def _earliest(maps: Iterable[GenericMap], first: Geometry) -> Geometry:
    """Give the earliest frame's geometry, if it can be had without using the frames up."""
    if not isinstance(maps, Sequence | MapSequence):
        return first
    geometries = (Geometry.of_map(each) for each in maps if isinstance(each, GenericMap))
    return min(geometries, key=lambda geometry: geometry.date)
