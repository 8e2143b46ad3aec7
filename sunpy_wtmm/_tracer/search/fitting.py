"""
Fitting a tube to a band.

Each step measures the profile across every point, and then smooths the flux, the axis and the width along the tube.
Each is smoothed the less, the higher the tube's contrast.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._curves.splines import norm, resample, smooth_curve, smooth_values
from ..._runtime.compiled import compiled, internal
from ..._wavelets.directional import Band
from .bands import between_blocks, interpolate
from .tubes import ERROR, FLUX, SIGMA, X, Y

# In σ of the smoothed tube: how far the profile is sampled, and the σ of its weights. A narrow window keeps the
# neighbours out of the fit.
PROFILE_REACH, PROFILE_TAPER = 2.8, 1.5
# Interpolating bilinearly blurs by this variance, on average.
BILINEAR_VARIANCE = 1 / 6
# In pixels: the length over which width is smoothed at a contrast of 1.
WIDTH_REACH = 480.0
# The axis's resistance to changes of curvature, for points 2 pixels apart.
STIFFNESS = 1.8e5
# Above this contrast a point is trusted no more: blends, not noise, then limit its accuracy.
TRUSTED_CONTRAST = 4.0
# Scales the formal error so that two thirds of the points of simulated loops lie within it.
ERROR_SCALE = 1.2
# In σ: the linearised profile holds only for shifts below this. And the most by which a step may scale a width.
MOST_SHIFT, MOST_STRETCH = 0.7, 1.4


class Manner(NamedTuple):
    """How a tube is fitted."""

    steps: int
    """Of Gauss and Newton."""
    flux_reach: float
    """The length over which flux is smoothed, in pixels."""
    rise: float
    dip: float
    """A point counts half if its peak departs from its neighbours' by these shares, as at a crossing."""
    width_contrast: float
    """The contrast above which a point's width is trusted no more."""
    tight_bend: float
    """The curvature, in 1 / pixel, at which the axis is a quarter as stiff, so that tight bends can be followed."""
    with_errors: bool
    """Whether to add the fit's errors, in quadrature, to those that the tube has."""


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


@compiled
def fit(
    tube: np.ndarray, band: Band, spacing: float, scale: float, narrowest: float, widest: float, manner: Manner
) -> np.ndarray:
    """Give a tube that is closer to the band, evenly spaced, with σ between two limits."""
    blur = (band.sigma**2 + BILINEAR_VARIANCE) * band.step**2
    for step in range(manner.steps):
        tube = resample(tube, spacing)
        # The distance between points, in units of the tube's scale along itself.
        pace = norm(tube[X, 1] - tube[X, 0], tube[Y, 1] - tube[Y, 0]) / scale + 1e-6
        seen = _measure(tube, band, blur)
        trust = _fit_flux(tube, seen, pace, manner)
        weights, stiffness = _fit_axis(tube, seen, trust, pace, scale, manner)
        _fit_width(tube, seen, trust, pace, manner)
        for i in range(tube.shape[1]):
            tube[SIGMA, i] = min(math.sqrt(max(tube[SIGMA, i] ** 2 - blur, narrowest**2)), widest)
        if manner.with_errors and step == manner.steps - 1:
            _add_errors(tube[ERROR], weights, stiffness, manner.flux_reach / pace, scale)
    return tube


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
def _fit_flux(tube: np.ndarray, seen: np.ndarray, pace: float, manner: Manner) -> np.ndarray:
    """Smooth the peaks, in ``seen`` too. Give each point's trust, which is low at a crossing or off the crest."""
    size = tube.shape[1]
    trust = np.empty(size)
    for i in range(size):
        trust[i] = 1.0
    usual = smooth_values(seen[_PEAK], trust, 3 * manner.flux_reach / pace)
    for i in range(size):
        excess = seen[_PEAK, i] - usual[i]
        allowed = (manner.rise if excess > 0 else manner.dip) * abs(usual[i]) + 3 * seen[_CLUTTER, i]
        trust[i] /= 1 + (excess / allowed) ** 2
    peaks = smooth_values(seen[_PEAK], trust, manner.flux_reach / pace)
    for i in range(size):
        tube[FLUX, i] = max(peaks[i], 0.0) * seen[_SEEN_SIGMA, i]
        seen[_PEAK, i] = max(peaks[i], seen[_CLUTTER, i])
        trust[i] /= 1 + (2 * seen[_SHIFT, i] / seen[_PEAK, i]) ** 2
    return trust


@internal
def _fit_axis(
    tube: np.ndarray, seen: np.ndarray, trust: np.ndarray, pace: float, scale: float, manner: Manner
) -> tuple[np.ndarray, np.ndarray]:
    """Move each point onto the crest, and smooth. Give the weights and the stiffness of that smoothing."""
    size = tube.shape[1]
    weights, stiffness = np.empty(size), np.empty(size)
    for i in range(size):
        sigma = seen[_SEEN_SIGMA, i]
        shift = sigma * min(max(seen[_SHIFT, i] / seen[_PEAK, i], -MOST_SHIFT), MOST_SHIFT)
        tube[X, i] += shift * seen[_NORMAL_X, i]
        tube[Y, i] += shift * seen[_NORMAL_Y, i]
        weights[i] = trust[i] * _squared_contrast(seen, i, TRUSTED_CONTRAST) * (scale / sigma) ** 2 * pace / 2

        a, b = max(i - 3, 0), min(i + 3, size - 1)
        turned = seen[_NORMAL_X, a] * seen[_NORMAL_Y, b] - seen[_NORMAL_Y, a] * seen[_NORMAL_X, b]
        curvature = turned / ((b - a) * pace)
        stiffness[i] = STIFFNESS * (2 / pace) ** 5 / (1 + (curvature / manner.tight_bend) ** 2) ** 2
    smooth_curve(tube, weights, stiffness)
    return weights, stiffness


@internal
def _fit_width(tube: np.ndarray, seen: np.ndarray, trust: np.ndarray, pace: float, manner: Manner) -> None:
    """Set σ as the band shows it, with its blur."""
    size = tube.shape[1]
    measured, weights = np.empty(size), np.empty(size)
    for i in range(size):
        measured[i] = seen[_SEEN_SIGMA, i] * (1 + min(max(seen[_STRETCH, i] / seen[_PEAK, i], -1.0), 1.0))
        weights[i] = trust[i] * _squared_contrast(seen, i, manner.width_contrast)
    smoothed = smooth_values(measured, weights, WIDTH_REACH / pace)
    for i in range(size):
        before = seen[_SEEN_SIGMA, i]
        tube[SIGMA, i] = min(max(smoothed[i], before / MOST_STRETCH), before * MOST_STRETCH)


@internal
def _squared_contrast(seen: np.ndarray, i: int, most: float) -> float:
    return 1 / ((seen[_CLUTTER, i] / seen[_PEAK, i]) ** 2 + 1 / most**2)


@internal
def _add_errors(errors: np.ndarray, weights: np.ndarray, stiffness: np.ndarray, reach: float, scale: float) -> None:
    """Give each point the error of a mean over the points that the spline averages, which are fewer at its ends."""
    size = len(errors)
    even = np.empty(size)
    for i in range(size):
        even[i] = 1.0
    local = smooth_values(weights, even, reach)
    for i in range(size):
        averaged = min((stiffness[i] / local[i]) ** (1 / 6), size / 3)
        near_end = 1 + 2 * math.exp(-2 * min(i, size - 1 - i) / averaged)
        errors[i] = norm(errors[i], ERROR_SCALE * scale * near_end / math.sqrt(local[i] * averaged))
