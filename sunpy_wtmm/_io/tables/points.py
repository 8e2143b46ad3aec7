"""Gathering a table's rows into loops, and finding their unit."""

import itertools
import re
import unicodedata
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._runtime.limits import require_at_most
from ...exceptions import WTMMWarning
from ..text import decode_text
from .cells import Line, check_decimal_marks, is_absent, number_or_nan
from .layout import Layout, choose_layouts, labels_of
from .names import ARCSEC, PIXEL, Kind, unit_named
from .regions import is_region_file, read_regions
from .sheet import CHOOSE, Sheet, counts_up

SNIFFED_BYTES = 2**16
# In bytes: some millions of points, which take several gigabytes to read.
LARGEST_FILE = 100_000_000
_WHOLE = re.compile(r"[+-]?\d+")
_NO_TABLE = re.compile(r"\0|\A(SIMPLE  =|#ASDF|%PDF)")

# The columns and the rows of each loop.
Groups = list[tuple[Layout, list[int]]]


class Tracing(NamedTuple):
    """Each loop's points, as an array of shape (points, 2), and what the file says of their meaning."""

    loops: list[np.ndarray]
    stated_units: set[str]
    usual_unit: str = PIXEL
    origin: int = 0
    doubt: str | None = None
    """The first sign that the rows, though read as written, are not the loops that were meant."""


def read_point_table(path: Path, columns: Sequence[int | str] | None, header: Mapping[str, Any]) -> Tracing:
    """Read the loops in the order in which they first appear. ``header`` is the traced image's."""
    text = _text_of(path)
    try:
        if is_region_file(text):
            return Tracing(read_regions(text, header), {PIXEL}, origin=1)
        sheet = Sheet(text)
        layouts = choose_layouts(sheet, columns)
        if columns is None:
            _check_widths(sheet, layouts)
        groups = [(layout, rows) for layout in layouts for rows in _loops_of(sheet, layout, len(layouts) > 1)]
        loops = _points(sheet, groups)
    except ValueError as error:
        raise ValueError(f"{path}, {error}") from None
    names = [sheet.names[column] for layout in layouts for column in (layout.x, layout.y)]
    in_rows = {unit_named(field) for column in sheet.with_role("unit") for field in set(sheet.column(column))}
    stated = {name.unit for name in names if name.unit} or set(filter(None, in_rows)) or sheet.units_in_titles
    usual = ARCSEC if names[0].axis == (Kind.SKY, 0) else PIXEL
    return Tracing(loops, stated, usual, sheet.origin, next(_doubts(sheet, layouts, groups, loops), None))


def _text_of(path: Path) -> str:
    """Refuse another kind of file from its first bytes, and a huge one from its size."""
    with path.open("rb") as file:
        content = file.read(SNIFFED_BYTES)
        if not _NO_TABLE.search(decode_text(content)):
            cure = "Check that it is a tracing, and save the loops of one image."
            require_at_most(path.stat().st_size, LARGEST_FILE, what=f"The size of {path}", unit="bytes", cure=cure)
            content += file.read()
    text = decode_text(content)
    if _NO_TABLE.search(text):
        raise ValueError(f"{path} is not a text file. Save the table as CSV, or open a result with LoopSet.read.")
    return unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u200b", "")


def _check_widths(sheet: Sheet, layouts: list[Layout]) -> None:
    """Catch what would shift the columns: decimal commas among commas, and empty fields among spaces."""
    last = max(column for layout in layouts for column in layout if column is not None)
    expected = max(sheet.headed_columns, last + 1)
    for row in sheet.rows:
        filled = [field for field in row.fields if field]
        if (
            sheet.separator == ","
            and any(row.fields[expected:])
            and all(map(_WHOLE.fullmatch, filled[1 : expected + 1]))
        ):
            raise row.error(
                f"{len(filled)} fields where {expected} were expected, so commas may be both separator and decimal "
                "mark. Separate with semicolons, or add a header that names every column."
            )
        if sheet.separator is None and (len(layouts) > 1 or last >= 3) and len(filled) <= last:
            raise row.error("some fields are empty, and spaces do not show which. Write nan there, or use commas.")


def _loops_of(sheet: Sheet, layout: Layout, is_one_of_several: bool) -> list[list[int]]:
    """List the rows of each loop, in order along it."""
    has_point = [not (is_absent(row.field(layout.x)) and is_absent(row.field(layout.y))) for row in sheet.rows]
    if layout.label is not None:
        keys = labels_of(sheet, layout.label)
    else:
        keys = [0] * len(sheet.rows) if is_one_of_several else _keys_by_breaks(sheet, layout)
    loops: dict[Any, list[int]] = defaultdict(list)
    for index, key in enumerate(keys):
        # A shorter set beside a longer one is padded.
        if has_point[index] or not is_one_of_several:
            if key == "":
                raise sheet.rows[index].error("the value of loop is missing. Each row needs loop, x and y.")
            loops[key].append(index)
    return list(loops.values()) if layout.label is None else [_in_order(sheet, rows) for rows in loops.values()]


