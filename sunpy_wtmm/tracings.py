"""Loops that a person or another program traced."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import astropy.units as u
import numpy as np
from sunpy.map import GenericMap

from ._curves import Curves, starts_from_sizes
from ._geometry import Geometry
from ._guided.order import doubling_back, thinned
from ._image.crests import fits_better
from ._io import PathLike
from ._io.tables import Tracing, read_point_table, unit_named
from .exceptions import WTMMWarning
from .loopset import LoopSet

__all__ = ["read_tracings"]

UNITS = (u.pix, u.arcsec, u.arcmin, u.deg, u.rad)
SAY_UNIT = "Say what they are with unit=, such as unit=u.pix or unit=u.arcsec."
# In pixels. A tracing that is smaller as a whole has been read in the wrong unit.
SMALLEST_TRACING = 1.5
# In pixels. Shorter steps are a program's, or the tremor of a hand, and their directions say nothing of the order.
TELLING_STEP = 5.0


def read_tracings(
    path: PathLike,
    smap: GenericMap,
    *,
    origin: float | None = None,
    columns: Sequence[int | str] | None = None,
    unit: u.UnitBase | str | None = None,
    y_down: bool = False,
) -> LoopSet:
    r"""
    Read loops from a text table of points or from DS9 regions: a manual tracing, or another program's output.

    A header's names and units say what the columns hold. Without one, they are x and y, or loop, x and y, in pixels.
    Where no column tells the loops apart, a blank line or a comment begins the next. Any encoding, separator and
    decimal mark is accepted; :doc:`/how_to/tracings` lists the layouts.

    Parameters
    ----------
    path : str or `~pathlib.Path`
        The table, with each loop's points in order along it; a warning says if they double back. At most 100 MB.
    smap : `~sunpy.map.GenericMap`
        The image that was traced.
    origin : {0, 0.5, 1}, optional
        The coordinate of the centre of the first pixel: 0 in Python and IDL, 0.5 in ImageJ's selections, and 1 in FITS
        and DS9. The default is 1 for DS9 regions and where the table says "1-based", and otherwise 0.
    columns : sequence of str or int, optional
        The columns of loop, x and y, or of x and y alone: their names, or their numbers from 0.
    unit : `~astropy.units.Unit` or str, optional
        Of x and y, whatever the table says: pixels, or the unit of helioprojective angles.
    y_down : bool, optional
        Whether pixel rows count from the top, as in a program for pictures. A warning says if the points lie on the
        image's loops only the other way up.

    Returns
    -------
    `~sunpy_wtmm.LoopSet`
        The loops in the order in which they first appear.

    Raises
    ------
    ValueError
        With the line and the cause, if a row cannot be read or the table could mean two things.

    Examples
    --------
    >>> from pathlib import Path
    >>> from sunpy_wtmm import data, read_tracings
    >>> _ = Path("clicks.csv").write_text("loop;x;y\n1;10,5;20\n1;40,5;60\n")
    >>> read_tracings("clicks.csv", data.simulated_region().map).summary["length"].round()
    <Quantity [30.] arcsec>
    """
    geometry = Geometry.of_map(smap)
    if origin not in (None, 0, 0.5, 1):
        raise ValueError(f"origin must be 0, 0.5 or 1, not {origin!r}.")
    if columns is not None and (
        isinstance(columns, str) or len(columns) not in (2, 3) or len(set(columns)) < len(columns)
    ):
        raise ValueError(
            f'columns must be those of loop, x and y, as in ("id", "u", "v") or (2, 0, 1), not {columns!r}.'
        )
    path = Path(path).expanduser()
    tracing = read_point_table(path, columns, smap.meta)
    origin = tracing.origin if origin is None else origin
    points = np.concatenate([np.empty((0, 2)), *tracing.loops])
    unit = _unit_of(tracing, points, geometry, path) if unit is None else _checked_unit(unit)
    if unit != u.pix and not geometry.is_on_sky:
        raise ValueError(f"{path} holds angles on the sky, but the Map is not helioprojective. Pass one that is.")
    pixels = _in_pixels(points, unit, geometry)
    if unit == u.pix:
        pixels = pixels - origin
        pixels[:, 1] = geometry.shape[0] - 1 - pixels[:, 1] if y_down else pixels[:, 1]
    if not np.isfinite(pixels).all():
        raise ValueError(f"Read in {unit}, some points of {path} have no place in this Map. {SAY_UNIT}")
    if outside := np.count_nonzero(~_is_inside(pixels, geometry)):
        warnings.warn(
            f"{outside} of the {len(pixels)} points in {path} lie outside the image of {geometry.shape[1]} x "
            f"{geometry.shape[0]} pixels. Check that this is the Map that was traced, cropped and binned alike.",
            WTMMWarning,
            stacklevel=2,
        )
    if unit == u.pix:
        _check_way_up(pixels, np.asarray(smap.data), path, bool(y_down))
    curves = Curves(starts_from_sizes([len(loop) for loop in tracing.loops]), {"x": pixels[:, 0], "y": pixels[:, 1]})
    if doubt := tracing.doubt or _disorder(curves, path):
        warnings.warn(doubt, WTMMWarning, stacklevel=2)
    settings = {
        "source": path.name,
        "origin": 0.5 if origin == 0.5 else int(origin),
        "unit": str(unit),
        "y_down": bool(y_down),
    }
    return LoopSet(curves, geometry, {"method": "read_tracings", **settings})


def _disorder(curves: Curves, path: Path) -> str | None:
    """Tell of the first loop whose points were clicked or sorted out of order."""
    for index in range(len(curves)):
        points = curves.xy(index)
        if np.linalg.norm(np.diff(points, axis=0), axis=1).max(initial=0) < TELLING_STEP:
            continue
        telling = thinned(points, TELLING_STEP)
        if (turn := doubling_back(points[telling])) is not None:
            return (
                f"Loop {index} of {path} doubles back at its point {telling[turn]}, both counted from 0. "
                "Put its points in order along it, and look for one that is mistyped."
            )
    return None


def _check_way_up(pixels: np.ndarray, image: np.ndarray, path: Path, y_down: bool) -> None:
    """Warn of the two mistakes that no table shows, but the image does."""
    x, y = pixels.T
    others = {
        f"upside down. Pass y_down={not y_down}": np.column_stack([x, len(image) - 1 - y]),
        "with x and y exchanged. Put them in the other order with columns=": np.column_stack([y, x]),
    }
    for cure, points in others.items():
        if fits_better(image, points, instead_of=pixels):
            message = f"The points of {path} do not lie on this image's loops, but they would {cure}."
            warnings.warn(message, WTMMWarning, stacklevel=3)


def _checked_unit(unit: u.UnitBase | str) -> u.UnitBase:
    known = u.Unit(unit_named(unit) or unit if isinstance(unit, str) else unit, parse_strict="silent")
    if known != u.pix and not known.is_equivalent(u.arcsec):
        raise ValueError(f"unit must be pixels or a unit of angle, not {unit!r}.")
    return known


def _unit_of(tracing: Tracing, points: np.ndarray, geometry: Geometry, path: Path) -> u.UnitBase:
    """Take the unit that the table states or, if the points then fit the image, the usual one for its names."""
    if len(tracing.stated_units) > 1:
        raise ValueError(f"{path} gives x and y in {' and '.join(sorted(tracing.stated_units))}. {SAY_UNIT}")
    for stated in tracing.stated_units:
        if stated not in map(str, UNITS):
            raise ValueError(f"{path} gives x and y in {stated!r}. Convert them to pixels or angles. {SAY_UNIT}")
        return u.Unit(stated)
    usual = u.Unit(tracing.usual_unit)
    if len(points) and geometry.is_on_sky and not _fits(points, usual, geometry):
        for other in (u.pix, u.arcsec, u.deg):
            if _fits(points, other, geometry):
                raise ValueError(
                    f"{path} names no unit. Its points fit the image in {other}, not in {usual}. {SAY_UNIT}"
                )
    return usual


def _fits(points: np.ndarray, unit: u.UnitBase, geometry: Geometry) -> bool:
    pixels = _in_pixels(points, unit, geometry)
    return bool(_is_inside(pixels, geometry).mean() > 0.5 and np.ptp(pixels, axis=0).max() > SMALLEST_TRACING)


def _in_pixels(points: np.ndarray, unit: u.UnitBase, geometry: Geometry) -> np.ndarray:
    return points if unit == u.pix or not len(points) else geometry.from_angles(points * unit.to(u.arcsec))


def _is_inside(pixels: np.ndarray, geometry: Geometry) -> np.ndarray:
    return np.all((pixels >= -1) & (pixels <= geometry.shape[::-1]), axis=1)
