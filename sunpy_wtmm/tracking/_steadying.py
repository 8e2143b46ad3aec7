"""
Making each track the same stretch of its loop in every frame, and placing it there by the images themselves.

All is done in the view of the middle frame and in its pixels, so that the Sun's rotation has been taken out.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import astropy.units as u
import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from .._curves import Curves, directions, evenly_spaced, starts_from_sizes
from .._geometry import Anchors, Geometry
from .._image.strips import normals
from ..detect import FWHM_PER_SIGMA
from ._cross_sections import Places, patch_without_hits, window_around
from ._following import likeliest_shifts
from ._frames import SecondLook
from ._registration import Profiles, mean_of_others, offsets_for, refined

# A track's stretch is chosen among so many of its tracings, as the one that most others run along.
CANDIDATES = 15
# It is cut to the part that at least this share of them show, within this many pixels and this angle.
LEAST_SUPPORT, BESIDE, PARALLEL = 0.4, 4.0, np.cos(np.radians(25))
# In frames: the running median that gives a track's slow drift, and the memory of its reference cross-sections.
DRIFT_FRAMES, MEMORY = 7, 5
# In pixels: how far from that drift the loop is looked for.
LARGEST_SHIFT = 10
# In pixels: the shortest stretch that can be registered.
SHORTEST = 5


def steadied(curves: Curves, geometries: list[Geometry], images: SecondLook, solar_rotation: bool) -> Curves:
    """Replace tracings, which are sorted by track and then by time, by each track's common stretch."""
    if not len(curves):
        return curves
    view = _View(sorted(geometries, key=lambda geometry: geometry.date.jd)[len(geometries) // 2], solar_rotation)
    frames, in_frame = curves.per_curve["frame"], _groups(curves.per_curve["frame"])
    tracings: dict[int, np.ndarray] = {}
    for frame, members in in_frame.items():
        tracings |= view.taken_from({member: curves.xy(member) for member in members}, geometries[frame])

    sigmas = (curves.per_curve["width"] / view.geometry.pixel_size).to_value(u.one) / FWHM_PER_SIGMA
    tracks = [
        _Track(members, [tracings[member] for member in members], float(np.median(sigmas[members])))
        for members in _groups(curves.per_curve["track"]).values()
    ]
    tracks = [track for track in tracks if track.can_be_steadied]
    rows = {member: (track, row) for track in tracks for row, member in enumerate(track.members)}
    in_frame = {frame: [member for member in members if member in rows] for frame, members in in_frame.items()}
    in_frame = {frame: members for frame, members in in_frame.items() if members}

    offsets, profiles = offsets_for(LARGEST_SHIFT, sigmas), {}
    for frame, members in in_frame.items():
        guides = view.put_into(
            {member: rows[member][0].guide(rows[member][1]) for member in members}, geometries[frame]
        )
        sides = [rows[member][0].places for member in members]
        found = _profiles(list(guides.values()), sides, geometries[frame], images[frame], offsets, view)
        profiles |= dict(zip(members, found, strict=True))

    placed, columns = {}, {}
    for track in tracks:
        points, errors = track.registered(np.array([profiles.pop(member) for member in track.members]))
        placed |= dict(zip(track.members, points, strict=True))
        values = track.carried_over(curves)
        values["error"] = np.where(np.isfinite(errors), errors * view.geometry.pixel_size, values["error"])
        columns |= {member: {name: values[name][row] for name in values} for row, member in enumerate(track.members)}
    for frame, members in in_frame.items():
        placed |= view.put_into({member: placed[member] for member in members}, geometries[frame])
    return _replaced(curves, placed, columns, [geometries[frame].shape for frame in frames])


def _groups(labels: np.ndarray) -> dict[int, np.ndarray]:
    order = np.argsort(labels, kind="stable")
    names, starts = np.unique(labels[order], return_index=True)
    return dict(zip(names.tolist(), np.split(order, starts[1:]), strict=True))


@dataclass(frozen=True)
class _View:
    """The helioprojective angles of one frame, in units of its pixel."""

    geometry: Geometry
    solar_rotation: bool

    @cached_property
    def pixel(self) -> float:
        return float(self.geometry.pixel_size.to_value(u.arcsec))

    def taken_from(self, curves: dict[int, np.ndarray], source: Geometry) -> dict[int, np.ndarray]:
        anchors = Anchors.at_pixels(np.concatenate([*curves.values()]), source, solar_rotation=self.solar_rotation)
        return _cut_like(curves, anchors.angles_from(self.geometry.viewpoint) / self.pixel)

    def put_into(self, curves: dict[int, np.ndarray], target: Geometry) -> dict[int, np.ndarray]:
        angles = np.concatenate([*curves.values()]) * self.pixel
        anchors = Anchors.at_angles(angles, self.geometry.viewpoint, solar_rotation=self.solar_rotation)
        return _cut_like(curves, anchors.pixels_in(target))


def _cut_like(curves: dict[int, np.ndarray], rows: np.ndarray) -> dict[int, np.ndarray]:
    starts = starts_from_sizes([len(curve) for curve in curves.values()])
    return dict(zip(curves, np.split(rows, starts[1:-1]), strict=True))


def _profiles(
    guides: list[np.ndarray],
    places: list[Places],
    geometry: Geometry,
    image: tuple[np.ndarray, np.ndarray],
    offsets: np.ndarray,
    view: _View,
) -> list[np.ndarray]:
    """Read the cross-sections of all the tracks in one image."""
    points, starts = np.concatenate(guides), starts_from_sizes([len(guide) for guide in guides])
    zoom = view.pixel / geometry.pixel_size.to_value(u.arcsec)
    window = window_around(points, zoom * offsets[-1], geometry.shape)
    patch = patch_without_hits(image[0][window], image[1][window], window)
    strips = np.split(patch.strips(points, zoom * normals(points, starts, geometry), offsets), starts[1:-1])
    return [each.averaged(strip) for each, strip in zip(places, strips, strict=True)]


@dataclass(frozen=True, eq=False)
class _Track:
    """Tables have a row per tracing. Offsets are to the left of the stretch."""

    members: np.ndarray
    tracings: list[np.ndarray]
    sigma: float

    @property
    def can_be_steadied(self) -> bool:
        """Not if there is nothing to compare with, or if it is behind the Sun in the middle frame."""
        is_in_view = all(np.isfinite(tracing).all() for tracing in self.tracings)
        return len(self.tracings) > 1 and is_in_view and len(self.stretch) >= SHORTEST

    @cached_property
    def stretch(self) -> np.ndarray:
        """The longest part of any tracing that enough of the others run along, as points a pixel apart."""
        chosen = np.unique(np.linspace(0, len(self.tracings) - 1, CANDIDATES).round().astype(int))
        candidates = [self.tracings[index] for index in chosen]
        points, tangents = np.concatenate(candidates), np.concatenate([directions(each) for each in candidates])
        support = np.zeros(len(points))
        for candidate in candidates:
            distance, nearest = cKDTree(candidate).query(points)
            is_parallel = np.abs(np.sum(tangents * directions(candidate)[nearest], axis=1)) > PARALLEL
            is_abreast = (distance < 1) | ((nearest > 0) & (nearest < len(candidate) - 1))
            support += (distance < BESIDE) & is_parallel & is_abreast
        merits = np.split(support / len(candidates) - LEAST_SUPPORT, np.cumsum([len(each) for each in candidates]))
        parts = [_best_run(merit) for merit in merits[:-1]]
        best = max(range(len(parts)), key=lambda index: merits[index][parts[index]].sum())
        return evenly_spaced(candidates[best][parts[best]], 1.0)

    @cached_property
    def left(self) -> np.ndarray:
        """The unit normal at each point of the stretch."""
        return directions(self.stretch)[:, ::-1] * [-1, 1]

    @cached_property
    def places(self) -> Places:
        return Places.along(np.array([len(self.stretch)]))

    @cached_property
    def _abreast(self) -> tuple[np.ndarray, np.ndarray]:
        """For each point of the stretch: the nearest point of each tracing, and its offset; NaN if it is not there."""
        nearest = np.array([cKDTree(tracing).query(self.stretch)[1] for tracing in self.tracings])
        steps = np.array([tracing[rows] for tracing, rows in zip(self.tracings, nearest, strict=True)]) - self.stretch
        offsets = np.sum(steps * self.left, axis=-1)
        along = np.linalg.norm(steps - offsets[..., None] * self.left, axis=-1)
        return nearest, np.where(along <= 1 + 0.2 * np.abs(offsets), offsets, np.nan)

    @cached_property
    def traced(self) -> np.ndarray:
        """The offset of each tracing at each place; NaN where it does not reach."""
        return self.places.averaged(self._abreast[1].T).T.astype(float)

    @cached_property
    def drift(self) -> np.ndarray:
        """The slow part of the offset at each place, which one stray tracing does not change."""
        bridged = np.column_stack([_bridged(column) for column in self.traced.T])
        return ndimage.median_filter(bridged, (min(DRIFT_FRAMES, len(bridged)), 1), mode="mirror")

    def guide(self, row: int) -> np.ndarray:
        """Give the curve along which one frame is read."""
        return self.stretch + self._at_points(self.drift[row])[:, None] * self.left

    def _at_points(self, at_places: np.ndarray) -> np.ndarray:
        return np.interp(np.arange(len(self.stretch)), self._centres, at_places)

    @cached_property
    def _centres(self) -> np.ndarray:
        return self.places.weights @ np.arange(len(self.stretch))

    def registered(self, profiles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the stretch in each frame, and the error of each point, from the profiles along the guides."""
        frames, places = self.traced.shape
        readable = Profiles.of(profiles, np.full(places, self.sigma))
        guides = np.array([self.places.weights @ self._at_points(drift) for drift in self.drift])
        traced = np.array([_bridged(row) for row in self.traced - guides])

        # A tracing may have strayed to a neighbour, or the loop may really have moved: the cross-section decides.
        values, weights = readable.read(np.arange(frames), traced)
        trust = np.where(np.isfinite(self.traced), 1, 0.1) * weights.any(axis=-1)
        reference = mean_of_others(values, trust[..., None], MEMORY)
        rough = likeliest_shifts(
            readable.values.reshape(frames * places, -1),
            np.tile(readable.window, (frames, 1)),
            reference.reshape(frames * places, -1),
            [traced.ravel(), np.zeros(frames * places)],
            np.repeat(np.arange(frames), places),
        ).reshape(frames, places)
        shifts, errors = refined(readable, np.where(np.abs(rough - traced) < 1, traced, rough), MEMORY)

        offsets = guides + np.array([_bridged(row) for row in shifts])
        points = self.stretch + np.array([self._at_points(row) for row in offsets])[..., None] * self.left
        return points, np.array([self._at_points(row) for row in errors])

    def carried_over(self, curves: Curves) -> dict[str, Any]:
        """Give the tracings' columns along the stretch. Beyond a tracing's end they are the others', scaled to it."""
        nearest, offsets = self._abreast
        rows, columns = curves.starts[self.members][:, None] + nearest, {}
        for name in curves.per_point.keys() - {"x", "y"}:
            values = curves.per_point[name][rows]
            own = np.ma.array(values.value, mask=np.isnan(offsets))
            levels = np.ma.median(own, axis=1, keepdims=True)
            usual = np.ma.median(own / levels, axis=0)
            scaled = usual * np.ma.median(own / usual, axis=1, keepdims=True)
            columns[name] = np.where(own.mask & ~np.ma.getmaskarray(scaled), scaled.data, own.data) * values.unit
        return columns


def _best_run(merits: np.ndarray) -> slice:
    """Find the run of values with the largest sum."""
    totals = np.concatenate([[0], np.cumsum(merits)])
    stop = max(int(np.argmax(totals - np.minimum.accumulate(totals))), 1)
    return slice(int(np.argmin(totals[:stop])), stop)


def _bridged(values: np.ndarray) -> np.ndarray:
    """Interpolate over NaN; if that is all there is, give zeros."""
    known = np.flatnonzero(np.isfinite(values))
    return np.interp(np.arange(len(values)), known, values[known]) if len(known) else np.zeros(len(values))


def _replaced(
    curves: Curves, placed: dict[int, np.ndarray], columns: dict[int, dict[str, Any]], shapes: list[tuple[int, int]]
) -> Curves:
    """Put the steadied curves, as far as they lie in their images, in the place of the tracings."""
    parts = []
    for index, (rows, width) in enumerate(shapes):
        part = {name: column[curves.rows(index)] for name, column in curves.per_point.items()}
        if index in placed:
            x, y = placed[index].T
            inside = (x >= -0.5) & (x <= width - 0.5) & (y >= -0.5) & (y <= rows - 0.5)
            if inside.sum() > 1:
                part = {name: column[inside] for name, column in {"x": x, "y": y, **columns[index]}.items()}
        parts.append(part)
    per_point = {name: np.concatenate([part[name] for part in parts]) for name in curves.per_point}
    return replace(curves, starts=starts_from_sizes([len(part["x"]) for part in parts]), per_point=per_point)
