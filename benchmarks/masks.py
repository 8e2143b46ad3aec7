"""Print the figures on masks in docs/accuracy.rst."""

import time

import numpy as np
from scipy import ndimage
from skimage import draw
from sunpy.map import Map

import sunpy_wtmm as wtmm

SEEDS = range(1, 7)


def accuracy() -> None:
    """Draw the true loops of simulated regions as masks, and score the curves that come back."""
    print("thickness in pixels: f1, whole-loop f1, offset in pixels")
    regions = [wtmm.data.simulated_region(seed=seed) for seed in SEEDS]
    distances = [ndimage.distance_transform_edt(region.loops.to_labels().data == 0) for region in regions]
    for thickness in (1, 3, 5):
        rows = []
        for region, distance in zip(regions, distances, strict=True):
            found = wtmm.LoopSet.from_labels(Map(distance <= thickness // 2, region.map.meta))
            score = wtmm.compare_loops(found, region.loops)
            rows.append([score.f1, score.whole_loop_f1, (score.offset / region.map.scale[0]).value])
        print(f"{thickness}: {np.mean(rows, axis=0).round(2)}", flush=True)


def speed() -> None:
    """Time 2,000 crossing arcs in 4096 x 4096 pixels."""
    random, mask = np.random.default_rng(0), np.zeros((4096, 4096), bool)
    for _ in range(2000):
        rows, columns = draw.circle_perimeter(0, 0, random.integers(30, 150))
        on_arc = (np.arctan2(rows, columns) - random.uniform(0, 2 * np.pi)) % (2 * np.pi) < random.uniform(1.5, 3)
        mask[rows[on_arc] + random.integers(150, 3946), columns[on_arc] + random.integers(150, 3946)] = True
    smap = Map(ndimage.binary_dilation(mask), wtmm.data.simulated_region().map.meta)
    start = time.process_time()
    loops = wtmm.LoopSet.from_labels(smap)
    print(f"{len(loops)} curves in {time.process_time() - start:.1f} s of one core")


if __name__ == "__main__":
    accuracy()
    speed()
