"""Images for fitting and testing the tracer: simulated ones with known loops, and real ones remade in other pixels."""

import os
from pathlib import Path
from typing import NamedTuple

import astropy.units as u
import numpy as np
import sunpy.map
from astropy.coordinates import SkyCoord
from scipy import ndimage
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation
from sunpy.coordinates import Helioprojective

from sunpy_wtmm._curves import evenly_spaced
from sunpy_wtmm._wavelets.noise import pixel_noise

# In arcsec.
AIA_PIXEL, SOLAR_RADIUS = 0.6, 960
# In AIA's pixels: the step along a field line of a region of the usual size, and the longest such line.
STEP, LONGEST = 4.0, 900


class Scene(NamedTuple):
    """An image, its pixel in arcsec, the matrix that takes its x, y and 1 to its original's pixels, and its place."""

    data: np.ndarray
    pixel: float
    to_original: np.ndarray = np.eye(3)[:2]
    centre: complex = 0j

    def as_map(self) -> sunpy.map.GenericMap:
        """Give the image a header."""
        frame = Helioprojective(observer="earth", obstime="2015-04-01")
        centre = SkyCoord(self.centre.real, self.centre.imag, unit=u.arcsec, frame=frame)
        header = sunpy.map.make_fitswcs_header(self.data.shape, centre, scale=[self.pixel] * 2 * u.arcsec / u.pix)
        return sunpy.map.Map(self.data, header)

    def in_original(self, points: np.ndarray) -> np.ndarray:
        """Convert rows of x and y."""
        return points @ self.to_original[:, :2].T + self.to_original[:, 2]


def real_images(pattern: str) -> list[np.ndarray]:
    """Read images from the folder of real data."""
    paths = sorted(Path(os.environ["SUNPY_WTMM_DATA_DIR"]).glob(pattern))
    return [sunpy.map.Map(path).data.astype(float) for path in paths]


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
    return Scene(data + noise * spread * rng.normal(size=data.shape), pixel, np.column_stack([matrix, shift]))


def anywhere(rng: np.random.Generator) -> complex:
    """Choose a place on the disk or just off it, in arcsec."""
    return complex(SOLAR_RADIUS * rng.uniform(0, 1.1) * np.exp(1j * rng.uniform(0, 7)))


def foreshortened(scene: Scene, rng: np.random.Generator) -> Scene:
    """Lay a square image of the quiet Sun on the surface, mirrored as often as needed, up to the west limb."""
    side, radius = len(scene.data), SOLAR_RADIUS / scene.pixel
    middle = 0.99 * radius - side / 2
    y, x = np.indices(scene.data.shape) - side / 2
    longitude = np.arcsin(((x + middle) / radius).clip(max=0.99))
    data = ndimage.map_coordinates(scene.data, [y, radius * longitude + rng.uniform(0, side)], order=3, mode="mirror")
    # Squeezing must not make detail finer than the telescope's blur.
    data = ndimage.gaussian_filter(data, (0.3, 0.7)) + pixel_noise(scene.data, None) * rng.normal(size=data.shape)
    return Scene(data, scene.pixel, centre=complex(middle * scene.pixel))


def field_lines(rng: np.random.Generator, count: int) -> list[np.ndarray]:
    """Follow the twisted field of some buried spots. Give rows of x, y and height, in AIA's pixels."""
    pairs = rng.integers(1, 5)
    polarity = np.resize([1, -1], 2 * pairs)
    spots = np.column_stack([polarity * rng.uniform(60, 130), 0 * polarity, -rng.uniform(25, 60, 2 * pairs)])
    spots[:, :2] += rng.normal(0, 45, (2 * pairs, 2))
    flux = polarity * rng.lognormal(0, 0.3, 2 * pairs)

    def advance(points: np.ndarray) -> np.ndarray:
        apart = points[:, None] - spots
        field = np.einsum("s,ps,psc->pc", flux, np.sum(apart**2, axis=2) ** -1.5, apart)
        return STEP * field / np.linalg.norm(field, axis=1, keepdims=True)

    paths = [(rng.choice(spots[::2], 8 * count) + rng.normal(0, 36, (8 * count, 3))) * [1, 1, 0]]
    while len(paths) * STEP < LONGEST:
        paths.append(paths[-1] + advance(paths[-1] + advance(paths[-1]) / 2))
    twist, lines = rng.normal(0, 0.0015), []
    for path in np.stack(paths, axis=1):
        line = path[: np.argmax(path[:, 2] < 0)]
        if len(line) * STEP < 120 or any(cKDTree(other).query(line[::8])[0].mean() < 10 for other in lines):
            continue
        lines.append(line)
        if len(lines) == count:
            break
    for line in lines:
        ground = line[:, :2] @ [1, 1j] * np.exp(1j * twist * line[:, 2])
        line[:, 0], line[:, 1] = ground.real, ground.imag
    return lines


