"""
What looks like a loop but belongs to the telescope or to the Sun's outline.

The tracer follows these like anything else, and subtracting them uncovers the loops that cross them. They are then
known by their shape: no loop keeps its distance from the Sun's centre, or from the image's edge, for long.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._curves import cells_at
from ..grid import Grid
from ..search.tubes import SIGMA, X, Y
from .samples import Samples, tree_of

# In solar radii: where the bright limb can lie, by channel and pointing. A vignette lies further out.
LIMB_RANGE = (0.96, 1.08)
# The sines of the angles within which a sample counts towards a ring, and within which it runs along one.
CONCENTRIC, ALONG_RING = 0.1, 0.3
# Concentric samples are counted in cells of this many solar radii by one degree. A limb fills this share of the degrees
# in view, in a sector and a ring of these sizes in cells.
RING, FILLED, SECTOR, RING_SPAN = 0.004, 0.5, 25, 3
# The least number of degrees that a ring fills: at the limb, where one is expected, and further out.
LEAST_LIMB, LEAST_VIGNETTE = 5, 10
# In the Map's pixels: JPEG spreads a bad row over its block. The sine of the angle within which a curve runs along it.
DEFECT_REACH, ALONG_DEFECT = 4.0, 0.2
# A curve along a row or column, within this slope, is a defect if its σ is below that of any telescope.
STREAK_SLOPE, STREAK_SIGMA = 0.025, 0.7
# So is one that keeps within a slope of the edge of the data over this many samples each way, if its flank, this many
# σ out, is within a margin of that edge.
EDGE_SLOPE, EDGE_STRETCH, EDGE_FLANK, EDGE_MARGIN = 0.06, 12, 3.0, 16
# In pixels: a growing loop stops this near to an artefact that it runs along.
ARTEFACT_REACH = 6.0
# The distance to a gap is measured on every so many pixels.
GAP_STEP = 4
# The share of the image that a black frame covers. Less is chance; more is the background of a drawing.
LEAST_FRAME, MOST_FRAME = 0.002, 0.35


class Landmarks(NamedTuple):
    """What is known of an image beforehand, in its own pixels."""

    bad_rows: Sequence[int]
    bad_columns: Sequence[int]
    no_data: np.ndarray
    """From `without_data`."""
    sun_centre: complex
    sun_radius: float
    """NaN if the image shows no limb."""

    def in_solar_radii(self, samples: Samples, grid: Grid) -> np.ndarray:
        """Give the samples' positions from the Sun's centre, as x + iy."""
        x, y = grid.to_image(samples.tube[X], samples.tube[Y])
        return (x + 1j * y - self.sun_centre) * (1 / self.sun_radius)


class Artefacts:
    """The samples that were found to be on an artefact."""

    def __init__(self, samples: Samples, is_artefact: np.ndarray, grid: Grid) -> None:
        self._tree, self._directions = tree_of(samples.position[is_artefact]), samples.direction[is_artefact]
        self._reach = ARTEFACT_REACH * max(grid.unit, grid.pixel)

    def run_along(self, position: np.ndarray, heading: np.ndarray) -> np.ndarray:
        """Tell whether curves that have these headings at these positions run along an artefact."""
        points = np.column_stack([position.real, position.imag])
        distance, nearest = self._tree.query(points, distance_upper_bound=self._reach)
        direction = np.append(self._directions, 1)[nearest]
        return np.isfinite(distance) & (np.abs((direction * np.exp(-1j * heading)).imag) < ALONG_RING)


def without_data(image: np.ndarray, gaps: np.ndarray | None, quantum: float) -> np.ndarray:
    """Mark, on every few pixels, the gaps and any black frame, which JPEG leaves too ragged to pass for padding."""
    coarse = image[::GAP_STEP, ::GAP_STEP]
    black = coarse <= coarse.min() + quantum
    border = np.pad(np.zeros(np.subtract(coarse.shape, 2), bool), 1, constant_values=True)
    frame = ndimage.binary_propagation(black & border, mask=black)
    frame &= LEAST_FRAME < frame.mean() < MOST_FRAME
    return frame if gaps is None else frame | gaps[::GAP_STEP, ::GAP_STEP]


def on_artefacts(samples: Samples, grid: Grid, landmarks: Landmarks) -> np.ndarray:
    """Tell which samples run along the limb, a vignette, a bad row or column, or the edge of the data."""
    x, y = grid.to_image(samples.tube[X], samples.tube[Y])
    last_pixel = complex(*grid.to_image(grid.shape[1] - 1, grid.shape[0] - 1))
    sigma = samples.tube[SIGMA] / grid.pixel
    found = _along_lines(samples, y, x, sigma, landmarks.bad_rows)
    found |= _along_lines(samples, x, y, sigma, landmarks.bad_columns)
    to_edges = [np.minimum(x, last_pixel.real - x), np.minimum(y, last_pixel.imag - y)]
    if landmarks.no_data.any():
        to_edges.append(_distance_to(landmarks.no_data, x, y))
    for distance in to_edges:
        found |= _along_edges(samples, distance * grid.pixel, distance < EDGE_MARGIN + EDGE_FLANK * sigma)
    if np.isfinite(landmarks.sun_radius):
        found |= _along_circles(samples, landmarks.in_solar_radii(samples, grid), landmarks, last_pixel)
    return found


def _slope(samples: Samples, height: np.ndarray, reach: int) -> np.ndarray:
    """Give the mean rate at which a height changes along the curve, within some samples each way."""
    behind, ahead = samples.shifted(-2), samples.shifted(2)
    rate = np.abs(height[ahead] - height[behind]) / (np.abs(samples.position[ahead] - samples.position[behind]) + 1e-9)
    return samples.means(rate, (-reach, reach))[0]


def _along_lines(
    samples: Samples, across: np.ndarray, along: np.ndarray, sigma: np.ndarray, lines: Sequence[int]
) -> np.ndarray:
    def extent(values: np.ndarray) -> np.ndarray:
        firsts = samples.starts[:-1]
        return (np.maximum.reduceat(values, firsts) - np.minimum.reduceat(values, firsts))[samples.owner]

    is_streak = (extent(across) < STREAK_SLOPE * extent(along)) & (sigma < STREAK_SIGMA)
    bounds = np.array([-np.inf, *lines, np.inf])
    after = np.searchsorted(bounds, across)
    distance = np.minimum(bounds[after] - across, across - bounds[after - 1])
    behind, ahead = samples.shifted(-6), samples.shifted(6)
    is_parallel = np.abs(across[ahead] - across[behind]) < ALONG_DEFECT * np.abs(along[ahead] - along[behind])
    return is_streak | (is_parallel & (distance < DEFECT_REACH))


def _distance_to(no_data: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    # Smoothing evens out the staircase of a slanting edge.
    distances = ndimage.gaussian_filter(GAP_STEP * ndimage.distance_transform_edt(~no_data), 2)
    return ndimage.map_coordinates(distances, [y / GAP_STEP, x / GAP_STEP], order=1, mode="nearest")


def _along_edges(samples: Samples, distance: np.ndarray, is_near: np.ndarray) -> np.ndarray:
    is_steady = is_near & (_slope(samples, distance, EDGE_STRETCH) < EDGE_SLOPE)
    # The stretch that was found steady reaches beyond its middle.
    return samples.means(is_steady, (-EDGE_STRETCH, EDGE_STRETCH))[0] > 0


def _along_circles(samples: Samples, position: np.ndarray, landmarks: Landmarks, last_pixel: complex) -> np.ndarray:
    """Find the rings that concentric curves fill, sector by sector. ``position`` is in solar radii from the centre."""
    radius, degrees = np.abs(position), np.angle(position, deg=True) % 360
    tilt = np.abs((samples.direction * position.conj()).real) / (radius + 1e-9)
    ring = (radius - LIMB_RANGE[0]) / RING
    is_concentric = (tilt < CONCENTRIC) & (ring >= 0)
    if not is_concentric.any():
        return is_concentric
    filled = np.zeros((int(ring[is_concentric].max()) + 2 * RING_SPAN, 360), bool)
    # The middle of the way to the next sample is marked too, as that may be more than a degree on.
    middle = (position + position[samples.shifted(1)]) / 2
    for angle in (degrees, np.angle(middle, deg=True) % 360):
        filled.flat[cells_at(filled.shape, angle[is_concentric], ring[is_concentric])] = True
    filled = ndimage.maximum_filter1d(filled, RING_SPAN, axis=0)

    radii = LIMB_RANGE[0] + RING * (np.arange(len(filled))[:, None] + 0.5)
    cells = landmarks.sun_centre + landmarks.sun_radius * radii * np.exp(1j * np.radians(np.arange(360) + 0.5))
    in_view = (cells.real >= 0) & (cells.imag >= 0) & (cells.real <= last_pixel.real) & (cells.imag <= last_pixel.imag)
    count, room = (ndimage.correlate1d(each.astype(int), np.ones(SECTOR), mode="wrap") for each in (filled, in_view))
    least = np.where(radii < LIMB_RANGE[1], LEAST_LIMB, LEAST_VIGNETTE)
    is_ring = ndimage.maximum_filter(
        count >= np.maximum(FILLED * room, least), (RING_SPAN, SECTOR), mode=("constant", "wrap")
    )
    in_rings = (ring >= 0) & (ring < len(is_ring))
    return in_rings & is_ring.flat[cells_at(is_ring.shape, degrees, ring)] & (tilt < ALONG_RING)
