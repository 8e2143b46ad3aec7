"""
What the other candidates say about a sample.

A faint ridge among long, steady, parallel ones is a strand of a fan. The same ridge among short ones that point every
way is moss or quiet Sun.
"""

import numpy as np
from scipy import ndimage

from ..._curves import cells_at
from ..grid import Grid
from ..search.tubes import X, Y
from .samples import NEAR, PACE, WHOLE, WIDE, Samples

# The side of the cells in which candidates are summed, in pixels of the usual size, and the σ of a neighbourhood in
# cells. That takes in a few granules of the network, or the width of a fan. A wider one would let quiet Sun outvote
# the strands of a small region.
CELL, NEIGHBOURHOOD = 16, 2.0
# The features whose mean over the neighbourhood is a feature too.
SHARED_FEATURES = ("length", "score", "scale", "unsteadiness, wide", "own contrast, wide")


def neighbourhood_features(samples: Samples, features: dict[str, np.ndarray], grid: Grid) -> dict[str, np.ndarray]:
    """Average over the candidates round each sample, weighted by their length."""
    side = CELL * grid.unit
    shape = grid.outside[::side, ::side].shape
    cell = cells_at(shape, samples.tube[X] / side, samples.tube[Y] / side)
    length = PACE * samples.inherited("scale") / grid.unit

    def total(values: np.ndarray | float) -> np.ndarray:
        in_cells = np.bincount(cell, values * length, shape[0] * shape[1]).reshape(shape)
        return ndimage.gaussian_filter(in_cells, NEIGHBOURHOOD, mode="constant").flat[cell]

    crowding = total(1.0)
    around = {f"{name}, around": total(features[name]) / crowding for name in SHARED_FEATURES}
    # Doubling the angle makes opposite directions the same.
    doubled = samples.direction**2
    common = (total(doubled.real) + 1j * total(doubled.imag)) / crowding
    return around | {"crowding": np.log(crowding), "parallel to those around": (common * doubled.conj()).real}


def repetition_features(samples: Samples) -> dict[str, np.ndarray]:
    """Look for a tube that was subtracted imperfectly and found again, on much the same axis."""
    _, aside = samples.forerunner
    near, wide, whole = samples.means(1 / (1 + (2 * aside) ** 2), NEAR, WIDE, WHOLE)
    return {"overlap, near": near, "overlap, wide": wide, "overlap, whole": whole}
