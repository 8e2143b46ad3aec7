"""Patches of moss and bright points. Unlike loops, they show how an image has shifted in both directions."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage
from scipy.spatial import distance
from skimage import feature, registration

from ..._geometry import Anchors, Geometry
from ..._sampling.strips import Patch
from .registration import WIDEST_WINDOW, offsets_for

# In pixels: how far from the loops patches are sought, and how far each is followed once the pointing is corrected.
SEARCH_REACH, LARGEST_RESIDUAL = 150, 10
# A patch is treated as a loop this wide, in pixels, which gives it the widest window.
PATCH_SIGMA = np.array([WIDEST_WINDOW])
OFFSETS = offsets_for(LARGEST_RESIDUAL, PATCH_SIGMA)
# In pixels: a patch's profile in x is the mean over about this much of y, and the other way round.
PATCH_SIGMA_ALONG = 8.0
MOST_PATCHES, FEWEST_PATCHES = 40, 6
# Gradients in a patch's weakest direction must have this share of the power in its strongest, and this much more than
# the noise. A loop, even a curved one, has less.
ROUNDNESS, ABOVE_NOISE = 0.25, 1.5
# In pixels: the smoothing of those gradients.
SMOOTHING = 1.5
# The pointing is found by correlating a square of so many cells, of so many pixels each.
CELLS, CELL = 128, 2.0
# A lower correlation than this is chance, as with a dark frame. Between noises it reaches half as much.
LEAST_CORRELATION = 0.1


@dataclass(frozen=True, eq=False)
class Landmarks:
    """Patches of one image, which turn with the Sun. Shifts are to the west and north, in units of ``pixel``."""

    anchors: Anchors
    """The patches' centres, a neighbouring point to the west of each, and one to the north."""
    square: Anchors
    reference: np.ndarray
    """The texture in that square, where it is not one of loops."""
    pixel: float
    """In arcsec."""

    @classmethod
    def choose(cls, patch: Patch, geometry: Geometry, pixel: float, like: Anchors) -> Self | None:
        """Take the patches with the most structure in every direction, if there are enough."""
        if min(patch.values.shape) <= 2 * WIDEST_WINDOW:
            return None
        merit = _merit(patch)
        peaks = feature.peak_local_max(merit, WIDEST_WINDOW, 0, exclude_border=False, num_peaks=MOST_PATCHES)
        if len(peaks) < FEWEST_PATCHES:
            return None
        centres = geometry.to_angles(peaks[:, ::-1] + patch.corner.astype(float))
        are_near = distance.cdist(centres, centres, "chebyshev") < pixel * CELL * CELLS / 2
        cells = np.moveaxis(np.indices((CELLS, CELLS)), 0, -1) - CELLS / 2
        cells = centres[are_near[are_near.sum(axis=0).argmax()]].mean(axis=0) + pixel * CELL * cells
        anchors, square = (
            Anchors.at_angles(angles, geometry.viewpoint, solar_rotation=like.solar_rotation)
            for angles in (centres + pixel * np.array([[0, 0], [1, 0], [0, 1]])[:, None], cells.reshape(-1, 2))
        )
        pixels = square.pixels_in(geometry)
        is_round = ndimage.map_coordinates(merit, np.nan_to_num(pixels - patch.corner).T[::-1], order=0) > 0
        return cls(anchors, square, _texture(patch, pixels) * is_round.reshape(CELLS, CELLS), pixel)

    def pointing(self, patch: Patch, geometry: Geometry) -> np.ndarray:
        """Give an image's shift, up to about 100 and to about a tenth; or 0 if it shows none of the landmarks."""
        texture = _texture(patch, self.square.pixels_in(geometry))
        if not texture.any() or not self.reference.any():
            return np.zeros(2)
        cells, misfit, _ = registration.phase_cross_correlation(
            texture, self.reference, upsample_factor=50, normalization=None
        )
        return CELL * cells if 1 - misfit**2 > LEAST_CORRELATION**2 else np.zeros(2)

    def profiles_in(self, patch: Patch, geometry: Geometry, pointing: np.ndarray) -> np.ndarray:
        """Give all patches' profiles to the west, and then all those to the north."""
        angles = self.anchors.angles_from(geometry.viewpoint) + self.pixel * pointing
        centres, to_west, to_north = geometry.from_angles(angles)
        rows = centres[:, None] + OFFSETS[:, None] * (to_north - centres)[:, None]
        steps = np.repeat(to_west - centres, len(OFFSETS), axis=0)
        squares = patch.strips(rows.reshape(-1, 2), steps, OFFSETS).reshape(-1, len(OFFSETS), len(OFFSETS))
        squares = np.concatenate([squares, squares.transpose(0, 2, 1)])
        weights = np.exp(-0.5 * (OFFSETS / PATCH_SIGMA_ALONG) ** 2)
        cover = weights @ np.isfinite(squares)
        return (weights @ np.nan_to_num(squares) / np.where(cover > 0.9 * weights.sum(), cover, np.nan)).astype("f4")


def _merit(patch: Patch) -> np.ndarray:
    """Give the smaller eigenvalue of the structure tensor over the noise's, or 0 where no landmark can be."""
    # Sobel's filter, which scikit-image uses, multiplies a gradient by 8 and smooths it with a variance of 0.4.
    smooth = ndimage.gaussian_filter(patch.values, np.sqrt(SMOOTHING**2 - 0.4)) / 8
    tensor = feature.structure_tensor(smooth, PATCH_SIGMA_ALONG, mode="reflect")
    pixel_noise = ndimage.gaussian_filter(ndimage.laplace(patch.values) ** 2 / 20, PATCH_SIGMA_ALONG)
    noise = pixel_noise / (8 * np.pi * SMOOTHING**4)
    strongest, weakest = feature.structure_tensor_eigenvalues(tensor) - noise
    is_whole = ~ndimage.maximum_filter(patch.missing, 2 * WIDEST_WINDOW + 1, mode="constant", cval=True)
    is_fit = is_whole & (weakest > ROUNDNESS * strongest) & (weakest > ABOVE_NOISE * noise)
    return np.where(is_fit, weakest, 0) / np.maximum(noise, np.finfo(np.float32).tiny)


def _texture(patch: Patch, pixels: np.ndarray) -> np.ndarray:
    """Read the square, keeping only small features and giving all parts of it one contrast; 0 where it has no data."""
    values = patch.strips(pixels, np.zeros_like(pixels), np.zeros(1)).reshape(CELLS, CELLS)
    known = np.isfinite(values)

    def mean(image: np.ndarray, sigma: float) -> np.ndarray:
        cover = ndimage.gaussian_filter(1.0 * known, sigma, truncate=2.5)
        return ndimage.gaussian_filter(np.where(known, image, 0), sigma, truncate=2.5) / np.maximum(cover, 1e-3)

    detail = known * (mean(values, 0.7) - mean(values, 2))
    return (detail / np.sqrt(mean(detail**2, 4) + 1e-6 * np.mean(detail**2) + np.finfo(float).tiny)).astype("f4")
