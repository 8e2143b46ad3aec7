"""Arrays only: the motion common to a whole image, from the profiles of its `Landmarks`."""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from .following import followed
from .landmarks import FEWEST_PATCHES, PATCH_SIGMA
from .registration import Profiles, refined

# In frames: moss changes within minutes.
MEMORY = 10
# A frame whose shift has this many times the usual error shows only noise, which must not spread to the others.
HOPELESS = 5.0
# Jitter is subtracted at the frequencies where it has more than this many times the power expected by chance.
BEYOND_CHANCE = 2.0


class Jitter(NamedTuple):
    """The shift of each frame to the west and north, and its error, in pixels."""

    shift: np.ndarray
    error: np.ndarray
    unseen: float = 0.0
    """How much jitter the patches' own noise could hide in a frame, or feign."""


def common_shift(profiles: np.ndarray, pointing: np.ndarray, first: int) -> Jitter | None:
    """Find the jitter from profiles that were read at a rough ``pointing``; None if too few can be followed."""
    frames, count = len(profiles), profiles.shape[1] // 2
    readable = Profiles.of(profiles, np.repeat(PATCH_SIGMA, 2 * count))
    axes = np.repeat([0, 1], count)
    shifts, errors = refined(readable, followed(readable, first, np.zeros((frames, 2 * count)), axes), MEMORY)
    shifts += pointing[:, axes]
    results = [_consensus(shifts[:, axes == axis], errors[:, axes == axis]) for axis in (0, 1)]
    shift, error, noise = np.stack(results, axis=-1)
    return Jitter(shift, error, np.nanmedian(noise)) if np.isfinite(shift).all(axis=1).mean() > 0.5 else None


def _consensus(shifts: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Give the patches' mean shift, its error, and their noise. Those that move by themselves count for little."""
    shifts = np.ma.masked_invalid(shifts)
    common = np.ma.median(shifts, axis=1)
    for _ in range(4):
        shifts = shifts - np.ma.median(shifts - common[:, None], axis=0)
        misses = shifts - common[:, None]
        variances = np.ma.mean(misses**2, axis=0) + np.ma.masked_invalid(errors) ** 2
        # No patch counts for much more than the rest, as the brightest may well be part of a moving loop.
        variances = np.ma.maximum(variances, np.ma.median(variances) / 2) + 1e-12
        weights = 1 / variances
        common = np.ma.sum(weights * shifts, axis=1) / weights.sum(axis=1)
    shares = (weights / weights.sum(axis=1, keepdims=True)).filled(0)
    is_known = np.ma.count(shifts, axis=1) >= FEWEST_PATCHES / 2
    if not is_known.any():
        return np.full((3, len(shifts)), np.nan)
    error = np.sqrt(np.sum((shares * np.nan_to_num(errors)) ** 2, axis=1))
    is_known &= error <= HOPELESS * np.median(error[is_known])
    frames = np.arange(len(shifts))
    bridged = np.interp(frames, frames[is_known], common[is_known])
    kept, share_kept = _beyond_chance(bridged, is_known[:, None] * shares * misses.filled(0))
    return np.where(is_known, [kept, np.sqrt(share_kept) * error, error], np.nan)


def _beyond_chance(common: np.ndarray, misses: np.ndarray) -> tuple[np.ndarray, float]:
    """
    Keep of a mean shift the frequencies at which the patches agree, and tell what share of the noise they let through.

    Moss wanders by itself, and subtracting the mean of that would put the same false motion into every loop.
    """
    spectrum = fft.dct(common - common.mean(), norm="ortho")
    chance = ndimage.uniform_filter1d(np.sum(fft.dct(misses, axis=0, norm="ortho") ** 2, axis=1), 3)
    # A periodic jitter stands out by itself, and a random one together with the frequencies beside it.
    alone = spectrum**2 / (chance + 1e-12)
    excess = np.maximum(alone / 4, ndimage.uniform_filter1d(alone, 9))
    gains = 1 - np.minimum(BEYOND_CHANCE / (excess + 1e-12), 1) ** 2
    return fft.idct(gains * spectrum, norm="ortho"), float(np.mean(gains**2))
