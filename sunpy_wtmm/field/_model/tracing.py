"""Following many field lines at once."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._curves.stacked import dot

# In Mm. Not far above, the solar wind opens the field, which the model knows nothing of.
CEILING = 400.0

Directions = Callable[[np.ndarray], np.ndarray]


class Stride(NamedTuple):
    """A step is ``least`` Mm long at the surface, and longer by a share of the height, where the field is smoother."""

    least: float
    growth: float
    most_steps: int


FINE, ROUGH = Stride(1.5, 0.08, 150), Stride(3.0, 0.3, 24)


class Paths(NamedTuple):
    """Lines with the axes (line, step, coordinate). Each repeats its last point after it has ended."""

    points: np.ndarray
    sizes: np.ndarray
    has_landed: np.ndarray


def trace(field_of: Callable[[np.ndarray], Directions], starts: np.ndarray, radius: float, stride: Stride) -> Paths:
    """
    Follow lines by the midpoint rule until they reach the surface, or are lost in space.

    Each line has a field of its own. ``field_of`` takes the indices of some lines, and gives a function from one point
    for each of them to the unit vectors along which they go on.
    """
    points, sizes = [starts], np.ones(len(starts), int)
    heights = np.sqrt(dot(starts, starts)) - radius
    going = np.flatnonzero(heights > 0)
    while len(going) and len(points) <= stride.most_steps:
        directions, here, height = field_of(going), points[-1][going], heights[going]
        length = (stride.least + stride.growth * height)[:, None]
        step = length * directions(here + length / 2 * directions(here))
        heights[going] = np.sqrt(dot(here + step, here + step)) - radius
        share_above = height / (height - np.minimum(heights[going], 0))
        points.append(points[-1].copy())
        points[-1][going] += share_above[:, None] * step
        sizes[going] += 1
        going = going[(heights[going] > 0) & (heights[going] < CEILING)]
    return Paths(np.stack(points, axis=1), sizes, heights <= 0)
