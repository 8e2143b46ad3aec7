"""The package's file format: a row per point, and metadata. ``docs/file_format.rst`` specifies it."""

from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import Column, Table

from ..._curves import Curves, starts_from_sizes
from ..atomic import PathLike, atomic_path
from ..columns import is_text
from ..text import decode_text
from .containers import CONTAINERS, Container, Metadata, import_asdf

FORMAT_VERSION = 2
PER_CURVE = "loop_"


def this_release() -> str:
    """Name the package and its version, as a file records them."""
    return f"sunpy_wtmm {version('sunpy_wtmm')}"


def result_path(path: PathLike) -> Path:
    """Check that a path's suffix names a format that can be written here."""
    path = Path(path).expanduser()
    if path.suffix.lower() not in CONTAINERS:
        raise ValueError(f"Cannot tell the format of {path}. End its name in .fits, .ecsv or .asdf.")
    if path.suffix.lower() == ".asdf":
        import_asdf()
    return path


def write_curves(
    path: PathLike, kind: str, curves: Curves, derived: Mapping[str, Any], metadata: Metadata, overwrite: bool
) -> None:
    """Write curves. The ``derived`` columns serve other programs, and are not read back."""
    path, owners = result_path(path), curves.owners
    stored = {**curves.per_point, **{PER_CURVE + name: column[owners] for name, column in curves.per_curve.items()}}
    # With the point's number last, a text file cut within its last row cannot pass for whole.
    columns = {"loop": owners, **stored, **derived, "point": np.arange(len(owners)) - curves.starts[owners]}
    units: dict[str, Any] = {name: getattr(column, "unit", None) for name, column in columns.items()}
    table = Table([Column(np.asarray(column), name, unit=units[name] or None) for name, column in columns.items()])
    described = {
        "format_version": _version_needed(curves),
        "kind": kind,
        "written_by": this_release(),
        "points": len(table),
        "columns": [[name, None if units[name] is None else units[name].to_string()] for name in stored],
        **metadata,
    }
    with atomic_path(path, overwrite) as partial:
        CONTAINERS[path.suffix.lower()].write(partial, table, described)


def _version_needed(curves: Curves) -> int:
    """Give the lowest version that holds these curves, so that an earlier release opens all that it can."""
    has_text = any(map(is_text, [*curves.per_point.values(), *curves.per_curve.values()]))
    lacks_places = any(np.isnan(curves.per_point.get(axis, 0)).any() for axis in "xyz")
    return 2 if has_text or lacks_places else 1


def read_curves(path: PathLike, kind: str) -> tuple[Curves, Metadata]:
    """Read curves, or say whether the file is cut short, foreign, too new or of another kind."""
    path = Path(path).expanduser()
    container = _container_of(path)
    try:
        content = container.read(path)
    except (ImportError, MemoryError):
        raise
    except Exception as error:  # Each library fails in its own ways on a damaged file.
        raise _truncated(path) from error
    if content is None:
        raise _foreign(path, f"it is some other {container.name} file")
    table, metadata = content
    try:
        _check_version_and_kind(path, metadata, kind)
        return _curves_of(path, table, metadata), metadata
    except (KeyError, TypeError) as error:
        raise _truncated(path) from error


def _container_of(path: Path) -> Container:
    with path.open("rb") as file:
        beginning = decode_text(file.read(32))
    for container in CONTAINERS.values():
        if beginning.startswith(container.magic):
            return container
        if container.magic.startswith(beginning):
            raise _truncated(path)
    raise _foreign(path, "it is not FITS, ECSV or ASDF")


def _check_version_and_kind(path: Path, metadata: Metadata, kind: str) -> None:
    if metadata["format_version"] > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {metadata['format_version']}, newer than the version {FORMAT_VERSION} "
            "that this release reads. Upgrade sunpy_wtmm."
        )
    if metadata["kind"] != kind:
        raise ValueError(f"{path} holds a {metadata['kind']}, not a {kind}. Open it with {metadata['kind']}.read.")


def _curves_of(path: Path, table: Table, metadata: Metadata) -> Curves:
    if len(table) != metadata["points"] or any(_lacks_numbers(column) for column in table.itercols()):
        raise _truncated(path)
    order = np.lexsort([table["point"], table["loop"]])
    owners = np.asarray(table["loop"], np.int64)[order]
    starts = starts_from_sizes(np.unique(owners, return_counts=True)[1])
    if not np.array_equal(table["point"][order], np.arange(len(table)) - np.repeat(starts[:-1], np.diff(starts))):
        raise _truncated(path)
    per_point, per_curve = {}, {}
    for name, unit in metadata["columns"]:
        values = _values(table[name])[order]
        values = values if unit is None else values * u.Unit(unit)
        if name.startswith(PER_CURVE):
            per_curve[name.removeprefix(PER_CURVE)] = values[starts[:-1]]
        else:
            per_point[name] = values
    return Curves(starts, per_point, per_curve)


def _lacks_numbers(column: Column) -> bool:
    return not is_text(column) and np.ma.is_masked(column)


def _values(column: Column) -> np.ndarray:
    if not is_text(column):
        return np.asarray(column, column.dtype.newbyteorder("="))
    # ECSV gives an empty string as a masked one, and FITS gives bytes.
    text = np.asarray(np.ma.filled(column, ""))
    return np.char.decode(text, "utf-8").astype(str) if text.dtype.kind == "S" else text


def _truncated(path: Path) -> ValueError:
    return ValueError(f"{path} is truncated or damaged. Copy it again, or repeat the run that made it.")


def _foreign(path: Path, reason: str) -> ValueError:
    return ValueError(
        f"{path} was not written by sunpy_wtmm: {reason}. "
        "Open an image with sunpy.map.Map, and a table of loop number, x and y with read_tracings."
    )
