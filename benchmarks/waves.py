"""
Print the figures on motions, oscillations and tracks in docs/accuracy.rst and docs/speed.rst.

Name sections to run only those: growth, noise, search, limit, real, tracks. The real sequences are looked for in the
folder that SUNPY_WTMM_DATA_DIR names; see CONTRIBUTING.md.
"""

import itertools
import os
import resource
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import astropy.units as u
import numpy as np
import sunpy.map
from astropy.time import Time
from scipy import ndimage, signal
from sunpy.coordinates import Helioprojective
from sunpy.map import GenericMap

import sunpy_wtmm as wtmm
from sunpy_wtmm import data
from sunpy_wtmm.tracking import Motion
from sunpy_wtmm.tracking._oscillations.finding import oscillations_in

CADENCE = 12 * u.s
# On the disk, in Mm.
AIA_PIXEL = 0.44
# In pixels: the part of a real image that is moved with a loop.
SWAYED_RADIUS = 45


def noise() -> None:
    """Count the false alarms of fit_oscillation, and check its errors on a damped wave, in series of 60 points."""
    rng, t, trials = np.random.default_rng(0), np.arange(60), 300

    def white(size: int = len(t)) -> np.ndarray:
        return rng.normal(size=size)

    kinds = {
        "white": white,
        "red": lambda: signal.lfilter([1], [1, -0.8], white(200))[-len(t) :],
        "1/f": lambda: np.fft.irfft(np.fft.rfft(white(512)) / np.sqrt(np.arange(257) + 0.5))[: len(t)],
        "random walk": lambda: white().cumsum(),
        "running mean of 4": lambda: np.convolve(white(len(t) + 3), np.ones(4), "valid"),
        "Gaussian smoothing": lambda: ndimage.gaussian_filter1d(white(100), rng.uniform(1, 3))[20:80],
        "heavy tails": lambda: rng.standard_t(2, len(t)),
        "one wild point": lambda: white() + 10 * (t == rng.integers(3)),
        "one step": lambda: white() + 6 * (t > rng.integers(len(t))),
    }
    for name, make in kinds.items():
        alarms = [wtmm.fit_oscillation(t * CADENCE, make() * u.Mm).significant for _ in range(trials)]
        print(f"false alarms, {name}: {np.mean(alarms):.1%}")
    wave = 5 * np.exp(-t / 40) * np.cos(2 * np.pi * t / 11)
    fits = [wtmm.fit_oscillation(t * CADENCE, (wave + kinds["red"]() / 2) * u.Mm) for _ in range(trials // 3)]
    truths = {"period": 11 * CADENCE, "amplitude": 5 * u.Mm, "damping_time": 40 * CADENCE, "phase": 0 * u.deg}
    for name, truth in truths.items():
        within = [abs(getattr(fit, name) - truth) < 2 * getattr(fit, f"{name}_error") for fit in fits]
        print(f"{name} within two stated errors, in red noise: {np.mean(within):.0%}")


def search() -> None:
    """Count the loops that find_oscillations calls significant, given motions of 15 sections instead of images."""
    rng, sections, trials = np.random.default_rng(0), np.linspace(0.05, 0.95, 15), 200

    def white(frames: int) -> np.ndarray:
        # Neighbouring sections share their pixels.
        return np.sqrt(3) * ndimage.uniform_filter1d(rng.normal(size=(frames, len(sections))), 3, mode="wrap")

    def motion(values: np.ndarray) -> Motion:
        times = Time("2014-03-01") + np.arange(len(values)) * CADENCE
        errors, angles = np.ones(values.shape) * u.Mm, np.zeros((len(sections), 2))
        return Motion(times, sections * u.Mm, values * u.Mm, errors, angles, Helioprojective(), 1 * u.arcsec)

    def kink(t: np.ndarray) -> np.ndarray:
        return np.outer(np.exp(-t) * np.sin(2 * np.pi * (3 * t + rng.uniform())), np.sin(np.pi * sections))

    def on_a_stretch(shifts: np.ndarray) -> np.ndarray:
        return rng.uniform(3, 20) * np.outer(shifts, np.exp(-(((sections - rng.uniform()) / 0.3) ** 2))) + white(100)

    kinds = {
        "white noise": lambda: white(100),
        "red noise": lambda: signal.lfilter([1], [1, -0.8], white(150), axis=0)[50:] + white(100),
        "a random walk": lambda: white(100).cumsum(axis=0) + white(100),
        "a smooth wander": lambda: 8 * ndimage.gaussian_filter1d(white(140), 3, axis=0)[20:-20] + white(100),
        "a slower one": lambda: 12 * ndimage.gaussian_filter1d(white(160), 6, axis=0)[30:-30] + white(100),
        "jumps to a neighbour and back": lambda: on_a_stretch((rng.random(100) < 0.04).cumsum() % 2),
        "a neighbour that brightens": lambda: on_a_stretch(
            np.exp(-0.5 * (rng.uniform(0, 20) - np.arange(100) / 5) ** 2)
        ),
        "three damped cycles of 3 sigma in 30 frames": lambda: 3 * kink(np.linspace(0, 1, 30)) + white(30),
    }
    for name, make in kinds.items():
        table = oscillations_in([motion(make()) for _ in range(trials)], (0, np.inf))
        print(f"significant, {name}: {np.mean(table['significant']):.1%}")


def real_maps(name: str) -> list[GenericMap]:
    """Open one of the real sequences."""
    if "SUNPY_WTMM_DATA_DIR" not in os.environ:
        raise FileNotFoundError(f"needs {name} in SUNPY_WTMM_DATA_DIR")
    return [sunpy.map.Map(path) for path in sorted(Path(os.environ["SUNPY_WTMM_DATA_DIR"], name).iterdir())]


def scatter(displacement: u.Quantity) -> float:
    """Give the white noise of a series in AIA's pixels, from its second differences."""
    return np.nanstd(np.diff(displacement.to_value(u.Mm), 2)) / np.sqrt(6) / AIA_PIXEL


def swayed(maps: list[GenericMap], loop: wtmm.LoopSet, shifts: np.ndarray) -> Iterator[GenericMap]:
    """Move the middle of a loop across itself, with all that lies beside it."""
    points = np.column_stack([loop.samples(0)[name].value for name in "yx"])
    middle = len(points) // 2
    dy, dx = points[middle + 3] - points[middle - 3]
    grid = np.indices(maps[0].data.shape)
    share = np.exp(-0.5 * (np.linalg.norm(grid.T - points[middle], axis=-1).T / SWAYED_RADIUS) ** 4)
    moved = share > 1e-3
    push = np.outer([dx, -dy], share[moved]) / np.hypot(dx, dy)
    for smap, shift in zip(maps, shifts, strict=True):
        image = smap.data.astype(float)
        image[moved] = ndimage.map_coordinates(image, grid[:, moved] + shift * push, mode="nearest")
        yield sunpy.map.Map(image, smap.meta)


def limit() -> None:
    """Plant sways in the twelve best loops of the real 12 s sequence, and count those found with the period to 5%."""
    maps, rng = real_maps("aia_12s"), np.random.default_rng(0)
    loops = wtmm.detect_loops(maps[len(maps) // 2], min_length=50 * u.pix)[:12]
    times = np.arange(len(maps)) * CADENCE
    for amplitude, shortest, longest in [(0.05, 50, 130), (0.1, 50, 130), (0.1, 200, 300), (0.4, 200, 300)]:
        found = 0
        for index in range(len(loops)):
            period = rng.uniform(shortest, longest) * u.s
            shifts = amplitude * np.sin((times / period + rng.uniform()) * u.cycle).value
            [row] = wtmm.find_oscillations(swayed(maps, loops[[index]], shifts), loops[[index]])
            found += bool(abs(row["period"] / period - 1) < 0.05)
        print(f"{amplitude} px, {shortest} to {longest} s: found in {found} of {len(loops)} loops")


def real() -> None:
    """Search both real sequences as they are, and time that beside detecting the loops in every frame."""
    for name in ("aia_12s", "aia_sequence"):
        maps = real_maps(name)
        loops = wtmm.detect_loops(maps[len(maps) // 2], min_length=30 * u.pix)
        noises = [scatter(each.displacement[:, len(each.distance) // 2]) for each in wtmm.measure_motion(maps, loops)]
        table, searching = timed(wtmm.find_oscillations, maps, loops)
        detecting = sum(timed(wtmm.detect_loops, smap)[1] for smap in maps)
        smallest = np.nanmedian(table["smallest_amplitude"].to_value(u.Mm)) / AIA_PIXEL
        print(f"{name}: {len(loops)} loops, median noise {np.nanmedian(noises):.3f} px")
        print(f"  median stated limit {smallest:.2f} px at {np.nanmax(table['at_period']):.0f}")
        print(f"  search {searching:.1f} s, detection in every frame {detecting:.1f} s")
        table[table["significant"]]["loop", "false_alarm_probability", "period", "amplitude", "Tx", "Ty"].pprint_all()


def tracks() -> None:
    """Tell how steady the lasting tracks of the real limb arcade are."""
    maps = real_maps("aia_sequence")
    found, seconds = timed(wtmm.track_loops, maps)
    changes, noises = [], []
    for track in found[found.summary["frames"] >= 20]:
        lengths = [loop[1:].separation(loop[:-1]).arcsec.sum() for loop in track.loops]
        changes.append(np.median(np.abs(np.diff(lengths))) / np.median(lengths))
        loop = track.loops[len(lengths) // 2]
        noises.append(scatter(track.displacement(loop[len(loop) // 2])))
    print(f"{len(changes)} tracks of 20 or more of {len(maps)} frames, in {seconds:.1f} s")
    print(f"  change of length {np.median(changes):.1%}, noise {np.nanmedian(noises):.2f} px")
    print(f"  noise above 0.3 px in {np.mean(np.greater(noises, 0.3)):.0%} of them")


def growth() -> None:
    """Give the time and memory for 100 and for 1,000 simulated frames, and the time of a fit of 200 and 2,000."""
    # Each runs in a process of its own, so that the peak memory is its own.
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for name, count in itertools.product(("find_oscillations", "track_loops"), (100, 1000)):
            seconds, mebibytes = pool.submit(cost, name, count).result()
            print(f"{name}, {count} frames: {seconds:.1f} s, process of {mebibytes:.0f} MiB")
    for count in (200, 2000):
        series = (np.arange(count) * CADENCE, np.random.default_rng(0).normal(size=count) * u.Mm)
        seconds = min(timed(wtmm.fit_oscillation, *series)[1] for _ in range(3))
        print(f"fit_oscillation, {count} points: {seconds:.3f} s")


def cost(name: str, count: int) -> tuple[float, float]:
    """Give the seconds that a function takes on frames from a generator, without making them, and the peak memory."""
    cycle = data.simulated_sequence(frames=10, cadence=CADENCE, period=10 * CADENCE, damping_time=np.inf * u.s)
    first, rng, making = cycle[0], np.random.default_rng(0), []

    def frame(index: int) -> GenericMap:
        image = rng.poisson(cycle[index % len(cycle)].map.data.clip(0)).astype(np.float32)
        return sunpy.map.Map(image, {**first.map.meta, "date-obs": (first.map.date + index * CADENCE).isot})

    def frames(count: int) -> Iterator[GenericMap]:
        for index in range(count):
            smap, seconds = timed(frame, index)
            making.append(seconds)
            yield smap

    def run(count: int) -> None:
        making.clear()
        loops = [first.loops] if name == "find_oscillations" else []
        getattr(wtmm, name)(frames(count), *loops, solar_rotation=False)

    run(len(cycle))
    seconds = timed(run, count)[1] - sum(making)
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def timed(function: Callable, *arguments: object) -> tuple:
    """Give a function's result, and the processor time that it took."""
    start = time.process_time()
    return function(*arguments), time.process_time() - start


if __name__ == "__main__":
    # Growth comes first, while this process is small: on Linux a child's peak memory starts from its parent's.
    sections = {each.__name__: each for each in (growth, noise, search, limit, real, tracks)}
    for name in sys.argv[1:] or sections:
        try:
            sections[name]()
        except FileNotFoundError as error:
            print(f"Skipping {name}: {error}")
