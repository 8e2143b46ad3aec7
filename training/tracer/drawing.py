"""
Scenes whose loops are known because they were drawn.

They are meant to be more varied than the Sun, not to be like any one region: a classifier rejects what it has not seen.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage, special
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from sunpy_wtmm._curves import directions, evenly_spaced
from sunpy_wtmm._tracer.search.tubes import add_tube
from sunpy_wtmm._wavelets.directional import Band

from .scenes import AIA_PIXEL, Scene

# In AIA's pixels: the step along a field line of a region of the usual size, the shortest and longest such line, and
# the least mean distance between two.
STEP, SHORTEST, LONGEST, APART = 4.0, 120, 900, 10
# The σ of a telescope's blur, in its own pixels.
BLUR = 0.8
# The pixels in arcsec, and the sides in pixels, that each kind of scene has in turn.
SIMULATED_VIEWS = [(0.6, 560), (0.6, 560), (0.6, 560), (0.22, 900), (0.5, 640), (1.0, 400), (1.6, 256), (2.4, 170)]
FINE_VIEWS = [(0.18, 1024), (0.22, 900), (0.3, 720)]
PLAIN_VIEWS = [(0.6, 240), (0.6, 240), (0.6, 240), (0.25, 320), (1.6, 140), (2.4, 110)]
# In pixels: the σ at which a thread's ridge is measured, and that of the patch which it is compared with. It stands out
# if it reaches this share of the patch's root mean square.
RIDGE_SIGMA, PATCH_SIGMA, STANDS_OUT = 2.0, 12.0, 0.7


def simulated(
    seed: int, large_share: float = 1.0, shows_loops: bool = True, views: Sequence[tuple[float, int]] = SIMULATED_VIEWS
) -> Scene:
    """Draw loops on a corona with moss, bright points, dark lanes and steps, in any pixels and at any noise."""
    rng = np.random.default_rng([seed, 11])
    pixel, side = views[seed % len(views)]
    light, axes = _regions(rng, side, pixel, large_share)
    feet = np.reshape([axis[[0, -1]] for axis in axes], (-1, 2))
    if not shows_loops:
        light, axes = np.zeros_like(light), []
    moss = _blurred(np.histogram2d(*feet.T[::-1], side, [(0, side)] * 2)[0], 7 / pixel)
    points = np.zeros(light.shape)
    points[tuple(rng.integers(side, size=(2, 16)))] = rng.uniform(1e3, 1e4, 16)

    image = 120 * np.exp(0.2 * _blotches(rng, side, 40)) + light + rng.uniform(0, 5) * _blurred(light, 12 / pixel)
    image += (
        rng.uniform(10, 90) * moss / (moss.max() + 1e-3) * np.exp(0.6 * _blotches(rng, side, rng.uniform(1.3, 2.6)))
    )
    image += _blurred(points, rng.uniform(1.5, 4))
    image *= _shadows(rng, side, 0.2)
    exposure = pixel / AIA_PIXEL * 0.25 * 12 ** rng.random() * (1000 if seed % 11 == 0 else 1)
    return Scene(rng.poisson(image * exposure) + rng.normal(0, 2, light.shape), pixel, axes, has_feet=True)


def plain(seed: int, fading: float = 0.0, filled: bool = False) -> Scene:
    """
    Draw a few straight lines and circular arcs on a simple background, as one does to try a program out.

    From one end to the other, each dims by e to the power of ``fading``.
    They are Gaussian across, unless evenly ``filled``.
    """
    rng = np.random.default_rng([seed, 13])
    pixel, side = PLAIN_VIEWS[seed % len(PLAIN_VIEWS)]
    light, axes = np.zeros((side, side), np.float32), []
    for _ in range(rng.integers(0, 6)):
        length = side * 0.1 * 12 ** rng.random()
        axis = _arc(rng, length, rng.choice([0, 1, 3, 4.5]) * rng.uniform(0.5, 1)) + rng.uniform(0.25, 0.75, 2) * side
        along = np.linspace(-1, 1, len(axis))
        peak = 12 * 60 ** rng.random() * np.exp(-rng.choice([0, 1.5]) * np.cos(np.pi * along))
        peak *= np.exp(-fading * (along + 1) / 2)
        if rng.random() < 0.15:
            peak *= np.abs(along) / 2
        sigma = min(0.85 * 10 ** rng.random(), length / 20 + BLUR) * min(1, 1.2 / pixel)
        draw = _draw_filled if filled else _draw
        draw(light, axis, peak, max(sigma, BLUR) * _widening(rng, len(axis)))
        axes.append(axis)
    exposure = rng.choice([1, 1, 4, 1e6])
    background = 300 * _shadows(rng, side, 0.4)
    if rng.random() < 0.25:
        moss = np.exp(rng.uniform(0.4, 0.8) * _blotches(rng, side, rng.uniform(1.3, 2.6)))
        background += rng.uniform(20, 120) * moss * special.expit(4 * _blotches(rng, side, side / 6))
    return Scene(rng.poisson((background + light) * exposure).astype(float), pixel, axes, has_feet=True)


def threads(seed: int) -> Scene:
    """Draw short threads on a blotchy ground, as in the chromosphere: from a few faint ones to a closed mat."""
    rng, side = np.random.default_rng([seed, 14]), 256
    patches, paths = _from_patches(rng, side)
    light, axes, usual_sigma = np.zeros((side, side), np.float32), [], 3 ** rng.random()
    for path in paths:
        path = path[: round(6 * 7 ** rng.random())]
        if np.abs(path[:, None] - patches).min() < 3 * STEP:
            continue
        # Each strays a little from the field, so that threads cross.
        path = path[0] + (path - path[0]) * np.exp(1j * rng.normal(0, 0.1) * np.linspace(1, 2, len(path)))
        axis = evenly_spaced(np.column_stack([path.real, path.imag]), 1.0)
        peak = rng.lognormal(0, 0.4) * np.sin(np.linspace(0.1, 3, len(axis))) ** 0.5 * _ripple(rng, len(axis), 0.4)
        _draw(light, axis, peak, max(usual_sigma * rng.lognormal(0, 0.45), BLUR))
        axes.append(axis)
    light *= np.exp(rng.uniform(0, 0.15) * _blotches(rng, side, rng.uniform(1, 2.5)))
    texture = sum(rng.uniform(0.02, 0.1) * size**0.7 * _blotches(rng, side, size) for size in (1, 2.5, 6, 15))
    image = 5 + light * 4 ** -rng.random() + texture
    image += rng.uniform(0.02, 0.2) * rng.normal(size=light.shape)
    return Scene(image, AIA_PIXEL, _standing_out(axes, image), shows_changes=False)


def planted_in_quiet_sun(seed: int, quiet: Scene) -> Scene:
    """Draw a region on a real image that has no loops."""
    rng = np.random.default_rng([seed, 12])
    light, axes = _regions(rng, len(quiet.data), quiet.pixel, 0.75)
    texture = np.median(np.abs(quiet.data - ndimage.gaussian_filter(quiet.data, 4)))
    return quiet._replace(data=quiet.data + light * texture * rng.uniform(0.1, 0.3), loops=axes, has_feet=True)


def planted_in_active_region(seed: int, active: Scene) -> Scene:
    """Draw arches of all sizes among real loops. The small ones stand where the region is bright."""
    rng = np.random.default_rng([seed, 15])
    level, side = _blurred(active.data, 8 * AIA_PIXEL / active.pixel).clip(1), min(active.data.shape)
    light, axes = np.zeros(level.shape, np.float32), []
    for _ in range(12):
        length = max(side * 0.05 * 18 ** rng.random(), 12)
        liking = level.ravel() ** (2 if length < side / 5 else 0.5)
        centre = np.unravel_index(rng.choice(level.size, p=liking / liking.sum()), level.shape)[::-1]
        axis = _arc(rng, length, rng.uniform(0.8, 3.4), rng.uniform(-0.5, 1)) + centre
        under = ndimage.map_coordinates(level, axis.T[::-1], order=1, mode="nearest")
        under = ndimage.gaussian_filter1d(under, rng.uniform(0.05, 0.3) * len(axis))
        sigma = np.hypot(length**0.5 * rng.uniform(0.06, 0.42), BLUR)
        _draw(light, axis, 0.2 * 4 ** rng.random() * under * _ripple(rng, len(axis), 0.2), sigma)
        axes.append(axis)
    return active._replace(data=active.data + light, loops=axes, has_other_loops=True)


def _regions(rng: np.random.Generator, side: int, pixel: float, large_share: float) -> tuple[np.ndarray, list]:
    """Draw one large region or many small ones, seen from any angle. Give the light and the axes."""
    light, axes = np.zeros((side, side), np.float32), []
    is_large, zoom = rng.random() < large_share, AIA_PIXEL / pixel
    for _ in range(1 if is_large else 10):
        size = side / 640 * rng.uniform(0.8, 1.15) if is_large else max(zoom, 1) * rng.uniform(0.07, 0.25)
        view = Rotation.from_euler("zxz", [rng.uniform(0, 7), rng.uniform(0, 1.35), rng.uniform(0, 7)]).as_matrix()[:2]
        centre = np.full(2, side / 2) if is_large else rng.uniform(0.1, 0.9, 2) * side
        thickness = rng.uniform(0.8, 1.2) if is_large else rng.uniform(0.4, 0.9)
        scale_height, unevenness = rng.choice([-200, 300, 130, 110, 110, 100]), rng.choice([0, 0.1, 0.3])
        for line in _field_lines(rng, rng.integers(15, 70) if is_large else rng.integers(1, 4)):
            # The height comes along, too small to count in the spacing.
            points = evenly_spaced(np.column_stack([centre + (line - [0, 0, 50]) @ view.T * size, line[:, 2] / 1e3]), 1)
            axis, height = points[:, :2], 1e3 * points[:, 2]
            peak = 12 * 10 ** rng.random() if is_large else rng.uniform(40, 200)
            peak *= np.exp(-height / scale_height) * _ripple(rng, len(axis), unevenness)
            sigma = rng.uniform(1, 3.1) * (3 if rng.random() < 0.02 else 1) * thickness * zoom
            _draw(light, axis, peak, np.hypot(sigma * _widening(rng, len(axis)), BLUR))
            axes.append(axis)
    return light, axes


def _field_lines(rng: np.random.Generator, count: int) -> list[np.ndarray]:
    """Follow the twisted field of some buried spots. Give rows of x, y and height, in AIA's pixels."""
    polarity = np.resize([1, -1], 2 * rng.integers(1, 6))
    spots = np.column_stack([polarity * rng.uniform(60, 130), 0 * polarity, -rng.uniform(25, 60, len(polarity))])
    spots[:, :2] += rng.normal(0, 48, (len(polarity), 2))
    flux = polarity * rng.lognormal(0, 0.3, len(polarity))

    def advance(points: np.ndarray) -> np.ndarray:
        pull = flux / cdist(points, spots) ** 3
        field = points * pull.sum(axis=1, keepdims=True) - pull @ spots
        return STEP * field / np.linalg.norm(field, axis=1, keepdims=True)

    paths = [(rng.choice(spots[::2], 8 * count + 20) + rng.normal(0, 36, (8 * count + 20, 3))) * [1, 1, 0]]
    while len(paths) * STEP < LONGEST:
        paths.append(paths[-1] + advance(paths[-1] + advance(paths[-1]) / 2))
    lines = []
    for path in np.stack(paths, axis=1):
        line = path[: np.argmax(path[:, 2] < 0)]
        is_wanted = len(line) * STEP >= SHORTEST and len(lines) < count
        if is_wanted and all(cdist(line[::12], other).min(axis=1).mean() > APART for other in lines):
            lines.append(line)
    twist = rng.normal(0, 0.0012)
    for line in lines:
        ground = line[:, :2] @ [1, 1j] * np.exp(1j * twist * line[:, 2])
        line[:, 0], line[:, 1] = ground.real, ground.imag
    return lines


