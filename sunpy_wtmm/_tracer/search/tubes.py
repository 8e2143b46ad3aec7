"""
A loop as a tube with a Gaussian cross-section: fitting it along a curve, and taking it out of a band.

A tube is an array with a column per point and the rows named below, in the image's pixels and values.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._curves.splines import norm, resample, smooth_curve, smooth_values
from ..._runtime.compiled import compiled, inlined, internal
from ..._wavelets.directional import Band
from ..._wavelets.filter_bank import BLOCK
from .bands import between_blocks, interpolate

# FLUX is the peak times σ, which smoothing leaves unchanged.
X, Y, SIGMA, FLUX, ERROR = range(5)
ROWS = 5

# In σ of the smoothed tube: how far the profile is sampled, and the σ of its weights. A narrow window keeps the
# neighbours out of the fit.
PROFILE_REACH, PROFILE_TAPER = 2.8, 1.5
# Interpolating bilinearly blurs by this variance, on average.
BILINEAR_VARIANCE = 1 / 6
# In pixels: the length over which width is smoothed. Real loops change little in width.
WIDTH_REACH = 120.0
# The axis's resistance to changes of curvature, for points 2 pixels apart, and the curvature in 1 / pixel at which it
# has fallen to a quarter, so that tight bends can be followed.
STIFFNESS, TIGHT_BEND = 1.8e5, 0.02
# Above this contrast a point is trusted no more: blends, not noise, then limit its accuracy.
TRUSTED_CONTRAST = 4.0
# Scales the formal error so that two thirds of the points of simulated loops lie within it.
ERROR_SCALE = 1.2
# The share of a tube's response that taking it out may leave behind, because no real loop is quite Gaussian, and
# within how many σ of its axis.
MODEL_ERROR, LEFTOVER_REACH = 0.08, 1.5
# In σ: round Gaussians this far apart merge into a tube that shows no beads.
BLOB_SPACING = 1.5


class Manner(NamedTuple):
    """How a tube is fitted."""

    steps: int
    """Of Gauss and Newton."""
    flux_reach: float
    """The length over which flux is smoothed, in pixels."""
    rise: float
    dip: float
    """A point counts half if its peak departs from its neighbours' by these shares, as at a crossing."""


def _profile_weights() -> np.ndarray:
    """Tabulate offsets in σ, and the least-squares weights that give a profile's peak, shift and stretch from them."""
    u = np.linspace(-PROFILE_REACH, PROFILE_REACH, 13)
    bell, root = np.exp(-u * u / 2), np.exp(-u * u / (4 * PROFILE_TAPER**2))

    def first_coefficient(*terms: np.ndarray) -> np.ndarray:
        return np.linalg.pinv(np.transpose(terms) * root[:, None])[0] * root

    level, slope = np.ones_like(u), u
    peak, shift = first_coefficient(bell, level), first_coefficient(u * bell, slope)
    return np.array([u, peak, shift, first_coefficient(u * u * bell, bell, level)])


_PROFILE = _profile_weights()
# The rows of what _measure finds at each point.
_NORMAL_X, _NORMAL_Y, _SEEN_SIGMA, _CLUTTER, _PEAK, _SHIFT, _STRETCH = range(7)


