"""
The directional wavelet: a second difference across a smoothed image, averaged along a direction.

It answers to a bright line of about its own width. Its response changes slowly along that line, so steep directions
are computed on one row of each block only, and flat ones likewise on the transposed image.
"""

import itertools
from functools import lru_cache

import numpy as np

from .._runtime.compiled import compiled, internal
from .._runtime.threads import map_on_threads
from .gaussian import mirrored
from .stencils import Stencil, correlate_into, make_stencil, one_of, stacked

ANGLES = 16
# In σ: the distance from the centre to either flank. Wider is more sensitive, narrower separates neighbours better.
FLANK = 2.2
# In pixels: the σ along the wavelet, and where it is cut off. Longer would no longer fit curved loops.
ALONG, ALONG_REACH = 5.0, 11.0
# Results are kept per square block of this side.
BLOCK = 4
# In blocks: the side of a tile, which fits the processor's cache. The result does not depend on it.
TILE = 96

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
    best[_RESPONSE] = -np.inf

    def fill(corner: tuple[int, int]) -> None:
        size = min(TILE, rows - corner[0]), min(TILE, columns - corner[1])
        for is_transposed in (False, True):
            _filter_tile(image, corner, size, is_transposed, *_stencils(FLANK * sigma, is_transposed), activity, best)

    map_on_threads(fill, itertools.product(range(0, rows, TILE), range(0, columns, TILE)), threads)
    return activity, best


@lru_cache
def _stencils(flank: float, transposed: bool) -> tuple[Stencil, Stencil]:
    """Give the differences across and the means along the steep directions; or the flat ones, transposed."""
    differences, means = [], []
    for angle in np.pi / 2 - _FLAT * np.pi / ANGLES if transposed else _STEEP * np.pi / ANGLES:
        cos, sin = np.cos(angle), np.sin(angle)
        across = np.array([-flank, 0, flank])
        most = int(ALONG_REACH * abs(sin) / _ROW_STEP)
        rows = np.arange(-most, most + 1.0)
        along = rows * _ROW_STEP / sin
        weights = np.exp(-0.5 * (along / ALONG) ** 2)
        differences.append(make_stencil(across * cos, -across * sin, np.array([-0.5, 1, -0.5])))
        means.append(make_stencil(rows, along * cos, weights / weights.sum()))
    return stacked(differences), stacked(means)


@compiled
def _filter_tile(
    image: np.ndarray,
    first_block: tuple[int, int],
    size: tuple[int, int],
    is_transposed: bool,
    across: Stencil,
    along: Stencil,
    activity: np.ndarray,
    best: np.ndarray,
) -> None:
    """Enter half of the directions for one tile, whose size is in blocks."""
    (row, column), (rows, columns) = first_block, size
    margin = BLOCK + max(across.reach_x + along.reach_x, across.reach_y + _ROW_STEP * along.reach_y)
    corner, shape = (BLOCK * row - margin, BLOCK * column - margin), (BLOCK * rows, BLOCK * columns)
    tile = _cut_out(image, corner, (shape[0] + 2 * margin, shape[1] + 2 * margin), is_transposed)
    means, peaks, directions = _filter_steeply(tile, margin, across, along)

    angles = _FLAT if is_transposed else _STEEP
    for i in range(len(peaks)):
        for j in range(means.shape[2]):
            at = j * BLOCK
            for other in range(at + 1, at + BLOCK):
                at = other if peaks[i, other] > peaks[i, at] else at
            middle = i * BLOCK + BLOCK // 2
            x, y = (middle, at) if is_transposed else (at, middle)
            x, y = x + BLOCK * column, y + BLOCK * row
            if peaks[i, at] > best[_RESPONSE, y // BLOCK, x // BLOCK]:
                for k, value in enumerate((1.0 * x, 1.0 * y, angles[directions[i, at]] * np.pi / ANGLES)):
                    best[k, y // BLOCK, x // BLOCK] = value
                best[_RESPONSE, y // BLOCK, x // BLOCK] = peaks[i, at]
    for k in range(len(means)):
        for i in range(rows):
            for j in range(columns):
                activity[angles[k], row + i, column + j] = means[k, j, i] if is_transposed else means[k, i, j]


@internal
def _cut_out(image: np.ndarray, corner: tuple[int, int], shape: tuple[int, int], is_transposed: bool) -> np.ndarray:
    """Copy a part of an image that is mirrored at its borders."""
    tile = np.empty((shape[1], shape[0]) if is_transposed else shape, np.float32)
    columns = np.empty(shape[1], np.uint32)
    for x in range(shape[1]):
        columns[x] = mirrored(corner[1] + x, image.shape[1])
    for y in range(shape[0]):
        source = image[mirrored(corner[0] + y, len(image))]
        for x in range(shape[1]):
            tile[(x, y) if is_transposed else (y, x)] = source[columns[x]]
    return tile


@internal
def _filter_steeply(tile: np.ndarray, margin: int, across: Stencil, along: Stencil) -> tuple[np.ndarray, ...]:
    """Give each direction's mean absolute response per block, and the largest response and its direction per pixel."""
    rows, width = (len(tile) - 2 * margin) // BLOCK, tile.shape[1] - 2 * margin
    ridges = np.empty((rows * BLOCK // _ROW_STEP + 2 * along.reach_y, width + 2 * along.reach_x), np.float32)
    response, peaks = np.empty((rows, width), np.float32), np.zeros((rows, width), np.float32)
    directions, means = np.zeros((rows, width), np.int32), np.empty((ANGLES // 2, rows, width // BLOCK), np.float32)
    top = margin + BLOCK // 2 - _ROW_STEP * along.reach_y - across.reach_y
    left = margin - along.reach_x - across.reach_x
    # Numba would compile correlate_into once more for each literal number.
    zero, every_second = int(np.int64(0)), int(np.int64(_ROW_STEP))
    for k in range(len(means)):
        correlate_into(ridges, tile, one_of(across, k), top, left, every_second)
        correlate_into(response, ridges, one_of(along, k), zero, zero, BLOCK // every_second)
        for y in range(rows):
            for x in range(width):
                # Written without a branch, so that the processor takes many pixels at once.
                value, peak = response[y, x], peaks[y, x]
                directions[y, x] = max(directions[y, x], np.int32(np.int32(k) * (value > peak)))
                peaks[y, x] = max(value, peak)
            for block in range(width // BLOCK):
                total = np.float32(0)
                for x in range(BLOCK):
                    total += abs(response[y, np.uint64(block * BLOCK + x)])
                means[k, y, block] = total * np.float32(1 / BLOCK)
    return means, peaks, directions
