"""Reading a text table of loop number, x and y, whatever its dialect."""

import csv
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .text import decode_text

# In order of preference; None stands for any run of spaces.
SEPARATORS = ("\t", ";", "|", ",", None)
COMMENT_MARKS = ("#", "%", "!", "//")
# The dialect is chosen on this many lines.
SNIFFED_LINES = 300
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*|,\d+)?|[.,]\d+)([ed][+-]?\d+)?", re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?\d{1,3}(?:([,.' ])\d{3})+(?!\1)[.,]\d+")
_NAMES = {
    "loop": re.compile(r"i?loop.*|.*loop|curve.*|trac(e|ing).*|label|id|n|no|nr|num|number"),
    "x": re.compile(r"(pix(el)?|pos(ition)?)?x(p[ix]+(els?)?|pos(ition)?|coord(inate)?|loop)?"),
    "y": re.compile(r"(pix(el)?|pos(ition)?)?y(p[ix]+(els?)?|pos(ition)?|coord(inate)?|loop)?"),
}
_NOT_PIXELS = re.compile(r"(?<![a-z])(solar|t|hpc)?[xy][^a-z]*(arcsec|deg|mm|km)", re.IGNORECASE)


class Line(NamedTuple):
    """A line's number in the file, and its fields."""

    number: int
    fields: list[str]


def read_point_table(path: Path) -> list[np.ndarray]:
    """Give each loop's points as an array of shape (points, 2), in the order in which the loops first appear."""
    text = unicodedata.normalize("NFKC", decode_text(path.read_bytes())).replace("\u2212", "-")
    if "\0" in text:
        raise ValueError(f"{path} is not a text file. Save the table as CSV, or open a result with LoopSet.read.")
    texts = text.split("\n")
    separator = max(SEPARATORS, key=lambda each: _rows_with_numbers(texts, each))
    lines = [Line(number, _split(each, separator)) for number, each in enumerate(texts, 1)]
    lines = [line for line in lines if any(line.fields)]
    try:
        return _Reader(lines, separator).loops()
    except ValueError as error:
        raise ValueError(f"{path}, {error}") from None


def _split(text: str, separator: str | None) -> list[str]:
    if separator is None:
        # A unit in brackets belongs to the name before it.
        fields = re.sub(r"\s+(?=[(\[][a-zA-Z])", "", text).split()
    else:
        fields = next(csv.reader([text[: csv.field_size_limit()]], delimiter=separator, skipinitialspace=True), [])
    return [field.strip().strip("\"'") for field in fields]


def _is_number(field: str) -> bool:
    return bool(_NUMBER.fullmatch(field) or _GROUPED.fullmatch(field))


def _is_comment(line: Line) -> bool:
    return line.fields[0].startswith(COMMENT_MARKS)


def _rows_with_numbers(texts: list[str], separator: str | None) -> int:
    sample = [text for text in texts if text.strip()][:SNIFFED_LINES]
    rows = (_split(text, separator) for text in sample)
    return sum(len(fields) >= 3 and sum(map(_is_number, fields)) >= 2 for fields in rows)


def _named_columns(line: Line) -> list[int] | None:
    """Find the columns of loop, x and y, if the line is a header that names x and y."""
    fields = line.fields[1:] if line.fields[0] in COMMENT_MARKS and len(line.fields) > 3 else line.fields
    if any(map(_is_number, fields)):
        return None
    names = [re.sub(r"[(\[].*|[^a-z]", "", field.lower()) for field in fields]
    loop, x, y = ([i for i, name in enumerate(names) if pattern.fullmatch(name)] for pattern in _NAMES.values())
    if not (x and y):
        return None
    others = [i for i in range(len(names)) if i not in x + y and (names[i] or fields[i])]
    loop = sorted(set(loop) & set(others), key=lambda i: ("loop" not in names[i], i)) or others
    if not loop:
        if _is_comment(line):
            return None
        raise ValueError(f"line {line.number}: there are columns x and y, but none for the loop number. Add one.")
    return [loop[0], x[0], y[0]]


