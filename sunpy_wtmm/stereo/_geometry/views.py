"""One observer's curves, as evenly spaced sight lines."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from ..._curves import Curves, arc_lengths, directions, interpolate_rows, starts_from_sizes
from .epipolar import epipolar_coordinates

ERROR, WIDTH, BRIGHTNESS = range(3)
FEWEST_SAMPLES = 4


@dataclass(frozen=True)
class View:
    """Curve ``i`` owns rows ``starts[i]:starts[i + 1]``. Lengths are in Mm at the Sun."""

    starts: np.ndarray
    rays: np.ndarray
    tangents: np.ndarray
    values: np.ndarray
    """The columns ERROR, WIDTH and BRIGHTNESS; the last two are NaN all along a curve that has none."""
    spacings: np.ndarray
    """Of each curve's samples."""

    @classmethod
    def sampled(cls, curves: Curves, distance: float, spacing: float) -> Self:
        """Resample curves that have the columns ``ray`` and ``values``."""
        rays, values, spacings = [], [], []
        for index in range(len(curves)):
            ray, value = (curves.per_point[name][curves.rows(index)] for name in ("ray", "values"))
            arc, distinct = np.unique(arc_lengths(ray) * distance, return_index=True)
            where, step = np.linspace(0, arc[-1], max(round(arc[-1] / spacing) + 1, FEWEST_SAMPLES), retstep=True)
            # A few clicks along a loop stand for a smooth curve, not for a polygon.
            is_sparse = 2 < len(arc) < len(where)
            ray = CubicSpline(arc, ray[distinct])(where) if is_sparse else interpolate_rows(where, arc, ray[distinct])
            rays.append(ray / np.linalg.norm(ray, axis=1, keepdims=True))
            values.append(np.column_stack([_from_known(where, arc, column) for column in value[distinct].T]))
            spacings.append(max(step, 1e-9))
        starts, all_rays = starts_from_sizes([len(ray) for ray in rays]), np.concatenate(rays)
        return cls(starts, all_rays, directions(all_rays, 1, starts), np.concatenate(values), np.array(spacings))

    @property
    def sizes(self) -> np.ndarray:
        """The number of samples of each curve."""
        return np.diff(self.starts)

    @cached_property
    def epipolar(self) -> tuple[np.ndarray, np.ndarray]:
        """The plane angle and slant of each sample."""
        return epipolar_coordinates(self.rays)

    def turned(self, angle: float) -> Self:
        """Add an angle to every sample's epipolar plane."""
        turn = Rotation.from_rotvec([angle, 0, 0])
        return replace(self, rays=turn.apply(self.rays), tangents=turn.apply(self.tangents))

    def at(self, column: np.ndarray, curves: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """Interpolate a column along ``curves``, at a row of fractional sample numbers for each."""
        last = self.sizes[curves, None] - 1
        positions = np.clip(positions, 0, last)
        before = np.minimum(positions.astype(int), last - 1)
        share, rows = (positions - before)[..., None], self.starts[curves, None] + before
        return column[rows] * (1 - share) + column[rows + 1] * share


def _from_known(where: np.ndarray, arc: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Interpolate along a curve, across any points at which nothing could be measured."""
    known = np.isfinite(values)
    return np.interp(where, arc[known], values[known]) if known.any() else np.full(len(where), np.nan)
