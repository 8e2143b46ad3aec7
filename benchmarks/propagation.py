"""
Print the figures on running waves in docs/accuracy.rst.

Name sections to run only those: planted, false_alarms, real. The real sequences are looked for in the folder that
SUNPY_WTMM_DATA_DIR names; see CONTRIBUTING.md.
"""

import sys

import astropy.units as u
import numpy as np
import sunpy.map
from astropy.table import QTable
from scipy import ndimage
from sunpy.map import GenericMap
from waves import AIA_PIXEL, CADENCE, real_maps, timed

import sunpy_wtmm as wtmm
from sunpy_wtmm import data

FRAMES, LENGTH, LOOPS = 100, 60, 40
KM_PER_S = u.km / u.s
# In pixels of the 12 s sequence: the roots of two fans, and the centres and radii of all that has long loops.
FAN_ROOTS = np.array([[160, 235], [272, 135]])
CROWDED = np.array([[165, 240, 40], [290, 70, 100], [0, 70, 110]])


def searched(shares: np.ndarray, seed: int = 0) -> QTable:
    """Search still loops side by side, with 900 counts in a pixel, whose light changes by (loops, frames, pixels)."""
    rng, first = np.random.default_rng(seed), data.simulated_region(count=0).map
    images = rng.poisson(900 * (1 + np.repeat(shares, 10, axis=0).swapaxes(0, 1))).astype(float)
    maps = [
        sunpy.map.Map(image, {**first.meta, "date-obs": (first.date + index * CADENCE).isot})
        for index, image in enumerate(images)
    ]
    lines = [maps[0].wcs.pixel_to_world([0, LENGTH - 1], [y, y]) for y in 10 * np.arange(len(shares)) + 4.5]
    loops = wtmm.LoopSet.from_coords(lines, maps[0])
    return wtmm.find_propagating_waves(maps, loops, width=7 * u.pix, solar_rotation=False, remove_jitter=False)


def planted() -> None:
    """Plant sines of 40 to 150 km/s and 150 to 320 s."""
    rng, seconds = np.random.default_rng(0), np.arange(FRAMES)[:, None] * CADENCE.value
    speed, period = rng.uniform(40, 150, LOOPS) * rng.choice([-1, 1], LOOPS), rng.uniform(150, 320, LOOPS)
    cycles = (seconds - 1000 * AIA_PIXEL * np.arange(LENGTH) / speed[:, None, None]) / period[:, None, None]
    for amplitude in (0.02, 0.004):
        table = searched(amplitude * np.sin(2 * np.pi * cycles))
        miss = np.abs(table["speed"] - speed * KM_PER_S)[table["significant"]]
        shares = (miss / np.abs(speed * KM_PER_S)[table["significant"]]).value
        covered = np.mean(miss < 2 * table["speed_error"][table["significant"]])
        print(f"{amplitude:.1%}: found {len(miss)} of {LOOPS}; speed to a median {np.median(shares):.1%}", end=", ")
        print(f"at worst {shares.max():.1%}, within two errors in {covered:.0%}")


def false_alarms() -> None:
    """Count the waves in noise, and in patches that brighten at random by 5%, of a Gaussian's size and lifetime."""
    rng = np.random.default_rng(0)
    for name, sigmas in {"photon noise": None, "flicker in step": 500, "1.5 px": 1.5, "3 px": 3, "6 px": 6}.items():
        field = ndimage.gaussian_filter(rng.normal(size=(LOOPS, FRAMES, LENGTH)), (0, 4, sigmas or 0), mode="wrap")
        table = searched(0.05 * field / field.std() * bool(sigmas))
        print(f"{name}: {table['significant'].sum()} of {LOOPS}")


def replayed(maps: list[GenericMap], order: np.ndarray) -> list[GenericMap]:
    """Give each header another frame's image."""
    return [sunpy.map.Map(maps[index].data, smap.meta) for index, smap in zip(order, maps, strict=True)]


def lines_over_moss(smap: GenericMap, count: int) -> wtmm.LoopSet:
    """Lay straight lines at random over the parts of the 12 s sequence that have no long loops."""
    rng, lines = np.random.default_rng(1), []
    while len(lines) < count:
        angle, start = rng.uniform(0, 2 * np.pi), rng.uniform(0, len(smap.data), 2)
        line = start + np.outer(np.arange(rng.integers(35, 110)), [np.cos(angle), np.sin(angle)])
        is_clear = np.linalg.norm(line[:, None] - CROWDED[:, :2], axis=-1) > CROWDED[:, 2]
        if is_clear.all() and line.min() > 5 and line.max() < len(smap.data) - 5:
            lines.append(smap.wcs.pixel_to_world(*line[[0, -1]].T))
    return wtmm.LoopSet.from_coords(lines, smap)


def real() -> None:
    """Search both real sequences. Physics says that waves run up from the feet, below the speed of sound."""
    for name in ("aia_sequence", "aia_12s"):
        maps = real_maps(name)
        middle = maps[len(maps) // 2]
        loops = wtmm.detect_loops(middle, min_length=30 * u.pix)
        table, seconds = timed(wtmm.find_propagating_waves, maps, loops)
        waves = table[table["significant"]]
        slow, fast = np.percentile(np.abs(waves["speed"]), [10, 90])
        print(f"{name}: {len(waves)} of {len(loops)} loops, 80% from {slow:.0f} to {fast:.0f}, in {seconds:.1f} s")
        outwards = []
        for wave in waves:
            points = np.column_stack(middle.wcs.world_to_pixel(loops[wave["loop"]]))
            along = (u.Quantity([wave["from_distance"], wave["to_distance"]]) / u.Mm / AIA_PIXEL).value
            ends = points[np.minimum(along.astype(int), len(points) - 1)]
            if name == "aia_sequence":
                sky = middle.wcs.pixel_to_world(*ends.T)
                outwards.append(np.diff(np.hypot(sky.Tx, sky.Ty))[0] > 0)
            elif np.linalg.norm(points[:, None] - FAN_ROOTS, axis=-1).min() < 30:
                outwards.append(np.diff(np.linalg.norm(ends[:, None] - FAN_ROOTS, axis=-1).min(axis=1))[0] > 0)
        print(f"  away from the limb, or from a fan's root: {sum(outwards)} of {len(outwards)}")

    backwards = wtmm.find_propagating_waves(replayed(maps, np.arange(len(maps))[::-1]), loops)
    print(f"  played backwards: speeds times {np.nanmedian(backwards['speed'] / table['speed']):.2f}")
    shuffled = wtmm.find_propagating_waves(replayed(maps, np.random.default_rng(0).permutation(len(maps))), loops)
    print(f"  shuffled: {shuffled['significant'].sum()} waves")
    moss = wtmm.find_propagating_waves(maps, lines_over_moss(middle, 100))
    print(f"  lines over moss: {moss['significant'].sum()} of {len(moss)}")


if __name__ == "__main__":
    sections = {each.__name__: each for each in (planted, false_alarms, real)}
    for name in sys.argv[1:] or sections:
        try:
            sections[name]()
        except FileNotFoundError as error:
            print(f"Skipping {name}: {error}")
