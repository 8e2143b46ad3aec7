"""Arrays only: following a cross-section from frame to frame through shifts of many pixels."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .registration import TINY, Profiles, matched

# The reference follows the loop's changes with a memory of this many frames.
MEMORY = 10
# A window is worth about this many independent samples.
SAMPLES = 6
# No match is better than this share of the variance left over: the loop itself changes as much.
BEST_MISFIT = 0.03
# How far a loop usually is from where it was expected, in pixels, and how dearly being further counts.
USUAL_MISS, COST_OF_MISS = 1.5, 3.5
# In pixels: how far the shifts of neighbouring sections may differ for the cost of one.
USUAL_BEND = 1.0


def followed(profiles: Profiles, first: int, expected: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """
    Give shifts that start at 0 in frame ``first``, following each section from there to both ends of the sequence.

    ``expected`` has the shifts that are known beforehand, such as jitter. Sections with the same owner are neighbours
    on one loop, and hold on to each other where a crossing loop would lead one astray.
    """
    shifts, sections = np.zeros(expected.shape), len(owners)
    for frames in (range(first, len(shifts)), range(first, -1, -1)):
        position, velocity = np.zeros((2, sections))
        reference, seen = np.zeros(profiles.window.shape), np.zeros(sections)
        for frame in frames:
            here = np.array([frame])
            known = expected[frame] - expected[first]
            predicted = position + velocity / 2 + known
            likeliest = _likeliest_shifts(profiles.values[frame], profiles.window, reference, predicted, owners)
            shift = np.where(seen > 0, likeliest, predicted)
            for _ in range(2):
                values, weights = profiles.read(here, shift[None])
                match = matched(values[0], weights[0], reference)
                shift = shift + match.step
            is_found = np.where(seen > 0, np.isfinite(match.error), weights[0].any(axis=1))
            velocity = np.where(is_found, shift - known - position, 0)
            position = position + velocity
            shifts[frame] = position + known

            seen += is_found
            share = np.where(is_found, 1 / np.clip(seen, 1, MEMORY), weights[0].any(axis=1) / (3 * MEMORY))
            reference += share[:, None] * (profiles.read(here, shifts[here])[0][0] - reference)
    return shifts


def _likeliest_shifts(
    values: np.ndarray, window: np.ndarray, reference: np.ndarray, guesses: np.ndarray, owners: np.ndarray
) -> np.ndarray:
    """Give for each row of values the whole shift that matches its reference well, and is near its guess."""
    costs = _mismatch(values[:, 2:-2].astype(float), window, reference)
    shifts = np.arange(costs.shape[1]) - costs.shape[1] // 2
    miss = shifts - guesses[:, None]
    return shifts[_cheapest_chain(costs + COST_OF_MISS * np.log1p((miss / USUAL_MISS) ** 2), owners)]


def _mismatch(values: np.ndarray, window: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Tell how unlike its reference each row is at each whole shift, as a negative log-likelihood."""
    offsets = np.arange(window.shape[1]) - window.shape[1] // 2
    level = 1 / np.sqrt(window.sum(axis=1, keepdims=True)) * np.ones_like(window)
    slope = offsets / np.sqrt(window @ offsets**2)[:, None]
    for background in (level, slope):
        reference = reference - np.sum(window * reference * background, axis=1, keepdims=True) * background
    size = np.sqrt(np.sum(window * reference**2, axis=1, keepdims=True)) + TINY

    stretches = sliding_window_view(values, window.shape[1], axis=1)
    filters = np.stack([level, slope, reference / size], axis=-1) * window[..., None]
    on_level, on_slope, on_reference = np.moveaxis(np.ascontiguousarray(stretches) @ filters, -1, 0)
    variance = np.einsum("plx,plx,px->pl", stretches, stretches, window) - on_level**2 - on_slope**2
    explained = np.minimum(np.maximum(on_reference, 0) ** 2 / np.maximum(variance, TINY), 1)
    return SAMPLES / 2 * np.log(1 - explained + BEST_MISFIT)


def _cheapest_chain(costs: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """Choose a column for each row, after adding what the neighbours on each side would pay to stay close to it."""
    same_loop = (owners[1:] == owners[:-1])[:, None]
    from_before, from_after = np.zeros((2, *costs.shape))
    for _ in range(3):
        from_before[1:] = same_loop * _within_reach(costs + from_before)[:-1]
        from_after[:-1] = same_loop * _within_reach(costs + from_after)[1:]
    return (costs + from_before + from_after).argmin(axis=1)


def _within_reach(costs: np.ndarray) -> np.ndarray:
    """Give for each column the least of any column's cost plus the price of bending that far."""
    price = np.arange(costs.shape[1]) / USUAL_BEND
    from_left = np.minimum.accumulate(costs - price, axis=1) + price
    from_right = np.minimum.accumulate((costs + price)[:, ::-1], axis=1)[:, ::-1] - price
    return np.minimum(from_left, from_right)
