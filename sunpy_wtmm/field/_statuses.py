"""Why a curve has no field line, or its line no length."""

import numpy as np

from .._curves import starts_from_sizes
from ._fitting.lines import Line
from ._fitting.pieces import Pieces
from ._model.magnetogram import Magnetogram
from ._model.potential import Surface

# A line fits if it keeps, on the whole, within this many errors of its curve or this share of the curve's length...
MISS_IN_ERRORS, MISS_SHARE = 10.0, 0.05
# ...and the region's field runs within this angle of the curve. A random direction is 45° off.
WORST_MISALIGNMENT = np.radians(40)
# A line has left the magnetogram if a foot has, or this share of it: less may be a few missing pixels.
MOST_UNCOVERED = 0.1

FITTED, NO_FIT, NO_CURVE, BEYOND = "ok", "no field line fits", "the curve has no length", "beyond the magnetogram"
OPEN, LEAVES_MAGNETOGRAM, LEAVES_REGION = "open", "leaves the magnetogram", "leaves the region"


def statuses_before_fit(pieces: Pieces, magnetogram: Magnetogram) -> np.ndarray:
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


def statuses_of_lines(lines: list[Line], pieces: Pieces, surface: Surface, magnetogram: Magnetogram) -> list[str]:
    points = [line.path.points for line in lines]
    starts = starts_from_sizes([len(each) for each in points])[1:-1]
    covered = np.split(magnetogram.covers(np.concatenate(points)), starts)
    is_in_region = surface.covers(np.array([each[[0, -1]] for each in points]))
    allowed = np.maximum(MISS_IN_ERRORS * pieces.errors.min(axis=1), MISS_SHARE * pieces.lengths)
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
