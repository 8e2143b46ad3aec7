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
from ._ensemble import Fit, best_fits
from ._fitting.errors import Errors
from ._fitting.pieces import SAMPLES, Pieces
from ._input import pieces_of
from ._model.magnetogram import Magnetogram
from ._same_line import first_on_same_line
from ._statuses import FITTED, NO_FIT, statuses_before_fit

# In Mm: curves share a field if their middles are all within this distance of each other.
REGION_SIZE = 450.0
# In AR 11158 the misalignment's upper quartile is 9 to 13°, by channel and number of curves, and 18 to 38° with a
# magnetogram that is turned or mirrored. With synoptic maps it is below this in 11 regions of 12.
UNEXPLAINED = np.radians(17)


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
    deproject_loops : An arc through a whole loop, with no magnetogram.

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
    statuses = statuses_before_fit(pieces, flux)
    results: dict[int, tuple[Fit, Errors]] = {}
    for members in _regions(pieces, np.flatnonzero(statuses == FITTED)):
        with one_blas_thread():
            results.update(zip(members, best_fits(pieces[members], flux), strict=True))
    statuses[list(results)] = [fit.status for fit, _ in results.values()]
    _warn_if_unexplained(np.array([fit.line.misalignment for fit, _ in results.values()]))

    frame = HeliographicStonyhurst(obstime=pieces.view.time, rsun=pieces.view.solar_radius * u.Mm)
    settings = {
        "method": "fit_field_lines",
        "loops": getattr(loops, "settings", {}),
        "magnetogram_date": flux.geometry.date.isot,
    }
    return LoopSet3D(_as_curves(results, statuses, pieces), frame, settings)


def _regions(pieces: Pieces, usable: np.ndarray) -> Iterator[np.ndarray]:
    """Sort curves into groups that are small enough for one model each."""
    labels = np.ones(len(usable), int)
    if len(usable) > 1:
        tree = hierarchy.linkage(pieces[usable].ground[:, SAMPLES], "complete")
        labels = hierarchy.fcluster(tree, REGION_SIZE, "distance")
    return (usable[labels == label] for label in np.unique(labels))


def _warn_if_unexplained(misalignments: np.ndarray) -> None:
    """Judge by the region's field: a line on its own can be bent to follow almost any curve."""
    if len(misalignments) and not (typical := np.percentile(misalignments, 75)) <= UNEXPLAINED:
        warnings.warn(
            f"The magnetogram does not explain the loops: the best field found runs {np.degrees(typical):.0f}° or more "
            "from a quarter of them, where 10° is usual. Do not trust the lines. Check the magnetogram's date, "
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
