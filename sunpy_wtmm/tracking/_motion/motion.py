"""Each loop's motion across itself, at places all along it."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import astropy.units as u
import matplotlib.pyplot as plt
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.time import Time
from matplotlib.collections import QuadMesh
from sunpy.map import GenericMap

from ..._curves import arc_lengths, evenly_spaced, interpolate_rows, starts_from_sizes
from ..._curveset import curves_of
from ..._geometry import Anchors, Geometry
from ..._image import measured_values
from ..._image.frames import frames_with_progress
from ..._sampling.strips import normals
from ...detect import FWHM_PER_SIGMA
from ...exceptions import WTMMWarning
from ...loopset import LoopSet, geometry_of, loops_for_sequence
from .._frames import is_empty, warn_of_empty_frames
from .cross_sections import Places, apparent_sigmas, patch_without_hits, window_around
from .following import followed
from .jitter import SEARCH_REACH, Jitter, Landmarks, common_shift
from .registration import WIDEST_WINDOW, Profiles, offsets_for, refined
from .slopes import with_steady_slopes

# In frames: the reference for each is the mean of about this many on each side.
MEMORY = 15
# Landmarks are sought in up to so many frames, as the first may be dark or partly lost.
LANDMARK_FRAMES = 3
# In pixels: places on two loops that are closer than this see some of the same light.
BLENDING = 20


@dataclass(frozen=True)
class Motion:
    """
    One loop's motion across itself. Get it from `~sunpy_wtmm.measure_motion`.

    Examples
    --------
    >>> from sunpy_wtmm import data, measure_motion
    >>> frames = data.simulated_sequence(frames=3)
    >>> motion = measure_motion([frame.map for frame in frames], frames[0].loops)[0]
    >>> motion.displacement.shape == (len(motion.times), len(motion.distance))
    True
    """

    times: Time
    """The time of each frame, in order."""
    distance: u.Quantity
    """The distance of each place from the loop's first point, in the plane of the sky."""
    displacement: u.Quantity
    """A row per time and a column per place: from the median position, positive towards the outside of the arch."""
    error: u.Quantity
    """Its standard error. Both are NaN where the loop could not be seen."""
    _angles: np.ndarray = field(repr=False)
    _frame: Any = field(repr=False)
    _pixel: u.Quantity = field(repr=False)

    @property
    def coords(self) -> SkyCoord:
        """The places, in the frame of the loops that were given."""
        return SkyCoord(*self._angles.T, unit=u.arcsec, frame=self._frame)

    def plot(self, axes: Any = None, **style: Any) -> QuadMesh:
        """
        Draw the displacement in colour, with seconds since the first frame across and Mm along the loop upwards.

        A standing wave shows as upright stripes, and a running one as slanted stripes.

        Parameters
        ----------
        axes : `~matplotlib.axes.Axes`, optional
            The default is the current axes.
        **style
            For `~matplotlib.axes.Axes.pcolormesh`.

        Returns
        -------
        `~matplotlib.collections.QuadMesh`
            Its values are in Mm. Pass it to `~matplotlib.pyplot.colorbar`.

        Examples
        --------
        >>> from sunpy_wtmm import data, measure_motion
        >>> frames = data.simulated_sequence(frames=3)
        >>> mesh = measure_motion([frame.map for frame in frames], frames[0].loops)[0].plot()
        """
        axes = plt.gca() if axes is None else axes
        axes.set(xlabel=f"Time since {self.times[0].isot} [s]", ylabel="Distance along the loop [Mm]")
        values = self.displacement.to_value(u.Mm)
        defaults: dict[str, Any] = {"shading": "flat", "cmap": "RdBu_r"}
        if "norm" not in style and np.isfinite(values).any():
            limit = np.nanpercentile(np.abs(values), 99)
            defaults |= {"vmin": -limit, "vmax": limit}
        seconds, distance = (self.times - self.times[0]).sec, self.distance.to_value(u.Mm)
        return axes.pcolormesh(_cell_edges(seconds), _cell_edges(distance), values.T, **defaults | style)

    def __repr__(self) -> str:
        return f"<Motion: {len(self.distance)} places in {len(self.times)} frames from {self.times[0].isot}>"


def passes_near(motion: Motion, point: u.Quantity) -> bool:
    """Tell whether a loop shows in the cross-sections that another has at the helioprojective angles ``point``."""
    distances = np.linalg.norm(motion._angles * u.arcsec - point, axis=1)  # noqa: SLF001
    return bool(distances.min() < BLENDING * motion._pixel)  # noqa: SLF001


