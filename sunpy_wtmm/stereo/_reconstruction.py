"""The public steps: one loop from two curves, and all loops from two sets."""

from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import QTable
from scipy.interpolate import CubicSpline
from sunpy.map import GenericMap

from .._curves import Curves, arc_lengths, starts_from_sizes
from .._curves.stacked import lengths
from .._curveset import curves_of
from .._geometry import Geometry, require_curve, require_map
from .._runtime.options import number_between, positive_quantity
from ..detect import detect_loops
from ..loopset import LoopSet, geometry_of, loops_for_map, require_loops
from ..loopset3d import LoopSet3D, spherical_coords
from ._classifier import probabilities
from ._from_curves.candidates import find_candidates
from ._from_curves.features import PairEvidence
from ._geometry.epipolar import Baseline, is_same_view, require_sight_lines
from ._geometry.fitting import NODES, Fits
from ._geometry.views import View
from ._stereo_pair import StereoPair

MAX_HEIGHT = 250 * u.Mm
MIN_SCORE = 0.5
# With no image to give a pixel size, the longer curve gets this many samples.
BARE_SAMPLES = 200
VIEW_NAMES = ("The first view", "The second view")


def triangulate(curve_a: SkyCoord, curve_b: SkyCoord, *, error: u.Quantity = 0.2 * u.arcsec) -> SkyCoord:
    """
    Reconstruct one loop in three dimensions from two views of it.

    The curves may run either way, be sampled differently, and cover different parts of the loop. For the error of each
    point, or to have the pairs found for you, use `reconstruct_loops`. Where the curves can be paired in several ways,
    the fitted network of `match_loops` chooses.

    Parameters
    ----------
    curve_a, curve_b : `~astropy.coordinates.SkyCoord`
        Helioprojective points in order along the loop, each curve with its own observer and time.
    error : `~astropy.units.Quantity`, optional
        How far the curves may be from the true axis. A larger value gives a smoother loop.

    Returns
    -------
    `~astropy.coordinates.SkyCoord`
        The part seen in both views, in the direction of ``curve_a``, in Stonyhurst coordinates at its time.

    Raises
    ------
    ValueError
        If the observers are within 2° of the same or of opposite directions, or the curves cannot be one loop.

    Examples
    --------
    >>> from sunpy_wtmm import data, triangulate
    >>> a, b = data.simulated_pair()
    >>> loop = triangulate(a.loops[0], b.loops[0][::-3])
    >>> bool(abs(loop.radius.max() / a.loops_3d[0].spherical.distance.max() - 1) < 1e-3)
    True
    """
    for curve, name in ((curve_a, "curve_a"), (curve_b, "curve_b")):
        require_curve(curve, name)
        require_sight_lines(curve.frame, name)
    angle = positive_quantity(error, u.rad, "error")
    baseline = Baseline(curve_a.frame, curve_b.frame)
    baseline.warn_unless_simultaneous(stacklevel=2)
    rays = [baseline.rays(curve, side) for side, curve in enumerate((curve_a, curve_b))]
    extents = [arc_lengths(each)[-1] * distance for each, distance in zip(rays, baseline.distances, strict=True)]
    if not all(extent > 0 for extent in extents):
        raise ValueError("Each curve needs finite coordinates and two or more different points. Remove any NaN.")
    spacing = min(max(extents) / BARE_SAMPLES, min(extents) / 20)
    a, b = (
        View.sampled(_bare_curve(each, angle * distance), distance, max(spacing, max(extents) / (10 * BARE_SAMPLES)))
        for each, distance in zip(rays, baseline.distances, strict=True)
    )
    if (candidates := find_candidates(baseline, (a, b), 2 * baseline.radius)) is None:
        raise ValueError(
            "The curves have no common field of view: their sight lines do not meet above the solar surface. "
            "Check that they show the same loop."
        )
    best = np.argmax(probabilities(PairEvidence(candidates)), keepdims=True)
    curves = _finely_sampled(baseline, candidates.fits.take(best), candidates.pairings.is_backwards[best], spacing)
    return spherical_coords(curves, baseline.frame)


