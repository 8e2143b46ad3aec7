"""Drawing values against time and distance."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from astropy.time import Time
from matplotlib.collections import QuadMesh

from ._timing import local_steps


def draw_diagram(
    axes: Any, times: Time, distance: np.ndarray, along: str, values: np.ndarray, style: dict[str, Any]
) -> QuadMesh:
    """Draw a row of values per time, leaving the gaps between frames blank."""
    axes = plt.gca() if axes is None else axes
    axes.set(xlabel=f"Time since {times[0].isot} [s]", ylabel=f"Distance along the {along} [Mm]")
    seconds = (times - times[0]).sec
    usual, is_gap = local_steps(seconds)
    # A blank frame is put one step inside each end of a gap, or one in its middle if it is short.
    gaps = np.flatnonzero(is_gap)
    inside = np.minimum(usual[gaps], np.diff(seconds)[gaps] / 2)
    blanks = np.unique(np.round([seconds[gaps] + inside, seconds[gaps + 1] - inside], 6))
    where = np.searchsorted(seconds, blanks)
    seconds, values = np.insert(seconds, where, blanks), np.insert(values, where, np.nan, axis=0)
    if style.get("shading") == "gouraud":
        return axes.pcolormesh(seconds, distance, values.T, **style)
    return axes.pcolormesh(_cell_edges(seconds), _cell_edges(distance), values.T, **style | {"shading": "flat"})


def about_zero(values: np.ndarray, style: dict[str, Any]) -> dict[str, Any]:
    """Complete a style with colours that are white at 0."""
    if "norm" in style or not np.isfinite(values).any():
        return {"cmap": "RdBu_r"} | style
    limit = np.nanpercentile(np.abs(values), 98)
    return {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit} | style


def _cell_edges(centres: np.ndarray) -> np.ndarray:
    if len(centres) == 1:
        return np.array([0, 2 * centres[0] if centres[0] > 0 else 1])
    padded = np.pad(centres, 1, mode="reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2
