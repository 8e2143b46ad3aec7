"""
The smooth curve in space that best fits what two observers see. All curves are fitted at once, each with NODES nodes.

Each view confines a node to a plane through its observer and the loop's tangent. Where a loop runs along an epipolar
line the two planes coincide; there smoothness alone gives the depth, and the error grows accordingly. The fit minimises

    χ² = Σ independence · (distance from the plane / error)²  +  bending / TYPICAL_BENDING  +  wiggle / TYPICAL_WIGGLE,

summed over nodes and views. Bending and wiggle are those of the curve scaled to unit length.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg, ndimage

from ..._curves.stacked import at_shares, dot, lengths, tangents
from .epipolar import Baseline

NODES = 56
# Typical integrals of the squared second and third derivatives of a curve of unit length; a semicircle has 10 and 97.
TYPICAL_BENDING, TYPICAL_WIGGLE = 30.0, 200.0
# In standard errors: a traced curve errs to one side for about this far, so nodes nearer together are not independent.
ERROR_CORRELATION = 40.0
# In lengths of the curve: how far a node may move in one step along the curve, and in any direction.
SLIDE, STRAY = 0.01, 2.0
# In standard errors: misfits beyond this count less and less.
OUTLIER = 2.5
# Neighbours and crossings shift a ridge in ways that leave no misfit. Without this factor, only 87% to 93% of the
# simulated points in benchmarks/stereo.py are within twice their error.
CROWDING = 1.15
# As shares of the curve: the σ over which a first guess of the depth is smoothed, and that for the misfits.
FIRST_SMOOTHING, MISFIT_SMOOTHING = 1 / 12, 1 / 10

# The ends hold still, or smoothness would pull them in.
_SLIDES = np.pad(np.full(NODES - 2, SLIDE), 1, constant_values=SLIDE / 30)
# These matrices take the derivatives at the nodes, and integrate their squares.
_SECOND = np.diff(np.eye(NODES), 2, axis=0) * NODES**2
_THIRD = np.diff(np.eye(NODES), 3, axis=0) * NODES**3
_BENDING = _SECOND.T @ _SECOND / NODES
_WIGGLE = _THIRD.T @ _THIRD / NODES
# For each coordinate x of a curve of unit length, x @ _ROUGHNESS @ x is the χ² of its bends and wiggles.
_ROUGHNESS = _BENDING / TYPICAL_BENDING + _WIGGLE / TYPICAL_WIGGLE
_ROUGHNESS_OF_XYZ = np.kron(_ROUGHNESS, np.eye(3))
# A third derivative ties each node to this many on either side.
_COUPLED = 3


class Sighting(NamedTuple):
    """Where one observer sees the loop beside each node."""

    normals: np.ndarray
    """Shape (curves, NODES, 3): of the plane through the observer that holds the loop there."""
    errors: np.ndarray
    """Shape (curves, NODES): of that plane's position, in Mm."""


@dataclass(frozen=True)
class Fits:
    """Curves of NODES points."""

    points: np.ndarray
    """Shape (curves, NODES, 3)."""
    misfits: np.ndarray
    """Shape (curves, NODES, 2): the distance from the loop in each view, in its standard errors."""
    information: np.ndarray
    """Shape (curves, NODES, 3, 3): the inverse covariance that the data alone give each node."""

    def __len__(self) -> int:
        return len(self.points)

    def __add__(self, other: Self) -> Self:
        return type(self)(
            np.concatenate([self.points, other.points]),
            np.concatenate([self.misfits, other.misfits]),
            np.concatenate([self.information, other.information]),
        )

    @classmethod
    def empty(cls) -> Self:
        """Make a collection without a curve."""
        return cls(np.empty((0, NODES, 3)), np.empty((0, NODES, 2)), np.empty((0, NODES, 3, 3)))

    def take(self, chosen: np.ndarray) -> Self:
        """Select curves."""
        return type(self)(self.points[chosen], self.misfits[chosen], self.information[chosen])

    def at_shares(self, shares: np.ndarray) -> Self:
        """Move the nodes along each curve, to a row of evenly spaced shares of its length."""
        information = at_shares(self.points, shares, self.information.reshape(-1, NODES, 9))
        # Nodes that lie closer together share the same data.
        information *= np.ptp(shares, axis=1)[:, None, None]
        points, misfits = (at_shares(self.points, shares, values) for values in (self.points, self.misfits))
        return type(self)(points, misfits, information.reshape(self.information.shape))

    def errors(self) -> np.ndarray:
        """Give the root-mean-square distance of each node from the true curve."""
        covariances = np.empty_like(self.information)
        for curve, length in enumerate(lengths(self.points)):
            covariances[curve] = _node_covariances(self.information[curve], length)
        tangent = tangents(self.points)
        in_all_directions = np.trace(covariances, axis1=2, axis2=3)
        # A shift along the curve takes a node no further from it.
        along_the_curve = np.einsum("cni,cnij,cnj->cn", tangent, covariances, tangent)

        # Of a node's two misfits the fit uses up one, or more. A χ² above 1 means that the errors were too small.
        chi_squared = np.sum(self.misfits**2, axis=2)
        chi_squared = ndimage.gaussian_filter1d(chi_squared, NODES * MISFIT_SMOOTHING, axis=1)
        return CROWDING * np.sqrt((in_all_directions - along_the_curve) * np.maximum(chi_squared, 1))


