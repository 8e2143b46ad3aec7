"""Arrays only: a stretch of a detrended diagram, averaged into bins. Lengths are in samples, times in seconds."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import ndimage

from .._timing import local_steps
from .detrending import Band

# In frames: a bin's strength is judged without what is faster than this, which is mostly photon noise.
STRENGTH_SMOOTHING = 1.5
# In bins: those that are closer may share a patch of moss, so only those this far apart are compared.
DISTANT = 3
# Subtracting the bin this far away cancels a flicker in step, and leaves a wave of the same speed.
PARTNER = 4


@dataclass(frozen=True, eq=False)
class Bins:
    """``values`` has a row per time and a column per position; NaN where there are no data."""

    t: np.ndarray
    positions: np.ndarray
    """From the middle of the stretch."""
    values: np.ndarray

    @classmethod
    def of(cls, t: np.ndarray, relative: np.ndarray, edges: np.ndarray) -> Self:
        """Average the columns between edges."""
        part = relative[:, : edges[-1]]
        counts = np.add.reduceat(np.isfinite(part), edges[:-1], axis=1, dtype=float)
        values = np.add.reduceat(np.nan_to_num(part), edges[:-1], axis=1) / np.where(counts > 0, counts, np.nan)
        return cls(t, (edges[:-1] + edges[1:] - edges[0] - edges[-1]) / 2, values)

    def levelled(self) -> Self:
        """Give all one strength, so that a wave that fades counts all along, and restless moss no more than it."""
        strengths = ndimage.gaussian_filter1d(np.nan_to_num(self.values), STRENGTH_SMOOTHING, axis=0).std(axis=0)
        return replace(self, values=self.values / (strengths + 1e-12))

    def smoothed(self, band: Band) -> Self:
        """Weaken what is faster than the shortest period."""
        return replace(self, values=band.smoothed(self.t, self.values))

    def centred(self) -> Self:
        """Subtract what all have in common at each time."""
        return replace(self, values=self.values - np.nan_to_num(self.values).mean(axis=1, keepdims=True))

    def differenced(self) -> Self:
        """Subtract from each the one `PARTNER` before it."""
        between = (self.positions[PARTNER:] + self.positions[:-PARTNER]) / 2
        return replace(self, positions=between, values=self.values[:, PARTNER:] - self.values[:, :-PARTNER])

    def aligned(self, slownesses: np.ndarray) -> np.ndarray:
        """Take out each of several delays per sample. Give (delays, times, bins), NaN beyond the ends and in gaps."""
        t, columns = self.t, enumerate(self.values.T)
        later = t[:, None] + slownesses[:, None, None] * self.positions
        values = np.stack([np.interp(later[..., k], t, each, np.nan, np.nan) for k, each in columns], axis=-1)
        is_gap = local_steps(t)[1]
        return np.where(is_gap[np.searchsorted(t[1:-1], later)], np.nan, values)

    def pair_sums(self, slownesses: np.ndarray, apart: int) -> tuple[np.ndarray, np.ndarray]:
        """For each delay and time, add up the products, and the squares, of bins that are ``apart`` or more apart."""
        aligned, index = self.levelled().aligned(slownesses), np.arange(len(self.positions))
        is_pair = 1.0 * (np.abs(index[:, None] - index) >= apart)
        known, values = np.isfinite(aligned), np.nan_to_num(aligned)
        return np.sum(values @ is_pair * values, axis=-1), np.sum(known @ is_pair * values**2, axis=-1)

    def persistence(self) -> float:
        """Tell how well a frame foretells the next two: about 0 for white noise, and 1 or more for a clean wave."""
        values = np.nan_to_num(self.levelled().values)
        return float(np.hypot(*(np.sum(values[lag:] * values[:-lag]) for lag in (1, 2))) / np.sum(values**2))

    def correlations(self, slownesses: np.ndarray) -> np.ndarray:
        """Tell how alike distant bins are along lines of each slope."""
        products, squares = self.pair_sums(slownesses, DISTANT)
        return products.sum(axis=1) / (squares.sum(axis=1) + 1e-12)
