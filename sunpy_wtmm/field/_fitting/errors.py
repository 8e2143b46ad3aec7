"""
The errors of a field line.

Models that differ only in how they divide the flux often disagree by more than the draws of any one of them. So the
draws of all count.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._curves.stacked import dot
from .lines import Line

# What the draws miss, since they share the models' faults: shares of the length, and of the way from the middle.
LENGTH_FLOOR, PLACE_FLOOR = 0.05, 0.05


class Errors(NamedTuple):
    """Of a line, in Mm."""

    of_points: np.ndarray
    of_length: float


def errors_of(chosen: Line, lines: Sequence[Line]) -> Errors:
    """Compare a line with the draws of all models."""
    path, draws = chosen.path, [draw for line in lines for draw in line.draws]
    offsets = np.array([draw.at(path.arc) - path.points for draw in draws])
    # One draw that runs off to another polarity should widen the error, but not without bound.
    changes = np.clip([draw.length - path.length for draw in draws], -path.length, path.length)
    return Errors(
        of_points=np.sqrt(dot(offsets, offsets).mean(axis=0) + (PLACE_FLOOR * path.arc) ** 2),
        of_length=np.sqrt(np.mean(changes**2) + (LENGTH_FLOOR * path.length) ** 2),
    )