def _cell_edges(centres: np.ndarray) -> np.ndarray:
    if len(centres) == 1:
        return np.array([0, 2 * centres[0]])
    padded = np.pad(centres, 1, mode="reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2


def measure_motion(
    maps: Iterable[GenericMap],
    loops: LoopSet | SkyCoord,
    *,
    max_shift: u.Quantity = 20 * u.pix,
    solar_rotation: bool = True,
    remove_jitter: bool = True,
    progress: bool | None = None,
) -> list[Motion]:
    """
    Measure how loops move across themselves, to a few hundredths of a pixel.

    Every 10 pixels along a loop, its cross-section is averaged over up to 36 pixels of its length, and registered on
    the same cross-section in the other frames. Changes of exposure, brightness and background do not count as motion,
    nor do pointing, solar rotation and jitter. Each frame is measured by itself, so short periods keep their amplitude.

    Parameters
    ----------
    maps : `~sunpy.map.MapSequence` or iterable of `~sunpy.map.GenericMap`
        Two or more from one observer, in any order. They are read once, one at a time.
    loops : `~sunpy_wtmm.LoopSet` or `~astropy.coordinates.SkyCoord`
        As seen in any one of them, best the middle one.
    max_shift : `~astropy.units.Quantity`, optional
        The furthest that a loop may stray from where ``loops`` has it, in pixels or as an angle.
    solar_rotation : bool, optional
        Whether loops on the disk turn with the Sun. Set it to `False` for images that have been derotated but carry
        their own times.
    remove_jitter : bool, optional
        Whether to subtract the motion, of up to 10 pixels, that is common to the moss and bright points round the
        loops. There is a warning if the images show too few of those.
    progress : bool, optional
        Whether to show a progress bar. The default shows one in a terminal or a notebook.

    Returns
    -------
    list of `~sunpy_wtmm.tracking.Motion`
        For each loop: ``displacement`` and ``error`` at ``times``, at places with a ``distance`` and ``coords``.

    See Also
    --------
    find_oscillations : Searches these motions for waves.
    track_loops : For loops that come and go, or travel far.

    Examples
    --------
    >>> from sunpy_wtmm import data, fit_oscillation, measure_motion
    >>> frames = data.simulated_sequence(frames=20)
    >>> motion = measure_motion([frame.map for frame in frames], frames[0].loops)[0]
    >>> top = len(motion.distance) // 2
    >>> fit_oscillation(motion.times, motion.displacement[:, top], error=motion.error[:, top]).period.round(-1)
    <Quantity 280. s>
    """
    maps, loops = loops_for_sequence(maps, loops, solar_rotation=solar_rotation)
    if not geometry_of(loops).is_on_sky:
        raise ValueError("The loops are not helioprojective. Find them in one of the original images.")
    if not len(loops):
        return []
    axes = _Axes.of(loops, max_shift, solar_rotation)
    times, profiles, landmarks = _read(maps, axes, remove_jitter, progress)
    first = _nearest_frame(times, profiles, geometry_of(loops).date)

    jitter = common_shift(landmarks, first) if remove_jitter else None
    if jitter is None:
        if remove_jitter:
            message = (
                "The images show too little besides loops to measure their jitter, so it counts as the loops' motion. "
                "Use a wider field of view or, if the pointing is steady, pass remove_jitter=False."
            )
            warnings.warn(message, WTMMWarning, stacklevel=2)
        jitter = Jitter(*np.zeros((2, len(times), 2)))
    outward = axes.places.weights @ axes.outward
    common, common_error = jitter.shift @ outward.T, np.sqrt(jitter.error**2 @ outward.T**2)
    sigmas = apparent_sigmas(profiles[first], axes.places) if axes.sigmas is None else axes.sigmas
    readable = Profiles.of(profiles, sigmas)
    rough = followed(readable, first, np.nan_to_num(common), axes.places.owners)
    shifts, errors = with_steady_slopes(readable, refined(readable, rough, MEMORY), MEMORY)
    return _motions(times, axes, shifts - common, np.hypot(errors, common_error), geometry_of(loops).frame)


class _Axes(NamedTuple):
    """The loops, as points a pixel apart. A pixel is one of the image that they were found in."""

    anchors: Anchors
    starts: np.ndarray
    places: Places
    sides: np.ndarray
    """For each point, 1 if the outside of its arch is to the left, and else -1."""
    outward: np.ndarray
    """For each point, the unit vector in that direction, to the west and north."""
    sigmas: np.ndarray | None
    offsets: np.ndarray
    pixel: float
    """In arcsec."""

    @classmethod
    def of(cls, loops: LoopSet, max_shift: u.Quantity, solar_rotation: bool) -> "_Axes":
        geometry, curves = geometry_of(loops), curves_of(loops)
        pixel, largest_shift = geometry.pixel_size.to_value(u.arcsec), geometry.span_in_pixels(max_shift, "max_shift")
        if not largest_shift:
            raise ValueError("max_shift must be above 0.")
        even = [evenly_spaced(geometry.to_angles(curves.xy(index).astype(float)), pixel) for index in range(len(loops))]
        sizes = np.array([len(curve) for curve in even])
        starts, places = starts_from_sizes(sizes), Places.along(sizes)
        angles = np.concatenate(even)

        sides = np.repeat([_outer_side(curve) for curve in even], sizes)[:, None]
        pixels = geometry.from_angles(angles)
        outward = (geometry.to_angles(pixels + sides * normals(pixels, starts, geometry)) - angles) / pixel
        widths = curves.per_curve.get("width")
        sigmas = None if widths is None else widths.to_value(u.arcsec)[places.owners] / pixel / FWHM_PER_SIGMA
        if sigmas is not None and not np.isfinite(sigmas).all():
            sigmas = None
        offsets = offsets_for(largest_shift, np.array([WIDEST_WINDOW]) if sigmas is None else sigmas)
        anchors = Anchors.at_angles(angles, geometry.viewpoint, solar_rotation=solar_rotation)
        return cls(anchors, starts, places, sides, np.nan_to_num(outward), sigmas, offsets, pixel)


def _outer_side(curve: np.ndarray) -> int:
    """Give 1 for a curve that bulges to its left, and else -1."""
    x, y = (curve - curve[0]).T
    return 1 if np.sum(x[1:] * y[:-1] - x[:-1] * y[1:]) >= 0 else -1


def _read(
    maps: Iterable[GenericMap], axes: _Axes, with_landmarks: bool, progress: bool | None
) -> tuple[Time, np.ndarray, np.ndarray]:
    """Give, in order of time, the times, the loops' profiles and the landmarks' profiles."""
    dates, profiles, marks, empty = [], [], [], []
    landmarks = None
    for index, (smap, geometry) in enumerate(frames_with_progress(maps, progress, "Measuring motion")):
        if not index:
            _require_same_observer(axes.anchors, geometry)
        points = axes.anchors.pixels_in(geometry)
        zoom = axes.pixel / geometry.pixel_size.to_value(u.arcsec)
        window = window_around(points, zoom * max(axes.offsets[-1], SEARCH_REACH * with_landmarks), geometry.shape)
        values, missing = measured_values(smap, window)
        patch = patch_without_hits(values, missing, window)
        steps = axes.sides * zoom * normals(points, axes.starts, geometry)
        dates.append(geometry.date)
        profiles.append(axes.places.averaged(patch.strips(points, steps, axes.offsets)))
        if is_empty(values, missing):
            profiles[-1][:] = np.nan
            empty.append(index)
        elif with_landmarks and landmarks is None and index - len(empty) < LANDMARK_FRAMES:
            landmarks = Landmarks.choose(patch, geometry, axes.pixel, axes.anchors.solar_rotation)
        marks.append(None if landmarks is None or index in empty else landmarks.profiles_in(patch, geometry))

    if not any(np.isfinite(each).any() for each in profiles):
        raise ValueError("The loops lie outside every image, or only on empty pixels. Find them in one of the images.")
    if len(dates) < 2:
        raise ValueError("A motion needs two or more images, but there is one.")
    times = Time(dates)
    warn_of_empty_frames(empty, times)
    blank = next((np.full_like(each, np.nan) for each in marks if each is not None), np.empty((0, 0)))
    order = times.argsort()
    marks_in_order = np.array([blank if marks[index] is None else marks[index] for index in order])
    return times[order], np.array([profiles[index] for index in order]), marks_in_order


def _require_same_observer(anchors: Anchors, geometry: Geometry) -> None:
    if not anchors.source.is_same_observer(geometry.viewpoint):
        raise ValueError("The loops were seen by another observer than the images. Find them in one of the images.")


def _nearest_frame(times: Time, profiles: np.ndarray, date: Time) -> int:
    has_data = np.isfinite(profiles).any(axis=(1, 2))
    return int(np.argmin(np.where(has_data, np.abs((times - date).sec), np.inf)))


def _motions(times: Time, axes: _Axes, shifts: np.ndarray, errors: np.ndarray, frame: Any) -> list[Motion]:
    shifts = shifts - np.ma.median(np.ma.masked_invalid(shifts), axis=0).filled(np.nan)
    curves = np.split(axes.anchors.angles, axes.starts[1:-1])
    distances = axes.places.weights @ np.concatenate([arc_lengths(curve) for curve in curves])
    motions = []
    for index, curve in enumerate(curves):
        own, scale = axes.places.of_curve(index), axes.anchors.source.mm_per_arcsec(curve.mean(axis=0)) * u.Mm
        pixel = axes.pixel * scale
        displacement, error = shifts[:, own] * pixel, errors[:, own] * pixel
        angles = interpolate_rows(distances[own], arc_lengths(curve), curve)
        motions.append(Motion(times, distances[own] * scale, displacement, error, angles, frame, axes.pixel * u.arcsec))
    return motions
