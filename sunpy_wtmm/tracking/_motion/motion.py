"""Each loop's motion across itself, at sections all along it."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.time import Time
from matplotlib.collections import QuadMesh
from sunpy.map import GenericMap

from ..._curves import arc_lengths, directions, interpolate_rows
from ..._curveset import curves_of
from ...detect import FWHM_PER_SIGMA
from ...exceptions import WTMMWarning
from ...loopset import LoopSet, loops_for_sequence
from .._diagrams import about_zero, draw_diagram
from .._reading import LoopPaths, Reader
from .cross_sections import Sections, apparent_sigmas
from .following import followed
from .jitter import Jitter, common_shift
from .registration import WIDEST_WINDOW, Profiles, Shifts, offsets_for, refined
from .slopes import with_steady_slopes

# In frames: the reference for each is the mean of about this many on each side.
MEMORY = 5
# So many cross-sections, counting each frame's, are followed at a time. That bounds the memory.
PROFILES_AT_ONCE = 60_000
# In pixels: sections on two loops that are closer than this see some of the same light.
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
    """The distance of each section from the loop's first point, in the plane of the sky."""
    displacement: u.Quantity
    """A row per time and a column per section: from the median position, positive towards the outside of the arch."""
    error: u.Quantity
    """Its standard error. Both are NaN where the loop could not be seen."""
    _angles: np.ndarray = field(repr=False)
    _frame: Any = field(repr=False)
    _pixel: u.Quantity = field(repr=False)
    _unseen_jitter: float = field(default=0.0, repr=False)
    """In Mm; see `Jitter`."""

    @property
    def coords(self) -> SkyCoord:
        """The sections, in the frame of the loops that were given."""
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
        values = self.displacement.to_value(u.Mm)
        return draw_diagram(axes, self.times, self.distance.to_value(u.Mm), "loop", values, about_zero(values, style))

    def __repr__(self) -> str:
        return f"<Motion: {len(self.distance)} sections in {len(self.times)} frames from {self.times[0].isot}>"


def passes_near(motion: Motion, point: u.Quantity) -> bool:
    """Tell whether a loop shows in the cross-sections that another has at the helioprojective angles ``point``."""
    distances = np.linalg.norm(motion._angles * u.arcsec - point, axis=1)  # noqa: SLF001
    return bool(distances.min() < BLENDING * motion._pixel)  # noqa: SLF001


def unseen_jitter(motion: Motion) -> float:
    """Give in Mm how much jitter may be left in each frame of a motion, or 0 if jitter was not measured."""
    return motion._unseen_jitter  # noqa: SLF001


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
        Two or more from one observer, in any order. They are taken once, one at a time. Of those that a generator
        gives before the loops' own, the part round the loops waits in a temporary file.
    loops : `~sunpy_wtmm.LoopSet` or `~astropy.coordinates.SkyCoord`
        As seen in any one of them, best the middle one.
    max_shift : `~astropy.units.Quantity`, optional
        The furthest that a loop may stray from where ``loops`` has it, in pixels or as an angle.
    solar_rotation : bool, optional
        Whether loops on the disk turn with the Sun. Set it to `False` for images that have been derotated but carry
        their own times.
    remove_jitter : bool, optional
        Whether to subtract the motion, of up to about 100 pixels, that is common to the moss and bright points round
        the loops. There is a warning if the images show too few of those.
    progress : bool, optional
        Whether to show a progress bar. The default shows one in a terminal or a notebook.

    Returns
    -------
    list of `~sunpy_wtmm.tracking.Motion`
        For each loop: ``displacement`` and ``error`` at ``times``, at sections with a ``distance`` and ``coords``.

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
    if not len(loops):
        return []
    paths = LoopPaths.of(loops, solar_rotation)
    if not (largest_shift := paths.geometry.span_in_pixels(max_shift, "max_shift")):
        raise ValueError("max_shift must be above 0.")
    sections, sigmas = Sections.along(np.diff(paths.starts)), _known_sigmas(loops, paths)
    offsets = offsets_for(largest_shift, np.nan_to_num(sigmas, nan=WIDEST_WINDOW))
    sides = np.repeat([_outer_side(curve) for curve in paths.curves], np.diff(paths.starts))[:, None]
    read = _read(Reader(paths, offsets[-1], remove_jitter), maps, sections, sides, offsets, progress)

    jitter = None if read.landmarks is None else common_shift(read.landmarks, read.pointing, read.own_frame)
    if jitter is None:
        if remove_jitter:
            message = (
                "The images show too little besides loops to measure their jitter, so it counts as the loops' motion. "
                "Use a wider field of view or, if the pointing is steady, pass remove_jitter=False."
            )
            warnings.warn(message, WTMMWarning, stacklevel=2)
        jitter = Jitter(*np.zeros((2, len(read.times), 2)))
    left = np.concatenate([directions(curve) for curve in paths.curves])[:, ::-1] * [-1, 1]
    outward = (sections.weights @ np.nan_to_num(sides * left)).T
    # The profiles were read at the rough pointing, so they hold only the rest of the jitter.
    common, common_error = (jitter.shift - read.pointing) @ outward, np.sqrt(jitter.error**2 @ outward**2)
    sigmas = np.where(np.isnan(sigmas), apparent_sigmas(read.profiles[read.own_frame], sections), sigmas)
    shifts, errors = _registered(read, sigmas[sections.owners], np.nan_to_num(common), sections)
    return _motions(read.times, paths, sections, shifts - common, np.hypot(errors, common_error), jitter.unseen)


