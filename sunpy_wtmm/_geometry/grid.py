"""Where an image's pixels lie on the sky: all that a result keeps of its Map."""

import re
import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self
from weakref import WeakKeyDictionary

import astropy.units as u
import numpy as np
import sunpy.map
from astropy.coordinates import SkyCoord, angular_separation
from astropy.io import fits
from astropy.time import Time
from astropy.wcs import WCS, WCSHDO_P17, WcsError, WCSHDO_all
from astropy.wcs.utils import proj_plane_pixel_scales, wcs_to_celestial_frame
from sunpy.coordinates import Helioprojective
from sunpy.coordinates.frames import BaseHeliographic
from sunpy.map import GenericMap

from .._runtime.limits import require_at_most
from ..exceptions import WTMMWarning
from .checks import require_map
from .viewpoint import Viewpoint

# Pixels closer than this to square are taken as they are.
SQUARE_TOLERANCE = 0.02
# In days. Headers keep times to a millisecond.
SAME_TIME = 0.002 / 86400
# In seconds. The middle of an exposure is closer to its start than this, in which the Sun turns by half an AIA pixel.
LONGEST_HALF_EXPOSURE = 120
# In units of an image's longer side: the largest width or shift that can be meant.
LARGEST_SPAN = 2
# A curve is at most this many times as long as its image's longer side or, in a small image, this many pixels.
LONGEST_CURVE, LONGEST_IN_CUTOUT = 20, 10_000
# No telescope has finer pixels.
FINEST_PIXEL = 1e-4 * u.arcsec
# A Map keeps its WCS until its header changes. So long, its frame and observer need not be worked out again.
_SNAPSHOTS: WeakKeyDictionary[WCS, Any] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Geometry:
    """The WCS, with its observer and time, and the shape (rows, columns) of an image."""

    wcs: WCS
    shape: tuple[int, int]

    @classmethod
    def of_map(cls, smap: GenericMap) -> Self:
        """Take a snapshot, which later changes to the Map's header do not reach."""
        require_map(smap)
        rows, columns = smap.data.shape
        geometry = _earlier_snapshot(smap)
        if geometry is None or geometry.shape != (rows, columns):
            wcs = _usable_wcs(smap)
            geometry = _SNAPSHOTS[wcs] = cls(wcs.deepcopy(), (int(rows), int(columns)))
        if geometry.is_on_surface:
            warnings.warn(
                "This Map is a projection on the solar surface, which distorts all that rises above it. Angles are "
                f"those that the surface would span seen from above: {geometry.pixel_size:.3g} a pixel in the Map's "
                "middle. For true sizes, use the original image.",
                WTMMWarning,
                stacklevel=2,
            )
        return geometry

    @classmethod
    def from_header(cls, header: dict[str, Any]) -> Self:
        """Undo `to_header`."""
        return cls(WCS(fits.Header(header), fix=False), (header["NAXIS2"], header["NAXIS1"]))

    def to_header(self) -> dict[str, Any]:
        """Give the FITS keywords as plain Python values."""
        cards = self.wcs.to_header(relax=WCSHDO_all | WCSHDO_P17)
        return {"NAXIS": 2, "NAXIS1": self.shape[1], "NAXIS2": self.shape[0], **cards}

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickled WCS is rounded and "fixed" on its way back, with warnings.
        return self.from_header, (self.to_header(),)

    @cached_property
    def frame(self) -> Any:
        """The coordinate frame, with observer and time."""
        return wcs_to_celestial_frame(self.wcs)

    @property
    def is_on_sky(self) -> bool:
        """Whether this is an observer's view of the Sun."""
        return isinstance(self.frame, Helioprojective)

    @property
    def is_on_surface(self) -> bool:
        """Whether this is a Carrington or Stonyhurst map."""
        return isinstance(self.frame, BaseHeliographic)

    @cached_property
    def is_mirrored(self) -> bool:
        """Whether the turn from x to y is clockwise on the Sun."""
        return bool(np.linalg.det(self.wcs.pixel_scale_matrix[[self.wcs.wcs.lng, self.wcs.wcs.lat]]) < 0)

    @cached_property
    def viewpoint(self) -> Viewpoint:
        """The observer's place and time."""
        if not (self.is_on_sky or self.is_on_surface):
            raise ValueError(f"The Map's frame is {self.frame.name}. Reproject it to a helioprojective frame.")
        viewpoint = Viewpoint.of(self.frame)
        if self.is_on_sky and abs((self.date - viewpoint.time).sec) > LONGEST_HALF_EXPOSURE:
            return replace(viewpoint, other_time=self.date)
        return viewpoint

    @cached_property
    def date(self) -> Time:
        """When the image was taken: DATE-OBS. The Sun turns by the time of `viewpoint`, which is sunpy's."""
        return Time(self.wcs.wcs.dateobs, scale="utc")

    @cached_property
    def pixel_sizes(self) -> u.Quantity:
        """The angles that a pixel spans on the sky, in x and in y."""
        if not self.is_on_surface:
            return _plate_scales(self.wcs)
        y, x = np.divide(self.shape, 2)
        return self.step_angles(np.array([x - 1, x, x]), np.array([y, y, y - 1]))

    @cached_property
    def pixel_size(self) -> u.Quantity:
        """The angle that "one pixel" stands for in options: the shorter side, if pixels are not square."""
        return self.pixel_sizes.min()

    @cached_property
    def stretch(self) -> tuple[float, float]:
        """The sides of a pixel in x and in y, in units of `pixel_size`."""
        x, y = (float(ratio) for ratio in self.pixel_sizes / self.pixel_size)
        return (x, y) if max(x, y) > 1 + SQUARE_TOLERANCE else (1.0, 1.0)

    def seen_in(self, frame: Helioprojective) -> Self:
        """Give the same pixels for the observer and time of another frame."""
        wcs, view = self.wcs.deepcopy(), Viewpoint.of(frame)
        wcs.wcs.dateobs = wcs.wcs.dateavg = view.time.utc.isot
        wcs.wcs.mjdobs = wcs.wcs.mjdavg = view.time.utc.mjd
        aux = wcs.wcs.aux
        aux.hgln_obs, aux.hglt_obs, aux.crln_obs = np.degrees(view.lon), np.degrees(view.lat), None
        aux.dsun_obs = view.distance * u.Mm.to(u.m)
        return type(self)(wcs, self.shape)

    def same_grid(self, other: Self) -> bool:
        """Tell whether two images have the same pixels, looking in the same directions."""
        corners = ([0, self.shape[1]], [0, self.shape[0]])
        back = other.wcs.world_to_pixel_values(*self.wcs.pixel_to_world_values(*corners))
        return self.shape == other.shape and np.allclose(back, corners, atol=1e-3, equal_nan=True)

    def is_same_image(self, other: Self) -> bool:
        """Tell whether two images have the same pixels, observer and time."""
        if self is other:
            return True
        if type(self.frame) is not type(other.frame) or not self.same_grid(other):
            return False
        if abs((self.date - other.date).jd) > SAME_TIME:
            return False
        return self.frame.is_equivalent_frame(other.frame) or self.viewpoint.is_same_observer(other.viewpoint)

    def in_pixels(self, size: Any, name: str) -> float:
        """Convert the option ``name``, one size in pixels or as an angle, to pixels."""
        pixels = self.sizes_in_pixels(size, name)
        if len(pixels) != 1:
            raise ValueError(f"{name} must be a single size, but is {size}.")
        return float(pixels[0])

    def span_in_pixels(self, size: Any, name: str) -> float:
        """Do as `in_pixels` for a width or a shift that memory grows with, and refuse one far beyond the image."""
        pixels, limit = self.in_pixels(size, name), LARGEST_SPAN * max(self.shape)
        require_at_most(pixels, limit, what=name, unit="pixels", cure="It must fit the image. Check its unit.")
        return pixels

    def require_curve_length(self, pixels: float, name: str) -> None:
        """Refuse a curve that is far too long for the image, before it is sampled at every pixel."""
        limit = max(LONGEST_CURVE * max(self.shape), LONGEST_IN_CUTOUT)
        cure = "Look for a mistyped point, far outside the image, and check the points' unit."
        require_at_most(pixels, limit, what=f"The length of {name}", unit="pixels", cure=cure)

    def sizes_in_pixels(self, size: Any, name: str) -> np.ndarray:
        """Convert the option ``name``, any number of sizes in pixels or as angles, to pixels."""
        if isinstance(size, list | tuple) and size and all(isinstance(each, u.Quantity) for each in size):
            return np.concatenate([self.sizes_in_pixels(each, name) for each in size])
        if not isinstance(size, u.Quantity):
            raise TypeError(f"{name} needs a unit of pixels or angle, such as {size!r} * u.pix or {size!r} * u.arcsec.")
        if size.unit.is_equivalent(u.pix):
            pixels = size.to_value(u.pix)
        elif size.unit.is_equivalent(u.arcsec):
            # Rounded, so that an angle worth a whole number of pixels acts exactly like that number.
            pixels = np.round((size / self.pixel_size).to_value(u.one), 9)
        else:
            raise ValueError(f"{name} needs a unit of pixels or angle, not {size.unit}.")
        if not np.all(np.isfinite(pixels) & (pixels >= 0)):
            raise ValueError(f"{name} must be finite and not negative, but is {size}.")
        return np.ravel(pixels)

    def to_world(self, x: np.ndarray, y: np.ndarray) -> SkyCoord:
        """Convert pixel positions to coordinates."""
        return self.wcs.pixel_to_world(x, y)

    def to_angles(self, pixels: np.ndarray) -> np.ndarray:
        """Convert pixel positions to the WCS's longitude and latitude in arcsec, both along the last axis."""
        if not pixels.size:
            return np.empty(pixels.shape)
        world = self.wcs.wcs_pix2world(pixels.reshape(-1, 2), 0)[:, [self.wcs.wcs.lng, self.wcs.wcs.lat]]
        world -= 360 * np.round(world / 360)
        return 3600 * world.reshape(pixels.shape)

    def from_angles(self, angles: np.ndarray) -> np.ndarray:
        """Undo `to_angles`."""
        if not angles.size:
            return np.empty(angles.shape)
        world = angles.reshape(-1, 2)[:, [self.wcs.wcs.lng, self.wcs.wcs.lat]] / 3600
        return self.wcs.wcs_world2pix(world, 0).reshape(angles.shape)

    def step_angles(self, x: np.ndarray, y: np.ndarray) -> u.Quantity:
        """Measure the angle on the sky between each pixel position and the next."""
        if len(x) < 2:
            return np.empty(0) * u.arcsec
        lon, lat = np.radians(self.wcs.pixel_to_world_values(x, y))
        steps = (angular_separation(lon[:-1], lat[:-1], lon[1:], lat[1:]) * u.rad).to(u.arcsec)
        if not self.is_on_surface:
            return steps
        # These are angles at the Sun's centre. The observer would see them at the middle of the disk as:
        return steps * self.viewpoint.solar_radius / (self.viewpoint.distance - self.viewpoint.solar_radius)


