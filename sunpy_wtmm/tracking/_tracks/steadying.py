"""Making each track the same stretch of its loop in every frame, and placing it there by the images themselves."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import astropy.units as u
import numpy as np

from ..._curves import Curves, starts_from_sizes
from ..._geometry import Geometry
from ..._sampling.strips import normals, window_around
from .._frames import SecondLook
from .._motion.cross_sections import patch_without_hits
from .._motion.registration import offsets_for
from .common_view import Arrays, CommonView, cut_like, joined, starts_of, stretches_of
from .stretch import SHORTEST, Stretch

# In units of max_shift: how far from its slow drift a loop is looked for.
REACH = 1.5

Columns = dict[str, Any]


def steadied(
    curves: Curves, geometries: list[Geometry], images: SecondLook, max_shift: u.Quantity, solar_rotation: bool
) -> Curves:
    """Replace detections, which are sorted by track and then by time, by each track's common stretch."""
    view = CommonView(geometries, curves.per_curve["frame"], solar_rotation)
    stretches = stretches_of(curves, view)
    if not stretches:
        return curves
    sigmas = np.array([stretch.sigma for stretch in stretches.values()])
    offsets = offsets_for(REACH * view.geometry.in_pixels(max_shift, "max_shift"), sigmas)
    profiles = _profiles(stretches, view, images, offsets)

    points: Arrays = {}
    columns: dict[int, Columns] = {}
    for detections, stretch in stretches.items():
        placement = stretch.placed(np.array([profiles.pop(index) for index in detections]))
        tables = _columns_along(stretch, curves, detections)
        is_registered = np.isfinite(placement.errors)
        tables["error"][is_registered] = placement.errors[is_registered] * view.geometry.pixel_size
        for row, index in enumerate(detections):
            seen = _first_to_last(placement.is_seen[row])
            points[index] = placement.points[row, seen]
            columns[index] = {name: table[row, seen] for name, table in tables.items()}
    return _replaced(curves, view.to_own_pixels(points), columns, geometries)


def _profiles(stretches: dict[range, Stretch], view: CommonView, images: SecondLook, offsets: np.ndarray) -> Arrays:
    """Read each image once, for the cross-sections of all its tracks."""
    guides: Arrays = {}
    for detections, stretch in stretches.items():
        guides |= zip(detections, stretch.guides, strict=True)
    sections = {index: stretch.sections for detections, stretch in stretches.items() for index in detections}

    profiles: Arrays = {}
    for frame, group in view.by_frame(view.to_own_pixels(guides)).items():
        geometry, points = view.geometries[frame], joined(group)
        zoom = view.pixel / geometry.pixel_size.to_value(u.arcsec)
        window = window_around(points, zoom * offsets[-1], geometry.shape)
        values, missing = images[frame]
        patch = patch_without_hits(values[window], missing[window], window)
        strips = patch.strips(points, zoom * normals(points, starts_of(group), geometry), offsets)
        profiles |= {index: sections[index].averaged(strip) for index, strip in cut_like(group, strips).items()}
    return profiles


def _columns_along(stretch: Stretch, curves: Curves, detections: Iterable[int]) -> Columns:
    """Give width, brightness and the like with a row per detection and a column per point of the stretch."""
    tables = {}
    for name in curves.per_point.keys() - {"x", "y"}:
        column = curves.per_point[name]
        tables[name] = stretch.carried_over([column.value[curves.rows(index)] for index in detections]) * column.unit
    return tables


def _first_to_last(flags: np.ndarray) -> slice:
    where = np.flatnonzero(flags)
    return slice(where[0], where[-1] + 1) if len(where) else slice(0)


def _replaced(curves: Curves, points: Arrays, columns: dict[int, Columns], geometries: list[Geometry]) -> Curves:
    """Put the steadied curves, as far as they lie in their images, in the place of the tracings."""
    parts = []
    for index, frame in enumerate(curves.per_curve["frame"]):
        x, y = points.get(index, np.empty((0, 2))).T
        height, width = geometries[frame].shape
        inside = (x > -0.5) & (x < width - 0.5) & (y > -0.5) & (y < height - 0.5)
        if inside.sum() >= SHORTEST:
            parts.append({name: column[inside] for name, column in {"x": x, "y": y, **columns[index]}.items()})
        else:
            parts.append({name: column[curves.rows(index)] for name, column in curves.per_point.items()})
    per_point = {name: np.concatenate([part[name] for part in parts]) for name in curves.per_point}
    return replace(curves, starts=starts_from_sizes([len(part["x"]) for part in parts]), per_point=per_point)
