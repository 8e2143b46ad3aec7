"""Telling a mask from a label image, and both from an image of the Sun."""

import numpy as np
from skimage import measure

# Curves leave most of an image empty.
FULLEST = 0.75
# Gaps cut a label into a few parts. A grey level falls into hundreds, or into several that all touch other levels.
MOST_PARTS, MOST_TOUCHING_PARTS = 300, 2
_CURE = "Pass a Map of whole numbers with 0 as the background, or a mask such as Map(smap.data > level, smap.meta)."


def as_labels(values: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Give booleans if the image has two values, and otherwise its labels as integers. ``missing`` is background."""
    known = values[~missing] if missing.any() else values
    if not known.size:
        return np.zeros(values.shape, bool)
    lowest, highest = known.min(), known.max()
    if lowest == highest or np.all((known == lowest) | (known == highest)):
        background = 0 if lowest == highest or highest == 0 else lowest
        return _checked_cover((values != background) & ~missing)

    if lowest < 0:
        raise ValueError(f"The Map holds no labels: it has negative values, down to {lowest:g}. {_CURE}")
    if values.dtype.kind == "f" and (highest >= 2.0**63 or np.any(known != np.rint(known))):
        raise ValueError(f"The Map holds no labels: its values are not whole numbers. {_CURE}")
    labels = _checked_cover(np.where(missing, 0, values).astype(np.int64))
    if _are_grey_levels(labels):
        raise ValueError(f"The Map holds no labels: each value is scattered, like the counts in an image. {_CURE}")
    return labels


def _checked_cover(labels: np.ndarray) -> np.ndarray:
    share = np.count_nonzero(labels) / labels.size
    if share > FULLEST:
        raise ValueError(
            f"The Map holds no labels of curves: only {1 - share:.0%} of it is background. {_CURE} "
            "If the curves are the lowest value, invert the mask."
        )
    return labels


def _are_grey_levels(labels: np.ndarray) -> bool:
    values = labels[labels > 0]
    count, parts = len(np.unique(values)), measure.label(labels, return_num=True)[1]
    touching = sum(np.count_nonzero((a != b) & (a > 0) & (b > 0)) for a, b in _neighbours(labels))
    is_scattered = parts > min(MOST_TOUCHING_PARTS * count, len(values) / 2)
    return bool(parts > MOST_PARTS * count or (is_scattered and touching > len(values) / 2))


def _neighbours(image: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    return [(image[1:], image[:-1]), (image[:, 1:], image[:, :-1])]
