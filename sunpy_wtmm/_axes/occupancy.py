"""
A record of where, and in which direction, a new loop may not run.

One byte per pixel says that it is free, that it is a gap, or that a line runs through it in some direction. The line is
a loop already traced, or a barrier such as the limb. Either may be crossed, but not followed.
"""

import math

import numpy as np

from .._curves import cells_at
from .._runtime.compiled import compiled, inlined
from .sampling import norm

FREE, LOOP, BARRIER, GAP = 0, 1, 101, 255
# A line's byte is LOOP or BARRIER plus its direction in steps of this many degrees.
DEGREES_PER_CODE = 2
_DIRECTIONS = np.radians((np.arange(256) - LOOP) % (BARRIER - LOOP) * DEGREES_PER_CODE)
_COS, _SIN = np.cos(_DIRECTIONS), np.sin(_DIRECTIONS)


@inlined
def occupant(occupancy: np.ndarray, x: float, y: float, cos: float, sin: float, tolerance: float) -> int:
    """Say what a curve in this direction would be running along: FREE, LOOP, BARRIER, or GAP if outside the data."""
    row, column = int(y + 1.5) - 1, int(x + 1.5) - 1
    if not (0 <= row < occupancy.shape[0] and 0 <= column < occupancy.shape[1]):
        return GAP
    code = occupancy[row, column]
    if code == GAP:
        return GAP
    if code == FREE or abs(cos * _SIN[code] - sin * _COS[code]) > tolerance:
        return FREE
    return BARRIER if code >= BARRIER else LOOP


@compiled
def occupy(occupancy: np.ndarray, xs: np.ndarray, ys: np.ndarray, half_widths: np.ndarray, kind: int) -> None:
    """Mark a strip along a curve as LOOP or BARRIER, or as FREE again. Gaps and barriers stay as they are."""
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
                if inside and occupancy[row, column] < BARRIER:
                    occupancy[row, column] = FREE if kind == FREE else kind + direction


def share_along_barriers(occupancy: np.ndarray, xs: np.ndarray, ys: np.ndarray, tolerance: float) -> float:
    """Measure how much of a curve runs along barriers."""
    dx, dy = np.diff(xs), np.diff(ys)
    codes = occupancy.flat[cells_at(occupancy.shape, xs[1:] + 0.5, ys[1:] + 0.5)]
    parallel = np.abs(dx * _SIN[codes] - dy * _COS[codes]) < tolerance * np.hypot(dx, dy)
    return float(np.mean(parallel & (codes >= BARRIER) & (codes != GAP)))
