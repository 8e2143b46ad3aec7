"""
Fitting the brightness and width of many loops at once, each with the others taken out.

The loops may be seen in several channels. They then have a brightness in each, and one width.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from .._curves import medians
from .._sampling.strips import Patch
from . import profiles as profile
from .tubes import Axes

# In pixels. Sampling hides a narrower σ.
NARROWEST = 0.45
# A fit can be trusted to widen a whole loop by the first factor, and a part of it by the second.
LARGEST_GROWTH, LARGEST_LOCAL_GROWTH = 2.5, 5.0
# A loop that gets there, or is not seen, is looked for at these multiples of its first width.
WIDER = np.geomspace(2.5, 10, 6)
# It is taken to be that wide if its width is then known to this share. Otherwise it is only what surrounds the loop.
CLEAR_WIDTH = 0.06
# A loop is seen if its mean peak is this many times what the same fit finds beside it.
SEEN = 2.0
# The background is surveyed before each set of rounds. In each round a width changes by at most this share.
ROUNDS, LARGEST_STEP = (3, 3), 0.3
# In σ: how far along a loop its peak, and the background's scatter, are averaged.
PEAK_REACH, SCATTER_REACH = 3.0, 8.0
# Widths are averaged until they scatter by this share, but over no fewer and no more σ than these.
WIDTH_SCATTER, WIDTH_REACHES = 0.025, (3.0, 15.0)
# That averaging spares a change of ln σ from end to end, or towards the middle, whose noise is less than this.
USUAL_WIDENING = 0.2
# No real loop is quite Gaussian, so however bright it is, one profile fixes its width only to this share.
SHAPE_ERROR = 0.1
# A loop's first width is good to about this share. Its weight, as an inverse variance of the loop's mean ln σ per σ of
# length, is more than that implies, because the profiles that it is weighed against are not independent.
START_ERROR, START_WEIGHT = 0.4, 20.0
# A profile counts half if its peak is off by this many times the background's scatter, and by this share of the loop's
# own peak. That spares the loop's real structure, but not a particle hit.
OUTLIER_SCATTERS, OUTLIER_SHARE = 4.0, 0.5
# Fits interfere as much as tubes overlap that are this many times wider.
INTERFERENCE = 1.2
# Blends mislead the first look at a loop, so its first width moves this share of the way to the set's median.
POOLING = 0.8
# What the background adds to a peak grows as about this power of the σ at which it is measured.
BACKGROUND_GROWTH = 0.65
# In σ: on simulated loops, the errors of a loop's median brightness fall as if stretches this long were independent.
# Those of its median width, which neighbours bias all along it, fall only by the root of that.
INDEPENDENT_LENGTH = 40
# Correlations between channels come from few places, so they are trusted only this far.
CORRELATION_TRUST = 0.8
TINY = 1e-200


class Channel(NamedTuple):
    """An image, and the loops' axes in it. All channels have the same samples."""

    patch: Patch
    axes: Axes


class Photometry(NamedTuple):
    """Values at each sample, in the image's unit and in pixels; NaN where there are no data."""

    peak: np.ndarray
    peak_error: np.ndarray
    sigma: np.ndarray
    sigma_error: np.ndarray
    background: np.ndarray

    def averaged(self, owners: np.ndarray, count: int) -> Self:
        """Give the medians over each of ``count`` loops, and their errors."""
        median = type(self)(*(medians(column, owners, count) for column in self))
        stretches = independent_stretches(np.bincount(owners, np.isfinite(self.peak), count), median.sigma)
        return median._replace(
            peak_error=median.peak_error / np.sqrt(stretches), sigma_error=median.sigma_error / stretches**0.25
        )


class Residuals(NamedTuple):
    """What is found across the axes once the tubes are taken out, with the channel first and the sample last."""

    has_data: np.ndarray
    peak: np.ndarray
    widening: np.ndarray
    peak_beside: np.ndarray
    """With a middle axis of places beside the loop. What is found there may as well have been added on the loop."""
    widening_beside: np.ndarray

    @classmethod
    def of(cls, channels: Sequence[Channel], peak: np.ndarray, sigma: np.ndarray, *, wide: bool) -> Self:
        """Look beside the loops only if ``wide``."""
        found = []
        for (patch, axes), its_peak in zip(channels, peak, strict=True):
            rest = axes.added_to(patch, -its_peak, sigma) if its_peak.any() else patch
            profiles, has_data = profile.read_profiles(rest, axes.points, axes.normals * sigma[:, None], wide=wide)
            near = profiles[:, profile.NEAR] if wide else profiles
            beside = [
                _applied(each, profiles) if wide else () for each in (profile.PEAK_BESIDE, profile.WIDENING_BESIDE)
            ]
            found.append((has_data, _applied(profile.PEAK, near), _applied(profile.WIDENING, near), *beside))
        return cls(*map(np.array, zip(*found, strict=True)))