def _from_patches(rng: np.random.Generator, side: int) -> tuple[np.ndarray, np.ndarray]:
    """Give patches of network, and rows of points along their flat field, which start in clumps. All are x + iy."""
    patches, flux = rng.uniform(-0.5, 1.5, (10, 2)) @ [side, 1j * side], rng.normal(size=10)
    liking = np.exp(rng.uniform(0, 1.5) * _blotches(rng, side, rng.uniform(10, 40))).ravel()
    y, x = np.divmod(rng.choice(liking.size, round(40 * 30 ** rng.random()), p=liking / liking.sum()), side)
    paths = [x + 1j * y]
    for _ in range(40):
        field = np.sum(flux / np.conj(paths[-1][:, None] - patches), axis=1)
        paths.append(paths[-1] + STEP * field / np.abs(field))
    return patches, np.transpose(paths)


def _standing_out(axes: list[np.ndarray], image: np.ndarray) -> list[np.ndarray]:
    """Keep the threads that show as ridges. In a mat, nearly any curve lies on one of the others by chance."""
    ridges = -ndimage.gaussian_laplace(image, RIDGE_SIGMA)
    ridges /= np.sqrt(ndimage.gaussian_filter(ridges**2, PATCH_SIGMA))
    heights = [np.median(ndimage.map_coordinates(ridges, axis.T[::-1], order=1, mode="nearest")) for axis in axes]
    return [axis for axis, height in zip(axes, heights, strict=True) if height > STANDS_OUT]


