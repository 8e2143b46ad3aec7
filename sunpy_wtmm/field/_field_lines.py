"""Magnetic field lines through traced curves."""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from scipy.cluster import hierarchy
from sunpy.coordinates import HeliographicStonyhurst
from sunpy.map import GenericMap

from .._curves import Curves, arc_lengths, starts_from_sizes
from .._runtime.threads import map_on_threads, one_blas_thread, thread_count
from ..exceptions import WTMMWarning
from ..loopset import LoopSet
from ..loopset3d import LoopSet3D
from ._fitting.errors import Errors, errors_of
from ._fitting.lines import Line, whole_lines
from ._fitting.pieces import SAMPLES, Pieces
from ._fitting.region import BATCH, Trials, fit_region
from ._input import pieces_of
from ._model.force_free import FieldModel
from ._model.magnetogram import Magnetogram
from ._model.potential import Surface
from ._same_line import first_on_same_line

# In Mm: curves share a field if their middles are all within this distance of each other.
REGION_SIZE = 450.0
# A region is fitted by several models. Each has so many patches of flux and places of loose current, and draws so many
# further lines for each curve.
MODELS, DRAWS = ((36, 24), (44, 16), (54, 20)), 4
# A line fits if it keeps, on the whole, within this many errors of its curve or this share of the curve's length...
MISS_IN_ERRORS, MISS_SHARE = 10.0, 0.05
# ...and the region's field runs within this angle of the curve. A random direction is 45° off.
WORST_MISALIGNMENT = np.radians(40)
# In AR 11158 the misalignment's upper quartile is 13 to 21°, by channel and number of curves. With a magnetogram
# that is turned or mirrored it is 23° or more.
UNEXPLAINED = np.radians(22)
# A line has left the magnetogram if a foot has, or this share of it: less may be a few missing pixels.
MOST_UNCOVERED = 0.1

FITTED, NO_FIT, NO_CURVE, BEYOND = "ok", "no field line fits", "the curve has no length", "beyond the magnetogram"
OPEN, LEAVES_MAGNETOGRAM, LEAVES_REGION = "open", "leaves the magnetogram", "leaves the region"


class Fit(NamedTuple):
    """What one model makes of one curve."""

    line: Line
    status: str
    potential_misalignment: float


def fit_field_lines(loops: LoopSet | LoopSet3D | SkyCoord, magnetogram: GenericMap) -> LoopSet3D:
    """
    Complete each curve to a whole magnetic field line in three dimensions.

    A field is fitted to all the curves of a region: the magnetogram's potential field, and currents along the field's
    own lines, whose twist differs from place to place. That is done with three models, on all cores. Each curve gets
    the line of the one that runs closest to it, bent by what that field still misses.

    Real heights and lengths rest on this model, and have met no independent measurement.

    Parameters
    ----------
    loops : `~sunpy_wtmm.LoopSet`, `~sunpy_wtmm.LoopSet3D` or `~astropy.coordinates.SkyCoord`
        Whole loops or pieces, up to 10,000. Pass all that you have, since each helps to fix the field of the others.
    magnetogram : `~sunpy.map.GenericMap`
        The field along the sight line, as a full disk or a cut-out; or the radial field in Carrington or Stonyhurst
        coordinates, such as a synoptic map or a SHARP. Up to 8192 x 8192 pixels, with a unit such as gauss. One of
        another time is turned with the Sun.

    Returns
    -------
    `~sunpy_wtmm.LoopSet3D`
        A line for each curve, in the same order and direction; NaN where none fits. One that is open or leaves the
        magnetogram keeps its points, and has no length. The summary's ``status`` says which, or ``"ok"``.

    Raises
    ------
    ValueError
        If the Map is no magnetogram or only a picture of one, or reaches none of the curves.

    Warns
    -----
    WTMMWarning
        If the magnetogram is far in time from the curves, or does not explain them.

    See Also
    --------
    reconstruct_loops : From two views, with no model.
    deproject_loops : A circular arc through a whole loop, with no magnetogram.

    Examples
    --------
    >>> from sunpy_wtmm import data, fit_field_lines
    >>> region, magnetogram = data.simulated_magnetic_region(count=6)
    >>> lines = fit_field_lines(region.loops, magnetogram)
    >>> lines.summary["status"].tolist()
    ['ok', 'ok', 'ok', 'ok', 'ok', 'ok']
    >>> lines.samples(0)["field"].unit
    Unit("G")
    """
    pieces = pieces_of(loops)
    flux = Magnetogram.of(magnetogram, pieces.view)
    statuses = _statuses_before_fit(pieces, flux)
    results: dict[int, tuple[Fit, Errors]] = {}
    for members in _regions(pieces, np.flatnonzero(statuses == FITTED)):
        with one_blas_thread():
            results.update(zip(members, map(_best, _fits_of_all_models(pieces[members], flux)), strict=True))
    statuses[list(results)] = [fit.status for fit, _ in results.values()]
    _warn_if_unexplained(np.array([fit.line.misalignment for fit, _ in results.values()]))

    frame = HeliographicStonyhurst(obstime=pieces.view.time, rsun=pieces.view.solar_radius * u.Mm)
    settings = {
        "method": "fit_field_lines",
        "loops": getattr(loops, "settings", {}),
        "magnetogram_date": flux.geometry.date.isot,
    }
    return LoopSet3D(_as_curves(results, statuses, pieces), frame, settings)


