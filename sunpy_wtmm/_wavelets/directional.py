"""
The directional wavelet transform of an image at all widths, and the clutter against which it is judged.

Each band holds the image smoothed for one width.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._runtime.compiled import compiled
from .._runtime.threads import map_on_rows, map_on_threads
from .filter_bank import ANGLES, BLOCK, filter_blocks
from .gaussian import level_blur, pyramid, smooth, smooth_row, smoothing_weights

# The smoothing of the bands, in their own pixels. The first resolves loops as thin as a telescope's blur; the second
# is twice as wide, and each further one doubles that on a grid half as fine.
FINEST_SIGMA, SIGMA = 0.85, 1.68
# In the band's pixels: the σ of the neighbourhood that the grain describes.
GRAIN_SIGMA = 12.0
# Without noise there is no clutter. Floors, as a share of the strongest direction and in the clean image's values.
CLUTTER_FLOOR, ROUNDING = 0.03, 1e-5
# In steps of the digitiser. Rounding and compression leave long, coherent ripples of about one step to hide.
QUANTUM_FLOOR = 0.25
# The share of the clutter that stays after loops are subtracted. Without noise, their model's errors would stand out.
REMAINDER_FLOOR = 0.2
# Clutter is the mean response in the fourth weakest direction, which is low enough to miss the loops of a crossing. It
# is averaged within a σ, in the band's pixels: a smaller one without the loops, to reach closer to moss.
IMAGE_REACH, REMAINDER_REACH = 8.0, 5.0
# What is averaged is the square root, or bright loops would hide dim ones beside them. In pure noise, the plain mean is
# this many times as large.
NOISE_SCALE = 1.078
# A band on a smaller grid than this holds no loop.
SMALLEST_GRID = 16


class Band(NamedTuple):
    """The image smoothed for one width. Sizes are in the band's own pixels, each ``step`` pixels of the image."""

    image: np.ndarray
    clutter: np.ndarray
    """Per block: how strongly texture and noise respond there."""
    grain_cos: np.ndarray
    grain_sin: np.ndarray
    """Per block: cosine and sine of twice the prevailing direction, times how much it prevails."""
    step: float
    sigma: float


class Maxima(NamedTuple):
    """The strongest response in each block of a band: where, in which direction, and how many times the clutter."""

    x: np.ndarray
    y: np.ndarray
    angle: np.ndarray
    contrast: np.ndarray


@dataclass(frozen=True)
class Transform:
    """The transform of one image, which has these gaps and was digitised in steps of ``quantum``."""

    gaps: np.ndarray | None
    quantum: float
    threads: int

    def of_image(self, image: np.ndarray, widest: float, halved: bool) -> list[tuple[Band, Maxima]]:
        """
        Analyse an image in the first two bands, and in all further ones whose σ is at most ``widest`` pixels.

        If its pixels are so fine that it is to be ``halved``, the second band is computed on the halved grid, and so
        reaches twice as far along a loop.
        """
        levels = int(max(halved, math.log2(min(widest / SIGMA, min(image.shape) / SMALLEST_GRID))))
        plans = [(image, 1, FINEST_SIGMA, 0.0)]
        halvings = pyramid(image, levels, "even", self.threads)
        plans += [(each, 2**k, SIGMA, level_blur(k)) for k, each in enumerate(halvings)]
        bands: list[tuple[Band, Maxima]] = []
        for level, step, sigma, blur in plans:
            smoothed = smooth(level, math.sqrt(sigma**2 - blur**2), threads=self.threads)
            if halved and len(bands) == 1:
                smoothed, step, sigma = smoothed[::2, ::2].copy(), 2, sigma / 2
            activity, best = self._filter(smoothed, step, sigma)
            grain = _grain(activity, self.threads)
            clutter = np.maximum(_into_clutter(activity, IMAGE_REACH, self.threads), self._floor)
            bands.append((Band(smoothed, clutter, *grain, float(step), sigma), _maxima(best, clutter)))
        return bands

    def of_remainder(self, band: Band, original: Band) -> tuple[Band, Maxima]:
        """Analyse a band again after loops were taken out of it. Its grain stays, since those loops revealed it."""
        floor = np.maximum(REMAINDER_FLOOR * original.clutter, self._floor)
        activity, best = self._filter(band.image, int(band.step), band.sigma)
        clutter = np.maximum(_into_clutter(activity, REMAINDER_REACH, self.threads), floor)
        return band._replace(clutter=clutter), _maxima(best, clutter)

    @property
    def _floor(self) -> float:
        return max(ROUNDING, QUANTUM_FLOOR * self.quantum)

    def _filter(self, image: np.ndarray, step: int, sigma: float) -> tuple[np.ndarray, np.ndarray]:
        activity, best = filter_blocks(image, sigma, self.threads)
        if self.gaps is not None:
            _fill_activity(activity, self.gaps[:: BLOCK * step, :: BLOCK * step])
        return activity, best


def _maxima(best: np.ndarray, clutter: np.ndarray) -> Maxima:
    x, y, angle, strength = best.reshape(4, -1)
    return Maxima(x, y, angle, strength / clutter.ravel())


def _fill_activity(activity: np.ndarray, gaps: np.ndarray) -> None:
    """Give gaps the activity round them. Their smooth filling would make everything beside them look significant."""
    weight = smooth(~gaps, GRAIN_SIGMA / BLOCK) + np.float32(1e-6)
    for each in activity:
        np.copyto(each, smooth(each * ~gaps, GRAIN_SIGMA / BLOCK) / weight, where=gaps)


def _into_clutter(activity: np.ndarray, reach: float, threads: int) -> np.ndarray:
    """
    Average the response in a direction in which no loop runs: that is what texture and noise can do there.

    The activity is overwritten, as it is too large to copy.
    """
    roots = np.sqrt(activity, out=activity)
    clutter, weights = np.empty(activity.shape[1:], np.float32), smoothing_weights(reach / BLOCK)
    shape = (*clutter.shape, ANGLES)
    map_on_rows(lambda top, bottom: _clutter_rows(roots, weights, clutter, top, bottom), shape, threads)
    return clutter


@compiled
def _clutter_rows(roots: np.ndarray, weights: np.ndarray, clutter: np.ndarray, top: int, bottom: int) -> None:
    width = clutter.shape[1]
    local = np.empty((ANGLES, width), np.float32)
    for y in range(top, bottom):
        for direction in range(ANGLES):
            smooth_row(roots[direction], y, weights, local[direction])
        for x in range(width):
            first = second = third = fourth = np.float32(np.inf)
            strongest = np.float32(0)
            for direction in range(ANGLES):
                value = local[direction, x]
                fourth, third = min(fourth, max(third, value)), min(third, max(second, value))
                second, first = min(second, max(first, value)), min(first, value)
                strongest = max(strongest, value)
            clutter[y, x] = max(np.float32(NOISE_SCALE) * fourth**2, np.float32(CLUTTER_FLOOR) * strongest**2)


def _grain(activity: np.ndarray, threads: int) -> tuple[np.ndarray, np.ndarray]:
    def local_sum(weights: np.ndarray) -> np.ndarray:
        return smooth(np.einsum("a,ayx->yx", weights, activity), GRAIN_SIGMA / BLOCK)

    doubled = np.arange(ANGLES, dtype=np.float32) * np.float32(2 * np.pi / ANGLES)
    total, cos, sin = map_on_threads(local_sum, [np.ones_like(doubled), np.cos(doubled), np.sin(doubled)], threads)
    return cos / (total + ROUNDING), sin / (total + ROUNDING)