def _arc(rng: np.random.Generator, length: float, turning: float, tightening: float = 0) -> np.ndarray:
    """Give points a pixel apart round the origin, on a curve whose curvature grows by a share towards its ends."""
    curvature = 1 + tightening * np.linspace(-1, 1, round(length)) ** 2
    path = np.cumsum(np.exp(1j * (rng.uniform(0, 7) + turning * np.cumsum(curvature) / curvature.sum())))
    return np.column_stack([path.real - path.real.mean(), path.imag - path.imag.mean()])


def _ripple(rng: np.random.Generator, size: int, most: float) -> np.ndarray:
    """Give a factor that wanders along a curve."""
    return np.exp(rng.uniform(0, most) * np.sin(np.arange(size) / rng.uniform(8, 40) + rng.uniform(0, 7)))


def _widening(rng: np.random.Generator, size: int) -> np.ndarray:
    """Give a factor that, for one loop in five, grows from the feet to the top."""
    return (rng.uniform(1, 2.2) if rng.random() < 0.2 else 1) ** (np.sin(np.linspace(0, np.pi, size)) - 0.5)


def _draw(image: np.ndarray, axis: np.ndarray, peak: np.ndarray, sigma: np.ndarray | float) -> None:
    """Add a tube with a Gaussian cross-section."""
    tube = np.array(np.broadcast_arrays(*axis.T, sigma, peak * sigma, 0.0))
    add_tube(Band(image, image, image, image, step=1.0, sigma=0.0), tube, 1.0)


