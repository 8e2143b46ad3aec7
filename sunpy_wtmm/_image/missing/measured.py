"""Which pixels of a Map hold a measurement."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np
from sunpy.map import GenericMap

from ..sample import Sample
from .padding import find_padding
from .saturation import find_saturation

# Scaled integers, stored as float32, come back this close to whole numbers.
WHOLE_TOLERANCE = 0.02
# In pixels: a part of an image is judged with this much around it, so that a plateau within it shows its edge.
CONTEXT = 32

Window = tuple[slice, ...]
WHOLE = np.s_[:, :]


@dataclass(frozen=True)
class Pixels:
    """A Map's data, not to be changed, and what is wrong with which of them."""

    values: np.ndarray
    unusable: np.ndarray
    """Pixels that say nothing of the Sun."""
    clipped: np.ndarray | None
    """Saturated crests, which show where a feature is but not how bright."""
    set_aside: Mapping[str, np.ndarray]
    """The unusable pixels, by cause."""

    @classmethod
    def of(cls, smap: GenericMap, window: Window = WHOLE) -> Self:
        """Go by the Map's own marks first, and then by the values."""
        values, unusable = values_and_marks(smap, window)
        set_aside, clipped = {"NaN, masked or blank": unusable}, None
        if unusable.all():
            return cls(values, unusable, clipped, set_aside)
        if (padding := find_padding(values, unusable)) is not None:
            set_aside["padding of one constant value"] = padding
            unusable = unusable | padding
        if not unusable.all() and (saturation := find_saturation(values, unusable)) is not None:
            set_aside["saturated"], clipped = saturation
            unusable = unusable | saturation.bled
        return cls(values, unusable, clipped, set_aside)

    @property
    def missing(self) -> np.ndarray:
        """The pixels whose value is no measurement."""
        return self.unusable if self.clipped is None else self.unusable | self.clipped

    def causes(self) -> str:
        """Say why pixels are unusable."""
        return " or as ".join(cause for cause, mask in self.set_aside.items() if mask.any())


def measured_values(smap: GenericMap, window: Window | None = None) -> tuple[np.ndarray, np.ndarray]:
    """
    Give a Map's data, not to be changed, and the pixels that are not finite, masked, blank, padding or saturated.

    With a ``window`` of rows and columns, only that part and its surroundings are read.
    """
    spans = [range(size)[part] for size, part in zip(smap.data.shape, window or WHOLE, strict=True)]
    wider = tuple(slice(max(span.start - CONTEXT, 0), span.stop + CONTEXT) for span in spans)
    inner = tuple(
        slice(span.start - part.start, span.stop - part.start) for span, part in zip(spans, wider, strict=True)
    )
    pixels = Pixels.of(smap, wider)
    return pixels.values[inner], pixels.missing[inner]


def values_and_marks(smap: GenericMap, window: Window = WHOLE) -> tuple[np.ndarray, np.ndarray]:
    """Give a Map's data, not to be changed, and the pixels that it marks itself: not finite, masked or blank."""
    if np.shape(smap.mask) not in ((), smap.data.shape):
        raise ValueError(
            f"The Map's mask has shape {np.shape(smap.mask)} but its data {smap.data.shape}. Make them equal."
        )
    data = smap.data[window]
    data = data.compute() if hasattr(data, "compute") else data
    values = np.asarray(np.ma.getdata(data))
    if values.dtype.kind not in "biuf":
        raise TypeError(f"The Map's data must be real numbers, not {values.dtype}. Convert them with astype(float).")
    values = values.astype(values.dtype.newbyteorder("="), copy=False)
    marked = ~np.isfinite(values)
    for mask in (np.asarray(smap.mask)[window] if np.ndim(smap.mask) else smap.mask, np.ma.getmask(data)):
        if mask is not None and np.any(mask):
            marked |= np.asarray(mask, bool)
    if isinstance(smap.meta.get("blank"), Real) and not marked.all():
        marked |= _blank_pixels(values, marked, smap.meta)
    return values, marked


def _blank_pixels(values: np.ndarray, marked: np.ndarray, meta: Any) -> np.ndarray:
    """Find the pixels stored as BLANK, which sunpy scales by BSCALE and BZERO like any other."""
    scale, zero = (float(each) if isinstance(each, Real) else 0.0 for each in (meta.get("bscale"), meta.get("bzero")))
    scale = scale or 1
    blank = zero + scale * meta["blank"]
    # The keyword often outlives arithmetic on the data, after which only a negative value can still mean "no data".
    if blank >= 0:
        stored = (Sample.of(values, marked).values - zero) / scale
        if not np.all(np.abs(stored - np.rint(stored)) < WHOLE_TOLERANCE):
            return marked
    if values.dtype.kind != "f" or (scale, zero) == (1, 0):
        return values == np.float64(blank)
    margin = abs(scale) / 4
    return (values >= np.float64(blank - margin)) & (values <= np.float64(blank + margin))
