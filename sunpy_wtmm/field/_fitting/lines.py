"""Whole field lines through the curves that one model was fitted to."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..._curves import arc_lengths, evenly_spaced, interpolate_rows
from ..._curves.stacked import dot, unit_vectors
from .._model.force_free import FieldModel
from .._model.sources import as_rows
from .._model.tracing import FINE, Directions, trace
from .pieces import MIDDLE, Pieces, Placed
from .region import Belief, Trials
from .strays import STRAY_SIZES, correlation, stray_covariance

# In Mm, between a line's points.
SPACING = 1.0
# The stray that any line may use to follow its curve: its size in radians, and its length in Mm. It is suppler than
# in the fit, or a large turn that is needed at one end would carry the line off the rest.
LEAST_STRAY, BEND_LENGTH = 0.15, 22.0


class Path(NamedTuple):
    """Points in the direction of a curve, and their signed distances along the way from its middle, in Mm."""

    points: np.ndarray
    arc: np.ndarray

    @property
    def length(self) -> float:
        """From end to end."""
        return float(self.arc[-1] - self.arc[0])

    def at(self, arc: np.ndarray) -> np.ndarray:
        """Give the points at other distances; beyond an end, that end."""
        return interpolate_rows(arc, self.arc, self.points)


class Line(NamedTuple):
    """A curve's field line in one model. Lengths are in Mm, and angles in radians."""

    path: Path
    draws: list[Path]
    """Other lines that the fit allows."""
    gauss: np.ndarray
    is_closed: bool
    twist: float
    misalignment: float
    miss: float
    """The median distance of the curve from the line. Its ends may have slipped to other loops."""


def whole_lines(
    pieces: Pieces, belief: Belief, trials: Trials, quantiles: np.ndarray, rng: np.random.Generator
) -> list[Line]:
    """Trace each curve's line at its median depth, and draw one at each of some quantiles of its depth."""
    depths, strengths, stray_sizes = _drawn(belief, trials, quantiles, rng)
    model, rows = belief.model, as_rows(strengths)
    placed = pieces.placed(model, rows, depths)
    paths, is_closed = _traced(placed, _strays(pieces, placed, stray_sizes), model, rows)
    of_region = as_rows(np.tile(belief.strengths, (len(pieces), 1)))
    misalignments = pieces.placed(model, of_region, depths[:, :1]).misalignment()[:, 0]
    lines = []
    for index in range(len(pieces)):
        best, *draws = paths[index * depths.shape[1] : (index + 1) * depths.shape[1]]
        even = np.linspace(best.arc[0], best.arc[-1], round(best.length / SPACING) + 2)
        points = best.at(even)
        gauss, twist = _field_along(points, model, strengths[index, 0])
        seen = evenly_spaced(pieces.as_seen(points), SPACING / 4)
        miss = np.median(KDTree(seen).query(pieces.points[index])[0])
        lines.append(Line(Path(points, even), draws, gauss, is_closed[index, 0], twist, misalignments[index], miss))
    return lines


def _drawn(
    belief: Belief, trials: Trials, quantiles: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give depths, strengths and sizes of the stray, with the axes (curve, draw). The first draw is the estimate."""
    weights, quantiles = trials.weights.sum(axis=2), np.append(0.5, quantiles)
    below = np.cumsum(weights, axis=1)
    chosen = np.arange(len(weights))[:, None], (below[:, None] < quantiles[:, None]).sum(axis=2)
    within = 1 - 2 * (below[chosen] - quantiles) / weights[chosen]
    normal = rng.normal(size=(len(quantiles) - 1, len(belief.strengths)))
    changes = np.pad(normal @ np.linalg.cholesky(belief.covariance).T, [(1, 0), (0, 0)])
    sizes = np.sqrt(trials.weights[chosen] @ STRAY_SIZES**2 / weights[chosen] + LEAST_STRAY**2)
    return trials.depths[chosen] + within * trials.depth_errors[chosen], trials.strengths[chosen] + changes, sizes


def _strays(pieces: Pieces, placed: Placed, sizes: np.ndarray) -> np.ndarray:
    """Give what each sample must add to the direction of the field about it, for that to follow the curve."""
    now = placed.angles()
    noise = pieces.variances(now) / sizes[..., None] ** 2
    covariance = stray_covariance(placed, now, BEND_LENGTH) + noise[..., None] * np.eye(noise.shape[-1])
    return -np.linalg.solve(covariance, now.angles[..., None]) * now.turning


def _traced(
    placed: Placed, strays: np.ndarray, model: FieldModel, strengths: np.ndarray
) -> tuple[list[Path], np.ndarray]:
    """Trace both ways from each curve's middle, and tell which lines close."""
    samples, strays = (each.reshape(-1, *each.shape[2:]) for each in (placed.points, strays))
    ways = (placed.polarity[..., None] * [-1, 1]).ravel()

    def field_of(halves: np.ndarray) -> Directions:
        of_model = model.directions(np.take(strengths, halves // 2, axis=1), ways[halves])
        near, added = samples[halves // 2], strays[halves // 2] * ways[halves, None, None]

        def directions(points: np.ndarray) -> np.ndarray:
            return unit_vectors(of_model(points) + (correlation(points[:, None], near, BEND_LENGTH) @ added)[:, 0])

        return directions

    paths = trace(field_of, samples[:, MIDDLE].repeat(2, axis=0), model.radius, FINE)
    halves = [points[:size] for points, size in zip(paths.points, paths.sizes, strict=True)]
    lines = [
        Path(np.concatenate([back[:0:-1], on]), np.concatenate([-arc_lengths(back)[:0:-1], arc_lengths(on)]))
        for back, on in zip(halves[::2], halves[1::2], strict=True)
    ]
    return lines, (paths.has_landed[::2] & paths.has_landed[1::2]).reshape(placed.polarity.shape)


def _field_along(points: np.ndarray, model: FieldModel, strengths: np.ndarray) -> tuple[np.ndarray, float]:
    """Give the field's strength at each point, and the mean of α = B · curl B / B² at a few."""
    few = points[np.linspace(0, len(points) - 1, 10).astype(int)[1:-1]]
    beside = few[:, None, None] + np.multiply.outer([0.5, -0.5], np.eye(3))
    every = np.concatenate([points, beside.reshape(-1, 3)])
    fields = model.field(every, as_rows(np.broadcast_to(strengths, (len(every), len(strengths)))))
    ahead, behind = fields[len(points) :].reshape(beside.shape).swapaxes(0, 1)
    curl, field = np.cross(np.eye(3), ahead - behind).sum(axis=1), (ahead + behind).mean(axis=1) / 2
    return np.linalg.norm(fields[: len(points)], axis=1), float(np.mean(dot(curl, field) / dot(field, field)))
