"""A region's skeleton, as the ordered branches between its ends and junctions."""

import numpy as np
from skimage.morphology import skeletonize

from .region import Region

# A junction or an end bends the skeleton within this many times its depth in the region.
BENT_DEPTHS = 1.5
# In pixels: a side branch that leaves the region's rim by less is a bump on it.
BUMP = 3
# In pixels: a shorter branch between two junctions is a part of one crossing.
SHORTEST_INNER = 6
# An end is a wedge where it is thinner than this share of its branch: another label covers one side of it.
WEDGE = 0.8


class _Skeleton:
    """The pixels of a thinned region, and the paths of their indices between ends and junctions."""

    def __init__(self, pixels: np.ndarray, width: int) -> None:
        self.points = np.column_stack([pixels % width, pixels // width]).astype(float)
        neighbours = _neighbours(pixels, width)
        self.degrees = np.count_nonzero(neighbours >= 0, axis=1)
        self.paths = _paths(neighbours, self.degrees)
        self.ends = np.array([(path[0], path[-1]) for path in self.paths], int).reshape(-1, 2)


def skeleton_branches(region: Region) -> list[np.ndarray]:
    """Thin a region, prune the bumps, and give x and y along each branch. A ring's last point repeats its first."""
    # The default method eats up a diagonal that is two pixels thick from its end.
    pixels = np.flatnonzero(skeletonize(region.image, method="lee"))
    while True:
        skeleton = _Skeleton(pixels, region.image.shape[1])
        depths = region.depths(skeleton.points[skeleton.ends])
        if not (bumps := _bumps(skeleton, depths)):
            break
        pixels = np.delete(pixels, bumps)
    at_junction = skeleton.degrees[skeleton.ends] > 2
    cuts = (BENT_DEPTHS * depths + np.where(at_junction, 0.5, -0.5)).astype(int)
    branches = []
    for path, junctions, (first, last) in zip(skeleton.paths, at_junction.sum(axis=1), cuts, strict=True):
        points = skeleton.points[path]
        if not junctions:
            branches.append(points if path[0] == path[-1] else _without_tips(points, region))
        elif len(path) - first - last >= (SHORTEST_INNER if junctions == 2 else 1):
            branches.append(points[first : len(path) - last])
    return branches


def _without_tips(points: np.ndarray, region: Region) -> np.ndarray:
    """Cut off the ends of a lone branch, which thinning bends into a corner or a wedge."""
    depth = region.depth_along(points)
    most = len(points) // 4
    cut = min(int(BENT_DEPTHS * depth - 0.5), most)
    is_thick = region.depths(np.array([points[: most + 1], points[::-1][: most + 1]])) + 0.5 > WEDGE * depth
    first, last = np.maximum(is_thick.argmax(axis=1), cut)
    return points[first : len(points) - last]


def _neighbours(pixels: np.ndarray, width: int) -> np.ndarray:
    """Give each pixel's neighbours, followed by -1s. A diagonal counts only where no way leads round its corner."""
    # Round the compass, so that each diagonal lies between its two sides.
    wanted = pixels[:, None] + [1, width + 1, width, width - 1, -1, -width - 1, -width, 1 - width]
    found = np.searchsorted(pixels, wanted)
    is_set = np.append(pixels, -1)[found] == wanted
    is_set[:, 1::2] &= ~is_set[:, [0, 2, 4, 6]] & ~is_set[:, [2, 4, 6, 0]]
    return -np.sort(np.where(is_set, -found, 1), axis=1)


def _paths(neighbours: np.ndarray, degrees: np.ndarray) -> list[list[int]]:
    """Walk from each end and junction to the next, and then round the rings that are left."""
    paths = [[pixel] for pixel in np.flatnonzero(degrees == 0).tolist()]
    is_plain, is_walked = (degrees == 2).tolist(), [False] * len(degrees)
    # Of a plain pixel's two neighbours, the way on is their sum less the way back.
    sums = neighbours[:, :2].sum(axis=1).tolist()
    for first in np.argsort(degrees == 2, kind="stable").tolist():
        if is_walked[first]:
            continue
        for second in neighbours[first, : degrees[first]].tolist():
            if is_walked[second] or (not is_plain[second] and second < first):
                continue
            path = [first, second]
            while is_plain[path[-1]] and path[-1] != first:
                is_walked[path[-1]] = True
                path.append(sums[path[-1]] - path[-2])
            paths.append(path)
    return paths


def _bumps(skeleton: _Skeleton, depths: np.ndarray) -> list[int]:
    """List the pixels of the side branches that hardly leave the region's rim."""
    degrees, sizes = skeleton.degrees[skeleton.ends], [len(path) for path in skeleton.paths]
    is_side = (degrees.min(axis=1) == 1) & (degrees.max(axis=1) > 2)
    is_short = sizes < BENT_DEPTHS * np.where(degrees > 2, depths, 0).max(axis=1) + BUMP
    paths = (skeleton.paths[index] for index in np.flatnonzero(is_side & is_short))
    return [pixel for path in paths for pixel in path if skeleton.degrees[pixel] <= 2]
