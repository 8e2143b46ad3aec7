"""
How much a fitted pair looks like one loop.

Any two curves that share epipolar planes triangulate to something. The clues below tell a loop from an accident.
"""

import numpy as np
from scipy.spatial import cKDTree

from ._alignment import NODES, Pairings
from ._epipolar import Baseline
from ._fitting import Fits, lengths, tangents
from ._views import BRIGHTNESS, ERROR, WIDTH, View

# The log odds per unit of each clue, fitted by maximum likelihood to simulated pairs 3° to 90° apart: first
# for traced axes, then for curves without photometry, which people draw and so are more often whole loops.
WEIGHTS = {
    "prior": (0.0, -4.3),
    "length": (0.67, 1.27),  # log of the samples in common
    "whole": (4.89, 10.97),  # share in common, beyond 60%, of the curve that has less
    "parting": (-0.15, -0.33),  # both curves go on past an end, but not together
    "turns": (0.63, 0.0),  # turning points on common epipolar planes
    "misfit": (-0.51, 0.0),  # log of the mean squared misfit
    "buried": (-1.44, -1.98),  # depth below the surface
    "tall": (-0.92, -0.65),  # apex height in 100 Mm
    "hovering": (-1.09, -2.91),  # height of the higher end over the length
    "sagging": (-0.4, -0.1),  # a dip between two higher parts
    "arching": (0.29, 0.88),  # radians turned downwards
    "wiggling": (-0.63, -1.46),  # changes of curvature beyond the usual
    "warped": (-1.06, -1.78),  # distance from a plane, in % of the length
    "width": (-3.67, 0.0),  # log ratio of the widths
    "brightness": (-1.24, 0.0),  # log ratio of the brightness, each relative to its image
    "profile": (-3.01, 0.0),  # scatter of that ratio along the loop
    "askew": (-3.43, -2.77),  # angle to likely neighbours
}
# The score from which a pair counts as a neighbour, and how many of their points are consulted.
LIKELY, NEIGHBOURS = 0.3, 12
# The distance in Mm over which the field keeps its direction, and an angle in radians that says nothing either way.
FIELD_SCALE, USUAL_ANGLE = 15.0, 0.5


def log_odds(clues: dict[str, np.ndarray]) -> np.ndarray:
    """Weigh the clues."""
    column = 0 if "width" in clues else 1
    return np.sum([WEIGHTS[name][column] * clue for name, clue in clues.items()], axis=0)


def shape_clues(baseline: Baseline, views: tuple[View, View], fits: Fits) -> dict[str, np.ndarray]:
    """Judge how much of the curves a pair explains, and whether the result is a smooth arch on the surface."""
    error = views[0].at(views[0].values, fits.pairings.curves[0], fits.pairings.positions[0])[..., ERROR].mean(axis=1)
    return {
        "prior": np.ones(len(error)),
        "misfit": np.log(0.1 + np.mean(fits.misfits**2, axis=(0, 2))),
        **_overlap_clues(views, fits.pairings),
        **_height_clues(fits.points, baseline.radius, error / np.sin(baseline.separation)),
        **_bending_clues(fits.points, baseline.separation),
    }


def _overlap_clues(views: tuple[View, View], pairings: Pairings) -> dict[str, np.ndarray]:
    last = np.array([view.sizes[curves] - 1 for view, curves in zip(views, pairings.curves, strict=True)])
    start, stop = pairings.positions[..., 0], pairings.positions[..., -1]
    used = np.abs(stop - start) + 1
    # The samples left over, by end of the loop and by view.
    tails = np.where(stop > start, [start, last - stop], [last - start, stop])
    return {
        "length": np.log(used.min(axis=0)),
        "whole": np.maximum((used / (last + 1)).min(axis=0) - 0.6, 0),
        "parting": np.log1p(tails.min(axis=1)).sum(axis=0),
    }


