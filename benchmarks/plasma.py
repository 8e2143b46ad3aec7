"""Print the figures on temperature and density in docs/accuracy.rst. Needs AR 11158 and the extra ``plasma``."""

import time
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import astropy.units as u
import numpy as np
import scipy.io
import sunpy.map
from demregpy.tresp import aia_tresp
from measurement import Tube, painted

import sunpy_wtmm as wtmm

WAVELENGTHS = (94, 131, 171, 193, 211, 335)
SCENES = 8
# In pixels: the σ of the telescope's blur, and the range of the tubes' own.
BLUR, SIGMAS = 0.94, (1.0, 2.2)
# The ranges of log T, and of the peak in a loop's brightest channel in DN/s. AR 11158's own loops have 30 to 200.
LOG_T, PEAKS = (5.8, 6.4), (30, 100)
CM_PER_PIXEL = 4.28e7


class Case(NamedTuple):
    """How the planted loops or the Maps depart from the ideal."""

    spread: float = 0.05
    rise: float = 0.0
    """Of log T, from end to end."""
    split: float = 0.0
    """In log T, between two parts with the same emission measure."""
    calibration: float = 0.0
    """Each channel is this share too bright or too faint, at random."""
    shift: float = 0.0
    """In pixels: each channel but 171 Å is this far off, in a random direction."""
    thickness: float = 1.0
    light: float = 1.0


CASES = {
    "One temperature": Case(),
    "A spread of 0.15": Case(spread=0.15),
    "A spread of 0.3": Case(spread=0.3),
    "Two temperatures, a factor of 2.5 apart": Case(split=0.4),
    "Twice as hot at one end": Case(rise=0.3),
    "Calibration off by 20%": Case(calibration=0.2),
    "Channels half a pixel apart": Case(shift=0.5),
    "Unresolved": Case(thickness=0.15),
    "No loop": Case(light=0),
}


class Loop(NamedTuple):
    """What was planted."""

    axis: np.ndarray
    log_t: np.ndarray
    density: float


def rates(log_t: np.ndarray, case: Case) -> np.ndarray:
    """Give the DN/s for 1 cm⁻⁵, with a row for each channel."""
    table = scipy.io.readsav(str(aia_tresp))
    centres = log_t[:, None] + np.array([-0.5, 0.5])[:, None, None] * case.split
    weights = np.exp(-0.5 * ((table["logt"] - centres) / case.spread) ** 2).sum(axis=0)
    return table["tr"] @ (weights / weights.sum(axis=1, keepdims=True)).T


def scenes(real: list[sunpy.map.GenericMap], case: Case) -> Iterator[tuple[list[sunpy.map.GenericMap], list[Loop]]]:
    """Plant nine arches in the real images, with their photon noise. Every case has the same arches."""
    for seed in range(SCENES):
        rng, loops, light = np.random.default_rng(seed), [], np.zeros((len(real), 500, 500))
        for row, column in np.ndindex(3, 3):
            radius = rng.uniform(40, 65)
            angle = rng.uniform(0, 2 * np.pi) + np.arange(0, rng.uniform(2, 3), 1 / radius)
            axis = 85 + radius * np.column_stack([np.cos(angle), np.sin(angle)])
            log_t = rng.uniform(*LOG_T) + case.rise * np.linspace(-0.5, 0.5, len(axis))
            sigma = case.thickness * rng.uniform(*SIGMAS)
            seen = np.hypot(sigma, BLUR)
            peaks = rates(log_t, case) * np.sqrt(2 * np.pi) * sigma**2 / seen * CM_PER_PIXEL
            squared = rng.uniform(*PEAKS) / peaks.mean(axis=1).max()
            cell = light[:, 165 * row :, 165 * column :][:, :170, :170]
            cell += [painted(Tube(axis, case.light * squared * peak, seen), (170, 170)) for peak in peaks]
            loops.append(Loop(axis + 165 * np.array([column, row]), log_t, np.sqrt(squared)))
        yield [observed(smap, each, real[2], case, rng) for smap, each in zip(real, light, strict=True)], loops


