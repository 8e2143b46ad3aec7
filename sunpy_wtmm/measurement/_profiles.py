"""
Reading a loop's peak, width and position from a profile across it, by generalised least squares.

The loop is a Gaussian. The background is no polynomial but a random smooth function, so that it may bend under the
loop as real backgrounds do. Offsets are in units of the loop's σ, so one set of weights serves all widths.
"""

import math

import numpy as np

from .._sampling.strips import Patch

FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))
PER_SIGMA = 3
# In σ: a fit looks this far to each side. Fits this far beside the loop show what the background alone would give.
FIT_REACH, BESIDE = 5, (2, 6)
# The background's structure relative to the pixel noise. Ten times more or less changes the errors by a few percent.
ROUGHNESS = 0.3

MIDDLE = (FIT_REACH + BESIDE[1]) * PER_SIGMA
OFFSETS = np.arange(-MIDDLE, MIDDLE + 1) / PER_SIGMA
BELL = np.exp(-(OFFSETS**2) / 2)


def _weights(*shapes: np.ndarray) -> np.ndarray:
    """Give the weights that measure the first shape in a profile, whatever it holds of the others and of a ramp."""
    used = np.abs(OFFSETS) <= FIT_REACH
    offsets = OFFSETS[used]
    apart = np.abs(offsets[:, None] - offsets)
    # The generalised covariance of a function whose power falls as the cube of the frequency.
    covariance = np.eye(len(offsets)) + ROUGHNESS * apart**2 * np.log(apart + (apart == 0))
    terms = np.column_stack([*(shape[used] for shape in shapes), np.ones_like(offsets), offsets])
    system = np.block([[covariance, terms], [terms.T, np.zeros((terms.shape[1],) * 2)]])
    weights = np.zeros(len(OFFSETS))
    weights[used] = np.linalg.inv(system)[len(offsets), : len(offsets)]
    return weights


def _beside(weights: np.ndarray) -> np.ndarray:
    shifts = np.arange(BESIDE[0] * PER_SIGMA, BESIDE[1] * PER_SIGMA + 1, 2)
    return np.column_stack([np.roll(weights, shift) for shift in (*shifts, *-shifts)])


PEAK = _weights(BELL)
"""Gives the peak of a loop of the assumed width."""
WIDENING = _weights(OFFSETS**2 * BELL, BELL)
"""Gives the peak times the share by which the loop is wider than assumed."""
PEAK_PER_WIDENING = float(PEAK @ (OFFSETS**2 * BELL))
"""The share of that which `PEAK` takes for a higher peak."""
PEAK_BESIDE, WIDENING_BESIDE = _beside(PEAK), _beside(WIDENING)
"""The same weights, as columns, for places on both sides of the loop."""


def read_profiles(patch: Patch, points: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """
    Sample profiles at `OFFSETS`, given steps of one σ, and tell which have data within one σ of the axis.

    The others are zero. Further out, the last value before a gap stands in for it.
    """
    profiles = patch.strips(points, steps, OFFSETS)
    has_data = np.isfinite(profiles[:, MIDDLE - PER_SIGMA : MIDDLE + PER_SIGMA + 1]).all(axis=1)
    profiles[~has_data] = 0
    if np.isnan(profiles).any():
        for side in (profiles[:, MIDDLE:], profiles[:, MIDDLE::-1]):
            last_known = np.maximum.accumulate(np.where(np.isnan(side), 0, np.arange(MIDDLE + 1)), axis=1)
            side[:] = np.take_along_axis(side, last_known, axis=1)
    return profiles, has_data
