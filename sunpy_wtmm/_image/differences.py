"""Telling the difference of two images from an image."""

import warnings

import numpy as np
from sunpy.map import GenericMap

from ..exceptions import WTMMWarning
from .sample import grid_values

# In pixels. Noise takes single pixels of a faint image below zero, but not the mean of a block.
BLOCK = 4
# At most about this many rows of blocks are looked at.
BLOCK_ROWS = 64
# A difference has at least this share of its blocks on either side of zero.
LEAST_SHARE = 0.15
# Its darkest and brightest blocks are those beyond this percentile, and the one is at least this share of the other.
TAIL, LEAST_BALANCE = 1, 0.25
# The same for a single image, which may well have had its median taken off. Real base differences reach 0.56.
LEAST_SINGLE_BALANCE = 0.5
# In standard errors of a block's mean: the noise alone reaches 2.3.
LEAST_DEPTH = 4


def warn_if_difference(smap: GenericMap) -> None:
    """Warn if a single image looks like a running or base difference."""
    if is_difference(smap):
        warn_of_differences("The Map scatters")


def warn_of_differences(subject: str) -> None:
    """Say what is wrong with differences."""
    warnings.warn(
        f"{subject} about zero, as a difference image or an unsharp mask does. In a difference, a loop that moves is "
        "a bright and a dark ridge beside its place, so its position and motion will be wrong; in both, its width is. "
        "Use the original images.",
        WTMMWarning,
        stacklevel=4,
    )


def is_difference(smap: GenericMap, *, in_sequence: bool = False) -> bool:
    """
    Tell whether a Map has about as much darkness below zero as light above.

    One frame of a sequence may be little but noise. A single image must show dark structure.
    """
    pixels = grid_values(smap.data)
    if np.count_nonzero(pixels < 0) <= LEAST_SHARE * np.count_nonzero(pixels):
        return False
    blocks = _blocks(smap)
    means = blocks.mean(axis=1)
    if not means.size or min(np.mean(means < 0), np.mean(means > 0)) < LEAST_SHARE:
        return False
    dark, bright = np.abs(np.percentile(means, [TAIL, 100 - TAIL]))
    if in_sequence:
        return bool(dark > LEAST_BALANCE * bright)
    error = np.median(blocks.std(axis=1, ddof=1)) / BLOCK
    return bool(dark > LEAST_SINGLE_BALANCE * bright and dark > LEAST_DEPTH * error)


def _blocks(smap: GenericMap) -> np.ndarray:
    """Give a row of pixels for each block that holds data."""
    rows, columns = (size // BLOCK for size in smap.data.shape)
    tops = BLOCK * np.arange(0, rows, rows // BLOCK_ROWS + 1)
    chosen = np.s_[(tops[:, None] + np.arange(BLOCK)).ravel(), : BLOCK * columns]
    values = np.array(smap.data[chosen], float)
    if np.shape(smap.mask) == smap.data.shape:
        values[np.asarray(smap.mask, bool)[chosen]] = np.nan
    blocks = values.reshape(len(tops), BLOCK, columns, BLOCK).swapaxes(1, 2).reshape(-1, BLOCK**2)
    return blocks[np.isfinite(blocks).all(axis=1) & blocks.any(axis=1)]
