"""Loops that a person or another program traced."""

import warnings
from pathlib import Path

import numpy as np
from sunpy.map import GenericMap

from ._curves import Curves
from ._geometry import Geometry
from ._io import PathLike
from ._io.point_tables import read_point_table
from .exceptions import WTMMWarning
from .loopset import LoopSet

__all__ = ["read_tracings"]


def read_tracings(path: PathLike, smap: GenericMap, *, origin: int = 0) -> LoopSet:
    r"""
    Read a text table of loop number, x and y in pixels: a manual tracing, or the output of OCCULT.

    Fields may be separated by commas, semicolons, tabs or spaces, and numbers may have decimal commas. Titles,
    comments, blank rows and further columns are passed over, and any encoding and line end is accepted. A header that
    names ``x`` and ``y`` says which columns to use; otherwise they are the first three.

    Parameters
    ----------
    path : str or `~pathlib.Path`
        The table, with each loop's points in order along it.
    smap : `~sunpy.map.GenericMap`
        The image that was traced.
    origin : {0, 1}, optional
        The coordinate of the centre of the first pixel: 0 in Python and IDL, 1 in FITS and DS9.

    Returns
    -------
    `~sunpy_wtmm.LoopSet`
        The loops in the order in which they first appear.

    Raises
    ------
    ValueError
        With the line and the cause, if a row cannot be read or could mean two things.

    Examples
    --------
    >>> from pathlib import Path
    >>> from sunpy_wtmm import data, read_tracings
    >>> _ = Path("clicks.csv").write_text("loop;x;y\n1;10,5;20\n1;40,5;60\n")
    >>> read_tracings("clicks.csv", data.simulated_region().map).summary["length"].round()
    <Quantity [30.] arcsec>
    """
    geometry = Geometry.of_map(smap)
    if origin not in (0, 1):
        raise ValueError(f"origin must be 0 or 1, not {origin!r}.")
    path = Path(path).expanduser()
    curves = Curves.from_xy([points - origin for points in read_point_table(path)])
    (rows, columns), x, y = geometry.shape, curves.per_point["x"], curves.per_point["y"]
    if outside := np.count_nonzero((x < -1) | (x > columns) | (y < -1) | (y > rows)):
        warnings.warn(
            f"{outside} of the {len(x)} points in {path} lie outside the image of {columns} x {rows} pixels. "
            "Check that this is the Map that was traced, with the same cropping and binning.",
            WTMMWarning,
            stacklevel=2,
        )
    return LoopSet(curves, geometry, {"method": "read_tracings", "source": path.name, "origin": int(origin)})