def _draw_filled(image: np.ndarray, axis: np.ndarray, peak: np.ndarray, sigma: np.ndarray) -> None:
    """Add an evenly filled cylinder whose light has this σ, as a row of blurred slices."""
    radius = 2 * np.sqrt(np.maximum(sigma**2 - BLUR**2, 0))
    normal = directions(axis, 1)[:, ::-1] * [1, -1]
    # As shares of the radius, at most a pixel apart.
    offsets = np.linspace(-1, 1, int(2 * radius.max()) + 4)[1:-1]
    depths = np.sqrt(1 - offsets**2)
    for offset, share in zip(offsets, depths / depths.sum(), strict=True):
        _draw(image, axis + offset * radius[:, None] * normal, share * peak * sigma / BLUR, BLUR)


def _blurred(image: np.ndarray, sigma: float) -> np.ndarray:
    """Smooth by a Gaussian that wraps round, which is much faster for a wide one."""
    spectrum = ndimage.fourier_gaussian(fft.rfft2(image.astype(np.float32)), sigma, n=image.shape[1])
    return fft.irfft2(spectrum, image.shape).astype(float)


def _blotches(rng: np.random.Generator, side: int, size: float) -> np.ndarray:
    field = _blurred(rng.standard_normal((side, side), np.float32), size)
    return field / field.std()


def _shadows(rng: np.random.Generator, side: int, chance: float) -> np.ndarray:
    """Give the share of the light that passes a dark lane and a step, each present by some chance."""
    passing = np.ones((side, side))
    for profile in (lambda beyond: np.exp(-0.5 * beyond**2), lambda beyond: np.tanh(beyond) / 2 + 0.5):
        if rng.random() < chance:
            centre, radius = rng.uniform(0, 1, 2) * side, rng.uniform(0.2, 0.7) * side
            from_centre = np.hypot(*(np.indices(passing.shape) - centre[:, None, None]))
            passing *= 1 - rng.uniform(0.3, 0.9) * profile((from_centre - radius) / 6 ** rng.random())
    return passing
