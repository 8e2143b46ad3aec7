"""
Which point of a curve in A belongs to which point of a curve in B.

A loop crosses most epipolar planes twice, so the points are paired in order along both curves, by dynamic programming.
The pairing may begin and end anywhere, since either view may show only a part of the loop.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from .._curves import interpolate_rows
from .._runtime.compiled import compiled
from ._epipolar import Baseline
from ._views import ERROR, View

NODES = 56
# In standard errors: a pair of points this far from a common plane neither helps nor harms.
PLANE_TOLERANCE = 2.4
# A bad pair costs at most this many good ones, so that a crossing does not end the pairing.
WORST_PAIR = 1.5
# Advancing in one view only means moving in depth, by more the nearer the observers are to each other.
DEPTH_STEP_COST = 0.15
# A candidate must have the worth of this many good pairs of samples.
LEAST_WORTH = 6.0
# Each curve keeps this many candidates for the much dearer fit in three dimensions.
CANDIDATES_PER_CURVE = 6
# With more pairs of samples to compare than this, each curve first draws up a shortlist from a fraction of its samples.
AFFORDABLE_CELLS, SHORTLIST, COARSEST_STRIDE = 2e8, 15, 4
_BOTH, _ONLY_A, _ONLY_B, _START = range(4)


@dataclass(frozen=True)
class Pairings:
    """Candidate pairs of curves, each with NODES corresponding positions, as fractional sample numbers."""

    curves: np.ndarray
    """Shape (2, pairs): the curve in A and in B."""
    positions: np.ndarray
    """Shape (2, pairs, NODES)."""

    def __len__(self) -> int:
        return self.curves.shape[1]

    def take(self, chosen: np.ndarray) -> Self:
        """Select pairs."""
        return type(self)(self.curves[:, chosen], self.positions[:, chosen])


def align(baseline: Baseline, a: View, b: View, lowest: float, highest: float) -> Pairings:
    """List the pairs of curves, in either direction, that could be one loop between two heights."""
    rows_a, rows_b = (_rows(view, distance) for view, distance in zip((a, b), baseline.distances, strict=True))
    (low_a, high_a), (low_b, high_b) = _plane_ranges(rows_a), _plane_ranges(rows_b)
    i, j = np.nonzero(np.less.outer(low_a, high_b) & np.greater.outer(high_a, low_b))
    trials = np.column_stack([np.repeat(i, 2), np.repeat(j, 2), np.tile([0, 1], len(i))])
    limits = np.array([baseline.radius + lowest, baseline.radius + highest])
    stride = min(math.ceil(math.sqrt(2 * a.sizes[i] @ b.sizes[j] / AFFORDABLE_CELLS)), COARSEST_STRIDE)
    if stride > 1:
        coarse_a, coarse_b = ([each[::stride] * [1, 1, 1, stride] for each in rows] for rows in (rows_a, rows_b))
        trials, _ = _best_trials(baseline, coarse_a, coarse_b, trials, limits, LEAST_WORTH / stride, SHORTLIST)
    trials, paths = _best_trials(baseline, rows_a, rows_b, trials, limits, LEAST_WORTH, CANDIDATES_PER_CURVE)
    positions = np.reshape([_at_nodes(path) for path in paths], (-1, NODES, 2))
    return Pairings(trials.T[:2], np.moveaxis(positions, 2, 0))


def _best_trials(
    baseline: Baseline,
    rows_a: list[np.ndarray],
    rows_b: list[np.ndarray],
    trials: np.ndarray,
    limits: np.ndarray,
    least: float,
    per_curve: int,
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Pair the points of each trial: a curve in A, one in B, and whether that is reversed. Keep each curve's best."""
    step_cost = min(DEPTH_STEP_COST / math.sin(min(baseline.separation, math.pi / 2)), 1.0)
    longest_a, longest_b = (max(map(len, rows)) for rows in (rows_a, rows_b))
    moves, path = np.empty(longest_a * longest_b, np.int8), np.empty((longest_a + longest_b, 2))
    both_ways = [(rows, rows[::-1].copy()) for rows in rows_b]
    merit, paths = np.zeros(len(trials)), {}
    for k, (i, j, backwards) in enumerate(trials.tolist()):
        rows = both_ways[j][backwards]
        worth, count = _best_path(rows_a[i], rows, baseline.observers, limits, step_cost, moves, path)
        if worth >= least:
            merit[k] = worth / math.sqrt(len(rows_a[i]) * len(rows))
            paths[k] = path[:count] * [1, -1] + [0, len(rows) - 1] if backwards else path[:count].copy()
    rank = np.minimum(_ranks(trials[:, 0], merit), _ranks(trials[:, 1], merit))
    kept = np.flatnonzero((merit > 0) & (rank < per_curve))
    return trials[kept], [paths[k] for k in kept.tolist()]


