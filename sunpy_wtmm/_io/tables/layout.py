"""Choosing the columns that hold each point's loop, x and y."""

import re
import warnings
from collections.abc import Sequence
from numbers import Integral
from typing import NamedTuple

import numpy as np

from ...exceptions import WTMMWarning
from .cells import is_absent, is_number, number_or_nan
from .names import ARCSEC, PIXEL, Kind
from .sheet import CHOOSE, Sheet, counts_up

# In pixels: the longest step between neighbouring pixels of a path.
NEIGHBOURING = 1.5
# A table with such words in its names has a whole line on each row.
_ENDS = {"start", "begin", "end", "stop", "from", "to", "foot", "footpoint", "fp"}


class Layout(NamedTuple):
    """The columns of one set of loops. Without a label, breaks between the rows separate the loops."""

    label: int | None
    x: int
    y: int


def choose_layouts(sheet: Sheet, columns: Sequence[int | str] | None) -> list[Layout]:
    """Go by the caller's choice, the names, or the values. Sets that lie side by side have a layout each."""
    if columns is not None:
        *label, x_column, y_column = (_column_called(sheet, each) for each in columns)
        return [Layout(label[0] if label else None, x_column, y_column)]
    if pairs := _named_pairs(sheet):
        return [Layout(label, *pair) for label, pair in zip(_named_labels(sheet, pairs), pairs, strict=True)]
    for lone in sheet.names:
        if (axis := lone.axis) and axis[0] <= Kind.ARRAY:
            raise sheet.error(f"the column {lone.text!r} has no partner for the other axis. {CHOOSE}")
    layout = _by_values(sheet)
    if sheet.header is not None:
        x, y = (sheet.names[column].text for column in layout[1:])
        warnings.warn(
            f"The columns {x!r} and {y!r} were taken for x and y. Confirm or correct that with columns=.",
            WTMMWarning,
            stacklevel=4,
        )
    return [layout]


def labels_of(sheet: Sheet, column: int) -> list[float | str]:
    """Read a column of labels. Where each stands only once, as in merged cells, it holds for the rows below."""
    labels = [number_or_nan(field) if is_number(field) else field.casefold() for field in sheet.column(column)]
    written = [label for label in labels if label != ""]
    if len(written) == len(set(written)):
        for index in range(1, len(labels)):
            labels[index] = labels[index - 1] if labels[index] == "" else labels[index]
    return labels


def _column_called(sheet: Sheet, wanted: int | str) -> int:
    if isinstance(wanted, Integral) and -len(sheet.names) <= wanted < len(sheet.names):
        return int(wanted) % len(sheet.names)
    for spelling in (lambda name: name.text.casefold(), lambda name: " ".join(name.words)):
        found = [index for index, name in enumerate(sheet.names) if spelling(name) == str(wanted).casefold()]
        if len(found) == 1:
            return found[0]
    listed = ", ".join(f"{index} {name.text}".strip() for index, name in enumerate(sheet.names))
    raise sheet.error(f"columns= asks for {wanted!r}, which is not one of the table's columns: {listed}.")


def _named_pairs(sheet: Sheet) -> list[tuple[int, int]]:
    for kind in Kind:
        xs, ys = ([i for i, name in enumerate(sheet.names) if name.axis == (kind, axis)] for axis in (0, 1))
        # Beside an x without its y, the columns x_err and y_err are no positions.
        if not (xs and ys) or (kind == Kind.NAMED and any(name.letters in ("x", "y") for name in sheet.names)):
            continue
        listed = ", ".join(sheet.names[index].text for index in sorted(xs + ys))
        if kind == Kind.SURFACE:
            raise sheet.error(f"{listed} are not positions in an image. Make SkyCoords, and use LoopSet.from_coords.")
        # In a stack of images, the first axis is not y.
        is_stack = kind == Kind.ARRAY and any(name.letters == "axis2" for name in sheet.names)
        if kind == Kind.UNCLEAR or len(xs) != len(ys) or is_stack:
            raise sheet.error(f"it is unclear which of {listed} are x and y. {CHOOSE}")
        if len(xs) > 1 and any(_ENDS.intersection(sheet.names[x].words) for x in xs):
            raise sheet.error(f"{listed} give both ends on one row. Save a row for each point, with its loop's number.")
        pairs = _paired(sheet, xs, ys)
        # Pairs in several units give the same points again.
        units = [sheet.names[x].unit or PIXEL for x in xs]
        best = next((unit for unit in (PIXEL, ARCSEC) if unit in units), units[0])
        return [pair for pair, unit in zip(pairs, units, strict=True) if unit == best]
    return []


