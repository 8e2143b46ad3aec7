"""Traced curves as a few samples each, and where in space a field would put them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ..._curves.stacked import dot, lengths, steps, unit_vectors
from ..._geometry import Viewpoint
from .._model.force_free import FieldModel

# Each curve is cut into this many chords. The number is odd, so that one is in the middle.
SAMPLES = 11
MIDDLE = SAMPLES // 2
# The depths tried for the middle of each curve, up to a height in Mm above which EUV images show few loops.
DEPTHS, HIGHEST = 12, 160.0
# In radians from the image's plane. A steeper field would run off in depth within one chord.
STEEPEST = 1.25
# The error of a chord's direction: its least, in radians; the share of the curve's turn there, for which a chord is too
# coarse; and the share of a sudden change in that turn, as where a tracer slips to another loop.
LEAST_ERROR, TURN_ERROR, KINK_ERROR = 0.01, 0.1, 0.5
# In radians: an angle's error grows by this much, times tan², as the field turns towards the observer.
STEEP_ERROR = 0.02
# A field that runs along the sight line has no direction in the image. Its share across counts as at least this.
LEAST_SEEN = 0.25


class Angles(NamedTuple):
    """From placed curves to a field, with the axes (curve, trial, sample)."""

    angles: np.ndarray
    seen: np.ndarray
    """The share of the field that lies in the plane of that angle."""
    turning: np.ndarray
    """The vector whose product with a small change of the field, as a share of its strength, is that of the angle."""
    gauss: np.ndarray


class Placed(NamedTuple):
    """Curves in space, with the axes (curve, trial, sample, coordinate), and the field at their points."""

    points: np.ndarray
    tangents: np.ndarray
    normals: np.ndarray
    """The direction across the tangent in which a field's departure is measured."""
    ends: np.ndarray
    field: np.ndarray

    @property
    def polarity(self) -> np.ndarray:
        """1 for a curve that runs along the field, and -1 for one that runs against it."""
        return np.where(dot(self.field[:, :, MIDDLE], self.tangents[:, :, MIDDLE]) < 0, -1.0, 1.0)

    def angles(self) -> Angles:
        """Measure the angles from the curves to the field."""
        tangents = self.polarity[..., None, None] * self.tangents
        across, along = dot(self.field, self.normals), dot(self.field, tangents)
        angles, gauss = np.arctan2(across, along), np.sqrt(dot(self.field, self.field)) + 1e-12
        seen = np.maximum(np.hypot(across, along) / gauss, LEAST_SEEN)
        turning = np.cos(angles)[..., None] * self.normals - np.sin(angles)[..., None] * tangents
        return Angles(angles, seen, turning / seen[..., None], gauss)

    def misalignment(self) -> np.ndarray:
        """Give each curve's mean angle to the field: in the image or, if its samples have two normals, in space."""
        across = dot(self.field, self.normals).reshape(*self.polarity.shape, -1, SAMPLES)
        along = np.abs(dot(self.field, self.tangents))[..., :SAMPLES]
        return np.arctan2(np.linalg.norm(across, axis=2), along).mean(axis=-1)


@dataclass(frozen=True, eq=False)
class Pieces:
    """Curves whose places in space are known. They have one trial each, and two normals at every sample."""

    view: Viewpoint
    points: np.ndarray
    """The chords' ends and middles in turn, with the axes (curve, point, coordinate), in Mm."""
    errors: np.ndarray
    """Of the positions along each chord, in Mm."""
    whole: np.ndarray
    """The probability that a curve runs from foot to foot; NaN if nobody has said."""

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, selection: np.ndarray | slice) -> Self:
        return replace(self, points=self.points[selection], errors=self.errors[selection], whole=self.whole[selection])

    @property
    def ground(self) -> np.ndarray:
        """The points of the surface below the curves."""
        return self.view.solar_radius * unit_vectors(self.points)

    @property
    def lengths(self) -> np.ndarray:
        """As the curves are seen, in Mm."""
        return lengths(self.points)

    @cached_property
    def noise(self) -> np.ndarray:
        """The errors of the samples' directions, in radians."""
        return np.tile(self._chord_errors(), 2)

    def variances(self, angles: Angles) -> np.ndarray:
        """Give the squared errors of the angles from placed curves to the field."""
        return self.noise[:, None] ** 2 + (STEEP_ERROR * (angles.seen**-2 - 1)) ** 2

    def as_seen(self, points: np.ndarray) -> np.ndarray:
        """Bring points of space to where they can be compared with `points`."""
        return points

    def trial_depths(self) -> np.ndarray:
        """Give the bounds of the stretches of sight line in which each curve's middle is tried."""
        return np.tile([0.0, 1.0], (len(self), 1))

    def placed(self, model: FieldModel, strengths: np.ndarray | None, depths: np.ndarray) -> Placed:
        """Put each curve at each of its depths. The strengths are one for each depth, in the form of `as_rows`."""
        points = np.broadcast_to(self.points[:, None], (*depths.shape, *self.points.shape[1:]))
        middles, tangents = points[:, :, 1::2], unit_vectors(np.diff(points[:, :, ::2], axis=2))
        field = np.stack([model.field(middles[:, :, sample], strengths) for sample in range(SAMPLES)], axis=2)
        level = unit_vectors(np.cross(tangents, middles + 1.0))
        normals = np.concatenate([level, np.cross(tangents, level)], axis=2)
        middles, tangents, field = (np.tile(each, (1, 1, 2, 1)) for each in (middles, tangents, field))
        return Placed(middles, tangents, normals, points[:, :, [0, -1]], field)

    def _chord_errors(self) -> np.ndarray:
        tangents = unit_vectors(np.diff(self.points[:, ::2], axis=1))
        turns = np.cross(tangents[:, :-1], tangents[:, 1:])
        inner = [KINK_ERROR * np.diff(turns, axis=1), TURN_ERROR * (turns[:, 1:] + turns[:, :-1]) / 2]
        of_shape = np.pad(sum(dot(each, each) for each in inner), [(0, 0), (1, 1)], "edge")
        of_position = 2 * (self.errors / steps(self.points[:, ::2])) ** 2
        return np.sqrt(LEAST_ERROR**2 + of_position + of_shape)


