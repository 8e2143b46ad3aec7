"""Print the figures of docs/accuracy.rst. Name sections to run only those: tracing, trace, coarse, widths."""

import itertools
import sys

import astropy.units as u
import numpy as np
from scipy import ndimage
from sunkit_image.trace import occult2
from sunpy.map import GenericMap, Map

import sunpy_wtmm as wtmm
from sunpy_wtmm import data
from sunpy_wtmm.detect import FWHM_PER_SIGMA
from training.tracer.scenes import Scene

SCENES = {
    "AIA pixels": {},
    "Faint": {"exposure": 0.25},
}
SEEDS, TUNING_SEED = range(1, 5), 99
# OCCULT-2's smoothing, least curvature radius and threshold matter most.
OCCULT_GRID = [(nsm, rmin, 25, 1000, 1, 0.0, q) for nsm, rmin, q in itertools.product((3, 5, 7), (15, 45), (2.0, 3.5))]
OCCULT_ON_TRACE = (7, 45, 45, 1000, 1, 0.0, 2.0)
COARSE_PIXELS = [1.59, 2.4] * u.arcsec
COARSE_GRID = [(nsm, rmin, 10, 1000, 1, 0.0, q) for nsm, rmin, q in itertools.product((1, 3), (8, 15, 30), (1.0, 2.0))]


def occult(smap: GenericMap, settings: tuple[float, ...]) -> wtmm.LoopSet:
    """Run the peer, and give its loops in our form."""
    curves = occult2(smap.data.astype(np.float32), *settings)
    return wtmm.LoopSet.from_coords([smap.wcs.pixel_to_world(*np.transpose(c)) for c in curves if len(c) > 1], smap)


def scores(found: wtmm.LoopSet, region: data.SimulatedRegion) -> list[float]:
    """Score against the whole of every true loop, visible or not."""
    result = wtmm.compare_loops(found, region.loops)
    offset = float(result.offset / region.map.scale[0] / u.pix)
    return [result.precision, result.recall, result.f1, result.whole_loop_f1, offset]


def tracing() -> None:
    """Compare with OCCULT-2, tuned for each kind of scene on another seed."""
    print("scene, tracer: precision, recall, f1, whole-loop f1, offset in pixels")
    for name, options in SCENES.items():
        tuning = data.simulated_region(seed=TUNING_SEED, **options)
        best = max(OCCULT_GRID, key=lambda settings, on=tuning: scores(occult(on.map, settings), on)[2])
        regions = [data.simulated_region(seed=seed, **options) for seed in SEEDS]
        ours = np.mean([scores(wtmm.detect_loops(region.map), region) for region in regions], axis=0)
        theirs = np.mean([scores(occult(region.map, best), region) for region in regions], axis=0)
        print(f"{name}, detect_loops: {ours.round(2)}\n{name}, OCCULT-2 {best}: {theirs.round(2)}", flush=True)


def trace() -> None:
    """Count the long curves in the paper's region, where the truth is unknown."""
    smap = data.paper_region()
    found = {"detect_edges": wtmm.detect_edges(smap), "detect_loops": wtmm.detect_loops(smap)}
    found["OCCULT-2"] = occult(smap, OCCULT_ON_TRACE)
    for name, loops in found.items():
        print(f"{name}: {wtmm.length_statistics(loops)}")
    ours, theirs = (found[name] for name in ("detect_loops", "OCCULT-2"))
    for name, a, b in (("OCCULT-2's", ours, theirs), ("our", theirs, ours)):
        recall = wtmm.compare_loops(a, longer_than(b, 70 * u.pix * smap.scale[0])).recall
        print(f"share of {name} long loops that the other finds: {recall:.2f}")


def coarse() -> None:
    """Show both tracers the paper's region in larger pixels, and score them against what each finds in TRACE's own."""
    print("pixel, tracer: loops; f1 and whole-loop f1 against detect_loops, and against OCCULT-2, in TRACE's pixels")
    sharp = data.paper_region()
    references = [
        longer_than(loops, 20 * u.arcsec) for loops in (wtmm.detect_loops(sharp), occult(sharp, OCCULT_ON_TRACE))
    ]

    def agreement(found: wtmm.LoopSet) -> list[float]:
        results = [wtmm.compare_loops(found, reference, tolerance=2 * u.arcsec) for reference in references]
        return [round(value, 2) for result in results for value in (result.f1, result.whole_loop_f1)]

    for pixel in COARSE_PIXELS:
        smap = coarsened(sharp, pixel)
        ours = wtmm.detect_loops(smap)
        tried = [occult(smap, settings) for settings in COARSE_GRID]
        print(f"{pixel}, detect_loops: {len(ours)}; {agreement(ours)}")
        best = np.max([agreement(each) for each in tried], axis=0)
        print(f"{pixel}, OCCULT-2, the best of each figure: {best}", flush=True)


def coarsened(smap: GenericMap, pixel: u.Quantity) -> GenericMap:
    """Blur a Map to a σ of 0.8 of the new pixels, and sample it in them."""
    factor = float(pixel / smap.scale[0] / u.pix)
    blurred = ndimage.gaussian_filter(smap.data.astype(float), 0.8 * np.sqrt(factor**2 - 1))
    return Map(blurred, smap.meta).resample(np.round(u.Quantity(smap.dimensions) / factor))


def longer_than(loops: wtmm.LoopSet, length: u.Quantity) -> wtmm.LoopSet:
    """Select loops by their length."""
    return loops[loops.summary["length"] > length]


def widths() -> None:
    """Measure lone arcs of known width in each size of pixel."""
    print("pixel: measured over true width and brightness, their scatter, share of points within the stated error")
    for pixel in (0.2, 0.6, 1.6, 2.4):
        ratios, within = [], []
        for seed, sigma in enumerate(np.linspace(1, 3, 12) * max(0.6 / pixel, 1)):
            side, peak = round(70 * max(0.6 / pixel, 1) + 100 / pixel**0.5), 100
            distance = np.hypot(*np.indices((side, side)) - side / 2) - side / 3
            light = peak * np.exp(-0.5 * (distance / sigma) ** 2) * (np.arange(side) > side / 2)
            image = np.random.default_rng(seed).poisson(300 + light).astype(float)
            points = wtmm.detect_loops(Scene(image, pixel).as_map()).samples(0)
            misses = np.hypot(points["x"].value - side / 2, points["y"].value - side / 2) - side / 3
            within.append(np.mean(np.abs(misses) < points["error"].value / pixel))
            width = np.median(points["width"].value) / (FWHM_PER_SIGMA * sigma * pixel)
            ratios.append([width, np.median(points["brightness"].value) / peak])
        print(f"{pixel}: {np.mean(ratios, 0).round(2)} {np.std(ratios, 0).round(2)} {np.mean(within):.2f}", flush=True)


if __name__ == "__main__":
    sections = {section.__name__: section for section in (tracing, trace, coarse, widths)}
    for chosen in sys.argv[1:] or sections:
        sections[chosen]()
