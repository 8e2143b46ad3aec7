"""The picture of a search for oscillations."""

from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable, Row
from matplotlib.figure import Figure
from sunpy.map import GenericMap

from .._geometry import Geometry, carry
from ..loopset import LoopSet
from ..tracking import Motion
from ._images import show_image

# So many loops, those least likely to be still, have their motion drawn.
PANELS = 4
STILL_COLOUR = "lightsteelblue"


def oscillations_figure(smap: GenericMap, loops: LoopSet, motions: list[Motion], table: QTable) -> Figure:
    """Show the loops that oscillate on their image and, beside it, the motion and the fit of the clearest."""
    found = table[table["significant"]]
    found = found[np.argsort(found["false_alarm_probability"], kind="stable")]
    panels = min(len(found), PANELS)
    figure = Figure(figsize=(14 if panels else 7, 7), layout="constrained")
    grid = figure.add_gridspec(max(panels, 2), 2 if panels else 1)
    geometry = Geometry.of_map(smap)
    image = show_image(smap, figure.add_subplot(grid[:, 0], projection=geometry.wcs))
    image.set_title(f"{image.get_title()}: oscillations in {len(found)} of {len(table)} loops", parse_math=False)
    loops.plot(image, color=STILL_COLOUR, linewidth=0.5)

    for rank, row in enumerate(found):
        motion, colour = motions[row["loop"]], f"C{1 + rank % 6}"
        section = int(np.argmin(np.abs(motion.distance - row["distance"])))
        loops[[row["loop"]]].plot(image, color=colour, linewidth=1.5)
        x, y = carry(motion.coords[section], geometry)
        image.plot(x, y, "o", color=colour, fillstyle="none", scalex=False, scaley=False)
        image.annotate(str(row["loop"]), (x, y), (6, 6), textcoords="offset points", color=colour, weight="bold")
        if rank < panels:
            _draw_wave(figure.add_subplot(grid[rank, 1]), motion, section, row, colour)
    if panels:
        figure.axes[-1].set_xlabel(f"Time since {motions[0].times[0].isot} [s]")
    return figure


def _draw_wave(axes: Any, motion: Motion, section: int, row: Row, colour: str) -> None:
    seconds = (motion.times - motion.times[0]).sec
    start, stop = ((row[name] - motion.times[0]).sec for name in ("start", "stop"))
    values, errors = (each[:, section].to_value(u.Mm) for each in (motion.displacement, motion.error))

    def wave(times: np.ndarray) -> np.ndarray:
        age = (times - start) * u.s
        angle = age / row["period"] * u.cycle + row["phase"]
        return (row["amplitude"] * np.exp(-age / row["damping_time"]) * np.cos(angle)).to_value(u.Mm)

    # A millisecond covers the rounding of the two times.
    during = np.isfinite(values) & (seconds > start - 1e-3) & (seconds < stop + 1e-3)
    axes.errorbar(seconds, values, errors, fmt=".", color="0.3", linewidth=0.5)
    if during.sum() > 2:
        trend = np.polynomial.Polynomial.fit(seconds[during], values[during] - wave(seconds[during]), 2)
        fine = np.linspace(start, stop, 10 * len(seconds))
        axes.plot(fine, wave(fine) + trend(fine), color=colour)
    period = f"{row['period'].value:.4g} ± {row['period_error']:.2g}"
    title = f"Loop {row['loop']}: period {period}, false-alarm probability {row['false_alarm_probability']:.1g}"
    axes.set(title=title, ylabel="Displacement [Mm]")
