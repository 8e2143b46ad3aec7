"""Cutting off what a tracing has beyond its track's stretch. Where it ran on through a foot, that is another loop."""

from dataclasses import replace

import numpy as np

from ..._curves import Curves
from ..._geometry import Geometry
from .common_view import CommonView, stretches_of

# In points, which are about a pixel apart: a shorter overrun is only the scatter of a loop's end.
SHORTEST_OVERRUN = 20


def cut_at_overruns(curves: Curves, geometries: list[Geometry], solar_rotation: bool) -> tuple[Curves, np.ndarray]:
    """Cut detections, which are sorted by track and then by time. Give the pieces, and which of them are overruns."""
    view = CommonView(geometries, curves.per_curve["frame"], solar_rotation)
    is_overrun = np.zeros(curves.starts[-1], bool)
    for detections, stretch in stretches_of(curves, view).items():
        for index, (before, after) in zip(detections, stretch.overruns, strict=True):
            rows = curves.rows(index)
            if before >= SHORTEST_OVERRUN:
                is_overrun[rows.start : rows.start + before] = True
            if after >= SHORTEST_OVERRUN:
                is_overrun[rows.stop - after : rows.stop] = True

    starts = np.union1d(curves.starts, np.flatnonzero(np.diff(is_overrun)) + 1)
    parents = curves.owners[starts[:-1]]
    per_curve = {name: column[parents] for name, column in curves.per_curve.items()}
    return replace(curves, starts=starts, per_curve=per_curve), is_overrun[starts[:-1]]
