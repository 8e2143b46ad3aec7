"""Empty frames, and a second look at the others."""

import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import IO

import numpy as np
from astropy.time import Time
from sunpy.map import GenericMap, MapSequence

from ..exceptions import WTMMWarning

# A warning names at most so many frames.
MOST_NAMED = 5
ALL_EMPTY = "Every frame is empty: blank, masked or all of one value. Check the data and their masks."

Measured = tuple[np.ndarray, np.ndarray]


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
    """Gives the `measured_values` of frames later: from a list if they are in one, else from a temporary file."""

    def __init__(self, file: IO[bytes] | None) -> None:
        self._file = file
        self._readers: dict[int, Callable[[], Measured]] = {}

    def keep(self, index: int, read: Callable[[], Measured]) -> None:
        """Note how to read a frame. All are noted before any is asked for."""
        if self._file is not None:
            values, missing = read()
            read = partial(_loaded, self._file, self._file.tell())
            np.save(self._file, values)
            np.save(self._file, np.packbits(missing))
        self._readers[index] = read

    def __getitem__(self, index: int) -> Measured:
        return self._readers[index]()


def _loaded(file: IO[bytes], position: int) -> Measured:
    file.seek(position)
    values, packed = np.load(file), np.load(file)
    return values, np.unpackbits(packed, count=values.size).reshape(values.shape).astype(bool)


@contextmanager
def second_look(maps: Iterable[GenericMap]) -> Iterator[SecondLook]:
    """Open a `SecondLook`."""
    if isinstance(maps, Sequence | MapSequence):
        yield SecondLook(None)
    else:
        with tempfile.TemporaryFile() as file:
            yield SecondLook(file)
