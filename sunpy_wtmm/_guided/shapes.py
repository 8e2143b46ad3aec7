"""What shapes a loop may have near a guide curve, given some rough points: a Gaussian process."""

from typing import NamedTuple, Self

import numpy as np
from scipy import ndimage
from scipy.interpolate import CubicSpline
from scipy.spatial import cKDTree

from .._curves import arc_lengths
from .evidence import ROWS

# A loop is looked at in about this many samples, if they can lie within this range of pixels apart.
SAMPLES, SPACINGS = 36, (2.0, 7.0)
# Curvature drifts along a loop as a random walk. Over one radius of curvature it changes by about this share.
DRIFT = 0.5
# However straight a loop looks, it may bend as much as one that turns by this many radians over its length.
LEAST_TURN = 1.0
# Seen from above, a loop's legs end in tight hooks. The same number is larger by this much at the ends.
END_TURN = 10.0
# A bend is a hairpin if the loop is longer than this many of its radii. Seen edge-on, a loop has one between nearly
# straight legs, so its curvature may change much faster there.
HAIRPIN = 4.5
# The first guide's coordinates vary by this share of its length, and are correlated over this share.
SPAN, COHERENCE = 0.6, 0.8
# It keeps this close to the clicks, as a share of their scatter: cutting a hook short is worse than a wobble.
CLOSENESS = 0.5
# Between two clicks, a loop leaves the first guide by about this share of their distance.
TETHER = 0.12


