"""Growing and shrinking masks, and filling the pixels without a measurement so that filters ring at no edge."""

import numpy as np

from ..._wavelets.gaussian import smooth

# Gaps narrower than this are bridged by interpolation well enough to count as data.
WIDE_GAP = 3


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
