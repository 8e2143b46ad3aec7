"""What sets of loops, in an image or in 3D, and of tracks share: indexing, tables, files and reprs."""

import html
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from functools import cached_property
from numbers import Integral
from typing import Any, ClassVar, Self, TypeVar, overload

import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import QTable

from ._curves import Curves
from ._io import PathLike, read_curves, write_curves

REPR_LINES = 14

Item = TypeVar("Item")


def checked_index(index: Any, count: int, noun: str = "loop") -> int:
    """Turn an integer, which may count from the end, into a position among ``count`` items."""
    if isinstance(index, bool) or not isinstance(index, Integral):
        raise TypeError(f"A {noun}'s index must be an integer, not {index!r}.")
    if not -count <= int(index) < count:
        raise IndexError(f"There is no {noun} {index} in a set of {count}.")
    return int(index) % count


def selected_indices(selection: Any, count: int) -> np.ndarray:
    """Turn a slice, mask or index array into positions among ``count`` items."""
    if not isinstance(selection, slice):
        selection = np.asarray(selection)
        if selection.ndim != 1 or (selection.size and selection.dtype.kind not in "biu"):
            raise TypeError("Index with an integer, a slice, a boolean mask or a list of integers.")
        if not selection.size:
            selection = selection.astype(int)
    return np.arange(count)[selection]


def describe(headline: str, summary: QTable, as_html: bool = False) -> str:
    """Show a headline above the first and last rows of a summary, which is altered on the way."""
    for column in summary.itercols():
        if getattr(column, "dtype", np.dtype(object)).kind == "f":
            column.info.format = ".4g"
    summary.add_column(np.arange(len(summary)), name="index", index=0)
    rows = summary.pformat(max_lines=REPR_LINES, max_width=-1, html=as_html) if len(summary) else []
    return "\n".join([f"<p><b>{html.escape(headline)}</b></p>" if as_html else f"<{headline}>", *rows])


class StoredSet(Sequence[Item]):
    """An immutable sequence kept as curves in flat arrays, with a summary, settings and a file."""

    _KIND: ClassVar[str]
    _NOUN: ClassVar[str] = "loop"

    def __init__(self, curves: Curves, settings: Mapping[str, Any]) -> None:
        self._curves = curves
        self._settings = dict(settings)

    @abstractmethod
    def _item(self, position: int) -> Item:
        """Give one member."""

    @abstractmethod
    def _subset(self, positions: np.ndarray) -> Self:
        """Make a set like this one from some of its members."""

    @abstractmethod
    def _summary_columns(self) -> dict[str, Any]:
        """Give the columns of `summary`."""

    @abstractmethod
    def _headline(self) -> str:
        """Describe the set in one line."""

    @abstractmethod
    def _file_content(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """Give the coordinate columns that a file holds for other programs, and the metadata that `read` needs."""

    @classmethod
    @abstractmethod
    def _from_file(cls, curves: Curves, metadata: dict[str, Any]) -> Self:
        """Rebuild a set from what `write` stored."""

    def __len__(self) -> int:
        return len(self._curves)

    @overload
    def __getitem__(self, index: int) -> Item: ...
    @overload
    def __getitem__(self, index: slice | Sequence[int] | np.ndarray) -> Self: ...
    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, Integral):
            return self._item(checked_index(index, len(self), self._NOUN))
        return self._subset(selected_indices(index, len(self)))

    def __iter__(self) -> Iterator[Item]:
        return (self[index] for index in range(len(self)))

    @property
    def settings(self) -> dict[str, Any]:
        """The function and options that made the set, as plain values."""
        return deepcopy(self._settings)

    @property
    def summary(self) -> QTable:
        """A table with one row per loop."""
        columns = self._summary_columns()
        return QTable({name: columns[name] for name in columns if not name.startswith("_")}, copy=True)

    def write(self, path: PathLike, *, overwrite: bool = False) -> None:
        """
        Save the set, with its frame and settings. The file appears whole or not at all.

        Parameters
        ----------
        path : str or `~pathlib.Path`
            Its suffix chooses the format: ``.fits``, ``.ecsv`` or ``.asdf``.
        overwrite : bool, optional
            Whether to replace an existing file.

        Examples
        --------
        >>> from sunpy_wtmm import data
        >>> data.simulated_region().loops.write("loops.fits")
        """
        derived, metadata = self._file_content()
        write_curves(path, self._KIND, self._curves, derived, {"settings": self.settings, **metadata}, overwrite)

    @classmethod
    def read(cls, path: PathLike) -> Self:
        """
        Open a file that `write` saved.

        Parameters
        ----------
        path : str or `~pathlib.Path`
            A FITS, ECSV or ASDF file.

        Raises
        ------
        ValueError
            If the file is truncated, was not written by this package, or has a newer format version.

        Examples
        --------
        >>> from sunpy_wtmm import LoopSet, data
        >>> data.simulated_region(count=5).loops.write("loops.ecsv")
        >>> len(LoopSet.read("loops.ecsv"))
        5
        """
        return cls._from_file(*read_curves(path, cls._KIND))

    def __repr__(self) -> str:
        return describe(self._headline(), self.summary)

    def _repr_html_(self) -> str:
        return describe(self._headline(), self.summary, as_html=True)