class Guide(NamedTuple):
    """A smooth curve at evenly spaced samples. Other curves are described by their offsets along its normals."""

    points: np.ndarray
    normals: np.ndarray
    curvature: np.ndarray
    spacing: float

    @classmethod
    def through(cls, points: np.ndarray) -> Self:
        """Take the points of a smooth curve."""
        fine = smooth_polyline(points, 0.5)
        arc = arc_lengths(fine)
        count = max(round(arc[-1] / np.clip(arc[-1] / SAMPLES, *SPACINGS)) + 1, ROWS)
        samples, spacing = np.linspace(0, arc[-1], count, retstep=True)
        path = np.interp(samples, arc, fine @ [1, 1j])
        heading = np.unwrap(np.angle(np.gradient(path, edge_order=2)))
        turns = np.diff(np.unwrap(np.angle(np.diff(path))))
        normals = np.column_stack([-np.sin(heading), np.cos(heading)])
        return cls(np.column_stack([path.real, path.imag]), normals, np.pad(turns, 1, "edge") / spacing, float(spacing))

    @property
    def length(self) -> float:
        """From the first sample to the last."""
        return self.spacing * (len(self.points) - 1)

    def displaced(self, offsets: np.ndarray) -> np.ndarray:
        """Give the points of the curve with these offsets."""
        return self.points + offsets[:, None] * self.normals

    def between_samples(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the points and normals at fractional samples. Beyond its ends the guide soon runs straight."""
        nearest = np.clip(np.rint(places), 0, len(self.points) - 1).astype(int)
        ahead = (places - nearest) * self.spacing
        turn = self.curvature[nearest] * np.clip(ahead, -self.spacing, self.spacing)
        # As complex numbers, directions are turned by multiplying.
        normal = self.normals[nearest] @ [1, 1j]
        chord = -1j * normal * np.exp(0.5j * turn) * ahead
        turned = normal * np.exp(1j * turn)
        return self.points[nearest] + np.c_[chord.real, chord.imag], np.c_[turned.real, turned.imag]


class Belief(NamedTuple):
    """A normal distribution of the offsets from a guide."""

    mean: np.ndarray
    covariance: np.ndarray

    @property
    def error(self) -> np.ndarray:
        """The standard deviation at each sample."""
        return np.sqrt(np.diag(self.covariance))

    def given(self, offsets: np.ndarray, variances: np.ndarray) -> Self:
        """Allow for a measurement at each sample."""
        gain = np.linalg.solve(self.covariance + np.diag(variances), self.covariance).T
        return type(self)(self.mean + gain @ (offsets - self.mean), self.covariance - gain @ self.covariance)


def smooth_polyline(points: np.ndarray, spacing: float) -> np.ndarray:
    """Interpolate a curve by a spline, at about the given spacing."""
    arc = arc_lengths(points) + 1e-6 * np.arange(len(points))
    return CubicSpline(arc, points)(np.linspace(0, arc[-1], max(round(arc[-1] / spacing) + 1, 2)))


def first_guide(clicks: np.ndarray, scatter: float) -> Guide:
    """Draw a smooth curve from the first click to the last, as near to each as its scatter calls for."""
    arc = arc_lengths(clicks)
    known, wanted = arc / arc[-1], np.linspace(0, 1, 200)
    noise = np.eye(len(clicks)) * (CLOSENESS * scatter / (SPAN * arc[-1])) ** 2
    middle = clicks.mean(axis=0)
    weights = np.linalg.solve(_matern(known, known) + noise, clicks - middle)
    return Guide.through(middle + _matern(wanted, known) @ weights)


def _matern(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    apart = np.sqrt(5) * np.abs(first[:, None] - second) / COHERENCE
    return (1 + apart + apart**2 / 3) * np.exp(-apart)


def expected_shape(guide: Guide, clicks: np.ndarray, scatter: float) -> Belief:
    """Say where the loop may lie before the image is looked at: near the clicks, and with a steady curvature."""
    count, step = len(guide.points), guide.spacing
    identity = np.eye(count)
    # Loops tighten and relax at a pace set by their own radius, so a hairpin may do what a wide arch may not.
    bend = ndimage.gaussian_filter1d(np.abs(guide.curvature), count / 20, mode="nearest") + LEAST_TURN / guide.length
    sharpness = np.maximum(bend * guide.length / HAIRPIN, 1)
    bend = bend + END_TURN / guide.length * np.linspace(-1, 1, count) ** 4
    drift = DRIFT * np.sqrt((sharpness * bend) ** 3 * step)[1:-2]
    # An offset adds its second derivative to the guide's curvature. Each row below is one demand, over its tolerance.
    added = np.diff(identity, 2, axis=0) / step**2
    demands = [np.diff(added, axis=0) / drift[:, None], added / (bend[1:-1, None] * np.sqrt(count))]
    targets = [-np.diff(guide.curvature[1:-1]) / drift, np.zeros(count - 2)]

    nearest = _nearest_in_order(guide, clicks)
    demands.append(identity[nearest] / scatter)
    targets.append(np.sum((clicks - guide.points[nearest]) * guide.normals[nearest], axis=1) / scatter)

    matrix = np.vstack(demands)
    covariance = np.linalg.inv(matrix.T @ matrix + identity / guide.length**2)
    return Belief(covariance @ (matrix.T @ np.concatenate(targets)), covariance)


def tethered(belief: Belief, guide: Guide, first: Guide, clicks: np.ndarray, scatter: float) -> Belief:
    """Hold the expected shape loosely to the first guide. A steady curvature alone would blow a hook up to a circle."""
    fine = smooth_polyline(first.points, 0.5)
    nearest = fine[cKDTree(fine).query(guide.points)[1]]
    offsets = np.sum((nearest - guide.points) * guide.normals, axis=1)

    gaps = np.diff(arc_lengths(clicks))
    inner_clicks = _nearest_in_order(guide, clicks)[1:-1]
    gap = gaps[np.searchsorted(np.sort(inner_clicks), np.arange(len(offsets)))]
    # All samples of one gap together count as one measurement.
    samples_in_gap = np.maximum(gap / guide.spacing, 1)
    return belief.given(offsets, ((TETHER * gap) ** 2 + scatter**2) * samples_in_gap)


def _nearest_in_order(guide: Guide, clicks: np.ndarray) -> np.ndarray:
    """Give each click's sample. Where the guide passes twice, the click's place in the row says which is meant."""
    arc = arc_lengths(clicks)
    along = np.linspace(0, 1, len(guide.points))
    weight = guide.length / 4
    samples = cKDTree(np.column_stack([guide.points, weight * along]))
    nearest = samples.query(np.column_stack([clicks, weight * arc / arc[-1]]))[1]
    nearest[[0, -1]] = 0, len(along) - 1
    return nearest
