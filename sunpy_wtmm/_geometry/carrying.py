"""Carrying coordinates of any frame and time into an image."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import astropy.units as u
import numpy as np
from astropy.coordinates import CartesianRepresentation, SkyCoord, UnitSphericalRepresentation
from sunpy.coordinates import HeliographicStonyhurst, Helioprojective, HelioprojectiveRadial, SphericalScreen
from sunpy.sun.models import differential_rotation

from ..exceptions import WTMMWarning
from .grid import Geometry
from .viewpoint import Viewpoint, solar_radius

# In radians. Seen from further apart, a loop 50 Mm high is displaced by more than an arcsecond.
SAME_VIEW = np.radians(1)


def carry(coords: SkyCoord, geometry: Geometry, *, solar_rotation: bool = True) -> np.ndarray:
    """Give the pixels, x and y along the last axis, at which an image shows coordinates. See `Anchors`."""
    is_own = _is_direction(coords.frame) and coords.frame.is_equivalent_frame(geometry.frame)
    if is_own or not (geometry.is_on_sky or geometry.is_on_surface):
        return np.stack(geometry.wcs.world_to_pixel(coords), axis=-1)
    return Anchors.of(coords, geometry, solar_rotation=solar_rotation).pixels_in(geometry)


@dataclass(frozen=True, eq=False)
class Anchors:
    """
    Points on or above the Sun, ready to be found in many images.

    They turn with the Sun's differential rotation, from their own time. A sight line is taken to end on the surface.
    One that misses it has no known depth, so it keeps its place beside the disk. Points behind the Sun become NaN.
    """

    source: Viewpoint
    angles: np.ndarray
    """As seen from ``source``."""
    places: np.ndarray
    off_limb: np.ndarray
    solar_rotation: bool = True
    has_depth: bool = False
    """Whether the places were given, rather than assumed."""

    @classmethod
    def of(cls, coords: SkyCoord, reference: Geometry, *, solar_rotation: bool = True) -> Self:
        """
        Take coordinates of any solar frame. A time or an observer that they lack is that of ``reference``.

        Without ``solar_rotation`` they stay, in every image, at the angles at which ``reference``'s observer sees them.
        """
        frame = _completed(coords, reference)
        if isinstance(frame, Helioprojective):
            source = Viewpoint.of(frame)
            angles = np.stack([frame.spherical.lon.wrap_at("180d").arcsec, frame.spherical.lat.arcsec], axis=-1)
            depths = None if _is_direction(frame) else frame.spherical.distance.to_value(u.Mm)
            anchors = cls(
                source, angles.astype(float), *source.places(angles.astype(float), depths), has_depth=depths is not None
            )
        else:
            source = replace(reference.viewpoint, time=frame.obstime, other_time=None)
            frame = frame.make_3d() if hasattr(frame, "make_3d") else frame
            stonyhurst = frame.transform_to(HeliographicStonyhurst(obstime=frame.obstime))
            places = stonyhurst.cartesian.get_xyz(xyz_axis=-1).to_value(u.Mm)
            anchors = cls(source, source.angles(places), places, np.zeros(frame.shape, bool), has_depth=True)
        if solar_rotation:
            return anchors
        if not source.is_same_observer(reference.viewpoint):
            anchors = replace(anchors, angles=reference.viewpoint.angles(anchors.places))
        return replace(anchors, solar_rotation=False)

    @classmethod
    def at_angles(cls, angles: np.ndarray, source: Viewpoint, *, solar_rotation: bool = True) -> Self:
        """Take sight lines, in arcsec."""
        return cls(source, angles, *source.places(angles), solar_rotation)

    @classmethod
    def at_places(cls, places: np.ndarray, source: Viewpoint) -> Self:
        """Take Stonyhurst Cartesian coordinates, in Mm."""
        return cls(source, source.angles(places), places, np.zeros(places.shape[:-1], bool), has_depth=True)

    @classmethod
    def at_pixels(cls, pixels: np.ndarray, geometry: Geometry, *, solar_rotation: bool = True) -> Self:
        """Take positions in an image, x and y along the last axis."""
        if geometry.is_on_sky:
            return cls.at_angles(geometry.to_angles(pixels), geometry.viewpoint, solar_rotation=solar_rotation)
        return cls.of(geometry.to_world(*np.moveaxis(pixels, -1, 0)), geometry, solar_rotation=solar_rotation)

    def warn_if_seen_from_elsewhere(self, target: Viewpoint) -> None:
        """Warn if the unknown heights of sight lines will displace them for another observer."""
        angle = target.angle_from(self.source)
        if not self.has_depth and angle > SAME_VIEW and not target.is_same_observer(self.source):
            warnings.warn(
                f"The points were seen from a direction {np.degrees(angle):.0f}° from this Map's. They are taken to "
                "lie on the surface, so they will miss a high loop. Trace it in this Map, or use reconstruct_loops.",
                WTMMWarning,
                stacklevel=3,
            )

    def angles_from(self, target: Viewpoint) -> np.ndarray:
        """Give the helioprojective angles in arcsec, along the last axis, for an observer at any time."""
        return target.angles(self._places_for(target)) if self.solar_rotation else self.angles

    def pixels_in(self, geometry: Geometry) -> np.ndarray:
        """Give the positions in an image, x and y along the last axis."""
        if geometry.is_on_sky:
            return geometry.from_angles(self.angles_from(geometry.viewpoint))
        places = self._places_for(geometry.viewpoint) if self.solar_rotation else self.places
        places = CartesianRepresentation(np.where(self.off_limb[..., None], np.nan, places) * u.Mm, xyz_axis=-1)
        coords = SkyCoord(HeliographicStonyhurst(places, obstime=geometry.viewpoint.time))
        return np.stack(geometry.wcs.world_to_pixel(coords), axis=-1)

    @cached_property
    def _turn_per_day(self) -> np.ndarray:
        x, y, z = np.moveaxis(self.places, -1, 0)
        latitude = np.arctan2(z, np.hypot(x, y)) * u.rad
        return differential_rotation(1 * u.day, latitude, frame_time="sidereal").to_value(u.rad)

    def _places_for(self, target: Viewpoint) -> np.ndarray:
        places = self.places
        if not self.off_limb.all():
            _warn_of_two_times(self.source, target)
        if days := target.days_since(self.source):
            turn = self._turn_per_day * days - (target.earth_longitude - self.source.earth_longitude)
            x, y, z = np.moveaxis(places, -1, 0)
            cos, sin = np.cos(turn), np.sin(turn)
            places = np.stack([x * cos - y * sin, x * sin + y * cos, z], axis=-1)
        if not self.off_limb.any():
            return places
        beside = self.places
        if target.is_same_observer(self.source):
            beside = beside @ self.source.axes.T @ target.axes
        return np.where(self.off_limb[..., None], beside, places)


def _warn_of_two_times(source: Viewpoint, target: Viewpoint) -> None:
    """Warn if an image's header does not tell how far the Sun has turned."""
    if source is not target and (source.other_time is not None or target.other_time is not None):
        warnings.warn(
            "An image's DATE-OBS is minutes or more from the time of its coordinates (DATE-AVG or T_OBS), as after "
            "reproject_to. The Sun is turned by the second, which is right only for derotated images: for those, pass "
            "solar_rotation=False. Otherwise use the original Maps, or put back both keywords.",
            WTMMWarning,
            stacklevel=4,
        )


