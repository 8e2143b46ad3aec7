"""What makes images a sequence: one observer, one unit and distinct times."""

import re
import warnings
import zlib
from collections.abc import Iterable, Iterator, Sized
from itertools import chain
from typing import Any

from sunpy.map import GenericMap, MapSequence

from .._geometry import Geometry, require_map
from .._runtime.progress import progress_bar
from ..exceptions import WTMMWarning
from .differences import is_difference, warn_of_differences
from .sample import grid_values
from .units import is_picture

# DATE alone is when the file was written.
_TIME_KEYWORD = re.compile(r"date[-_].+|t_obs", re.IGNORECASE)
_NO_MAPS = "There are no maps. Check the list, or the pattern that should have found the files."


def first_frame(maps: Iterable[GenericMap]) -> tuple[GenericMap, Iterable[GenericMap]]:
    """Give the first Map, and the whole sequence again, since looking uses a generator up."""
    _require_sequence(maps)
    frames = iter(maps)
    for first in frames:
        require_map(first, "Frame 0")
        return first, maps if isinstance(maps, Sized) else chain([first], frames)
    raise ValueError(_NO_MAPS)


def checked_frames(maps: Iterable[GenericMap], *, differences: bool = False) -> Iterator[tuple[GenericMap, Geometry]]:
    """
    Yield each Map with its geometry, and stop at the first that does not belong to the sequence.

    ``differences`` says whether difference images will do, as they do for what only samples them.
    """
    _require_sequence(maps)
    like_differences = 0
    seen: dict[str, tuple[int, int]] = {}
    for index, smap in enumerate(maps):
        require_map(smap, f"Frame {index}")
        if not any(value for key, value in smap.meta.items() if _TIME_KEYWORD.fullmatch(key)):
            raise ValueError(f"Frame {index} has no time, so sunpy would give it today's. Set its meta['date-obs'].")
        geometry = Geometry.of_map(smap)
        if not geometry.is_on_sky:
            raise ValueError(f"Frame {index} is not helioprojective. Use the original images, not projections of them.")
        if not seen:
            first, unit, wavelength = geometry, _stated_unit(smap), smap.wavelength
        if not geometry.viewpoint.is_same_observer(first.viewpoint):
            raise ValueError(
                f"Frame {index} was taken by another observer than frame 0. "
                "Give each spacecraft its own sequence; reconstruct_loops combines two."
            )
        _require_new_time(seen, index, geometry.date.isot, zlib.crc32(grid_values(smap.data).tobytes()))
        if (its_unit := _stated_unit(smap)) != unit:
            raise ValueError(f"Frame {index} is in {its_unit} but frame 0 in {unit}. Calibrate all frames alike.")
        if smap.wavelength != wavelength:
            message = f"The frames mix the wavelengths {wavelength} and {smap.wavelength}, which show different loops."
            warnings.warn(message, WTMMWarning, stacklevel=3)
        like_differences += not differences and is_difference(smap, in_sequence=True)
        yield smap, geometry
    if not seen:
        raise ValueError(_NO_MAPS)
    # A few such frames are dark ones.
    if like_differences > len(seen) / 3:
        warn_of_differences(f"{like_differences} of the {len(seen)} frames scatter")


def frames_with_progress(
    maps: Iterable[GenericMap], progress: bool | None, label: str = "Reading frames", *, differences: bool = False
) -> Iterator[tuple[GenericMap, Geometry]]:
    """Do as `checked_frames`, and show how far the work has come."""
    with progress_bar(len(maps) if isinstance(maps, Sized) else None, "frame", progress, label) as bar:
        for frame in checked_frames(maps, differences=differences):
            yield frame
            bar.update()


def _require_sequence(maps: Any) -> None:
    if isinstance(maps, GenericMap | str) or not isinstance(maps, Iterable | MapSequence):
        raise TypeError(f"maps must be a MapSequence or an iterable of Maps, not {type(maps).__name__}.")


def _stated_unit(smap: GenericMap) -> Any:
    return "a picture's grey levels" if is_picture(smap) else smap.unit


def _require_new_time(seen: dict[str, tuple[int, int]], index: int, date: str, fingerprint: int) -> None:
    earlier, its_fingerprint = seen.setdefault(date, (index, fingerprint))
    if earlier == index:
        return
    if fingerprint == its_fingerprint:
        raise ValueError(f"Frames {earlier} and {index} are the same image at the same time, {date}. Remove one.")
    raise ValueError(
        f"Frames {earlier} and {index} are different images with the same time, {date}. If they were aligned by "
        "reproject_to, or given one header, their dates were overwritten. Use the original Maps, which need no "
        "aligning; or put back each one's DATE-OBS, DATE-AVG and EXPTIME and, if they were derotated, pass "
        "solar_rotation=False."
    )