def _height_clues(points: np.ndarray, radius: float, depth_error: np.ndarray) -> dict[str, np.ndarray]:
    height = np.linalg.norm(points, axis=2) - radius
    rim = np.minimum(np.maximum.accumulate(height, axis=1), np.maximum.accumulate(height[:, ::-1], axis=1)[:, ::-1])
    return {
        "buried": np.log1p(np.maximum(-height.min(axis=1), 0) / (2 * depth_error + 1)),
        "tall": np.maximum(height.max(axis=1), 0) / 100,
        "hovering": np.clip(height[:, [0, -1]].max(axis=1) / lengths(points), 0, 2),
        "sagging": np.log1p((rim - height).max(axis=1) / depth_error),
    }


def _bending_clues(points: np.ndarray, separation: float) -> dict[str, np.ndarray]:
    steps = np.diff(points, axis=1)
    bends = np.diff(steps / (np.linalg.norm(steps, axis=2, keepdims=True) + 1e-12), axis=1)
    up = points[:, 1:-1] / np.linalg.norm(points[:, 1:-1], axis=2, keepdims=True)
    # Flips between -1 and 1 as the curve turns from one side of the epipolar planes to the other.
    side = np.tanh(tangents(points)[..., 2] / 0.15)
    thickness = np.linalg.svd(points - points.mean(axis=1, keepdims=True), compute_uv=False)[:, 2] / np.sqrt(NODES)
    return {
        "turns": np.minimum(np.abs(np.diff(side, axis=1)).sum(axis=1) / 2, 3),
        "arching": np.minimum(np.maximum(-np.sum(bends * up, axis=2), 0).sum(axis=1), 2.5),
        "wiggling": np.maximum(np.log(30 + np.sum(np.diff(bends, axis=1) ** 2, axis=(1, 2)) * NODES**3) - 5.5, 0),
        # At small separations, errors in depth warp a true loop too.
        "warped": 100 * thickness / lengths(points) * np.sqrt(np.sin(separation)),
    }


def light_clues(views: tuple[View, View], fits: Fits) -> dict[str, np.ndarray]:
    """Compare width and brightness, which are nearly the same from any side."""
    a, b = (
        view.at(view.values, *each)
        for view, *each in zip(views, fits.pairings.curves, fits.pairings.positions, strict=True)
    )
    if np.isnan(a[0, 0, WIDTH] + b[0, 0, WIDTH]):
        return {}
    typical = [np.median(view.values[:, BRIGHTNESS]) or 1 for view in views]
    ratio = np.log((a[..., BRIGHTNESS] / typical[0] + 0.1) / (b[..., BRIGHTNESS] / typical[1] + 0.1))
    return {
        "width": np.minimum(np.abs(np.median(np.log(a[..., WIDTH] / b[..., WIDTH]), axis=1)), 0.7),
        "brightness": np.minimum(np.abs(np.median(ratio, axis=1)), 1.2),
        "profile": np.minimum(np.std(ratio, axis=1), 1),
    }


def neighbour_clues(fits: Fits, scores: np.ndarray) -> dict[str, np.ndarray]:
    """Loops follow one magnetic field, so a true one runs parallel to the likely ones around it."""
    likely = np.flatnonzero(scores > LIKELY)
    points, directions = fits.points[:, 2::4], tangents(fits.points)[:, 2::4]
    if not len(likely):
        return {"askew": np.zeros(len(scores))}
    owners = np.repeat(likely, points.shape[1])
    distance, nearest = cKDTree(points[likely].reshape(-1, 3)).query(points, NEIGHBOURS)
    curves = fits.pairings.curves
    is_other = np.all(curves[:, owners[nearest]] != curves[..., None, None], axis=0)
    weight = is_other * scores[owners[nearest]] / (1 + (distance / FIELD_SCALE) ** 2) ** 2
    cosine = np.abs(np.einsum("pnkc,pnc->pnk", directions[likely].reshape(-1, 3)[nearest], directions))
    total = weight.sum(axis=(1, 2))
    askew = np.sum(weight * (np.arccos(np.minimum(cosine, 1)) - USUAL_ANGLE), axis=(1, 2)) / (total + 1)
    return {"askew": askew}
