"""Many curves of different lengths, with values per point and per curve, in flat arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np


def starts_from_sizes(sizes: Any) -> np.ndarray:
    """Give the index at which each curve begins, followed by the total number of points."""
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)


def arc_lengths(points: np.ndarray) -> np.ndarray:
    """Measure the distance along a curve, of shape (points, dimensions), from its first point."""
    return np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))])


def interpolate_rows(where: np.ndarray, known: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Interpolate every column linearly."""
    return np.column_stack([np.interp(where, known, column) for column in rows.T])


def evenly_spaced(points: np.ndarray, spacing: float) -> np.ndarray:
    """Resample a curve at about the given spacing, keeping its ends."""
    arc = arc_lengths(points)
    return interpolate_rows(np.linspace(0, arc[-1], max(2, round(arc[-1] / spacing) + 1)), arc, points)


def directions(points: np.ndarray, reach: int = 2, starts: np.ndarray | None = None) -> np.ndarray:
    """
    Give the unit tangent at each point of a curve, or of many that begin at ``starts``.

    It lies along the chord between the points ``reach`` before and after. The point stands in for one that is NaN.
    """
    starts = np.array([0, len(points)]) if starts is None else starts
    index, sizes = np.arange(len(points)), np.diff(starts)
    before = points[np.maximum(index - reach, np.repeat(starts[:-1], sizes))]
    after = points[np.minimum(index + reach, np.repeat(starts[1:] - 1, sizes))]
    chords = np.where(np.isnan(after), points, after) - np.where(np.isnan(before), points, before)
    return chords / np.maximum(np.linalg.norm(chords, axis=1, keepdims=True), np.finfo(float).tiny)


def medians(values: np.ndarray, owners: np.ndarray, count: int) -> np.ndarray:
    """Give the median of the finite values of each of ``count`` curves; NaN for one that has none."""
    known = np.isfinite(values)
    values, owners = values[known], owners[known]
    ordered, sizes = np.append(values[np.lexsort([values, owners])], np.nan), np.bincount(owners, minlength=count)
    middle = np.cumsum(sizes) - sizes + np.array([(sizes - 1) // 2, sizes // 2])
    return ordered[np.where(sizes > 0, middle, -1)].mean(axis=0)


def cells_at(shape: tuple[int, ...], x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Give the flat index of the cell that holds each position, cell ``i`` starting at ``i``; outside, the nearest."""
    return np.ravel_multi_index((y.astype(int), x.astype(int)), shape, mode="clip")


@dataclass(frozen=True, eq=False)
class Curves:
    """Curve ``i`` owns rows ``starts[i]:starts[i + 1]`` of every column in ``per_point``, and has at least one."""

    starts: np.ndarray
    per_point: Mapping[str, Any]
    per_curve: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def from_xy(cls, curves: Sequence[np.ndarray]) -> Self:
        """Gather arrays of shape (points, 2)."""
        x, y = np.concatenate([np.empty((0, 2)), *curves]).T
        return cls(starts_from_sizes([len(curve) for curve in curves]), {"x": x, "y": y})

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """Join one or more collections that have the same columns."""
        return cls(
            starts_from_sizes(np.concatenate([part.sizes for part in parts])),
            {name: np.concatenate([part.per_point[name] for part in parts]) for name in parts[0].per_point},
            {name: np.concatenate([part.per_curve[name] for part in parts]) for name in parts[0].per_curve},
        )

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def sizes(self) -> np.ndarray:
        """The number of points of each curve."""
        return np.diff(self.starts)

    @property
    def owners(self) -> np.ndarray:
        """The index of the curve that each point belongs to."""
        return np.repeat(np.arange(len(self)), self.sizes)

    def rows(self, index: int) -> slice:
        """Give the rows of one curve."""
        return slice(int(self.starts[index]), int(self.starts[index + 1]))

    def take(self, indices: np.ndarray) -> Self:
        """Select curves by an array of indices, in its order."""
        sizes = self.sizes[indices]
        starts = starts_from_sizes(sizes)
        rows = np.arange(starts[-1]) + np.repeat(self.starts[:-1][indices] - starts[:-1], sizes)
        return type(self)(
            starts,
            {name: column[rows] for name, column in self.per_point.items()},
            {name: column[indices] for name, column in self.per_curve.items()},
        )

    def with_columns(self, per_point: Sequence[str], per_curve: Sequence[str]) -> Self:
        """Select columns by name."""
        return type(self)(
            self.starts,
            {name: self.per_point[name] for name in per_point},
            {name: self.per_curve[name] for name in per_curve},
        )

    def totals(self, steps: np.ndarray) -> np.ndarray:
        """Add up, for each curve, a value given between each point and the next."""
        if not len(self):
            return np.zeros(0)
        within = np.append(steps, 0.0)
        within[self.starts[1:] - 1] = 0
        return np.add.reduceat(within, self.starts[:-1])

    def means(self, name: str) -> Any:
        """Average a column over each curve."""
        column = self.per_point[name]
        return np.add.reduceat(column, self.starts[:-1]) / self.sizes if len(self) else column[:0]

    def pixel_lengths(self, stretch: tuple[float, float] = (1.0, 1.0)) -> np.ndarray:
        """Measure the arc length of each curve in the columns ``x`` and ``y``, each multiplied by its stretch."""
        squares = np.zeros(max(self.starts[-1] - 1, 0))
        for name, factor in zip("xy", stretch, strict=True):
            steps = np.subtract(self.per_point[name][1:], self.per_point[name][:-1], dtype=float)
            steps *= factor
            squares += np.square(steps, out=steps)
        return self.totals(np.sqrt(squares, out=squares))

    def xy(self, index: int) -> np.ndarray:
        """Give one curve as an array of shape (points, 2)."""
        return np.column_stack([self.per_point[name][self.rows(index)] for name in "xy"])