def match_loops(
    loops_a: LoopSet,
    loops_b: LoopSet,
    *,
    min_score: float = MIN_SCORE,
    max_height: u.Quantity = MAX_HEIGHT,
    error: u.Quantity | None = None,
) -> QTable:
    """
    Find which loop in one view is which in another.

    A small neural network, fitted to simulated pairs, scores each possible pair: it should turn on the same epipolar
    planes, make a smooth arch above the surface, and have similar width and brightness where those are known. See
    :doc:`/method/networks`. A pair must also be twice as likely as any rival. Loops with no such partner are left out.
    A loop that is broken in one view is paired with its best fragment, and one with NaN points by its longest stretch.

    Parameters
    ----------
    loops_a, loops_b : `~sunpy_wtmm.LoopSet`
        From simultaneous images by two observers. Roll, distance, pixel size and field of view may differ.
    min_score : float, optional
        Between 0 and 1. Raise it for fewer and surer pairs.
    max_height : `~astropy.units.Quantity`, optional
        No loop is looked for above this.
    error : `~astropy.units.Quantity`, optional
        How far the curves may be from the true axes, in pixels or as an angle. The default is each point's own error
        or, for curves that have none, a quarter of a pixel. Give about one pixel for clicked curves.

    Returns
    -------
    `~astropy.table.QTable`
        ``index_a``, ``index_b`` and ``score``, best first, with each loop at most once. The score estimates the
        probability that the pair is right. No matches gives an empty table.

    Raises
    ------
    ValueError
        If the observers are within 2° of the same or of opposite directions, or have no common field of view.

    Warns
    -----
    ~sunpy_wtmm.WTMMWarning
        If the light of the two images left the Sun more than a minute apart.

    Examples
    --------
    >>> from sunpy_wtmm import data, match_loops
    >>> a, b = data.simulated_pair(count=6)
    >>> pairs = match_loops(a.loops, b.loops[::-1])
    >>> set((pairs["index_a"] + pairs["index_b"]).tolist())
    {5}
    """
    min_score = number_between(min_score, "min_score", 0, 1, or_least=False)
    require_loops(loops_a, "loops_a")
    require_loops(loops_b, "loops_b")
    highest = positive_quantity(max_height, u.Mm, "max_height")
    baseline = _checked_baseline([geometry_of(loops_a), geometry_of(loops_b)], highest)
    sets, indices = zip(*map(_placed, [loops_a, loops_b]), strict=True)
    return QTable(StereoPair(baseline, list(sets), highest, error).match_curves(min_score).columns(indices))


def reconstruct_loops(
    loops_a: GenericMap | LoopSet,
    loops_b: GenericMap | LoopSet,
    *,
    maps: tuple[GenericMap, GenericMap] | None = None,
    min_score: float = MIN_SCORE,
    max_height: u.Quantity = MAX_HEIGHT,
    error: u.Quantity | None = None,
) -> LoopSet3D:
    """
    Find the loops that two views have in common, and reconstruct them in three dimensions.

    Give the images if you have them. Each loop of one view is then looked for in the other image, whether or not it
    was traced there, and the curve in space is fitted to both images at the resolution of the coarser. From two sets
    of loops alone, the pairs are those of `match_loops`, which are fewer.

    Small neural networks decide which curves are kept, and give their ``score``. They were fitted to simulated pairs,
    and have never seen a real one: see :doc:`/method/networks`.

    Parameters
    ----------
    loops_a, loops_b : `~sunpy.map.GenericMap` or `~sunpy_wtmm.LoopSet`
        Simultaneous images by two observers, in which `detect_loops` is run with its defaults; or their loops.
    maps : pair of `~sunpy.map.GenericMap`, optional
        The images of two sets of loops. With them, one of the sets may be empty.
    min_score : float, optional
        Between 0 and 1. Raise it for fewer and surer loops.
    max_height : `~astropy.units.Quantity`, optional
        No loop is looked for above this.
    error : `~astropy.units.Quantity`, optional
        As for `match_loops`. Only without images, since with them the curves are fitted anew.

    Returns
    -------
    `~sunpy_wtmm.LoopSet3D`
        The best first, in Stonyhurst coordinates at the time of the first view.

    Raises
    ------
    ValueError
        If the observers are within 2° of the same or of opposite directions, or have no common field of view.

    Warns
    -----
    ~sunpy_wtmm.WTMMWarning
        If the light of the two images left the Sun more than a minute apart.

    See Also
    --------
    deproject_loops : From one view.

    Examples
    --------
    >>> from sunpy_wtmm import data, reconstruct_loops
    >>> a, b = data.simulated_pair(count=6)
    >>> loops = reconstruct_loops(a.map, b.map)
    >>> loops.summary["apex_height"].unit
    Unit("Mm")

    One loop, known in the first view only:

    >>> len(reconstruct_loops(a.loops[:1], b.loops[:0], maps=(a.map, b.map)))
    1
    """
    min_score = number_between(min_score, "min_score", 0, 1, or_least=False)
    highest = positive_quantity(max_height, u.Mm, "max_height")
    sets, images = _sets_and_images(loops_a, loops_b, maps)
    if images and error is not None:
        raise ValueError("error applies only to loops without their images. Leave out either it or the Maps.")
    for smap, name in zip(images, VIEW_NAMES, strict=False):
        require_sight_lines(smap.coordinate_frame, name)
    geometries = [Geometry.of_map(smap) for smap in images] or [geometry_of(loops) for loops in sets]
    baseline = _checked_baseline(geometries, highest)
    sets = sets or [detect_loops(smap) for smap in images]

    placed, indices = zip(*map(_placed, sets), strict=True)
    pair = StereoPair(baseline, list(placed), highest, error, images)
    matches = pair.match_in_images(min_score) if images else pair.match_curves(min_score)
    curves = _finely_sampled(baseline, matches.fits, matches.is_backwards, pair.pixel)
    settings = {
        "method": "reconstruct_loops",
        "from_images": bool(images),
        "min_score": min_score,
        "max_height": str(max_height),
        "error": None if error is None else str(error),
        "separation_degrees": float(np.degrees(baseline.separation)),
        "mispointing_arcsec": float(pair.mispointing.to_value(u.arcsec)),
        "views": [{"settings": loops.settings, "wcs": geometry_of(loops).to_header()} for loops in sets],
    }
    return LoopSet3D(Curves(curves.starts, curves.per_point, matches.columns(indices)), baseline.frame, settings)


