"""
A record of where, and in which direction, a new loop may not run.

One byte per pixel says that it is free, that it is a gap, or that a loop already traced runs through it in some
direction. Such a loop may be crossed, but not followed.
"""

import math

import numpy as np

from ..._curves.splines import norm
from ..._runtime.compiled import compiled, inlined

FREE, LOOP, GAP = 0, 1, 255
# A loop's byte is LOOP plus its direction in steps of this many degrees.
DEGREES_PER_CODE = 2
_DIRECTIONS = np.radians((np.arange(256) - LOOP) * DEGREES_PER_CODE)
_COS, _SIN = np.cos(_DIRECTIONS), np.sin(_DIRECTIONS)


@inlined
def occupant(occupancy: np.ndarray, x: float, y: float, cos: float, sin: float, tolerance: float) -> int:
    """Say what a curve in this direction would be running along: FREE, LOOP, or GAP if outside the data."""
    row, column = int(y + 1.5) - 1, int(x + 1.5) - 1
    if not (0 <= row < occupancy.shape[0] and 0 <= column < occupancy.shape[1]):
        return GAP
    code = occupancy[row, column]
    if code == GAP:
        return GAP
    if code == FREE or abs(cos * _SIN[code] - sin * _COS[code]) > tolerance:
        return FREE
    return LOOP


@compiled
def occupy(occupancy: np.ndarray, xs: np.ndarray, ys: np.ndarray, half_widths: np.ndarray) -> None:
    """Mark a strip along a curve as LOOP. Gaps stay as they are."""
    for i in range(1, len(xs)):
        dx, dy = xs[i] - xs[i - 1], ys[i] - ys[i - 1]
        direction = int((math.degrees(math.atan2(dy, dx)) + 360) / DEGREES_PER_CODE + 0.5) % (180 // DEGREES_PER_CODE)
        x, y, length = xs[i] - dx / 2, ys[i] - dy / 2, norm(dx, dy)
        reach = half_widths[i] + length / 2
        for row in range(max(math.ceil(y - reach), 0), min(int(y + reach) + 1, occupancy.shape[0])):
            for column in range(max(math.ceil(x - reach), 0), min(int(x + reach) + 1, occupancy.shape[1])):
                along, across = (column - x) * dx + (row - y) * dy, (row - y) * dx - (column - x) * dy
                # A little more than half the length each way, so that bends leave no cracks.
                inside = abs(along) < 0.6 * length**2 and abs(across) < half_widths[i] * length
                if inside and occupancy[row, column] != GAP:
                    occupancy[row, column] = LOOP + direction
