"""Gathering a table's rows into loops, and finding their unit."""

import itertools
import re
import unicodedata
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...exceptions import WTMMWarning
from ..text import decode_text
from .cells import Line, check_decimal_marks, is_absent, number_or_nan
from .layout import Layout, choose_layouts, labels_of
from .names import ARCSEC, PIXEL, Kind, unit_named
from .regions import is_region_file, read_regions
from .sheet import CHOOSE, Sheet, counts_up


class Tracing(NamedTuple):
    """Each loop's points, as an array of shape (points, 2), and what the file says of their meaning."""

    loops: list[np.ndarray]
    stated_units: set[str]
    usual_unit: str = PIXEL
    origin: int = 0


def read_point_table(path: Path, columns: Sequence[int | str] | None = None) -> Tracing:
    """Read the loops in the order in which they first appear."""
    text = unicodedata.normalize("NFKC", decode_text(path.read_bytes())).replace("\u2212", "-").replace("\u200b", "")
    if "\0" in text or text.startswith("SIMPLE  ="):
        raise ValueError(f"{path} is not a text file. Save the table as CSV, or open a result with LoopSet.read.")
    try:
        if is_region_file(text):
            return Tracing(read_regions(text), {PIXEL}, origin=1)
        sheet = Sheet.of(text)
        layouts = choose_layouts(sheet, columns)
        if columns is None:
            _check_widths(sheet, layouts)
        groups = [(layout, rows) for layout in layouts for rows in _loops_of(sheet, layout, len(layouts) > 1)]
        loops = _points(sheet, groups)
        doubts = itertools.chain(_doubts(sheet, groups, loops), _doubts_without_labels(sheet, layouts, groups, loops))
        for doubt in itertools.islice(doubts, 1):
            warnings.warn(doubt, WTMMWarning, stacklevel=3)
    except ValueError as error:
        raise ValueError(f"{path}, {error}") from None
    names = [sheet.names[column] for layout in layouts for column in (layout.x, layout.y)]
    stated = {name.unit for name in names if name.unit} or _units_in_rows(sheet) or sheet.units_in_titles
    return Tracing(loops, stated, ARCSEC if names[0].axis() == (Kind.SKY, 0) else PIXEL, sheet.origin)


def _units_in_rows(sheet: Sheet) -> set[str]:
    columns = (sheet.column(index) for index, name in enumerate(sheet.names) if name.letters in ("unit", "units"))
    return {unit for column in columns for field in set(column) if (unit := unit_named(field))}


def _check_widths(sheet: Sheet, layouts: list[Layout]) -> None:
    """Catch what would shift the columns: decimal commas among commas, and empty fields among spaces."""
    last = max(column for layout in layouts for column in layout if column is not None)
    expected = max(sheet.headed, last + 1)
    for row in sheet.rows:
        filled = [field for field in row.fields if field]
        if sheet.separator == "," and any(row.fields[expected:]) and all(map(_is_whole, filled[1 : expected + 1])):
            raise row.error(
                f"{len(filled)} fields where {expected} were expected, so commas may be both separator and decimal "
                "mark. Separate with semicolons, or add a header that names every column."
            )
        if sheet.separator is None and (len(layouts) > 1 or last >= 3) and len(filled) <= last:
            raise row.error("some fields are empty, and spaces do not show which. Write nan there, or use commas.")


def _is_whole(field: str) -> bool:
    return bool(re.fullmatch(r"[+-]?\d+", field))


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
        if sheet.names[column].axis() is None and counts_up(counts) and np.any(counts[1:] == counts[0]):
            return list(np.cumsum(counts == counts[0]))
    keys = sheet.sections if len(set(sheet.sections)) > 1 else sheet.blocks
    # A blank line after every row is only a manner of saving.
    return list(keys if len(set(keys)) < len(keys) else np.zeros_like(keys))


def _in_order(sheet: Sheet, rows: list[int]) -> list[int]:
    """Order one label's rows by the points' numbers, if there are any, and make sure that they are one loop."""
    first = sheet.rows[rows[0]]
    is_scattered = rows[-1] - rows[0] >= len(rows)
    again = "the loop that begins here has the label of another"
    for column, name in enumerate(sheet.names):
        if name.tells_image and len({sheet.rows[index].field(column) for index in rows} - {""}) > 1:
            raise first.error(f"{again} with another {name.text!r}. Save the rows of one image.")
    for column in (column for column, name in enumerate(sheet.names) if name.counts_points):
        places = {index: number_or_nan(sheet.rows[index].field(column)) for index in rows}
        if np.isfinite(list(places.values())).all() and len(set(places.values())) == len(rows):
            return sorted(rows, key=places.__getitem__)
    if is_scattered and sheet.sections[rows[0]] != sheet.sections[rows[-1]]:
        raise first.error(f"{again} in a later table. Number the loops through.")
    if is_scattered:
        message = "Rows of one loop lie among those of others. They were joined in the order of the file."
        warnings.warn(message, WTMMWarning, stacklevel=6)
    return rows


def _points(sheet: Sheet, groups: list[tuple[Layout, list[int]]]) -> list[np.ndarray]:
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


def _doubts(sheet: Sheet, groups: list[tuple[Layout, list[int]]], loops: list[np.ndarray]) -> Iterator[str]:
    """Tell of loops that were read as written, but may be two, or end in filling."""
    times = [column for column, name in enumerate(sheet.names) if name.tells_time]
    for (layout, rows), points in zip(groups, loops, strict=True):
        loop = f"The loop that begins in line {sheet.rows[rows[0]].number}"
        for column in times:
            if 1 < len({sheet.rows[index].field(column) for index in rows} - {""}) <= len(rows) / 2:
                yield f"{loop} has rows of several times. If they are of different images, save those of one."
        labels = set() if layout.label is None else {sheet.rows[index].field(layout.label) for index in rows} - {""}
        if len(labels) > 1 and not all(number_or_nan(label) % 1 == 0 for label in labels):
            yield f"{loop} joins the labels {' and '.join(sorted(labels))}. If they are different loops, rename one."
        is_zero, is_minus_one = (np.all(points == mark, axis=1) for mark in (0, -1))
        if is_zero.sum() > 1 or is_minus_one.any():
            yield f"{loop} has points at (0, 0) or (-1, -1). If they only fill or separate, leave those cells empty."


def _doubts_without_labels(
    sheet: Sheet, layouts: list[Layout], groups: list[tuple[Layout, list[int]]], loops: list[np.ndarray]
) -> Iterator[str]:
    """Tell of labels that were left out, and of a blank line that may have slipped into the middle of a loop."""
    if len(layouts) > 1 or layouts[0].label is not None or not loops:
        return
    for column, name in enumerate(sheet.names):
        if len(loops) == 1 and (name.label_rank() is not None or name.may_label) and not any(sheet.column(column)):
            yield f"The column {name.text!r} is empty, so all rows were taken for one loop."
    for (_, rows), (before, after) in zip(groups[1:], itertools.pairwise(loops), strict=True):
        is_bare_break = sheet.sections[rows[0] - 1] == sheet.sections[rows[0]]
        if is_bare_break and sheet.blocks[rows[0] - 1] != sheet.blocks[rows[0]] and _continues(before, after):
            yield (
                f"A new loop begins after the break above line {sheet.rows[rows[0]].number}, but it continues the one "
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
