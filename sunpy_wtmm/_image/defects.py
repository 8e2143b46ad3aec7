"""Repairing what the detector added: particle hits, and bad rows and columns."""

import numpy as np

from .._compiled import compiled

# A hit lies further from the middle of its ring's range than this many times that range.
SPIKE_CONTRAST = 1.5
# A row is judged in stretches of this many pixels, half overlapping.
STRETCH = 48
# The share of a stretch in which a bad row lies beyond both neighbours. Chance gives a third.
BAD_SHARE = 0.8
# The rows beside a loop share its light: even the sharpest lifts them by more than this share of its own excess.
LEAKAGE = 0.15


def repair_defects(image: np.ndarray) -> tuple[np.ndarray, list[int], list[int]]:
    """Give a copy of the image without features sharper than a telescope can make, and its bad rows and columns."""
    repaired = image.copy()
    _remove_spikes(image, repaired)
    return repaired, _repair_rows(repaired), _repair_rows(repaired.T)


def _repair_rows(image: np.ndarray) -> list[int]:
    suspects = zip(*_suspect_stretches(image), strict=True)
    return sorted({int(y) for y, x in suspects if _repair_stretch(image[y - 2 : y + 3, x : x + STRETCH])})


@compiled
def _remove_spikes(image: np.ndarray, out: np.ndarray) -> None:
    """Level pixels far outside the range of the ring two pixels away, which any line through them would cross."""
    height, width = image.shape
    low, high = np.empty(width - 4, np.float32), np.empty(width - 4, np.float32)
    for y in range(2, height - 2):
        for x in range(width - 4):
            low[x] = high[x] = image[y, x]
        for dy in range(5):
            for dx in range(0, 5, 1 if dy in (0, 4) else 4):
                ring = image[y - 2 + dy, dx:]
                for x in range(width - 4):
                    low[x], high[x] = min(low[x], ring[x]), max(high[x], ring[x])
        for x in range(width - 4):
            middle, spread = (low[x] + high[x]) / 2, high[x] - low[x]
            if abs(image[y, x + 2] - middle) > SPIKE_CONTRAST * spread:
                out[y, x + 2] = middle


def _suspect_stretches(image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """List the rows and first columns of stretches that lie mostly above, or mostly below, both their neighbours."""
    half = STRETCH // 2
    above, row, below = image[1:-3], image[2:-2], image[3:-1]
    suspect = False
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
