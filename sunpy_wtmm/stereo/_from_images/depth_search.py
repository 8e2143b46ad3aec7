"""
Looking for a loop of one view in the other image.

Each point of the loop lies on one row of both rectified images. Along that row, the profile across the loop is compared
with the other image at every column that gives a possible height. Dynamic programming then finds the paths through
those columns that look most alike and change least in depth. A path may cover only a part of the loop.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._curves import directions, evenly_spaced, interpolate_rows
from ..._runtime.compiled import compiled
from .._geometry.epipolar import Baseline
from .._geometry.fitting import NODES, first_guess
from .rectified import MARGIN, SIGMAS, Rectified

# In cells: the step along the loop.
STEP = 3.0
# In σ of the band: where a profile is sampled across the loop, and how far apart along it the samples are averaged.
ACROSS, ALONG = np.linspace(-3.75, 3.75, 7), 1.5
# In steps: the σ over which the loop's own profile is smoothed.
PROFILE_SMOOTHING = 1.0
# The likeness, from -1 to 1, at which a step neither helps nor harms a path.
TOLL = 0.35
# What a step costs for each further step that it takes in space, and for each squared column of parallax.
DEPTH_COST, JUMP_COST = 0.12, 0.03
# In steps: the most that the depth may change in one.
STEEPEST = 3.0
# A loop keeps this many paths, if they are worth this much, and this share of its best.
PATHS_PER_LOOP, LEAST_WORTH, LEAST_SHARE = 4, 2.0, 0.4
_START = -1


class Finds(NamedTuple):
    """Curves in space that may be loops, and where each came from."""

    points: np.ndarray
    """Shape (finds, NODES, 3)."""
    loops: np.ndarray
    """Shape (finds, 2): the traced loop in each view; -1 in a view where the curve was found in the image."""
    bands: np.ndarray
    """The band that shows it best."""


def search(
    baseline: Baseline, images: list[Rectified], traced: list[list[np.ndarray]], lowest: float, highest: float
) -> Finds:
    """Look for each view's loops, given as locations in its own image, in the other image between two heights."""
    paths, loops, bands = [], [], []
    for side, curves in enumerate(traced):
        own, other = images[side], images[1 - side]
        for loop, curve in enumerate(curves):
            locations = evenly_spaced(curve, STEP)
            band = int(own.strengths(locations).argmax())
            ends = baseline.visible_stretch(own.grid.rays(locations), side, lowest, highest)
            for path in _paths(own, other, locations, band, other.grid.locate(ends)[..., 1], baseline.separation):
                paths.append(path[:, [0, 2, 1]] if side else path)
                loops.append((-1, loop) if side else (loop, -1))
                bands.append(band)
    rows_and_columns = np.reshape(paths, (-1, NODES, 3))
    planes, slants_a = images[0].grid.epipolar(rows_and_columns[..., [0, 1]])
    _, slants_b = images[1].grid.epipolar(rows_and_columns[..., [0, 2]])
    points = first_guess(baseline, planes, slants_a, slants_b)
    return Finds(points, np.array(loops, np.int64).reshape(-1, 2), np.array(bands, np.int64))


