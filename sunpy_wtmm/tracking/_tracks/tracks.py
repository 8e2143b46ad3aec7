"""One loop through time, and all those of a sequence."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.time import Time

from ..._curves import Curves, directions
from ..._curveset import StoredSet, checked_index
from ..._geometry import Anchors, Geometry
from ...loopset import LoopSet

# In pixels: a point further than this from a loop in every frame was meant for another loop.
NEAR = 25


class Track:
    """
    One loop through time. Get it from a `TrackSet`.

    Examples
    --------
    >>> from sunpy_wtmm import data, track_loops
    >>> track = track_loops(frame.map for frame in data.simulated_sequence(frames=3))[0]
    >>> len(track.frames) == len(track.times) == len(track.loops)
    True
    """

    def __init__(self, curves: Curves, geometries: Sequence[Geometry], settings: Mapping[str, Any]) -> None:
        self._curves = curves
        self._geometries = [geometries[frame] for frame in curves.per_curve["frame"]]
        self._settings = settings

    @property
    def frames(self) -> np.ndarray:
        """The places, among the Maps given, of those in which the loop was detected, in order of time."""
        return self._curves.per_curve["frame"].copy()

    @property
    def times(self) -> Time:
        """The times of those frames."""
        return Time([geometry.date for geometry in self._geometries])

    @cached_property
    def loops(self) -> tuple[SkyCoord, ...]:
        """The loop in each of those frames, in that frame's coordinates."""
        return tuple(geometry.to_world(*self._curves.xy(index).T) for index, geometry in enumerate(self._geometries))

    def displacement(self, at: SkyCoord) -> u.Quantity:
        """
        Measure the loop's motion across itself near one point.

        Parameters
        ----------
        at : `~astropy.coordinates.SkyCoord`
            A point on or beside the loop, in the coordinates of any frame. On the disk it turns with the Sun, unless
            the tracks were made with ``solar_rotation=False``.

        Returns
        -------
        `~astropy.units.Quantity`
            For each of `frames`, the distance from the loop's median position in the plane of the sky, positive
            towards the outside of the arch. NaN where the loop stops short of the point.

        Examples
        --------
        >>> from sunpy_wtmm import data, track_loops
        >>> track = track_loops(frame.map for frame in data.simulated_sequence(frames=3))[0]
        >>> loop = track.loops[0]
        >>> track.displacement(loop[len(loop) // 2]).unit
        Unit("Mm")
        """
        if not isinstance(at, SkyCoord) or at.size != 1:
            raise TypeError("at must be a SkyCoord of a single point, such as track.loops[0][40].")
        anchor = Anchors.of(at.reshape(()), self._geometries[0], solar_rotation=self._settings["solar_rotation"])
        points = [anchor.angles_from(geometry.viewpoint) for geometry in self._geometries]
        if np.isnan(points[0]).any():
            raise ValueError("The point lies behind the Sun, or is not finite. Check its frame and time.")
        frames = enumerate(zip(self._geometries, points, strict=True))
        curves = [geometry.to_angles(self._curves.xy(index)) - point for index, (geometry, point) in frames]
        reach = NEAR * self._geometries[0].pixel_size.to_value(u.arcsec)
        along, across = _slit(curves, reach)
        shifts = np.array([_crossing(curve @ along, curve @ across, 2 * reach) for curve in curves])
        if np.isnan(shifts).all():
            raise ValueError("The point lies beyond the end of this loop. Choose one beside it, nearer its top.")
        return (shifts - np.nanmedian(shifts)) * self._geometries[0].viewpoint.mm_per_arcsec(points[0]) * u.Mm

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Track) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    @cached_property
    def _identity(self) -> tuple[Any, ...]:
        """What makes two tracks the same: their times and pixel positions."""
        dates = (geometry.date.isot for geometry in self._geometries)
        return (*dates, *(self._curves.per_point[name].tobytes() for name in "xy"))

    def __repr__(self) -> str:
        first, last = self._geometries[0].date.isot, self._geometries[-1].date.isot
        return f"<Track: {len(self._geometries)} frames from {first} to {last}>"


def _slit(curves: list[np.ndarray], reach: float) -> tuple[np.ndarray, np.ndarray]:
    """Give the mean directions along and across curves where they pass the origin."""
    tangents, inward = [], np.zeros(2)
    for curve in curves:
        nearest = np.argmin(np.linalg.norm(curve, axis=1))
        if np.linalg.norm(curve[nearest]) < reach:
            tangents.append(directions(curve)[nearest])
            inward += curve.mean(axis=0) - curve[nearest]
    if not tangents:
        raise ValueError(f"The point is never within {NEAR} pixels of this loop. Choose one on it, or another track.")
    across, along = np.linalg.eigh(np.transpose(tangents) @ tangents)[1].T
    return along, -across if across @ inward > 0 else across


