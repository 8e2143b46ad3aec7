"""
Arrays only: winning back the precision that a free slope costs the fit of a shift.

Within a narrow window, a shifted loop looks much like a tilted background, and the fit gives that part of the signal to
its slope. But a real background seldom tilts to and fro between frames. Where the slope flickers no more than noise
would make it, the flicker therefore tells the error of the shift. Only the slope is compared over time, not the shift.
"""

from typing import NamedTuple

import numpy as np

from .registration import TINY, Profiles, Shifts, derivative_of, in_groups, matched, mean_of_others, sum_of_others

# In frames: the background may change freely over longer than the first, and its flicker is judged over the second.
SLOPE_MEMORY, FLICKER_MEMORY = 3, 10
# In standard deviations: a larger jump of the slope in one frame is real.
REAL_JUMP = 2.5


def with_steady_slopes(profiles: Profiles, fitted: Shifts, memory: float) -> Shifts:
    """Improve what `refined` gave with the same ``memory``."""
    shifts, errors = fitted
    parts = [_corrected(profiles.at(group), shifts[:, group], errors[:, group], memory) for group in in_groups(shifts)]
    return Shifts(*np.concatenate(parts, axis=-1))


def _corrected(profiles: Profiles, shifts: np.ndarray, errors: np.ndarray, memory: float) -> Shifts:
    known = np.isfinite(shifts).astype(float)
    slopes = _slopes(profiles, np.nan_to_num(shifts), known, memory)
    # How much the other frames would weigh in a mean that included each frame itself.
    others = sum_of_others(known, SLOPE_MEMORY)
    share_of_others = others / (others + 1)

    # How far each frame's slope is from the mean of those round it, given as the shift that would do the same.
    departure = (slopes.fitted - mean_of_others(slopes.fitted, known, SLOPE_MEMORY)) * share_of_others
    flicker = known * departure / slopes.per_shift

    # Only so much of the flicker's variance is noise, which the shift shares. The rest is the background's own.
    from_noise = np.nan_to_num(errors) ** 2 / np.maximum(slopes.lost, TINY)
    observed = np.maximum(mean_of_others(flicker**2, known, FLICKER_MEMORY), (flicker / REAL_JUMP) ** 2)
    regained = slopes.lost * np.minimum(from_noise / (observed + TINY), 1)
    return Shifts(shifts - regained * flicker, errors * np.sqrt(1 - regained * share_of_others**2))


class _Slopes(NamedTuple):
    """A row per frame and a column per section."""

    fitted: np.ndarray
    """The slope of a straight line through the profile."""
    per_shift: np.ndarray
    """How much that changes when the profile is read one pixel further on."""
    lost: np.ndarray
    """Of all that the profile tells of a shift, the share that a free slope takes up."""


def _slopes(profiles: Profiles, shifts: np.ndarray, known: np.ndarray, memory: float) -> _Slopes:
    values, weights = profiles.read(np.arange(len(shifts)), shifts)
    reference = mean_of_others(values, known[..., None], memory)
    match = matched(values, weights, reference)

    x = np.arange(values.shape[-1])
    x = x - (weights @ x / (weights.sum(axis=-1) + TINY))[..., None]
    spread = np.sum(weights * x**2, axis=-1) + TINY
    fitted = np.sum(weights * x * values, axis=-1) / spread
    tilt = np.sum(weights * x * derivative_of(reference), axis=-1) / spread

    in_slope = tilt**2 * spread
    lost = in_slope / (in_slope + match.sharpness)
    return _Slopes(fitted, np.maximum(match.gain, TINY) * np.where(lost > TINY, tilt, np.inf), lost)
