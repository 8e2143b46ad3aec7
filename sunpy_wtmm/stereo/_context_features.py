"""Features that compare a curve with the likely curves around it."""

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from .._curves.stacked import dot, tangents, unit_vectors
from ._shape_features import Features

# The score from which a curve counts as likely.
LIKELY = 0.2
# The field's direction at every STRIDE-th node is predicted from this many nodes of other curves.
STRIDE, NEIGHBOURS = 7, 24
# The distance in Mm over which the field changes linearly, and the weight of neighbours needed to believe a change.
FIELD_SCALE, RIDGE = 20.0, 0.3
# In radians: the angle to that direction that says nothing either way, and one that is as good as none.
USUAL_ANGLE, SAME_ANGLE = 0.3, 0.05


def direction_features(points: np.ndarray, related: sparse.csr_array, scores: np.ndarray) -> Features:
    """
    Loops follow one smooth magnetic field, so a true one runs the way that its likely neighbours predict.

    ``related`` marks the curves that rest on the same data, and so are no evidence for each other.
    """
    nodes = np.s_[:, STRIDE // 2 :: STRIDE]
    directions = tangents(points)[nodes]
    predicted, confidence = _predict_field(points[nodes], directions, related, scores)
    angle = np.arccos(np.minimum(np.abs(dot(predicted, directions)), 1))
    return {
        "crowded": confidence.mean(axis=1),
        "askew": np.mean(confidence * np.log((angle + SAME_ANGLE) / USUAL_ANGLE), axis=1),
        "crosswise": np.sum(confidence * (angle - USUAL_ANGLE), axis=1) / (confidence.sum(axis=1) + 1),
    }


def _predict_field(
    points: np.ndarray, directions: np.ndarray, related: sparse.csr_array, scores: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Fit a linear field round each point to the likely curves that are not related. Give a confidence from 0 to 1."""
    likely = np.flatnonzero(scores > LIKELY)
    if not len(likely):
        return directions, np.zeros(points.shape[:2])
    known = points[likely].reshape(-1, 3)
    distance, nearest = cKDTree(known).query(points, min(NEIGHBOURS, len(known)))
    owners = nearest // points.shape[1]
    is_related = related[:, likely].toarray()[np.arange(len(points))[:, None, None], owners]
    weight = ~is_related * scores[likely][owners] / (1 + (distance / FIELD_SCALE) ** 2) ** 2

    # A curve may run either way along the field.
    theirs = directions[likely].reshape(-1, 3)[nearest]
    theirs *= np.sign(theirs @ directions[..., None])
    offsets = (known[nearest] - points[:, :, None]) / FIELD_SCALE
    terms = np.concatenate([np.ones_like(weight)[..., None], offsets], axis=-1)
    weighted = np.swapaxes(terms * weight[..., None], 2, 3)
    covariance = np.linalg.inv(weighted @ terms + np.diag([1e-3, RIDGE, RIDGE, RIDGE]))
    predicted = (covariance[:, :, :1] @ weighted @ theirs)[:, :, 0]
    return unit_vectors(predicted), 1 / (1 + 2 * covariance[..., 0, 0])
