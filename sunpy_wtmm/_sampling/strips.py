"""The one sampler of strips: an image's values on lines across curves."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage
from sunpy.map import GenericMap

from .._curves import directions
from .._geometry import Geometry
from .._image.missing.gaps import fill_gaps
from .._image.missing.measured import measured_values
from .._runtime.compiled import compiled

# In pixels: a spline's coefficient feels a value this far away by less than 1e-4.
SPLINE_REACH = 8
# A missing pixel with less than this share in a position, as by rounding, does not blank it.
NEGLIGIBLE_SHARE = 1e-4


def sample_strips(smap: GenericMap, centres: np.ndarray, steps: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Read a Map once, as `Patch.strips` does."""
    reach = np.abs(offsets).max() * np.abs(steps[np.isfinite(steps)]).max(initial=0)
    return Patch.around(smap, centres, reach).strips(centres, steps, offsets)


def window_around(points: np.ndarray, reach: float, shape: tuple[int, int]) -> tuple[slice, slice]:
    """Give the rows and columns of an image that are needed to read it within ``reach`` of the points."""
    points, size = points[np.isfinite(points).all(axis=1)], np.array(shape[::-1])
    low = np.clip(points.min(axis=0, initial=np.inf) - reach - SPLINE_REACH, 0, size - 1).astype(int)
    high = np.clip(points.max(axis=0, initial=-np.inf) + reach + SPLINE_REACH + 2, low + 1, size).astype(int)
    return np.s_[low[1] : high[1], low[0] : high[0]]


def normals(points: np.ndarray, starts: np.ndarray, geometry: Geometry, reach: int = 2) -> np.ndarray:
    """Give, at each point of many curves, the step in pixels that goes one ``pixel_size`` to the left on the Sun."""
    ahead = directions(points * geometry.stretch, reach, starts)
    ahead[~ahead.any(axis=1)] = np.nan
    return ahead[:, ::-1] * ([1, -1] if geometry.is_mirrored else [-1, 1]) / geometry.stretch


@dataclass(frozen=True, eq=False)
class Patch:
    """
    Part of a Map as a cubic spline, which can be read between pixels without blurring or shifting a narrow loop.

    Positions are the Map's own pixels. Values are in its unit, and not divided by the exposure.
    """

    values: np.ndarray
    """With missing pixels filled in."""
    missing: np.ndarray
    corner: np.ndarray
    """The x and y of the first pixel."""
    coefficients: np.ndarray

    @classmethod
    def around(cls, smap: GenericMap, points: np.ndarray, reach: float) -> Self:
        """Take what lies within ``reach`` pixels of the box that holds the points. The rest costs nothing."""
        window = window_around(points, reach, smap.data.shape)
        return cls.of(*measured_values(smap, window), np.array([window[1].start, window[0].start]))

    @classmethod
    def of(cls, values: np.ndarray, missing: np.ndarray, corner: np.ndarray) -> Self:
        """Take an array, which is not changed."""
        values = np.where(missing, 0.0, values.astype(float))
        if missing.any() and not missing.all():
            level, spread = values[~missing].mean(), np.ptp(values[~missing]) or 1.0
            filled = ((values - level) / spread).astype(np.float32)
            fill_gaps(filled, missing)
            values[missing] = filled[missing].astype(float) * spread + level
        # Continuing the slopes keeps the spline true up to the border.
        extended = np.pad(values, SPLINE_REACH, mode="reflect", reflect_type="odd")
        return cls(values, np.array(missing, order="C"), corner, np.ascontiguousarray(ndimage.spline_filter(extended)))

    def strips(self, centres: np.ndarray, steps: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """
        Give the values at ``centres[i] + offsets[j] * steps[i]``, with a row per centre and a column per offset.

        They are NaN outside the image, and where one of the four pixels round the position is missing.
        """
        centres, steps, offsets = (np.array(each, float, order="C") for each in (centres - self.corner, steps, offsets))
        result = np.empty((len(centres), len(offsets)))
        _read_spline(self.coefficients, self.missing, bool(self.missing.any()), centres, steps, offsets, result)
        return result


@compiled
def _read_spline(
    coefficients: np.ndarray,
    missing: np.ndarray,
    has_missing: bool,
    centres: np.ndarray,
    steps: np.ndarray,
    offsets: np.ndarray,
    result: np.ndarray,
) -> None:
    rows, columns = missing.shape
    for i in range(len(centres)):
        for j in range(len(offsets)):
            x, y = centres[i, 0] + offsets[j] * steps[i, 0], centres[i, 1] + offsets[j] * steps[i, 1]
            result[i, j] = np.nan
            if not (-0.5 <= x <= columns - 0.5 and -0.5 <= y <= rows - 0.5):
                continue
            if has_missing:
                left, right = int(x + NEGLIGIBLE_SHARE), min(int(x + 1 - NEGLIGIBLE_SHARE), columns - 1)
                below, above = int(y + NEGLIGIBLE_SHARE), min(int(y + 1 - NEGLIGIBLE_SHARE), rows - 1)
                if missing[below, left] | missing[below, right] | missing[above, left] | missing[above, right]:
                    continue
            column, row = int(x + SPLINE_REACH), int(y + SPLINE_REACH)
            s, t = x + SPLINE_REACH - column, y + SPLINE_REACH - row
            # Six times the cubic B-spline, at the four nearest knots.
            in_x = ((1 - s) ** 3, 4 + s * s * (3 * s - 6), 1 + 3 * s * (1 + s - s * s), s**3)
            in_y = ((1 - t) ** 3, 4 + t * t * (3 * t - 6), 1 + 3 * t * (1 + t - t * t), t**3)
            total = 0.0
            for k in range(4):
                line = 0.0
                for m in range(4):
                    line += in_x[m] * coefficients[np.uint64(row - 1 + k), np.uint64(column - 1 + m)]
                total += in_y[k] * line
            result[i, j] = total / 36
