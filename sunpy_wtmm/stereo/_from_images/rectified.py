"""
An image as both observers can compare it: each row on one epipolar plane, at the resolution of the coarser telescope.

Locations in it are (row, column), in *cells*. A cell is equally large at the Sun in both images.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage
from scipy.interpolate import RectBivariateSpline

from ..._curves.stacked import unit_vectors
from ..._geometry import Geometry
from ..._image import CleanImage, repair_defects
from ..._runtime.compiled import compiled
from .._geometry.epipolar import Baseline, epipolar_coordinates

# A cell is this share of the coarser pixel, but at least this many Mm, which resolves the thinnest loops well enough.
CELL_IN_PIXELS, SMALLEST_CELL = 2 / 3, 0.42
# In pixels: the σ of a telescope's blur.
BLUR = 0.8
# In cells: each band is the image smoothed by a Gaussian of this σ, less the image smoothed by twice that.
SIGMAS = np.array([1.0, 2.0, 4.0])
# In cells: a band is divided by its root mean square over about this distance, so that units and exposure drop out.
NEIGHBOURHOOD = 25
# In cells: a rim without data, wider than any profile.
MARGIN = 28
# The way from cells to pixels is smooth, and is interpolated between this many points a side.
KNOTS = 12


@dataclass(frozen=True)
class EpipolarGrid:
    """The sight lines of one observer's cells. The angle of one within its plane is the arctan of its slant."""

    observer: np.ndarray
    cell: float
    """In Mm at the Sun."""
    origin: np.ndarray
    """The plane and the angle of cell (0, 0)."""
    shape: tuple[int, int]

    @property
    def steps(self) -> np.ndarray:
        """The change of plane from row to row, and of angle from column to column."""
        return self.cell / np.array([-self.observer[1], np.linalg.norm(self.observer)])

    def locate(self, points: np.ndarray) -> np.ndarray:
        """Find where points in space appear."""
        return (_angles(points - self.observer) - self.origin) / self.steps

    def epipolar(self, locations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the plane and the slant of locations."""
        plane, angle = np.moveaxis(self.origin + locations * self.steps, -1, 0)
        return plane, np.tan(angle)

    def rays(self, locations: np.ndarray) -> np.ndarray:
        """Give the sight lines of locations, as unit vectors."""
        plane, slant = self.epipolar(locations)
        return unit_vectors(np.stack([slant, np.cos(plane), np.sin(plane)], axis=-1))


def common_grids(baseline: Baseline, geometries: list[Geometry], pixel: float, highest: float) -> list[EpipolarGrid]:
    """Lay out both images with the same rows, over the part that they have in common."""
    cell = max(CELL_IN_PIXELS * pixel, SMALLEST_CELL)
    grids = []
    for observer, (least, most) in zip(baseline.observers, baseline.common_field(geometries, highest), strict=True):
        first, last = (np.array([plane, np.arctan(slant)]) for plane, slant in (least, most))
        steps = EpipolarGrid(observer, cell, first, (0, 0)).steps
        rows, columns = np.ceil((last - first) / steps).astype(int) + 2 * MARGIN
        grids.append(EpipolarGrid(observer, cell, first - MARGIN * steps, (int(rows), int(columns))))
    return grids


@dataclass(frozen=True)
class Rectified:
    """An image in bands of detail, each 0 where there are no data."""

    grid: EpipolarGrid
    bands: np.ndarray
    """Shape (bands, rows, columns), in units of their root mean square around each cell."""

    @classmethod
    def of_image(
        cls, image: CleanImage, baseline: Baseline, side: int, grid: EpipolarGrid, pixel: float, turn: float
    ) -> Self:
        """Blur an image to pixels of this many Mm, and resample it. ``turn`` is to be added to its epipolar planes."""
        array = repair_defects(image.array, threads=1)[0]
        coarser_by = pixel / baseline.pixel(image.geometry, side)
        array = ndimage.gaussian_filter(array, BLUR * np.sqrt(max(coarser_by**2 - 1, 0)))

        knots = [np.linspace(0, size - 1, KNOTS) for size in grid.shape]
        locations = np.stack(np.meshgrid(*knots, indexing="ij"), axis=2) - [turn / grid.steps[0], 0]
        sight_lines = baseline.sight_lines(grid.rays(locations), side)
        x, y = image.from_map_pixels(*image.geometry.wcs.world_to_pixel(sight_lines))
        source = [RectBivariateSpline(*knots, each)(*map(np.arange, grid.shape)) for each in (y, x)]
        has_data = np.ones(array.shape, bool) if image.gaps is None else ~image.gaps
        has_data = ndimage.map_coordinates(has_data, source, order=0)
        has_data[:MARGIN] = has_data[-MARGIN:] = has_data[:, :MARGIN] = has_data[:, -MARGIN:] = False
        return cls(grid, _bands(ndimage.map_coordinates(array, source, order=2, mode="nearest"), has_data))

    def strengths(self, locations: np.ndarray) -> np.ndarray:
        """Give the mean of each band along a curve, or along many. The band is the first axis."""
        cells = np.clip(np.rint(locations).astype(int), 0, np.subtract(self.grid.shape, 1))
        return self.bands[:, cells[..., 0], cells[..., 1]].mean(axis=-1)

    def profiles(self, locations: np.ndarray, along: np.ndarray, bands: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """
        Sample each curve's band across it, at ``offsets`` times the band's σ. The result has a last axis for those.

        Each sample is the mean of three, ``along`` apart.
        """
        across = unit_vectors(along)[..., ::-1] * [1, -1] * SIGMAS[bands, None, None]
        result = np.zeros((*locations.shape[:2], len(offsets)))
        locations, along, across, offsets = map(np.ascontiguousarray, (locations, along, across, offsets))
        _sample(self.bands, bands, locations, along, across, offsets, result)
        return result


def _angles(rays: np.ndarray) -> np.ndarray:
    plane, slant = epipolar_coordinates(rays)
    return np.stack([plane, np.arctan(slant)], axis=-1)


def _bands(image: np.ndarray, has_data: np.ndarray) -> np.ndarray:
    def around(values: np.ndarray) -> np.ndarray:
        return ndimage.uniform_filter(ndimage.uniform_filter(values, NEIGHBOURHOOD), NEIGHBOURHOOD)

    coverage = np.maximum(around(has_data.astype(np.float32)), 0.01)
    smooth = ndimage.gaussian_filter(image, SIGMAS[0])
    bands = np.empty((len(SIGMAS), *image.shape), np.float32)
    for band, sigma in zip(bands, SIGMAS, strict=True):
        smoother = ndimage.gaussian_filter(smooth, np.sqrt(3) * sigma, truncate=3)
        detail = (smooth - smoother) * has_data
        band[:] = detail / np.sqrt(np.maximum(around(detail**2) / coverage, 1e-12))
        smooth = smoother
    return bands


@compiled
def _sample(
    image: np.ndarray,
    bands: np.ndarray,
    locations: np.ndarray,
    along: np.ndarray,
    across: np.ndarray,
    offsets: np.ndarray,
    result: np.ndarray,
) -> None:
    for curve in range(result.shape[0]):
        band = image[bands[curve]]
        for node in range(result.shape[1]):
            for tap in range(len(offsets)):
                for step in range(-1, 2):
                    y = locations[curve, node, 0] + step * along[curve, node, 0] + offsets[tap] * across[curve, node, 0]
                    x = locations[curve, node, 1] + step * along[curve, node, 1] + offsets[tap] * across[curve, node, 1]
                    if 0 <= y < band.shape[0] - 1 and 0 <= x < band.shape[1] - 1:
                        row, column = int(y), int(x)
                        up, right = y - row, x - column
                        lower = band[row, column] + right * (band[row, column + 1] - band[row, column])
                        upper = band[row + 1, column] + right * (band[row + 1, column + 1] - band[row + 1, column])
                        result[curve, node, tap] += (lower + up * (upper - lower)) / 3
