"""
The arc between two footpoints that best matches a curve on the sky.

Lengths are in Mm. Positions are Sun-centred, with the observer on the z axis, so that x and y lie on the sky. Arrays of
shapes have a row for each, with the columns of `Shape`.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ..._curves import arc_lengths
from ..._curves.stacked import at_shares, lengths, unit_vectors

# An arc is drawn with this many points, or with the few for a first look, and compared at these shares of its length.
ARC_POINTS, FEW_POINTS, COMPARED = 65, 17, (np.arange(12) + 0.5) / 12
# A curve strays from its arc in one smooth sweep, so that it is worth only this many independent points.
INDEPENDENT_POINTS = 3
# As a share of the curve's length: no loop is expected to follow an arc more closely.
LEAST_MISFIT = 0.0002
# In radians: the tilts and opening angles that are tried first.
TILTS, OPENINGS = np.radians(np.arange(-84, 85, 8)), np.radians(np.arange(20, 301, 14))
# A fit is repeated up to this often. One fit is much better than another if its misfit is below this share of that.
ROUNDS, MUCH_BETTER = 4, 0.7
# As a share of a parameter's scatter: the step for its derivatives.
NUDGE = 0.001
# Loops are lost in the moss about this far above their feet.
MOSS_HEIGHT = 3.0
# As a share of the length: field lines differ by this much even from arcs that are seen face-on and fit well.
LEAST_ERROR = 0.07


class Shape(NamedTuple):
    """A circular arc, given by two angles in radians, and the ways in which a real loop departs from one."""

    tilt: float
    """Of the arc's plane from the vertical."""
    opening: float
    """The angle that the arc spans about its centre: π for a semicircle."""
    stretch: float = 0.0
    """The logarithm of a factor on its height."""
    skew: float = 0.0
    """How far its top leans towards one foot, per unit of height."""
    twist: float = 0.0
    """How far its legs leave the plane in opposite ways, per unit of height."""


# What is expected before a curve is seen, and the scatter about that among simulated field lines. Their stretch is
# 0.2 ± 0.1, but real loops may be rounder. With 0.14 ± 0.15, a circle is within the scatter too.
USUAL = np.array(Shape(tilt=0.0, opening=np.pi, stretch=0.14))
SCATTER = np.array(Shape(tilt=0.8, opening=0.9, stretch=0.15, skew=0.13, twist=0.12))
# How many of the parameters a circle has.
OF_A_CIRCLE = 2
CIRCLES = np.array([Shape(tilt, opening) for tilt in TILTS for opening in OPENINGS])
LEAST, MOST = Shape(-np.pi / 2, OPENINGS[0], -1, -1, -1), Shape(np.pi / 2, OPENINGS[-1], 1, 1, 1)


class Fit(NamedTuple):
    """A shape, and how well it matches a curve."""

    shape: Shape
    misfit: float
    """The root-mean-square distance from the curve, as a share of the curve's length."""


class Arc(NamedTuple):
    """A fitted arc. Each error is a standard deviation."""

    shape: Shape
    points: np.ndarray
    point_errors: np.ndarray
    length_error: float
    height_error: float
    tilt_error: float


@dataclass(frozen=True)
class Sight:
    """One observer's view of a curve whose ends are on the Sun."""

    curve: np.ndarray
    """Shape (points, 2): where its sight lines cross the plane z = 0."""
    distance: float
    """Of the observer."""
    radius: float
    """Of the Sun."""

    def ends(self, height: float = 0.0) -> np.ndarray:
        """Find where the sight lines of the first and last point come down to a height; NaN if one passes above."""
        rays = unit_vectors(np.column_stack([self.curve[[0, -1]], [-self.distance] * 2]))
        nearest = [0, 0, self.distance] - self.distance * rays[:, 2:] * rays
        squared = (self.radius + height) ** 2 - np.sum(nearest**2, axis=1, keepdims=True)
        return nearest - np.sqrt(np.where(squared >= 0, squared, np.nan)) * rays

    @cached_property
    def length(self) -> float:
        """Of the curve on the sky."""
        return float(arc_lengths(self.curve)[-1])

    @cached_property
    def _compared(self) -> np.ndarray:
        return at_shares(self.curve[None], COMPARED)

    @cached_property
    def _ground(self) -> tuple[np.ndarray, np.ndarray]:
        """The middle between the feet; and vectors of half their distance: to the last foot, upwards and sideways."""
        first, last = self.ends()
        middle, along = (first + last) / 2, (last - first) / 2
        up = unit_vectors(middle)
        return middle, np.array([along, up * np.linalg.norm(along), np.cross(up, along)])

    def arches(self, shapes: np.ndarray, count: int = ARC_POINTS) -> np.ndarray:
        """Draw shapes between the curve's ends. The result has the axes (shape, point, coordinate)."""
        tilt, opening, stretch, skew, twist = shapes.T[..., None]
        progress = np.linspace(-1, 1, count)
        phase = progress * opening / 2
        circle_radius = 1 / np.sin(opening / 2)
        rise = circle_radius * (np.cos(phase) - np.cos(opening / 2)) * np.exp(stretch)
        swerve = twist * rise * progress

        along = circle_radius * np.sin(phase) + skew * rise
        up = rise * np.cos(tilt) + swerve * np.sin(tilt)
        sideways = rise * np.sin(tilt) - swerve * np.cos(tilt)
        middle, axes = self._ground
        return middle + np.stack([along, up, sideways], axis=2) @ axes

    def misses(self, shapes: np.ndarray, count: int = ARC_POINTS) -> np.ndarray:
        """Give each shape's offsets from the curve, scaled so that their norm is the misfit."""
        points = self.arches(shapes, count)
        on_sky = points[..., :2] * self.distance / (self.distance - points[..., 2:])
        offsets = at_shares(on_sky, COMPARED) - self._compared
        return offsets.reshape(len(shapes), -1) / (self.length * np.sqrt(len(COMPARED)))

    def measures(self, shapes: np.ndarray) -> np.ndarray:
        """Give the length, the height and the inclination, then the coordinates of all points."""
        points = self.arches(shapes)
        height = np.linalg.norm(points, axis=2).max(axis=1) - self.radius
        return np.column_stack([lengths(points), height, np.abs(shapes[:, 0]), points.reshape(len(shapes), -1)])


