"""Linking each image's loops to those of the images before it."""

from typing import NamedTuple

import astropy.units as u
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial import cKDTree

from ..._curves import Curves, EvenPoints
from ..._geometry import Anchors, Geometry, Viewpoint

# In pixels: the spacing at which curves are compared.
SPACING = 2.0
# In units of max_shift: a stretch this far from its earlier self counts half.
HALF_CREDIT = 0.28
PARALLEL = np.cos(np.radians(20))
# The shorter of two curves needs this share of full credit to be the same loop as the other.
LEAST_LIKENESS = 0.2
# Each frame further back counts this much less. Looking past the last frame outlasts one poor tracing.
FORGETTING = 0.6


class _Sighting(NamedTuple):
    """The loops of one earlier frame, in arcsec, and the tracks that they were given to."""

    loops: EvenPoints
    anchors: Anchors
    labels: np.ndarray

    def seen_from(self, viewpoint: Viewpoint) -> EvenPoints:
        """Give the loops where the Sun's rotation has taken them, without the points that have set."""
        points = self.anchors.angles_from(viewpoint)
        up = np.isfinite(points).all(axis=1)
        return EvenPoints(points[up], self.loops.directions[up], self.loops.owners[up], self.loops.curves)


def link(
    detections: Curves, frames: dict[int, Geometry], max_shift: u.Quantity, max_gap: int, solar_rotation: bool
) -> np.ndarray:
    """Give every detection the label of its track. The frames are in order of time."""
    recent: list[_Sighting] = []
    all_labels, tracks = np.empty(len(detections), np.int64), 0
    for frame, geometry in frames.items():
        in_frame = np.flatnonzero(detections.per_curve["frame"] == frame)
        curves = detections.take(in_frame)
        pixel = geometry.pixel_size.to_value(u.arcsec)
        reach = geometry.in_pixels(max_shift, "max_shift") * pixel
        angles = geometry.to_angles(np.column_stack([curves.per_point["x"], curves.per_point["y"]]))
        now = EvenPoints.of(angles, curves.starts, SPACING * pixel)

        likeness = sparse.csr_array((now.curves, tracks))
        for age, earlier in enumerate(reversed(recent)):
            pairs = _likeness(now, earlier.seen_from(geometry.viewpoint), reach)
            where = (pairs.row, earlier.labels[pairs.col])
            likeness += sparse.csr_array((pairs.data * FORGETTING**age, where), shape=likeness.shape)
        labels = _best_assignment(likeness)
        is_new = labels >= tracks
        labels[is_new] = tracks + np.arange(is_new.sum())
        tracks += int(is_new.sum())

        all_labels[in_frame] = labels
        anchors = Anchors.at_angles(now.points, geometry.viewpoint, solar_rotation=solar_rotation)
        recent = [*recent, _Sighting(now, anchors, labels)][-max_gap - 1 :]
    return all_labels


def _likeness(now: EvenPoints, earlier: EvenPoints, reach: float) -> sparse.coo_array:
    """Tell how closely each loop runs beside each earlier one: 1 for identical curves, and 0 for unlike ones."""
    points, earlier_loops, distances = _nearest_parallel(now, earlier, reach)
    credits = 1 / (1 + (distances / (HALF_CREDIT * reach)) ** 2)
    # A row per loop and a column per earlier loop, each entry the sum of its points' credits.
    pairs = sparse.coo_array((credits, (now.owners[points], earlier_loops)), shape=(now.curves, earlier.curves))
    pairs.sum_duplicates()

    length = np.bincount(now.owners)[pairs.row]
    earlier_length = np.bincount(earlier.owners)[pairs.col]
    shorter = np.minimum(length, earlier_length)
    shared = np.minimum(pairs.data, shorter)
    is_alike = shared > LEAST_LIKENESS * shorter
    pairs.data = np.where(is_alike, shared / np.sqrt(length * earlier_length), 0)
    pairs.eliminate_zeros()
    return pairs


def _nearest_parallel(now: EvenPoints, earlier: EvenPoints, reach: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """List each point with each earlier loop that passes within reach and in its direction, and how closely."""
    near = cKDTree(now.points).sparse_distance_matrix(cKDTree(earlier.points), reach, output_type="ndarray")
    cosines = np.einsum("ij,ij->i", now.directions.take(near["i"], axis=0), earlier.directions.take(near["j"], axis=0))
    is_parallel = np.abs(cosines) > PARALLEL
    points, loops = near["i"][is_parallel], earlier.owners[near["j"][is_parallel]]
    pairs, pair_of_each = np.unique(points * earlier.curves + loops, return_inverse=True)
    distances = np.full(len(pairs), np.inf)
    np.minimum.at(distances, pair_of_each, near["v"][is_parallel])
    return pairs // earlier.curves, pairs % earlier.curves, distances


def _best_assignment(likeness: sparse.csr_array) -> np.ndarray:
    """Give each row the column that makes the total largest, or one past the last if it is best left alone."""
    if not likeness.shape[0]:
        return np.empty(0, np.int64)
    choices = sparse.csr_matrix(sparse.hstack([likeness, sparse.eye(likeness.shape[0]) * 1e-9]))
    choices.indices, choices.indptr = choices.indices.astype(np.int32), choices.indptr.astype(np.int32)
    return min_weight_full_bipartite_matching(choices, maximize=True)[1].astype(np.int64)
