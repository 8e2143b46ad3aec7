"""Finding the pixels that were given a constant for lack of data, as in a rotated map's corners or a lost packet."""

import numpy as np
from scipy import ndimage

from ..sample import Sample, is_noisy
from .gaps import grow, shrink

# Noise never leaves a square of this side perfectly flat.
FLAT_SIDE = 5
# A fill other than 0 or the minimum must cover a corner this large, which is more than a block that JPEG has flattened.
FLAT_CORNER = 9
# Interpolation, as in a rotation, makes the fill ring near the data. As shares of the data's distance from the fill:
# the ringing that still counts as flat, and that which counts as padding within RIM_REACH pixels of a flat area.
FLAT_TOLERANCE, RIM_TOLERANCE, RIM_REACH = 1e-6, 0.02, 14
# Padding ends in a clean line. Data that were clipped, or that count few photons, fray into specks of the same value.
# An area is frayed if they make up this share of the pixels around it: for the lowest value, and for one that rounded
# noise about it takes by chance as well.
FRAYED_FLOOR, FRAYED_LEVEL = 0.04, 0.3
# Ringing is no speck: it passes FRAY_TOLERANCE only in the first FRAY_NEAR pixels. Specks count up to FRAY_FAR.
FRAY_TOLERANCE, FRAY_NEAR, FRAY_FAR = 1e-3, 4, 9
# Fraying is judged on a grid of about this many rows, but one fine enough to keep a widened area whole.
FRAY_ROWS, COARSEST_STEP = 512, 4


def find_padding(values: np.ndarray, missing: np.ndarray) -> np.ndarray | None:
    """Find the pixels that hold a fill value in an otherwise noisy image."""
    lowest = values[~missing].min() if missing.any() else values.min()
    corners = [values[::y, ::x][:FLAT_CORNER, :FLAT_CORNER] for y in (1, -1) for x in (1, -1)]
    sides = {corner[0, 0]: FLAT_CORNER for corner in corners if (corner == corner[0, 0]).all()}
    sides |= {0: FLAT_SIDE, lowest: FLAT_SIDE}
    padding = np.zeros(values.shape, bool)
    for fill, side in sides.items():
        is_fill = values == fill
        count = np.count_nonzero(is_fill) if np.isfinite(fill) else 0
        if count > 1 and fill == lowest and _stands_apart(values, missing | is_fill, fill):
            padding |= is_fill
        if count >= side**2:
            padding |= _flat_areas(values, missing, fill, side, FRAYED_FLOOR if fill == lowest else FRAYED_LEVEL)
    return padding if padding.any() and is_noisy(values, padding | missing) else None


def _stands_apart(values: np.ndarray, others: np.ndarray, lowest: float) -> bool:
    """Recognise a mark for "no data", such as -999, by a gap above it that is wider than the data's own spread."""
    if others.all():
        return False
    sample = Sample.of(values, others)
    bar = float(lowest) + sample.at(0.9) - sample.at(0.1)
    return float(lowest) < bar < sample.at(0) and not np.any((values <= bar) & ~others)


def _flat_areas(values: np.ndarray, missing: np.ndarray, fill: float, side: int, most_specks: float) -> np.ndarray:
    cores = shrink(_near(values, missing, fill, FLAT_TOLERANCE), side)
    if not cores.any():
        return cores
    level = _near(values, missing, fill, FRAY_TOLERANCE)
    flat = grow(shrink(level, side) if values.dtype.kind == "f" else cores, side + 2 * FRAY_NEAR)
    step = min(len(values) // FRAY_ROWS or 1, COARSEST_STEP)
    grid = np.s_[::step, ::step]
    # JPEG smooths a floor's specks into the next whole number.
    is_fill = np.abs(values[grid].astype(float) - fill) <= (values.dtype == np.uint8)
    unfrayed = _unfrayed(flat[grid], is_fill, ~level[grid] & ~missing[grid], missing[grid], most_specks, step)
    if not (unfrayed & cores[grid]).any():
        return np.zeros_like(cores)
    cores &= unfrayed.repeat(step, axis=1).repeat(step, axis=0)[: cores.shape[0], : cores.shape[1]]
    return grow(_near(values, missing, fill, RIM_TOLERANCE) & grow(cores, side + 2 * RIM_REACH), 5)


def _near(values: np.ndarray, missing: np.ndarray, fill: float, tolerance: float) -> np.ndarray:
    if values.dtype.kind != "f":
        return values == fill
    allowed = tolerance * np.percentile(np.abs(Sample.of(values, missing).values - fill), 80)
    return (values >= fill - allowed) & (values <= fill + allowed)


def _unfrayed(
    flat: np.ndarray, is_fill: np.ndarray, is_data: np.ndarray, missing: np.ndarray, most_specks: float, step: int
) -> np.ndarray:
    """Mark the flat areas with few specks: of their own value about them, or of data within them."""
    widened = grow(flat, 2 * ((FRAY_FAR - FRAY_NEAR) // step) + 1)
    around = widened & ~flat & ~missing
    specks = (around & is_fill) | (shrink(flat, 2 * (FRAY_FAR // step) + 1) & is_data)
    labels, count = ndimage.label(widened)
    speck_counts, sizes = (np.bincount(labels[mask], minlength=count + 1) for mask in (specks, around))
    return (speck_counts <= most_specks * sizes)[labels]
