"""
Which point of a curve in A belongs to which point of a curve in B.

A loop crosses most epipolar planes twice, so the points are paired in order along both curves, by dynamic programming.
The pairing may begin and end anywhere, since either view may show only a part of the loop.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._curves import interpolate_rows
from ..._curves.stacked import dot
from ..._runtime.compiled import compiled, inlined
from .._geometry.epipolar import Baseline
from .._geometry.fitting import NODES
from .._geometry.views import ERROR, View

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
# The columns of a curve's table.
PLANE, SLANT, TOLERANCE, HALF_STEP = range(4)
# The columns of a list of trials: a curve in A, one in B, and whether that is taken backwards.
IN_A, IN_B, BACKWARDS = range(3)
# How a path arrives at a pair of samples.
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

    @property
    def is_backwards(self) -> np.ndarray:
        """Whether each pair's positions run against the curve in A."""
        return self.positions[0, :, -1] < self.positions[0, :, 0]

    def take(self, chosen: np.ndarray) -> Self:
        """Select pairs."""
        return type(self)(self.curves[:, chosen], self.positions[:, chosen])


def align(baseline: Baseline, a: View, b: View, lowest: float, highest: float) -> Pairings:
    """List the pairs of curves, in either direction, that could be one loop between two heights."""
    tables_a, tables_b = _tables(a, baseline.distances[0]), _tables(b, baseline.distances[1])
    radii = baseline.radius + np.array([lowest, highest])
    trials = _trials(tables_a, tables_b)

    comparisons = a.sizes[trials[:, IN_A]] @ b.sizes[trials[:, IN_B]]
    stride = min(math.ceil(math.sqrt(comparisons / AFFORDABLE_CELLS)), COARSEST_STRIDE)
    if stride > 1:
        coarse_a, coarse_b = _thinned(tables_a, stride), _thinned(tables_b, stride)
        trials, _ = _best_trials(baseline, coarse_a, coarse_b, trials, radii, LEAST_WORTH / stride, SHORTLIST)
    trials, paths = _best_trials(baseline, tables_a, tables_b, trials, radii, LEAST_WORTH, CANDIDATES_PER_CURVE)

    positions = np.reshape([_at_nodes(path) for path in paths], (len(paths), NODES, 2))
    return Pairings(curves=trials.T[[IN_A, IN_B]], positions=np.moveaxis(positions, 2, 0))


def _trials(tables_a: list[np.ndarray], tables_b: list[np.ndarray]) -> np.ndarray:
    """List each curve in A with each in B that shares some planes with it, once forwards and once backwards."""
    low_a, high_a = _plane_ranges(tables_a)
    low_b, high_b = _plane_ranges(tables_b)
    share_planes = np.less.outer(low_a, high_b) & np.greater.outer(high_a, low_b)
    in_either_direction = np.stack([share_planes, share_planes], axis=BACKWARDS)
    return np.argwhere(in_either_direction)


