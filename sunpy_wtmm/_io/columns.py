"""Columns of text in the containers that would otherwise alter or refuse it."""

import csv
import io
from pathlib import Path

import numpy as np
from astropy.table import Table


def is_text(column: object) -> bool:
    """Tell whether a column holds strings."""
    return getattr(column, "dtype", np.dtype(float)).kind in "US"


def encodable(text: str) -> str:
    """Spell out the bytes of a file name that the system could not decode, which UTF-8 would refuse."""
    return text.encode("utf-8", "backslashreplace").decode("utf-8")


def text_as_bytes(table: Table) -> Table:
    """Encode text as UTF-8, which astropy reads back from FITS but will not itself write there."""
    table = table.copy(copy_data=False)
    for name in table.colnames:
        if is_text(table[name]) and table[name].dtype.kind == "U":
            # NumPy 1 encodes an empty array as floats.
            encoded = np.char.encode(np.asarray(table[name]), "utf-8", "backslashreplace")
            table[name] = encoded if len(table) else np.empty(encoded.shape, "S1")
    return table


def write_ecsv(path: Path, table: Table) -> None:
    """Write ECSV in UTF-8. A row whose text begins with ``#`` is quoted, or readers would take it for a comment."""
    buffer = io.StringIO(newline="")
    table.write(buffer, format="ascii.ecsv")
    text = buffer.getvalue()
    if table.colnames and is_text(table.columns[0]):
        text = _with_first_column_quoted(text)
    path.write_text(encodable(text), encoding="utf-8", newline="")


def _with_first_column_quoted(ecsv: str) -> str:
    lines = ecsv.splitlines(keepends=True)
    names = next(index for index, line in enumerate(lines) if not line.startswith("#"))
    rows = csv.reader(lines[names + 1 :], delimiter=" ")
    quoted = io.StringIO()
    for row in rows:
        quoting = csv.QUOTE_ALL if row[0].startswith("#") or "" in row else csv.QUOTE_MINIMAL
        csv.writer(quoted, delimiter=" ", lineterminator="\n", quoting=quoting).writerow(row)  # type: ignore[arg-type]
    return "".join(lines[: names + 1]) + quoted.getvalue()
