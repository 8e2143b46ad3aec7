"""Values along loops: as colours over an image, and as profiles."""

from collections.abc import Sequence
from typing import Any

import astropy.units as u
import matplotlib.pyplot as plt
import numpy as np
from astropy.visualization.wcsaxes import WCSAxes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize
from sunpy.map import GenericMap

from .._curveset import curves_of
from .._geometry import Geometry
from ..loopset import LoopSet, pixels_in, require_loops
from ._images import show_image

# These span orders of magnitude.
LOGARITHMIC = ("temperature", "density", "emission_measure")
PERCENTILES = (2, 98)
# What `plot_profiles` shows by default: the first of these that the loops have.
USUAL_PROFILES = (("temperature", "density", "width"), ("brightness", "width"))


def plot_loop_values(
    smap: GenericMap, loops: LoopSet, column: str = "temperature", *, axes: Any = None, **style: Any
) -> WCSAxes:
    """
    Draw an image in grey, with loops over it that are coloured by one of their values, and a colour bar.

    Parameters
    ----------
    smap : `~sunpy.map.GenericMap`
        The image.
    loops : `~sunpy_wtmm.LoopSet`
        As from `~sunpy_wtmm.measure_plasma`, `~sunpy_wtmm.measure_loops` or `~sunpy_wtmm.detect_loops`.
    column : str, optional
        A column of the loops' ``samples`` or, failing that, of their ``summary``. Where it is NaN, loops are thin and
        white.
    axes : `~astropy.visualization.wcsaxes.WCSAxes`, optional
        With the image's projection. The default is a new figure.
    **style
        For `~matplotlib.collections.LineCollection`, such as ``cmap``, ``clim`` or ``linewidth``.

    Returns
    -------
    `~astropy.visualization.wcsaxes.WCSAxes`

    Examples
    --------
    >>> from sunpy_wtmm import data, measure_loops, visualization
    >>> region = data.simulated_region(count=5)
    >>> axes = visualization.plot_loop_values(region.map, measure_loops(region.map, region.loops), "brightness")
    """
    require_loops(loops, "loops")
    curves, summary = curves_of(loops), loops.summary
    numeric = [name for name in summary.colnames if summary[name].dtype.kind in "fiub"]
    _require_columns([column], [*curves.per_point, *numeric])
    values = u.Quantity(
        curves.per_point[column] if column in curves.per_point else summary[column][curves.owners], None, float
    )

    axes = show_image(smap, axes)
    loops.plot(axes, color="white", linewidth=0.4, alpha=0.6)
    pixels = pixels_in(loops, Geometry.of_map(smap))
    middles = (values.value[1:] + values.value[:-1]) / 2
    rows = np.flatnonzero((np.diff(curves.owners) == 0) & np.isfinite(middles))
    limits = np.percentile(middles[rows], PERCENTILES) if len(rows) else (1, 10)
    norm = (LogNorm if column in LOGARITHMIC else Normalize)(*limits)
    style = {"cmap": "turbo", "norm": norm, "capstyle": "round", **style}
    lines = LineCollection(list(np.stack([pixels[rows], pixels[rows + 1]], axis=1)), array=middles[rows], **style)
    axes.add_collection(lines, autolim=False)
    bar = axes.figure.colorbar(lines, ax=axes, label=_label(column, values.unit), shrink=0.8)
    if column == "temperature":
        bar.ax.yaxis.set_major_formatter("{x:g}")
        bar.ax.yaxis.set_minor_formatter("{x:g}")
    return axes


def plot_profiles(loops: LoopSet, index: int, columns: Sequence[str] | str | None = None, *, axes: Any = None) -> Any:
    """
    Draw values against the distance along one loop, each with a band of one standard error.

    Parameters
    ----------
    loops : `~sunpy_wtmm.LoopSet`
        As from `~sunpy_wtmm.measure_plasma` or `~sunpy_wtmm.measure_loops`.
    index : int
        Which loop.
    columns : list of str, optional
        Of its ``samples``. The default is temperature, density and width, or else brightness and width. Lower limits
        are dotted, and have no band.
    axes : list of `~matplotlib.axes.Axes`, optional
        One for each column, as from an earlier call. The default is a new figure.

    Returns
    -------
    `numpy.ndarray` of `~matplotlib.axes.Axes`

    Examples
    --------
    >>> from sunpy_wtmm import data, measure_loops, visualization
    >>> region = data.simulated_region(count=5)
    >>> top, bottom = visualization.plot_profiles(measure_loops(region.map, region.loops), 0)
    """
    require_loops(loops, "loops")
    table = loops.samples(index)
    if columns is None:
        columns = next((names for names in USUAL_PROFILES if names[0] in table.colnames), USUAL_PROFILES[-1])
    columns = [columns] if isinstance(columns, str) else list(columns)
    _require_columns(columns, table.colnames)
    if axes is None:
        axes = plt.figure(layout="constrained").subplots(len(columns), sharex=True)
    panels = np.ravel(axes)
    if len(panels) != len(columns):
        raise ValueError(f"There are {len(panels)} axes for {len(columns)} columns. Give one for each.")

    distance = table["distance"].value
    for panel, name in zip(panels, columns, strict=True):
        values = u.Quantity(table[name])
        is_limit = np.asarray(table.columns.get(f"{name}_is_lower_limit", False))
        measured = np.where(is_limit, np.nan, values.value)
        [line] = panel.plot(distance, measured)
        if is_limit.any():
            panel.plot(distance, np.where(is_limit, values.value, np.nan), ":", color=line.get_color())
        if f"{name}_error" in table.colnames:
            error = table[f"{name}_error"].to_value(values.unit)
            panel.fill_between(distance, measured - error, measured + error, color=line.get_color(), alpha=0.3, lw=0)
        panel.set_ylabel(_label(name, values.unit))
    panels[-1].set_xlabel(_label("distance along the loop", table["distance"].unit))
    return panels


def _require_columns(wanted: Sequence[str], known: Sequence[str]) -> None:
    if missing := [name for name in wanted if name not in known]:
        raise ValueError(
            f"The loops have no column {missing[0]!r}, only {', '.join(dict.fromkeys(known))}. "
            "Name one of those, or pass the result of measure_plasma or measure_loops."
        )


def _label(name: str, unit: u.UnitBase) -> str:
    words = name.replace("_", " ").capitalize()
    return words if unit == u.one else f"{words} [{unit:latex_inline}]"