def _plate_scales(wcs: WCS) -> u.Quantity:
    return (proj_plane_pixel_scales(wcs) * u.Unit(wcs.wcs.cunit[0])).to(u.arcsec)


def _earlier_snapshot(smap: GenericMap) -> Any:
    """Give the Geometry that was made from a Map's WCS before, unless either has been changed since."""
    try:
        geometry = _SNAPSHOTS.get(wcs := smap.wcs)
    except WcsError:
        return None
    return geometry if geometry is not None and geometry.wcs.wcs.compare(wcs.wcs) else None


def _usable_wcs(smap: GenericMap) -> WCS:
    """Give a Map's WCS or, with a warning, one with pixels of an arcsecond if its own makes no sense."""
    try:
        scales = _plate_scales(wcs := smap.wcs)
        # A map of the whole surface spans one turn.
        if (scales >= FINEST_PIXEL).all() and (scales * smap.data.shape[::-1] < 2 * u.cycle).all():
            return wcs
    except WcsError:
        pass
    warnings.warn(
        "The Map's plate scale makes no sense, so its pixels are taken to span 1 arcsec, and only pixel positions can "
        "be trusted. Set CDELT1, CDELT2, CUNIT1 and CUNIT2 in smap.meta.",
        WTMMWarning,
        stacklevel=3,
    )
    meta = {key: value for key, value in smap.meta.items() if not re.fullmatch(r"(cd|pc)\d_\d|crota\d?", key)}
    for axis in "12":
        meta |= {f"cdelt{axis}": 1.0, f"cunit{axis}": "arcsec", f"crval{axis}": 0.0}
    return sunpy.map.Map(smap.data, meta).wcs
