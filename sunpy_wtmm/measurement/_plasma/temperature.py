"""
The temperature and emission measure that suit a loop's rates in several channels.

The emission measure is spread over log T as a Gaussian. Every centre and spread on a grid is tried, so that a second
minimum is seen and weighed. The rates may be negative, and their errors correlated.
"""

from typing import NamedTuple, Self

import numpy as np

from .response import STEP, Response

# In log T. The channels cannot tell a narrower Gaussian from the first, and the last is no longer one temperature.
SPREADS = np.array([0.05, 0.07, 0.1, 0.14, 0.2, 0.28, 0.4])
# Before the light is looked at, a spread's odds fall by this power of it: most single loops are nearly isothermal.
NARROWNESS = 2
# Those of an emission measure fall by this power of it, so a temperature that the channels hardly see is unlikely.
RARITY = 1.0
# The noise's own estimate counts as this many channels, against what the misfit says of it.
NOISE_TRUST = 4
# However bright the loop, neither its profile nor its spread is a Gaussian to better than this share of each rate.
MODEL_ERROR = 0.04
# The share of the probability that lies outside twice the error, on each side.
TAIL = 0.023
# In log T: values within this of the estimate belong to its minimum.
SAME_MINIMUM = 0.2
# This many rows are fitted at a time, to keep the grid in the processor's cache.
BATCH = 64


class Plasma(NamedTuple):
    """One value for each row of rates."""

    log_t: np.ndarray
    log_t_error: np.ndarray
    """Half of the distance that holds 95% of the probability, in whatever minimum."""
    doubt: np.ndarray
    """The probability that lies outside the estimate's minimum."""
    spread: np.ndarray
    emission: np.ndarray
    """In cm⁻⁵."""
    emission_error: np.ndarray
    """As a share of it."""
    misfit: np.ndarray
    """The least χ² per degree of freedom."""
    contrast: np.ndarray
    """The light of the best fit, in units of its noise."""


class Grid(NamedTuple):
    """The rates that each trial gives, scaled to a largest value of 1."""

    log_t: np.ndarray
    rates: np.ndarray
    """With the axes (channel, spread, centre)."""
    emission: np.ndarray
    """The emission measure that gives those rates."""

    @classmethod
    def of(cls, response: Response) -> Self:
        """Spread the response by each of `SPREADS`."""
        low, high = response.searched
        log_t = response.log_t[(response.log_t > low - STEP / 2) & (response.log_t < high + STEP / 2)]
        weights = np.exp(-0.5 * ((response.log_t - log_t[:, None]) / SPREADS[:, None, None]) ** 2)
        rates = np.einsum("ct,sgt->csg", response.rates, weights) / weights.sum(axis=2)
        # Where no channel responds, any positive shape will do: no emission measure within reason gives that light.
        rates += 1e-12 * rates.max()
        return cls(log_t, rates / rates.max(axis=0), 1 / rates.max(axis=0))

    def fit(self, rates: np.ndarray, covariance: np.ndarray, log_prior: np.ndarray | None = None) -> Plasma:
        """Fit rows of rates, each with the covariance of its noise and, if given, the ln odds of each centre."""
        log_prior = np.zeros((len(rates), 1)) if log_prior is None else log_prior
        batches = [np.s_[start : start + BATCH] for start in range(0, max(len(rates), 1), BATCH)]
        parts = [self._fit(rates[rows], covariance[rows], log_prior[rows]) for rows in batches]
        return Plasma(*map(np.concatenate, zip(*parts, strict=True)))

    def _fit(self, rates: np.ndarray, covariance: np.ndarray, log_prior: np.ndarray) -> Plasma:
        count, channels = rates.shape
        trials = self.rates.reshape(channels, -1)
        inverse = np.linalg.inv(covariance + (MODEL_ERROR * rates[:, None]) ** 2 * np.eye(channels))

        # At each trial the best amplitude follows from linear least squares. It cannot be negative.
        weighted = np.einsum("ncd,nd->nc", inverse, rates)
        precision = inverse.reshape(count, channels**2) @ (trials[:, None] * trials).reshape(channels**2, -1)
        amplitude = np.maximum(weighted @ trials, 0) / precision
        chi_squared = np.sum(weighted * rates, axis=1, keepdims=True) - amplitude**2 * precision
        best = np.argmin(chi_squared, axis=1)
        least = chi_squared[np.arange(count), best]
        misfit = np.maximum(least, 0) / (channels - 2)

        # A poor fit shows that the errors are too small, so they are raised.
        raised = np.maximum((NOISE_TRUST + least) / (NOISE_TRUST + channels - 2), 1)[:, None]
        log_odds = ((least[:, None] - chi_squared) / (2 * raised)).reshape(count, *self.emission.shape)
        log_odds += log_prior[:, None] - NARROWNESS * np.log(SPREADS)[:, None] - RARITY * np.log(self.emission)
        chances = np.exp(np.maximum(log_odds - log_odds.max(axis=(1, 2), keepdims=True), -60))
        chances /= chances.sum(axis=(1, 2), keepdims=True)

        low, log_t, high = _quantiles(self.log_t, chances.sum(axis=1), [TAIL, 0.5, 1 - TAIL])
        log_t_error = np.maximum(log_t - low, high - log_t) / 2
        spread = np.exp(chances.sum(axis=2) @ np.log(SPREADS))

        apart = np.abs(self.log_t - log_t[:, None])
        doubt = np.sum(chances.sum(axis=1) * (apart > SAME_MINIMUM), axis=1)

        # The emission measure is that of the same minimum, and its error that of all that log T's error covers.
        noise = (raised / precision).reshape(chances.shape)
        amplitude_squared = np.maximum(amplitude.reshape(chances.shape) ** 2, noise)
        log_emission = np.log(amplitude_squared) / 2 + np.log(self.emission)
        mean = _expected(log_emission, chances, apart <= SAME_MINIMUM)
        squares = (log_emission - mean[:, None, None]) ** 2 + noise / amplitude_squared
        variance = _expected(squares, chances, apart <= 2 * log_t_error[:, None] + STEP)

        # The model's error is left out here: it does not make a bright loop less sure to be there.
        light = amplitude[np.arange(count), best][:, None] * trials.T[best]
        contrast = np.sqrt(np.sum(light * np.linalg.solve(covariance, light[..., None])[..., 0], axis=1))
        return Plasma(log_t, log_t_error, doubt, spread, np.exp(mean), np.sqrt(variance), misfit, contrast)


def _expected(values: np.ndarray, chances: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Average each row's values over all spreads, and the centres that are marked."""
    return np.einsum("nsg,nsg,ng->n", values, chances, centres) / np.einsum("nsg,ng->n", chances, centres)


def _quantiles(centres: np.ndarray, chances: np.ndarray, shares: list[float]) -> list[np.ndarray]:
    """Give for each row the values below which the shares lie, if each chance is even over its step."""
    below, rows = np.cumsum(chances, axis=1), np.arange(len(chances))
    steps = [np.argmax(below >= share, axis=1) for share in shares]
    return [
        centres[step] + STEP * (0.5 - (below[rows, step] - share) / chances[rows, step])
        for step, share in zip(steps, shares, strict=True)
    ]
