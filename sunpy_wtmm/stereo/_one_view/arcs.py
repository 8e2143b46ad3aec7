"""
The circular arc between two footpoints that best matches a curve on the sky.

Lengths are in Mm. Positions are Sun-centred, with the observer on the z axis, so that x and y lie on the sky. Arrays of
shapes have a row for each, with the columns of `Shape`.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._curves import arc_lengths
from ..._curves.stacked import at_shares, lengths, unit_vectors

# An arc is drawn with this many points, and compared with the curve at these shares of its length.
ARC_POINTS, COMPARED = 65, (np.arange(24) + 0.5) / 24
# A curve strays from its arc in one smooth sweep, so that it is worth only this many independent points.
INDEPENDENT_POINTS = 3
# As a share of the curve's length: no loop is expected to follow an arc more closely.
LEAST_MISFIT = 0.0005
# In radians: the tilts and opening angles that are tried first. The best is then improved in this many steps.
TILTS, OPENINGS, STEPS = np.radians(np.arange(-84, 85, 8)), np.radians(np.arange(20, 301, 14)), 8
# As a share of a parameter's scatter: the step for its derivatives.
NUDGE = 0.01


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
    first_leg: float = 0.0
    """How far above the surface the curve really starts, in Mm."""
    last_leg: float = 0.0
    """The same for its end."""


# What is expected before a curve is seen, and the scatter about that. The scatter of stretch, skew and twist is that of
# magnetic field lines; loops are lost in the moss a few Mm above their feet.
USUAL = Shape(tilt=0.0, opening=np.pi)
SCATTER = Shape(tilt=0.9, opening=0.8, stretch=0.15, skew=0.2, twist=0.1, first_leg=3.0, last_leg=3.0)
CIRCULAR = np.array(Shape(SCATTER.tilt, SCATTER.opening))
LEAST, MOST = Shape(-np.pi / 2, OPENINGS[0]), Shape(np.pi / 2, OPENINGS[-1])


class Arc(NamedTuple):
    """A fitted arc. Each error is a standard deviation."""

    shape: Shape
    points: np.ndarray
    misfit: float
    """The root-mean-square distance from the curve, as a share of the curve's length."""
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

    def end(self, index: int, heights: np.ndarray) -> np.ndarray:
        """Find where the sight line of one point comes down to each height; NaN if it passes above."""
        ray = unit_vectors(np.append(self.curve[index], -self.distance))
        nearest = [0, 0, self.distance] - self.distance * ray[2] * ray
        squared = (self.radius + heights) ** 2 - nearest @ nearest
        return nearest - np.sqrt(np.where(squared >= 0, squared, np.nan)) * ray

    def arches(self, shapes: np.ndarray) -> np.ndarray:
        """Draw shapes between the curve's ends. The result has the axes (shape, point, coordinate)."""
        tilt, opening, stretch, skew, twist, first_leg, last_leg = shapes.T[..., None, None]
        first, last = self.end(0, first_leg), self.end(-1, last_leg)
        middle = (first + last) / 2
        along = unit_vectors(last - first)
        sideways = unit_vectors(np.cross(middle, along))
        rising = np.cos(tilt) * np.cross(along, sideways) + np.sin(tilt) * sideways

        progress = np.linspace(-1, 1, ARC_POINTS)[:, None]
        phase = progress * opening / 2
        circle_radius = np.linalg.norm(last - middle, axis=2, keepdims=True) / np.sin(opening / 2)
        rise = circle_radius * (np.cos(phase) - np.cos(opening / 2)) * np.exp(stretch)
        advance = circle_radius * np.sin(phase) + skew * rise
        swerve = twist * rise * progress
        return middle + advance * along + rise * rising + swerve * np.cross(along, rising)

    def misses(self, shapes: np.ndarray) -> np.ndarray:
        """Give each shape's offsets from the curve, scaled so that their norm is the misfit."""
        points = self.arches(shapes)
        on_sky = points[..., :2] * self.distance / (self.distance - points[..., 2:])
        offsets = at_shares(on_sky, COMPARED) - at_shares(self.curve[None], COMPARED)
        return offsets.reshape(len(shapes), -1) / (arc_lengths(self.curve)[-1] * np.sqrt(len(COMPARED)))

    def measures(self, shapes: np.ndarray) -> np.ndarray:
        """Give the length down to the surface, the height and the inclination, then the coordinates of all points."""
        points = self.arches(shapes)
        tilt, *_, first_leg, last_leg = shapes.T
        length = lengths(points) + first_leg + last_leg
        height = np.linalg.norm(points, axis=2).max(axis=1) - self.radius
        return np.column_stack([length, height, np.abs(tilt), points.reshape(len(shapes), -1)])


def fit_arc(sight: Sight) -> Arc:
    """Fit the tilt and the opening angle. The errors allow for all that `Shape` describes."""
    circles = np.array([Shape(tilt, opening) for tilt in TILTS for opening in OPENINGS])
    chances = _chances(sight, circles)
    best = circles[chances.argmax()]
    for _ in range(STEPS):
        step, _ = _linear_fit(sight, best, CIRCULAR)
        best = np.clip(best + step * CIRCULAR, LEAST, MOST)

    # A freer shape would lie this far from the circle, and be uncertain by this much.
    step, covariance = _linear_fit(sight, best, np.array(SCATTER))
    measures = sight.measures(np.vstack([best, best + NUDGE * np.diag(SCATTER)]))
    slopes = (measures[1:] - measures[0]) / NUDGE
    nearby = (step @ slopes) ** 2 + np.sum(slopes * (covariance @ slopes), axis=0)
    # Near the limb two tilts can look alike, which an error from the best one's surroundings would miss.
    rivals = chances @ (sight.measures(circles) - measures[0]) ** 2
    variances = np.maximum(nearby, rivals)
    point_errors = np.sqrt(variances[3:].reshape(-1, 3).sum(axis=1))
    misfit = float(np.linalg.norm(sight.misses(best[None])))
    return Arc(Shape(*best), sight.arches(best[None])[0], misfit, point_errors, *np.sqrt(variances[:3]))


def _noise(misfit: float) -> float:
    """Give the change of misfit that tells two shapes apart: the better the best one fits, the smaller."""
    return float(np.hypot(misfit, LEAST_MISFIT) / np.sqrt(INDEPENDENT_POINTS))


def _chances(sight: Sight, shapes: np.ndarray) -> np.ndarray:
    """Share a probability of 1 among shapes, by how well they fit and how usual they are."""
    misfits = np.linalg.norm(sight.misses(shapes), axis=1)
    chi_squared = (misfits / _noise(misfits.min())) ** 2 + np.sum(((shapes - USUAL) / SCATTER) ** 2, axis=1)
    chances = np.exp((chi_squared.min() - chi_squared) / 2)
    return chances / chances.sum()


def _linear_fit(sight: Sight, shape: np.ndarray, scatter: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the step of Gauss and Newton from a shape, and its covariance, with each parameter in units of a scatter."""
    misses = sight.misses(np.vstack([shape, shape + NUDGE * np.diag(scatter)]))
    misses /= _noise(float(np.linalg.norm(misses[0])))
    slopes = (misses[1:] - misses[0]) / NUDGE
    covariance = np.linalg.inv(slopes @ slopes.T + np.eye(len(shape)))
    return -covariance @ (slopes @ misses[0] + (shape - USUAL) / SCATTER), covariance
