"""Following modulus maxima from scale to scale."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy.spatial import cKDTree

from .._curves import Curves
from .edges import EdgeFinder

# The flank of a line or point moves by the change in σ; the rest, in σ, allows for noise and for spacing of points.
DRIFT_PER_SIGMA_CHANGE = 1.5
SLACK = 0.6
# A maximum is the same one only if its gradient has turned by less than about this, in radians.
LARGEST_TURN = 0.7


def maxima_line_slopes(finder: EdgeFinder, chains: Curves, sigma: float, sigmas: np.ndarray) -> np.ndarray:
    """Fit log modulus against log σ for each point of chains found at ``sigma``; NaN if followed over one scale."""
    sums = np.zeros((5, chains.starts[-1]))
    for onward in (np.sort(sigmas[sigmas >= sigma]), np.sort(sigmas[sigmas < sigma])[::-1]):
        for reached, alive, modulus in _follow(finder, chains, sigma, onward):
            s, m = np.full(len(alive), np.log(reached / sigma)), np.log(modulus)
            sums[:, alive] += [np.ones(len(alive)), s, m, s * s, s * m]
    count, s, m, ss, sm = sums
    return np.divide(count * sm - s * m, count * ss - s * s, out=np.full(len(count), np.nan), where=count > 1)


def _follow(
    finder: EdgeFinder, chains: Curves, sigma: float, onward: np.ndarray
) -> Iterator[tuple[float, np.ndarray, np.ndarray]]:
    """Yield each σ, the points whose line reaches it, and their modulus there."""
    alive = np.arange(chains.starts[-1])
    points = chains.per_point
    for next_sigma in onward:
        candidates = finder.chains(next_sigma).per_point
        radius = DRIFT_PER_SIGMA_CHANGE * abs(next_sigma - sigma) + SLACK * max(sigma, next_sigma)
        there, here = (_with_direction(each, radius / LARGEST_TURN) for each in (candidates, points))
        distance, nearest = cKDTree(there, balanced_tree=False).query(here, distance_upper_bound=radius)
        found = np.isfinite(distance)
        alive, sigma = alive[found], next_sigma
        points = {name: column[nearest[found]] for name, column in candidates.items()}
        yield sigma, alive, points["modulus"]


def _with_direction(points: Mapping[str, np.ndarray], lever: float) -> np.ndarray:
    argument = points["argument"]
    return np.column_stack([points["x"], points["y"], lever * np.cos(argument), lever * np.sin(argument)])
