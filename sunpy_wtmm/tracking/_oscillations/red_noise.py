"""What a series looks like with no oscillation in it: white noise, a slow wander, and a few wild points."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg, ndimage, signal

from .._timing import FEWEST_POINTS, usual_step

# The wander is white noise through one or two low-pass stages, whose memories are in samples. A long memory makes a
# random walk of one stage, and a smooth drift of two.
WANDERS = ((1, 2.0), (1, 8.0), (1, np.inf), (2, 2.0), (2, np.inf))
# The index of the model with no wander.
WHITE = 0
# Each wander is tried at this many strengths, from unnoticeable to far above the white noise at every frequency.
STRENGTHS = 9
# In radians per sample: the frequencies at which the weakest and the strongest wander equal the white noise. Two stages
# any weaker than this would be lost in rounding.
LOWEST_CROSSOVER, HIGHEST_CROSSOVER = 0.01, 6.0
# Series are often filtered before they are fitted. In samples: the widths of running means and the σ of Gaussians; and
# how far the filtered noise stands above the white, as a variance.
RUNNING_MEANS = (2, 3, 4, 5, 6, 7, 9, 11)
GAUSSIANS = (0.6, 0.8, 1.0, 1.2, 1.5, 1.75, 2.0, 2.5, 3.0, 4.0, 5.5, 8.0)
FILTERED_LEVELS = (3.0, 10.0, 30.0, 100.0, 1e3, 1e6, 1e9)
# So many points tell which few filters are worth trying on the whole series.
FILTER_SAMPLE, LIKELY_FILTERS = 200, 10
# In robust standard deviations: a point this far from its neighbours is a failed measurement.
WILD = 4.0
# The median of the absolute value of a standard normal variable.
MEDIAN_DEVIATION = 0.6745
# Relative to the data: differences below this are rounding.
ROUNDING = 1e-7


class Remainders(NamedTuple):
    """What a linear fit leaves of several series. Arrays have a row per noise model, and a last axis of series."""

    residuals: np.ndarray
    """Whitened."""
    misfits: np.ndarray
    """The sums of their squares."""
    volumes: np.ndarray
    """The part of the log-likelihood that does not depend on the values."""
    freedom: int

    def log_likelihoods(self, further_misfit: np.ndarray | float = 0.0) -> np.ndarray:
        """Tell how well each model explains each series, with the noise at its best level."""
        return self.volumes - self.freedom / 2 * np.log(self.misfits + further_misfit)


@dataclass(frozen=True)
class NoiseModels:
    """
    Several covariances that the noise of one series might have, each known up to a factor.

    Undoing the low-pass stages takes differences of up to three neighbours, at any spacing. Those differences have a
    banded covariance, so the time for all that follows grows only in proportion to the number of points.
    """

    differences: np.ndarray
    """Shape (3, models, points): the weights of each point and of the two before it."""
    factors: np.ndarray
    """Shape (bands, models, points): the Cholesky factor of the differences' covariance."""

    @classmethod
    def of(cls, t: np.ndarray, errors: np.ndarray) -> Self:
        """Make the usual models for these times and relative errors. The first is white noise alone."""
        differences, kicks = _wanders(t)
        unchanged = np.zeros((3, 1, len(t)))
        unchanged[0] = 1
        bands = np.zeros((3, 1 + len(kicks), len(t)))
        bands[0, 1:] = kicks
        return cls._with_white_noise(np.concatenate([unchanged, differences], axis=1), bands, errors)

    @classmethod
    def filtered(cls, values: np.ndarray, nuisances: np.ndarray, errors: np.ndarray) -> Self:
        """Make the likeliest models of a white noise, or a random walk, that has been smoothed or differenced."""
        covariances = np.tile(_filtered_covariances(), 2)
        is_walk = np.arange(covariances.shape[1]) >= covariances.shape[1] // 2
        sample = slice(FILTER_SAMPLE)
        fits = cls._stationary(covariances, is_walk, errors[sample]).remainders(values[sample], nuisances[sample])
        likeliest = np.argsort(fits.log_likelihoods()[:, 0])[-LIKELY_FILTERS:]
        return cls._stationary(covariances[:, likeliest], is_walk[likeliest], errors)

    @classmethod
    def _stationary(cls, covariances: np.ndarray, is_walk: np.ndarray, errors: np.ndarray) -> Self:
        """Take the covariances, with a row per lag and a column per model, of the values or of a walk's steps."""
        points, lags = len(errors), np.arange(len(covariances))[:, None, None]
        differences = np.zeros((3, len(is_walk), points))
        differences[0] = 1
        differences[1, is_walk, 1:] = -1
        return cls._with_white_noise(differences, covariances[..., None] * (np.arange(points) + lags < points), errors)

    @classmethod
    def _with_white_noise(cls, differences: np.ndarray, bands: np.ndarray, errors: np.ndarray) -> Self:
        # Neighbouring differences share the white noise of the points that they have in common.
        white = (errors / np.median(errors)) ** 2
        for near in range(3):
            for far in range(near, 3):
                points = len(errors) - far
                shared = differences[near, :, near : near + points] * differences[far, :, far:] * white[:points]
                bands[far - near, :, near : near + points] += shared
        # End to end, the models form one block-diagonal matrix, which a single call factorises.
        factors = linalg.cholesky_banded(bands.reshape(len(bands), -1), lower=True, check_finite=False)
        return cls(differences, factors.reshape(bands.shape))

    def only(self, model: int) -> Self:
        """Keep one model."""
        return type(self)(self.differences[:, [model]], self.factors[:, [model]])

    @property
    def weights(self) -> np.ndarray:
        """For each model and point, the inverse of the error with which the earlier points predict it."""
        return self.differences[0] / self.factors[0]

    def whitened(self, columns: np.ndarray) -> np.ndarray:
        """Filter columns of shape (points, k) so that each model's noise would turn white: (models, points, k)."""
        rows = columns.T[:, None, :]
        changes = self.differences[0] * rows
        for lag in (1, 2):
            changes[..., lag:] += self.differences[lag, :, lag:] * rows[..., :-lag]
        factors = self.factors.reshape(len(self.factors), -1)
        solved = linalg.lapack.dtbtrs(factors, changes.reshape(len(rows), -1).T, uplo="L")[0]
        return np.moveaxis(solved.T.reshape(changes.shape), 0, -1)

    def remainders(self, series: np.ndarray, nuisances: np.ndarray, *fitted: np.ndarray) -> Remainders:
        """Take out of each column of ``series`` all that the other columns explain, under each model."""
        columns = self.whitened(np.column_stack([nuisances, *fitted, series]))
        count = sum(each.shape[1] for each in (nuisances, *fitted))
        basis, triangles = np.linalg.qr(columns[..., :count])
        residuals = columns[..., count:] - basis @ (basis.swapaxes(1, 2) @ columns[..., count:])
        # The weights of the nuisances are integrated over, not fitted. Otherwise the part of a wander that they take up
        # would make the noise seem whiter than it is.
        lengths = np.abs(np.diagonal(triangles, axis1=1, axis2=2)[:, : nuisances.shape[1]]) + np.finfo(float).tiny
        weights = self.weights
        volumes = np.log(weights).sum(axis=1) - np.log(lengths).sum(axis=1)
        misfits = np.einsum("mpk,mpk->mk", residuals, residuals) + ROUNDING**2 * np.sum(weights**2, axis=1)[:, None]
        return Remainders(residuals, misfits, volumes[:, None], len(series) - nuisances.shape[1])