def fit_circle(sight: Sight) -> Fit:
    """Fit the tilt and the opening angle of a circular arc."""
    misfits = np.linalg.norm(sight.misses(CIRCLES, FEW_POINTS), axis=1)
    chi_squared = (misfits / _noise(misfits.min())) ** 2 + np.sum(((CIRCLES - USUAL) / SCATTER) ** 2, axis=1)
    return _refined(sight, Fit(Shape(*CIRCLES[chi_squared.argmin()]), misfits.min()), OF_A_CIRCLE)


def fit_arc(sight: Sight, circle: Fit) -> Arc:
    """Free the circle's shape, if that fits much better. The errors allow for any `Shape`, and for hidden feet."""
    freer = _refined(sight, circle, len(USUAL))
    shape, misfit = freer if _is_much_better(freer, circle) else circle

    variances = _variances(sight, np.array(shape), _noise(misfit))
    length_variance, height_variance, tilt_variance = variances[:3]
    point_variances = variances[3:].reshape(-1, 3).sum(axis=1)

    # An end that is really a little above the surface lies nearer to the observer: much nearer, at the limb.
    foot_variances = np.sum((sight.ends(MOSS_HEIGHT) - sight.ends()) ** 2, axis=1)
    point_errors = np.sqrt(point_variances + np.linspace(foot_variances[0], foot_variances[1], ARC_POINTS))
    [points] = sight.arches(np.array([shape]))
    length_variance = max(length_variance + foot_variances.sum(), (LEAST_ERROR * arc_lengths(points)[-1]) ** 2)
    errors = np.sqrt([length_variance, height_variance + MOSS_HEIGHT**2, tilt_variance])
    return Arc(shape, points, point_errors, *errors)


def _refined(sight: Sight, fit: Fit, free: int) -> Fit:
    """Fit the first so many parameters. The better the fit, the less the usual shape counts, so it is repeated."""
    for _ in range(ROUNDS):
        shape = _best_shape(sight, fit.shape, free, _noise(fit.misfit))
        fit, earlier = Fit(shape, float(np.linalg.norm(sight.misses(np.array([shape]))))), fit
        if not _is_much_better(fit, earlier):
            break
    return fit


def _is_much_better(fit: Fit, other: Fit) -> bool:
    return _noise(fit.misfit) < MUCH_BETTER * _noise(other.misfit)


def _noise(misfit: float) -> float:
    """Give the change of misfit that tells two shapes apart: the better the best one fits, the smaller."""
    return float(np.hypot(misfit, LEAST_MISFIT) / np.sqrt(INDEPENDENT_POINTS))


def _nudged(shape: np.ndarray) -> np.ndarray:
    """List a shape, and then the same with a small change of each parameter in turn."""
    return shape + NUDGE * np.vstack([np.zeros(len(shape)), np.diag(SCATTER)])


def _residuals(sight: Sight, shape: np.ndarray, noise: float) -> tuple[np.ndarray, np.ndarray]:
    """Give the terms whose squares add up to χ², for missing the curve and for being unusual; and their Jacobian."""
    shapes = _nudged(shape)
    terms = np.hstack([sight.misses(shapes) / noise, (shapes - USUAL) / SCATTER])
    return terms[0], (terms[1:] - terms[0]).T / (NUDGE * SCATTER)


def _best_shape(sight: Sight, start: Shape, free: int, noise: float) -> Shape:
    @cache
    def at(*values: float) -> tuple[np.ndarray, np.ndarray]:
        return _residuals(sight, np.clip(Shape(*values), LEAST, MOST), noise)

    best, *_ = optimize.leastsq(
        lambda values: at(*values)[0],
        start[:free],
        Dfun=lambda values: at(*values)[1][:, :free],
        ftol=0.01,
        full_output=True,
    )
    return Shape(*np.clip(Shape(*best), LEAST, MOST))


def _variances(sight: Sight, shape: np.ndarray, noise: float) -> np.ndarray:
    """Tell how far from a shape's the `Sight.measures` of the real loop may lie, to first order."""
    residuals, jacobian = _residuals(sight, shape, noise)
    covariance = np.linalg.inv(jacobian.T @ jacobian)
    shift = -covariance @ jacobian.T @ residuals
    measures = sight.measures(_nudged(shape))
    slopes = (measures[1:] - measures[0]) / (NUDGE * SCATTER[:, None])
    return (shift @ slopes) ** 2 + np.sum(slopes * (covariance @ slopes), axis=0)
