"""Arrays only: what a row of times, evenly spaced or not, can show. They are in order, and distinct."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, sparse
from scipy.spatial import cKDTree

# No wave is sought in fewer samples.
FEWEST_POINTS = 10
# A step this many times as long as those round it is a gap.
GAP = 1.75


def finest_cadence(t: np.ndarray) -> float:
    """
    Give the shortest step that is kept up for `FEWEST_POINTS` samples, of which one may be missing.

    So a spell of fast frames in a flare counts, but the second of a pair of exposures does not.
    """
    steps = np.diff(t)
    spells = np.sort(sliding_window_view(steps, min(FEWEST_POINTS - 1, len(steps))), axis=1)
    finest = spells[:, max(spells.shape[1] - 2, 0)].min()
    # Of times that are even but for a small scatter, that is a little more or less than their true step.
    return float(np.median(steps[np.abs(steps - finest) <= 0.2 * finest]))


def usual_step(t: np.ndarray) -> float:
    """Give the step between most samples, or between most bursts of them."""
    return max(finest_cadence(t), float(np.median(np.diff(t))))


def local_steps(t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give for each step between times the usual one at that time, and whether it is a gap."""
    steps = np.diff(t)
    if not len(steps):
        return steps, steps > 0
    usual = np.maximum(ndimage.median_filter(steps, 7, mode="mirror"), finest_cadence(t))
    return usual, steps > GAP * usual


def running_mean(t: np.ndarray, values: np.ndarray, sigma: float) -> np.ndarray:
    """Average each column under a Gaussian in time, passing over NaN. What is NaN stays so."""
    tree = cKDTree(t[:, None])
    near = tree.sparse_distance_matrix(tree, 3.5 * sigma, output_type="ndarray")
    weights = sparse.csr_array((np.exp(-0.5 * (near["v"] / sigma) ** 2).astype(values.dtype), (near["i"], near["j"])))
    known = np.isfinite(values)
    return weights @ np.where(known, values, 0) / np.where(known, weights @ known.astype(values.dtype), np.nan)
