"""The public steps: one loop from two curves, and all loops from two sets."""

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import QTable
from scipy.interpolate import CubicSpline

from .._curves import Curves, arc_lengths, starts_from_sizes
from .._geometry import require_curve
from .._runtime.options import number_between, positive_quantity
from ..loopset import LoopSet, geometry_of
from ._alignment import NODES, align
from ._candidates import Candidates, find_candidates, lowest_height
from ._epipolar import Baseline, require_sight_lines
from ._fitting import Fits, fit_curves, lengths
from ._loopset3d import LoopSet3D, spherical_coords
from ._matching import one_to_one
from ._plausibility import log_odds, weigh
from ._shape_clues import shape_clues
from ._views import View

MAX_HEIGHT = 250 * u.Mm
MIN_SCORE = 0.5
# With no image to give a pixel size, the longer curve gets this many samples.
BARE_SAMPLES = 200


def triangulate(curve_a: SkyCoord, curve_b: SkyCoord, *, error: u.Quantity = 0.2 * u.arcsec) -> SkyCoord:
    """
    Reconstruct one loop in three dimensions from two views of it.

    The curves may run either way, be sampled differently, and cover different parts of the loop. For the error of each
    point, or to have the pairs found for you, use `reconstruct_loops`.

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
    pairings = align(baseline, a, b, lowest_height(baseline, (a, b)), 2 * baseline.radius)
    if not len(pairings):
        raise ValueError(
            "The curves have no common field of view: their sight lines do not meet above the solar surface. "
            "Check that they show the same loop."
        )
    fits = fit_curves(baseline, (a, b), pairings)
    best = fits.take(np.argmax(log_odds(shape_clues(baseline, (a, b), fits)), keepdims=True))
    return spherical_coords(_finely_sampled(baseline, best, spacing), baseline.frame)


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

    A pair must turn on the same epipolar planes, make a smooth arch above the surface, have similar width and
    brightness where those are known, and be twice as likely as any rival. Loops with no such partner are left out. A
    loop that is broken in one view is paired with its best fragment.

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
    return QTable(_match(find_candidates(loops_a, loops_b, max_height, error), min_score)[1])


def reconstruct_loops(
    loops_a: LoopSet,
    loops_b: LoopSet,
    *,
    min_score: float = MIN_SCORE,
    max_height: u.Quantity = MAX_HEIGHT,
    error: u.Quantity | None = None,
) -> LoopSet3D:
    """
    Match the loops of two views, and reconstruct each pair in three dimensions.

    Parameters
    ----------
    loops_a, loops_b : `~sunpy_wtmm.LoopSet`
        From simultaneous images by two observers.
    min_score, max_height, error : optional
        As for `match_loops`, whose errors and warning also apply.

    Returns
    -------
    `~sunpy_wtmm.LoopSet3D`
        In the order of the table of `match_loops`, in Stonyhurst coordinates at the time of ``loops_a``.

    Examples
    --------
    >>> from sunpy_wtmm import data, detect_loops, reconstruct_loops
    >>> a, b = data.simulated_pair()
    >>> loops = reconstruct_loops(detect_loops(a.map), detect_loops(b.map))
    >>> loops.summary["apex_height"].unit
    Unit("Mm")
    """
    min_score = number_between(min_score, "min_score", 0, 1, or_least=False)
    candidates = find_candidates(loops_a, loops_b, max_height, error)
    baseline, (fits, table) = candidates.baseline, _match(candidates, min_score)
    if fits is None:
        curves = Curves(np.zeros(1, np.int64), {name: np.empty(0) * u.Mm for name in ("x", "y", "z", "error")})
    else:
        curves = _finely_sampled(baseline, fits, candidates.pixel)
    settings = {
        "method": "reconstruct_loops",
        "min_score": min_score,
        "max_height": str(max_height),
        "error": None if error is None else str(error),
        "separation_degrees": float(np.degrees(baseline.separation)),
        "mispointing_arcsec": candidates.mispointing,
        "views": [{"settings": each.settings, "wcs": geometry_of(each).to_header()} for each in (loops_a, loops_b)],
    }
    return LoopSet3D(Curves(curves.starts, curves.per_point, table), baseline.frame, settings)


def _match(candidates: Candidates, min_score: float) -> tuple[Fits | None, dict[str, np.ndarray]]:
    """Choose among the candidates. Give their fits, if any, and the columns of the table of pairs."""
    fits, curves, scores = None, np.empty((2, 0), np.int64), np.empty(0)
    if candidates.fits is not None:
        scores = weigh(candidates.baseline, candidates.views, candidates.fits)
        chosen = one_to_one(candidates.fits.pairings, scores, min_score)
        curves, scores = candidates.fits.pairings.curves[:, chosen], scores[chosen]
        fits = candidates.fits.take(chosen) if len(chosen) else None
    return fits, {"index_a": curves[0], "index_b": curves[1], "score": scores}


def _bare_curve(rays: np.ndarray, error: float) -> Curves:
    return Curves(np.array([0, len(rays)]), {"ray": rays, "values": np.tile([error, np.nan, np.nan], (len(rays), 1))})


def _finely_sampled(baseline: Baseline, fits: Fits, spacing: float) -> Curves:
    """Interpolate between the nodes, in the direction of the curve in A."""
    nodes, parts = np.arange(NODES), []
    for points, errors, length, along_a in zip(
        fits.points, fits.errors(), lengths(fits.points), fits.pairings.positions[0], strict=True
    ):
        where = np.linspace(0, NODES - 1, max(round(length / spacing), NODES))[:: 1 if along_a[-1] > along_a[0] else -1]
        xyz = baseline.to_stonyhurst(CubicSpline(nodes, points)(where))
        parts.append(np.column_stack([xyz, np.interp(where, nodes, errors)]))
    columns = dict(zip(("x", "y", "z", "error"), np.concatenate(parts).T * u.Mm, strict=True))
    return Curves(starts_from_sizes([len(part) for part in parts]), columns)