def _best_trials(
    baseline: Baseline,
    tables_a: list[np.ndarray],
    tables_b: list[np.ndarray],
    trials: np.ndarray,
    radii: np.ndarray,
    least: float,
    per_curve: int,
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Pair the points of each trial. Keep those that are among the best of either curve, and give their paths."""
    step_cost = min(DEPTH_STEP_COST / math.sin(min(baseline.separation, math.pi / 2)), 1.0)
    reversed_b = [table[::-1].copy() for table in tables_b]

    # Work space, which all trials share.
    longest_a, longest_b = max(map(len, tables_a)), max(map(len, tables_b))
    moves = np.empty((longest_a, longest_b), np.int8)
    path = np.empty((longest_a + longest_b, 2))

    merit, paths = np.zeros(len(trials)), {}
    for trial, (in_a, in_b, backwards) in enumerate(trials.tolist()):
        table_a = tables_a[in_a]
        table_b = reversed_b[in_b] if backwards else tables_b[in_b]
        worth, count = _best_path(table_a, table_b, baseline.observers, radii, step_cost, moves, path)
        if worth < least:
            continue
        # 1 for two curves that agree from end to end.
        merit[trial] = worth / math.sqrt(len(table_a) * len(table_b))
        paths[trial] = path[:count].copy()
        if backwards:
            paths[trial][:, IN_B] = len(table_b) - 1 - path[:count, IN_B]

    better_rank = np.minimum(_ranks(trials[:, IN_A], merit), _ranks(trials[:, IN_B], merit))
    kept = np.flatnonzero((merit > 0) & (better_rank < per_curve))
    return trials[kept], [paths[trial] for trial in kept.tolist()]


def _tables(view: View, distance: float) -> list[np.ndarray]:
    """Tabulate each curve's plane, slant, the plane's tolerance, and half its change from sample to sample."""
    plane, slant = view.epipolar
    # In Mm per radian: how far a turn of the plane moves a point at the Sun.
    lever = distance / np.hypot(1, slant)
    tolerance = PLANE_TOLERANCE * view.values[:, ERROR] / lever

    normals = np.column_stack([np.zeros_like(plane), -np.sin(plane), np.cos(plane)])
    step_along_curve = np.repeat(view.spacings, view.sizes)
    step_across_planes = step_along_curve * np.abs(dot(view.tangents, normals))
    half_step = step_across_planes / 2 / lever

    table = np.column_stack([plane, slant, tolerance, half_step])
    return np.split(table, view.starts[1:-1])


def _thinned(tables: list[np.ndarray], stride: int) -> list[np.ndarray]:
    thinned = [table[::stride].copy() for table in tables]
    for table in thinned:
        table[:, HALF_STEP] *= stride
    return thinned


def _plane_ranges(tables: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    lowest = [np.min(table[:, PLANE] - table[:, TOLERANCE]) for table in tables]
    highest = [np.max(table[:, PLANE] + table[:, TOLERANCE]) for table in tables]
    return np.array(lowest), np.array(highest)


def _ranks(groups: np.ndarray, merit: np.ndarray) -> np.ndarray:
    """Give each item's place in its group, 0 for the best."""
    order = np.lexsort([-merit, groups])
    first_of_group = np.searchsorted(groups[order], groups[order])
    ranks = np.empty(len(order), int)
    ranks[order] = np.arange(len(order)) - first_of_group
    return ranks


def _at_nodes(path: np.ndarray) -> np.ndarray:
    """Resample a path evenly in the samples that it has passed in both views together."""
    progress = np.abs(path - path[0]).sum(axis=1)
    return interpolate_rows(np.linspace(0, progress[-1], NODES), progress, path)


@compiled
def _best_path(
    a: np.ndarray,
    b: np.ndarray,
    observers: np.ndarray,
    radii: np.ndarray,
    step_cost: float,
    moves: np.ndarray,
    path: np.ndarray,
) -> tuple[float, int]:
    """Fill ``path`` with the sample numbers of the best stretch in common; return its worth and its length."""
    # worth[j + 1] is that of the best path that ends on sample j of b. Each sample of a overwrites it, from the left.
    worth = np.zeros(len(b) + 1)
    best, last_i, last_j = 0.0, 0, 0
    for i in range(len(a)):
        cos, sin = math.cos(a[i, PLANE]), math.sin(a[i, PLANE])
        before_both = 0.0
        for j in range(len(b)):
            # A pair gains 1 on a common plane. A sample stands for all planes within half a step of its own.
            apart = abs(a[i, PLANE] - b[j, PLANE])
            miss = max(apart - max(a[i, HALF_STEP], b[j, HALF_STEP]), 0.0)
            gain = 1 - miss**2 / (a[i, TOLERANCE] ** 2 + b[j, TOLERANCE] ** 2)
            if gain < -WORST_PAIR or not _is_seen(a[i, SLANT], b[j, SLANT], cos, sin, observers, radii):
                gain = -WORST_PAIR

            # A path comes here by a step along both curves, or along one of them for half the gain; or it starts here.
            before_in_a, before_in_b = worth[j + 1], worth[j]
            sidestep = gain / 2 - step_cost
            total = before_both + gain
            move = _BOTH if before_both > 0 else _START
            if before_in_a > 0 and before_in_a + sidestep > total:
                total, move = before_in_a + sidestep, _ONLY_A
            if before_in_b > 0 and before_in_b + sidestep > total:
                total, move = before_in_b + sidestep, _ONLY_B

            worth[j + 1] = max(total, 0.0)
            moves[i, j] = move
            before_both = before_in_a
            if total > best:
                best, last_i, last_j = total, i, j
    return best, _walk_back(moves, last_i, last_j, path)


@inlined
def _walk_back(moves: np.ndarray, last_i: int, last_j: int, path: np.ndarray) -> int:
    """Fill ``path`` from its last pair of samples to its first, and return its length."""
    count, move = 0, _BOTH
    while move != _START:
        path[count, 0], path[count, 1] = last_i, last_j
        count += 1
        move = moves[last_i, last_j]
        if move != _ONLY_B:
            last_i -= 1
        if move != _ONLY_A:
            last_j -= 1
    return count


@inlined
def _is_seen(slant_a: float, slant_b: float, cos: float, sin: float, observers: np.ndarray, radii: np.ndarray) -> bool:
    """Do as `Baseline.intersect` and `Baseline.is_seen` do, for one pair in a plane with this cosine and sine."""
    # The sight lines leave the baseline, which is parallel to x, and meet this far from it.
    reach = (observers[1, 0] - observers[0, 0]) / (slant_a - slant_b)
    x = observers[0, 0] + reach * slant_a
    y = observers[0, 1] + reach * cos
    z = reach * sin
    radius_squared = x * x + y * y + z * z
    lowest, highest = radii[0], radii[1]
    is_seen = lowest**2 < radius_squared < highest**2

    # Each observer must have the point in front of the Sun, or beside it. Both are in the plane z = 0.
    for view in range(2):
        observer_x, observer_y = observers[view, 0], observers[view, 1]
        towards = x * observer_x + y * observer_y
        aside_squared = radius_squared - towards**2 / (observer_x**2 + observer_y**2)
        is_seen &= towards > 0 or aside_squared > lowest**2
    return is_seen
