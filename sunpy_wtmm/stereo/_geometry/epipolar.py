"""
The geometry of two observers. Lengths are in Mm.

Everything is in one Sun-centred frame, whose x axis is parallel to the baseline from A to B and whose y axis points
from the baseline to the Sun. A sight line is then described by the angle of its epipolar plane about the baseline, and
by its *slant*: how far it advances along the baseline per unit of distance from it.
"""

import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import astropy.constants
import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord, UnitSphericalRepresentation
from sunpy.coordinates import HeliographicStonyhurst, Helioprojective, transform_with_sun_center

from ..._curves.stacked import unit_vectors
from ..._geometry import Geometry, solar_radius
from ...exceptions import WTMMWarning

# In degrees. Nearer to 0° or 180°, an error of one pixel is an error of thirty in depth.
LEAST_SEPARATION = 2.0
# In this time the Sun's rotation carries a loop a quarter of an AIA pixel.
TIME_SLACK = 60 * u.s
FIELD_SAMPLES = 40


def require_sight_lines(frame: Any, name: str) -> None:
    """Refuse a frame that does not say who looked from where, and when."""
    if not isinstance(frame, Helioprojective) or frame.observer is None or frame.obstime is None:
        raise ValueError(
            f"{name} must be in a helioprojective frame with an observer and a time. "
            "Use the original image: a Carrington or other heliographic projection has lost its sight lines."
        )


def is_same_view(first: Any, second: Any) -> bool:
    """Tell whether two frames have the same observer and time, but for the rounding of a file."""
    require_sight_lines(first, "A set of loops")
    require_sight_lines(second, "Its image")
    apart = (first.observer.cartesian - second.observer.cartesian).norm()
    return bool(apart < 1 * u.Mm and abs(first.obstime - second.obstime) < 1 * u.s)


