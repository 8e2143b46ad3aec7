"""Print the figures on single loops in docs/accuracy.rst and docs/speed.rst. Needs the TRACE image."""

import time
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import astropy.units as u
import numpy as np
import sunpy.map
from scipy import ndimage
from scipy.spatial import cKDTree

import sunpy_wtmm as wtmm
from sunpy_wtmm import data
from sunpy_wtmm._curves import evenly_spaced
from sunpy_wtmm._curveset import curves_of

SEEDS = range(1, 5)
LOOPS_PER_SCENE = {"Crowded, simulated": 40, "Planted in TRACE": 10}
# The ranges of the loops' peaks at their feet, in counts, and of their σ in pixels.
PEAKS, SIGMAS = (20, 120), (1.2, 3.0)
CLICKS, SHAKE = 6, 1.5


class Tube(NamedTuple):
    """A loop whose axis, peak and σ are known, in pixels."""

    axis: np.ndarray
    peak: np.ndarray
    sigma: float | np.ndarray


class Scene(NamedTuple):
    """A background, the same with tubes on it, and those tubes."""

    empty: sunpy.map.GenericMap
    full: sunpy.map.GenericMap
    tubes: list[Tube]


def painted(tube: Tube, shape: tuple[int, int]) -> np.ndarray:
    """Give a tube's image."""
    fine = ndimage.zoom(
        np.column_stack([tube.axis, *np.broadcast_arrays(tube.peak, tube.sigma)]), (5, 1), order=1, mode="nearest"
    )
    grid = np.stack(np.indices(shape)[::-1], axis=-1)
    distance, nearest = cKDTree(fine[:, :2]).query(grid, distance_upper_bound=5 * np.max(tube.sigma))
    return np.append(fine[:, 2], 0)[nearest] * np.exp(-0.5 * (distance / np.append(fine[:, 3], 1)[nearest]) ** 2)


def scenes(name: str, widening: float = 0) -> Iterator[Scene]:
    """Draw tubes that fade towards their tops, on the axes of simulated regions."""
    count = LOOPS_PER_SCENE[name]
    for seed in SEEDS:
        rng, region = np.random.default_rng(seed), data.simulated_region(seed=seed, count=count)
        shape = region.map.data.shape
        if "TRACE" in name:
            background = data.paper_region().data[: shape[0], 50 * seed :][:, : shape[1]].astype(float)
        else:
            background = rng.poisson(150 + 300 * ndimage.gaussian_filter(rng.normal(size=shape), 10)).astype(float)
        axes = [evenly_spaced(curves_of(region.loops).xy(index), 1.0) for index in range(count)]
        fading = [np.exp(-0.7 * np.sin(np.linspace(0, np.pi, len(axis)))) for axis in axes]
        tubes = [
            Tube(axis, np.exp(rng.uniform(*np.log(PEAKS))) * fade, rng.uniform(*SIGMAS))
            for axis, fade in zip(axes, fading, strict=True)
        ]
        if widening:
            arches = [np.sin(np.linspace(0, np.pi, len(axis))) for axis in axes]
            pairs = zip(tubes, arches, strict=True)
            tubes = [tube._replace(sigma=tube.sigma * (1 + widening) ** (arch - 0.5)) for tube, arch in pairs]
        light = rng.poisson(sum(painted(tube, shape) for tube in tubes))
        empty, full = (sunpy.map.Map(image, region.map.meta) for image in (background, background + light))
        yield Scene(empty, full, tubes)


def clicked(smap: sunpy.map.GenericMap, tube: Tube, rng: np.random.Generator) -> wtmm.LoopSet:
    """Trace from shaky clicks along a tube."""
    clicks = tube.axis[np.linspace(0, len(tube.axis) - 1, CLICKS).astype(int)] + rng.normal(0, SHAKE, (CLICKS, 2))
    return wtmm.trace_loop(smap, smap.wcs.pixel_to_world(*clicks.clip(0, len(smap.data) - 1).T))


def tracing(name: str, views: list[Scene]) -> None:
    """Trace ten loops of each scene, and the same places without them."""
    rng, distances, errors, found, imagined, seconds = np.random.default_rng(0), [], [], [], [], []
    for empty, full, tubes in views:
        for tube in tubes[:10]:
            start = time.process_time()
            loop = clicked(full, tube, rng)
            seconds.append(time.process_time() - start)
            distances.append(cKDTree(evenly_spaced(tube.axis, 0.1)).query(curves_of(loop).xy(0))[0])
            errors.append((loop.samples(0)["error"] / full.scale[0]).to_value(u.pix))
            found.append(loop.summary["significance"][0] >= 1)
            imagined.append(clicked(empty, tube, rng).summary["significance"][0] >= 1)
    right = np.mean([np.mean(each < 2) >= 0.9 for each in distances])
    distance, error = np.concatenate(distances), np.concatenate(errors)
    print(
        f"{name}: right {right:.0%}, offset {np.median(distance):.2f} px, within twice the error "
        f"{np.mean(distance < 2 * error):.0%}, significant {np.mean(found):.0%}, without the loop "
        f"{np.mean(imagined):.0%}, {np.median(seconds):.2f} s of CPU"
    )


def photometry(name: str, views: list[Scene]) -> None:
    """Measure all loops along their true axes."""
    rows: dict[str, list[np.ndarray]] = {"brightness": [], "width": []}
    for _, full, tubes in views:
        loops = wtmm.LoopSet.from_coords([full.wcs.pixel_to_world(*tube.axis.T) for tube in tubes], full)
        result = wtmm.measure_loops(full, loops)
        for index, tube in enumerate(tubes):
            table = result.samples(index)
            truths = {"brightness": tube.peak, "width": np.sqrt(8 * np.log(2)) * tube.sigma * full.scale[0].value}
            for column, true in truths.items():
                rows[column].append(np.array([table[column].value, table[f"{column}_error"].value]) / true)
    for column, parts in rows.items():
        ratio, error = np.ma.compress_cols(np.ma.masked_invalid(np.hstack(parts)))
        print(
            f"{name}, {column}: measured / true {np.median(ratio):.3f}, median error "
            f"{np.median(np.abs(ratio - 1)):.0%}, within twice the error {np.mean(np.abs(ratio - 1) < 2 * error):.0%}"
        )


def widening(name: str) -> None:
    """Measure loops that are twice as wide at their tops as at their feet."""
    shares = []
    for _, full, tubes in scenes(name, widening=1):
        loops = wtmm.LoopSet.from_coords([full.wcs.pixel_to_world(*tube.axis.T) for tube in tubes], full)
        result = wtmm.measure_loops(full, loops)
        for index, tube in enumerate(tubes):
            width = result.samples(index)["width"].value
            known = np.isfinite(width)
            shares.append(np.polyfit(np.log(tube.sigma)[known], np.log(width[known]), 1)[0])
    print(f"{name}: quartiles of the share of a doubling that is seen", np.percentile(shares, [25, 50, 75]).round(2))


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "No clear loop")
    for kind in LOOPS_PER_SCENE:
        its_views = list(scenes(kind))
        tracing(kind, its_views)
        photometry(kind, its_views)
        widening(kind)
