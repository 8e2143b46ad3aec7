"""The potential field of a region: buried charges whose field gives the magnetogram back."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import linalg
from scipy.spatial import KDTree

from ..._curves.stacked import dot, unit_vectors
from .magnetogram import Magnetogram
from .sources import Sources

# The surface about a region is sampled on a grid of 2 ** LEVELS squares a side.
LEVELS = 8
# In Mm: the grid reaches this far beyond the curves.
MARGIN = 200.0
# Each split of a square into four adds three charges. Twice as many bring a simulated field no nearer the truth.
SPLITS = 180
# In Mm: a typical distance of loops from the surface.
TYPICAL_HEIGHT = 20.0
# In sides of its square. Shallower charges would show as bumps, and deeper ones would blur the magnetogram.
DEPTH = 1.2
# Where the magnetogram has no data, no flux is taken to cross the surface, but that counts this much less.
UNKNOWN_WEIGHT = 0.2
# Keeps neighbouring charges from growing large and opposite.
DAMPING = 1e-3


@dataclass(frozen=True, eq=False)
class Surface:
    """Squares that tile the surface about a region, small where the flux is strong and the curves are near."""

    places: np.ndarray
    """The middles of each square's four quarters, with the axes (square, quarter, coordinate)."""
    gauss: np.ndarray
    """The magnetogram's mean in each quarter."""
    directions: np.ndarray
    """In which that is measured."""
    known: np.ndarray
    """The share of each quarter that has data."""

    @classmethod
    def around(cls, ground: np.ndarray, magnetogram: Magnetogram) -> Self:
        """Tile the surface about points on it."""
        places = _grid(ground, magnetogram.view.solar_radius)
        gauss, directions = magnetogram.at(places)
        values = np.dstack([places, np.nan_to_num(gauss), directions, np.isfinite(gauss)])
        distances = KDTree(ground).query(places[2::4, 2::4])[0].repeat(4, axis=0).repeat(4, axis=1)
        quarters = _quadtree(values, np.abs(values[..., 3]) / (distances + TYPICAL_HEIGHT) ** 2)
        places = magnetogram.view.solar_radius * unit_vectors(quarters[..., :3])
        return cls(places, quarters[..., 3], quarters[..., 4:7], quarters[..., 7])

    @cached_property
    def sides(self) -> np.ndarray:
        """The side of each square, in Mm."""
        first, second, third, _ = np.moveaxis(self.places, 1, 0)
        return 2 * np.sqrt(np.linalg.norm(np.cross(second - first, third - first), axis=1))

    @cached_property
    def radius(self) -> float:
        """The Sun's."""
        return float(np.linalg.norm(self.places[0, 0]))

    def covers(self, places: np.ndarray) -> np.ndarray:
        """Tell whether places are above one of the squares."""
        distances, nearest = KDTree(self.places.reshape(-1, 3)).query(self.radius * unit_vectors(places))
        return distances < self.sides[nearest // 4] / 2

    def charges(self, gauss: np.ndarray) -> np.ndarray:
        """Find the charges, one below each square, that come nearest to giving these values in the quarters."""
        response, factor = self._least_squares
        return linalg.cho_solve(factor, (self._weights * gauss.ravel()) @ response, check_finite=False)

    def sources(self, charges: np.ndarray) -> Sources:
        """Bury charges below the squares."""
        return Sources.charges(self._buried, charges)

    @cached_property
    def gain_if_upright(self) -> np.ndarray:
        """By how much the charges differ, if the magnetogram shows no horizontal field."""
        up = unit_vectors(self.places)
        upright = replace(self, directions=up * dot(self.directions, up)[..., None])
        return upright.charges(self.gauss) - self.charges(self.gauss)

    @cached_property
    def _buried(self) -> np.ndarray:
        return unit_vectors(self.places.mean(axis=1)) * (self.radius - DEPTH * self.sides[:, None])

    @cached_property
    def _weights(self) -> np.ndarray:
        return (self.sides[:, None] * np.maximum(self.known, UNKNOWN_WEIGHT)).ravel()

    @cached_property
    def _least_squares(self) -> tuple[np.ndarray, tuple[np.ndarray, bool]]:
        response = Sources.charges(self._buried, np.ones(len(self._buried))).response(self.places, self.directions)
        response = response.reshape(len(self._weights), -1) * self._weights[:, None]
        normal = response.T @ response
        normal[np.diag_indices_from(normal)] *= 1 + DAMPING
        return response, linalg.cho_factor(normal, check_finite=False)


def _grid(ground: np.ndarray, radius: float) -> np.ndarray:
    """Lay a square grid, with north up, on the plane that touches the Sun amid the points; project it on the Sun."""
    up = unit_vectors(ground.mean(axis=0))
    west = unit_vectors(np.cross([1e-6, 0, 1], up))
    axes = np.array([west, np.cross(up, west)])
    reach = np.abs(ground @ axes.T).max() + MARGIN
    steps = np.linspace(-reach, reach, 2**LEVELS)
    return radius * unit_vectors(radius * up + steps[None, :, None] * axes[0] + steps[:, None, None] * axes[1])


def _quadtree(values: np.ndarray, influence: np.ndarray) -> np.ndarray:
    """Split the squares with most influence on the loops. Give the mean values in the quarters of the final ones."""
    quarters, gains = [], []
    for level in range(LEVELS):
        quarters.append(_in_fours(values))
        values, influence = quarters[-1].mean(axis=2), _in_fours(influence[..., None]).sum(axis=(2, 3))
        # The smallest squares cannot be split, and the largest would have their charges near the Sun's centre.
        gains.append(influence * 2.0**level if level < LEVELS - 3 else np.full(influence.shape, np.inf))
    gains[0][:] = 0
    least = np.sort(np.concatenate([gain.ravel() for gain in gains]))[-SPLITS]
    final, is_present = [], np.ones((1, 1), bool)
    for squares, gain in zip(quarters[::-1], gains[::-1], strict=True):
        final.append(squares[is_present & (gain <= least)])
        is_present = (is_present & (gain > least)).repeat(2, axis=0).repeat(2, axis=1)
    return np.concatenate(final)


def _in_fours(grid: np.ndarray) -> np.ndarray:
    return np.stack([grid[row::2, column::2] for row in (0, 1) for column in (0, 1)], axis=2)