class _Reader:
    def __init__(self, lines: list[Line], separator: str | None) -> None:
        self._lines, self._separator = lines, separator
        self._header: Line | None = None
        self._columns: list[int] = []
        self._decimal_mark: str | None = None

    def loops(self) -> list[np.ndarray]:
        points: dict[float | str, list[tuple[float, float]]] = {}
        for line in self._rows():
            self._check_width(line)
            label, x, y = (self._field(line, column, name) for column, name in zip(self._columns, _NAMES, strict=True))
            points.setdefault(self._label(line, label), []).append((self._number(line, x), self._number(line, y)))
        return [np.array(each) for each in points.values()]

    def _rows(self) -> list[Line]:
        """Pass over titles, take note of the header, and list the lines of data."""
        for index, line in enumerate(self._lines):
            if not _is_comment(line) and self._starts_data(line):
                first = next(i for i, field in enumerate(line.fields) if field) if self._header is None else 0
                self._columns = self._columns or [first, first + 1, first + 2]
                header = self._header.fields if self._header else None
                return [each for each in self._lines[index:] if not _is_comment(each) and each.fields != header]
            if not any(map(_is_number, line.fields)) and any(_NOT_PIXELS.match(field) for field in line.fields):
                raise ValueError(
                    f"line {line.number}: x and y must be in pixels. For other units, use LoopSet.from_coords."
                )
            if columns := _named_columns(line):
                self._header, self._columns = line, columns
        if self._header is None:
            raise ValueError("line 1 onwards: found no row of loop number, x and y. Check that this is the right file.")
        return []

    def _starts_data(self, line: Line) -> bool:
        numbers = [_is_number(field) for field in line.fields if field]
        if self._header is not None:
            return any(numbers)
        # A title may hold numbers too, but a row begins with one and has a second among its first three fields.
        is_date = re.fullmatch(r"\d+ [^\W\d]{3,} \d{4}\b.*", " ".join(line.fields)) and self._separator is None
        return numbers[0] and sum(numbers[:3]) >= 2 and not is_date

    def _check_width(self, line: Line) -> None:
        """Catch decimal commas in a table whose separator is the comma, which would shift the columns."""
        if self._separator != ",":
            return
        filled = [field for field in line.fields if field]
        expected = len(self._header.fields) if self._header else 3
        if len(filled) > expected and all(re.fullmatch(r"[+-]?\d+", field) for field in filled[1 : expected + 1]):
            raise ValueError(
                f"line {line.number}: {len(filled)} fields where {expected} were expected, so commas may be both "
                "separator and decimal mark. Separate with semicolons, or add a header that names every column."
            )

    @staticmethod
    def _field(line: Line, column: int, name: str) -> str:
        if column >= len(line.fields) or not line.fields[column]:
            raise ValueError(f"line {line.number}: the value of {name} is missing. Each row needs loop, x and y.")
        return line.fields[column]

    def _label(self, line: Line, field: str) -> float | str:
        if self._header is not None and not _is_number(field):
            return field.casefold()
        label = self._number(line, field)
        if not label.is_integer():
            raise ValueError(
                f"line {line.number}: the loop number {field!r} is not whole. "
                "Order the columns loop, x, y, or add a header that names them."
            )
        return label

    def _number(self, line: Line, field: str) -> float:
        if grouped := _GROUPED.fullmatch(field):
            field = field.replace(grouped[1], "")
        value = float(field.lower().replace(",", ".").replace("d", "e")) if _NUMBER.fullmatch(field) else np.nan
        if not np.isfinite(value):
            raise ValueError(f"line {line.number}: {field!r} is not a finite number. Correct or remove that row.")
        mark = next((mark for mark in ".," if mark in field), None)
        self._decimal_mark = self._decimal_mark or mark
        if mark not in (None, self._decimal_mark):
            raise ValueError(
                f"line {line.number}: {field!r} has {mark!r} where earlier numbers have the decimal mark "
                f"{self._decimal_mark!r}. Use one mark throughout, and no thousands separator."
            )
        return value
