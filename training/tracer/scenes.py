"""An image with what is known of its loops, and real images remade as other telescopes would show them."""

from typing import NamedTuple

import astropy.units as u
import numpy as np
import sunpy.map
from astropy.coordinates import SkyCoord
from scipy import ndimage
from sunpy.coordinates import Helioprojective

from sunpy_wtmm._wavelets.noise import pixel_noise

# In arcsec.
AIA_PIXEL, SOLAR_RADIUS = 0.6, 960
# In solar radii: scenes are placed up to a little beyond the limb.
ANYWHERE = 1.1


class Scene(NamedTuple):
    """An image, and its pixel in arcsec."""

    data: np.ndarray
    pixel: float
    loops: list[np.ndarray] | None = None
    """The axes of those that were drawn, as rows of x and y. None for a real active region."""
    has_other_loops: bool = False
    has_feet: bool = False
    """Whether its loops end as the corona's do."""
    to_original: np.ndarray = np.eye(3)[:2]
    """Takes x, y and 1 to the pixels of the image that this one was remade from."""
    centre: complex = 0j
    """In arcsec from the Sun's."""
    weight: float = 1.0
    """What it counts for the classifier of samples."""
    shows_changes: bool = True
    """Whether its loops lie far enough apart to tell where a curve changes from one to another."""

    def as_map(self) -> sunpy.map.GenericMap:
        """Give the image a header."""
        frame = Helioprojective(observer="earth", obstime="2015-04-01")
        centre = SkyCoord(self.centre.real, self.centre.imag, unit=u.arcsec, frame=frame)
        header = sunpy.map.make_fitswcs_header(self.data.shape, centre, scale=[self.pixel] * 2 * u.arcsec / u.pix)
        return sunpy.map.Map(self.data, header)

    def in_original(self, points: np.ndarray) -> np.ndarray:
        """Convert rows of x and y."""
        return points @ self.to_original[:, :2].T + self.to_original[:, 2]

    def anywhere(self, rng: np.random.Generator, furthest: float = ANYWHERE) -> "Scene":
        """Move to a place within so many solar radii of the disk's centre."""
        return self._replace(centre=complex(SOLAR_RADIUS * rng.uniform(0, furthest) * np.exp(1j * rng.uniform(0, 7))))


def remade(scene: Scene, pixel: float, degrees: float, noise: float, rng: np.random.Generator) -> Scene:
    """
    Show an image as a turned telescope with other pixels would.

    Its blur has a σ of 0.8 of its pixels, and it adds ``noise`` times the original's own, growing as for photons.
    """
    factor, turn = pixel / scene.pixel, np.exp(1j * np.radians(degrees))
    matrix = factor * np.array([[turn.real, -turn.imag], [turn.imag, turn.real]])
    old_size = np.array(scene.data.shape[::-1])
    size = (np.abs(matrix.T) @ old_size / factor**2).astype(int)
    shift = (old_size - 1) / 2 - matrix @ ((size - 1) / 2 + rng.uniform(-0.5, 0.5, 2))
    blurred = ndimage.gaussian_filter(scene.data, 0.8 * np.sqrt(max(factor**2 - 1, 0)))
    data = ndimage.affine_transform(blurred, matrix[::-1, ::-1], shift[::-1], tuple(size[::-1]), cval=np.nan)
    spread = pixel_noise(scene.data, None) * np.sqrt(np.abs(data / np.median(scene.data)))
    data += noise * spread * rng.normal(size=data.shape)
    return scene._replace(data=data, pixel=pixel, to_original=np.column_stack([matrix, shift]))


def upright_remake(scene: Scene, pixel: float, rng: np.random.Generator) -> Scene:
    """Remake an image without turning it, as a scene of its own that has no blank border."""
    return Scene(remade(scene, pixel, 0, 0.5, rng).data[2:-2, 2:-2], pixel, scene.loops)


def foreshortened(scene: Scene, rng: np.random.Generator) -> Scene:
    """Lay a square image of the quiet Sun on the surface, mirrored as often as needed, up to the west limb."""
    side, radius = len(scene.data), SOLAR_RADIUS / scene.pixel
    middle = 0.99 * radius - side / 2
    y, x = np.indices(scene.data.shape) - side / 2
    longitude = np.arcsin(((x + middle) / radius).clip(max=0.99))
    data = ndimage.map_coordinates(scene.data, [y, radius * longitude + rng.uniform(0, side)], order=3, mode="mirror")
    # Squeezing must not make detail finer than the telescope's blur.
    data = ndimage.gaussian_filter(data, (0.3, 0.7)) + pixel_noise(scene.data, None) * rng.normal(size=data.shape)
    return scene._replace(data=data, centre=complex(middle * scene.pixel))