class Baseline:
    """Two observers far enough apart to see depth. Times are those of A."""

    def __init__(self, frame_a: Helioprojective, frame_b: Helioprojective) -> None:
        self.frame = HeliographicStonyhurst(obstime=frame_a.obstime, rsun=solar_radius(frame_a))
        self._views = [
            Helioprojective(observer=each.observer, obstime=each.obstime, rsun=solar_radius(each))
            for each in (frame_a, frame_b)
        ]
        self.radius = float(self.frame.rsun.to_value(u.Mm))
        a, b = self._cartesian(frame_a.observer), self._cartesian(frame_b.observer)
        self.separation = float(np.arctan2(np.linalg.norm(np.cross(a, b)), a @ b))
        self._check_separation(float(np.linalg.norm(a - b)))
        along, normal = b - a, np.cross(a, b)
        axes = np.array([along, np.cross(normal, along), normal])
        self._axes = axes / np.linalg.norm(axes, axis=1, keepdims=True)
        self.observers = np.array([a, b]) @ self._axes.T
        self.distances = np.linalg.norm(self.observers, axis=1)
        self.delay = (frame_b.obstime - frame_a.obstime).to(u.s)

    def _cartesian(self, coords: Any) -> np.ndarray:
        # Loops move with the Sun's centre, not with the barycentre.
        with transform_with_sun_center():
            return coords.transform_to(self.frame).cartesian.xyz.to_value(u.Mm).T

    def _check_separation(self, length: float) -> None:
        degrees = np.degrees(self.separation)
        if length < 1:
            raise ValueError("Both views are from the same observer. Depth needs two, such as STEREO A and B.")
        if not LEAST_SEPARATION <= degrees <= 180 - LEAST_SEPARATION:
            cause = "they are in effect the same observer" if degrees < 90 else "they face each other across the Sun"
            raise ValueError(
                f"The observers' separation is {degrees:.1f}°, so {cause} and see no depth. "
                f"Choose a pair between {LEAST_SEPARATION:g}° and {180 - LEAST_SEPARATION:g}° apart."
            )

    def warn_unless_simultaneous(self, stacklevel: int) -> None:
        """Warn unless the light of both images left the Sun together. It reaches the nearer observer first."""
        travel = ((self.distances[1] - self.distances[0]) * u.Mm / astropy.constants.c).to(u.s)
        if abs(self.delay - travel) > TIME_SLACK:
            warnings.warn(
                f"The two views show the Sun at times {abs(self.delay - travel):.0f} apart, allowing for light travel. "
                "Loops that moved or rotated meanwhile get wrong heights. "
                f"Choose a second image taken {abs(travel):.0f} {'after' if travel > 0 else 'before'} the first.",
                WTMMWarning,
                stacklevel=stacklevel + 1,
            )

    @cached_property
    def _sky_axes(self) -> list[np.ndarray]:
        """Each observer's directions to the Sun's centre, to the west and to the north."""
        # With a distance of their own, sight lines take no depth from a screen that the caller may have in force.
        far = [SkyCoord([0, 90, 0] * u.deg, [0, 0, 90] * u.deg, 1 * u.AU, frame=frame) for frame in self._views]
        return [
            unit_vectors(self._cartesian(ends) @ self._axes.T - at)
            for ends, at in zip(far, self.observers, strict=True)
        ]

    def rays(self, coords: SkyCoord, view: int) -> np.ndarray:
        """Turn the sight lines of observer ``view`` into unit vectors."""
        directions = coords.represent_as(UnitSphericalRepresentation).to_cartesian()
        return directions.get_xyz(xyz_axis=-1).value @ self._sky_axes[view]

    def sight_lines(self, rays: np.ndarray, view: int) -> SkyCoord:
        """Undo `rays`."""
        sunward, west, north = np.moveaxis(rays @ self._sky_axes[view].T, -1, 0)
        return SkyCoord(np.arctan2(west, sunward) * u.rad, np.arcsin(north) * u.rad, frame=self._views[view])

    def pixel(self, geometry: Geometry, view: int) -> float:
        """Give the size of an image's pixel at the Sun."""
        return float(geometry.pixel_size.to_value(u.rad) * self.distances[view])

    def to_stonyhurst(self, points: np.ndarray) -> np.ndarray:
        """Rotate positions into the Cartesian axes of `frame`."""
        return points @ self._axes

    def intersect(self, plane: Any, slant_a: Any, slant_b: Any) -> np.ndarray:
        """Find where two sight lines in one epipolar plane meet."""
        a, b = self.observers
        reach = (b[0] - a[0]) / np.maximum(slant_a - slant_b, 1e-9)
        parts = np.broadcast_arrays(reach * slant_a, reach * np.cos(plane), reach * np.sin(plane))
        return a + np.stack(parts, axis=-1)

    def is_seen(self, points: np.ndarray, lowest: float, highest: float) -> np.ndarray:
        """Tell which points lie between two heights, with the Sun in front of them for neither observer."""
        squared = np.sum(points**2, axis=-1)
        seen = (squared > (self.radius + lowest) ** 2) & (squared < (self.radius + highest) ** 2)
        for observer, distance in zip(self.observers, self.distances, strict=True):
            towards = points @ observer / distance
            seen &= (towards > 0) | (squared - towards**2 > (self.radius + lowest) ** 2)
        return seen

    def visible_stretch(self, rays: np.ndarray, view: int, lowest: float, highest: float) -> np.ndarray:
        """Give the points at which an observer's sight lines enter and leave the corona; NaN if they pass above it."""
        observer = self.observers[view]
        nearest = observer - (rays @ observer)[:, None] * rays
        aside = np.sum(nearest**2, axis=1, keepdims=True)
        outer, inner = (self.radius + highest) ** 2 - aside, (self.radius + lowest) ** 2 - aside
        to_top = np.sqrt(np.where(outer > 0, outer, np.nan))
        return nearest + np.array([-to_top, np.where(inner > 0, -np.sqrt(np.abs(inner)), to_top)]) * rays

    def common_field(self, geometries: Sequence[Geometry], highest: float) -> np.ndarray:
        """
        Bound the part of two images in which a point of the corona, up to a height, could appear twice; or refuse them.

        The result has the axes (view, least or most, plane or slant).
        """
        planes, slants = [], []
        for view, geometry in enumerate(geometries):
            y, x = np.meshgrid(*(np.linspace(0, size - 1, 5) for size in geometry.shape))
            plane, slant = epipolar_coordinates(self.rays(geometry.to_world(x.ravel(), y.ravel()), view))
            planes.append((plane.min(), plane.max()))
            slants.append(np.linspace(slant.min(), slant.max(), FIELD_SAMPLES))
        first, last = np.max(planes, axis=0)[0], np.min(planes, axis=0)[1]
        points = self.intersect(*np.ix_(np.linspace(first, last, FIELD_SAMPLES), *slants))
        if first > last or not self.is_seen(points, 0, highest).any():
            raise ValueError(
                "The two images have no common field of view: no part of the corona is in both. "
                "Cut out the same region from each, in its own observer's coordinates."
            )
        return np.array([[(first, slant[0]), (last, slant[-1])] for slant in slants])


def epipolar_coordinates(rays: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the plane angle and the slant of sight lines."""
    return np.arctan2(rays[..., 2], rays[..., 1]), rays[..., 0] / np.hypot(rays[..., 1], rays[..., 2])
