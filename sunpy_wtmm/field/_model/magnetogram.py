"""The field that a magnetogram gives at places on the Sun, at the time of the loops."""

import math
import warnings
from dataclasses import dataclass
from typing import Self

import astropy.units as u
import numpy as np
from scipy import ndimage
from sunpy.coordinates import HeliographicCarrington
from sunpy.map import GenericMap

from ..._curves.stacked import dot, unit_vectors
from ..._geometry import Anchors, Geometry, Viewpoint, require_map
from ..._image.missing.measured import values_and_marks
from ..._runtime.limits import require_at_most
from ...exceptions import WTMMWarning

# In Mm. Finer detail has died out at the height of any loop, so smaller pixels are averaged.
FINEST_PIXEL = 2.0
# In pixels: twice HMI's side. Reading needs a few bytes for each.
LARGEST_SIDE = 8192
SMALLEST_SIDE = 8
# The cosine of 75°. Nearer the limb a sight line meets almost none of the flux that leaves the surface.
LEAST_COSINE = 0.26
# In any magnetogram, noise and the network make at least this share of the pixels negative, and as many positive.
LEAST_SHARE_OF_EACH_SIGN = 0.02
# In gauss. Sunspots stay below this.
STRONGEST_FIELD = 2e4
# In days. A region's field changes much in one; a synoptic map saw each place within half a rotation of its own date.
LONGEST_DELAY, LONGEST_SYNOPTIC_DELAY = 1.0, 21.0
# In degrees of longitude. A Carrington map that spans more was put together over a rotation.
SYNOPTIC_SPAN = 270.0
GAUSS_BY_NAME = {"g": 1.0, "gauss": 1.0, "mx/cm^2": 1.0, "mx/cm2": 1.0, "mx/cm**2": 1.0, "mx/cm²": 1.0}


