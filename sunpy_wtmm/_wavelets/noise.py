"""How much pixel noise an image has, and what that amounts to in the wavelet transform."""

import math

import numpy as np

MEDIAN_DEVIATION_PER_SIGMA = 0.6745
# This many samples fix the noise to 1%.
SAMPLES = 30_000
FEWEST_LEVELS = 16


def pixel_noise(image: np.ndarray, unmeasured: np.ndarray | None) -> float:
    """Estimate the standard deviation of white noise from mixed differences, which slopes lack."""
    # Two pixels apart, because rotation and compression smooth the noise between neighbours.
    step = max(1, round(math.sqrt(image.size / SAMPLES)))
    corners = [np.s_[y : y - 2 or None : step, x : x - 2 or None : step] for y in (0, 2) for x in (0, 2)]
    a, b, c, d = (image[corner] for corner in corners)
    mixed = np.abs(a - b - c + d) / 2
    if unmeasured is not None:
        mixed = mixed[~np.any([unmeasured[corner] for corner in corners], axis=0)]
    if not mixed.size:
        return 0.0
    # In coarsely quantised data most differences are zero, and the median says nothing.
    return float(np.median(mixed) / MEDIAN_DEVIATION_PER_SIGMA or mixed.mean())


def transform_noise(noise: float, sigma: float) -> float:
    """Give the standard deviation of either component of the wavelet transform of white noise."""
    return noise / (4 * math.sqrt(math.pi) * sigma)


def quantum(image: np.ndarray) -> float:
    """Estimate the step between the values that the image can take. It is negligible unless the data were rounded."""
    levels = np.unique(image.ravel()[:: image.size // SAMPLES + 1])
    # A drawn pattern has a few levels that are far apart for other reasons.
    return float(np.percentile(np.diff(levels), 25)) if len(levels) >= FEWEST_LEVELS else 0.0
