"""
Arrays only: the stretch of loop that a track's tracings have in common, and where it lies in each frame.

Lengths are in pixels, and curves have points about a pixel apart. An offset is measured to the left of the stretch.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ..._curves import directions, evenly_spaced
from .._motion.cross_sections import Sections
from .._motion.registration import Profiles, refined

# The stretch is chosen among so many of the tracings, and cut to the part that this share of them run along.
CANDIDATES, LEAST_SUPPORT = 12, 0.4
# Two curves run along each other within this distance, plus so many times their usual distance if the loop has moved.
BESIDE, PER_USUAL = 3.0, 2.0
PARALLEL = np.cos(np.radians(35))
# A normal that passes further than this from a tracing's points has missed its end.
LARGEST_MISS = 1.5
# A shorter stretch cannot be registered; and a loop that travels further, as in an eruption, changes its shape.
SHORTEST, FURTHEST = 5, 15.0
# The error of a section that was only traced, the least error of any, and the second difference between neighbours.
TRACED_ERROR, LEAST_ERROR, USUAL_BEND = 1.0, 0.02, 0.07
# In frames: the running median that gives the slow drift, and the memory of the reference cross-sections.
DRIFT_FRAMES, MEMORY = 7, 5


class Crossings(NamedTuple):
    """For each point of a curve: where its normal meets a tracing, as the tracing's point and as an offset."""

    points: np.ndarray
    offsets: np.ndarray
    """NaN where the tracing does not run along the curve."""


class Placement(NamedTuple):
    """The stretch in each frame. Arrays have a row per frame and a column per point."""

    points: np.ndarray
    errors: np.ndarray
    """NaN where the cross-sections could not be registered."""
    is_seen: np.ndarray
    """Whether the point was registered or traced, and not merely inferred."""