def add_tube(image: np.ndarray, axis: np.ndarray, peak: np.ndarray | float, sigma: float) -> None:
    """Draw a tube with a Gaussian cross-section along points that are half a pixel apart."""
    corner = np.floor(axis.min(axis=0) - 4 * sigma).clip(0).astype(int)
    patch = image[corner[1] : int(axis[:, 1].max() + 4 * sigma + 2), corner[0] : int(axis[:, 0].max() + 4 * sigma + 2)]
    in_y, in_x = (
        np.exp(-0.5 * ((np.arange(size, dtype=np.float32) - places.astype(np.float32)[:, None]) / sigma) ** 2).clip(
            1e-9
        )
        for size, places in zip(patch.shape, (axis - corner).T[::-1], strict=True)
    )
    patch += (in_y.T * np.float32(peak * 0.5 / (np.sqrt(2 * np.pi) * sigma))) @ in_x


def drawn_loops(
    rng: np.random.Generator, side: int, pixel: float, large_share: float = 0.75
) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
    """Draw one large region or many small ones, seen from any angle. Give the light, the footpoints and the axes."""
    light, feet, axes = np.zeros((side, side)), np.zeros((side, side)), []
    room = side * pixel / AIA_PIXEL / 640
    is_large = rng.random() < large_share
    for _ in range(1 if is_large else 10):
        size = room * rng.uniform(0.75, 1.1) if is_large else max(pixel / AIA_PIXEL, 1) * rng.uniform(0.07, 0.25)
        view = Rotation.from_euler("zxz", [rng.uniform(0, 7), rng.uniform(0, 1.45), rng.uniform(0, 7)]).as_matrix()[:2]
        centre = np.full(2, side / 2) if is_large else rng.uniform(0.1, 0.9, 2) * side
        thickness = rng.uniform(0.8, 1.25) if is_large else rng.uniform(0.4, 0.9)
        dimming = rng.choice([-200, 300, 130, 110, 100])
        for line in field_lines(rng, rng.integers(8, 70) if is_large else rng.integers(1, 4)):
            seen = centre + (line - [0, 0, 50]) @ view.T * size * AIA_PIXEL / pixel
            points = evenly_spaced(np.column_stack([seen, line[:, 2] / 1000]), 0.5)
            axis, height = points[:, :2], 1000 * points[:, 2]
            if axis.max(axis=0).min() < 0:
                continue
            peak = (12 * 10 ** rng.random() if is_large else rng.uniform(40, 200)) * np.exp(-height / dimming)
            peak *= np.exp(
                rng.uniform(0, 0.15) * np.sin(np.arange(len(axis)) / rng.uniform(15, 80) + rng.uniform(0, 7))
            )
            sigma = rng.uniform(1, 3.1) * (3 if rng.random() < 0.02 else 1) * thickness * AIA_PIXEL / pixel
            add_tube(light, axis, peak, np.hypot(sigma, 0.8))
            feet[tuple(axis[[0, -1], ::-1].clip(0, side - 1).astype(int).T)] += 1
            axes.append(axis[::2])
    return light, feet, axes


