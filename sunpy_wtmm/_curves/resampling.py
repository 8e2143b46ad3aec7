"""Even samples along many curves at once, and the way back to the curves' own points."""

from typing import NamedTuple, Self

import numpy as np

from .flat import directions, interpolate_rows, starts_from_sizes

# A segment between two equal points counts as this long, so that each has a place of its own on the curve.
SHORTEST_SEGMENT = 1e-9


class Samples(NamedTuple):
    """
    Evenly spaced points on the stretches of many curves. Each stretch has two or more.

    A curve is one stretch, unless it has points that are not finite, or leaves the box that was asked for.
    """

    points: np.ndarray
    starts: np.ndarray
    """The first row of each stretch, and then the number of rows."""
    owners: np.ndarray
    """The curve of each stretch."""
    rows: np.ndarray
    """Where each sample lies among the curves' own points, as a fractional row."""

    @classmethod
    def of(cls, points: np.ndarray, starts: np.ndarray, spacing: float, box: np.ndarray | None = None) -> Self:
        """Join the points by straight lines. What lies outside a ``box`` of two corners costs nothing, however far."""
        owners = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        enter, leave = _shares_inside(points, box)
        segments = np.flatnonzero((owners[:-1] == owners[1:]) & (enter < leave))
        if not len(segments):
            return cls(points[:0], np.zeros(1, np.int64), owners[:0], np.zeros(0))
        chords = points[segments + 1] - points[segments]
        begins, ends = segments + enter[segments], segments + leave[segments]
        arc = np.append(0, np.cumsum(np.linalg.norm(chords, axis=1) * (ends - begins) + SHORTEST_SEGMENT))

        first = np.flatnonzero(np.append(True, begins[1:] > ends[:-1]))
        last = np.append(first[1:], len(segments)) - 1
        lengths = arc[last + 1] - arc[first]
        sizes = np.maximum(np.rint(lengths / spacing).astype(int) + 1, 2)
        new_starts, stretch = starts_from_sizes(sizes), np.repeat(np.arange(len(sizes)), sizes)
        wanted = (
            arc[first][stretch] + (np.arange(len(stretch)) - new_starts[stretch]) * (lengths / (sizes - 1))[stretch]
        )

        within = np.clip(np.searchsorted(arc, wanted) - 1, first[stretch], last[stretch])
        rows = begins[within] + (wanted - arc[within]) / np.diff(arc)[within] * (ends - begins)[within]
        rows[new_starts[:-1]], rows[new_starts[1:] - 1] = begins[first], ends[last]
        even = points[segments[within]] + (rows - segments[within])[:, None] * chords[within]
        return cls(even, new_starts, owners[segments[first]], rows)

    @property
    def curves(self) -> np.ndarray:
        """The curve of each sample."""
        return np.repeat(self.owners, np.diff(self.starts))

    def at_own_points(self, values: np.ndarray, count: int) -> np.ndarray:
        """Interpolate columns of values to the curves' ``count`` points; NaN for those on no stretch."""
        result, wanted = np.full((count, values.shape[1]), np.nan), np.arange(count)
        if len(self.rows):
            stretch = np.searchsorted(self.rows[self.starts[:-1]], wanted, side="right") - 1
            covered = (stretch >= 0) & (wanted <= self.rows[self.starts[1:] - 1][stretch])
            result[covered] = interpolate_rows(wanted[covered], self.rows, values)
        return result


class EvenPoints(NamedTuple):
    """Many curves as evenly spaced points, each with its unit tangent and the index of its curve."""

    points: np.ndarray
    directions: np.ndarray
    owners: np.ndarray
    curves: int

    @classmethod
    def of(cls, points: np.ndarray, starts: np.ndarray, spacing: float, reach: int = 2) -> Self:
        """Resample the curves that begin at ``starts``; ``reach`` is as for `directions`."""
        samples = Samples.of(points, starts, spacing)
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