@dataclass(frozen=True, eq=False)
class Stretch:
    """One track. Tables have a row per tracing, in order of time."""

    tracings: list[np.ndarray]
    sigma: float

    @cached_property
    def points(self) -> np.ndarray:
        """The longest part of any tracing that enough of the others run along."""
        chosen = np.unique(np.linspace(0, len(self.tracings) - 1, CANDIDATES).round().astype(int))
        candidates = [self.tracings[index] for index in chosen]
        points, left = np.concatenate(candidates), np.concatenate([_left(each) for each in candidates])
        offsets = np.array([_crossings(points, left, other).offsets for other in candidates])
        ends = np.cumsum([len(each) for each in candidates])[:-1]
        merits = [_runs_along(part).mean(axis=0) - LEAST_SUPPORT for part in np.split(offsets, ends, axis=1)]
        runs = [_best_run(merit) for merit in merits]
        best = np.argmax([merit[run].sum() for merit, run in zip(merits, runs, strict=True)])
        return evenly_spaced(candidates[best][runs[best]], 1.0)

    @property
    def suits_track(self) -> bool:
        """Whether there is anything to register, and the loop stays near enough to keep its shape."""
        if len(self.tracings) < 2 or len(self.points) < SHORTEST:
            return False
        return bool(np.median(np.abs(self._drift), axis=1).max() < FURTHEST)

    @cached_property
    def sections(self) -> Sections:
        """Where the cross-sections are taken."""
        return Sections.along(np.array([len(self.points)]))

    @cached_property
    def _traced(self) -> Crossings:
        left = _left(self.points)
        found = [_crossings(self.points, left, tracing) for tracing in self.tracings]
        points, offsets = np.array([each.points for each in found]), np.array([each.offsets for each in found])
        return Crossings(points, np.where(_runs_along(offsets), offsets, np.nan))

    @property
    def overruns(self) -> np.ndarray:
        """For each tracing, how many of its points lie before the stretch and after it; none if it hardly meets it."""
        counts = np.zeros((len(self.tracings), 2), int)
        for row, tracing, points, offsets in zip(counts, self.tracings, *self._traced, strict=True):
            met = np.unique(points[np.isfinite(offsets)])
            if len(met) >= SHORTEST:
                row[:] = met[0], len(tracing) - 1 - met[-1]
        return counts

    @cached_property
    def _drift(self) -> np.ndarray:
        """The slow part of the tracings' offset at each point, which one stray tracing does not change."""
        bridged = _bridged(self.sections.averaged(self._traced.offsets.T)).T
        reach = min(DRIFT_FRAMES // 2, (len(bridged) - 1) // 2)
        return self._at_points(ndimage.median_filter(bridged, (2 * reach + 1, 1), mode="mirror"))

    @property
    def guides(self) -> np.ndarray:
        """The curve along which each frame is to be read."""
        return self._moved(self._drift)

    def placed(self, profiles: np.ndarray) -> Placement:
        """Register the cross-sections that were read along the `guides`, of shape (frames, sections, offsets)."""
        drift = self._at_sections(self._drift)
        traced = self._at_sections(self._traced.offsets) - drift
        readable = Profiles.of(profiles, np.full(traced.shape[1], self.sigma))
        shifts, errors = refined(readable, _bridged(traced), MEMORY)

        is_registered = np.isfinite(shifts)
        shifts = np.where(is_registered, shifts, traced)
        is_seen = np.isfinite(self._at_points(shifts)) | np.isfinite(self._traced.offsets)
        offsets = _smoothed(drift + _bridged(shifts), np.where(is_registered, errors, TRACED_ERROR))
        return Placement(self._moved(self._at_points(offsets)), self._at_points(errors), is_seen)

    def carried_over(self, columns: list[np.ndarray]) -> np.ndarray:
        """Give each tracing's values along the stretch. Beyond its end they are the other tracings', scaled to it."""
        values = np.array([column[rows] for column, rows in zip(columns, self._traced.points, strict=True)])
        own = np.ma.array(values, mask=np.isnan(self._traced.offsets))
        usual_shape = np.ma.median(own / np.ma.median(own, axis=1, keepdims=True), axis=0)
        inferred = usual_shape * np.ma.median(own / usual_shape, axis=1, keepdims=True)
        return np.where(own.mask & ~np.ma.getmaskarray(inferred), inferred.data, values)

    def _moved(self, offsets: np.ndarray) -> np.ndarray:
        return self.points + offsets[..., None] * _left(self.points)

    def _at_sections(self, at_points: np.ndarray) -> np.ndarray:
        return self.sections.averaged(at_points.T).T.astype(float)

    def _at_points(self, at_sections: np.ndarray) -> np.ndarray:
        along = np.arange(len(self.points))
        centres = self.sections.weights @ along
        return np.array([np.interp(along, centres, row) for row in at_sections])


def _crossings(points: np.ndarray, left: np.ndarray, tracing: np.ndarray) -> Crossings:
    """Follow the normals ``left`` from their points to a tracing."""
    tree, tracing_left = cKDTree(tracing), _left(tracing)
    offsets = np.zeros(len(points))
    # Each step goes to the tangent at the nearest point of the tracing, as in Newton's method.
    for _ in range(2):
        nearest = tree.query(points + offsets[:, None] * left)[1]
        cosines = np.sum(left * tracing_left[nearest], axis=1)
        is_parallel = np.abs(cosines) > PARALLEL
        distances = np.sum((tracing[nearest] - points) * tracing_left[nearest], axis=1)
        offsets = distances / np.where(is_parallel, cosines, np.inf)
    misses = np.linalg.norm(points + offsets[:, None] * left - tracing[nearest], axis=1)
    return Crossings(nearest, np.where(is_parallel & (misses < LARGEST_MISS), offsets, np.nan))


def _runs_along(offsets: np.ndarray) -> np.ndarray:
    """Tell in each row which offsets belong to the same loop as most of the others."""
    distances = np.abs(offsets)
    # A little below the median, since the normals of both legs of an arch may meet a tracing of one.
    ranks = (0.4 * np.isfinite(distances).sum(axis=1, keepdims=True)).astype(int)
    usual = np.take_along_axis(np.sort(distances, axis=1), ranks, axis=1)
    return distances < BESIDE + PER_USUAL * usual


def _smoothed(offsets: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Take out of each row the bends that its errors can explain, which would make a faint loop wriggle."""
    identity = np.eye(offsets.shape[1])
    bends = np.diff(identity, 2, axis=0) / USUAL_BEND
    weights = 1 / (errors**2 + LEAST_ERROR**2)
    return np.array(
        [np.linalg.solve(np.diag(w) + bends.T @ bends, w * row) for w, row in zip(weights, offsets, strict=True)]
    )


def _left(curve: np.ndarray) -> np.ndarray:
    return directions(curve)[:, ::-1] * [-1, 1]


def _best_run(merits: np.ndarray) -> slice:
    """Find the run of values with the largest sum."""
    totals = np.concatenate([[0], np.cumsum(merits)])
    stop = max(int(np.argmax(totals - np.minimum.accumulate(totals))), 1)
    return slice(int(np.argmin(totals[:stop])), stop)


def _bridged(rows: np.ndarray) -> np.ndarray:
    """Interpolate each row over its NaN; one that has nothing else becomes 0."""
    bridged, along = np.zeros(rows.shape), np.arange(rows.shape[1])
    for result, row in zip(bridged, rows, strict=True):
        if (known := np.isfinite(row)).any():
            result[:] = np.interp(along, along[known], row[known])
    return bridged
