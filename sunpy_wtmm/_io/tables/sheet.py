"""Finding the header and the rows among a text's titles, comments and blank lines."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import pairwise

import numpy as np
from astropy.table import Table

from ..._runtime.limits import require_at_most
from .cells import Line, is_absent, is_failure, is_number, number_or_nan, split, split_lines
from .names import HEADING_OF_BLOCK, Name, counts_from_one, unit_named, units_in_prose

CHOOSE = "Say which columns hold the loop, x and y with columns=, or name them in a header."
MOST_CELLS = 50_000_000
_PROSE = {"and", "are", "is", "in", "of", "the", "then"}
# In a header that spaces separate, the spaces that lie within a name, as in "Loop No." or "x (pixels)".
_WITHIN_NAME = re.compile(r"(?<=[^\W\d]) (?=(id|no|nr|number|#)\.?(\s|$))|(?<=solar) |\s+(?=[(\[]\D)", re.IGNORECASE)
_SUMMARY = {"total", "sum", "mean", "average", "sd", "min", "max"}
_DATE = re.compile(r"\s*\d+\.? [^\W\d]{3,},? \d{4}\b")


class Sheet:
    """
    A table's rows, with a name for each column, which is empty if the table gives none.

    ``blocks`` counts the breaks before each row: blank lines, comments or headings. ``sections`` counts those of them
    that are a header again, or a heading such as ``loop 2``.
    """

    def __init__(self, text: str) -> None:
        lines, self.separator = split_lines(_ecsv_as_plain_table(text) if text.startswith("# %ECSV") else text)
        start = _first_row(lines)
        titles = [line for line in lines[:start] if any(line.fields)]
        self.rows, self.blocks, self.sections, later_headers = _rows(lines[start:])
        self.header = header = _header(titles, self.rows)
        if not self.rows:
            _check_is_only_a_header(header, titles)
        self.names = [] if header is None else _names(header, titles, self.rows)
        self.headed_columns = len(self.names)
        self.names += [Name()] * (max((len(row.fields) for row in self.rows), default=0) - len(self.names))
        cure = "Look for a line that is far longer than the others."
        require_at_most(len(self.rows) * len(self.names), MOST_CELLS, what="the table", unit="cells", cure=cure)
        for later in later_headers:
            if header is None or _meaning(later) != _meaning(header):
                raise later.error("here begins a table with other columns. Save each table in a file of its own.")
        prose = [line for line in titles if header is None or line.number != header.number]
        self.units_in_titles = {unit for line in prose for unit in _units_in(line)}
        self.origin = int(any(counts_from_one(line.text) for line in titles))

    def with_role(self, *roles: str) -> list[int]:
        """List the columns whose names have one of these roles."""
        return [index for index, name in enumerate(self.names) if name.role in roles]

    def distinct(self, column: int, rows: Iterable[int]) -> set[str]:
        """Give what stands in a column on some of the rows."""
        return {self.rows[index].field(column) for index in rows} - {""}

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
    axes = {Name(field).axis for field in fields}
    return any((kind, 1) in axes for kind, axis in filter(None, axes) if axis == 0)


def _as_header(line: Line) -> Line:
    """Split a line as names. A comment may introduce them, and need not use the table's separator."""
    text = re.sub(r"^\w+: ", "", line.text.strip()) if line.is_comment else line.text
    separator = line.separator
    if line.is_comment and (separator is None or separator not in text):
        separator = "," if "," in text else None
    return line._replace(fields=split(text if separator else _WITHIN_NAME.sub("_", text), separator))


def _meaning(header: Line) -> list[object]:
    return [(name.axis, name.unit) for name in map(Name, header.fields) if name.text]


def _first_row(lines: list[Line]) -> int:
    is_after_header, first_with_a_name = False, None
    for index, line in enumerate(lines):
        numbers = [is_number(field) for field in line.fields if field]
        # A title may hold numbers too, but a row begins with one and has a second among its first three fields.
        is_row = sum(numbers[:3]) >= 2 and numbers[0] and not _DATE.match(line.text) and not _numbers_columns(line)
        is_row |= any(map(is_failure, line.fields[:3])) and (len(numbers) == 2 or sum(numbers) > 1)
        if line.is_comment or not any(numbers):
            is_after_header |= not line.is_comment and _names_axes(_as_header(line).fields)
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


def _rows(lines: list[Line]) -> tuple[list[Line], list[int], list[int], list[Line]]:
    """Give the rows, their blocks and sections, and the headers among them."""
    rows, blocks, sections, headers = [], [], [], []
    block = section = 0
    for line in lines:
        if not _is_break(line):
            rows.append(line)
            blocks.append(block)
            sections.append(section)
            continue
        is_header = _names_axes(_as_header(line).fields)
        block += 1
        section += is_header or bool(HEADING_OF_BLOCK.match(line.text))
        if is_header and not line.is_comment:
            headers.append(_as_header(line))
    while rows and _SUMMARY.intersection(field.casefold() for field in rows[-1].fields[:2]):
        del rows[-1], blocks[-1], sections[-1]
    return rows, blocks, sections, headers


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


def _header(titles: list[Line], rows: list[Line]) -> Line | None:
    """Choose the last line that names coordinates or, failing that, a last line with a word for each column."""
    width = _usual_width(rows)
    candidates = [_as_header(line) for line in reversed(titles)]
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


def _names(header: Line, titles: list[Line], rows: list[Line]) -> list[Name]:
    """Give the headings their units from a row beneath them, and their places above the rows."""
    names = [Name(field) for field in header.fields]
    for line in titles:
        if line.number > header.number and len(line.fields) == len(names):
            for name, field in zip(names, line.fields, strict=True):
                name.unit = name.unit or unit_named(field)
    named = len(np.trim_zeros([len(name.text) for name in names], "b"))
    has_unnamed_column = _usual_width(rows) == len(names) + 1 and any(row.field(named) for row in rows)
    return [Name(), *names] if has_unnamed_column and _begins_with_index(names, header, rows) else names


def _begins_with_index(names: list[Name], header: Line, rows: list[Line]) -> bool:
    """Tell whether the column without a name is the first, as R and pandas write it, or the last."""
    first = np.array([number_or_nan(row.field(0)) for row in rows])
    if np.any(first % 1 > 0):
        return False
    if names[0].axis is None:
        return len(rows) > 1 and all(a.field(0) != b.field(0) for a, b in pairwise(rows))
    if not counts_up(first):
        raise header.error(f"{len(names)} names stand over {len(names) + 1} columns. Name every column.")
    return True


def _units_in(line: Line) -> set[str]:
    """Find the units that a title states, or a row of units whose empty fields were lost among spaces."""
    units = [unit_named(field) for field in line.fields if not is_absent(field)]
    listed = {unit for unit in units if unit and units.count(unit) > 1 and not any(map(is_number, line.fields))}
    return listed or units_in_prose(line.text)
