"""The same loops in every frame of a sequence, whatever its order and however its pointing jumps."""

from collections.abc import Iterable, Iterator, Sized
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple, Self

import astropy.units as u
import numpy as np
from astropy.time import Time
from sunpy.map import GenericMap

from .._curves import arc_lengths, evenly_spaced, starts_from_sizes
from .._curveset import curves_of
from .._geometry import Anchors, Geometry
from .._image import measured_values
from .._image.exposure import Exposures
from .._image.frames import checked_frames
from .._runtime.progress import progress_bar
from .._sampling.strips import Patch, normals, window_around
from ..loopset import LoopSet, geometry_of
from ._frames import SecondLook, is_empty, second_look, warn_of_empty_frames
from ._motion.cross_sections import patch_without_hits
from ._motion.landmarks import SEARCH_REACH, Landmarks

# Landmarks are sought in up to so many frames, as the first may be dark or partly lost.
LANDMARK_FRAMES = 3
# In seconds: a frame this close to the loops' time is the one in which they were found.
SAME_TIME = 0.01


@dataclass(frozen=True, eq=False)
class LoopPaths:
    """Loops as points a pixel apart. A pixel is one of the image that they were found in."""

    geometry: Geometry
    anchors: Anchors
    starts: np.ndarray

    @classmethod
    def of(cls, loops: LoopSet, solar_rotation: bool) -> Self:
        """Take one or more loops. Points that are NaN are passed over, and a loop with nothing else stays NaN."""
        geometry, curves, even = geometry_of(loops), curves_of(loops), []
        if not geometry.is_on_sky:
            raise ValueError("The loops are not helioprojective. Find them in one of the original images.")
        for index in range(len(loops)):
            angles = geometry.to_angles(curves.xy(index).astype(float))
            angles = angles[np.isfinite(angles).all(axis=1)]
            is_curve = len(angles) > 1
            even.append(evenly_spaced(angles, geometry.pixel_size.to_value(u.arcsec)) if is_curve else _NO_CURVE)
        anchors = Anchors.at_angles(np.concatenate(even), geometry.viewpoint, solar_rotation=solar_rotation)
        return cls(geometry, anchors, starts_from_sizes([len(curve) for curve in even]))

    @cached_property
    def pixel(self) -> float:
        """In arcsec."""
        return float(self.geometry.pixel_size.to_value(u.arcsec))

    @cached_property
    def curves(self) -> list[np.ndarray]:
        """Each loop's helioprojective angles, in arcsec."""
        return np.split(self.anchors.angles, self.starts[1:-1])

    def scale(self, index: int) -> u.Quantity:
        """Give the length that an arcsecond spans at one loop."""
        return self.anchors.source.mm_per_arcsec(self.curves[index].mean(axis=0)) * u.Mm

    def distances(self, index: int) -> u.Quantity:
        """Give the distance of each point of one loop from its first, in the plane of the sky."""
        return arc_lengths(self.curves[index]) * self.scale(index)


_NO_CURVE = np.full((2, 2), np.nan)


class Frame(NamedTuple):
    """The part of an image round the loops, and where they lie in it once its pointing is corrected."""

    geometry: Geometry
    patch: Patch
    points: np.ndarray
    left: np.ndarray
    """At each point, the step across its loop."""
    pointing: np.ndarray
    """How far to the west and north the Sun lies from where the header has it, in the loops' pixels."""

    def strips(self, offsets: np.ndarray, sides: np.ndarray | int = 1) -> np.ndarray:
        """Read across the loops, with a row per point."""
        return self.patch.strips(self.points, sides * self.left, offsets)


@dataclass(eq=False)
class Reader:
    """Goes once through a sequence. ``reach`` is how far beside the loops it is to be read, in their pixels."""

    paths: LoopPaths
    reach: float
    remove_jitter: bool
    exposures: Exposures | None = None
    landmarks: Landmarks | None = None
    """Chosen in the loops' own frame, if jitter is to be removed and there are enough."""
    _geometries: list[Geometry] = field(default_factory=list)
    _empty: list[int] = field(default_factory=list)

    def frames(self, maps: Iterable[GenericMap], progress: bool | None, label: str) -> Iterator[tuple[int, Frame]]:
        """Yield the frames that are not empty with their indices, the nearest to the loops' own time first."""
        total, shown = len(maps) if isinstance(maps, Sized) else None, 0
        with progress_bar(total, "frame", progress, label) as bar, second_look(maps) as waiting:
            for index, (values, missing) in self._own_frame_first(maps, waiting):
                bar.update()
                if is_empty(values, missing):
                    self._empty.append(index)
                    continue
                geometry = self._geometries[index]
                patch = patch_without_hits(values, missing, self._window(geometry))
                if self.remove_jitter and self.landmarks is None and shown < LANDMARK_FRAMES:
                    self.landmarks = Landmarks.choose(patch, geometry, self.paths.pixel, self.paths.anchors)
                shown += 1
                yield index, self._frame(geometry, patch)

    def times(self, is_seen: bool) -> Time:
        """Give the times of all frames in the order given, after saying what was wrong with them."""
        if not is_seen:
            raise ValueError("The loops lie outside every image, or only on empty pixels. Find them in one of them.")
        times = Time([geometry.date for geometry in self._geometries])
        warn_of_empty_frames(sorted(self._empty), times)
        return times

    def _own_frame_first(
        self, maps: Iterable[GenericMap], waiting: SecondLook
    ) -> Iterator[tuple[int, tuple[np.ndarray, np.ndarray]]]:
        """Hold frames back until the loops' own has come, since it is the pointing of that one that they fit."""
        frames, ages = enumerate(checked_frames(maps)), []
        for index, (smap, geometry) in frames:
            waiting.keep(index, partial(measured_values, smap, self._noted(smap, geometry)))
            ages.append(abs((geometry.date - self.paths.geometry.date).sec))
            if ages[-1] < SAME_TIME:
                break
        for index in np.argsort(ages).tolist():
            yield index, waiting[index]
        for index, (smap, geometry) in frames:
            yield index, measured_values(smap, self._noted(smap, geometry))

    def _noted(self, smap: GenericMap, geometry: Geometry) -> tuple[slice, slice]:
        """Keep what is needed of a frame's header, and give the part of it to read."""
        if not self._geometries and not self.paths.anchors.source.is_same_observer(geometry.viewpoint):
            raise ValueError("The loops were seen by another observer than the images. Find them in one of the images.")
        self._geometries.append(geometry)
        if self.exposures is not None:
            self.exposures.add(smap)
        return self._window(geometry)

    def _window(self, geometry: Geometry) -> tuple[slice, slice]:
        reach = self._zoom(geometry) * (self.reach + SEARCH_REACH * self.remove_jitter)
        return window_around(self.paths.anchors.pixels_in(geometry), reach, geometry.shape)

    def _zoom(self, geometry: Geometry) -> float:
        return self.paths.pixel / geometry.pixel_size.to_value(u.arcsec)

    def _frame(self, geometry: Geometry, patch: Patch) -> Frame:
        pointing = np.zeros(2) if self.landmarks is None else self.landmarks.pointing(patch, geometry)
        points = geometry.from_angles(self.paths.anchors.angles_from(geometry.viewpoint) + self.paths.pixel * pointing)
        left = self._zoom(geometry) * normals(points, self.paths.starts, geometry)
        return Frame(geometry, patch, points, left, pointing)
