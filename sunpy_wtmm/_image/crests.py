"""Telling whether a tracing was meant for an image the other way up, by whether it lies on bright crests."""

import numpy as np

# In pixels: a point is on a crest if it is brighter than the mean of a ring this far from it. Points within one square
# of this side count once.
RING = 5
FEWEST_POINTS = 30
# Nearly half of any points are on crests, and three quarters of rough clicks on loops. On dark threads, few are.
BY_CHANCE, ON_LOOPS = (0.3, 0.55), 0.7


def fits_better(image: np.ndarray, points: np.ndarray, instead_of: np.ndarray) -> bool:
    """Tell whether some pixel positions lie on loops, while the others lie at random."""
    is_random = BY_CHANCE[0] < _share_on_crests(image, instead_of) < BY_CHANCE[1]
    return is_random and _share_on_crests(image, points) > ON_LOOPS


def _share_on_crests(image: np.ndarray, points: np.ndarray) -> float:
    """Give NaN if too few points can be judged."""
    inner = points[np.all((points >= RING) & (points <= np.array(image.shape[::-1]) - 1 - RING), axis=1)]
    _, apart = np.unique(inner // RING, axis=0, return_index=True)
    x, y = np.rint(inner[apart]).astype(int).T
    angles = np.linspace(0, 2 * np.pi, 16, endpoint=False)[:, None]
    ring = image[y + np.rint(RING * np.sin(angles)).astype(int), x + np.rint(RING * np.cos(angles)).astype(int)]
    is_known = np.isfinite(image[y, x]) & np.isfinite(ring).all(axis=0)
    if is_known.sum() < FEWEST_POINTS:
        return np.nan
    return float(np.mean(image[y, x][is_known] > ring[:, is_known].mean(axis=0, dtype=float)))
