"""A loop's rates in all channels, averaged along it, with the covariance that their backgrounds give them."""

from typing import NamedTuple, Self

import numpy as np

from ..._photometry.fitting import CORRELATION_TRUST, Tubes
from ..._photometry.tubes import Axes

# In σ: the background's structure is mostly shorter than this, so it averages down as noise does over longer stretches.
STRUCTURE_REACH = 4.0
# In images without noise, no rate is taken to be known better than this share of the largest.
FINEST = 1e-6


class Light(NamedTuple):
    """The peak rates of single profiles. The first axis is the channel and the last the sample."""

    axes: Axes
    rates: np.ndarray
    beside: np.ndarray
    """The same, measured at several places beside the loop: what the background may have added."""
    has_data: np.ndarray
    """Whether all channels have."""
    weights: np.ndarray
    roughness: np.ndarray
    """The variance that the background has near each sample, relative to its loop's."""
    size: np.ndarray
    """Each loop's σ."""

    @classmethod
    def of(cls, axes: Axes, fit: Tubes, per_second: np.ndarray) -> Self:
        """Take a fit, and the factor that turns each channel's values into rates."""
        has_data, size = fit.left.has_data.min(axis=0), axes.means(fit.sigma)
        rates = (fit.peak + fit.left.peak / fit.overlap) * per_second[:, None] * has_data
        beside = fit.left.peak_beside * per_second[:, None, None] * np.sqrt(fit.overlap) * has_data

        # All channels get the same weights, so that their averages are of the same plasma.
        variance = axes.smoothed(np.mean(beside**2, axis=1), has_data, STRUCTURE_REACH * size)
        variance += (FINEST * np.abs(rates).max()) ** 2 + 1e-100
        roughness = np.mean(variance / axes.per_point(axes.means(variance)), axis=0)
        weights = has_data * fit.weights.min(axis=0) / roughness
        weights /= axes.per_point(axes.means(weights)) + 1e-100
        return cls(axes, rates, beside, has_data, weights, roughness, size)

    def mean(self, values: np.ndarray) -> np.ndarray:
        """Average values over each loop, as its rates are."""
        return self.axes.means(values * self.weights)

    def of_loops(self) -> tuple[np.ndarray, np.ndarray]:
        """Give a row of mean rates for each loop, and their covariance."""
        # The means beside the loop show a neighbour that runs all along it, but are few. Shorter stretches are many.
        whole = self.mean(self.beside)
        direct = np.einsum("ckn,dkn->ncd", whole, whole) / whole.shape[1]
        reach = STRUCTURE_REACH * self.size
        stretches = np.maximum(self.axes.means(self.has_data) * self.axes.sizes / (4 * reach), 1)
        scaled = self.covariance(reach) / stretches[:, None, None]
        return self.mean(self.rates).T, (self._made_safe(direct) + scaled) / 2

    def along_loops(self, reach: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give rates at some samples, averaged over each loop's reach, and their covariance."""
        rates = self.axes.smoothed(self.rates, self.weights, reach)[:, rows].T
        owners = self.axes.per_point(np.arange(len(reach)))[rows]
        # An end has neighbours on one side only, and a rough stretch has little weight.
        along = np.arange(len(self.weights)) - self.axes.per_point(self.axes.starts[:-1])
        to_end = np.minimum(along, self.axes.per_point(self.axes.sizes - 1) - along)[rows]
        factor = (1 + np.exp(-2 * to_end / reach[owners])) * self.axes.smoothed(self.roughness, self.has_data, reach)[
            rows
        ]
        return rates, self.covariance(reach)[owners] * factor[:, None, None]

    def covariance(self, reach: np.ndarray) -> np.ndarray:
        """Give for each loop the usual covariance of rates that are averaged over its reach."""
        smoothed = self.axes.smoothed(self.beside, self.weights, reach)
        products = np.einsum("ckn,dkn->cdn", smoothed, smoothed) / smoothed.shape[1]
        return self._made_safe(np.moveaxis(self.mean(products), 2, 0))

    def _made_safe(self, covariance: np.ndarray) -> np.ndarray:
        identity = np.eye(len(self.rates))
        least = (FINEST * np.abs(self.rates).max()) ** 2 + 1e-100
        return covariance * np.maximum(identity, CORRELATION_TRUST) + least * identity
