"""The motion common to a whole image, from patches of moss and bright points, which unlike loops fix both axes."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import fft, ndimage

from ..._geometry import Anchors, Geometry
from ..._sampling.strips import Patch
from .following import followed
from .registration import WIDEST_WINDOW, Profiles, offsets_for, refined

# In pixels: the largest jitter that is followed, and how far from the loops patches are sought.
LARGEST_JITTER, SEARCH_REACH = 10, 150
# A patch is treated as a loop this wide, in pixels, which gives it the widest window.
PATCH_SIGMA = np.array([WIDEST_WINDOW])
OFFSETS = offsets_for(LARGEST_JITTER, PATCH_SIGMA)
# In pixels: a patch's profile in x is the mean over about this much of y, and the other way round.
PATCH_SIGMA_ALONG = 8.0
MOST_PATCHES, FEWEST_PATCHES = 40, 6
# Gradients in a patch's weakest direction must have this share of the power in its strongest, and this much more than
# the noise. A loop, even a curved one, has less.
ROUNDNESS, ABOVE_NOISE = 0.25, 1.5
# In pixels: the smoothing of those gradients.
SMOOTHING = 1.5
# In frames: moss changes within minutes.
MEMORY = 10
# In standard errors: a patch this far from the others moves by itself.
OUTLIER = 3.0
# A frame whose shift has this many times the usual error shows only noise, which must not spread to the others.
HOPELESS = 5.0
# Jitter is subtracted at the frequencies where it has more than this many times the power expected by chance.
BEYOND_CHANCE = 2.0


class Jitter(NamedTuple):
    """The shift of each frame to the west and north, and its error, in pixels."""

    shift: np.ndarray
    error: np.ndarray


@dataclass(frozen=True, eq=False)
class Landmarks:
    """Patches of an image that turn with the Sun, each with a neighbouring point to the west and one to the north."""

    anchors: Anchors

    @classmethod
    def choose(cls, patch: Patch, geometry: Geometry, pixel: float, solar_rotation: bool) -> Self | None:
        """Take the patches with the most structure in every direction, if there are enough. ``pixel`` is in arcsec."""
        if len(corners := _corners(patch)) < FEWEST_PATCHES:
            return None
        centres = geometry.to_angles(corners + patch.corner)
        angles = centres + pixel * np.array([[0, 0], [1, 0], [0, 1]])[:, None]
        return cls(Anchors.at_angles(angles, geometry.viewpoint, solar_rotation=solar_rotation))

    def profiles_in(self, patch: Patch, geometry: Geometry) -> np.ndarray:
        """Give all patches' profiles to the west, and then all those to the north."""
        centres, to_west, to_north = self.anchors.pixels_in(geometry)
        rows = centres[:, None] + OFFSETS[:, None] * (to_north - centres)[:, None]
        steps = np.repeat(to_west - centres, len(OFFSETS), axis=0)
        squares = patch.strips(rows.reshape(-1, 2), steps, OFFSETS).reshape(-1, len(OFFSETS), len(OFFSETS))
        squares = np.concatenate([squares, squares.transpose(0, 2, 1)])
        weights = np.exp(-0.5 * (OFFSETS / PATCH_SIGMA_ALONG) ** 2)
        cover = weights @ np.isfinite(squares)
        return (weights @ np.nan_to_num(squares) / np.where(cover > 0.9 * weights.sum(), cover, np.nan)).astype("f4")


def _corners(patch: Patch) -> np.ndarray:
    """Give the x and y of separate places where the smaller eigenvalue of the structure tensor peaks."""
    values = patch.values
    if min(values.shape) <= 2 * WIDEST_WINDOW:
        return np.empty((0, 2))
    dx, dy = (ndimage.gaussian_filter(values, SMOOTHING, order=order) for order in [(0, 1), (1, 0)])
    pixel_noise = ndimage.laplace(values) ** 2 / 20
    xx, xy, yy, noise = (
        ndimage.gaussian_filter(each, PATCH_SIGMA_ALONG) for each in (dx * dx, dx * dy, dy * dy, pixel_noise)
    )
    noise /= 8 * np.pi * SMOOTHING**4
    mean, spread = (xx + yy) / 2 - noise, np.hypot((xx - yy) / 2, xy)
    weakest, strongest = mean - spread, mean + spread
    is_whole = ~ndimage.maximum_filter(patch.missing, 2 * WIDEST_WINDOW + 1, mode="constant", cval=True)
    is_fit = is_whole & (weakest > ROUNDNESS * strongest) & (weakest > ABOVE_NOISE * noise)
    merit = np.where(is_fit, weakest / np.maximum(noise, np.finfo(float).tiny), 0)
    y, x = np.nonzero(is_fit & (merit == ndimage.maximum_filter(merit, 2 * WIDEST_WINDOW + 1)))
    return np.column_stack([x, y])[np.argsort(-merit[y, x], kind="stable")[:MOST_PATCHES]].astype(float)


def common_shift(profiles: np.ndarray, first: int) -> Jitter | None:
    """Find the jitter from the `Landmarks`' profiles, in order of time; None if too few of them can be followed."""
    frames, count = len(profiles), profiles.shape[1] // 2
    if not count:
        return None
    readable = Profiles.of(profiles, np.repeat(PATCH_SIGMA, 2 * count))
    axes = np.repeat([0, 1], count)
    shifts, errors = refined(readable, followed(readable, first, np.zeros((frames, 2 * count)), axes), MEMORY)
    results = [_consensus(shifts[:, axes == axis], errors[:, axes == axis]) for axis in (0, 1)]
    shift, error = np.stack(results, axis=-1)
    return Jitter(shift, error) if np.isfinite(shift).all(axis=1).mean() > 0.5 else None


def _consensus(shifts: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Average over the patches, giving little weight to those that move by themselves, in one frame or throughout."""
    shifts = np.ma.masked_invalid(shifts)
    common = np.ma.median(shifts, axis=1)
    for _ in range(4):
        shifts = shifts - np.ma.median(shifts - common[:, None], axis=0)
        misses = shifts - common[:, None]
        variances = np.ma.mean(misses**2, axis=0) + np.ma.masked_invalid(errors) ** 2
        # No patch counts for much more than the rest, as the brightest may well be part of a moving loop.
        variances = np.ma.maximum(variances, np.ma.median(variances) / 2) + 1e-12
        weights = 1 / (variances + (misses / OUTLIER) ** 2)
        common = np.ma.sum(weights * shifts, axis=1) / weights.sum(axis=1)
    shares = (weights / weights.sum(axis=1, keepdims=True)).filled(0)
    is_known = np.ma.count(shifts, axis=1) >= FEWEST_PATCHES / 2
    if not is_known.any():
        return np.full((2, len(shifts)), np.nan)
    error = np.sqrt(np.sum((shares * np.nan_to_num(errors)) ** 2, axis=1))
    is_known &= error <= HOPELESS * np.median(error[is_known])
    frames = np.arange(len(shifts))
    bridged = np.interp(frames, frames[is_known], common[is_known])
    kept, share_kept = _beyond_chance(bridged, is_known[:, None] * shares * misses.filled(0))
    return np.where(is_known, [kept, np.sqrt(share_kept) * error], np.nan)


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