def _sets_and_images(first: Any, second: Any, maps: Any) -> tuple[list[LoopSet], list[GenericMap]]:
    """Sort the arguments of `reconstruct_loops` into two sets and two images, of which one kind may be missing."""
    if isinstance(first, GenericMap) and isinstance(second, GenericMap) and maps is None:
        return [], [first, second]
    if isinstance(maps, tuple | list) and len(maps) == 2:
        first, second = loops_for_map(maps[0], first, "loops_a"), loops_for_map(maps[1], second, "loops_b")
    for name, loops in [("loops_a", first), ("loops_b", second)]:
        if isinstance(loops, LoopSet | SkyCoord):
            require_loops(loops, name)
    if not (isinstance(first, LoopSet) and isinstance(second, LoopSet)):
        raise TypeError(
            f"Give two Maps, or two LoopSets, not {type(first).__name__} and {type(second).__name__}. "
            "For loops with their images, use reconstruct_loops(loops_a, loops_b, maps=(map_a, map_b))."
        )
    if maps is None:
        return [first, second], []
    if not isinstance(maps, tuple | list) or len(maps) != 2:
        raise TypeError("maps must be a pair of Maps, such as maps=(map_a, map_b).")
    for side, (loops, smap) in enumerate(zip((first, second), maps, strict=True)):
        require_map(smap, f"maps[{side}]")
        if not is_same_view(geometry_of(loops).frame, Geometry.of_map(smap).frame):
            raise ValueError(
                f"maps[{side}] has another observer or time than its loops. Give the images in the order of the sets."
            )
    return [first, second], list(maps)


def _placed(loops: LoopSet) -> tuple[LoopSet, np.ndarray]:
    """Cut each curve to its longest stretch without NaN, and drop those that have none. Give the others' indices."""
    curves, stretches = curves_of(loops), {}
    for index in range(len(loops)):
        xy = curves.xy(index)
        runs = np.ma.clump_unmasked(np.ma.masked_invalid(xy.sum(axis=1)))
        longest = max(runs, key=lambda run: run.stop - run.start, default=slice(0))
        if arc_lengths(xy[longest])[-1] > 0:
            stretches[index] = curves.starts[index] + np.arange(len(xy))[longest]
    rows = np.concatenate([np.empty(0, int), *stretches.values()])
    starts = starts_from_sizes([len(each) for each in stretches.values()])
    kept = Curves(starts, {name: column[rows] for name, column in curves.per_point.items()})
    return LoopSet(kept, geometry_of(loops), loops.settings), np.array(list(stretches), np.int64)


def _checked_baseline(geometries: list[Geometry], highest: float) -> Baseline:
    """Refuse two views that cannot give depth, and warn the public function's caller about their times."""
    for geometry, name in zip(geometries, VIEW_NAMES, strict=True):
        require_sight_lines(geometry.frame, name)
    baseline = Baseline(*(geometry.frame for geometry in geometries))
    baseline.common_field(geometries, highest)
    baseline.warn_unless_simultaneous(stacklevel=3)
    return baseline


def _bare_curve(rays: np.ndarray, error: float) -> Curves:
    return Curves(np.array([0, len(rays)]), {"ray": rays, "values": np.tile([error, np.nan, np.nan], (len(rays), 1))})


def _finely_sampled(baseline: Baseline, fits: Fits, is_backwards: np.ndarray, spacing: float) -> Curves:
    """Interpolate between the nodes, in the direction of the curve in A."""
    nodes, parts = np.arange(NODES), []
    for points, errors, length, backwards in zip(
        fits.points, fits.errors(), lengths(fits.points), is_backwards, strict=True
    ):
        where = np.linspace(0, NODES - 1, max(round(length / spacing), NODES))[:: -1 if backwards else 1]
        xyz = baseline.to_stonyhurst(CubicSpline(nodes, points)(where))
        parts.append(np.column_stack([xyz, np.interp(where, nodes, errors)]))
    columns = dict(zip(("x", "y", "z", "error"), np.concatenate([np.empty((0, 4)), *parts]).T * u.Mm, strict=True))
    return Curves(starts_from_sizes([len(part) for part in parts]), columns)