def _crossing(along: np.ndarray, across: np.ndarray, reach: float) -> float:
    """Find the value of ``across``, nearest to 0, at which ``along`` changes sign."""
    k = np.flatnonzero((along[:-1] * along[1:] <= 0) & (along[:-1] != along[1:]))
    crossings = across[k] + (across[k + 1] - across[k]) * along[k] / (along[k] - along[k + 1])
    return min(crossings[np.abs(crossings) < reach], key=abs, default=np.nan)


class TrackSet(StoredSet[Track]):
    """
    The tracks of a sequence of images: an immutable sequence of `Track`.

    An integer gives a `Track`; a slice, a boolean mask or a list of indices gives another `TrackSet`. Get one from
    `track_loops` or `read`. Its `summary` has a row per track: how many ``frames``, the first and the last, the
    ``duration``, and the median ``length`` and ``width``.

    Examples
    --------
    >>> from sunpy_wtmm import data, track_loops
    >>> tracks = track_loops(frame.map for frame in data.simulated_sequence(frames=3))
    >>> tracks[tracks.summary["frames"] == 3].summary.colnames
    ['frames', 'first_frame', 'last_frame', 'duration', 'length', 'width']
    """

    _KIND, _NOUN = "TrackSet", "track"

    def __init__(self, curves: Curves, geometries: Sequence[Geometry], settings: Mapping[str, Any]) -> None:
        super().__init__(curves, settings)
        self._geometries = list(geometries)
        track = curves.per_curve["track"]
        self._starts = np.searchsorted(track, np.arange(track.max(initial=-1) + 2))

    def __len__(self) -> int:
        return len(self._starts) - 1

    def loops_in(self, frame: int) -> LoopSet:
        """
        Give the tracked loops of one image, with their widths and brightness.

        Parameters
        ----------
        frame : int
            The image's place among the Maps given.

        Returns
        -------
        `LoopSet`
            Its ``summary`` has the further column ``track``, each loop's index in this set.

        Examples
        --------
        >>> from sunpy_wtmm import data, track_loops
        >>> tracks = track_loops(frame.map for frame in data.simulated_sequence(frames=3))
        >>> int(tracks.loops_in(1).summary["track"][0])
        0
        """
        frame = checked_index(frame, len(self._geometries), "frame")
        curves = self._curves.take(np.flatnonzero(self._curves.per_curve["frame"] == frame))
        per_curve = {name: column for name, column in curves.per_curve.items() if name != "frame"}
        return LoopSet(replace(curves, per_curve=per_curve), self._geometries[frame], self._settings["detection"])

    def _detections(self, position: int) -> np.ndarray:
        return np.arange(self._starts[position], self._starts[position + 1])

    def _item(self, position: int) -> Track:
        return Track(self._curves.take(self._detections(position)), self._geometries, self._settings)

    def _subset(self, positions: np.ndarray) -> Self:
        curves = self._curves.take(np.concatenate([np.empty(0, int), *map(self._detections, positions)]))
        track = np.repeat(np.arange(len(positions)), np.diff(self._starts)[positions])
        renumbered = replace(curves, per_curve={**curves.per_curve, "track": track})
        return type(self)(renumbered, self._geometries, self._settings)

    def _summary_columns(self) -> dict[str, Any]:
        frame = self._curves.per_curve["frame"]
        first, last = frame[self._starts[:-1]], frame[self._starts[1:] - 1]
        seconds = (Time([geometry.date for geometry in self._geometries]) - self._geometries[0].date).sec
        pixels = np.array([geometry.pixel_size.to_value(u.arcsec) for geometry in self._geometries])
        lengths = self._curves.pixel_lengths(self._geometries[0].stretch) * pixels[frame]
        return {
            "frames": np.diff(self._starts),
            "first_frame": first,
            "last_frame": last,
            "duration": (seconds[last] - seconds[first]) * u.s,
            "length": self._medians(lengths) * u.arcsec,
            "width": self._medians(self._curves.per_curve["width"].to_value(u.arcsec)) * u.arcsec,
        }

    def _medians(self, column: np.ndarray) -> np.ndarray:
        return np.array([np.median(column[self._detections(position)]) for position in range(len(self))])

    def _file_content(self) -> tuple[dict[str, Any], dict[str, Any]]:
        curves = self._curves
        pixels = np.column_stack([curves.per_point["x"], curves.per_point["y"]])
        frames, angles = curves.per_curve["frame"][curves.owners], np.empty(pixels.shape)
        for frame in np.unique(frames):
            angles[frames == frame] = self._geometries[frame].to_angles(pixels[frames == frame])
        headers = [geometry.to_header() for geometry in self._geometries]
        return {"Tx": angles[:, 0] * u.arcsec, "Ty": angles[:, 1] * u.arcsec}, {"frames": headers}

    @classmethod
    def _from_file(cls, curves: Curves, metadata: dict[str, Any]) -> Self:
        return cls(curves, [Geometry.from_header(header) for header in metadata["frames"]], metadata["settings"])

    def _headline(self) -> str:
        return f"TrackSet: {len(self)} through {len(self._geometries)} frames"
