"""Brightness across loops, each cross-section averaged over a stretch of its loop."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import ndimage, sparse

from ..._curves import starts_from_sizes
from ..._image.defects import remove_spikes
from ..._sampling.strips import Patch

# In pixels: how far apart the sections along a loop are, and the stretch over which each is averaged.
SECTION_SPACING, STRETCH = 10.0, 36.0
# A stretch of at most this share of its loop keeps 93% of the motion at the top of a fundamental kink mode.
LONGEST_SHARE = 0.4
# In pixels: a shorter stretch would be little but noise.
SHORTEST_STRETCH = 12.0
# The share of a stretch that must have data.
LEAST_COVER = 0.6
# In pixels: the Gaussian σ that a loop is tried with, if its width is not known.
SIGMAS = np.array([1.0, 1.4, 2.0, 2.8, 4.0])


@dataclass(frozen=True, eq=False)
class Sections:
    """Sections along curves whose points are a pixel apart. Each curve has an odd number, one of them in its middle."""

    weights: sparse.csr_array
    """A row per section and a column per point, each row adding up to 1."""
    starts: np.ndarray
    """Where each curve's sections begin, followed by their total number."""

    @classmethod
    def along(cls, sizes: np.ndarray) -> Self:
        """Lay sections along one or more curves with so many points each."""
        blocks = [_weights(size) for size in sizes]
        return cls(sparse.csr_array(sparse.block_diag(blocks)), starts_from_sizes([each.shape[0] for each in blocks]))

    @cached_property
    def owners(self) -> np.ndarray:
        """The curve that each section lies on."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    def of_curve(self, index: int) -> slice:
        """Give one curve's sections."""
        return slice(self.starts[index], self.starts[index + 1])

    def averaged(self, strips: np.ndarray) -> np.ndarray:
        """Turn a row per point into a row per section; NaN where too little of the stretch has data."""
        known = np.isfinite(strips)
        if known.all():
            return (self.weights @ strips).astype(np.float32)
        cover = self.weights @ known.astype(float)
        total = self.weights @ np.where(known, strips, 0)
        return (total / np.where(cover > LEAST_COVER, cover, np.nan)).astype(np.float32)


def _weights(size: int) -> sparse.csr_array:
    stretch = np.clip(LONGEST_SHARE * size, SHORTEST_STRETCH, STRETCH)
    on_each_side = int(size / 2 / SECTION_SPACING - 0.25)
    centres = (size - 1) / 2 + SECTION_SPACING * np.arange(-on_each_side, on_each_side + 1)
    # Soft ends keep a knot that slides along the loop from entering all at once.
    inside = stretch / 2 - np.abs(np.arange(size) - centres[:, None])
    weights = np.clip(0.5 + 4 * inside / stretch, 0, 1)
    return sparse.csr_array(weights / weights.sum(axis=1, keepdims=True))


def patch_without_hits(values: np.ndarray, missing: np.ndarray, window: tuple[slice, slice]) -> Patch:
    """Ready the ``values`` of a window for reading. One particle hit would shift a faint loop by a pixel."""
    measured = np.where(missing, np.nan, values.astype(float))
    repaired = measured.copy()
    if min(measured.shape) > 4:
        remove_spikes(measured, repaired)
    return Patch.of(repaired, missing, np.array([window[1].start, window[0].start]))


def apparent_sigmas(profiles: np.ndarray, sections: Sections) -> np.ndarray:
    """Give each loop the σ of the ridge, bright or dark, that best fits the middle of its profiles."""
    middle = profiles.shape[1] // 2
    curvatures = [ndimage.gaussian_filter1d(profiles, 1.4 * sigma, order=2, truncate=3)[:, middle] for sigma in SIGMAS]
    # Scaled so, the response to a Gaussian peaks where the filter is 1.4 times as wide.
    responses = np.nan_to_num(curvatures) * SIGMAS[:, None] ** 2
    return SIGMAS[np.abs(np.add.reduceat(responses, sections.starts[:-1], axis=1)).argmax(axis=0)]