def _keys_by_breaks(sheet: Sheet, layout: Layout) -> list[Any]:
    """Begin a new loop where a count of the points begins anew, or else under a heading, or else after any break."""
    for column in set(range(len(sheet.names))) - {layout.x, layout.y}:
        counts = sheet.numbers(column)
        if sheet.names[column].axis is None and counts_up(counts) and np.any(counts[1:] == counts[0]):
            return list(np.cumsum(counts == counts[0]))
    keys = sheet.sections if len(set(sheet.sections)) > 1 else sheet.blocks
    # A blank line after every row is only a manner of saving.
    return keys if len(set(keys)) < len(keys) else [0] * len(keys)


def _in_order(sheet: Sheet, rows: list[int]) -> list[int]:
    """Order one label's rows by the points' numbers, if there are any, and make sure that they are one loop."""
    first = sheet.rows[rows[0]]
    is_scattered = rows[-1] - rows[0] >= len(rows)
    again = "the loop that begins here has the label of another"
    for column in sheet.with_role("image"):
        if len(sheet.distinct(column, rows)) > 1:
            raise first.error(f"{again} with another {sheet.names[column].text!r}. Save the rows of one image.")
    for column in sheet.with_role("point"):
        places = {index: number_or_nan(sheet.rows[index].field(column)) for index in rows}
        if np.isfinite(list(places.values())).all() and len(set(places.values())) == len(rows):
            return sorted(rows, key=places.__getitem__)
    if is_scattered and sheet.sections[rows[0]] != sheet.sections[rows[-1]]:
        raise first.error(f"{again} in a later table. Number the loops through.")
    if is_scattered:
        message = "Rows of one loop lie among those of others. They were joined in the order of the file."
        warnings.warn(message, WTMMWarning, stacklevel=6)
    return rows


def _points(sheet: Sheet, groups: Groups) -> list[np.ndarray]:
    cells = [[(sheet.rows[index], column) for index in rows for column in layout[1:]] for layout, rows in groups]
    loops = [np.reshape([_number(*cell, "xy"[k % 2]) for k, cell in enumerate(loop)], (-1, 2)) for loop in cells]
    check_decimal_marks([(row, row.field(column)) for loop in cells for row, column in loop])
    lone = [sheet.rows[rows[0]] for _, rows in groups if len(rows) == 1]
    if 2 * len(lone) > len(groups):
        raise lone[0].error(f"{len(lone)} of the {len(groups)} loops would have only one point. {CHOOSE}")
    if lone:
        message = f"{len(lone)} of the loops have only one point, the first in line {lone[0].number}."
        warnings.warn(message, WTMMWarning, stacklevel=4)
    return loops


def _doubts(sheet: Sheet, layouts: list[Layout], groups: Groups, loops: list[np.ndarray]) -> Iterator[str]:
    """Tell of loops that were read as written, but may be two, or halves of one, or end in filling."""
    for (layout, rows), points in zip(groups, loops, strict=True):
        loop = f"The loop that begins in line {sheet.rows[rows[0]].number}"
        if any(1 < len(sheet.distinct(column, rows)) <= len(rows) / 2 for column in sheet.with_role("time")):
            yield f"{loop} has rows of several times. If they are of different images, save those of one."
        labels = set() if layout.label is None else sheet.distinct(layout.label, rows)
        if len(labels) > 1 and not all(number_or_nan(label) % 1 == 0 for label in labels):
            yield f"{loop} joins the labels {' and '.join(sorted(labels))}. If they are different loops, rename one."
        if np.all(points == 0, axis=1).sum() > 1 or np.all(points == -1, axis=1).any():
            yield f"{loop} has points at (0, 0) or (-1, -1). If they only fill or separate, leave those cells empty."
    if len(layouts) > 1 or layouts[0].label is not None:
        return
    for column in sheet.with_role("loop", "curve", "label"):
        if len(loops) == 1 and not any(sheet.column(column)):
            yield f"The column {sheet.names[column].text!r} is empty, so all rows were taken for one loop."
    for (_, (first, *_)), (before, after) in zip(groups[1:], itertools.pairwise(loops), strict=True):
        is_break = sheet.sections[first - 1] == sheet.sections[first] and sheet.blocks[first - 1] < sheet.blocks[first]
        if is_break and _continues(before, after):
            yield (
                f"A new loop begins after the break above line {sheet.rows[first].number}, but it continues the one "
                "before. If they are one loop, remove the break."
            )


def _continues(before: np.ndarray, after: np.ndarray) -> bool:
    """Tell whether the step from one curve to the next is like their own last and first, in length and direction."""
    if min(len(before), len(after)) < 2:
        return False
    last, between, first = np.diff([*before[-2:], *after[:2]], axis=0)
    return all(np.linalg.norm(between - step) < np.linalg.norm(step) for step in (last, first))


def _number(row: Line, column: int, name: str) -> float:
    field = row.field(column)
    if not field:
        raise row.error(f"the value of {name} is missing. Each row needs x and y.")
    if not np.isfinite(value := number_or_nan(field)):
        raise row.error(f"{field!r} is not a finite number. Correct or remove that row.")
    return value
