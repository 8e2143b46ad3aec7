"""The conventions of McAteer et al. (2010): a scale is not a Gaussian σ."""

import math

FINEST_SCALE = 6 / 0.86
SCALE_PER_SIGMA = math.pi * math.sqrt(2)


def paper_scale(index: float, voices: int = 10) -> float:
    """Give the scale, in pixels, that the paper calls ``index``."""
    return FINEST_SCALE * 2 ** (index / voices)


def sigma_of(scale: float) -> float:
    """Give the standard deviation of the Gaussian that belongs to a scale."""
    return scale / SCALE_PER_SIGMA


def modulus_per_gradient(sigma: float) -> float:
    """Give the factor that makes a unit step's modulus the same, 0.282, at every scale."""
    return sigma / math.sqrt(2)