def observed(
    smap: sunpy.map.GenericMap, light: np.ndarray, reference: sunpy.map.GenericMap, case: Case, rng: np.random.Generator
) -> sunpy.map.GenericMap:
    """Add light to a real image, and give it the reference's pointing and time but for the case's faults."""
    gain, direction = 1 + case.calibration * rng.choice([-1, 1]), rng.uniform(0, 2 * np.pi)
    meta = {**reference.meta, "wavelnth": smap.meta["wavelnth"], "exptime": smap.meta["exptime"]}
    if smap is not reference:
        meta["crpix1"] += case.shift * np.cos(direction)
        meta["crpix2"] += case.shift * np.sin(direction)
    return sunpy.map.Map(gain * (smap.data + rng.poisson(light * meta["exptime"])), meta)


def score(name: str, real: list[sunpy.map.GenericMap], case: Case) -> None:
    """Measure the planted loops along their true axes."""
    rows, slopes = [], []
    for maps, loops in scenes(real, case):
        curves = wtmm.LoopSet.from_coords([maps[2].wcs.pixel_to_world(*loop.axis.T) for loop in loops], maps[2])
        found = wtmm.measure_plasma(maps, curves, degradation=1)
        for index, (loop, row) in enumerate(zip(loops, found.summary, strict=True)):
            truths = {"temperature": 10 ** loop.log_t.mean() * u.K, "density": loop.density * u.cm**-3}
            ratios = [float(row[column + end] / true) for column, true in truths.items() for end in ("", "_error")]
            rows.append([*ratios, row["temperature_spread"], row["misfit"], row["density_is_lower_limit"]])
            along = np.log10(found.samples(index)["temperature"].to_value(u.K))
            if case.rise and (known := np.isfinite(along)).mean() > 0.5:
                slopes.append(np.polyfit(loop.log_t[known], along[known], 1)[0])
    table = np.array(rows)
    given = table[np.isfinite(table[:, 0])]
    print(f"{name}: {len(given) / len(table):.0%} of {len(table)} get values")
    if not case.light:
        return
    for label, (ratio, error) in {"temperature": given.T[:2], "density": given.T[2:4]}.items():
        print(
            f"  {label} / true {np.median(ratio):.2f}, median error {np.median(np.abs(ratio - 1)):.1%}, "
            f"within twice the stated {np.mean(np.abs(ratio - 1) < 2 * error):.0%}"
        )
    spread, misfit, is_limit = table[np.isfinite(table[:, 4]), 4:].T
    print(
        f"  spread {np.median(spread):.2f}, misfit {np.median(misfit):.1f}, spread over 0.12 or misfit over 3 "
        f"{np.mean((spread > 0.12) | (misfit > 3)):.0%}, lower limits {np.mean(is_limit):.0%}"
    )
    if slopes:
        print(f"  rise / true {np.median(slopes):.2f}")


def own_loops(real: list[sunpy.map.GenericMap]) -> None:
    """Measure the loops that two of the channels show."""
    for smap in (real[2], real[4]):
        loops, start = wtmm.detect_loops(smap), time.process_time()
        summary = wtmm.measure_plasma(real, loops, degradation=1).summary
        print(f"Found at {smap.wavelength}: {Counter(summary['status'].tolist())}, {time.process_time() - start:.1f} s")
        for column in ("temperature", "density", "temperature_spread", "misfit"):
            print(f"  quartiles of {column}:", np.nanpercentile(np.asarray(summary[column]), [25, 50, 75]))
        print(f"  lower limits: {summary['density_is_lower_limit'].sum()}")


if __name__ == "__main__":
    images = [wtmm.data.ar11158_map(wavelength) for wavelength in WAVELENGTHS]
    own_loops(images)
    for title, each_case in CASES.items():
        score(title, images, each_case)