def median(row: np.ndarray) -> float:
    """Give the median of a short row, in a tenth of the time of `numpy.median`."""
    ordered = np.sort(row)
    return float(ordered[len(row) // 2] + ordered[(len(row) - 1) // 2]) / 2


@compiled
def fit(
    tube: np.ndarray, band: Band, spacing: float, scale: float, narrowest: float, widest: float, manner: Manner
) -> np.ndarray:
    """Give a tube that is closer to the band by some Gauss-Newton steps, evenly spaced, with σ between two limits."""
    for step in range(manner.steps):
        tube = resample(tube, spacing)
        _refine(tube, band, scale, narrowest, widest, manner, step == manner.steps - 1)
    return tube


@internal
def _refine(
    tube: np.ndarray, band: Band, scale: float, narrowest: float, widest: float, manner: Manner, with_errors: bool
) -> None:
    size = tube.shape[1]
    blur = (band.sigma**2 + BILINEAR_VARIANCE) * band.step**2
    spacing = norm(tube[X, 1] - tube[X, 0], tube[Y, 1] - tube[Y, 0]) / scale + 1e-6
    seen = _measure(tube, band, blur)
    trust, weights, stiffness = np.empty(size), np.empty(size), np.empty(size)

    for i in range(size):
        trust[i] = 1.0
    usual = smooth_values(seen[_PEAK], trust, 3 * manner.flux_reach / spacing)
    for i in range(size):
        excess = seen[_PEAK, i] - usual[i]
        allowed = (manner.rise if excess > 0 else manner.dip) * abs(usual[i]) + 3 * seen[_CLUTTER, i]
        trust[i] /= 1 + (excess / allowed) ** 2
    peaks = smooth_values(seen[_PEAK], trust, manner.flux_reach / spacing)

    for i in range(size):
        sigma, clutter = seen[_SEEN_SIGMA, i], seen[_CLUTTER, i]
        tube[FLUX, i] = max(peaks[i], 0.0) * sigma
        peak = max(peaks[i], clutter)
        shift = seen[_SHIFT, i] / peak
        trust[i] /= (1 + (2 * shift) ** 2) * ((clutter / peak) ** 2 + TRUSTED_CONTRAST**-2)
        weights[i] = trust[i] * (scale / sigma) ** 2 * spacing / 2
        # The linearised profile holds only for shifts below σ.
        shift = min(max(shift, -0.7), 0.7) * sigma
        tube[X, i] += shift * seen[_NORMAL_X, i]
        tube[Y, i] += shift * seen[_NORMAL_Y, i]
        seen[_STRETCH, i] = sigma * (1 + min(max(seen[_STRETCH, i] / peak, -1.0), 1.0))
        a, b = max(i - 3, 0), min(i + 3, size - 1)
        turned = seen[_NORMAL_X, a] * seen[_NORMAL_Y, b] - seen[_NORMAL_Y, a] * seen[_NORMAL_X, b]
        stiffness[i] = STIFFNESS * (2 / spacing) ** 5 / (1 + (turned / ((b - a) * spacing * TIGHT_BEND)) ** 2) ** 2
    smooth_curve(tube, weights, stiffness)
    if with_errors:
        _estimate_errors(tube[ERROR], weights, stiffness, manner.flux_reach / spacing, scale)

    sigmas = smooth_values(seen[_STRETCH], trust, TRUSTED_CONTRAST * WIDTH_REACH / spacing)
    for i in range(size):
        sigma = min(max(sigmas[i], 0.7 * seen[_SEEN_SIGMA, i]), 1.4 * seen[_SEEN_SIGMA, i])
        tube[SIGMA, i] = min(math.sqrt(max(sigma**2 - blur, narrowest**2)), widest)


@internal
def _measure(tube: np.ndarray, band: Band, blur: float) -> np.ndarray:
    size, step = tube.shape[1], band.step
    seen = np.empty((7, size))
    for i in range(size):
        a, b = max(i - 2, 0), min(i + 2, size - 1)
        dx, dy = tube[X, b] - tube[X, a], tube[Y, b] - tube[Y, a]
        chord, sigma = norm(dx, dy) + 1e-9, math.sqrt(tube[SIGMA, i] ** 2 + blur)
        seen[_NORMAL_X, i], seen[_NORMAL_Y, i], seen[_SEEN_SIGMA, i] = -dy / chord, dx / chord, sigma
        seen[_CLUTTER, i] = between_blocks(band.clutter, tube[X, i] / step, tube[Y, i] / step)
        peak = shift = stretch = 0.0
        for k in range(_PROFILE.shape[1]):
            aside = _PROFILE[0, k] * sigma / chord
            value = interpolate(band.image, (tube[X, i] - aside * dy) / step, (tube[Y, i] + aside * dx) / step)
            peak, shift, stretch = (
                peak + _PROFILE[1, k] * value,
                shift + _PROFILE[2, k] * value,
                stretch + _PROFILE[3, k] * value,
            )
        seen[_PEAK, i], seen[_SHIFT, i], seen[_STRETCH, i] = peak, shift, stretch
    return seen


@internal
def _estimate_errors(
    errors: np.ndarray, weights: np.ndarray, stiffness: np.ndarray, reach: float, scale: float
) -> None:
    """Give each point the error of a mean over the points that the spline averages, which are fewer at its ends."""
    size = len(errors)
    for i in range(size):
        errors[i] = 1.0
    local = smooth_values(weights, errors, reach)
    for i in range(size):
        averaged = min((stiffness[i] / local[i]) ** (1 / 6), size / 3)
        near_end = 1 + 2 * math.exp(-2 * min(i, size - 1 - i) / averaged)
        errors[i] = ERROR_SCALE * scale * near_end / math.sqrt(local[i] * averaged)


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
