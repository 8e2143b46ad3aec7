"""Finding the header and the rows among a text's titles, comments and blank lines."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from astropy.table import Table

from .cells import Line, is_absent, is_failure, is_number, number_or_nan, split, split_lines
from .names import HEADING_OF_BLOCK, Name, counts_from_one, unit_named, units_in_prose

CHOOSE = "Say which columns hold the loop, x and y with columns=, or name them in a header."
_PROSE = {"and", "are", "is", "in", "of", "the", "then"}
# In a header that spaces separate, the spaces that lie within a name, as in "Loop No." or "x (pixels)".
_WITHIN_NAME = re.compile(r"(?<=[^\W\d]) (?=(id|no|nr|number|#)\.?(\s|$))|(?<=solar) |\s+(?=[(\[]\D)", re.IGNORECASE)
_SUMMARY = {"total", "sum", "mean", "average", "sd", "min", "max"}
_DATE = re.compile(r"\s*\d+\.? [^\W\d]{3,},? \d{4}\b")


@dataclass(frozen=True)
class Sheet:
    """A table's rows, with a name for each column, which is empty if the table gives none."""

    rows: list[Line]
    blocks: np.ndarray
    """For each row, how many breaks come before it: blank lines, comments or headings."""
    sections: np.ndarray
    """For each row, how many of those are a header again, or a heading such as ``loop 2``."""
    names: list[Name]
    headed: int
    """How many columns the header spans."""
    header: Line | None
    units_in_titles: set[str]
    origin: int
    """The number of the first pixel, which is 0 unless a title or the header says otherwise."""
    separator: str | None

    @classmethod
    def of(cls, text: str) -> Self:
        """Take a text apart."""
        if text.startswith("# %ECSV"):
            text = _ecsv_as_plain_table(text)
        lines, separator = split_lines(text)
        start = _first_row(lines, separator)
        rows, blocks, sections = _rows(lines[start:], separator)
        titles = [line for line in lines[:start] if any(line.fields)]
        header = _header(titles, rows, separator)
        if not rows:
            _check_is_only_a_header(header, titles)
        names = [] if header is None else _names(header, titles, rows, separator)
        headed = len(names)
        names += [Name.of("")] * (max((len(row.fields) for row in rows), default=0) - len(names))
        units = {unit for line in titles if header is None or line.number != header.number for unit in _units_in(line)}
        _check_repeated_headers(header, lines[start:], separator)
        origin = int(any(counts_from_one(line.text) for line in titles))
        return cls(rows, np.array(blocks), np.array(sections), names, headed, header, units, origin, separator)

    def column(self, index: int) -> list[str]:
        """Give one column's fields."""
        return [row.field(index) for row in self.rows]

    def numbers(self, index: int) -> np.ndarray:
        """Give one column's values, with NaN for what is no number."""
        return np.array([number_or_nan(field) for field in self.column(index)])

    def error(self, message: str) -> ValueError:
        """Name the header's line, or the first row's, in an error."""
        return (self.header or self.rows[0]).error(message)


def counts_up(values: np.ndarray) -> bool:
    """Tell whether values count 0, 1, 2 or 1, 2, 3, perhaps beginning anew."""
    steps = np.diff(values)
    return bool(np.any(steps == 1) and values[0] in (0, 1) and np.all((steps == 1) | (values[1:] == values[0])))


def _check_is_only_a_header(header: Line | None, titles: list[Line]) -> None:
    """Let a table without rows pass for a tracing of no loops only if nothing else stands in it."""
    if header is None:
        raise ValueError("line 1 onwards: found no row with x and y. Check that this is the right file.")
    for line in titles:
        if line.number > header.number and sum(map(is_number, line.fields)) > 1:
            raise line.error("every row begins with the mark of a comment. Remove it from the loops' names.")


def _ecsv_as_plain_table(text: str) -> str:
    """Put the units, which only astropy can find in the preamble, into the header. Rows keep their line numbers."""
    lines = text.split("\n")
    table = Table.read(lines, format="ascii.ecsv")
    names = "\t".join(f"{column.name} [{column.unit}]" if column.unit else column.name for column in table.itercols())
    preamble = next(index for index, line in enumerate(lines) if not line.startswith("#"))
    return "\n" * preamble + "\n".join([names, *("\t".join(map(str, row)) for row in table.iterrows())])


def _names_axes(fields: list[str]) -> bool:
    """Tell whether a line names a pair of coordinates, and is no sentence."""
    if any(map(is_number, fields)) or _PROSE.intersection(fields):
        return False
    axes = {Name.of(field).axis() for field in fields}
    return any((kind, 1) in axes for kind, axis in filter(None, axes) if axis == 0)


def _as_header(line: Line, separator: str | None) -> Line:
    """Split a line as names. A comment may introduce them, and need not use the table's separator."""
    text = re.sub(r"^\w+: ", "", line.text.strip()) if line.is_comment else line.text
    if separator is None or (line.is_comment and separator not in text):
        by_comma = split(text, ",") if line.is_comment and "," in text else None
        return line._replace(fields=by_comma or split(_WITHIN_NAME.sub("_", text), None))
    return line._replace(fields=split(text, separator))


