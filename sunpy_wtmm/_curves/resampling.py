"""Even samples along many curves at once, and the way back to the curves' own points."""

from typing import NamedTuple, Self

import numpy as np

from .flat import directions, interpolate_rows, starts_from_sizes

# A segment between two equal points counts as this long, so that each has a place of its own on the curve.
SHORTEST_SEGMENT = 1e-9


class EvenSamples(NamedTuple):
    """
    Evenly spaced points on the stretches of many curves. Each stretch has two or more.

    A curve is one stretch, unless it has points that are not finite, or leaves the box that was asked for.
    """

    points: np.ndarray
    starts: np.ndarray
    """The first row of each stretch, and then the number of rows."""
    owners: np.ndarray
    """The curve of each stretch."""
    arc: np.ndarray
    """The distance of each sample along all stretches, laid end to end with a gap between."""
    own_arc: np.ndarray
    """The same for the curves' own points; NaN for those on no stretch."""

    @classmethod
    def of(cls, points: np.ndarray, starts: np.ndarray, spacing: float, box: np.ndarray | None = None) -> Self:
        """Join the points by straight lines. What lies outside a ``box`` of two corners costs nothing, however far."""
        owners = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        enter, leave = _shares_inside(points, box)
        segments = np.flatnonzero((owners[:-1] == owners[1:]) & (enter < leave))
        own_arc = np.full(len(points), np.nan)
        if not len(segments):
            return cls(points[:0], np.zeros(1, np.int64), owners[:0], np.zeros(0), own_arc)
        enter, leave, chords = enter[segments], leave[segments], points[segments + 1] - points[segments]
        is_first = np.append(True, (segments + enter)[1:] > (segments + leave)[:-1])
        first, last = np.flatnonzero(is_first), np.flatnonzero(np.roll(is_first, -1))

        lengths = np.linalg.norm(chords, axis=1) * (leave - enter) + SHORTEST_SEGMENT
        ends = np.cumsum(lengths + is_first)
        begins = ends - lengths
        own_arc[segments[enter == 0]], own_arc[segments[leave == 1] + 1] = begins[enter == 0], ends[leave == 1]

        sizes = np.maximum(np.rint((ends[last] - begins[first]) / spacing).astype(int) + 1, 2)
        new_starts = starts_from_sizes(sizes)
        end_rows = np.column_stack([new_starts[:-1], new_starts[1:] - 1]).ravel()
        arc = np.interp(np.arange(new_starts[-1]), end_rows, np.column_stack([begins[first], ends[last]]).ravel())

        within = np.searchsorted(ends, arc)
        shares = enter[within] + (arc - begins[within]) / lengths[within] * (leave - enter)[within]
        even = points[segments[within]] + shares[:, None] * chords[within]
        return cls(even, new_starts, owners[segments[first]], arc, own_arc)

    @property
    def curves(self) -> np.ndarray:
        """The curve of each sample."""
        return np.repeat(self.owners, np.diff(self.starts))

    def at_own_points(self, values: np.ndarray) -> np.ndarray:
        """Interpolate columns of values to the curves' own points; NaN for those on no stretch."""
        if not len(self.arc):
            return np.full((len(self.own_arc), values.shape[1]), np.nan)
        return interpolate_rows(self.own_arc, self.arc, values)


class EvenPoints(NamedTuple):
    """Many curves as evenly spaced points, each with its unit tangent and the index of its curve."""

    points: np.ndarray
    directions: np.ndarray
    owners: np.ndarray
    curves: int

    @classmethod
    def of(cls, points: np.ndarray, starts: np.ndarray, spacing: float, reach: int = 2) -> Self:
        """Resample the curves that begin at ``starts``; ``reach`` is as for `directions`."""
        samples = EvenSamples.of(points, starts, spacing)
        return cls(samples.points, directions(samples.points, reach, samples.starts), samples.curves, len(starts) - 1)


def _shares_inside(points: np.ndarray, box: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """Give the shares of the way to the next point at which a curve enters and leaves a box; NaN if it has no place."""
    with np.errstate(divide="ignore", invalid="ignore"):
        chords = np.diff(points, axis=0)
        enter = np.where(np.isfinite(chords).all(axis=1), 0.0, np.nan)
        if box is None:
            return enter, enter + 1
        crossings = (box[:, None] - points[:-1]) / chords
    return np.maximum(crossings.min(axis=0).max(axis=1), enter), np.minimum(crossings.max(axis=0).min(axis=1), 1)
