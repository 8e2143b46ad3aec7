"""
Arrays only: how far a cross-section has shifted, against the mean of the same cross-section in other frames.

Profiles have the shape (frames, sections, offsets), with offsets a pixel apart and 0 in their middle. Each is fitted as
``gain * reference(x - shift) + level + slope * x``, so that no change of brightness or background passes for a motion.
The reference is averaged after its frames have been shifted into line, and so holds none of the motion itself.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

# The window of the fit has full weight out to this many σ of the loop, and falls to nothing over so many pixels more.
FLAT_SIGMAS, TAPER = 2.5, 3.0
# In pixels: the furthest that any window reaches.
WIDEST_WINDOW = 12
# In pixels: the most that one step of the fit may move. The linear approximation holds no further.
LONGEST_STEP = 1.0
# A shift with a larger error than this, in pixels, or a loop this much fainter than its reference, is not measured.
LARGEST_ERROR, FAINTEST = 1.5, 0.25
# Interpolation shares a pixel's noise between neighbouring samples: this hides some from the residuals, not the shift.
SHARED_NOISE = 1.2
ROUNDS = 4
# Bounds the memory that the fits need.
WINDOWS_AT_ONCE = 10_000
# Keeps a fit with no data, or with a flat reference, solvable.
TINY = 1e-12


class Shifts(NamedTuple):
    """In pixels, with a row per frame and a column per section; NaN where nothing could be measured."""

    shift: np.ndarray
    error: np.ndarray


class Match(NamedTuple):
    """What a fit gives: the further shift and its error, and the gain."""

    step: np.ndarray
    error: np.ndarray
    gain: np.ndarray
    sharpness: np.ndarray
    """The squared change of the reference for a shift of a pixel, without what gain, level and slope can mimic."""


@dataclass(frozen=True, eq=False)
class Profiles:
    """Profiles that can be read between their samples, and each section's window."""

    values: np.ndarray
    """Every frame at about the same contrast, with gaps filled in."""
    coefficients: np.ndarray
    known: np.ndarray
    window: np.ndarray
    """The weights of the fit, with a row per section."""

    @classmethod
    def of(cls, profiles: np.ndarray, sigmas: np.ndarray) -> Self:
        """Take profiles with NaN where there are no data, of loops with the Gaussian widths ``sigmas``."""
        known = np.isfinite(profiles)
        values = _filled(profiles, known)
        values -= values.mean(axis=-1, keepdims=True)
        contrast = np.abs(values).sum(axis=(1, 2)) / np.maximum(known.any(axis=2).sum(axis=1), 1) / values.shape[2]
        values /= np.where(contrast > 0, contrast, 1)[:, None, None]
        reach = window_reach(sigmas)
        offsets = np.arange(-int(reach.max()), int(reach.max()) + 1)
        window = np.sin(np.pi / 2 * np.clip((reach[:, None] - np.abs(offsets)) / TAPER, 0, 1)) ** 2
        return cls(values, ndimage.spline_filter1d(values, output=np.float32), known, window)

    def at(self, sections: slice) -> Self:
        """Select some sections."""
        values, coefficients, known = (each[:, sections] for each in (self.values, self.coefficients, self.known))
        return type(self)(values, coefficients, known, self.window[sections])

    @property
    def room(self) -> int:
        """The largest shift at which the window can still be read."""
        return (self.values.shape[2] - self.window.shape[1]) // 2 - 2

    def read(self, frames: np.ndarray, shifts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the values in the windows about ``shifts``, a row of them per frame, and their weights."""
        size = self.window.shape[1]
        left = np.clip(shifts, -self.room, self.room) + self.room + 2
        whole = left.astype(int)
        s = (left - whole).astype(np.float32)[..., None]
        where = (frames[:, None], np.arange(shifts.shape[1]), whole - 1)
        knots = sliding_window_view(self.coefficients, size + 3, axis=-1)[where]
        known = sliding_window_view(self.known, size + 3, axis=-1)[where]
        spline = ((1 - s) ** 3, 4 + s * s * (3 * s - 6), 1 + 3 * s * (1 + s - s * s), s**3)
        values: Any = sum(weight / 6 * knots[..., k : k + size] for k, weight in enumerate(spline))
        return values, self.window * (known[..., 1:-2] & known[..., 2:-1])


def window_reach(sigmas: np.ndarray) -> np.ndarray:
    """Give the offset at which the window about a loop ends."""
    return np.minimum(FLAT_SIGMAS * sigmas + TAPER, WIDEST_WINDOW)


def offsets_for(largest_shift: float, sigmas: np.ndarray) -> np.ndarray:
    """Give the offsets that profiles need, for loops of these widths to be followed so far."""
    half = int(window_reach(sigmas).max()) + int(np.ceil(largest_shift)) + 2
    return np.arange(-half, half + 1.0)


def _filled(profiles: np.ndarray, known: np.ndarray) -> np.ndarray:
    values = np.where(known, profiles, np.float32(0))
    partial = known.any(axis=-1) & ~known.all(axis=-1)
    rows, index = known[partial], np.arange(known.shape[-1])
    last_known = np.maximum.accumulate(np.where(rows, index, rows.argmax(axis=1)[:, None]), axis=1)
    values[partial] = np.take_along_axis(values[partial], last_known, axis=1)
    return values


def derivative_of(profiles: np.ndarray) -> np.ndarray:
    """Give the change per pixel, to fourth order."""
    return ndimage.correlate1d(profiles, np.array([1, -8, 0, 8, -1]) / 12, mode="nearest")


def matched(values: np.ndarray, weights: np.ndarray, reference: np.ndarray) -> Match:
    """Fit windows of ``values`` by a reference, its derivative, a level and a slope."""
    x = np.arange(values.shape[-1]) - values.shape[-1] // 2
    derivative = derivative_of(reference)
    total = weights.sum(axis=-1) + TINY
    x = x - (weights @ x / total)[..., None]

    def product(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.einsum("...x,...x,...x->...", weights, first, second)

    def without(vector: np.ndarray, other: np.ndarray) -> np.ndarray:
        return vector - (product(vector, other) / (product(other, other) + TINY))[..., None] * other

    def levelled(vector: np.ndarray) -> np.ndarray:
        return without(vector - (np.einsum("...x,...x->...", weights, vector) / total)[..., None], x)

    values, reference = levelled(values), levelled(reference)
    derivative = without(levelled(derivative), reference)
    gain = product(values, reference) / (product(reference, reference) + TINY)
    sharpness = product(derivative, derivative) + TINY
    residuals = without(values - gain[..., None] * reference, derivative)

    divisor = np.maximum(gain, FAINTEST) * sharpness
    noise = SHARED_NOISE * np.sqrt(product(residuals, residuals) / np.maximum(total - 3, TINY))
    error = noise * np.sqrt(product(weights * derivative, derivative)) / divisor
    is_seen = (gain > FAINTEST) & (total > 4)
    step = np.clip(-product(values, derivative) / divisor, -LONGEST_STEP, LONGEST_STEP)
    return Match(np.where(is_seen, step, 0), np.where(is_seen, error, np.inf), gain, sharpness)


def refined(profiles: Profiles, shifts: np.ndarray, memory: float) -> Shifts:
    """Improve shifts that are right to a pixel, with references from about ``memory`` frames on each side."""
    parts = [_refined(profiles.at(group), shifts[:, group], memory) for group in in_groups(shifts)]
    return Shifts(*np.concatenate(parts, axis=-1))


def in_groups(shifts: np.ndarray) -> list[slice]:
    """Divide the sections into as many as may be fitted at once."""
    size = max(WINDOWS_AT_ONCE // len(shifts), 32)
    return [slice(start, start + size) for start in range(0, shifts.shape[1], size)]


def _refined(profiles: Profiles, shifts: np.ndarray, memory: float) -> Shifts:
    frames = np.arange(len(shifts))
    trust = np.ones(shifts.shape)
    for _ in range(ROUNDS):
        values, weights = profiles.read(frames, shifts)
        present = trust * (weights.sum(axis=-1) > 0)
        reference = mean_of_others(values, present[..., None], memory)
        match = matched(values, weights, reference)
        # The references move as the other frames do, so a full step would overshoot among few frames.
        shifts = shifts + match.step * (1 - 1 / max(min(len(frames), 2 * memory), 2))
        trust = np.where(np.isfinite(match.error), 1, 0.01)
    error = _steadied(match.error)
    is_measured = (error < LARGEST_ERROR) & (np.abs(shifts) < profiles.room) & (np.abs(match.step) < LONGEST_STEP / 2)
    return Shifts(np.where(is_measured, shifts, np.nan), np.where(is_measured, error, np.nan))


def mean_of_others(values: np.ndarray, weights: np.ndarray, memory: float) -> np.ndarray:
    """Average the frames round each, but not itself, whose noise would match too well."""
    return sum_of_others(values * weights, memory) / (sum_of_others(weights, memory) + TINY)


def sum_of_others(values: np.ndarray, memory: float) -> np.ndarray:
    """Add up the frames round each, with weights that fall by a factor e in ``memory`` frames."""
    kept, sums = np.exp(-1 / memory), np.zeros_like(values)
    for order in (range(len(values)), reversed(range(len(values)))):
        running = np.zeros_like(values[0])
        for frame in order:
            sums[frame] += running
            running = kept * running + values[frame]
    return sums


def _steadied(errors: np.ndarray) -> np.ndarray:
    """Pool the noise of nearby frames: one profile has too few samples to tell its own, unless that is far higher."""
    known = np.isfinite(errors)
    variances = np.where(known, errors, 0) ** 2
    usual = mean_of_others(variances, known.astype(float), 5)
    return np.where(known, np.sqrt(np.maximum(usual, variances / 2)), np.inf)
