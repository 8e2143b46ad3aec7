"""What makes images a sequence: one observer, one unit and distinct times."""

import tempfile
import warnings
import zlib
from collections.abc import Iterable, Iterator, Sequence, Sized
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
from astropy.time import Time
from sunpy.map import GenericMap, MapSequence

from .._geometry import Geometry, require_map
from .._image import measured_values
from .._runtime.progress import progress_bar
from ..exceptions import WTMMWarning

# A warning names at most so many frames.
MOST_NAMED = 5
ALL_EMPTY = "Every frame is empty: blank, masked or all of one value. Check the data and their masks."
# So many pixels a side are enough to tell two images apart.
FINGERPRINT_SAMPLES = 64


def checked_frames(maps: Iterable[GenericMap]) -> Iterator[tuple[GenericMap, Geometry]]:
    """Yield each Map with its geometry, and stop at the first that does not belong to the sequence."""
    if isinstance(maps, GenericMap | str) or not isinstance(maps, Iterable | MapSequence):
        raise TypeError(f"maps must be a MapSequence or an iterable of Maps, not {type(maps).__name__}.")
    seen: dict[str, tuple[int, int]] = {}
    for index, smap in enumerate(maps):
        require_map(smap, f"Frame {index}")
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


def is_empty(values: np.ndarray, missing: np.ndarray) -> bool:
    """Tell whether the `measured_values` of a frame show nothing: as in an eclipse, or when its data were lost."""
    measured = values[~missing] if missing.any() else values
    return not measured.size or bool(measured.min() == measured.max())


def warn_of_empty_frames(empty: list[int], times: Time) -> None:
    """Name the frames that are passed over, or refuse the sequence if none is left."""
    if len(empty) == len(times):
        raise ValueError(ALL_EMPTY)
    if empty:
        names = ", ".join(f"{index} ({times[index].isot})" for index in empty[:MOST_NAMED])
        more = f" and {len(empty) - MOST_NAMED} more" if len(empty) > MOST_NAMED else ""
        message = f"Passing over empty frame {names}{more}: blank, masked or all of one value. The sequence has a gap."
        warnings.warn(message, WTMMWarning, stacklevel=4)


class SecondLook:
    """Gives the `measured_values` of frames again: from a list if they are in one, else from a temporary file."""

    def __init__(self, maps: Any, file: IO[bytes] | None) -> None:
        self._maps, self._file = maps, file
        self._positions: dict[int, int] = {}

    def keep(self, index: int, values: np.ndarray, missing: np.ndarray) -> None:
        """Note a frame. All are noted before any is asked for."""
        if self._file is not None:
            self._positions[index] = self._file.tell()
            np.save(self._file, values)
            np.save(self._file, np.packbits(missing))

    def __getitem__(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        if self._file is None:
            return measured_values(self._maps[int(index)])
        self._file.seek(self._positions[index])
        values, packed = np.load(self._file), np.load(self._file)
        return values, np.unpackbits(packed, count=values.size).reshape(values.shape).astype(bool)


@contextmanager
def second_look(maps: Iterable[GenericMap]) -> Iterator[SecondLook]:
    """Open a `SecondLook`."""
    if isinstance(maps, Sequence | MapSequence):
        yield SecondLook(maps, None)
    else:
        with tempfile.TemporaryFile() as file:
            yield SecondLook(None, file)
