"""Stereoscopic pairs with a known truth: simulated loops of several kinds, and the TRACE image laid on surfaces."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import astropy.units as u
import numpy as np
import sunpy.map
from astropy.time import Time
from scipy import ndimage
from scipy.spatial import cKDTree
from sunpy.map import GenericMap

import sunpy_wtmm as wtmm
from sunpy_wtmm._curves import Curves, evenly_spaced
from sunpy_wtmm._curves.stacked import at_shares
from sunpy_wtmm._curveset import curves_of
from sunpy_wtmm._image import repair_defects
from sunpy_wtmm.data import SimulatedRegion
from sunpy_wtmm.data._model import (
    BLUR,
    CENTRE,
    POINTS_PER_LOOP,
    SOLAR_RADIUS,
    ModelLoop,
    model_loops,
    onto_sphere,
    stonyhurst,
)
from sunpy_wtmm.data._simulated import TIME, Telescope
from sunpy_wtmm.loopset import geometry_of

# In these kinds each observer sees another simulated region.
STRANGERS = ("strange field lines", "strange arches")
# The other kinds are "one layer", "two layers" and "unrelated".
SIMULATED = ("arches", "field lines", "arcade", "tall", "flare", "limb", *STRANGERS)
# In arcseconds.
AIA, EUVI = 0.6, 1.59
MM_PER_ARCSEC = 0.725
# In the coarser pixels: a curve is right if this share of it is this near to a loop in both views, and in parallax.
RIGHT_SHARE, NEAR_ON_SKY, NEAR_IN_PARALLAX = 0.7, 2.0, 1.5
# A layer's picture has this many pixels a side, each of this many Mm.
PICTURE, PICTURE_PIXEL = 512, 0.42
# In Mm: the step along a field line, the longest line, and how far from the region's centre one may stray.
STEP, LONGEST, REACH = 1.5, 400, 135


def field_lines(seed: int, count: int, scatter: float = 18) -> list[ModelLoop]:
    """Trace the field of buried spots, scattered by some Mm about two poles, and twist it away from a potential one."""
    rng = np.random.default_rng([seed, 5])
    polarity = np.resize([1, -1], 6)
    poles = polarity * rng.uniform(25, 60) * np.exp(2j * np.pi * rng.random())
    place = poles + rng.normal(0, scatter, (6, 2)) @ [1, 1j]
    spots = np.column_stack([place.real, place.imag, -rng.uniform(10, 24, 6)])
    flux = polarity * rng.lognormal(0, 0.3, 6)

    def advance(points: np.ndarray) -> np.ndarray:
        apart = points[:, None] - spots
        field = np.einsum("s,ps,psc->pc", flux, np.sum(apart**2, axis=2) ** -1.5, apart)
        return STEP * field / np.linalg.norm(field, axis=1, keepdims=True)

    feet = rng.choice(spots[::2], 20 * count) * [1, 1, 0] + rng.normal(0, 14, (20 * count, 3)) * [1, 1, 0]
    paths = [feet]
    while len(paths) * STEP < LONGEST:
        paths.append(paths[-1] + advance(paths[-1] + advance(paths[-1]) / 2))
    twist, loops = rng.normal(0, 0.004), []
    for path in np.stack(paths, axis=1):
        arch = path[: np.argmax(path[:, 2] < 0)]
        if len(arch) * STEP < 50 or np.abs(arch[:, :2]).max() > REACH or len(loops) == count:
            continue
        turned = arch[:, :2] @ [1, 1j] * np.exp(1j * twist * arch[:, 2])
        [xyz] = at_shares(onto_sphere(turned.real, turned.imag, arch[:, 2])[None], np.linspace(0, 1, POINTS_PER_LOOP))
        if all(np.mean(cKDTree(other.xyz).query(xyz)[0]) > 4 for other in loops):
            loops.append(ModelLoop(xyz, rng.uniform(0.45, 1.4), 15 * 8 ** rng.random(), CENTRE / SOLAR_RADIUS))
    return loops


def as_drawn(view: SimulatedRegion, rng: np.random.Generator) -> wtmm.LoopSet:
    """Imitate careful drawing: some loops are overlooked, most stop short of their feet, and all wander a little."""
    curves = []
    for index in range(len(view.loops)):
        axis = evenly_spaced(curves_of(view.loops).xy(index), 1.0)
        head, tail = (np.minimum(rng.exponential(0.06, 2), 0.4) * len(axis)).astype(int)
        axis = axis[head : len(axis) - tail]
        knots = np.arange(-15, len(axis) + 15, 15)
        wander = [np.interp(np.arange(len(axis)), knots, rng.normal(0, 0.2, len(knots))) for _ in "xy"]
        if rng.random() < 0.85:
            curves.append(axis + np.transpose(wander))
    return wtmm.LoopSet(Curves.from_xy(curves), geometry_of(view.loops), {"method": "from_coords"})


@dataclass(frozen=True)
class Layer:
    """A part of the TRACE image, laid like a cloth over a smooth surface above the model's region."""

    picture: np.ndarray
    heights: np.ndarray

    @classmethod
    def random(cls, rng: np.random.Generator) -> "Layer":
        """Cut the picture anywhere, at any angle and either way round, and raise hills under it."""
        angle, mirror = rng.uniform(0, 2 * np.pi), rng.choice([-1, 1])
        y, x = (np.indices((PICTURE, PICTURE)) - PICTURE / 2) * rng.uniform(1.0, 1.25)
        turned = (mirror * x + 1j * y) * np.exp(1j * angle) + complex(*rng.uniform([480, 440], [620, 540]))
        picture = ndimage.map_coordinates(_trace(), [turned.imag, turned.real], order=1, mode="nearest")
        hills = ndimage.zoom(rng.random((count := rng.integers(4, 9), count)), PICTURE / count, mode="mirror")
        return cls(picture, rng.uniform(0, 15) + rng.uniform(20, 60) * (hills - hills.min()) / np.ptp(hills))

    def under(self, xyz: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Read the picture or the heights below points; NaN beyond their edge."""
        axes = onto_sphere(np.array([0, 1]), np.array([1, 0]), np.zeros(2)) - CENTRE
        axes -= np.outer(axes @ CENTRE, CENTRE) / SOLAR_RADIUS**2
        ground = xyz @ axes.T * SOLAR_RADIUS**2 / (xyz @ CENTRE)[..., None]
        where = np.moveaxis(ground / PICTURE_PIXEL + PICTURE / 2, -1, 0)
        if values is self.heights:
            return ndimage.map_coordinates(values, where, order=1, mode="nearest")
        return ndimage.map_coordinates(values, where, order=1, cval=np.nan)

    def seen_in(self, smap: GenericMap, pixel: float) -> np.ndarray:
        """Follow each pixel's sight line down to the surface. ``pixel`` is its size in Mm."""
        observer = smap.observer_coordinate.cartesian.xyz.to_value(u.Mm)
        sky = sunpy.map.all_coordinates_from_map(smap)
        rays = sky.heliographic_stonyhurst.cartesian.xyz.to_value(u.Mm).transpose(1, 2, 0) - observer
        rays /= np.linalg.norm(rays, axis=2, keepdims=True)
        ahead, height = -rays @ observer, np.zeros(rays.shape[:2])
        for _ in range(8):
            xyz = (
                observer
                + (ahead - np.sqrt((SOLAR_RADIUS + height) ** 2 - observer @ observer + ahead**2))[..., None] * rays
            )
            height += 0.7 * (self.under(xyz, self.heights) - height)
        return self.under(xyz, ndimage.gaussian_filter(self.picture, BLUR * pixel / PICTURE_PIXEL))


@cache
def _trace() -> np.ndarray:
    data = repair_defects(wtmm.data.trace_map().data.astype(np.float32), threads=1)[0]
    return np.maximum(data - np.percentile(data, 1), 1)


class Verdicts(NamedTuple):
    """How curves in space compare with a scene's truth."""

    names: np.ndarray
    """The loop that each curve follows, or -1."""
    misses: list[np.ndarray]
    """In Mm: each point's distance from that loop."""
    right_points: list[np.ndarray]
    """Whether each point lies on one loop in both views, or on a layer."""


@dataclass(frozen=True)
class Scene:
    """Two images, and the loops or the layers that both show."""

    kind: str
    separation: float
    maps: tuple[GenericMap, ...]
    views: Sequence[SimulatedRegion] = ()
    layers: Sequence[Layer] = ()

    def identify(self, curves: Sequence[np.ndarray]) -> Verdicts:
        """Compare curves in space with the truth."""
        names, misses = np.full(len(curves), -1), [np.full(len(curve), np.inf) for curve in curves]
        right_points = [np.zeros(len(curve), bool) for curve in curves]
        if self._shares_loops and len(curves):
            seen_on = _seen_on(curves, self.views, self._pixel)
            right_points = [near.any(axis=0) for near in seen_on]
            shares = np.array([near.mean(axis=1) for near in seen_on])
            names = np.where(shares.max(axis=1) >= RIGHT_SHARE, shares.argmax(axis=1), -1)
            for name in set(names.tolist()) - {-1}:
                loop = cKDTree(evenly_spaced(self.views[0].loops_3d[name].cartesian.xyz.to_value(u.Mm).T, 0.05))
                for index in np.flatnonzero(names == name):
                    misses[index] = loop.query(curves[index])[0]
        elif self.layers:
            names = np.arange(len(curves))
            for index, curve in enumerate(curves):
                height = np.linalg.norm(curve, axis=1) - SOLAR_RADIUS
                misses[index] = min(
                    (np.abs(height - each.under(curve, each.heights)) for each in self.layers), key=np.median
                )
            right_points = [each < self._depth for each in misses]
        is_right = [np.mean(each < self._depth) >= RIGHT_SHARE for each in misses]
        return Verdicts(np.where(is_right, names, -1), misses, right_points)

    @property
    def _shares_loops(self) -> bool:
        return bool(self.views) and self.kind not in STRANGERS

    @property
    def _pixel(self) -> float:
        """The coarser one, in Mm."""
        return MM_PER_ARCSEC * max(smap.scale[0].to_value(u.arcsec / u.pix) for smap in self.maps)

    @cached_property
    def _depth(self) -> float:
        """In Mm: how far from the truth a point is still right."""
        return NEAR_IN_PARALLAX * self._pixel / np.sin(np.radians(self.separation))


def scene(kind: str, seed: int, separation: float, pixels: tuple[float, float], count: int = 24) -> Scene:
    """Make a scene of one of the kinds, for observers some degrees apart who have these pixels."""
    rng = np.random.default_rng([seed, 7])
    middle = 8 + (rng.choice([-1, 1]) * rng.uniform(45, 68) if kind == "limb" else rng.uniform(-20, 20))
    telescopes = [
        Telescope(
            seed,
            (middle + way * separation / 2) * u.deg,
            pixel * u.arcsec,
            exposure=(pixel / AIA) ** 2,
            distance=distance,
            roll=rng.uniform(-10, 10),
            field=520 if kind in ("tall", "limb") else 400 if kind in SIMULATED else 330,
        )
        for way, pixel, distance in zip((1, -1), pixels, (0.97, 1.03), strict=True)
    ]
    if kind in SIMULATED:
        loops = _loops(kind, seed, count, rng)
        others = _loops(kind, seed + 10**6, count, rng) if kind in STRANGERS else loops
        views = [telescopes[0].observe(loops), telescopes[1].observe(others, shot=1)]
        return Scene(kind, separation, tuple(view.map for view in views), views)
    layers = [Layer.random(rng) for _ in range(1 if kind == "one layer" else 2)]
    shown = [layers[:1], layers[1:]] if kind == "unrelated" else [layers, layers]
    noise = rng.uniform(0.15, 0.6)
    maps = tuple(_photograph(telescope, each, noise, rng) for telescope, each in zip(telescopes, shown, strict=True))
    return Scene(kind, separation, maps, layers=[] if kind == "unrelated" else layers)


def _loops(kind: str, seed: int, count: int, rng: np.random.Generator) -> list[ModelLoop]:
    if kind == "arcade":
        # Many like loops side by side, some of them faint, which are easily taken for each other.
        dimming = rng.uniform(0.4, 1)
        return [replace(loop, brightness=dimming * loop.brightness) for loop in field_lines(seed, count + 8, scatter=8)]
    loops = (model_loops if kind.endswith("arches") else field_lines)(seed, count)
    if kind == "flare":
        return [replace(loop, scale_height=-rng.uniform(40, 100)) for loop in loops]
    if kind != "tall":
        return loops
    lift, raised = rng.uniform(1.5, 2.6), []
    for loop in loops:
        radius = np.linalg.norm(loop.xyz, axis=1, keepdims=True)
        xyz = loop.xyz / radius * (SOLAR_RADIUS + lift * (radius - SOLAR_RADIUS))
        raised.append(replace(loop, xyz=xyz, scale_height=60 * lift))
    return raised


def _photograph(telescope: Telescope, layers: list[Layer], noise: float, rng: np.random.Generator) -> GenericMap:
    """Add up the layers, as the corona is transparent. Each telescope has its own noise and uneven sensitivity."""
    header, pixel = telescope.header(Time(TIME))
    size = header["naxis1"]
    light = sum(layer.seen_in(sunpy.map.Map(np.empty((size, size)), header), pixel) for layer in layers)
    light *= np.exp(0.1 * ndimage.zoom(rng.normal(size=(6, 6)), size / 6, mode="mirror"))
    light += noise * np.sqrt(light / np.sqrt(telescope.exposure)) * rng.normal(size=light.shape)
    return sunpy.map.Map(light.astype(np.float32), header)


def _seen_on(curves: Sequence[np.ndarray], views: Sequence[SimulatedRegion], pixel: float) -> list[np.ndarray]:
    """Tell, for each curve, which of its points lie on each loop in both views."""
    coords = stonyhurst(np.concatenate(curves), views[0].map.date)
    near = np.ones((len(views[0].loops), len(coords)), bool)
    for view in views:
        points = np.nan_to_num(np.transpose(view.map.wcs.world_to_pixel(coords)))
        reach = NEAR_ON_SKY * pixel / (MM_PER_ARCSEC * view.map.scale[0].to_value(u.arcsec / u.pix))
        for index, row in enumerate(near):
            axis = evenly_spaced(curves_of(view.loops).xy(index), 0.25)
            # Most points are ruled out by the first view, or by the loop's box, which is much faster.
            row &= np.all((points > axis.min(axis=0) - reach) & (points < axis.max(axis=0) + reach), axis=1)
            row[row] = cKDTree(axis).query(points[row], distance_upper_bound=reach)[0] < reach
    return np.split(near, np.cumsum([len(curve) for curve in curves])[:-1], axis=1)
