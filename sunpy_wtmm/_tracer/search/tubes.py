"""
A loop as a tube with a Gaussian cross-section, and how it is taken out of a band.

A tube is an array with a column per point and the rows named below, in the image's pixels and values.
"""

import math

import numpy as np

from ..._curves.splines import norm
from ..._runtime.compiled import compiled, inlined
from ..._wavelets.directional import Band
from ..._wavelets.filter_bank import BLOCK

# FLUX is the peak times σ, which smoothing leaves unchanged.
X, Y, SIGMA, FLUX, ERROR = range(5)
ROWS = 5

# The share of a tube's response that taking it out may leave behind, because no real loop is quite Gaussian, and
# within how many σ of its axis.
MODEL_ERROR, LEFTOVER_REACH = 0.08, 1.5
# In σ: round Gaussians this far apart merge into a tube that shows no beads.
BLOB_SPACING = 1.5


def median(row: np.ndarray) -> float:
    """Give the median of a short row, in a tenth of the time of `numpy.median`."""
    ordered = np.sort(row)
    return float(ordered[len(row) // 2] + ordered[(len(row) - 1) // 2]) / 2


@compiled
def add_tube(band: Band, tube: np.ndarray, sign: float) -> None:
    """Add or subtract a tube as a row of round Gaussians, which is how the band sees it."""
    image, step, size = band.image, band.step, tube.shape[1]
    in_y, in_x = np.empty(image.shape[0], np.float32), np.empty(image.shape[1], np.float32)
    spacing = norm(tube[X, 1] - tube[X, 0], tube[Y, 1] - tube[Y, 0]) / step + 1e-6
    a = i = 0
    while a < size - 1:
        x, y, sigma = tube[X, i] / step, tube[Y, i] / step, math.sqrt((tube[SIGMA, i] / step) ** 2 + band.sigma**2)
        b = min(i + max(int(BLOB_SPACING * sigma / spacing), 1), size - 1)
        share = math.sqrt((tube[X, b] - tube[X, a]) ** 2 + (tube[Y, b] - tube[Y, a]) ** 2) / (2 * step)
        peak, reach = tube[FLUX, i] / (step * sigma), 3.5 * sigma
        left, right = max(math.ceil(x - reach), 0), min(int(x + reach) + 1, image.shape[1])
        height = sign * peak * share / (math.sqrt(2 * math.pi) * sigma)
        top, bottom = max(math.ceil(y - reach), 0), min(int(y + reach) + 1, len(image))
        _fill_bell(in_x, right - left, left - x, sigma, height)
        _fill_bell(in_y, bottom - top, top - y, sigma, 1.0)
        for row in range(bottom - top):
            for column in range(right - left):
                image[np.uint64(top + row), np.uint64(left + column)] += in_y[row] * in_x[column]
        a, i = i, b


@compiled
def allow_for_leftovers(band: Band, tube: np.ndarray) -> None:
    """Raise the clutter along a subtracted tube, so that the errors of its model are not taken for loops."""
    clutter, step = band.clutter, band.step
    for i in range(tube.shape[1]):
        sigma = math.sqrt((tube[SIGMA, i] / step) ** 2 + band.sigma**2)
        leftover = MODEL_ERROR * tube[FLUX, i] / (step * sigma) * (band.sigma / sigma) ** 2
        x, y, reach = (
            (tube[X, i] / step + 0.5) / BLOCK,
            (tube[Y, i] / step + 0.5) / BLOCK,
            LEFTOVER_REACH * sigma / BLOCK,
        )
        for row in range(max(int(y - reach), 0), min(int(y + reach) + 1, len(clutter))):
            for column in range(max(int(x - reach), 0), min(int(x + reach) + 1, clutter.shape[1])):
                clutter[row, column] = max(clutter[row, column], leftover)


@inlined
def _fill_bell(out: np.ndarray, count: int, first: float, sigma: float, height: float) -> None:
    """Sample a Gaussian at unit steps from ``first``, by a recurrence that needs three exponentials in all."""
    rate = -0.5 / sigma**2
    value, ratio, change = height * math.exp(rate * first**2), math.exp(rate * (2 * first + 1)), math.exp(2 * rate)
    for k in range(count):
        out[k] = value
        value, ratio = value * ratio, ratio * change