class SeenPieces(Pieces):
    """Curves in an image. Their points lie on the sphere about the observer that passes through the Sun's centre."""

    @property
    def eye(self) -> np.ndarray:
        """The observer's place. A depth is a distance from it, in Mm."""
        return self.view.distance * self.view.axes[2]

    @cached_property
    def rays(self) -> np.ndarray:
        """The unit vectors from the observer to `points`."""
        return unit_vectors(self.points - self.eye)

    @property
    def ground(self) -> np.ndarray:
        """The points of the surface that are behind the curves or, off the limb, nearest to them."""
        depths = self._depths_at(self.view.solar_radius, self.rays)[0]
        return self.view.solar_radius * unit_vectors(self.eye + depths[..., None] * self.rays)

    @cached_property
    def noise(self) -> np.ndarray:
        """The errors of the samples' directions, in radians."""
        return self._chord_errors()

    def as_seen(self, points: np.ndarray) -> np.ndarray:
        """Move points along their sight lines to the sphere of `points`."""
        return self.eye + self.view.distance * unit_vectors(points - self.eye)

    def trial_depths(self) -> np.ndarray:
        """Cut the sight line to each curve's middle into stretches, short ones near the surface. Give their bounds."""
        rays, shares = self.rays[:, SAMPLES], np.linspace(0, 1, DEPTHS + 1)
        lowest, _, is_on_disk = self._depths_at(self.view.solar_radius, rays)
        top = np.linalg.norm(self.eye + lowest[:, None] * rays, axis=1) + HIGHEST
        near, far, _ = self._depths_at(top, rays)
        on_disk = lowest[:, None] + np.outer(near - lowest, np.expm1(3 * shares) / np.expm1(3))
        return np.where(is_on_disk[:, None], on_disk, far[:, None] + np.outer(near - far, shares))

    def placed(self, model: FieldModel, strengths: np.ndarray | None, depths: np.ndarray) -> Placed:
        """From the middle at each depth, follow the curve both ways, rising and sinking as the field does."""
        rays = np.broadcast_to(self.rays[:, None, 1::2], (*depths.shape, SAMPLES, 3))
        tangents = np.broadcast_to(unit_vectors(np.diff(self.rays[:, None, ::2], axis=2)), rays.shape)
        chords = steps(self.rays[:, ::2]).mean(axis=1)[:, None] * depths
        all_depths, dips = np.empty(rays.shape[:3]), np.empty(rays.shape[:3])

        def field_at(sample: int, depth: np.ndarray) -> np.ndarray:
            return model.field(self.eye + depth[..., None] * rays[:, :, sample], strengths)

        def dip_of(sample: int, field: np.ndarray) -> np.ndarray:
            return np.clip(polarity * np.arcsin(dot(unit_vectors(field), rays[:, :, sample])), -STEEPEST, STEEPEST)

        fields = {MIDDLE: field_at(MIDDLE, depths)}
        polarity = np.where(dot(fields[MIDDLE], tangents[:, :, MIDDLE]) < 0, -1, 1)
        all_depths[..., MIDDLE], dips[..., MIDDLE] = depths, dip_of(MIDDLE, fields[MIDDLE])
        for way in (-1, 1):
            for sample in range(MIDDLE + way, MIDDLE + way * (MIDDLE + 1), way):
                depth, dip = all_depths[..., sample - way], dips[..., sample - way]
                dip_ahead = dip_of(sample, field_at(sample, depth + way * chords * np.tan(dip)))
                all_depths[..., sample] = depth + way * chords * np.tan((dip + dip_ahead) / 2)
                fields[sample] = field_at(sample, all_depths[..., sample])
                dips[..., sample] = dip_of(sample, fields[sample])
        end_depths = all_depths[..., [0, -1]] + chords[..., None] * np.tan(dips[..., [0, -1]]) * [-0.5, 0.5]
        ends = self.eye + end_depths[..., None] * self.rays[:, None, [0, -1]]
        field = np.stack([fields[sample] for sample in range(SAMPLES)], axis=2)
        return Placed(self.eye + all_depths[..., None] * rays, tangents, np.cross(rays, tangents), ends, field)

    def _depths_at(self, radius: np.ndarray | float, rays: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Give the depths at which rays enter and leave a sphere, or else pass it, and tell whether they enter it."""
        nearest = -rays @ self.eye
        square = radius**2 - self.view.distance**2 + nearest**2
        half_chord = np.sqrt(np.maximum(square, 0))
        return nearest - half_chord, nearest + half_chord, square > 0
