"""All candidates as one table of evenly spaced samples, and what the bands show at such positions."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial import cKDTree

from ..._curves import starts_from_sizes
from ..._curves.splines import resample
from ..._runtime.compiled import compiled
from ..._wavelets.directional import Band
from ..search.bands import between_blocks, interpolate
from ..search.candidates import Candidate
from ..search.tubes import ROWS, SIGMA, X, Y

# The distance between samples, in units of a candidate's scale along itself.
PACE = 3.0
# So many of the nearest samples are searched for one that runs alongside, within the angle whose sine is this.
NEIGHBOURS, ALONGSIDE = 6, 0.3
# In samples: the stretches over which features are averaged.
NEAR, WIDE, BEFORE, AFTER, WHOLE = (-1, 1), (-6, 6), (-12, -2), (2, 12), (-10_000, 10_000)
# The rows of what `read_bands` gives. The image's values follow.
CLUTTER, GRAIN_ALONG, GRAIN_STRENGTH, PROFILE = 0, 1, 2, 3


@dataclass(frozen=True)
class Samples:
    """Candidate ``i`` owns the columns ``starts[i]:starts[i + 1]`` of one long tube."""

    candidates: Sequence[Candidate]
    tube: np.ndarray
    starts: np.ndarray

    @classmethod
    def along(cls, candidates: Sequence[Candidate], spacings: Sequence[float] = ()) -> Self:
        """Place samples along all candidates, by default at the usual pace."""
        spacings = spacings or [PACE * each.scale for each in candidates]
        tubes = [resample(each.tube, spacing) for each, spacing in zip(candidates, spacings, strict=True)]
        starts = starts_from_sizes([tube.shape[1] for tube in tubes])
        return cls(candidates, np.concatenate([np.empty((ROWS, 0)), *tubes], axis=1), starts)

    @cached_property
    def index(self) -> np.ndarray:
        """The number of each sample."""
        return np.arange(self.starts[-1])

    @cached_property
    def owner(self) -> np.ndarray:
        """The candidate that each sample is on."""
        return np.repeat(np.arange(len(self.candidates)), np.diff(self.starts))

    @cached_property
    def first(self) -> np.ndarray:
        """The first sample of the same candidate."""
        return self.starts[self.owner]

    @cached_property
    def last(self) -> np.ndarray:
        """The last sample of the same candidate."""
        return self.starts[self.owner + 1] - 1

    @cached_property
    def tips(self) -> np.ndarray:
        """The first and the last sample of each candidate in turn."""
        return np.column_stack([self.starts[:-1], self.starts[1:] - 1]).ravel()

    @cached_property
    def position(self) -> np.ndarray:
        """The position, as x + iy."""
        return self.tube[X] + 1j * self.tube[Y]

    @cached_property
    def direction(self) -> np.ndarray:
        """The unit tangent, as x + iy."""
        chord = self.position[self.shifted(1)] - self.position[self.shifted(-1)] + 1e-9
        return chord / np.abs(chord)

    @cached_property
    def heading(self) -> np.ndarray:
        """The tangent's angle, which runs on past a full turn."""
        return np.unwrap(np.angle(self.direction))

    @cached_property
    def turn(self) -> np.ndarray:
        """The change of heading from the sample before to the one after."""
        return self.heading[self.shifted(1)] - self.heading[self.shifted(-1)]

    @cached_property
    def forerunner(self) -> tuple[np.ndarray, np.ndarray]:
        """The nearest sample alongside on an earlier candidate, and how many σ aside it is: infinity if none."""
        points = self.tube[[X, Y]].T
        _, near = cKDTree(points, balanced_tree=False).query(points, min(NEIGHBOURS, len(points)))
        offset = (self.position[near] - self.position[:, None]) * self.direction[:, None].conj()
        is_parallel = np.abs((self.direction[near] * self.direction[:, None].conj()).imag) < ALONGSIDE
        is_abreast = np.abs(offset.real) < 0.6 * PACE * self.inherited("scale")[near]
        is_earlier = near < self.first[:, None]
        sigma = np.maximum(self.tube[SIGMA, near], self.tube[SIGMA, :, None])
        aside = np.where(is_parallel & is_abreast & is_earlier, np.abs(offset.imag) / sigma, np.inf)
        nearest = aside.argmin(axis=1)
        return near[self.index, nearest], aside[self.index, nearest]

    def inherited(self, name: str) -> np.ndarray:
        """Give each sample an attribute of its candidate."""
        return np.array([getattr(each, name) for each in self.candidates])[self.owner]

    def shifted(self, steps: int) -> np.ndarray:
        """Give the sample that lies some steps further on, or the candidate's end."""
        return np.clip(self.index + steps, self.first, self.last)

    def mean_between(self, values: np.ndarray, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        """Average values from some samples to others, both included and in either order."""
        totals, start, stop = np.append(0, np.cumsum(values)), np.minimum(one, other), np.maximum(one, other) + 1
        return (totals[stop] - totals[start]) / (stop - start)

    def means(self, values: np.ndarray, *windows: tuple[int, int]) -> list[np.ndarray]:
        """Average the rows of ``values`` over each window, from so many steps further on to so many."""
        totals = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
        np.cumsum(values, axis=-1, out=totals[..., 1:])
        bounds = [(self.shifted(start), self.shifted(stop) + 1) for start, stop in windows]
        return [(totals.take(stop, -1) - totals.take(start, -1)) / (stop - start) for start, stop in bounds]


def tree_of(positions: np.ndarray) -> cKDTree:
    """Index positions that are given as x + iy."""
    return cKDTree(np.column_stack([positions.real, positions.imag]), balanced_tree=False)


def read_bands(
    bands: Sequence[Band], chosen: np.ndarray, position: np.ndarray, across: np.ndarray, offsets: np.ndarray
) -> np.ndarray:
    """Read the chosen band at each position: its clutter, grain, and values at multiples of a step ``across``."""
    readings = np.empty((PROFILE + len(offsets), len(position)), np.float32)
    for index, band in enumerate(bands):
        _read(band, np.flatnonzero(chosen == index), position, across, offsets, readings)
    return readings


@compiled
def _read(
    band: Band, samples: np.ndarray, position: np.ndarray, across: np.ndarray, offsets: np.ndarray, out: np.ndarray
) -> None:
    for i in samples:
        x, y = position[i].real / band.step, position[i].imag / band.step
        dx, dy = across[i].real / band.step, across[i].imag / band.step
        cos, sin = between_blocks(band.grain_cos, x, y), between_blocks(band.grain_sin, x, y)
        out[CLUTTER, i] = between_blocks(band.clutter, x, y)
        out[GRAIN_ALONG, i] = (cos * (dy * dy - dx * dx) - sin * 2 * dx * dy) / (dx * dx + dy * dy)
        out[GRAIN_STRENGTH, i] = np.sqrt(cos * cos + sin * sin)
        for k in range(len(offsets)):
            out[PROFILE + k, i] = interpolate(band.image, x + offsets[k] * dx, y + offsets[k] * dy)