def _wanders(t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the differences that undo each wander, and the variance of the independent kicks that are then left."""
    steps = np.diff(t, prepend=-np.inf) / usual_step(t)
    span = steps[1:].sum()
    crossovers = np.geomspace(max(2 / span, LOWEST_CROSSOVER), HIGHEST_CROSSOVER, STRENGTHS)
    kinds = [(*wander, crossover) for wander in WANDERS for crossover in crossovers]
    stages, memory, crossover = np.transpose(kinds)[:, :, None]
    memory = np.minimum(memory, 3 * span)
    kept = np.exp(-steps / memory)
    kicks = crossover ** (2 * stages) * memory / 2 * (1 - kept**2)

    # The second stage adds up the first, which is therefore its change per unit of time.
    rate = 1 / (memory * (1 - kept))
    rate_before, kept_before = np.roll(rate, 1, axis=1), np.roll(kept, 1, axis=1)
    one_stage = [np.ones_like(kept), -kept, np.zeros_like(kept)]
    two_stages = [rate, -kept * (rate + rate_before), kept * kept_before * rate_before]
    return np.where(stages == 1, one_stage, two_stages), kicks


def _filtered_covariances() -> np.ndarray:
    """Give the covariance that each filter leaves at each level, with a row per lag and a column per model."""
    kernels = [np.array([1.0, -1.0]), *map(np.ones, RUNNING_MEANS)]
    kernels += [signal.windows.gaussian(2 * round(4 * sigma) + 1, sigma) for sigma in GAUSSIANS]
    correlations = np.zeros((max(map(len, kernels)), len(kernels)))
    for column, kernel in zip(correlations.T, kernels, strict=True):
        column[: len(kernel)] = np.correlate(kernel, kernel, "full")[len(kernel) - 1 :] / (kernel @ kernel)
    return np.kron(correlations, FILTERED_LEVELS)


def wild_points(values: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Mark the points, alone or in pairs and at most a tenth of all, that stand far from those around them."""
    slope = np.median(np.diff(values))
    level = values - slope * np.arange(len(values))
    around = ndimage.median_filter(level, 5)
    around[:2], around[-2:] = around[2], around[-3]
    scatter = np.median(np.abs(np.diff(level)) / np.hypot(errors[1:], errors[:-1])) / MEDIAN_DEVIATION
    excess = np.abs(level - around) / (scatter * errors + ROUNDING)
    most = min(len(values) // 10, max(len(values) - FEWEST_POINTS, 0))
    return excess > max(WILD, np.sort(excess)[-most - 1])