def _known_sigmas(loops: LoopSet, paths: LoopPaths) -> np.ndarray:
    """Give each loop's Gaussian width in pixels, or NaN."""
    widths = curves_of(loops).per_curve.get("width", np.full(len(loops), np.nan) * u.arcsec)
    return widths.to_value(u.arcsec) / paths.pixel / FWHM_PER_SIGMA


def _outer_side(curve: np.ndarray) -> int:
    """Give 1 for a curve that bulges to its left, and else -1."""
    x, y = (curve - curve[0]).T
    return 1 if np.sum(x[1:] * y[:-1] - x[:-1] * y[1:]) >= 0 else -1


class _Read(NamedTuple):
    """What is kept of the frames, in order of time."""

    times: Time
    profiles: list[np.ndarray]
    landmarks: np.ndarray | None
    pointing: np.ndarray
    own_frame: int
    """The one nearest to the loops' time that has data."""


def _read(
    reader: Reader,
    maps: Iterable[GenericMap],
    sections: Sections,
    sides: np.ndarray,
    offsets: np.ndarray,
    progress: bool | None,
) -> _Read:
    profiles, landmarks, pointing = {}, {}, {}
    for index, frame in reader.frames(maps, progress, "Measuring motion"):
        profiles[index], pointing[index] = sections.averaged(frame.strips(offsets, sides)), frame.pointing
        if reader.landmarks is not None:
            landmarks[index] = reader.landmarks.profiles_in(frame.patch, frame.geometry, frame.pointing)
    seen = [index for index, each in profiles.items() if np.isfinite(each).any()]
    times = reader.times(bool(seen))
    if len(times) < 2:
        raise ValueError("A motion needs two or more images, but there is one.")
    order = times.argsort().tolist()

    def in_order(arrays: dict[int, np.ndarray], blank: float) -> list[np.ndarray]:
        nothing = np.full_like(next(iter(arrays.values())), blank)
        return [arrays.get(index, nothing) for index in order]

    marks = np.array(in_order(landmarks, np.nan)) if landmarks else None
    return _Read(times[order], in_order(profiles, np.nan), marks, np.array(in_order(pointing, 0)), order.index(seen[0]))


def _registered(read: _Read, sigmas: np.ndarray, expected: np.ndarray, sections: Sections) -> Shifts:
    """Find the shifts of all cross-sections, for a few whole loops at a time."""
    groups = (sections.starts[:-1] * len(read.times) // PROFILES_AT_ONCE)[sections.owners]
    parts = []
    for group in np.unique(groups):
        own = groups == group
        readable = Profiles.of(np.array([each[own] for each in read.profiles]), sigmas[own])
        rough = followed(readable, read.own_frame, expected[:, own], sections.owners[own])
        parts.append(with_steady_slopes(readable, refined(readable, rough, MEMORY), MEMORY))
    return Shifts(*np.concatenate(parts, axis=-1))


def _motions(
    times: Time, paths: LoopPaths, sections: Sections, shifts: np.ndarray, errors: np.ndarray, unseen: float
) -> list[Motion]:
    shifts = shifts - np.ma.median(np.ma.masked_invalid(shifts), axis=0).filled(np.nan)
    arcs = sections.weights @ np.concatenate([arc_lengths(curve) for curve in paths.curves])
    motions, frame, pixel = [], paths.geometry.frame, paths.pixel * u.arcsec
    for index, curve in enumerate(paths.curves):
        own, scale = sections.of_curve(index), paths.scale(index)
        displacement, error = shifts[:, own] * paths.pixel * scale, errors[:, own] * paths.pixel * scale
        angles = interpolate_rows(arcs[own], arc_lengths(curve), curve)
        jitter = (unseen * paths.pixel * scale).to_value(u.Mm)
        motions.append(Motion(times, arcs[own] * scale, displacement, error, angles, frame, pixel, jitter))
    return motions
