"""Magnetic field lines through traced curves."""

import warnings
from collections.abc import Iterator

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from scipy.cluster import hierarchy
from sunpy.coordinates import HeliographicStonyhurst
from sunpy.map import GenericMap

from .._curves import Curves, arc_lengths, starts_from_sizes
from .._runtime.threads import one_blas_thread
from ..exceptions import WTMMWarning
from ..loopset import LoopSet
from ..loopset3d import LoopSet3D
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


def fit_field_lines(loops: LoopSet | LoopSet3D | SkyCoord, magnetogram: GenericMap) -> LoopSet3D:
    """
    Complete each curve to a whole magnetic field line in three dimensions.

    One field is fitted to all the curves of a region: the magnetogram's potential field, and currents along the
    field's own lines, whose twist differs from place to place. Each curve then gets the line of that field which runs
    along it, bent by what the field still misses.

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
    lines: list[Line | None] = [None] * len(pieces)
    potential, misalignments = np.full(len(pieces), np.nan), []
    for members in _regions(pieces, np.flatnonzero(statuses == FITTED)):
        region = pieces[members]
        ground = region.ground[:, ::4].reshape(-1, 3)
        with one_blas_thread():
            model = FieldModel.over(Surface.around(ground, flux), ground)
            fitted, potential[members] = _fitted(region, model)
        statuses[members] = _statuses_of_lines(fitted, region, model.surface, flux)
        misalignments += [line.misalignment for line in fitted]
        for index, line in zip(members, fitted, strict=True):
            lines[index] = None if statuses[index] == NO_FIT else line
    _warn_if_unexplained(np.array(misalignments))

    frame = HeliographicStonyhurst(obstime=pieces.view.time, rsun=pieces.view.solar_radius * u.Mm)
    settings = {
        "method": "fit_field_lines",
        "loops": getattr(loops, "settings", {}),
        "magnetogram_date": flux.geometry.date.isot,
    }
    return LoopSet3D(_as_curves(lines, statuses, potential, pieces), frame, settings)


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


def _fitted(pieces: Pieces, model: FieldModel) -> tuple[list[Line], np.ndarray]:
    """Give the lines of one region, and the angle between each curve and the potential field."""
    belief, trials = fit_region(pieces, model)
    lines, potential, without_currents = [], [], model.potential
    for start in range(0, len(pieces), BATCH):
        batch = slice(start, start + BATCH)
        own = Trials(*(each[batch] for each in trials))
        lines += whole_lines(pieces[batch], belief, own)
        angles = pieces[batch].placed(without_currents, None, own.depths).misalignment()
        potential += list((angles * own.weights.sum(axis=2)).sum(axis=1))
    return lines, np.array(potential)


def _statuses_of_lines(lines: list[Line], pieces: Pieces, surface: Surface, magnetogram: Magnetogram) -> list[str]:
    starts = starts_from_sizes([len(line.points) for line in lines])[1:-1]
    covered = np.split(magnetogram.covers(np.concatenate([line.points for line in lines])), starts)
    is_in_region = surface.covers(np.array([line.points[[0, -1]] for line in lines]))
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
    """Judge by the region's one field: a line on its own can be bent to follow almost any curve."""
    if len(misalignments) and not (typical := np.percentile(misalignments, 75)) <= UNEXPLAINED:
        warnings.warn(
            f"The magnetogram does not explain the loops: the best field found runs {np.degrees(typical):.0f}° or more "
            "from a quarter of them, where 15° is usual. Do not trust the lines. Check the magnetogram's date, "
            "pointing and orientation, and that the curves are loops.",
            WTMMWarning,
            stacklevel=3,
        )


def _as_curves(lines: list[Line | None], statuses: np.ndarray, potential: np.ndarray, pieces: Pieces) -> Curves:
    """Gather the lines. One that is missing keeps its place, as two points of NaN."""
    points, values = [], np.full((len(lines), 5), np.nan)
    for row, line, status in zip(values, lines, statuses, strict=True):
        if line is None:
            points.append(np.full((2, 5), np.nan))
            continue
        points.append(np.column_stack([line.points, line.errors, line.gauss]))
        if status == FITTED:
            row[:2] = arc_lengths(line.points)[-1], line.length_error
        row[2:] = np.linalg.norm(line.points, axis=1).max() - pieces.view.solar_radius, line.twist, line.misalignment
    *in_mm, gauss = np.concatenate([np.empty((0, 5)), *points]).T
    per_point = {name: column * u.Mm for name, column in zip(("x", "y", "z", "error"), in_mm, strict=True)}
    length, length_error, height, twist, misalignment = values.T
    per_curve = {
        "length": length * u.Mm,
        "length_error": length_error * u.Mm,
        "height": height * u.Mm,
        "twist": twist / u.Mm,
        "misalignment": np.degrees(misalignment) * u.deg,
        "potential_misalignment": np.degrees(potential) * u.deg,
        "line": first_on_same_line(pieces, [None if line is None else line.points for line in lines]),
        "status": statuses.astype(str),
    }
    return Curves(starts_from_sizes([len(each) for each in points]), {**per_point, "field": gauss * u.G}, per_curve)
