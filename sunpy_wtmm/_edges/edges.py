"""Maxima chains of one image at any number of scales."""

import math

import numpy as np

from .._curves import Curves
from .._wavelets.gaussian import level_blur, pyramid, smooth
from .._wavelets.scales import modulus_per_gradient
from .chains import chain_maxima
from .maxima import find_maxima

# A scale moves to a coarser grid only if its σ is still this many pixels there, so that maxima stay well sampled.
SIGMA_ON_REDUCED_GRID = 2.4
# In σ. Nearer a border than this, a maximum owes too much to how the image was continued.
BORDER_MARGIN = 1.5
# The same rule for gaps: the largest share of the Gaussian's weight that may fall on filled-in pixels.
FILLED_WEIGHT = 0.05


def _level_for(sigma: float) -> int:
    return max(0, math.floor(math.log2(sigma / SIGMA_ON_REDUCED_GRID)))


class EdgeFinder:
    """Keeps the reduced grids that scales up to ``largest_sigma`` share."""

    def __init__(self, image: np.ndarray, gaps: np.ndarray | None, largest_sigma: float) -> None:
        self._shape = image.shape
        self._widest = min(image.shape) / (2 * BORDER_MARGIN)
        levels = _level_for(min(largest_sigma, self._widest))
        self._images = pyramid(image, levels, "odd")
        self._gaps = None if gaps is None else pyramid(gaps.astype(np.float32), levels, "even")

    def chains(self, sigma: float, *, central_fraction: float = 1.0, threads: int = 1) -> Curves:
        """Find all chains of two or more points, with ``x``, ``y``, ``modulus`` and ``argument`` as float32."""
        # Past the widest σ the margins cover the image, so nothing is found at any larger one either.
        sigma = min(sigma, self._widest)
        level = _level_for(sigma)
        step = 2**level
        remaining = math.sqrt((sigma / step) ** 2 - level_blur(level) ** 2)
        allowed = self._inside_margins(level, sigma, central_fraction)
        if self._gaps is not None:
            allowed &= smooth(self._gaps[level], remaining) < FILLED_WEIGHT
        maxima = find_maxima(self._images[level], remaining, allowed, threads)
        maxima.points[:3] *= np.array([[step], [step], [modulus_per_gradient(sigma) / step]], np.float32)
        return chain_maxima(maxima)

    def _inside_margins(self, level: int, sigma: float, central_fraction: float) -> np.ndarray:
        inside = []
        for size, reduced in zip(self._shape, self._images[level].shape, strict=True):
            margin = max(BORDER_MARGIN * sigma, size * (1 - math.sqrt(central_fraction)) / 2)
            position = np.arange(reduced) * 2**level
            inside.append((position >= margin) & (position <= size - 1 - margin))
            inside[-1][[0, -1]] = False
        return np.logical_and.outer(*inside)
