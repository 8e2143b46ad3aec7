"""What makes images a sequence: one observer, one unit and distinct times."""

import re
import warnings
import zlib
from collections.abc import Iterable, Iterator, Sized
from typing import Any

import numpy as np
from sunpy.map import GenericMap, MapSequence

from .._geometry import Geometry, require_map
from .._runtime.progress import progress_bar
from ..exceptions import WTMMWarning

# So many pixels a side are enough to tell two images apart.
FINGERPRINT_SAMPLES = 64
# DATE alone is when the file was written.
_TIME_KEYWORD = re.compile(r"date[-_].+|t_obs", re.IGNORECASE)


def checked_frames(maps: Iterable[GenericMap]) -> Iterator[tuple[GenericMap, Geometry]]:
    """Yield each Map with its geometry, and stop at the first that does not belong to the sequence."""
    if isinstance(maps, GenericMap | str) or not isinstance(maps, Iterable | MapSequence):
        raise TypeError(f"maps must be a MapSequence or an iterable of Maps, not {type(maps).__name__}.")
    seen: dict[str, tuple[int, int]] = {}
    for index, smap in enumerate(maps):
        require_map(smap, f"Frame {index}")
        if not any(value for key, value in smap.meta.items() if _TIME_KEYWORD.fullmatch(key)):
            raise ValueError(f"Frame {index} has no time, so sunpy would give it today's. Set its meta['date-obs'].")
        geometry = Geometry.of_map(smap)
        if not geometry.is_on_sky:
            raise ValueError(f"Frame {index} is not helioprojective. Use the original images, not projections of them.")
        if not seen:
            first, unit, wavelength = geometry, smap.unit, smap.wavelength
        if not geometry.viewpoint.is_same_observer(first.viewpoint):
            raise ValueError(
                f"Frame {index} was taken by another observer than frame 0. "
                "Give each spacecraft its own sequence; reconstruct_loops combines two."
            )
        _require_new_time(seen, index, geometry.date.isot, _fingerprint(smap.data))
        if smap.unit != unit:
            raise ValueError(f"Frame {index} is in {smap.unit} but frame 0 in {unit}. Calibrate all frames alike.")
        if smap.wavelength != wavelength:
            message = f"The frames mix the wavelengths {wavelength} and {smap.wavelength}, which show different loops."
            warnings.warn(message, WTMMWarning, stacklevel=3)
        yield smap, geometry
    if not seen:
        raise ValueError("There are no maps. Check the list, or the pattern that should have found the files.")


def frames_with_progress(maps: Iterable[GenericMap], progress: bool | None) -> Iterator[tuple[GenericMap, Geometry]]:
    """Do as `checked_frames`, and show how far the work has come."""
    with progress_bar(len(maps) if isinstance(maps, Sized) else None, "frame", progress) as bar:
        for frame in checked_frames(maps):
            yield frame
            bar.update()


def _fingerprint(data: Any) -> int:
    rows, columns = (size // FINGERPRINT_SAMPLES + 1 for size in data.shape)
    return zlib.crc32(np.ascontiguousarray(data[::rows, ::columns], float).tobytes())


def _require_new_time(seen: dict[str, tuple[int, int]], index: int, date: str, fingerprint: int) -> None:
    earlier, its_fingerprint = seen.setdefault(date, (index, fingerprint))
    if earlier == index:
        return
    if fingerprint == its_fingerprint:
        raise ValueError(f"Frames {earlier} and {index} are the same image at the same time, {date}. Remove one.")
    raise ValueError(
        f"Frames {earlier} and {index} are different images with the same time, {date}. If they were aligned by "
        "reproject_to, or given one header, their dates were overwritten. Use the original Maps, which need no "
        "aligning; or put back each one's meta['date-obs'] and, if they were derotated, pass solar_rotation=False."
    )
