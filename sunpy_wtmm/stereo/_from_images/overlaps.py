"""Which curves lie on each other in an image."""

import numpy as np
from scipy import sparse

from ..._curves import starts_from_sizes

# In cells: curves lie on each other where they cross the same square of this size.
SQUARE = 3.0
# In squares.
LONGEST_PIECE = 0.5


def squares(curves: list[np.ndarray] | np.ndarray, shape: tuple[int, int]) -> sparse.csr_array:
    """Give each curve's length in each square of an image, in squares."""
    counts = (int(shape[0] / SQUARE) + 1, int(shape[1] / SQUARE) + 1)
    points = np.concatenate([np.empty((0, 2)), *curves]) / SQUARE
    owners = np.repeat(np.arange(len(curves)), [len(curve) for curve in curves])
    starts = np.flatnonzero(owners[:-1] == owners[1:])
    chords = points[starts + 1] - points[starts]

    # Each chord is cut into pieces that are short beside a square.
    chord_lengths = np.linalg.norm(chords, axis=1) + 1e-9
    pieces = np.ceil(chord_lengths / LONGEST_PIECE).astype(int)
    chord = np.repeat(np.arange(len(chords)), pieces)
    progress = (np.arange(len(chord)) - starts_from_sizes(pieces)[chord] + 0.5) / pieces[chord]
    middles = points[starts[chord]] + progress[:, None] * chords[chord]
    crossed = np.ravel_multi_index(tuple(middles.astype(int).T), counts, mode="clip")
    entries = ((chord_lengths / pieces)[chord], (owners[starts[chord]], crossed))
    return sparse.csr_array(entries, shape=(len(curves), counts[0] * counts[1]))


def shares_on(first: sparse.csr_array, second: sparse.csr_array) -> sparse.csr_array:
    """Give the share of each of the first curves that lies on each of the second, from their `squares`."""
    return sparse.csr_array(sparse.diags_array(1 / first.sum(axis=1)) @ first @ (second > 0).T)
