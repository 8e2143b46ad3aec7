"""Fitting curves in space to the ridges of both images, and cutting them to the part that both show."""

import numpy as np
from scipy import ndimage

from ..._curves.stacked import at_shares, dot, unit_vectors
from .._geometry.epipolar import Baseline
from .._geometry.fitting import NODES, Fits, Sighting, at_even_nodes, improved
from .depth_search import ACROSS, ALONG
from .rectified import SIGMAS, Rectified

# In σ of the band: the error of a ridge's position, if it is as strong as what lies around it.
RIDGE_ERROR = 0.2
# In units of what lies around it: the strengths between which a ridge's error is believed to shrink.
FAINT, STRONG = 0.2, 2.0
# In nodes: the σ over which profiles are smoothed along a curve.
SMOOTHING = 1.5
# One less the likeness, from which on two profiles are as good as equal.
SAME = 0.02
# A curve is cut to the stretch in which its profiles are more alike than this, but to no less than this share.
LEAST_LIKENESS, SHORTEST_CUT = 0.45, 0.2


def refine(baseline: Baseline, images: list[Rectified], points: np.ndarray, bands: np.ndarray, rounds: int) -> Fits:
    """Alternate between finding the ridges beside the nodes and fitting the nodes to them."""
    for done in range(rounds):
        points = at_even_nodes(points)
        fits = improved(baseline, points, [_nearest_ridge(image, points, bands) for image in images], robust=done > 0)
        points = fits.points
    return fits


def trimmed(images: list[Rectified], points: np.ndarray, bands: np.ndarray) -> np.ndarray:
    """Keep the stretch of each curve that looks most alike in both images."""
    alike = likeness(*(smoothed(profiles(image, image.grid.locate(points), bands, ACROSS)) for image in images))
    return at_shares(points, best_stretches(alike - LEAST_LIKENESS))


def best_stretches(worth: np.ndarray) -> np.ndarray:
    """Find the stretch of each curve whose nodes are worth most together. Give NODES shares of its length on that."""
    gathered = np.pad(np.cumsum(worth, axis=1), [(0, 0), (1, 0)])
    stop = np.argmax(gathered - np.minimum.accumulate(gathered, axis=1), axis=1)
    start = np.argmin(np.where(np.arange(NODES + 1) <= stop[:, None], gathered, np.inf), axis=1)
    too_short = stop - start < SHORTEST_CUT * NODES
    start[too_short], stop[too_short] = 0, NODES
    return np.linspace(start, stop - 1, NODES, axis=1) / (NODES - 1)


def profiles(image: Rectified, locations: np.ndarray, bands: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Sample an image across curves, whose nodes are located on its grid."""
    along = unit_vectors(np.gradient(locations, axis=1)) * ALONG * SIGMAS[bands, None, None]
    return image.profiles(locations, along, bands, offsets)


def smoothed(values: np.ndarray, sigma: float = SMOOTHING) -> np.ndarray:
    """Smooth values along their curves, over a σ in nodes."""
    return ndimage.gaussian_filter1d(values, sigma, axis=1, mode="nearest", truncate=2)


def likeness(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Compare profiles along the last axis: 1 if they are equal, 0 if they are unrelated."""
    return 2 * dot(first, second) / (dot(first, first) + dot(second, second) + 1e-6)


def _nearest_ridge(image: Rectified, points: np.ndarray, bands: np.ndarray) -> Sighting:
    """Take the top of a parabola through three samples across each node."""
    locations, sigma = image.grid.locate(points), SIGMAS[bands, None]
    tangent = unit_vectors(np.gradient(locations, axis=1))
    samples = image.profiles(locations, tangent * ALONG * sigma[..., None], bands, np.array([-1.0, 0.0, 1.0]))
    left, middle, right = np.moveaxis(samples, 2, 0)
    strength = np.clip(smoothed(2 * middle - left - right), FAINT, None)
    offset = np.clip((right - left) / (2 * strength), -1, 1) * sigma
    ridge = locations + offset[..., None] * tangent[..., ::-1] * [1, -1]
    normals = unit_vectors(np.cross(image.grid.rays(ridge), image.grid.rays(ridge + tangent)) / image.grid.steps[1])
    return Sighting(normals, RIDGE_ERROR * sigma * image.grid.cell / np.sqrt(np.minimum(strength, STRONG)))
