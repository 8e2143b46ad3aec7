"""Drawing curves on any solar image."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.visualization.wcsaxes import WCSAxes
from matplotlib.cbook import normalize_kwargs
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke
from scipy.spatial.distance import cdist

from ._geometry import Geometry, carry

# Steps of the golden ratio round the colour circle keep any few neighbours far apart.
GOLDEN_RATIO = 0.618034
# Numbers keep this share of the plot's size apart.
NUMBER_ROOM = 0.05
NUMBER_STYLE: dict[str, Any] = {
    "fontsize": "small",
    "fontweight": "bold",
    "ha": "center",
    "va": "center",
    "clip_on": True,
    "path_effects": [withStroke(linewidth=2.5, foreground="black")],
}


def distinct_colours(count: int) -> np.ndarray:
    """Give bright colours, the same for the same index."""
    return plt.get_cmap("hsv")(np.arange(count) * GOLDEN_RATIO % 1)


def solar_axes(axes: Any, geometry: Geometry | None) -> WCSAxes:
    """Resolve an ``axes`` option: those given, the current ones, or new ones for ``geometry``."""
    if axes is None and plt.get_fignums() and plt.gcf().axes:
        axes = plt.gca()
    if axes is None and geometry is not None:
        rows, columns = geometry.shape
        axes = plt.gcf().add_subplot(projection=geometry.wcs)
        axes.set(xlim=(-0.5, columns - 0.5), ylim=(-0.5, rows - 0.5), aspect=geometry.stretch[1] / geometry.stretch[0])
    if not isinstance(axes, WCSAxes):
        raise TypeError("The axes must have a WCS. Plot a Map first, or make them with plt.subplot(projection=smap).")
    return axes


def draw_curves(
    axes: WCSAxes, coords: SkyCoord, starts: np.ndarray, style: dict[str, Any], numbers: bool = False
) -> LineCollection:
    """Draw the curves that ``starts`` cuts from ``coords``, but not where the Sun hides them."""
    pixels = carry(coords, Geometry(axes.wcs, (0, 0))) if len(coords) else np.empty((0, 2))
    style = {"linewidth": 1.0, **normalize_kwargs(style, LineCollection)}
    if not {"color", "colors", "edgecolor", "array"} & set(style):
        style["color"] = distinct_colours(len(starts) - 1)
    curves = np.split(pixels, starts[1:])[:-1]
    lines = LineCollection(curves, **style)
    axes.add_collection(lines, autolim=False)
    if numbers:
        lines.update_scalarmappable()
        number_curves(axes, curves, np.asarray(lines.get_edgecolor()))
    return lines


def number_curves(axes: WCSAxes, curves: list[np.ndarray], colours: np.ndarray) -> None:
    """Write each curve's index on it, in its colour, as near its middle as the other numbers allow."""
    low, high = np.sort([axes.get_xlim(), axes.get_ylim()]).T
    room, taken = NUMBER_ROOM * (high - low).max(), np.empty((0, 2))
    for index, curve in enumerate(curves):
        shown = curve[((curve > low) & (curve < high)).all(axis=1)]
        if not len(shown):
            continue
        from_middle = np.argsort(np.abs(np.arange(len(shown)) - len(shown) / 2))
        clearance = cdist(shown[from_middle], taken).min(axis=1, initial=room)
        x, y = shown[from_middle[clearance.argmax()]]
        taken = np.vstack([taken, [x, y]])
        # Paler than the curve, since pure blue or red is hard to read on black.
        colour = (colours[index % len(colours)][:3] + 1) / 2
        axes.text(x, y, str(index), color=colour, **NUMBER_STYLE)