def _statuses_before_fit(pieces: Pieces, magnetogram: Magnetogram) -> np.ndarray:
    statuses = np.full(len(pieces), NO_CURVE, object)
    is_curve = np.isfinite(pieces.points).all(axis=(1, 2))
    if is_curve.any():
        is_covered = magnetogram.covers(pieces[is_curve].ground).mean(axis=1) >= 0.5
        if not is_covered.any():
            raise ValueError(
                "The magnetogram reaches none of the curves: they are outside it, or more than 75° from the middle of "
                "its disk. Check its pointing and date. For loops at the limb, use a synoptic map."
            )
        statuses[is_curve] = np.where(is_covered, FITTED, BEYOND)
    return statuses


def _regions(pieces: Pieces, usable: np.ndarray) -> Iterator[np.ndarray]:
    """Sort curves into groups that are small enough for one model each."""
    labels = np.ones(len(usable), int)
    if len(usable) > 1:
        tree = hierarchy.linkage(pieces[usable].ground[:, SAMPLES], "complete")
        labels = hierarchy.fcluster(tree, REGION_SIZE, "distance")
    return (usable[labels == label] for label in np.unique(labels))


def _fits_of_all_models(pieces: Pieces, magnetogram: Magnetogram) -> list[tuple[Fit, ...]]:
    """Give, for each curve of one region, the fit of each model."""
    ground = pieces.ground[:, ::4].reshape(-1, 3)
    surface = Surface.around(ground, magnetogram)
    models = [FieldModel.over(surface, ground, *counts) for counts in MODELS]
    # Between them, the models' draws cover each curve's depths evenly.
    quantiles = (np.arange(DRAWS * len(models)) + 0.5) / (DRAWS * len(models))

    def fits_of(index: int) -> list[Fit]:
        lines, potential = _fitted(pieces, models[index], quantiles[index :: len(models)])
        return list(map(Fit, lines, _statuses_of_lines(lines, pieces, surface, magnetogram), potential))

    return list(zip(*map_on_threads(fits_of, range(len(models)), thread_count(None)), strict=True))


def _best(fits: tuple[Fit, ...]) -> tuple[Fit, Errors]:
    """Of the models whose line follows a curve, if any does, choose the one whose field needed least bending."""
    following = [fit for fit in fits if fit.status != NO_FIT] or fits
    chosen = min(following, key=lambda fit: fit.line.misalignment)
    return chosen, errors_of(chosen.line, [fit.line for fit in following])


