"""
Print the figures on stereoscopy in docs/accuracy.rst and docs/speed.rst.

Name sections to run only those: two_views, one_view, speed. No scene here was used to fit the weights.
"""

import itertools
import sys
import time
from collections import defaultdict
from collections.abc import Callable

import astropy.units as u
import numpy as np
from scipy.spatial import cKDTree

import sunpy_wtmm as wtmm
from sunpy_wtmm._curves import arc_lengths, evenly_spaced
from sunpy_wtmm._curveset import curves_of
from sunpy_wtmm.data._simulated import Telescope
from training.stereo.scenes import AIA, EUVI, field_lines, scene

SEEDS = range(1, 5)
# The kind of scene, degrees apart, and the two pixel sizes.
SCENES = [
    ("field lines", 7, (EUVI, EUVI)),
    ("field lines", 25, (AIA, AIA)),
    ("field lines", 45, (1.0, 1.0)),
    ("field lines", 90, (1.0, 1.0)),
    ("tall", 25, (1.0, 1.0)),
    ("flare", 25, (1.0, 1.0)),
    ("limb", 25, (1.0, 1.0)),
    ("one layer", 7, (EUVI, EUVI)),
    ("one layer", 15, (AIA, EUVI)),
    ("two layers", 7, (EUVI, EUVI)),
    ("unrelated", 12, (EUVI, EUVI)),
]
# Scores are checked from the first of these on, and all else from the default score on.
SCORE_BINS, DEFAULT_SCORE = [0.3, 0.5, 0.7, 0.9, 1.0], 0.5


def in_mm(loop: object) -> np.ndarray:
    """Give a curve's Cartesian points."""
    return loop.cartesian.xyz.to_value(u.Mm).T


def two_views() -> None:
    """Go from images to 3D, and check the loops, their errors, their full lengths and their scores."""
    print("scene: loops, share right, median error in Mm, share within twice the stated error")
    scored, lengths = {"simulated": [], "real": []}, []
    for kind, separation, pixels in SCENES:
        count, errors, stated = 0, [], []
        for seed in SEEDS:
            truth = scene(kind, seed, separation, pixels)
            a, b = (wtmm.detect_loops(smap) for smap in truth.maps)
            loops = wtmm.reconstruct_loops(a, b, maps=truth.maps, min_score=SCORE_BINS[0])
            names, misses, _ = truth.identify([in_mm(loop) for loop in loops])
            summary = loops.summary
            scored["simulated" if truth.views else "real"] += zip(summary["score"], names >= 0, strict=True)
            count += np.count_nonzero(is_kept := summary["score"] >= DEFAULT_SCORE)
            for index in np.flatnonzero(is_kept & (names >= 0)):
                errors.append(misses[index])
                stated.append(loops.samples(index)["error"].to_value(u.Mm))
                if truth.views:
                    whole = arc_lengths(in_mm(truth.views[0].loops_3d[names[index]]))[-1]
                    lengths.append(
                        [summary[name][index].value / whole for name in ("length", "full_length", "full_length_error")]
                    )
        figures = f"{count / len(SEEDS):.1f}"
        if errors:
            error = np.concatenate(errors)
            figures += (
                f" {len(errors) / count:.2f} {np.median(error):.2f} {np.mean(error < 2 * np.concatenate(stated)):.2f}"
            )
        print(f"{kind}, {separation}°, {pixels}: {figures}", flush=True)

    seen, full, full_error = np.transpose(lengths)
    is_given = np.isfinite(full)
    print(f"length: median {np.median(seen):.2f} of the whole. full_length: given for {is_given.mean():.2f},", end=" ")
    off = np.abs(full - 1)[is_given]
    covered = np.mean(off < 2 * full_error[is_given])
    print(f"median error {np.median(off):.3f}, within twice the stated error {covered:.2f}")
    for name, pairs in scored.items():
        scores, is_right = np.transpose(pairs)
        for low, high in itertools.pairwise(SCORE_BINS):
            within = (scores >= low) & (scores <= high)
            print(f"{name}, scored {low} to {high}: {is_right[within].mean():.2f} of {within.sum()} right")


