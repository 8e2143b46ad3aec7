"""Which curves lie on each other in an image."""

import numpy as np
from scipy import sparse

from ..._curves import EvenSamples, cells_at, starts_from_sizes

# In cells: curves lie on each other where they cross the same square of this size.
SQUARE = 3.0
# In squares: the spacing at which curves are sampled.
SPACING = 0.4


def squares(curves: list[np.ndarray] | np.ndarray, shape: tuple[int, int]) -> sparse.csr_array:
    """Count each curve's samples in each square of an image."""
    counts = (int(shape[0] / SQUARE) + 1, int(shape[1] / SQUARE) + 1)
    points = np.concatenate([np.empty((0, 2)), *curves]) / SQUARE
    samples = EvenSamples.of(points, starts_from_sizes([len(curve) for curve in curves]), SPACING)
    crossed = cells_at(counts, samples.points[:, 1], samples.points[:, 0])
    entries = (np.ones(len(crossed)), (samples.curves, crossed))
    return sparse.csr_array(entries, shape=(len(curves), counts[0] * counts[1]))


def shares_on(first: sparse.csr_array, second: sparse.csr_array) -> sparse.csr_array:
    """Give the share of each of the first curves that lies on each of the second, from their `squares`."""
    return sparse.csr_array(sparse.diags_array(1 / np.maximum(first.sum(axis=1), 1)) @ first @ (second > 0).T)