def _rows(view: View, distance: float) -> list[np.ndarray]:
    """Tabulate each curve's plane, slant, the plane's error, and half its change from sample to sample."""
    plane, slant = view.epipolar
    lever = distance / np.hypot(1, slant)
    spread = np.abs(view.tangents[:, 2] * np.cos(plane) - view.tangents[:, 1] * np.sin(plane))
    half_step = spread * np.repeat(view.spacings, view.sizes) / 2
    table = np.column_stack([plane, slant, PLANE_TOLERANCE * view.values[:, ERROR] / lever, half_step / lever])
    return np.split(table, view.starts[1:-1])


def _plane_ranges(curves: list[np.ndarray]) -> np.ndarray:
    return np.array([[(rows[:, 0] - rows[:, 2]).min(), (rows[:, 0] + rows[:, 2]).max()] for rows in curves]).T


def _ranks(groups: np.ndarray, merit: np.ndarray) -> np.ndarray:
    """Give each item's place in its group, 0 for the best."""
    order = np.lexsort([-merit, groups])
    ranks = np.empty(len(order), int)
    ranks[order] = np.arange(len(order)) - np.searchsorted(groups[order], groups[order])
    return ranks


def _at_nodes(path: np.ndarray) -> np.ndarray:
    progress = np.abs(path - path[0]).sum(axis=1)
    return interpolate_rows(np.linspace(0, progress[-1], NODES), progress, path)


@compiled
def _best_path(
    a: np.ndarray,
    b: np.ndarray,
    observers: np.ndarray,
    limits: np.ndarray,
    step_cost: float,
    moves: np.ndarray,
    path: np.ndarray,
) -> tuple[float, int]:
    """Fill ``path`` with the sample numbers of the best stretch in common; return its worth and its length."""
    worth = np.zeros(len(b) + 1)
    best, last_i, last_j = 0.0, 0, 0
    for i in range(len(a)):
        diagonal, cos, sin = 0.0, math.cos(a[i, 0]), math.sin(a[i, 0])
        for j in range(len(b)):
            miss = max(abs(a[i, 0] - b[j, 0]) - max(a[i, 3], b[j, 3]), 0.0)
            gain = max(1 - miss**2 / (a[i, 2] ** 2 + b[j, 2] ** 2), -WORST_PAIR)
            if gain > -WORST_PAIR:
                reach = (observers[1, 0] - observers[0, 0]) / (a[i, 1] - b[j, 1])
                x, y = observers[0, 0] + reach * a[i, 1], observers[0, 1] + reach * cos
                squared = x * x + y * y + (reach * sin) ** 2
                seen = limits[0] ** 2 < squared < limits[1] ** 2
                for view in range(2):
                    towards = x * observers[view, 0] + y * observers[view, 1]
                    aside = squared - towards**2 / (observers[view, 0] ** 2 + observers[view, 1] ** 2)
                    seen &= towards > 0 or aside > limits[0] ** 2
                gain = gain if seen else -WORST_PAIR
            total, move = diagonal + gain, _BOTH if diagonal > 0 else _START
            diagonal = worth[j + 1]
            if diagonal + gain / 2 - step_cost > total and diagonal > 0:
                total, move = diagonal + gain / 2 - step_cost, _ONLY_A
            if worth[j] + gain / 2 - step_cost > total and worth[j] > 0:
                total, move = worth[j] + gain / 2 - step_cost, _ONLY_B
            worth[j + 1], moves[i * len(b) + j] = max(total, 0.0), move
            if total > best:
                best, last_i, last_j = total, i, j
    count, move = 0, _BOTH
    while move != _START:
        path[count, 0], path[count, 1] = last_i, last_j
        count += 1
        move = moves[last_i * len(b) + last_j]
        last_i, last_j = last_i - (move != _ONLY_B), last_j - (move != _ONLY_A)
    return best, count
