"""A toy active region in three dimensions, and how a telescope would see it. Lengths are in Mm."""

from dataclasses import dataclass
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.wcs import WCS
from scipy import ndimage
from sunpy.coordinates import HeliographicStonyhurst
from sunpy.sun import constants

from .._curves import arc_lengths, interpolate_rows

SOLAR_RADIUS = constants.radius.to_value(u.Mm)
LATITUDE, LONGITUDE = np.radians([15, 8])
POINTS_PER_LOOP = 200
# The emission of plasma at 1 MK falls by a factor e over about this height, if it is somewhat over-dense.
SCALE_HEIGHT = 55.0
# In pixels: the σ of the telescope's point-spread function.
BLUR = 0.8
# In photons per pixel at an exposure of 1.
BACKGROUND, MOSS = 100.0, 45.0

_UP = np.array([np.cos(LATITUDE) * np.cos(LONGITUDE), np.cos(LATITUDE) * np.sin(LONGITUDE), np.sin(LATITUDE)])
_WEST = np.array([-np.sin(LONGITUDE), np.cos(LONGITUDE), 0])
CENTRE = _UP * SOLAR_RADIUS


@dataclass(frozen=True)
class ModelLoop:
    """A tube with a Gaussian cross-section, and the direction across its plane."""

    xyz: np.ndarray
    sigma: float
    brightness: float | np.ndarray
    normal: np.ndarray
    scale_height: float = SCALE_HEIGHT
    """Negative for a loop that is brightest at its top."""


def stonyhurst(xyz: np.ndarray, time: Any) -> SkyCoord:
    """Turn Cartesian positions into coordinates."""
    coords = SkyCoord(*xyz.T, unit=u.Mm, representation_type="cartesian", frame=HeliographicStonyhurst, obstime=time)
    coords.representation_type = "spherical"
    return coords


def onto_sphere(west: np.ndarray, north: np.ndarray, height: np.ndarray) -> np.ndarray:
    """Bend positions over a flat surface, counted from the region's centre, round the Sun."""
    ground = CENTRE + np.outer(west, _WEST) + np.outer(north, np.cross(_UP, _WEST))
    return ground * ((SOLAR_RADIUS + height) / np.linalg.norm(ground, axis=1))[:, None]


def model_loops(seed: int, count: int) -> list[ModelLoop]:
    """Draw arches between two polarities. They lean outwards in a fan, the longer ones from further out."""
    rng = np.random.default_rng([seed, 0])
    tilt = rng.uniform(-0.6, 0.6)
    axis = np.cos(tilt) * _WEST + np.sin(tilt) * np.cross(_UP, _WEST)
    side = np.cross(_UP, axis)
    phase = np.linspace(0, np.pi, POINTS_PER_LOOP)[:, None]
    loops = []
    for lean in np.radians(rng.permutation(np.linspace(-65, 65, count)) + rng.normal(0, 2, count)):
        half = rng.uniform(25, 75)
        first, last = (way * half * axis + (20 * lean + rng.normal(0, 7)) * side for way in (-1, 1))
        rising = np.cos(lean) * _UP + np.sin(lean) * side
        flat = (first + last) / 2 + np.cos(phase) * (first - last) / 2
        flat += np.sin(phase) * (half * rng.uniform(0.8, 1.2) * rising + rng.normal(0, 0.1 * half) * axis)
        xyz = onto_sphere(flat @ _WEST, flat @ np.cross(_UP, _WEST), flat @ _UP)
        loops.append(ModelLoop(xyz, rng.uniform(0.45, 1.4), 20 * 6 ** rng.random(), np.cross(axis, rising)))
    return loops


def render(
    loops: list[ModelLoop], wcs: WCS, time: Any, size: int, mm_per_pixel: float, seed: int
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Give the expected photons per pixel, and each loop's axis in pixels."""
    rng = np.random.default_rng([seed, 1])
    image = BACKGROUND * np.exp(0.15 * random_field(rng, size, 20 / mm_per_pixel))
    if not loops:
        return image, []
    pixels = np.column_stack(wcs.world_to_pixel(stonyhurst(np.concatenate([loop.xyz for loop in loops]), time)))
    axes = np.split(pixels, len(loops))
    tubes = np.zeros_like(image)
    for loop, axis in zip(loops, axes, strict=True):
        brightness = loop.brightness * np.exp((SOLAR_RADIUS - np.linalg.norm(loop.xyz, axis=1)) / loop.scale_height)
        _add_tube(tubes, axis, brightness, np.hypot(loop.sigma / mm_per_pixel, BLUR))
    y, x = np.ogrid[:size, :size]
    feet = np.concatenate([axis[[0, -1]] for axis in axes]).T[..., None, None]
    reach = 6 / mm_per_pixel
    plage = np.exp(-0.5 * ((y - feet[1]) / reach) ** 2)[..., 0].T @ np.exp(-0.5 * ((x - feet[0]) / reach) ** 2)[:, 0]
    moss = MOSS * np.tanh(plage / 2) * np.exp(0.5 * random_field(rng, size, 1.8))
    return image + moss + tubes + 2 * ndimage.gaussian_filter(tubes, 8 / mm_per_pixel), axes


def random_field(rng: np.random.Generator, size: int, sigma: float) -> np.ndarray:
    """Give a square image of unit variance, with features of about one size."""
    spectrum = ndimage.fourier_gaussian(np.fft.rfft2(rng.normal(size=(size, size))), sigma, n=size)
    field = np.fft.irfft2(spectrum, (size, size))
    return (field - field.mean()) / field.std()


def _add_tube(image: np.ndarray, axis: np.ndarray, brightness: np.ndarray, sigma: float) -> None:
    """Add round Gaussians a pixel apart, which merge into a tube with that cross-section and peak."""
    arc = arc_lengths(axis)
    points = interpolate_rows(np.arange(0, arc[-1], 1.0), arc, np.column_stack([axis, brightness]))
    pixels = np.arange(len(image))
    # Short stretches touch only a small part of the image.
    for stretch in np.array_split(points, len(points) // 64 + 1):
        x, y, peak = stretch.T
        columns, rows = (pixels[(pixels > at.min() - 6 * sigma) & (pixels < at.max() + 6 * sigma)] for at in (x, y))
        in_x, in_y = (
            np.exp(-0.5 * np.minimum((np.subtract.outer(near, at) / sigma) ** 2, 200))
            for near, at in ((columns, x), (rows, y))
        )
        image[np.ix_(rows, columns)] += (in_y * peak / (np.sqrt(2 * np.pi) * sigma)) @ in_x.T