@dataclass(frozen=True, eq=False)
class Magnetogram:
    """Places are Stonyhurst Cartesian coordinates in Mm at the time of ``view``, along the last axis."""

    gauss: np.ndarray
    """Averages of ``binning`` by ``binning`` pixels; NaN where all are missing."""
    binning: int
    geometry: Geometry
    view: Viewpoint

    @classmethod
    def of(cls, smap: GenericMap, view: Viewpoint) -> Self:
        """Check that a Map is a magnetogram, and warn if it is too old or too young for loops seen from ``view``."""
        require_map(smap, "magnetogram")
        _check_size(smap.data.shape)
        to_gauss = _gauss_per_unit(smap)
        geometry = _geometry(smap)
        values, missing = values_and_marks(smap)
        _check_values(values, missing, to_gauss)
        binning = int(np.clip(FINEST_PIXEL / _pixel_length(geometry), 1, min(geometry.shape) // SMALLEST_SIDE))
        magnetogram = cls(to_gauss * _binned(values, missing, binning), binning, geometry, view)
        magnetogram._warn_of_delay()
        return magnetogram

    @property
    def is_synoptic(self) -> bool:
        """Whether each longitude was seen at its own time."""
        span = self.geometry.shape[1] * np.hypot(*self.geometry.wcs.pixel_scale_matrix[:, 0])
        return isinstance(self.geometry.frame, HeliographicCarrington) and span > SYNOPTIC_SPAN

    def at(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the field in gauss at places on the surface, NaN where unknown, and the direction it is measured in."""
        up = unit_vectors(places)
        pixels = self._pixels(places)
        gauss = self._interpolated(pixels)
        if self.geometry.is_on_surface:
            return gauss, up
        sight = self._towards_observer(places, pixels)
        gauss[~(dot(sight, up) > LEAST_COSINE)] = np.nan
        return gauss, np.where(np.isnan(gauss)[..., None], up, sight)

    def covers(self, places: np.ndarray) -> np.ndarray:
        """Tell whether the field is known on the surface below places."""
        return np.isfinite(self.at(self.view.solar_radius * unit_vectors(places))[0])

    def _pixels(self, places: np.ndarray) -> np.ndarray:
        if not self.is_synoptic:
            return Anchors.at_places(places, self.view).pixels_in(self.geometry)
        # The map's date is that of one longitude only, so the others must not be turned from it.
        frame = HeliographicCarrington(observer="earth", obstime=self.view.time)
        origin = self.view.observer.transform_to(frame).lon.rad - self.view.lon
        x, y, z = np.moveaxis(places, -1, 0)
        angles = np.stack([np.arctan2(y, x) + origin, np.arctan2(z, np.hypot(x, y))], axis=-1)
        return self.geometry.from_angles(3600 * np.degrees(angles))

    def _interpolated(self, pixels: np.ndarray) -> np.ndarray:
        half = np.divide(self.geometry.shape[::-1], 2)
        # The slack lets the two ends of a synoptic map meet.
        is_inside = (np.abs(pixels + 0.5 - half) <= half + 1e-3).all(axis=-1)
        at = np.moveaxis((pixels[..., ::-1] + 0.5) / self.binning - 0.5, -1, 0)
        gauss = ndimage.map_coordinates(self.gauss, np.where(is_inside, at, 0), order=1, mode="nearest")
        return np.where(is_inside, gauss, np.nan)

    def _towards_observer(self, places: np.ndarray, pixels: np.ndarray) -> np.ndarray:
        """Give the magnetograph's sight lines, turned with the Sun as the places have turned since."""
        own = self.geometry.viewpoint
        then, _ = own.places(self.geometry.to_angles(pixels))
        sight = unit_vectors(own.distance * own.axes[2] - then)
        turn = np.angle((places[..., 0] + 1j * places[..., 1]) * (then[..., 0] - 1j * then[..., 1]))
        turned = (sight[..., 0] + 1j * sight[..., 1]) * np.exp(1j * turn)
        return np.stack([turned.real, turned.imag, sight[..., 2]], axis=-1)

    def _warn_of_delay(self) -> None:
        days = abs(self.view.days_since(self.geometry.viewpoint))
        if days > (LONGEST_SYNOPTIC_DELAY if self.is_synoptic else LONGEST_DELAY):
            warnings.warn(
                f"The magnetogram's date is {days:.1f} days from that of the loops. It is turned with the Sun, but the "
                "field will have changed. Use one that is nearer in time.",
                WTMMWarning,
                stacklevel=4,
            )


def _check_size(shape: tuple[int, ...]) -> None:
    size = " x ".join(map(str, shape[::-1]))
    if len(shape) != 2 or min(shape) < SMALLEST_SIDE:
        raise ValueError(f"The magnetogram is {size} pixels. Use an image with at least {SMALLEST_SIDE} on each side.")
    cure = "Crop it with submap, or bin it with resample."
    require_at_most(math.prod(shape), LARGEST_SIDE**2, what="The magnetogram", unit="pixels", cure=cure)


def _gauss_per_unit(smap: GenericMap) -> float:
    name = str(smap.meta.get("bunit") or "").strip()
    if smap.data.dtype.itemsize == 1:
        raise ValueError(
            "The magnetogram has 8 bits a pixel, so it is a picture of one, as Helioviewer's are: strong fields are "
            "clipped and the scale is lost. Use the FITS file."
        )
    if (factor := GAUSS_BY_NAME.get(name.lower().replace(" ", ""))) is not None:
        return factor
    unit = u.Unit(name, parse_strict="silent")
    for gauss in (u.G, u.Mx / u.cm**2):
        if unit.is_equivalent(gauss):
            return float(unit.to(gauss))
    raise ValueError(
        f"The Map is no magnetogram: {f'its unit is {name!r}' if name else 'it has no unit'}. Pass the loops first and "
        "the magnetogram second. If it is one, set magnetogram.meta['bunit'] = 'G'."
    )


def _check_values(values: np.ndarray, missing: np.ndarray, to_gauss: float) -> None:
    step = max(values.shape) // 512 + 1
    sample = values[::step, ::step][~missing[::step, ::step]].astype(float)
    sample = sample[sample != 0]
    if not len(sample):
        raise ValueError("The magnetogram has no pixel that is finite, unmasked and not 0. Check its data and mask.")
    if not LEAST_SHARE_OF_EACH_SIGN <= np.mean(sample < 0) <= 1 - LEAST_SHARE_OF_EACH_SIGN:
        raise ValueError(
            "The magnetogram has only one sign, so it is a picture of one, or a field's strength. "
            "Use the signed field along the sight line or the radius, with both ends of the loops in view."
        )
    if (strongest := np.abs(sample).max() * to_gauss) > STRONGEST_FIELD:
        raise ValueError(
            f"The magnetogram reaches {strongest:.3g} G, which the Sun does not. Check its BUNIT, and set any pixels "
            "that stand for missing data to NaN."
        )


def _geometry(smap: GenericMap) -> Geometry:
    """Give the magnetogram's pixels. Some synoptic maps claim rows that reach beyond the poles."""
    with warnings.catch_warnings():
        # That a map of the surface distorts loops does not matter here.
        warnings.filterwarnings("ignore", "This Map is a projection", WTMMWarning)
        if smap.coordinate_system[0].startswith(("CR", "HG")):
            # Nor does who saw it.
            warnings.filterwarnings("ignore", "Missing metadata for observer")
        geometry = Geometry.of_map(smap)
    if not (geometry.is_on_sky or geometry.is_on_surface):
        raise ValueError(f"The magnetogram's frame is {geometry.frame.name}. Use one in solar coordinates.")
    wcs = geometry.wcs.wcs
    if wcs.ctype[1].endswith("CEA") and (sines := abs(np.radians(wcs.cdelt[1])) * geometry.shape[0]) > 2.01:
        wcs.cdelt = wcs.cdelt * [1, 2 / sines]
        return Geometry(geometry.wcs, geometry.shape)
    return geometry


def _pixel_length(geometry: Geometry) -> float:
    """Give a pixel's side in Mm, at the middle of the disk or of the map."""
    return float(geometry.pixel_sizes.max().to_value(u.arcsec)) * geometry.viewpoint.mm_per_arcsec(np.zeros(2))


def _binned(values: np.ndarray, missing: np.ndarray, binning: int) -> np.ndarray:
    rows, columns = (np.arange(0, size, binning) for size in values.shape)
    means = np.full((len(rows), len(columns)), np.nan)
    for mean, top in zip(means, rows, strict=True):
        known = ~missing[top : top + binning]
        total = np.add.reduceat(np.where(known, values[top : top + binning], 0).sum(axis=0, dtype=float), columns)
        count = np.add.reduceat(known.sum(axis=0), columns)
        np.divide(total, count, out=mean, where=count > 0)
    return means