class CurveSet(StoredSet[SkyCoord]):
    """A set whose members are curves. Their coordinates are built when first asked for."""

    @abstractmethod
    def _with_curves(self, curves: Curves) -> Self:
        """Make a set like this one from other curves."""

    @abstractmethod
    def _build_coords(self) -> SkyCoord:
        """Convert all points at once, which is much faster than curve by curve."""

    @abstractmethod
    def _sample_columns(self, rows: slice) -> dict[str, Any]:
        """Give the columns of `samples` for the points of one curve."""

    @cached_property
    def _coords(self) -> SkyCoord:
        return self._build_coords()

    def _item(self, position: int) -> SkyCoord:
        rows = self._curves.rows(position)
        # An index array gives a copy, through which the set cannot be changed.
        return self._coords[np.arange(rows.start, rows.stop)]

    def _subset(self, positions: np.ndarray) -> Self:
        return self._with_curves(self._curves.take(positions))

    # A Sequence's own searches compare with ==, which a SkyCoord answers point by point.
    def _places_of(self, curve: Any) -> list[int]:
        if (
            not isinstance(curve, SkyCoord)
            or curve.ndim != 1
            or not curve.frame.is_equivalent_frame(self._coords.frame)
        ):
            return []
        as_long = np.flatnonzero(self._curves.sizes == len(curve)).tolist()
        alike = (index for index in as_long if type(self[index].data) is type(curve.data))
        return [index for index in alike if np.all(self[index].data == curve.data)]

    def __contains__(self, value: Any) -> bool:
        return bool(self._places_of(value))

    def count(self, value: Any) -> int:
        """
        Count the loops with exactly these coordinates.

        Examples
        --------
        >>> from sunpy_wtmm import data
        >>> loops = data.simulated_region(count=3).loops
        >>> loops.count(loops[1])
        1
        """
        return len(self._places_of(value))

    def index(self, value: Any, start: int = 0, stop: int | None = None) -> int:
        """
        Find the first loop with exactly these coordinates, among ``self[start:stop]``.

        Examples
        --------
        >>> from sunpy_wtmm import data
        >>> loops = data.simulated_region(count=3).loops
        >>> loops.index(loops[2])
        2
        """
        for place in self._places_of(value):
            if place in range(len(self))[start:stop]:
                return place
        raise ValueError("The set has no loop with exactly these coordinates. For similar ones, use compare_loops.")

    def samples(self, index: int) -> QTable:
        """
        Give the values along one loop.

        Parameters
        ----------
        index : int
            Which loop.

        Returns
        -------
        `~astropy.table.QTable`
            One row per point. The class's description lists the columns.

        Examples
        --------
        >>> from sunpy_wtmm import data, detect_loops
        >>> loops = detect_loops(data.simulated_region().map)
        >>> loops.samples(0).colnames
        ['distance', 'x', 'y', 'width', 'brightness', 'error']
        """
        return QTable(self._sample_columns(self._curves.rows(checked_index(index, len(self)))), copy=True)


def curves_of(loops: Any) -> Curves:
    """Give the arrays behind a set, which must not be changed. This is how the rest of the package reads a set."""
    return loops._curves  # noqa: SLF001


def coords_of(loops: CurveSet) -> SkyCoord:
    """Give all points of a set as one coordinate, in the order of `curves_of`."""
    return loops._coords  # noqa: SLF001