class Tubes(NamedTuple):
    """A fit: the peak in each channel and the σ at each sample, and what is left."""

    peak: np.ndarray
    sigma: np.ndarray
    sigma_error: np.ndarray
    """As a share of σ."""
    overlap: np.ndarray
    """How many tubes share each sample, its own included."""
    weights: np.ndarray
    """How far each profile of each channel was trusted, from 0 to 1."""
    left: Residuals


def independent_stretches(length: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    """Count the parts of a loop whose errors of brightness are independent."""
    return np.maximum(length / (INDEPENDENT_LENGTH * sigma), 1)


def first_sigmas(channels: Sequence[Channel], trials: np.ndarray) -> np.ndarray:
    """Choose a first σ for each loop from some trials, with help from the other loops."""
    best = _clearest(channels, trials[:, None] * np.ones(len(channels[0].axes.sizes)))
    usual = np.nanmedian(best) if np.isfinite(best).any() else trials[0]
    return usual * np.nan_to_num(best / usual, nan=1) ** (1 - POOLING)


def fit_tubes(channels: Sequence[Channel], start: np.ndarray, *, fixed: bool = False) -> Tubes:
    """Fit Gaussian tubes, beginning with a σ for each loop, which may be held fixed."""
    axes = channels[0].axes
    fit = _fitted(channels, start, fixed)
    # A fit marks the widths that it could not measure with an error of 1.
    lost = axes.means(fit.sigma_error == 1) > 0.1
    if lost.any():
        _look_wider(channels, fit, start, lost)
    return fit


def photometry(channel: Channel, start: np.ndarray, *, fixed: bool = False) -> Photometry:
    """Fit tubes in one image, as `fit_tubes` does, and give their values with errors."""
    (patch, axes), fit = channel, fit_tubes([channel], start, fixed=fixed)
    [peak], [weights], [has_data], [beside] = fit.peak, fit.weights, fit.left.has_data, fit.left.peak_beside
    size = axes.means(fit.sigma)
    by_chance = axes.smoothed(beside, weights, PEAK_REACH * size)
    variance = _local_variance(axes, by_chance, has_data, size) * fit.overlap
    peak_error = np.hypot(np.sqrt(variance), profile.PEAK_PER_WIDENING * fit.sigma_error * peak)
    on_axis = np.nan_to_num(patch.strips(axes.points, axes.normals, np.zeros(1))[:, 0])
    background = axes.smoothed(on_axis, weights, PEAK_REACH * size) - peak
    columns = (peak, peak_error, fit.sigma, fit.sigma_error * fit.sigma, background)
    return Photometry(*(np.where(has_data, column, np.nan) for column in columns))


def _fitted(channels: Sequence[Channel], start: np.ndarray, fixed: bool) -> Tubes:
    """Subtract all tubes from the images, correct each by what is left on its axis, and repeat."""
    axes = channels[0].axes
    sigma = start = axes.per_point(start)
    peak, overlap = np.zeros((len(channels), len(sigma))), _overlap(channels[0], sigma)
    left = Residuals.of(channels, peak, sigma, wide=False)
    peak = _corrected_peak(axes, peak, sigma, left.peak, left.has_data, overlap)

    for rounds in ROUNDS:
        left = Residuals.of(channels, peak, sigma, wide=True)
        survey = _Survey.of(axes, left, peak, sigma)
        for done in range(rounds):
            left = Residuals.of(channels, peak, sigma, wide=False) if done else left
            peak = _corrected_peak(axes, peak, sigma, left.peak, survey.trust(left, peak), overlap)
            if not fixed:
                step = survey.width_step(axes, left, peak, sigma, start) / np.sqrt(axes.per_point(axes.means(overlap)))
                wider = np.clip(sigma * np.exp(step), NARROWEST, LARGEST_LOCAL_GROWTH * start)
                peak, sigma = peak * (sigma / wider) ** profile.PEAK_PER_WIDENING, wider
        overlap = overlap if fixed else _overlap(channels[0], sigma)

    left = Residuals.of(channels, peak, sigma, wide=True)
    trust = survey.trust(left, peak)
    peak_now = _corrected_peak(axes, peak, sigma, left.peak, trust, overlap)
    error = np.zeros(len(sigma))
    if not fixed:
        error = np.minimum(survey.width_error(axes, left, peak, sigma) * np.sqrt(overlap), 1)
        is_lost = (axes.means(sigma / start) > LARGEST_GROWTH) | ~_is_seen(axes, peak, left)
        error[axes.per_point(is_lost) | (sigma >= LARGEST_LOCAL_GROWTH * start)] = 1
    return Tubes(peak_now, sigma, error, overlap, trust, left._replace(peak=left.peak + peak - peak_now))


def _is_seen(axes: Axes, peak: np.ndarray, left: Residuals) -> np.ndarray:
    by_chance = np.sqrt(np.mean(axes.means(left.peak_beside) ** 2, axis=1))
    return np.any(np.abs(axes.means(peak * left.has_data)) > SEEN * by_chance, axis=0)


def _look_wider(channels: Sequence[Channel], fit: Tubes, start: np.ndarray, chosen: np.ndarray) -> None:
    """Fit some loops again from larger widths, and put those that are clearly seen there into the fit."""
    rows = channels[0].axes.per_point(chosen)
    alone = [
        Channel(axes.take(~chosen).added_to(patch, -peak[~rows], fit.sigma[~rows]), axes.take(chosen))
        for (patch, axes), peak in zip(channels, fit.peak, strict=True)
    ]
    wider = np.fmax(_clearest(alone, np.outer(WIDER, start[chosen])), start[chosen])
    new, axes = _fitted(alone, wider, fixed=False), alone[0].axes
    is_clear = axes.per_point(axes.medians(new.sigma_error) < CLEAR_WIDTH)
    for whole, part in zip((*fit[:-1], *fit.left), (*new[:-1], *new.left), strict=True):
        whole[..., np.flatnonzero(rows)[is_clear]] = part[..., is_clear]


def _clearest(channels: Sequence[Channel], trials: np.ndarray) -> np.ndarray:
    """Choose from each loop's column the σ at which it stands out best from a background of all scales; or NaN."""
    scores = np.zeros(trials.shape)
    for patch, axes in channels:
        for score, sigma in zip(scores, trials, strict=True):
            steps = axes.normals * axes.per_point(sigma)[:, None]
            profiles, has_data = profile.read_profiles(patch, axes.points, steps, wide=False)
            peak = axes.medians(np.where(has_data, _applied(profile.PEAK, profiles), np.nan))
            # The channel with the most light decides.
            np.fmax(score, np.abs(peak) / sigma**BACKGROUND_GROWTH, out=score)
    return np.where(scores.any(axis=0), np.take_along_axis(trials, scores.argmax(axis=0)[None], axis=0)[0], np.nan)


class _Survey(NamedTuple):
    """How much the background disturbs a single profile in each channel, and what follows for the widths."""

    peak_variance: np.ndarray
    widening_precision: np.ndarray
    """The inverse covariance between channels, with the sample last."""
    width_reach: np.ndarray
    """How far each loop's widths are averaged."""
    trends: np.ndarray
    """A slope and an arch along each loop, which the averaging spares."""
    trend_weights: np.ndarray
    """The mean product of these with ln σ gives how much it has of each."""

    @classmethod
    def of(cls, axes: Axes, left: Residuals, peak: np.ndarray, sigma: np.ndarray) -> Self:
        size = axes.means(sigma)
        peak_variance, widening_variance = (
            np.array([_local_variance(axes, *each, size) for each in zip(beside, left.has_data, strict=True)])
            for beside in (left.peak_beside, left.widening_beside)
        )
        precision = _widening_precision(axes, left, widening_variance, peak)
        no_trends = np.empty((0, len(sigma)))
        trial = cls(peak_variance, precision, np.sqrt(np.prod(WIDTH_REACHES)) * size, no_trends, no_trends)
        scatter = axes.medians(trial.width_error(axes, left, peak, sigma))
        # Noise falls as the root of the length that is averaged.
        reach = np.clip(trial.width_reach * (scatter / WIDTH_SCATTER) ** 2, *np.outer(WIDTH_REACHES, size))

        gain, _, weights = trial._width_weights(axes, left, peak, sigma)
        trends, trend_weights = axes.trends(weights)
        by_chance = axes.means(trend_weights[:, None] * _width_noise(left, gain / weights))
        trend_weights *= axes.per_point(1 / (1 + np.mean(by_chance**2, axis=1) / USUAL_WIDENING**2))
        return cls(peak_variance, precision, reach, trends, trend_weights)

    def trust(self, left: Residuals, peak: np.ndarray) -> np.ndarray:
        """Weigh each profile down by how unlike its neighbours it is."""
        allowed = OUTLIER_SCATTERS**2 * self.peak_variance + (OUTLIER_SHARE * peak) ** 2 + TINY
        return left.has_data * allowed / (allowed + left.peak**2)

    def width_step(
        self, axes: Axes, left: Residuals, peak: np.ndarray, sigma: np.ndarray, start: np.ndarray
    ) -> np.ndarray:
        """Give the change of ln σ that what is left of the profiles asks for."""
        gain, prior, weights = self._width_weights(axes, left, peak, sigma)
        grown = np.log(sigma / start)
        # The first width pulls on the loop as a whole, so that it flattens no widening.
        wanted = (np.sum(gain * left.widening, axis=0) - prior * axes.per_point(axes.means(grown))) / weights
        # The width itself is smoothed, not its change, so that rounds do not add up to a rough one.
        step = self._smoothed_width(axes, grown + wanted, weights) - grown
        return np.clip(step, -LARGEST_STEP, LARGEST_STEP)

    def width_error(self, axes: Axes, left: Residuals, peak: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        """Give the error of ln σ: what the fit makes of the background, and the first width's share in it."""
        gain, prior, weights = self._width_weights(axes, left, peak, sigma)
        by_chance = self._smoothed_width(axes, _width_noise(left, gain / weights), weights)
        unknown = START_ERROR * axes.smoothed(prior / weights, weights, self.width_reach)
        return np.sqrt(_local_variance(axes, by_chance, left.has_data.max(axis=0), axes.means(sigma)) + unknown**2)

    def _smoothed_width(self, axes: Axes, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Average along each loop, but for the trends: to flatten those would hide whether loops widen with height."""
        pairs = zip(self.trends, self.trend_weights, strict=True)
        trend = sum(shape * axes.per_point(axes.means(its_weights * values)) for shape, its_weights in pairs)
        return trend + axes.smoothed(values - trend, weights, self.width_reach)

    def _width_weights(
        self, axes: Axes, left: Residuals, peak: np.ndarray, sigma: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Give the factors from each channel's widening to weighted ln σ, the first width's weight, and the total."""
        # A profile gives the peak times the change. Dividing by the peak and weighting by its square leaves:
        gain = left.has_data * np.einsum("cdn,dn->cn", self.widening_precision, left.has_data * peak)
        prior = axes.per_point(START_WEIGHT * axes.means(sigma) / axes.sizes)
        return gain, prior, np.sum(gain * peak, axis=0) + prior


def _widening_precision(axes: Axes, left: Residuals, variance: np.ndarray, peak: np.ndarray) -> np.ndarray:
    """Invert the covariance between channels, so that one which shows only the background cancels it in the others."""
    own = variance + (SHAPE_ERROR * peak) ** 2 + TINY
    if len(peak) == 1:
        return 1 / own[None]
    relative = left.widening_beside / np.sqrt(variance + TINY)[:, None]
    products = axes.means(np.einsum("ckn,dkn->cdn", relative, relative))
    sizes = np.sqrt(np.einsum("ccl->cl", products) + TINY)
    correlation = axes.per_point(CORRELATION_TRUST * products / sizes / sizes[:, None])
    # Only the background's share of each variance is correlated. Dividing by the whole keeps the matrix well scaled.
    shares, errors = np.sqrt(variance / own), np.sqrt(own)
    scaled = np.where(np.eye(len(peak), dtype=bool), 1, np.moveaxis(correlation * shares * shares[:, None], 2, 0))
    return np.moveaxis(np.linalg.inv(scaled), 0, 2) / errors / errors[:, None]


def _width_noise(left: Residuals, factors: np.ndarray) -> np.ndarray:
    """Give the changes of ln σ that the background would ask for, with a row for each place beside the loops."""
    return np.einsum("cn,ckn->kn", factors, left.widening_beside)


def _corrected_peak(
    axes: Axes, peak: np.ndarray, sigma: np.ndarray, misfit: np.ndarray, weights: np.ndarray, overlap: np.ndarray
) -> np.ndarray:
    reach = PEAK_REACH * axes.means(sigma)
    wanted = np.array([axes.smoothed(*each, reach) for each in zip(peak + misfit, weights, strict=True)])
    # Tubes that lie on each other share the correction, or each would make all of it.
    return peak + (wanted - peak) / overlap


def _overlap(channel: Channel, sigma: np.ndarray) -> np.ndarray:
    """Count the tubes that share each sample, its own included."""
    patch, axes = channel
    moved = replace(axes, points=np.nan_to_num(axes.points - patch.corner))
    image = moved.painted(patch.values.shape, np.ones(len(sigma)), INTERFERENCE * sigma)
    x, y = np.clip(np.rint(moved.points), 0, np.subtract(image.shape[::-1], 1)).astype(int).T
    return np.maximum(image[y, x], 1)


def _local_variance(axes: Axes, beside: np.ndarray, has_data: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Give the mean square of values that were measured beside each sample and its neighbours."""
    return axes.smoothed(np.mean(beside**2, axis=0), has_data, SCATTER_REACH * size)


def _applied(weights: np.ndarray, profiles: np.ndarray) -> np.ndarray:
    """Sum each profile with one row of weights, or with each of several. BLAS would wake its threads for this."""
    return np.einsum("...j,nj->...n", weights, profiles)
