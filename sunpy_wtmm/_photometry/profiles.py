"""
Reading a loop's peak, width and position from a profile across it, by generalised least squares.

The loop is a Gaussian. The background is no polynomial but a random smooth function, so that it may bend under the
loop as real backgrounds do. Offsets are in units of the loop's σ, so one set of weights serves all widths.
"""

import math

import numpy as np

from .._sampling.strips import Patch

FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))
PER_SIGMA = 2
# In σ: a fit looks this far to each side. Fits this far beside the loop show what the background alone would give.
FIT_REACH, BESIDE = 5, (2, 6)
# The background's structure relative to the pixel noise. Ten times more or less changes the errors by a few percent.
ROUGHNESS = 0.35

MIDDLE = (FIT_REACH + BESIDE[1]) * PER_SIGMA
OFFSETS = np.arange(-MIDDLE, MIDDLE + 1) / PER_SIGMA
NEAR = slice(BESIDE[1] * PER_SIGMA, -BESIDE[1] * PER_SIGMA)
BELL = np.exp(-(OFFSETS[NEAR] ** 2) / 2)


def _weights(*shapes: np.ndarray) -> np.ndarray:
    """Give the weights that measure the first shape in a profile, whatever it holds of the others and of a ramp."""
    offsets = OFFSETS[NEAR]
    apart = np.abs(offsets[:, None] - offsets)
    # The generalised covariance of a function whose power falls as the cube of the frequency.
    covariance = np.eye(len(offsets)) + ROUGHNESS * apart**2 * np.log(apart + (apart == 0))
    terms = np.column_stack([*shapes, np.ones_like(offsets), offsets])
    system = np.block([[covariance, terms], [terms.T, np.zeros((terms.shape[1],) * 2)]])
    return np.linalg.inv(system)[len(offsets), : len(offsets)]


def _beside(weights: np.ndarray) -> np.ndarray:
    shifts = np.arange(BESIDE[0], BESIDE[1] + 1) * PER_SIGMA
    return np.array([np.roll(np.pad(weights, NEAR.start), shift) for shift in (*shifts, *-shifts)])


PEAK = _weights(BELL)
"""Gives the peak of a loop of the assumed width."""
WIDENING = _weights(OFFSETS[NEAR] ** 2 * BELL, BELL)
"""Gives the peak times the share by which the loop is wider than assumed."""
PEAK_PER_WIDENING = float(PEAK @ (OFFSETS[NEAR] ** 2 * BELL))
"""The share of that which `PEAK` takes for a higher peak."""
PEAK_BESIDE, WIDENING_BESIDE = _beside(PEAK), _beside(WIDENING)
"""The same weights, as rows, for places on both sides of the loop in a wide profile."""


def read_profiles(patch: Patch, points: np.ndarray, steps: np.ndarray, *, wide: bool) -> tuple[np.ndarray, np.ndarray]:
    """
    Sample profiles at `OFFSETS` or, if not ``wide``, at their `NEAR` part, given steps of one σ.

    Also tell which have data within one σ of the axis. The others are zero. Further out, the last value before a gap
    stands in for it.
    """
    profiles = patch.strips(points, steps, OFFSETS if wide else OFFSETS[NEAR])
    middle = profiles.shape[1] // 2
    has_data = np.isfinite(profiles[:, middle - PER_SIGMA : middle + PER_SIGMA + 1].sum(axis=1))
    profiles[~has_data] = 0
    if len(cut := np.flatnonzero(np.isnan(profiles.sum(axis=1)))):
        for side in (profiles[:, middle:], profiles[:, middle::-1]):
            last_known = np.maximum.accumulate(np.where(np.isnan(side[cut]), 0, np.arange(middle + 1)), axis=1)
            side[cut] = side[cut[:, None], last_known]
    return profiles, has_data
