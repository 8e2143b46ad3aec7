"""Print the figures on field lines in docs/accuracy.rst. Needs AR 11158, which is downloaded once."""

import sys
import time
from pathlib import Path

import astropy.units as u
import numpy as np
from scipy.spatial import KDTree

import sunpy_wtmm as wtmm
from sunpy_wtmm._curves import Curves, arc_lengths, evenly_spaced
from sunpy_wtmm._curveset import curves_of
from sunpy_wtmm.data._magnetic import loops_of, magnetogram_of
from sunpy_wtmm.data._simulated import AIA_PIXEL, Telescope
from sunpy_wtmm.loopset import geometry_of

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from known_fields import KINDS, twist_of

# Each scene's seed, and its observer's longitude in degrees.
SCENES = ((10, 0), (11, 40))
# In pixels: a detected curve belongs to a true loop if it keeps this near, and a real curve is cut if it is this long.
SAME_LOOP, LONG = 1.5, 100
SHOWN = 1 / 3


def distances(points: np.ndarray, curve: np.ndarray) -> np.ndarray:
    """Give the distances of points from a curve; infinite if that is NaN."""
    curve = curve[np.isfinite(curve).all(axis=1)]
    return KDTree(evenly_spaced(curve, 0.5)).query(points)[0] if len(curve) > 1 else np.full(len(points), np.inf)


def simulated(kind: str) -> None:
    """Detect loops in images of a known field, and compare their lines with the truth. No length counts as wrong."""
    lengths, fields, covered, handed = [], [], [], []
    for seed, longitude in SCENES:
        field = KINDS[kind](seed)
        truth = loops_of(field, seed, 35)
        region = Telescope(seed, longitude * u.deg, AIA_PIXEL, 1.0).observe(truth)
        found = wtmm.detect_loops(region.map)
        lines = wtmm.fit_field_lines(found, magnetogram_of(field, seed, longitude * u.deg))
        for index, row in enumerate(lines.summary):
            curve = curves_of(found).xy(index)
            apart = [np.percentile(distances(curve, curves_of(region.loops).xy(k)), 75) for k in range(len(truth))]
            if min(apart) > SAME_LOOP:
                continue
            xyz, samples = truth[np.argmin(apart)].xyz, lines.samples(index)
            top, length = xyz[[np.linalg.norm(xyz, axis=1).argmax()]], arc_lengths(xyz)[-1] * u.Mm
            lengths.append(abs(float(row["length"] / length) - 1))
            fields.append(abs(np.log(samples["field"][samples["height"].argmax()].value / np.linalg.norm(field(top)))))
            if row["status"] == "ok":
                covered.append(abs(row["length"] - length) < 2 * row["length_error"])
                handed.append(row["twist"].value * twist_of(field, top)[0] > 0)
    print(
        f"{kind}: {len(lengths)} curves, length right to 15% {np.mean(np.array(lengths) < 0.15):.0%}, "
        f"within two errors {np.mean(covered):.0%}, field at the top {np.median(np.nan_to_num(fields, nan=1)):.0%}, "
        f"sign of twist {np.mean(handed):.0%}"
    )


def as_a_circle(curve: np.ndarray, count: int) -> np.ndarray:
    """Continue a curve, whose points are a pixel apart, from its last direction with its mean curvature."""
    headings = np.unwrap(np.arctan2(*np.diff(curve, axis=0).T[::-1]))
    curvature = np.polyfit(np.arange(len(headings)), headings, 1)[0]
    ahead = headings[-1] + curvature * np.arange(1, count)
    return curve[-1] + np.column_stack([np.cos(ahead), np.sin(ahead)]).cumsum(axis=0)


def withheld(channel: int) -> None:
    """Fit a third of each long real curve, from one end and then from the other, and predict the far end."""
    loops = wtmm.detect_loops(wtmm.data.ar11158_map(channel), min_length=LONG * u.pix)
    geometry, misses = geometry_of(loops), []
    for flip in (0, 1):
        curves = [evenly_spaced(curves_of(loops).xy(k), 1)[:: (-1) ** (k + flip)] for k in range(len(loops))]
        parts = [curve[: round(SHOWN * len(curve))] for curve in curves]
        pieces = wtmm.LoopSet(Curves.from_xy(parts), geometry, {"method": "cut"})
        lines = wtmm.fit_field_lines(pieces, wtmm.data.ar11158_map("magnetogram"))
        for curve, part, line in zip(curves, parts, lines, strict=True):
            seen = geometry.from_angles(geometry.viewpoint.angles(line.cartesian.xyz.to_value(u.Mm).T))
            misses.append([distances(curve[-1:], each)[0] for each in (seen, as_a_circle(part, len(curve)))])
    line, circle = np.median(misses, axis=0)
    print(f"AR 11158, {channel} Å: {len(misses)} thirds, far end missed by {line:.1f} pixels, by a circle {circle:.1f}")


def whole_region() -> None:
    """Fit every curve of AR 11158."""
    smap, magnetogram = wtmm.data.ar11158_map(171), wtmm.data.ar11158_map("magnetogram")
    start = time.process_time()
    loops = wtmm.detect_loops(smap)
    detected = time.process_time()
    summary = wtmm.fit_field_lines(loops, magnetogram).summary
    print(f"AR 11158: {(time.process_time() - detected) / (detected - start):.1f} times the CPU time of detection")
    print(dict(zip(*(each.tolist() for each in np.unique(summary["status"], return_counts=True)), strict=True)))
    for name in ("misalignment", "potential_misalignment", "length", "length_error", "twist"):
        print(f"Median {name}: {np.nanmedian(summary[name]):.3g}")


if __name__ == "__main__":
    for each in KINDS:
        simulated(each)
    for wavelength in (171, 193):
        withheld(wavelength)
    whole_region()
