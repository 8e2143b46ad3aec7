"""Fitting the brightness and width of many loops at once, each with the others taken out."""

from typing import NamedTuple

import numpy as np

from .._sampling.strips import Patch
from . import _profiles as profile
from ._tubes import Axes, Canvas

# In pixels. Sampling hides a narrower σ.
NARROWEST = 0.45
# A width may end this many times larger than it began. Beyond that the fit has left the loop for what surrounds it.
LARGEST_GROWTH = 2.5
# In each round a width changes by at most this share.
ROUNDS, LARGEST_STEP = 10, 0.25
# In σ: how far along a loop its peak, its width, and the background's scatter are averaged.
PEAK_REACH, WIDTH_REACH, SCATTER_REACH = 3.0, 15.0, 8.0
# No real loop is quite Gaussian, so however bright it is, one profile fixes its width only to this share.
SHAPE_ERROR = 0.1
# A loop's first width has this weight, as an inverse variance of ln σ per σ of length, against its profiles'.
START_WEIGHT = 2.0
# A profile counts half if its peak is off by this many times the background's scatter, and by this share of the loop's
# own peak. That spares the loop's real structure, but not a particle hit.
OUTLIER_SCATTERS, OUTLIER_SHARE = 4.0, 0.5
# Fits interfere as much as tubes overlap that are this many times wider.
INTERFERENCE = 1.2
# Blends mislead the first look at a loop, so its first width moves this share of the way to the set's median.
POOLING = 2 / 3
TINY = np.finfo(float).tiny


class Photometry(NamedTuple):
    """Values at each point, in the image's unit and in pixels; NaN where there are no data."""

    peak: np.ndarray
    peak_error: np.ndarray
    sigma: np.ndarray
    sigma_error: np.ndarray
    background: np.ndarray


def first_sigmas(patch: Patch, axes: Axes, trials: np.ndarray) -> np.ndarray:
    """Choose for each loop the trial width at which it stands out best from a background that has all scales."""
    scores = np.zeros((len(trials), len(axes.rows)))
    for score, sigma in zip(scores, trials, strict=True):
        profiles, has_data = profile.read_profiles(patch, axes.points, axes.normals * sigma)
        peaks = profiles @ profile.PEAK
        score[:] = [np.median(peaks[rows][has_data[rows]]) if has_data[rows].any() else 0 for rows in axes.rows]
    best = trials[np.argmax(np.abs(scores) / np.sqrt(trials)[:, None], axis=0)]
    seen = scores.any(axis=0)
    return best * (np.median(best[seen]) / best) ** POOLING if seen.any() else best


def fit_tubes(patch: Patch, axes: Axes, start: np.ndarray, *, fixed: bool = False, rounds: int = ROUNDS) -> Photometry:
    """
    Fit Gaussian tubes, beginning with a σ for each point, which may be held fixed.

    Each round subtracts all tubes from the image, and corrects each by what is left on its axis.
    """
    peak, sigma = np.zeros(len(start)), start
    canvas = Canvas.of(patch, axes, sigma)
    for done in range(rounds):
        if (sigma > canvas.widest).any():
            canvas = Canvas.of(patch, axes, sigma)
        overlap = _overlap(patch, axes, canvas, sigma)
        rest = Patch.of(patch.values - canvas.paint(peak, sigma), patch.missing, patch.corner)
        profiles, has_data = profile.read_profiles(rest, axes.points, axes.normals * sigma[:, None])
        size = axes.means(sigma)

        misfit, beside = profiles @ profile.PEAK, profiles @ profile.PEAK_BESIDE
        allowed = OUTLIER_SCATTERS**2 * _scatter(axes, beside, has_data, size) ** 2 + (OUTLIER_SHARE * peak) ** 2
        weights = has_data * (allowed + TINY) / (allowed + misfit**2 + TINY) if done else has_data
        # Tubes that lie on each other share the correction, or each would make all of it.
        peak = peak + (axes.smoothed(peak + misfit, weights, PEAK_REACH * size) - peak) / overlap

        width_error = np.zeros(len(sigma))
        if done and not fixed:
            step, width_error = _widening(axes, profiles, has_data, peak, np.log(start / sigma), size)
            wider = np.clip(sigma * np.exp(step / np.sqrt(axes.means(overlap))), NARROWEST, LARGEST_GROWTH * start)
            peak, sigma = peak * (sigma / wider) ** profile.PEAK_PER_WIDENING, wider

    # What the same fit makes of the background beside a loop is what it may have added on the loop.
    scatter = _scatter(axes, axes.smoothed(beside, weights, PEAK_REACH * size), has_data, size)
    width_error = np.minimum(width_error * np.sqrt(overlap), 1)
    peak_error = np.hypot(scatter * np.sqrt(overlap), profile.PEAK_PER_WIDENING * width_error * peak)
    on_axis = np.nan_to_num(patch.strips(axes.points, axes.normals, np.zeros(1))[:, 0])
    background = axes.smoothed(on_axis, weights, PEAK_REACH * size) - peak
    columns = (peak, peak_error, sigma, width_error * sigma, background)
    return Photometry(*(np.where(has_data, column, np.nan) for column in columns))


def _overlap(patch: Patch, axes: Axes, canvas: Canvas, sigma: np.ndarray) -> np.ndarray:
    """Count the tubes that share each point, its own included."""
    image = canvas.paint(np.ones(len(sigma)), INTERFERENCE * sigma)
    x, y = np.clip(np.rint(axes.points - patch.corner), 0, np.subtract(image.shape[::-1], 1)).astype(int).T
    return np.maximum(image[y, x], 1)


def _scatter(axes: Axes, beside: np.ndarray, has_data: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Give the root mean square of values that were measured beside each point and its neighbours."""
    return np.sqrt(axes.smoothed(np.mean(beside**2, axis=1), has_data, SCATTER_REACH * size))


def _widening(
    axes: Axes, profiles: np.ndarray, has_data: np.ndarray, peak: np.ndarray, to_start: np.ndarray, size: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give the change of ln σ that what is left of the profiles asks for, and the error of ln σ."""
    beside = profiles @ profile.WIDENING_BESIDE
    variance = _scatter(axes, beside, has_data, size) ** 2 + (SHAPE_ERROR * peak) ** 2 + TINY
    # A profile gives the peak times the change. Dividing by the peak and weighting by its square leaves:
    gain = has_data * peak / variance
    prior = START_WEIGHT * size / axes.per_point(np.diff(axes.starts))
    weights = gain * peak + prior
    wanted = (gain * (profiles @ profile.WIDENING) + prior * to_start) / weights
    # The width itself is smoothed, not its change, so that rounds do not add up to a rough one.
    step = axes.smoothed(wanted - to_start, weights, WIDTH_REACH * size) + to_start
    by_chance = axes.smoothed(beside * (gain / weights)[:, None], weights, WIDTH_REACH * size)
    unknown = axes.smoothed(prior / weights, weights, WIDTH_REACH * size)
    return np.clip(step, -LARGEST_STEP, LARGEST_STEP), np.hypot(_scatter(axes, by_chance, has_data, size), unknown)