def one_view() -> None:
    """Fit arcs to field lines, whole or cut or as detected, from up to 60° beside the vertical."""
    parts = {"whole": np.s_[:], "top half": np.s_[50:150], "one leg and the top": np.s_[:150]}
    rows = defaultdict(list)
    for seed, longitude in enumerate(np.linspace(-50, 65, 12), 1):
        view = Telescope(seed, longitude * u.deg, 0.8 * u.arcsec, 2.0, field=440).observe(field_lines(seed, 15))
        lengths = np.array([arc_lengths(in_mm(loop))[-1] for loop in view.loops_3d])
        cases = {
            name: (wtmm.LoopSet.from_coords([loop[part] for loop in view.loops], view.map), lengths)
            for name, part in parts.items()
        }
        # A detected curve is held to the length of the loop that it lies nearest to.
        detected = wtmm.detect_loops(view.map)
        axes = [cKDTree(evenly_spaced(curves_of(view.loops).xy(index), 0.5)) for index in range(len(lengths))]
        curves = map(curves_of(detected).xy, range(len(detected)))
        nearest = [np.argmin([axis.query(curve)[0].mean() for axis in axes]) for curve in curves]
        cases["detected"] = detected, lengths[nearest]
        for name, (loops, true) in cases.items():
            summary = wtmm.deproject_loops(loops).summary
            rows[name] += zip(summary["length"].value / true, summary["length_error"].value / true, strict=True)
    for name, pairs in rows.items():
        ratios, errors = np.transpose(pairs)
        is_given = np.isfinite(ratios)
        off, error = np.abs(ratios - 1)[is_given], errors[is_given]
        print(
            f"{name}: given for {is_given.mean():.2f} of {len(ratios)}, median error {np.median(off):.3f}, "
            f"stated {np.median(error):.3f}, within twice the stated error {np.mean(off < 2 * error):.2f}"
        )


def seconds(call: Callable[[], object]) -> float:
    """Give the processor time of the quicker of two calls."""
    times = []
    for _ in range(2):
        start = time.process_time()
        call()
        times.append(time.process_time() - start)
    return min(times)


def compare_times(name: str, maps: tuple[object, ...], **options: object) -> None:
    """Time the matching, with the images and without, against the detection of at most 300 loops in each."""
    a, b = (wtmm.detect_loops(smap, **options)[:300] for smap in maps)
    detection = seconds(lambda: [wtmm.detect_loops(smap, threads=1, **options) for smap in maps])
    with_images = seconds(lambda: wtmm.reconstruct_loops(a, b, maps=maps))
    without = seconds(lambda: wtmm.reconstruct_loops(a, b))
    print(
        f"{name}, {len(a)} against {len(b)}: {with_images:.1f} s, {with_images / detection:.1f} times their detection;",
        end=" ",
    )
    print(f"without the images {without:.1f} s, {without / detection:.1f} times", flush=True)


def speed() -> None:
    """Time real structure in two pixel sizes, and one very crowded region."""
    compare_times("Two EUVIs", scene("one layer", 1, 7, (EUVI, EUVI)).maps)
    compare_times("Two AIAs", scene("one layer", 1, 20, (AIA, AIA)).maps)
    crowd = wtmm.data.simulated_pair(count=450, pixel_size=0.2 * u.arcsec, exposure=30)
    # Sensitive enough to find 300 in such a crowd.
    compare_times("Crowded", tuple(view.map for view in crowd), sensitivity=1.5, max_width=40 * u.pix)


if __name__ == "__main__":
    sections = {section.__name__: section for section in (two_views, one_view, speed)}
    for chosen in sys.argv[1:] or sections:
        sections[chosen]()