def _paired(sheet: Sheet, xs: list[int], ys: list[int]) -> list[tuple[int, int]]:
    """Give x2 its y2 wherever that stands. Columns whose names do not match go together in their order."""
    x_sets, y_sets = ([re.sub("[xy]", "", sheet.names[index].text.casefold()) for index in each] for each in (xs, ys))
    if sorted(x_sets) == sorted(set(y_sets)):
        ys = [ys[y_sets.index(each)] for each in x_sets]
    return list(zip(xs, ys, strict=True))


def _named_labels(sheet: Sheet, pairs: list[tuple[int, int]]) -> Sequence[int | None]:
    others = [index for index, name in enumerate(sheet.names) if name.axis is None and any(sheet.column(index))]
    loops, curves = ([index for index in sheet.with_role(role) if index in others] for role in ("loop", "curve"))
    named = loops or curves
    if len(named) == len(pairs):
        return named
    # A name such as loop_width is no label, and a column with any other name may be one.
    by_grouping = {tuple(_changes(sheet, index)): index for index in reversed(named or others) if _groups(sheet, index)}
    found = sorted(by_grouping.values())
    surest = [index for index in found if sheet.names[index].letters in ("loop", "iloop", "loopid")]
    if len(pairs) == 1 and len(surest) == 1:
        return surest
    if len(found) > 1 or ((found or named) and len(pairs) > 1):
        listed = ", ".join(repr(sheet.names[index].text) for index in (found or named) + [x for x, _ in pairs[1:]])
        raise sheet.error(f"it is unclear which of {listed} tells the loops apart. {CHOOSE}")
    # A label that comes back after others is no sure sign of a loop.
    if found and not named and len(_changes(sheet, found[0])) >= len(set(labels_of(sheet, found[0]))):
        raise sheet.error(f"it is unclear whether {sheet.names[found[0]].text!r} tells the loops apart. {CHOOSE}")
    return found or [None] * len(pairs)


def _changes(sheet: Sheet, column: int) -> np.ndarray:
    """List the rows whose label differs from that of the row before."""
    labels = np.array(labels_of(sheet, column), object)
    return np.flatnonzero(labels[1:] != labels[:-1]) + 1


def _groups(sheet: Sheet, column: int) -> bool:
    """Tell whether a column of words or whole numbers divides the rows into runs, most of several rows."""
    sizes = np.diff([0, *_changes(sheet, column), len(sheet.rows)])
    least_share = 1 / len(sizes) if sheet.names[column].role == "label" else 0.5
    is_label = not np.any(sheet.numbers(column) % 1 > 0) and "" not in labels_of(sheet, column)
    return is_label and len(sizes) > 1 and bool(np.mean(sizes > 1) >= least_share)


def _by_values(sheet: Sheet) -> Layout:
    """Take x and y, or loop, x and y, from the first columns, unless the values suggest otherwise."""
    filled = [index for index in range(len(sheet.names)) if not all(map(is_absent, sheet.column(index)))]
    if len(filled) > 2 and np.all(np.diff(first := sheet.numbers(filled[0])) == 1) and counts_up(first):
        filled = filled[1:]
    if len(filled) < 2:
        raise sheet.error("found no row with x and y. Check that this is the right file.")
    if len(filled) == 2:
        if np.ptp(first := sheet.numbers(filled[0])) > 0 and _counts_loops(first):
            raise sheet.error(f"the first of two columns may be x, or number the loops and leave y missing. {CHOOSE}")
        return Layout(None, *filled)
    label, x, y = filled[:3]
    for row, value in zip(sheet.rows, sheet.numbers(label), strict=True):
        if value % 1 > 0:
            raise row.error(f"the loop number {row.field(label)!r} is not whole. {CHOOSE}")
    if doubt := _doubt(sheet, Layout(label, x, y), has_more=len(filled) > 3):
        raise sheet.error(f"the first three columns may not be loop, x and y, as {doubt}. {CHOOSE}")
    return Layout(label, x, y)


def _doubt(sheet: Sheet, layout: Layout, has_more: bool) -> str | None:
    first, second, third = (sheet.numbers(column) for column in layout if column is not None)
    between = np.diff(first) != 0 if np.isfinite(first).all() else np.zeros(len(first) - 1, bool)
    if between.sum() > 2 and np.mean(np.hypot(np.diff(first), np.diff(second))[between] < NEIGHBOURING) > 0.8:
        return "the first two trace a path"
    if between.sum() > np.count_nonzero(np.diff(third)) and not np.any(third % 1 > 0) and _counts_loops(third):
        return "the third could number the loops"
    if has_more and counts_up(second):
        return "the second counts the points"
    if has_more and len(second) > 2 and _counts_loops(second):
        return "the second could number the loops too"
    return None


def _counts_loops(values: np.ndarray) -> bool:
    """Tell whether values run 1, 1, 2, 2, 2, or likewise from 0, perhaps beginning anew."""
    steps = np.diff(values)
    return bool(
        values[0] in (0, 1) and np.any(steps == 0) and np.all(np.isin(steps, (0, 1)) | (values[1:] == values[0]))
    )
