"""
Following modulus maxima from scale to scale.

A maximum's successor is the strongest one in its cone of influence, a neighbourhood that grows with the scale. Taking
the nearest instead would make noise look sharper than it is, because most of its lines fade out as they end.
"""

import numpy as np
from scipy import ndimage

from .._curves import Curves
from .edges import EdgeFinder

# In σ: the cone's half width. The flank of a line or a point moves by at most 1 σ.
CONE = 1.5
# Maxima are gathered on a grid with this many cells to the half width.
CELLS = 4


def maxima_line_slopes(finder: EdgeFinder, x: np.ndarray, y: np.ndarray, sigmas: np.ndarray) -> np.ndarray:
    """Fit log modulus against log σ in the cone of each point; NaN if it holds maxima at fewer than two scales."""
    sums = np.zeros((5, len(x)))
    for sigma in sigmas:
        modulus = _strongest_near(finder.chains(sigma), x, y, CONE * sigma)
        alive = np.flatnonzero(modulus)
        s, m = np.full(len(alive), np.log(sigma)), np.log(modulus[alive])
        sums[:, alive] += [np.ones(len(alive)), s, m, s * s, s * m]
    count, s, m, ss, sm = sums
    return np.divide(count * sm - s * m, count * ss - s * s, out=np.full(len(x), np.nan), where=count > 1)


def _strongest_near(chains: Curves, x: np.ndarray, y: np.ndarray, reach: float) -> np.ndarray:
    points = chains.per_point
    known, wanted = ((np.array(xy) * CELLS / reach).astype(int) for xy in ((points["x"], points["y"]), (x, y)))
    grid = np.zeros(np.hstack([known, wanted]).max(axis=1, initial=0) + 1)
    np.maximum.at(grid, tuple(known), points["modulus"])
    return ndimage.maximum_filter(grid, 2 * CELLS + 1)[tuple(wanted)]