def first_guess(baseline: Baseline, planes: np.ndarray, slants_a: np.ndarray, slants_b: np.ndarray) -> np.ndarray:
    """Triangulate roughly paired sight lines. Their parallax is smoothed, as a pixel of it is many in depth."""
    # Beyond the ends the parallax goes on with its slope, so that smoothing does not lift the feet.
    margin = NODES // 3
    extended = np.pad(slants_a - slants_b, [(0, 0), (margin, margin)], mode="reflect", reflect_type="odd")
    parallax = ndimage.gaussian_filter1d(extended, NODES * FIRST_SMOOTHING, axis=1)[:, margin:-margin]
    middle = (slants_a + slants_b) / 2
    return baseline.intersect(planes, middle + parallax / 2, middle - parallax / 2)


def at_even_nodes(points: np.ndarray, values: np.ndarray | None = None) -> np.ndarray:
    """Resample the points, or values at them, evenly in space, so that smoothness means the same in every direction."""
    return at_shares(points, np.linspace(0, 1, NODES), values)


def improved(baseline: Baseline, points: np.ndarray, sightings: Sequence[Sighting], *, robust: bool) -> Fits:
    """Move evenly spaced nodes to the least sum of misfit and roughness. ``robust`` discounts the outliers."""
    # The step solves (information + roughness) · step = pull, where the pull is half the downhill slope of χ².
    length = lengths(points)[:, None]
    node_spacing = length / NODES
    information = _restraint(points, length)

    # Roughness pulls the curve straight. Only its shape counts, and small numbers are rounded less.
    shape = points - points[:, :1]
    pull = -_ROUGHNESS @ shape / length[..., None] ** 2

    # Each view pulls a node towards its plane.
    views = list(zip(baseline.observers, sightings, strict=True))
    for observer, (normals, errors) in views:
        miss = dot(normals, points - observer)
        independence = np.minimum(node_spacing / (ERROR_CORRELATION * errors), 1)
        weight = independence / errors**2
        if robust:
            weight /= 1 + (miss / (OUTLIER * errors)) ** 2
        information += _information_along(normals, weight)
        pull -= (weight * miss)[..., None] * normals

    moved = points + _solve(information, length, pull)
    misfits = [dot(normals, moved - observer) / errors for observer, (normals, errors) in views]
    return Fits(moved, np.stack(misfits, axis=2), information)


def _restraint(points: np.ndarray, length: np.ndarray) -> np.ndarray:
    """Tie each node loosely to where it is, and more firmly along the curve, where the views say nothing."""
    against_sliding = _information_along(tangents(points), 1 / (_SLIDES * length) ** 2)
    against_straying = 1 / (NODES * (STRAY * length) ** 2)
    return against_sliding + against_straying[..., None, None] * np.eye(3)


def _information_along(directions: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Give the inverse covariance of measurements along unit vectors, whose inverse variances are ``weights``."""
    return weights[..., None, None] * directions[..., :, None] * directions[..., None, :]


def _node_covariances(information: np.ndarray, length: float) -> np.ndarray:
    """Invert one curve's normal matrix, and keep the 3 by 3 block of each node."""
    normal_matrix = _ROUGHNESS_OF_XYZ / length**2 + linalg.block_diag(*information)
    covariance = np.linalg.inv(normal_matrix).reshape(NODES, 3, NODES, 3)
    nodes = np.arange(NODES)
    return covariance[nodes, :, nodes]


def _solve(information: np.ndarray, length: np.ndarray, pull: np.ndarray) -> np.ndarray:
    """Solve the normal equations of all curves as one banded system, with x, y and z of each node in a row."""
    # The axes are (distance from the main diagonal, curve, node, coordinate).
    diagonals = np.zeros((3 * _COUPLED + 1, *pull.shape))

    # Roughness ties a coordinate to the same one of other nodes, which are three places apart.
    for nodes_apart in range(_COUPLED + 1):
        coupling = np.diag(_ROUGHNESS, nodes_apart) / length**2
        diagonals[3 * nodes_apart, :, : NODES - nodes_apart] = coupling[..., None]

    # The data tie it to the other coordinates of its own node.
    for places_apart in range(3):
        coupling = np.diagonal(information, places_apart, axis1=2, axis2=3)
        diagonals[places_apart, ..., : 3 - places_apart] += coupling

    band = diagonals.reshape(len(diagonals), -1)
    return linalg.solveh_banded(band, pull.ravel(), lower=True, check_finite=False).reshape(pull.shape)
