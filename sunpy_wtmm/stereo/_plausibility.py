"""
How much a fitted pair looks like one loop.

Any two curves that share epipolar planes triangulate to something. The clues below tell a loop from an accident.
"""

import numpy as np

from ._alignment import NODES
from ._epipolar import Baseline
from ._fitting import Fits, lengths
from ._views import BRIGHTNESS, ERROR, WIDTH, View

WEIGHTS: dict[str, float] = {}


def log_odds(clues: dict[str, np.ndarray]) -> np.ndarray:
    """Weigh the clues."""
    return np.sum([WEIGHTS.get(name, 0) * clue for name, clue in clues.items()], axis=0)


def shape_clues(baseline: Baseline, views: tuple[View, View], fits: Fits) -> dict[str, np.ndarray]:
    curves, positions = fits.pairings.curves, fits.pairings.positions
    last = np.array([view.sizes[each] - 1 for view, each in zip(views, curves, strict=True)])
    first_end, second_end = positions[..., 0], positions[..., -1]
    used = np.abs(second_end - first_end) + 1
    rising = second_end > first_end
    tails = np.array([np.where(rising, first_end, last - first_end), np.where(rising, last - second_end, second_end)])
    share = used / (last + 1)
    length = lengths(fits.points)
    height = np.linalg.norm(fits.points, axis=2) - baseline.radius
    error = views[0].at(views[0].values, curves[0], positions[0])[..., ERROR].mean(axis=1) / np.sin(baseline.separation)
    ends = np.sort(height[:, [0, -1]], axis=1)
    rim = np.minimum(np.maximum.accumulate(height, axis=1), np.maximum.accumulate(height[:, ::-1], axis=1)[:, ::-1])
    steps = np.diff(fits.points, axis=1)
    steps /= np.linalg.norm(steps, axis=2, keepdims=True) + 1e-12
    bends = np.diff(steps, axis=1)
    turning = np.linalg.norm(bends, axis=2).sum(axis=1)
    binormal = np.cross(steps[:, 1:], steps[:, :-1]).sum(axis=1)
    up = fits.points[:, 1:-1] / np.linalg.norm(fits.points[:, 1:-1], axis=2, keepdims=True)
    upward = np.sum(bends * up, axis=2)
    projected = (used * [view.spacings[each] for view, each in zip(views, curves, strict=True)]).max(axis=0)
    spread = np.linalg.svd(fits.points - fits.points.mean(axis=1, keepdims=True), compute_uv=False) / np.sqrt(NODES)
    return {
        "prior": np.ones(len(length)),
        "length": np.log(used.min(axis=0)),
        "share_less": share.min(axis=0),
        "share_more": share.max(axis=0),
        "parting": np.log1p(tails.min(axis=1)).sum(axis=0),
        "overhang": np.log1p(tails.max(axis=1)).sum(axis=0),
        "misfit": np.log(0.1 + np.mean(fits.misfits**2, axis=(0, 2))),
        "buried": np.log1p(np.maximum(-height.min(axis=1), 0) / (2 * error + 1)),
        "floating": np.log1p(np.maximum(ends[:, 0], 0) / 10),
        "floating2": np.log1p(np.maximum(ends[:, 1], 0) / 10),
        "tall": np.log1p(np.maximum(height.max(axis=1), 0) / length),
        "sagging": np.log1p((rim - height).max(axis=1) / error),
        "upward": np.maximum(upward, 0).sum(axis=1),
        "downward": np.minimum(np.maximum(-upward, 0).sum(axis=1), 2.5),
        "snaking": turning - np.linalg.norm(binormal, axis=1),
        "wiggle": np.log(30 + np.sum(np.diff(bends, axis=1) ** 2, axis=(1, 2)) * NODES**3),
        "depth": np.log(length / projected),
        "warp": np.log(0.005 + spread[:, 2] / length),
    }


def light_clues(views: tuple[View, View], fits: Fits) -> dict[str, np.ndarray]:
    a, b = (view.at(view.values, *each) for view, *each in zip(views, fits.pairings.curves, fits.pairings.positions, strict=True))
    known = np.isfinite(a[:, 0, WIDTH] + b[:, 0, WIDTH]).astype(float)
    if not known.any():
        return {name: known for name in ("measured", "width", "brightness", "profile")}
    typical = [np.median(view.values[:, BRIGHTNESS]) for view in views]
    ratio = np.log((a[..., BRIGHTNESS] / typical[0] + 0.1) / (b[..., BRIGHTNESS] / typical[1] + 0.1))
    return {
        "measured": known,
        "width": np.minimum(np.abs(np.median(np.log(a[..., WIDTH] / b[..., WIDTH]), axis=1)), 0.7),
        "brightness": np.minimum(np.abs(np.median(ratio, axis=1)), 1.2),
        "profile": np.minimum(np.std(ratio, axis=1), 1),
    }
