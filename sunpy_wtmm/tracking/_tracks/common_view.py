"""
The tracings of all frames in one view, where those of a track can be compared.

A detection is one track's tracing in one frame. Dictionaries are keyed by its index among the curves.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import astropy.units as u
import numpy as np

from ..._curves import Curves, starts_from_sizes
from ..._geometry import Anchors, Geometry
from ...detect import FWHM_PER_SIGMA
from .stretch import Stretch

Arrays = dict[int, np.ndarray]


@dataclass(frozen=True, eq=False)
class CommonView:
    """The helioprojective angles of the middle frame, in units of its pixel. The Sun's rotation is taken out."""

    geometries: list[Geometry]
    frames: np.ndarray
    """The frame of each detection."""
    solar_rotation: bool

    @cached_property
    def geometry(self) -> Geometry:
        """That of the middle frame."""
        return sorted(self.geometries, key=lambda geometry: geometry.date.jd)[len(self.geometries) // 2]

    @cached_property
    def pixel(self) -> float:
        """In arcsec."""
        return float(self.geometry.pixel_size.to_value(u.arcsec))

    def by_frame(self, curves: Arrays) -> dict[int, Arrays]:
        """Group detections by their frame."""
        groups: dict[int, Arrays] = defaultdict(dict)
        for index, curve in curves.items():
            groups[self.frames[index]][index] = curve
        return groups

    def from_own_pixels(self, curves: Arrays) -> Arrays:
        """Bring curves from the pixels of their frames into this view."""
        converted: Arrays = {}
        for frame, group in self.by_frame(curves).items():
            anchors = Anchors.at_pixels(joined(group), self.geometries[frame], solar_rotation=self.solar_rotation)
            converted |= cut_like(group, anchors.angles_from(self.geometry.viewpoint) / self.pixel)
        return converted

    def to_own_pixels(self, curves: Arrays) -> Arrays:
        """Take curves back to the pixels of their frames."""
        converted: Arrays = {}
        for frame, group in self.by_frame(curves).items():
            angles = joined(group) * self.pixel
            anchors = Anchors.at_angles(angles, self.geometry.viewpoint, solar_rotation=self.solar_rotation)
            converted |= cut_like(group, anchors.pixels_in(self.geometries[frame]))
        return converted


def joined(curves: Arrays) -> np.ndarray:
    """Put the curves end to end."""
    return np.concatenate(list(curves.values()))


def starts_of(curves: Arrays) -> np.ndarray:
    """Give the row of `joined` at which each curve begins."""
    return starts_from_sizes([len(curve) for curve in curves.values()])


def cut_like(curves: Arrays, rows: np.ndarray) -> Arrays:
    """Undo `joined`."""
    return dict(zip(curves, np.split(rows, starts_of(curves)[1:-1]), strict=True))


def stretches_of(curves: Curves, view: CommonView) -> dict[range, Stretch]:
    """Give each track's stretch under its detections; but not if it is behind the Sun in the middle frame."""
    tracings = view.from_own_pixels({index: curves.xy(index) for index in range(len(curves))})
    sigmas = curves.per_curve["width"].to_value(u.arcsec) / view.pixel / FWHM_PER_SIGMA
    _, firsts, counts = np.unique(curves.per_curve["track"], return_index=True, return_counts=True)
    stretches = {}
    for detections in map(range, firsts, firsts + counts):
        stretch = Stretch([tracings[index] for index in detections], float(np.median(sigmas[detections])))
        is_in_view = all(np.isfinite(tracing).all() for tracing in stretch.tracings)
        if is_in_view and stretch.suits_track:
            stretches[detections] = stretch
    return stretches