def _first_row(lines: list[Line], separator: str | None) -> int:
    is_after_header, first_with_a_name = False, None
    for index, line in enumerate(lines):
        numbers = [is_number(field) for field in line.fields if field]
        # A title may hold numbers too, but a row begins with one and has a second among its first three fields.
        is_row = sum(numbers[:3]) >= 2 and numbers[0] and not _DATE.match(line.text) and not _numbers_columns(line)
        is_row |= any(map(is_failure, line.fields[:3])) and (len(numbers) == 2 or sum(numbers) > 1)
        if line.is_comment or not any(numbers):
            is_after_header |= not line.is_comment and _names_axes(_as_header(line, separator).fields)
        elif is_after_header or is_row:
            return index
        elif numbers[1:3] == [True, True] and not numbers[0] and first_with_a_name is None:
            first_with_a_name = index
    return len(lines) if is_after_header or first_with_a_name is None else first_with_a_name


def _numbers_columns(line: Line) -> bool:
    """Recognise the header 0, 1, 2 that pandas writes for columns without names."""
    filled = [field for field in line.fields if field]
    is_on_top = line.number == 1 or not line.fields[0]
    return is_on_top and filled == [str(index) for index in range(len(filled))] and len(line.fields) > 2


def _rows(lines: list[Line], separator: str | None) -> tuple[list[Line], list[int], list[int]]:
    rows, blocks, sections = [], [], []
    block = section = 0
    for line in lines:
        if _is_break(line):
            block += 1
            section += _names_axes(_as_header(line, separator).fields) or bool(HEADING_OF_BLOCK.match(line.text))
        else:
            rows.append(line)
            blocks.append(block)
            sections.append(section)
    while rows and _SUMMARY.intersection(field.casefold() for field in rows[-1].fields[:2]):
        del rows[-1], blocks[-1], sections[-1]
    return rows, blocks, sections


def _is_break(line: Line) -> bool:
    filled = [field for field in line.fields if field]
    if line.is_comment or all(is_absent(field) or not field.strip("-=+:") for field in filled):
        return True
    numbers = sum(map(is_number, filled))
    if numbers == 0:
        return not any(map(is_absent, filled)) and not any(field[0].isdigit() for field in filled[1:])
    return numbers == 1 and len(filled) == 2 and bool(re.fullmatch(HEADING_OF_BLOCK, filled[0]))


def _usual_width(rows: list[Line]) -> int:
    return Counter(len(row.fields) for row in rows).most_common(1)[0][0] if rows else 0


def _header(titles: list[Line], rows: list[Line], separator: str | None) -> Line | None:
    """Choose the last line that names coordinates or, failing that, a last line with a word for each column."""
    width = _usual_width(rows)
    candidates = [_as_header(line, separator) for line in reversed(titles)]
    for line in candidates:
        if _names_axes(line.fields) and (not line.is_comment or abs(len(line.fields) - width) <= 1):
            return line
    for line in candidates[:1]:
        is_words = (
            all(line.fields[1:]) and not any(map(is_number, line.fields)) and not _PROSE.intersection(line.fields)
        )
        if rows and len(line.fields) == width and is_words and not line.is_comment and not _DATE.search(line.text):
            return line
    return None


def _names(header: Line, titles: list[Line], rows: list[Line], separator: str | None) -> list[Name]:
    """Give the headings their units from a row beneath them, and their places above the rows."""
    names = [Name.of(field) for field in header.fields]
    for line in titles:
        if line.number > header.number and len(line.fields) == len(names):
            names = [
                name._replace(unit=name.unit or unit_named(each)) for name, each in zip(names, line.fields, strict=True)
            ]
    width, named = _usual_width(rows), len(np.trim_zeros([len(name.text) for name in names], "b"))
    has_unnamed_column = width == len(names) + 1 and any(row.field(named) for row in rows)
    if has_unnamed_column and _begins_with_index(names, header, rows):
        return [Name.of(""), *names]
    return names


def _begins_with_index(names: list[Name], header: Line, rows: list[Line]) -> bool:
    """Tell whether the column without a name is the first, as R and pandas write it, or the last."""
    first = np.array([number_or_nan(row.field(0)) for row in rows])
    if np.any(first % 1 > 0):
        return False
    if names[0].axis() is None:
        return len(rows) > 1 and all(a.field(0) != b.field(0) for a, b in pairwise(rows))
    if not counts_up(first):
        raise header.error(f"{len(names)} names stand over {len(names) + 1} columns. Name every column.")
    return True


def _units_in(line: Line) -> set[str]:
    """Find the units that a title states, or a row of units whose empty fields were lost among spaces."""
    units = [unit_named(field) for field in line.fields if not is_absent(field)]
    listed = {unit for unit in units if unit and units.count(unit) > 1 and not any(map(is_number, line.fields))}
    return listed or units_in_prose(line.text)


def _check_repeated_headers(header: Line | None, lines: list[Line], separator: str | None) -> None:
    def meaning(line: Line | None) -> list[object]:
        return [] if line is None else [(Name.of(field).axis(), Name.of(field).unit) for field in line.fields if field]

    for line in (_as_header(line, separator) for line in lines if not line.is_comment and _is_break(line)):
        if _names_axes(line.fields) and meaning(line) != meaning(header):
            raise line.error("here begins a table with other columns. Save each table in a file of its own.")
