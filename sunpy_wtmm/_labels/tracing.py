"""
Ordered, smooth curves from a mask or a label image.

Each region is thinned to a skeleton, whose branches are joined where one continues another. The chains are then moved
to the middle between the region's rims.
"""

from typing import Any

import numpy as np
from skimage import measure

from .._curves import Curves, arc_lengths
from .._edges.reshaping import find_corners
from .centring import centred
from .linking import is_ring, link
from .region import Region
from .skeleton import skeleton_branches
from .values import as_labels

# In pixels: anything shorter in a mask is a speck.
SHORTEST = 5
# In pixels: a side branch that is not longer than this, and the region's thickness, is a spur.
SPUR = 12
# A turn this sharp, within this many pixels and the region's thickness, is where two curves of a mask share a foot.
CORNER_TURN, CORNER_REACH = np.radians(100), 3


def trace_labels(values: np.ndarray, missing: np.ndarray) -> Curves:
    """Give all curves of a mask, longest first, or one curve for each label, in the labels' order."""
    labels = as_labels(values, missing)
    return _of_mask(labels) if labels.dtype == bool else _of_labels(labels)


def _of_mask(mask: np.ndarray) -> Curves:
    curves = []
    for part in measure.regionprops(measure.label(mask), cache=False):
        if max(span.stop - span.start for span in part.slice) >= SHORTEST:
            curves += [points + _corner(part) for points in _curves_in(Region(part.image))]
    curves.sort(key=len, reverse=True)
    return _gathered(curves, {})


def _of_labels(labels: np.ndarray) -> Curves:
    is_labelled = labels > 0
    names, ranks = np.unique(labels[is_labelled], return_inverse=True)
    # regionprops needs memory for every number up to the highest label.
    numbered = np.zeros(labels.shape, np.int32)
    numbered[is_labelled] = ranks + 1
    curves = [_longest_in(part) + _corner(part) for part in measure.regionprops(numbered, cache=False)]
    return _gathered(curves, {"label": names})


def _corner(part: Any) -> np.ndarray:
    """Give the position in the image of the first pixel of a part's `Region`."""
    return np.array([part.bbox[1], part.bbox[0]]) - 1


def _gathered(curves: list[np.ndarray], columns: dict[str, np.ndarray]) -> Curves:
    flat = Curves.from_xy(curves)
    return Curves(flat.starts, flat.per_point, {**columns, "closed": np.array([is_ring(c) for c in curves], bool)})


def _curves_in(region: Region) -> list[np.ndarray]:
    linked = link(skeleton_branches(region), region, over_gaps=False)
    chains = [part for chain in linked for part in _split_at_corners(chain, region)]
    longest, curves = max(map(len, chains), default=0), []
    for chain in chains:
        depth = region.depth_along(chain)
        if len(chain) < min(SPUR + 2 * depth, longest):
            continue
        curve = centred(chain, region, depth)
        # A round spot has an axis that is shorter than its thickness.
        if arc_lengths(curve)[-1] >= max(SHORTEST - 1, 2 * depth):
            curves.append(curve)
    return curves


def _split_at_corners(chain: np.ndarray, region: Region) -> list[np.ndarray]:
    if is_ring(chain) or len(chain) < 2 * SPUR:
        return [chain]
    reach = CORNER_REACH + 2 * region.depth_along(chain)
    corners = find_corners(chain, False, CORNER_TURN, reach)
    is_corner = (np.abs(np.arange(len(chain))[:, None] - corners) <= reach / 2).any(axis=1)
    return [chain[run] for run in np.ma.clump_unmasked(np.ma.masked_array(is_corner, is_corner))]


def _longest_in(part: Any) -> np.ndarray:
    region = Region(part.image)
    chain = max(link(skeleton_branches(region), region, over_gaps=True), key=len, default=np.empty((0, 2)))
    return centred(chain, region, region.depth_along(chain)) if len(chain) > 2 else _major_axis(part)


def _major_axis(part: Any) -> np.ndarray:
    """Stand in for the curve of a label that is only a spot."""
    along = np.array([np.sin(part.orientation), np.cos(part.orientation)])
    length = max(part.axis_major_length - part.axis_minor_length, 1)
    return np.array(part.centroid_local)[::-1] + 1 + np.outer([-0.5, 0.5], length * along)
