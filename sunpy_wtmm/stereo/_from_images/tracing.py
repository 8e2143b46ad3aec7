"""The loops traced in one view, as they lie in its rectified image."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..._curves import Curves, EvenSamples, interpolate_rows

# In cells: the spacing at which the loops are sampled, and the distance beyond which a loop is of no interest.
SPACING, FAR = 1.0, 6.0


class Nearest(NamedTuple):
    """The traced loop that passes nearest to each of some places. What is not known is NaN."""

    distance: np.ndarray
    """In cells, and at most FAR."""
    from_end: np.ndarray
    """As a share of its length."""
    length: np.ndarray
    """In cells."""
    width: np.ndarray
    brightness: np.ndarray
    """Like the width, in the units of its loop set, and positive."""


@dataclass(frozen=True)
class Tracing:
    """A loop set's curves, and the locations of all their points."""

    curves: Curves
    locations: np.ndarray

    @cached_property
    def loops(self) -> list[np.ndarray]:
        """The locations, split into those of each loop."""
        return np.split(self.locations, self.curves.starts[1:])[:-1]

    def nearest(self, locations: np.ndarray) -> Nearest:
        """Describe the loop that passes nearest to each location."""
        samples = EvenSamples.of(self.locations, self.curves.starts, SPACING)
        distance, rows = cKDTree(samples.points).query(locations, distance_upper_bound=FAR)
        # The tree answers with one row more than there are if no loop is near.
        table = np.full((len(samples.points) + 1, len(Nearest._fields) - 1), np.nan)
        if len(samples.points):
            table[:-1] = self._values_at(samples)
        return Nearest(np.minimum(distance, FAR), *np.moveaxis(table[rows], -1, 0))

    def _values_at(self, samples: EvenSamples) -> np.ndarray:
        sizes = np.diff(samples.starts)
        size, first = np.repeat(sizes, sizes), np.repeat(samples.starts[:-1], sizes)
        along = (np.arange(len(size)) - first) / (size - 1)

        unknown = np.full(len(self.locations), np.nan)
        width, brightness = (np.asarray(self.curves.per_point.get(name, unknown)) for name in ("width", "brightness"))
        # A dark thread has a negative brightness.
        measured = np.column_stack([width, np.abs(brightness)])
        measured = interpolate_rows(samples.arc, samples.own_arc, np.where(measured > 0, measured, np.nan))
        return np.column_stack([np.minimum(along, 1 - along), SPACING * size, measured])
