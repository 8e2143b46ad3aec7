"""Which curves end where the data do, so that their loops go on unseen."""

from dataclasses import replace

import numpy as np
from sunpy.map import GenericMap

from .._curves import Curves
from .clean import CleanImage
from .missing.gaps import wide_gaps
from .missing.measured import CONTEXT, Pixels

# In pixels: a curve that ends this near the image's border, its padding or a wide hole goes on beyond it.
REACH = 3
_AROUND = np.argwhere(np.ones((2 * REACH + 1,) * 2)) - REACH


def noting_cuts(curves: Curves, image: CleanImage | GenericMap) -> Curves:
    """Add the per-curve column ``_cut`` to curves that were traced in an image."""
    rows = np.concatenate([curves.starts[:-1], curves.starts[1:] - 1])
    x, y = (curves.per_point[name][rows] for name in "xy")
    if isinstance(image, CleanImage):
        ends = np.column_stack(image.from_map_pixels(x, y))
        is_cut = _near_no_data(ends, image.gaps, image.array.shape)
    else:
        is_cut = np.array([_near_no_data_in(image, end) for end in np.column_stack([x, y])], bool)
    return replace(curves, per_curve={**curves.per_curve, "_cut": is_cut.reshape(2, -1).any(axis=0)})


def _near_no_data_in(smap: GenericMap, point: np.ndarray) -> bool:
    low = np.maximum(point.astype(int) - CONTEXT, 0)
    high = low + 2 * CONTEXT
    unusable = Pixels.of(smap, np.s_[low[1] : high[1], low[0] : high[0]]).unusable
    return bool(_near_no_data((point - low)[None], wide_gaps(unusable), unusable.shape)[0])


def _near_no_data(points: np.ndarray, gaps: np.ndarray | None, shape: tuple[int, ...]) -> np.ndarray:
    around = np.rint(points).astype(int)[:, None] + _AROUND
    inside = np.clip(around, 0, np.subtract(shape[::-1], 1))
    is_near = (around != inside).any(axis=(1, 2))
    return is_near if gaps is None else is_near | gaps[inside[..., 1], inside[..., 0]].any(axis=1)
