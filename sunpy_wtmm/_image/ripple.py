"""Removing read-out interference: faint, exactly periodic stripes, which TRACE has in every image."""

import itertools
import math

import numpy as np
from scipy import fft

from .._wavelets.gaussian import smooth
from .._wavelets.noise import MEDIAN_DEVIATION_PER_SIGMA, SAMPLES

# In pixels: stripes are looked for in what a Gaussian of this σ leaves out.
DETAIL_SIGMA = 4.0
# In standard deviations of that detail: clipping keeps the Sun out of the spectrum, and bounds what can be removed.
CLIP = 2.0
# The spectrum's level is averaged over blocks of this side, and a peak's skirt reaches this far.
BLOCK, SKIRT = 16, 3
# Amplitudes, relative to that level, of a peak (chance: 3e-9 per frequency) and of its skirt.
PEAK, SKIRT_LEVEL = 5.0, 2.0
# A straight loop makes a whole ray in the spectrum. A peak must be this many times higher than its ray, at these
# distances from it.
ABOVE_RAY, RAY_OFFSETS = 1.6, np.array([-12, -10, -8, -6, 6, 8, 10, 12])
# A large image is searched only if a strip of this many pixels across its middle has ripple: twice TRACE's area.
TRIAL_PIXELS = 2**21


def remove_ripple(image: np.ndarray, threads: int) -> None:
    """Subtract, in place, the waves that stand out as isolated peaks in the image's spectrum."""
    height = math.ceil(TRIAL_PIXELS / image.shape[1])
    top = (len(image) - height) // 2
    if top >= height and _ripple(image[top : top + height], threads) is None:
        return
    if (ripple := _ripple(image, threads)) is not None:
        image -= ripple


def _ripple(image: np.ndarray, threads: int) -> np.ndarray | None:
    detail = smooth(image, DETAIL_SIGMA, threads=threads)
    np.subtract(image, detail, out=detail)
    limit = CLIP * np.median(np.abs(detail.ravel()[:: image.size // SAMPLES + 1])) / MEDIAN_DEVIATION_PER_SIGMA
    shape = tuple(fft.next_fast_len(size, real=True) for size in image.shape)
    spectrum = fft.rfft2(np.clip(detail, -limit, limit, out=detail), shape, workers=threads)
    amplitude = np.abs(spectrum)
    amplitude_over_level = amplitude / _block_means(amplitude)
    rows, columns = _isolated(amplitude, *np.divmod(np.flatnonzero(amplitude_over_level > PEAK), amplitude.shape[1]))
    if not len(rows):
        return None
    up, right = np.mgrid[-SKIRT : SKIRT + 1, -SKIRT : SKIRT + 1].reshape(2, -1, 1)
    skirts = (rows + up) % len(spectrum), np.clip(columns + right, 0, spectrum.shape[1] - 1)
    waves = spectrum[skirts] * (amplitude_over_level[skirts] > SKIRT_LEVEL)
    spectrum[:] = 0
    spectrum[skirts] = waves
    return fft.irfft2(spectrum, shape, overwrite_x=True, workers=threads)[: image.shape[0], : image.shape[1]]


def _block_means(array: np.ndarray) -> np.ndarray:
    """Give each value its block's mean, which is never quite 0."""
    rows, columns = (np.arange(0, max(size - BLOCK // 2, 1), BLOCK) for size in array.shape)
    heights, widths = np.diff(rows, append=len(array)), np.diff(columns, append=array.shape[1])
    means = np.add.reduceat(np.add.reduceat(array, columns, axis=1), rows, axis=0) / np.outer(heights, widths)
    return (means + np.finfo(np.float32).tiny).astype(np.float32).repeat(widths, axis=1).repeat(heights, axis=0)


def _isolated(amplitude: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Keep the peaks that lie on no ray."""
    height, width = amplitude.shape
    signed_rows = np.where(rows > height // 2, rows - height, rows)
    radius = np.hypot(signed_rows, columns)
    stretch = 1 + RAY_OFFSETS[:, None] / np.maximum(radius, RAY_OFFSETS.max())
    ray_rows, ray_columns = (np.rint(each * stretch).astype(int) for each in (signed_rows, columns))
    # A long loop's ray is so thin that rounding may miss it.
    beside = itertools.product((-1, 0, 1), repeat=2)
    ray = np.max([amplitude[(ray_rows + y) % height, (ray_columns + x).clip(0, width - 1)] for y, x in beside], (0, 1))
    kept = (radius > RAY_OFFSETS.max()) & (amplitude[rows, columns] > ABOVE_RAY * ray)
    return rows[kept], columns[kept]