def is_sight_lines(frame: Any) -> bool:
    """Tell whether coordinates are directions from one known observer at one time."""
    if not isinstance(frame, Helioprojective) or frame.observer is None or frame.obstime is None:
        return False
    return frame.obstime.isscalar and not np.shape(frame.observer) and _is_direction(frame)


def _is_direction(frame: Any) -> bool:
    return isinstance(frame.data, UnitSphericalRepresentation) or frame.cartesian.x.unit == u.one


def _completed(coords: SkyCoord, reference: Geometry) -> Any:
    """Give the coordinates' frame with its data, a time and, if it needs one, an observer."""
    frame, known = coords.frame, reference.viewpoint
    if not hasattr(frame, "obstime") or (_is_direction(frame) and not hasattr(frame, "rsun")):
        return coords.transform_to(reference.frame, merge_attributes=False).frame
    if hasattr(frame, "rsun") and frame.rsun != solar_radius(frame):
        frame = frame.replicate(rsun=solar_radius(frame))
    observer = getattr(frame, "observer", False)
    if frame.obstime is None:
        time = getattr(observer, "obstime", None)
        frame = frame.replicate(obstime=known.time if time is None else time)
    if not frame.obstime.isscalar:
        if (frame.obstime != frame.obstime.ravel()[0]).any():
            raise ValueError("The points have different times. Give them all in the frame of one image.")
        first = {name: getattr(frame, name) for name in ("obstime", "observer") if np.shape(getattr(frame, name, 0))}
        frame = frame.replicate(**{name: value.ravel()[0] for name, value in first.items()})
    if observer is None:
        frame = frame.replicate(observer=replace(known, time=frame.obstime).observer)
    if isinstance(frame, HelioprojectiveRadial):
        frame = frame.transform_to(Helioprojective(observer=frame.observer, obstime=frame.obstime, rsun=frame.rsun))
    return frame


def with_depth(coords: SkyCoord, target: Any) -> SkyCoord:
    """Ready coordinates for another frame: give sight lines a depth, which sunpy would leave NaN off the limb."""
    frame = coords.frame
    if not isinstance(frame, Helioprojective) or frame.observer is None or frame.is_equivalent_frame(target):
        return coords
    with SphericalScreen(frame.observer, only_off_disk=True):
        return SkyCoord(frame.replicate(rsun=solar_radius(frame)).make_3d())
