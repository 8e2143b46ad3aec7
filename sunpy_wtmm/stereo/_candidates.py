"""From two sets of loops to every pair that could be one loop, each fitted in three dimensions."""

from typing import NamedTuple

import astropy.units as u
import numpy as np

from .._curves import Curves
from .._curveset import coords_of, curves_of
from .._runtime.options import positive_quantity
from ..loopset import LoopSet, geometry_of, require_loops
from ._alignment import align
from ._epipolar import Baseline, require_sight_lines
from ._fitting import Fits, fit_curves
from ._matching import mispointing
from ._views import ERROR, View

# In the coarser image's pixels: the spacing at which curves are compared.
SAMPLE_SPACING = 2.0
# In pixels: the error of curves that state none, and the least believed of those that do.
ASSUMED_ERROR, LEAST_ERROR = 0.25, 0.1


class Candidates(NamedTuple):
    """What two sets of loops have in common. Without a candidate, ``fits`` is None."""

    baseline: Baseline
    pixel: float
    """The coarser image's, in Mm at the Sun."""
    mispointing: float = 0.0
    """In arcseconds, as corrected in the second view."""
    views: tuple[View, ...] = ()
    fits: Fits | None = None


def find_candidates(loops_a: LoopSet, loops_b: LoopSet, max_height: u.Quantity, error: u.Quantity | None) -> Candidates:
    """Check the arguments of `~sunpy_wtmm.match_loops`, and fit all pairs that its geometry allows."""
    sets = (loops_a, loops_b)
    for loops, name in zip(sets, ("loops_a", "loops_b"), strict=True):
        require_loops(loops, name)
        require_sight_lines(geometry_of(loops).frame, name)
    highest = positive_quantity(max_height, u.Mm, "max_height")
    baseline = Baseline(geometry_of(loops_a).frame, geometry_of(loops_b).frame)
    baseline.require_common_field(geometry_of(loops_a), geometry_of(loops_b), highest)
    baseline.warn_unless_simultaneous(stacklevel=3)
    pixel = float(max([geometry_of(loops).pixel_size.to_value(u.rad) for loops in sets] * baseline.distances))
    if not (len(loops_a) and len(loops_b)):
        return Candidates(baseline, pixel)

    a, b = (_view(baseline, side, loops, error, SAMPLE_SPACING * pixel) for side, loops in enumerate(sets))
    turn = mispointing(baseline, (a, b), pixel, highest)
    views = (a, b.turned(turn))
    arcsec = float((turn * -baseline.observers[1, 1] / baseline.distances[1] * u.rad).to_value(u.arcsec))
    pairings = align(baseline, *views, lowest_height(baseline, views), highest)
    return Candidates(baseline, pixel, arcsec, views, fit_curves(baseline, views, pairings) if len(pairings) else None)


def lowest_height(baseline: Baseline, views: tuple[View, ...]) -> float:
    """Give the height, below the surface, down to which errors and sampling can put a true footpoint."""
    slack = sum(view.spacings.max() / 2 + 2 * np.median(view.values[:, ERROR]) for view in views)
    return -min(float(slack / np.sin(baseline.separation)), baseline.radius / 2)


def _view(baseline: Baseline, side: int, loops: LoopSet, error: u.Quantity | None, spacing: float) -> View:
    geometry, points, distance = geometry_of(loops), curves_of(loops).per_point, baseline.distances[side]
    pixel = geometry.pixel_size.to_value(u.rad)
    values = np.full((len(points["x"]), 3), np.nan)
    if "width" in points:
        errors = np.hypot(points["error"].to_value(u.rad), LEAST_ERROR * pixel)
        values[:] = np.column_stack([errors, points["width"].to_value(u.rad) * distance, points["brightness"].value])
    if error is not None or "width" not in points:
        values[:, ERROR] = pixel * (ASSUMED_ERROR if error is None else max(geometry.in_pixels(error, "error"), 1e-3))
    values[:, ERROR] *= distance
    curves = Curves(curves_of(loops).starts, {"ray": baseline.rays(coords_of(loops), side), "values": values})
    return View.sampled(curves, distance, spacing)
