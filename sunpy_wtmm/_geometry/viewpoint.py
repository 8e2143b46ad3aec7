"""An observer at one time, and the passage between its sight lines and places near the Sun, in plain arrays."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import astropy.units as u
import numpy as np
from astropy.coordinates import UnitSphericalRepresentation, get_body_barycentric
from astropy.time import Time
from sunpy.coordinates import HeliographicStonyhurst, get_earth
from sunpy.sun import constants

ARCSEC = np.radians(1 / 3600)
AU = u.AU.to(u.Mm)
# In radians: satellites of the Earth are closer to each other than this, and SOHO is further from them.
OBSERVER_SLACK = np.radians(0.1)
# In radians a day at 1 AU: no spacecraft drifts from the Earth faster. Closer in, Kepler's third law scales it.
OBSERVER_SPEED = np.radians(1.5)
# In solar radii. The corona shows above a place that has just set, which is thus hidden only this far inside the limb.
LIMB_MARGIN = 0.005
# A frame's own radius of the Sun is believed within this share of the standard one. sunpy derives EIT's from a number
# of pixels, so that binning doubles it.
RADIUS_SLACK = 0.1

_NORTH = UnitSphericalRepresentation(constants.get("alpha_0"), constants.get("delta_0")).to_cartesian().xyz.value
# Two fixed directions in the Sun's equator, a quarter turn apart.
_NODE = np.cross([0, 0, 1], _NORTH) / np.hypot(*_NORTH[:2])
_PAST_NODE = np.cross(_NORTH, _NODE)


def solar_radius(frame: Any) -> u.Quantity:
    """Give the radius of the Sun for a coordinate frame. Use this rather than its ``rsun``."""
    stated = getattr(frame, "rsun", constants.radius)
    return u.Quantity(stated if abs(stated / constants.radius - 1) <= RADIUS_SLACK else constants.radius)


@dataclass(frozen=True, eq=False)
class Viewpoint:
    """
    Places are Stonyhurst Cartesian coordinates in Mm, and angles are helioprojective in arcsec, along the last axis.

    sunpy's own transformations take milliseconds for each frame, and obey any screen that the caller has in force.
    """

    lon: float
    lat: float
    """In radians."""
    distance: float
    solar_radius: float
    """In Mm."""
    time: Time
    other_time: Time | None = None
    """When the image was taken, if that contradicts the time of its coordinates."""

    @classmethod
    def of(cls, frame: Any) -> Self:
        """Read a solar frame that has a time. If it names no observer, take the Earth."""
        observer = getattr(frame, "observer", None)
        if not isinstance(observer, HeliographicStonyhurst):
            observer = get_earth(frame.obstime)
        place = observer.spherical
        radius = solar_radius(frame).to_value(u.Mm)
        distance = float(place.distance.to_value(u.Mm))
        if not distance > radius:
            raise ValueError(
                f"The observer is {distance:.3g} Mm from the Sun's centre. Correct DSUN_OBS, which is in m."
            )
        time = observer.obstime if frame.obstime is None else frame.obstime
        return cls(float(place.lon.rad), float(place.lat.rad), distance, radius, time)

    @property
    def observer(self) -> HeliographicStonyhurst:
        """The observer's place as a coordinate."""
        return HeliographicStonyhurst(self.lon * u.rad, self.lat * u.rad, self.distance * u.Mm, obstime=self.time)

    @cached_property
    def axes(self) -> np.ndarray:
        """The unit vectors to the west, to the north and to the observer, as rows."""
        west = np.array([-np.sin(self.lon), np.cos(self.lon), 0])
        towards = np.array([np.cos(self.lat) * np.cos(self.lon), np.cos(self.lat) * np.sin(self.lon), np.sin(self.lat)])
        return np.array([west, np.cross(towards, west), towards])

    @cached_property
    def earth_longitude(self) -> float:
        """The direction, among the stars and in radians, from which Stonyhurst longitudes count at this time."""
        earth = (get_body_barycentric("earth", self.time) - get_body_barycentric("sun", self.time)).xyz.value
        return float(np.arctan2(earth @ _PAST_NODE, earth @ _NODE))

    def days_since(self, other: Self) -> float:
        """Give the time from another viewpoint to this."""
        return (self._day[0] - other._day[0]) + (self._day[1] - other._day[1])

    @cached_property
    def _day(self) -> tuple[float, float]:
        # Subtracting Times takes far longer.
        return float(self.time.tai.jd1), float(self.time.tai.jd2)

    def angle_from(self, other: Self) -> float:
        """Give the angle at the Sun between two observers, in radians."""
        return float(2 * np.arcsin(min(np.linalg.norm(self.axes[2] - other.axes[2]) / 2, 1)))

    def is_same_observer(self, other: Self) -> bool:
        """Tell whether one spacecraft can have been at both."""
        moved = self.angle_from(other) + abs(np.log(self.distance / other.distance)) / 2
        speed = OBSERVER_SPEED * (min(self.distance, other.distance) / AU) ** -1.5
        return bool(moved <= OBSERVER_SLACK + speed * abs(self.days_since(other)))

    def places(self, angles: np.ndarray, depths: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """
        Follow sight lines to the given depths or else to the surface, and tell which of them miss it.

        Those end on the sphere about the observer that passes through the Sun's centre.
        """
        x, y = np.moveaxis(angles * ARCSEC, -1, 0)
        sight = np.stack([np.cos(y) * np.sin(x), np.sin(y), -np.cos(y) * np.cos(x)], axis=-1)
        misses = np.zeros(x.shape, bool)
        if depths is None:
            aside = self.distance * np.hypot(sight[..., 0], sight[..., 1])
            misses = aside > self.solar_radius
            half_chord = np.sqrt(np.maximum(self.solar_radius**2 - aside**2, 0))
            depths = np.where(misses, self.distance, -sight[..., 2] * self.distance - half_chord)
        return (sight * depths[..., None] + [0, 0, self.distance]) @ self.axes, misses

    def angles(self, places: np.ndarray) -> np.ndarray:
        """Give the sight lines to places; NaN for those behind the Sun."""
        west, north, towards = np.moveaxis(places @ self.axes.T, -1, 0)
        ahead = self.distance - towards
        angles = np.stack([np.arctan2(west, ahead), np.arctan2(north, np.hypot(west, ahead))], axis=-1) / ARCSEC
        sideways = np.hypot(west, north)
        depth = np.hypot(sideways, ahead)
        is_beyond = depth**2 > self.distance * ahead
        is_on_disk = self.distance * sideways < (1 - LIMB_MARGIN) * self.solar_radius * depth
        return np.where((is_beyond & is_on_disk)[..., None], np.nan, angles)

    def mm_per_arcsec(self, angles: np.ndarray) -> float:
        """Give the length that an arcsecond spans at one point of the surface or, off the limb, of the sky's plane."""
        aside = self.distance * np.sin(np.linalg.norm(angles) * ARCSEC)
        half_chord = np.sqrt(max(self.solar_radius**2 - aside**2, 0))
        return float((np.sqrt(self.distance**2 - aside**2) - half_chord) * ARCSEC)
