"""What a series looks like with no oscillation in it: white noise, a slow wander, and a few wild points."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg, ndimage, stats

# The wander is white noise through one or two low-pass stages, whose memories are in samples. A long memory makes a
# random walk of one stage, and a smooth drift of two.
WANDERS = ((1, 2.0), (1, 8.0), (1, np.inf), (2, 2.0), (2, np.inf))
# Each is tried at this many strengths, from unnoticeable to far above the white noise at every frequency.
STRENGTHS = 9
# In radians per sample: the frequencies at which the weakest and the strongest wander equal the white noise. Two stages
# any weaker than this would be lost in rounding.
LOWEST_CROSSOVER, HIGHEST_CROSSOVER = 0.01, 6.0
# Series are often smoothed before they are fitted: running means of so many samples, and how far each stands above the
# white noise, as a variance.
SMOOTHINGS, SMOOTHED_LEVELS = (3, 5), (3.0, 30.0, 1000.0)
# In robust standard deviations: a point this far from its neighbours is a failed measurement.
WILD = 4.0
# Relative to the data: differences below this are rounding.
ROUNDING = 1e-7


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
        """Make all models for these times and relative errors. The first is white noise alone."""
        differences, kicks = _wanders(t)
        smoothed = _smoothings(len(t))
        unchanged = np.zeros((3, smoothed.shape[1], len(t)))
        unchanged[0] = 1
        differences = np.concatenate([unchanged, differences], axis=1)
        bands = np.concatenate([smoothed, np.pad(kicks[None], [(0, len(smoothed) - 1), (0, 0), (0, 0)])], axis=1)

        # Neighbouring differences share the white noise of the points that they have in common.
        white = (errors / np.median(errors)) ** 2
        for near in range(3):
            for far in range(near, 3):
                points = len(t) - far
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

    def log_likelihoods(self, columns: np.ndarray, nuisances: int) -> np.ndarray:
        """
        Tell for each model how well the other columns explain the last, with the noise at its best level.

        The weights of the first ``nuisances`` columns are integrated over, not fitted. Otherwise the part of a wander
        that they take up would make the noise seem whiter than it is.
        """
        lengths = np.abs(np.diagonal(np.linalg.qr(self.whitened(columns), mode="r"), axis1=1, axis2=2))
        weights = self.weights
        misfit = lengths[:, -1] ** 2 + ROUNDING**2 * np.sum(weights**2, axis=1)
        volume = np.log(weights).sum(axis=1) - np.log(lengths[:, :nuisances] + np.finfo(float).tiny).sum(axis=1)
        return volume - (len(columns) - nuisances) / 2 * np.log(misfit)


def _wanders(t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the differences that undo each wander, and the variance of the independent kicks that are then left."""
    steps = np.diff(t, prepend=-np.inf) / np.median(np.diff(t))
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


def _smoothings(points: int) -> np.ndarray:
    """Give the bands of the covariance of no further noise at all, and of each running mean."""
    kinds = [(1, 0.0)] + [(width, level) for width in SMOOTHINGS for level in SMOOTHED_LEVELS]
    width, level = np.transpose(kinds)[:, :, None]
    lag = np.arange(max(SMOOTHINGS))[:, None, None]
    return level * np.maximum(1 - lag / width, 0) * (np.arange(points) + lag < points)


def wild_points(values: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Mark the points, alone or in pairs and at most a tenth of all, that stand far from those around them."""
    slope = np.median(np.diff(values))
    level = values - slope * np.arange(len(values))
    around = ndimage.median_filter(level, 5)
    around[:2], around[-2:] = around[2], around[-3]
    scatter = stats.median_abs_deviation(np.diff(level) / np.hypot(errors[1:], errors[:-1]), scale="normal")
    excess = np.abs(level - around) / (scatter * errors + ROUNDING)
    return excess > max(WILD, np.quantile(excess, 0.9, method="higher"))
