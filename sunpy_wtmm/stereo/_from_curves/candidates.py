"""From two sets of loops to every pair that could be one loop, each fitted in three dimensions."""

from typing import NamedTuple

import astropy.units as u
import numpy as np

from ..._curves import Curves
from ..._curves.stacked import dot, unit_vectors
from ..._curveset import coords_of, curves_of
from ...loopset import LoopSet, geometry_of
from .._geometry.epipolar import Baseline, epipolar_coordinates
from .._geometry.fitting import Fits, Sighting, at_even_nodes, first_guess, improved
from .._geometry.views import ERROR, View
from .alignment import Pairings, align
from .matching import mispointing

# In the coarser image's pixels: the spacing at which curves are compared.
SAMPLE_SPACING = 2.0
# In pixels: the error of curves that state none, and the least believed of those that do.
ASSUMED_ERROR, LEAST_ERROR = 0.25, 0.1
# Rounds of fitting, and how many of them pass before the fit is near enough to tell outliers.
ROUNDS, ROUGH_ROUNDS = 5, 2


class Candidates(NamedTuple):
    """What two sets of loops have in common."""

    baseline: Baseline
    views: tuple[View, ...]
    pairings: Pairings
    fits: Fits

    def values(self) -> list[np.ndarray]:
        """Give each view's error, width and brightness at the nodes."""
        nodes = zip(self.views, self.pairings.curves, self.pairings.positions, strict=True)
        return [view.at(view.values, curves, positions) for view, curves, positions in nodes]


def aligned_views(
    baseline: Baseline, sets: list[LoopSet], pixel: float, highest: float, error: u.Quantity | None
) -> tuple[tuple[View, View], float]:
    """Sample two sets, neither empty, and correct B's pointing. Give also the angle added to its epipolar planes."""
    a, b = (_view(baseline, side, loops, error, SAMPLE_SPACING * pixel) for side, loops in enumerate(sets))
    turn = mispointing(baseline, (a, b), pixel, highest)
    return (a, b.turned(turn)), turn


def find_candidates(baseline: Baseline, views: tuple[View, View], highest: float) -> Candidates | None:
    """Fit all pairs of curves that the geometry allows, if there are any."""
    pairings = align(baseline, *views, lowest_height(baseline, views), highest)
    if not len(pairings):
        return None
    curves, positions = pairings.curves, pairings.positions
    planes, slants = epipolar_coordinates(
        np.array([view.at(view.rays, curves[side], positions[side]) for side, view in enumerate(views)])
    )
    points = first_guess(baseline, planes.mean(axis=0), *slants)
    for done in range(ROUNDS):
        positions = np.moveaxis(at_even_nodes(points, np.moveaxis(positions, 0, 2)), 2, 0)
        points, sightings = at_even_nodes(points), []
        for side, view in enumerate(views):
            if done:
                positions[side] = _nearest(view, curves[side], positions[side], points - baseline.observers[side])
            sightings.append(_sighting(view, curves[side], positions[side]))
        fits = improved(baseline, points, sightings, robust=done >= ROUGH_ROUNDS)
        points = fits.points
    return Candidates(baseline, views, Pairings(curves, positions), fits)


def lowest_height(baseline: Baseline, views: tuple[View, ...]) -> float:
    """Give the height, below the surface, down to which errors and sampling can put a true footpoint."""
    slack = sum(view.spacings.max() / 2 + 2 * np.median(view.values[:, ERROR]) for view in views)
    return -min(float(slack / np.sin(baseline.separation)), baseline.radius / 2)


def _sighting(view: View, curves: np.ndarray, positions: np.ndarray) -> Sighting:
    rays, tangents, values = (view.at(column, curves, positions) for column in (view.rays, view.tangents, view.values))
    return Sighting(unit_vectors(np.cross(rays, tangents)), values[..., ERROR])


def _nearest(view: View, curves: np.ndarray, positions: np.ndarray, from_observer: np.ndarray) -> np.ndarray:
    """Slide positions along their curves, towards where the nodes appear."""
    distance = np.linalg.norm(from_observer, axis=-1, keepdims=True)
    for _ in range(2):
        aside = from_observer - distance * view.at(view.rays, curves, positions)
        step = dot(aside, view.at(view.tangents, curves, positions)) / view.spacings[curves, None]
        positions = np.clip(positions + step, 0, view.sizes[curves, None] - 1)
    return positions


def _view(baseline: Baseline, side: int, loops: LoopSet, error: u.Quantity | None, spacing: float) -> View:
    geometry, points, distance = geometry_of(loops), curves_of(loops).per_point, baseline.distances[side]
    pixel = geometry.pixel_size.to_value(u.rad)
    unknown = np.full(len(points["x"]), np.nan)
    errors, widths = (points.get(name, unknown * u.rad).to_value(u.rad) for name in ("error", "width"))
    errors = np.where(np.isfinite(errors), np.hypot(errors, LEAST_ERROR * pixel), ASSUMED_ERROR * pixel)
    if error is not None:
        errors[:] = pixel * max(geometry.in_pixels(error, "error"), 1e-3)
    widths = np.where(widths > 0, widths, np.nan)
    values = np.column_stack([errors * distance, widths * distance, np.asarray(points.get("brightness", unknown))])
    curves = Curves(curves_of(loops).starts, {"ray": baseline.rays(coords_of(loops), side), "values": values})
    return View.sampled(curves, distance, spacing)
