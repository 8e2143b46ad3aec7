"""Writing a plain table of measurements, for astropy, TOPCAT or a spreadsheet."""

import csv
import json
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from astropy.table import QTable, Table
from astropy.time import Time

from ..atomic import PathLike, atomic_path
from ..columns import encodable, is_text, text_as_bytes, write_ecsv

# What a spreadsheet would run as a formula, or turn into a number.
_NOT_TAKEN_AS_TEXT = re.compile(r"\s*[=+\-@].*|[\t\r].*|[\d.,]+(e[+-]?\d+)?", re.IGNORECASE | re.DOTALL)


def table_path(path: PathLike) -> Path:
    """Check that a path's suffix names a format for tables."""
    path = Path(path).expanduser()
    if path.suffix.lower() not in _WRITERS:
        raise ValueError(f"Cannot tell the format of {path}. End its name in .ecsv, .fits or .csv.")
    return path


def write_table(table: Table, path: PathLike, *, overwrite: bool = False) -> None:
    """Write columns of numbers, quantities, booleans, text or times, whole or not at all."""
    path = table_path(path)
    with atomic_path(path, overwrite) as partial:
        _WRITERS[path.suffix.lower()](partial, QTable(table, copy=False))


def _write_fits(path: Path, table: QTable) -> None:
    table = text_as_bytes(table)
    for name in table.colnames:
        if isinstance(table[name], Time):
            table[name] = table[name].utc.isot
    # A header takes only ASCII, under short keywords.
    table.meta = {"comments": [f"{key} = {json.dumps(value, default=str)}" for key, value in table.meta.items()]}
    with warnings.catch_warnings():
        # FITS has no unit DN. astropy names it in the header's comments instead, and reads it from there.
        warnings.filterwarnings("ignore", "The unit .* could not be saved")
        table.write(path, format="fits")


def _write_csv(path: Path, table: QTable) -> None:
    header = [_heading(name, table[name]) for name in table.colnames]
    cells = [_cells(column) for column in table.itercols()]
    # Excel needs a byte-order mark to recognise UTF-8, but it confuses some programs, so ASCII goes without.
    is_ascii = all(cell.isascii() for column in [header, *cells] for cell in column)
    with path.open("w", encoding="utf-8" if is_ascii else "utf-8-sig", newline="") as file:
        csv.writer(file).writerows([header, *zip(*cells, strict=True)])


def _heading(name: str, column: Any) -> str:
    unit = str(getattr(column, "unit", None) or "")
    return _kept_as_text(f"{name} [{unit}]" if unit else name)


def _cells(column: Any) -> list[str]:
    """Spell a column's values. A missing one is an empty cell, which a spreadsheet leaves out of its sums."""
    if isinstance(column, Time):
        return ["" if each.masked and each.mask else each.isot for each in column.utc]
    values = np.asarray(column)
    missing = np.broadcast_to(getattr(column, "mask", False), values.shape)
    if is_text(values):
        spelled = [_kept_as_text(each.decode() if isinstance(each, bytes) else each) for each in values.tolist()]
    else:
        spelled = [str(each) for each in values]
        missing = missing | np.isnan(values)
    return ["" if is_missing else cell for cell, is_missing in zip(spelled, missing, strict=True)]


def _kept_as_text(text: str) -> str:
    return encodable(f"'{text}" if _NOT_TAKEN_AS_TEXT.fullmatch(text) else text)


_WRITERS = {".ecsv": write_ecsv, ".csv": _write_csv, ".fits": _write_fits, ".fit": _write_fits, ".fts": _write_fits}
