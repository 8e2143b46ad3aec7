"""Repairing what the detector added: particle hits, ripple, and bad rows and columns."""

from functools import reduce

import numpy as np

from .._runtime.threads import map_on_threads
from .ripple import remove_ripple

# A hit lies further from the middle of its ring's range than this many times that range.
SPIKE_CONTRAST = 1.5
# Strips of this size stay in the processor's cache.
STRIP_PIXELS = 60_000
# A row is judged in stretches of this many pixels, half overlapping.
STRETCH = 48
# The share of a stretch in which a bad row lies beyond both neighbours. Chance gives a third.
BAD_SHARE = 0.8
# The rows beside a loop share its light: even the sharpest lifts them by more than this share of its own excess.
LEAKAGE = 0.15


def repair_defects(image: np.ndarray, threads: int) -> tuple[np.ndarray, list[int], list[int]]:
    """Give a copy of the image without features sharper than a telescope can make, and its bad rows and columns."""
    repaired = image.copy()
    remove_spikes(image, repaired, threads)
    remove_ripple(repaired, threads)
    rows, columns = map_on_threads(_suspect_stretches, [repaired, repaired.T], threads)
    return repaired, _repair_rows(repaired, *rows), _repair_rows(repaired.T, *columns)


def _repair_rows(image: np.ndarray, rows: np.ndarray, first_columns: np.ndarray) -> list[int]:
    suspects = zip(rows, first_columns, strict=True)
    return sorted({int(y) for y, x in suspects if _repair_stretch(image[y - 2 : y + 3, x : x + STRETCH])})


def remove_spikes(image: np.ndarray, out: np.ndarray, threads: int = 1) -> None:
    """Level pixels far outside the range of the ring two pixels away, which any line through them would cross."""
    height = max(STRIP_PIXELS // image.shape[1], 8)

    def level(top: int) -> None:
        strip = image[top : top + height + 4]
        low, high = _over_ring(strip, np.minimum), _over_ring(strip, np.maximum)
        middle = (low + high) / 2
        is_spike = np.abs(strip[2:-2, 2:-2] - middle) > SPIKE_CONTRAST * (high - low)
        np.copyto(out[top + 2 : top + len(strip) - 2, 2:-2], middle, where=is_spike)

    map_on_threads(level, range(0, len(image) - 4, height), threads)


def _over_ring(image: np.ndarray, combine: np.ufunc) -> np.ndarray:
    """Combine the 16 pixels on the border of each 5 x 5 square."""
    ends, sides = combine(image[:-4], image[4:]), combine(image[:, :-4], image[:, 4:])
    width = sides.shape[1]
    return reduce(combine, [*(ends[:, k : k + width] for k in range(5)), sides[1:-3], sides[2:-2], sides[3:-1]])


def _suspect_stretches(image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """List the rows and first columns of stretches that lie mostly above, or mostly below, both their neighbours."""
    half = STRETCH // 2
    above, row, below = image[1:-3], image[2:-2], image[3:-1]
    suspect = np.array(False)
    for beyond in ((row > above) & (row > below), (row < above) & (row < below)):
        counts = np.add.reduceat(beyond.view(np.uint8), np.arange(0, row.shape[1], half), axis=1, dtype=np.uint8)
        sizes = np.minimum(STRETCH, row.shape[1] - half * np.arange(counts.shape[1] - 1))
        suspect = suspect | (counts[:, 1:] + counts[:, :-1] >= BAD_SHARE * sizes)
    rows, blocks = np.nonzero(suspect)
    return rows + 2, blocks * half


def _repair_stretch(rows: np.ndarray) -> bool:
    """Interpolate the middle one of five rows, unless its neighbours show that the feature is real."""
    near, far = (rows[1] + rows[3]) / 2, (rows[0] + rows[4]) / 2
    excess, leaked = np.median(rows[2] - far), np.median(near - far)
    is_bad = bool(leaked * excess < LEAKAGE * excess**2)
    if is_bad:
        rows[2] = near
    return is_bad
