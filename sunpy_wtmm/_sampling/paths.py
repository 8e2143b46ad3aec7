"""One curve, evenly sampled once, and then found and read in each image of a sequence."""

from dataclasses import dataclass
from typing import Self

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from sunpy.coordinates import Helioprojective
from sunpy.map import GenericMap

from .._curves import arc_lengths, evenly_spaced, interpolate_rows
from .._geometry import Anchors, Geometry
from .strips import normals, sample_strips


def centred_offsets(count: int) -> np.ndarray:
    """Give positions one apart, with 0 in their middle."""
    return np.arange(count) - (count - 1) / 2


@dataclass(frozen=True, eq=False)
class SkyPath:
    """Points a pixel apart along a curve."""

    anchors: Anchors
    distance: u.Quantity
    """The angle along the curve."""
    scale: u.Quantity
    """The length that an angle spans there."""

    @classmethod
    def through(cls, curve: SkyCoord, geometry: Geometry, name: str, *, solar_rotation: bool = True) -> Self:
        """Join the points by straight lines, as the observer of ``geometry`` saw them at their own time."""
        corners = Anchors.of(curve, geometry, solar_rotation=solar_rotation)
        corners.warn_if_seen_from_elsewhere(geometry.viewpoint)
        view = corners.source if corners.source.is_same_observer(geometry.viewpoint) else geometry.viewpoint
        angles = corners.angles_from(view)
        is_given = np.isfinite(corners.places).all(axis=1)
        if np.isnan(angles[is_given]).any():
            raise ValueError(f"The {name} lies behind the Sun, wholly or in part. Check its frame and time.")
        # Points that are NaN, as those that an earlier Map could not see, are left out.
        angles = angles[is_given]
        arc = arc_lengths(angles)
        if not arc[-1] > 0:
            raise ValueError(f"The {name} needs finite coordinates and two or more different points.")
        geometry.require_curve_length(arc[-1] / geometry.pixel_size.to_value(u.arcsec), f"the {name}")
        even = evenly_spaced(angles, geometry.pixel_size.to_value(u.arcsec))
        anchors = Anchors.at_angles(even, view, solar_rotation=solar_rotation)
        if solar_rotation and corners.has_depth and view is corners.source:
            # A loop in 3D keeps its heights, and so its perspective as the Sun turns.
            known = np.linalg.norm(corners.places[is_given] - view.axes[2] * view.distance, axis=1, keepdims=True)
            depths = interpolate_rows(np.linspace(0, arc[-1], len(even)), arc, known)[:, 0]
            anchors = Anchors(view, even, *view.places(even, depths), has_depth=True)
        scale = view.mm_per_arcsec(even.mean(axis=0)) * u.Mm / u.arcsec
        return cls(anchors, arc_lengths(even) * u.arcsec, scale)

    def lines_in(self, geometry: Geometry) -> tuple[np.ndarray, np.ndarray]:
        """Give the points in an image's pixels, and the steps across the curve that are one arcsecond long."""
        points = self.anchors.pixels_in(geometry)
        return points, normals(points, np.array([0, len(points)]), geometry) / geometry.pixel_size.to_value(u.arcsec)

    def strip_in(self, smap: GenericMap, geometry: Geometry, offsets: u.Quantity) -> np.ndarray:
        """Read a Map, with a row per point and a column per angle to the left of the curve."""
        return sample_strips(smap, *self.lines_in(geometry), offsets.to_value(u.arcsec))

    def strip_on_sky(self, geometry: Geometry, offsets: u.Quantity) -> tuple[np.ndarray, Helioprojective]:
        """Give the angles in arcsec, along a last axis, of what `strip_in` reads, and the frame that they hold in."""
        points, steps = self.lines_in(geometry)
        pixels = points[:, None] + offsets.to_value(u.arcsec)[:, None] * steps[:, None]
        view = geometry.viewpoint
        if geometry.is_on_sky:
            return geometry.to_angles(pixels), geometry.frame
        return Anchors.at_pixels(pixels, geometry).angles_from(view), Helioprojective(
            observer=view.observer, obstime=view.time
        )