def shadows(rng: np.random.Generator, side: int, chance: float) -> np.ndarray:
    """Give the share of the light that passes a dark lane and a step, each present by some chance."""
    passing = np.ones((side, side))
    for profile in (lambda beyond: np.exp(-0.5 * beyond**2), lambda beyond: np.tanh(beyond) / 2 + 0.5):
        if rng.random() < chance:
            centre, radius = rng.uniform(0, 1, 2) * side, rng.uniform(0.2, 0.7) * side
            from_centre = np.hypot(*(np.indices(passing.shape) - centre[:, None, None]))
            passing *= 1 - rng.uniform(0.3, 0.9) * profile((from_centre - radius) / 6 ** rng.random())
    return passing


def plain(seed: int) -> tuple[Scene, list[np.ndarray]]:
    """Draw a few straight lines and circular arcs on an even background, as one does to try a program out."""
    rng = np.random.default_rng([seed, 13])
    pixel, side = [(0.6, 240), (0.6, 240), (0.6, 240), (0.25, 320), (1.6, 140), (2.4, 110)][seed % 6]
    light, axes = np.zeros((side, side)), []
    for _ in range(rng.integers(0, 6)):
        length = side * rng.uniform(0.15, 1.2)
        along = np.arange(-length / 2, length / 2, 0.5)
        turning = rng.choice([0, 1, 3, 4.5]) * rng.uniform(0.5, 1)
        path = np.cumsum(0.5 * np.exp(1j * (rng.uniform(0, 7) + turning * along / length)))
        path += complex(*rng.uniform(0.25, 0.75, 2)) * side - path.mean()
        axis, sigma = np.column_stack([path.real, path.imag]), min(0.85 * 10 ** rng.random(), length / 20 + 0.8)
        peak = 12 * 60 ** rng.random() * np.exp(rng.choice([0, 1.5]) * np.cos(2 * np.pi * along / length + np.pi))
        if rng.random() < 0.15:
            peak *= np.abs(2 * along / length) / 2
        add_tube(light, axis, peak, sigma * min(1, 1.2 / pixel))
        axes.append(axis[::2])
    exposure = rng.choice([1, 1, 4, 1e6])
    return Scene(rng.poisson((300 * shadows(rng, side, 0.4) + light) * exposure).astype(float), pixel), axes


def simulated(seed: int, large_share: float = 0.75) -> tuple[Scene, list[np.ndarray]]:
    """Draw loops on a corona with moss, bright points, dark lanes and steps, in any pixels and at any noise."""
    rng = np.random.default_rng([seed, 11])
    pixel, side = [(0.6, 560), (0.6, 560), (0.6, 400), (0.22, 900), (0.5, 640), (1.0, 400), (1.6, 256), (2.4, 170)][
        seed % 8
    ]
    light, feet, axes = drawn_loops(rng, side, pixel, large_share)

    def blotches(size: float) -> np.ndarray:
        field = np.fft.irfft2(ndimage.fourier_gaussian(np.fft.rfft2(rng.normal(size=light.shape)), size, n=side))
        return field / field.std()

    moss = ndimage.gaussian_filter(feet, 7 / pixel)
    image = 120 * np.exp(0.2 * blotches(40)) + light + rng.uniform(0, 4) * ndimage.gaussian_filter(light, 12 / pixel)
    image += rng.uniform(10, 90) * moss / moss.max() * np.exp(0.6 * blotches(rng.uniform(1.3, 2.6)))
    points = np.zeros(light.shape)
    points[tuple(rng.integers(side, size=(2, 16)))] = rng.uniform(1e3, 1e4, 16)
    image += ndimage.gaussian_filter(points, rng.uniform(1.5, 4))
    image *= shadows(rng, side, 0.3)
    exposure = pixel / AIA_PIXEL * 0.25 * 12 ** rng.random() * (1000 if seed % 11 == 0 else 1)
    return Scene(rng.poisson(image * exposure) + rng.normal(0, 2, light.shape), pixel), axes


def planted(seed: int, quiet: Scene) -> tuple[Scene, list[np.ndarray]]:
    """Draw loops on a real image of the quiet Sun."""
    rng = np.random.default_rng([seed, 12])
    light, _, axes = drawn_loops(rng, len(quiet.data), quiet.pixel)
    texture = np.median(np.abs(quiet.data - ndimage.gaussian_filter(quiet.data, 4)))
    return Scene(quiet.data + light * texture * rng.uniform(0.1, 0.3), quiet.pixel, centre=quiet.centre), axes