def _paths(
    own: Rectified, other: Rectified, locations: np.ndarray, band: int, limits: np.ndarray, separation: float
) -> list[np.ndarray]:
    """Find one loop's best paths between two columns per step: NODES of its row, own column and other column each."""
    rows, columns = other.grid.shape
    is_inside = (locations[:, 0] > MARGIN) & (locations[:, 0] < rows - MARGIN) & np.isfinite(limits[0])
    first, last = np.clip(np.sort(np.where(is_inside, limits, 0), axis=0), MARGIN, columns - MARGIN).astype(int)
    counts = last - first
    if not counts.any():
        return []

    along = directions(locations, 1) * SIGMAS[band]
    profiles = own.profiles(locations[None], ALONG * along[None], np.array([band]), ACROSS)[0]
    profiles = ndimage.gaussian_filter1d(profiles, PROFILE_SMOOTHING, axis=0, mode="nearest")
    taps = ACROSS[:, None, None, None] * along[:, ::-1] * [1, -1] + ALONG * np.arange(-1, 2)[:, None, None] * along
    taps += np.column_stack([locations[:, 0], first])
    likeness = np.full((len(locations), counts.max()), -np.inf, np.float32)
    _compare(other.bands[band], profiles.astype(np.float32), taps, counts, likeness)

    moves, costs = _moves(locations[:, 1], first, separation)
    worth, came_from, origins = likeness - TOLL, np.full(likeness.shape, _START), np.arange(likeness.size)
    _accumulate(worth, moves, costs, came_from, origins.reshape(likeness.shape))

    paths: list[np.ndarray] = []
    worth = worth.ravel()
    ends = np.flatnonzero(worth > max(LEAST_WORTH, LEAST_SHARE * worth.max()))
    while len(ends) and len(paths) < PATHS_PER_LOOP:
        end = ends[worth[ends].argmax()]
        # Paths with different origins have no cell in common.
        ends = ends[origins[ends] != origins[end]]
        steps, cells = _walk_back(came_from, int(end))
        path = np.column_stack([locations[steps], first[steps] + cells])
        paths.append(interpolate_rows(np.linspace(steps[0], steps[-1], NODES), steps, path))
    return paths


def _moves(own_columns: np.ndarray, first: np.ndarray, separation: float) -> tuple[np.ndarray, np.ndarray]:
    """List, for each step but the first, the changes of cell that it may make, and their costs."""
    level = np.diff(own_columns)[:, None] * math.cos(separation)
    reach = math.ceil(STEEPEST * STEP * math.sin(separation))
    shifts = np.rint(level).astype(int) + np.arange(-reach, reach + 1)
    parallax = shifts - level
    steps_in_depth = parallax / math.sin(separation) / STEP
    costs = DEPTH_COST * (np.hypot(1, steps_in_depth) - 1) + JUMP_COST * (parallax * math.cos(separation)) ** 2
    return shifts - np.diff(first)[:, None], costs.astype(np.float32)


def _walk_back(came_from: np.ndarray, end: int) -> tuple[np.ndarray, np.ndarray]:
    step, cell = divmod(end, came_from.shape[1])
    path = []
    while cell != _START:
        path.append((step, cell))
        step, cell = step - 1, came_from[step, cell]
    steps, cells = np.array(path[::-1]).T
    return steps, cells


@compiled
def _compare(
    band: np.ndarray, profiles: np.ndarray, taps: np.ndarray, counts: np.ndarray, likeness: np.ndarray
) -> None:
    """Slide each step's profile a along its row, and fill in 2 a·b / (a² + b²) for the profile b of each cell."""
    theirs, products, squares = np.empty((3, likeness.shape[1]), np.float32)
    for step in range(len(counts)):
        count = counts[step]
        products[:], squares[:] = 0, 1e-6
        for tap in range(taps.shape[0]):
            theirs[:] = 0
            for y, x in taps[tap, :, step]:
                for row in range(int(y), int(y) + 2):
                    line, share = band[row, int(x) :], (1 - abs(y - row)) / taps.shape[1]
                    left, right = np.float32(share * (int(x) + 1 - x)), np.float32(share * (x - int(x)))
                    for cell in range(count):
                        theirs[cell] += left * line[cell] + right * line[cell + 1]
            ours = profiles[step, tap]
            for cell in range(count):
                products[cell] += ours * theirs[cell]
                squares[cell] += ours * ours + theirs[cell] * theirs[cell]
        for cell in range(count):
            likeness[step, cell] = 2 * products[cell] / squares[cell]


@compiled
def _accumulate(
    worth: np.ndarray, moves: np.ndarray, costs: np.ndarray, came_from: np.ndarray, origins: np.ndarray
) -> None:
    """Add to each cell's worth that of the best path to it, if that is above 0, and note where the path began."""
    steps, cells = worth.shape
    for step in range(1, steps):
        for cell in range(cells):
            best = np.float32(0)
            for move in range(moves.shape[1]):
                before = cell - moves[step - 1, move]
                if 0 <= before < cells and worth[step - 1, before] - costs[step - 1, move] > best:
                    best = worth[step - 1, before] - costs[step - 1, move]
                    came_from[step, cell] = before
            if best > 0:
                worth[step, cell] += best
                origins[step, cell] = origins[step - 1, came_from[step, cell]]
