"""
Whether each node of a curve in space lies on one and the same loop in both views.

A curve is often right in one part, and on a neighbour in another. Means over the whole curve hide that, so a small
network judges every node. Its inputs are the same whichever view is first, and whichever way the curve runs.
"""

import numpy as np
from scipy import ndimage, special

from ..._curves.stacked import dot, tangents, unit_vectors
from .._classifier import WEIGHTS
from .._shape_features import Features
from .depth_search import ACROSS
from .rectified import SIGMAS, Rectified
from .refinement import SAME, likeness, profiles, smoothed
from .tracing import Nearest, Tracing

NODE_WEIGHTS = WEIGHTS / "nodes.npz"
# In σ of a band: where its profile is sampled across the curve. The middle one is the crest, between two flanks.
OFFSETS = ACROSS[1:-1]
# In nodes: the σ over which a loop's light is steady. What changes faster is a knot, a crossing or moss.
STEADY = 5.0
# In cells: a node is on a traced loop within this distance.
ON_TRACED = 2.0
# In nodes: a curve is wrong if a stretch this long is.
TELLING_STRETCH = 17
# In Mm: below this height, the surface tells a foot from a stray curve.
LOW = 5.0


def node_features(points: np.ndarray, radius: float, images: list[Rectified], tracings: list[Tracing]) -> Features:
    """Measure what differs from node to node, above a surface of this radius. Each feature has a row per curve."""
    locations = [image.grid.locate(points) for image in images]
    across_planes = [np.abs(tangents(each)[..., 0]) for each in locations]
    return {
        "height": np.arcsinh((np.linalg.norm(points, axis=2) - radius) / LOW),
        "rise": np.abs(dot(tangents(points), unit_vectors(points))),
        **_least_and_most("across the planes", *across_planes),
        **_image_features(images, locations),
        **_traced_features(*map(Tracing.nearest, tracings, locations)),
    }


def summed_up(odds: np.ndarray) -> Features:
    """Make features of whole curves from the log odds of their nodes."""
    stretches = ndimage.uniform_filter1d(odds, TELLING_STRETCH, axis=1, mode="nearest")
    return {
        "right share": special.expit(odds).mean(axis=1),
        "usual node": np.arcsinh(odds.mean(axis=1)),
        "worst stretch": np.arcsinh(stretches.min(axis=1)),
        "best stretch": np.arcsinh(stretches.max(axis=1)),
    }


def _image_features(images: list[Rectified], locations: list[np.ndarray]) -> Features:
    """Describe the profiles across the curves in every band, and compare those of the two views."""
    features = {}
    for band in range(len(SIGMAS)):
        bands = np.full(len(locations[0]), band)
        seen = [profiles(image, each, bands, OFFSETS) for image, each in zip(images, locations, strict=True)]
        steady = np.array([_steady(each) for each in seen])
        features[f"unlike {band}"] = np.log(1 + SAME - likeness(*steady))

        a, b = seen - steady
        features[f"like knots {band}"] = 2 * _steady(dot(a, b)) / (_steady(dot(a, a) + dot(b, b)) + 1e-6)

        _, left, crest, right, _ = np.moveaxis(steady, -1, 0)
        features |= _least_and_most(f"crest {band}", *np.arcsinh(crest))
        features |= _least_and_most(f"flanks {band}", *np.arcsinh(left + right))
    return features


def _traced_features(a: Nearest, b: Nearest) -> Features:
    """Describe the traced loop under each node in either view. What is not known, as of a drawn curve, counts 0."""
    in_a, in_b = _describe(a), _describe(b)
    features: Features = {}
    for name in in_a:
        features |= _least_and_most(name, in_a[name], in_b[name])

    is_on_both = np.maximum(a.distance, b.distance) < ON_TRACED
    for name, ratio in (("width", a.width / b.width), ("brightness", a.brightness / b.brightness)):
        is_known = is_on_both & np.isfinite(ratio)
        difference = np.zeros(ratio.shape)
        if is_known.any():
            # What all curves have in common comes from the telescopes.
            difference[is_known] = np.log(ratio[is_known]) - np.median(np.log(ratio[is_known]))
        features[f"{name} known"] = _steady(1.0 * is_known)
        features[f"{name} differs"] = np.tanh(np.abs(_steady(difference)))
    return features


def _describe(nearest: Nearest) -> Features:
    is_on_loop = nearest.distance < ON_TRACED
    return {
        "aside": _steady(np.log1p(nearest.distance)),
        "from its end": np.where(is_on_loop, nearest.from_end, 0),
        "traced length": np.where(is_on_loop, np.log(nearest.length), 0),
    }


def _least_and_most(name: str, in_a: np.ndarray, in_b: np.ndarray) -> Features:
    return {f"least {name}": np.minimum(in_a, in_b), f"most {name}": np.maximum(in_a, in_b)}


def _steady(values: np.ndarray) -> np.ndarray:
    return smoothed(values, STEADY)
