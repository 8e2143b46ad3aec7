"""Print the table of docs/how_to/images.rst. Name some raw AIA cut-outs, or leave that to SUNPY_WTMM_DATA_DIR."""

import os
import sys
import warnings
from collections.abc import Callable
from pathlib import Path

import astropy.units as u
import numpy as np
from scipy import ndimage
from sunkit_image.enhance import mgn
from sunpy.map import GenericMap, Map

import sunpy_wtmm as wtmm


def on_values(change: Callable[[np.ndarray], np.ndarray]) -> Callable[[GenericMap], GenericMap]:
    """Apply a function of an array to a Map."""
    return lambda smap: Map(change(smap.data.astype(float)), smap.meta)


def unsharp(values: np.ndarray) -> np.ndarray:
    """Subtract the image as smoothed over a few widths of a loop."""
    return values - ndimage.gaussian_filter(values, 5)


STEPS = {
    "Gain and offset": on_values(lambda values: values / 2.9 - 100),
    "Rotation by 30 degrees": lambda smap: on_values(np.asarray)(smap).rotate(30 * u.deg),
    "Binning by 2 x 2": lambda smap: on_values(np.asarray)(smap).superpixel([2, 2] * u.pix),
    "Square root": on_values(lambda values: np.sqrt(values.clip(0))),
    "Logarithm": on_values(lambda values: np.log(values.clip(1))),
    "Brightest 1% clipped": on_values(lambda values: values.clip(max=np.percentile(values, 99))),
    "Gaussian smoothing, 1 pixel": on_values(lambda values: ndimage.gaussian_filter(values, 1)),
    "Median of 3 x 3": on_values(lambda values: ndimage.median_filter(values, 3)),
    "Unsharp mask": on_values(unsharp),
    "Unsharp mask, clipped at 0": on_values(lambda values: unsharp(values).clip(0)),
    "MGN": on_values(lambda values: mgn(values.clip(1))),
}


def main(paths: list[Path]) -> None:
    """Compare the loops of each processed image with those of the raw one."""
    maps = [Map(path) for path in paths]
    raw = [wtmm.detect_loops(smap) for smap in maps]
    print(f"Means of {len(maps)} images. Step: share of the raw loops' length kept, share that is new, ratio of widths")
    for name, step in STEPS.items():
        rows = []
        for smap, before in zip(maps, raw, strict=True):
            after = wtmm.detect_loops(step(smap))
            result = wtmm.compare_loops(after, before, tolerance=2 * u.pix * smap.scale[0])
            widths = np.median(after.summary["width"]) / np.median(before.summary["width"])
            rows.append([result.recall, 1 - result.precision, float(widths)])
        print("{:30}{:6.0%}{:6.0%}{:6.2f}".format(name, *np.mean(rows, axis=0)))


if __name__ == "__main__":
    # The corners of a rotated image may be most of it.
    warnings.simplefilter("ignore", wtmm.WTMMWarning)
    folder = Path(os.environ.get("SUNPY_WTMM_DATA_DIR", "."), "aia_loops")
    if not (paths := list(map(Path, sys.argv[1:])) or sorted(folder.glob("*.fits"))[::2]):
        sys.exit(__doc__)
    main(paths)
