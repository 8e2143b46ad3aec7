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
# cells. That takes in a few granules of the network, or the width of a fan.
CELL, NEIGHBOURHOOD = 16, 2.0
# In cells: the σ of a region. A lone ridge on the outskirts of an active one is likelier a loop than in the quiet Sun.
REGION = 8.0
# The share of a region that is taken to have data, however little of it has.
LEAST_SEEN = 0.02
# The features whose mean over the neighbourhood is a feature too.
SHARED_FEATURES = ("length", "score", "scale", "unsteadiness, wide", "own contrast, wide")


def neighbourhood_features(samples: Samples, features: dict[str, np.ndarray], grid: Grid) -> dict[str, np.ndarray]:
    """Average over the candidates round each sample, weighted by their length."""
    side = CELL * grid.unit
    has_data = ~grid.outside[::side, ::side]
    cell = cells_at(has_data.shape, samples.tube[X] / side, samples.tube[Y] / side)
    length = PACE * samples.inherited("scale") / grid.unit

    def smoothed(in_cells: np.ndarray, reach: float) -> np.ndarray:
        return ndimage.gaussian_filter(in_cells, reach, output=float, mode="constant").flat[cell]

    def total(values: np.ndarray | float, reach: float = NEIGHBOURHOOD) -> np.ndarray:
        return smoothed(np.bincount(cell, values * length, has_data.size).reshape(has_data.shape), reach)

    crowding = total(1.0)
    around = {f"{name}, around": total(features[name]) / crowding for name in SHARED_FEATURES}
    # Doubling the angle makes opposite directions the same.
    doubled = samples.direction**2
    common = (total(doubled.real) + 1j * total(doubled.imag)) / crowding
    # A small cut-out of a region must look as crowded as the whole.
    share_seen = smoothed(has_data, REGION).clip(LEAST_SEEN)
    return around | {
        "crowding": np.log(crowding),
        "parallel to those around": (common * doubled.conj()).real,
        "crowding of the region": np.log(total(1.0, REGION) / share_seen),
    }


def repetition_features(samples: Samples) -> dict[str, np.ndarray]:
    """Look for a tube that was subtracted imperfectly and found again, on much the same axis."""
    _, aside = samples.forerunner
    near, wide, whole = samples.means(1 / (1 + (2 * aside) ** 2), NEAR, WIDE, WHOLE)
    return {"overlap, near": near, "overlap, wide": wide, "overlap, whole": whole}
