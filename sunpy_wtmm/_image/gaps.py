"""Finding the pixels that hold no measurement, and filling them so that filters ring at no rim."""

import numpy as np

from .._wavelets.gaussian import smooth

# Noise never leaves a square of this side perfectly flat.
FLAT_SIDE = 5
# A fill other than 0 or the minimum must cover a corner this large, which is more than a block that JPEG has flattened.
FLAT_CORNER = 9
# Interpolation, as in a rotation, makes the fill ring near the data. As shares of the data's distance from the fill:
# the ringing that still counts as flat, and that which counts as padding within RIM_REACH pixels of a flat area.
FLAT_TOLERANCE, RIM_TOLERANCE, RIM_REACH = 1e-6, 0.02, 14
# Curvature changes sign at 70% of the pixels of noise, and at under 30% of those of a drawn test pattern.
NOISY_SIGN_CHANGES = 0.35
# Gaps narrower than this are bridged by interpolation well enough to count as data.
WIDE_GAP = 3


def mark_padding(values: np.ndarray, missing: np.ndarray) -> None:
    """Add to ``missing`` the flat areas of a fill value in an otherwise noisy image, as in a rotated map's corners."""
    lowest = values[~missing].min() if missing.any() else values.min()
    corners = [values[::y, ::x][:FLAT_CORNER, :FLAT_CORNER] for y in (1, -1) for x in (1, -1)]
    sides = {corner[0, 0]: FLAT_CORNER for corner in corners if (corner == corner[0, 0]).all()}
    sides |= {0: FLAT_SIDE, lowest: FLAT_SIDE}
    padding = np.zeros(values.shape, bool)
    for fill, side in sides.items():
        if not np.isfinite(fill) or np.count_nonzero(values == fill) < side**2:
            continue
        flat, rim = (_near(values, missing, fill, tolerance) for tolerance in (FLAT_TOLERANCE, RIM_TOLERANCE))
        if (flat := shrink(flat, side)).any():
            padding |= grow(rim & grow(flat, side + 2 * RIM_REACH), 5)
    if padding.any() and _is_noisy(values, padding | missing):
        missing |= padding


def _near(values: np.ndarray, missing: np.ndarray, fill: float, tolerance: float) -> np.ndarray:
    if values.dtype.kind != "f":
        return values == fill
    sample = np.s_[:: len(values) // 64 + 1]
    departures = np.abs(values[sample][~missing[sample]].astype(float) - fill)
    allowed = tolerance * np.percentile(departures, 80) if departures.size else 0
    return (values >= fill - allowed) & (values <= fill + allowed)


def _is_noisy(values: np.ndarray, ignored: np.ndarray) -> bool:
    step = max(1, len(values) // 256)
    usable = ~ignored[::step]
    rows = np.where(usable, values[::step], 0).astype(float)
    bends = np.sign(np.diff(rows, 2))
    turns = (bends[:, 1:] * bends[:, :-1])[usable[:, :-3] & usable[:, 1:-2] & usable[:, 2:-1] & usable[:, 3:]]
    return bool(turns.size) and bool(np.mean(turns < 0) > NOISY_SIGN_CHANGES)


def grow(mask: np.ndarray, side: int) -> np.ndarray:
    """Dilate by a square of odd side. Shifted slices do this several times faster than `scipy.ndimage`."""
    mask = mask.copy()
    for view in (mask, mask.T):
        covered = 0
        while covered < side // 2:
            shift = min(covered + 1, side // 2 - covered)
            before = view.copy(order="K")
            view[shift:] |= before[:-shift]
            view[:-shift] |= before[shift:]
            covered += shift
    return mask


def shrink(mask: np.ndarray, side: int) -> np.ndarray:
    """Erode by a square of odd side."""
    return ~grow(~mask, side)


def wide_gaps(missing: np.ndarray) -> np.ndarray | None:
    """Leave out the dead pixels and single rows that interpolation repairs."""
    cores = shrink(missing, WIDE_GAP)
    return grow(cores, WIDE_GAP + 2) & missing if cores.any() else None


def fill_gaps(image: np.ndarray, missing: np.ndarray) -> None:
    """Replace missing pixels in place by a mean of their surroundings, taken more widely the deeper they lie."""
    image[missing] = 0
    np.copyto(image, _local_mean(image, (~missing).astype(np.float32)), where=missing)


def _local_mean(weighted: np.ndarray, weight: np.ndarray) -> np.ndarray:
    if min(weight.shape) <= 2:
        return np.full(weight.shape, weighted.sum() / weight.sum(), np.float32)
    weighted, weight = smooth(weighted, 1.0), smooth(weight, 1.0)
    wider = _doubled(_local_mean(weighted[::2, ::2], weight[::2, ::2]), weight.shape)
    # The wider mean takes over where the near one rests on less than this much weight.
    doubt = np.float32(0.02)
    wider *= doubt
    wider += weighted
    weight += doubt
    wider /= weight
    return wider


def _doubled(image: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    for axis in (0, 1):
        image = np.repeat(image, 2, axis)
        view = np.moveaxis(image, axis, 0)
        view[1:-1:2] += view[2::2]
        view[1:-1:2] /= 2
    return np.ascontiguousarray(image[: shape[0], : shape[1]])
