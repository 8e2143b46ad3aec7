"""Features from a fitted curve alone: whether it is a smooth, standing arch, and how well its depth is known."""

import numpy as np

from .._curves.stacked import dot, lengths, tangents, unit_vectors
from ._geometry.epipolar import Baseline
from ._geometry.fitting import NODES, Fits

Features = dict[str, np.ndarray]

# The scales below only set where each feature starts to tell; its weight is fitted.
# In Mm: heights this near the surface are as good as on it, however small the error.
ON_THE_GROUND = 2.0
# An arch lower than this share of its length lies flat, as moss matched with moss does.
FLAT_ARCH = 0.08
# In radians: turning downwards by more than this makes no better arch.
FULL_ARCH = 2.5
# The curvature of a semicircle of unit length.
GENTLE_BEND = np.pi
# In radians: a loop this near the epipolar planes' direction shows little of its depth.
GRAZING = 0.2


def shape_features(baseline: Baseline, fits: Fits, errors: np.ndarray) -> Features:
    """Measure every feature that needs neither the images nor another curve. ``errors`` are on the sky, in Mm."""
    return {
        "separation": np.full(len(fits), np.log(np.sin(baseline.separation))),
        "misfit": np.log(0.1 + np.mean(fits.misfits**2, axis=(1, 2))),
        **_height_features(fits.points, baseline, errors),
        **_bending_features(fits.points),
        **_depth_features(fits.points, baseline),
    }


def _height_features(points: np.ndarray, baseline: Baseline, errors: np.ndarray) -> Features:
    height, length = np.linalg.norm(points, axis=2) - baseline.radius, lengths(points)
    slack = ON_THE_GROUND + 2 * errors / np.sin(baseline.separation)
    lower_end, higher_end = np.sort(np.maximum(height[:, [0, -1]], 0), axis=1).T
    top = np.maximum(height.max(axis=1), 0)
    rise = dot(tangents(points), unit_vectors(points))
    descents = np.array([rise[:, 0], -rise[:, -1]])
    return {
        "buried": np.log1p(np.maximum(-height.min(axis=1), 0) / slack),
        "hovering": np.log1p(lower_end / slack),
        "aloft": np.log1p(lower_end / length),
        "one end aloft": np.log1p(higher_end / length),
        "flat": np.exp(-top / length / FLAT_ARCH),
        "steep": top / length,
        "lands once": descents.max(axis=0),
        "lands twice": descents.min(axis=0),
    }


def _bending_features(points: np.ndarray) -> Features:
    bends = np.diff(tangents(points), axis=1)
    upwards = dot(bends, unit_vectors(points[:, 1:]))
    curvature = np.linalg.norm(bends, axis=2) * NODES
    return {
        "arching": np.minimum(np.maximum(-upwards, 0).sum(axis=1), FULL_ARCH),
        "sagging": np.log1p(np.maximum(upwards, 0).sum(axis=1)),
        "bent": np.log1p(np.mean(curvature**2, axis=1)),
        "kinked": np.log1p(curvature.max(axis=1) / GENTLE_BEND),
    }


def _depth_features(points: np.ndarray, baseline: Baseline) -> Features:
    tangent = tangents(points)
    ray_a, ray_b = (unit_vectors(points - observer) for observer in baseline.observers)
    across_planes = np.abs(dot(tangent, unit_vectors(np.cross(ray_a, ray_b))))
    in_depth = dot(tangent, unit_vectors(ray_a + ray_b)) ** 2
    return {
        "grazing": np.exp(-across_planes / np.sqrt(1.01 - in_depth) / GRAZING).mean(axis=1),
        "receding": in_depth.mean(axis=1),
    }