def _fitted(pieces: Pieces, model: FieldModel, quantiles: np.ndarray) -> tuple[list[Line], list[float]]:
    """Give one model's lines, and the angle between each curve and the potential field."""
    belief, trials = fit_region(pieces, model)
    lines, potential, without_currents = [], [], model.potential
    for start in range(0, len(pieces), BATCH):
        batch = slice(start, start + BATCH)
        own = Trials(*(each[batch] for each in trials))
        lines += whole_lines(pieces[batch], belief, own, quantiles)
        angles = pieces[batch].placed(without_currents, None, own.depths).misalignment()
        potential += list((angles * own.weights.sum(axis=2)).sum(axis=1))
    return lines, potential


def _statuses_of_lines(lines: list[Line], pieces: Pieces, surface: Surface, magnetogram: Magnetogram) -> list[str]:
    points = [line.path.points for line in lines]
    starts = starts_from_sizes([len(each) for each in points])[1:-1]
    covered = np.split(magnetogram.covers(np.concatenate(points)), starts)
    is_in_region = surface.covers(np.array([each[[0, -1]] for each in points]))
    allowed = np.maximum(MISS_IN_ERRORS * pieces.errors, MISS_SHARE * pieces.lengths)
    statuses = []
    for index, line in enumerate(lines):
        objections = {
            NO_FIT: not (line.miss <= allowed[index] and line.misalignment <= WORST_MISALIGNMENT),
            OPEN: not line.is_closed,
            LEAVES_MAGNETOGRAM: not covered[index][[0, -1]].all() or np.mean(~covered[index]) > MOST_UNCOVERED,
            LEAVES_REGION: not is_in_region[index].all(),
        }
        statuses.append(next((status for status, holds in objections.items() if holds), FITTED))
    return statuses


def _warn_if_unexplained(misalignments: np.ndarray) -> None:
    """Judge by the region's field: a line on its own can be bent to follow almost any curve."""
    if len(misalignments) and not (typical := np.percentile(misalignments, 75)) <= UNEXPLAINED:
        warnings.warn(
            f"The magnetogram does not explain the loops: the best field found runs {np.degrees(typical):.0f}° or more "
            "from a quarter of them, where 15° is usual. Do not trust the lines. Check the magnetogram's date, "
            "pointing and orientation, and that the curves are loops.",
            WTMMWarning,
            stacklevel=3,
        )


def _as_curves(results: dict[int, tuple[Fit, Errors]], statuses: np.ndarray, pieces: Pieces) -> Curves:
    """Gather the lines. One that is missing keeps its place, as two points of NaN."""
    points = [np.full((2, 5), np.nan)] * len(pieces)
    length, length_error, height, twist, misalignment, potential = np.full((6, len(pieces)), np.nan)
    for index, ((line, status, of_potential), errors) in results.items():
        potential[index] = of_potential
        if status == NO_FIT:
            continue
        points[index] = np.column_stack([line.path.points, errors.of_points, line.gauss])
        if status == FITTED:
            length[index], length_error[index] = arc_lengths(line.path.points)[-1], errors.of_length
        height[index] = np.linalg.norm(line.path.points, axis=1).max() - pieces.view.solar_radius
        twist[index], misalignment[index] = line.twist, line.misalignment
    *in_mm, gauss = np.concatenate([np.empty((0, 5)), *points]).T
    per_point = {name: column * u.Mm for name, column in zip(("x", "y", "z", "error"), in_mm, strict=True)}
    per_curve = {
        "length": length * u.Mm,
        "length_error": length_error * u.Mm,
        "height": height * u.Mm,
        "twist": twist / u.Mm,
        "misalignment": np.degrees(misalignment) * u.deg,
        "potential_misalignment": np.degrees(potential) * u.deg,
        "line": first_on_same_line(pieces, [each[:, :3] if np.isfinite(each).all() else None for each in points]),
        "status": statuses.astype(str),
    }
    return Curves(starts_from_sizes([len(each) for each in points]), {**per_point, "field": gauss * u.G}, per_curve)
