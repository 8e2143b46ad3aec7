"""Empty frames, and a second look at the others."""

import tempfile
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
from astropy.time import Time
from sunpy.map import GenericMap, MapSequence

from .._image import measured_values
from ..exceptions import WTMMWarning

# A warning names at most so many frames.
MOST_NAMED = 5
ALL_EMPTY = "Every frame is empty: blank, masked or all of one value. Check the data and their masks."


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
