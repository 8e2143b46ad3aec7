"""
The directional wavelet: a second difference across a smoothed image, averaged along a direction.

It answers to a bright line of about its own width. Its response changes slowly along that line, so steep directions
are computed on one row of each block only, and flat ones likewise on the transposed image.
"""

import itertools
from functools import lru_cache

import numpy as np

from .._runtime.compiled import compiled
from .._runtime.threads import map_on_threads
from .gaussian import window
from .stencils import Stencil, correlate_into, make_stencil

ANGLES = 16
# In σ: the distance from the centre to either flank. Wider is more sensitive, narrower separates neighbours better.
FLANK = 2.2
# In pixels: the σ along the wavelet, and where it is cut off. Longer would no longer fit curved loops.
ALONG, ALONG_REACH = 5.0, 11.0
# Results are kept per square block of this side.
BLOCK = 4
# The side of a tile: small enough for the processor's cache, large enough to keep threads busy. The result does not
# depend on it.
TILE = 512

# The mean along the wavelet takes every second row, which is enough for a smoothed image.
_ROW_STEP = 2
_STEEP = np.arange(ANGLES // 4, 3 * ANGLES // 4)
_FLAT = (_STEEP + ANGLES // 2) % ANGLES
_X, _Y, _ANGLE, _RESPONSE = range(4)


def filter_blocks(image: np.ndarray, sigma: float, threads: int) -> tuple[np.ndarray, np.ndarray]:
    """
    Filter an image that was smoothed by ``sigma`` in all directions.

    Give each block's mean absolute response per direction, and the x, y, angle and size of its largest response.
    """
    rows, columns = (-(-size // BLOCK) for size in image.shape)
    activity, best = np.empty((ANGLES, rows, columns), np.float32), np.empty((4, rows, columns), np.float32)
    upright, transposed = _stencils(FLANK * sigma, False), _stencils(FLANK * sigma, True)
    margin = BLOCK + max(max(a.reach_x + b.reach_x, a.reach_y + _ROW_STEP * b.reach_y) for a, b in upright + transposed)

    def fill(blocks: tuple[slice, ...]) -> None:
        block_y, block_x = blocks
        in_y, in_x = (slice(BLOCK * each.start, BLOCK * each.stop) for each in blocks)
        tile = window(image, in_y, in_x, margin, "even")
        activity[_STEEP, block_y, block_x], steep = _filter_steeply(tile, margin, upright)
        flat_activity, flat = _filter_steeply(tile.T, margin, transposed)
        activity[_FLAT, block_y, block_x] = flat_activity.swapaxes(1, 2)
        flat = flat[[_Y, _X, _ANGLE, _RESPONSE]].swapaxes(1, 2)
        steep[_ANGLE] += _STEEP[0]
        flat[_ANGLE] += _FLAT[0]
        larger = np.where(steep[_RESPONSE] >= flat[_RESPONSE], steep, flat)
        larger[_X] += in_x.start
        larger[_Y] += in_y.start
        larger[_ANGLE] *= np.pi / ANGLES
        best[:, block_y, block_x] = larger

    side = TILE // BLOCK
    spans = ([slice(start, min(start + side, count)) for start in range(0, count, side)] for count in (rows, columns))
    map_on_threads(fill, itertools.product(*spans), threads)
    return activity, best


@lru_cache
def _stencils(flank: float, transposed: bool) -> list[tuple[Stencil, Stencil]]:
    """Give the difference across and the mean along each steep direction, or each flat one as its transpose sees it."""
    pairs = []
    for angle in np.pi / 2 - _FLAT * np.pi / ANGLES if transposed else _STEEP * np.pi / ANGLES:
        cos, sin = np.cos(angle), np.sin(angle)
        across = np.array([-flank, 0, flank])
        most = int(ALONG_REACH * abs(sin) / _ROW_STEP)
        rows = np.arange(-most, most + 1.0)
        along = rows * _ROW_STEP / sin
        weights = np.exp(-0.5 * (along / ALONG) ** 2)
        difference = make_stencil(across * cos, -across * sin, np.array([-0.5, 1, -0.5]))
        pairs.append((difference, make_stencil(rows, along * cos, weights / weights.sum())))
    return pairs


def _filter_steeply(
    tile: np.ndarray, margin: int, stencils: list[tuple[Stencil, Stencil]]
) -> tuple[np.ndarray, np.ndarray]:
    tile = np.ascontiguousarray(tile)
    height, width = (size - 2 * margin for size in tile.shape)
    response = np.empty((len(stencils), height // BLOCK, width), np.float32)
    for out, (across, along) in zip(response, stencils, strict=True):
        ridges = np.empty((height // _ROW_STEP + 2 * along.reach_y, width + 2 * along.reach_x), np.float32)
        top = margin + BLOCK // 2 - _ROW_STEP * along.reach_y - across.reach_y
        correlate_into(ridges, tile, across, top, margin - along.reach_x - across.reach_x, _ROW_STEP)
        correlate_into(out, ridges, along, 0, 0, BLOCK // _ROW_STEP)
    activity = np.empty((len(stencils), height // BLOCK, width // BLOCK), np.float32)
    best = np.empty((4, *activity.shape[1:]), np.float32)
    _summarise(response, activity, best)
    return activity, best


@compiled
def _summarise(response: np.ndarray, activity: np.ndarray, best: np.ndarray) -> None:
    directions, rows, width = response.shape
    peak, where = np.empty(width, np.float32), np.empty(width, np.int32)
    for row in range(rows):
        for x in range(width):
            peak[x], where[x] = -np.inf, 0
        for direction in range(directions):
            values, means = response[direction, row], activity[direction, row]
            for x in range(width):
                where[x] = direction if values[x] > peak[x] else where[x]
                peak[x] = max(values[x], peak[x])
            for column in range(width // BLOCK):
                total = np.float32(0)
                for dx in range(BLOCK):
                    total += abs(values[column * BLOCK + dx])
                means[column] = total * np.float32(1 / BLOCK)
        for column in range(width // BLOCK):
            at = column * BLOCK
            for x in range(at + 1, at + BLOCK):
                at = x if peak[x] > peak[at] else at
            best[_X, row, column], best[_Y, row, column] = at, row * BLOCK + BLOCK // 2
            best[_ANGLE, row, column], best[_RESPONSE, row, column] = where[at], peak[at]
