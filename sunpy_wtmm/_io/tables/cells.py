"""From text to lines of fields, and from fields to numbers, whatever the dialect."""

import csv
import math
import re
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

# In order of preference; None stands for any run of spaces.
SEPARATORS = ("\t", ";", "|", ",", None)
# The dialect is chosen on this many lines.
SNIFFED_LINES = 300
_COMMENT = re.compile(r"""\s*["']?(#+|%+|!+|//|>|;+)""")
_TRAILING_COMMENT = re.compile(r"(?<=\d)\s+(#|%|!|//|;\s*[^\W\d]{2}[^;]*$).*")
_CELL_OF_SEVERAL_LINES = re.compile(r'(?<![^\n,;\t])"[^"\n,;\t][^"\n]*(\n[^"\n]*){1,5}"(?![^\n,;\t])')
_WORD = re.compile(r""""[^"]*"|'[^']*'|\S+""")
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*|,\d+)?|[.,]\d+)([ed][+-]?\d+)?", re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?\d{1,3}(?:([,.' ])\d{3})+(?!\1)[.,]\d+|[+-]?\d{1,3}(?:([' ])\d{3})+")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9][.,]\d{3}")
_NO_VALUE = re.compile(r"[+-]?nan|n/?a|#n/a|none|null|-*", re.IGNORECASE)
# What a program or a spreadsheet writes in place of a number that it could not compute.
_FAILED = re.compile(r"(?i:[+-]?(nan|inf(inity)?)|n/a)|#(N/A|[A-Z/0]+[!?])")


class Line(NamedTuple):
    """A line's number in the file, its fields, and its text without any mark of a comment."""

    number: int
    fields: list[str]
    text: str
    separator: str | None = None
    is_comment: bool = False

    def field(self, column: int) -> str:
        """Give a field, which is empty beyond the line's end."""
        return self.fields[column] if column < len(self.fields) else ""

    def error(self, message: str) -> ValueError:
        """Name this line in an error."""
        return ValueError(f"line {self.number}: {message}")


def is_number(field: str) -> bool:
    """Tell whether a field is a finite number, in any country's spelling."""
    return bool(_NUMBER.fullmatch(field) or _GROUPED.fullmatch(field))


def is_absent(field: str) -> bool:
    """Tell whether a field is empty, or holds a word for that."""
    return bool(_NO_VALUE.fullmatch(field))


def is_failure(field: str) -> bool:
    """Tell whether a field stands for a number that could not be computed."""
    return bool(_FAILED.fullmatch(field))


def number_or_nan(field: str) -> float:
    """Read a number."""
    if not is_number(field):
        return math.nan
    return float(_ungrouped(field).lower().replace(",", ".").replace("d", "e"))


def _ungrouped(field: str) -> str:
    grouped = _GROUPED.fullmatch(field)
    return field.replace(grouped[1] or grouped[2], "") if grouped else field


def check_decimal_marks(cells: Sequence[tuple[Line, str]]) -> None:
    """Refuse numbers in which a point or a comma might separate thousands."""
    marked = [(line, field, mark) for line, field in cells for mark in ".," if mark in _ungrouped(field)]
    for line, field, mark in marked:
        if mark != marked[0][2]:
            raise line.error(
                f"{field!r} has {mark!r} where earlier numbers have the decimal mark {marked[0][2]!r}. "
                "Use one mark throughout, and no thousands separator."
            )
    if 0 < len(marked) < len(cells) and all(_MAYBE_THOUSANDS.fullmatch(field) for _, field, _ in marked):
        line, field, mark = marked[0]
        raise line.error(f"the {mark!r} in {field!r} may be a decimal mark or separate thousands. Save it without.")


def split_lines(text: str) -> tuple[list[Line], str | None]:
    """Split every line at the separator that gives the most rows of numbers, and name that separator."""
    texts = _numbered_lines(text)
    sample = [each for each in texts.values() if each.strip() and not _COMMENT.match(each)][:SNIFFED_LINES]
    # Where semicolons separate and the first column is empty, every line looks like a comment.
    sample = sample or [each for each in texts.values() if each.startswith(";")][:SNIFFED_LINES]
    rows = {each: sum(_has_two_numbers(line, each) for line in sample) for each in SEPARATORS}
    fields = {each: sum(len(split(line, each)) for line in sample) for each in SEPARATORS}
    separator = max(SEPARATORS, key=(rows if any(rows.values()) else fields).__getitem__)
    return [_line(number, each, separator) for number, each in texts.items()], separator


def _numbered_lines(text: str) -> dict[int, str]:
    """Keep a spreadsheet's cell of several lines within its row, which has the number of its first line."""
    # Decoding has left no carriage return, so one can stand for such a break.
    joined = _CELL_OF_SEVERAL_LINES.sub(lambda cell: cell[0].replace("\n", "\r"), text).split("\n")
    numbers = accumulate((1 + line.count("\r") for line in joined), initial=1)
    return {number: line.replace("\r", " ") for number, line in zip(numbers, joined, strict=False)}


def _has_two_numbers(text: str, separator: str | None) -> bool:
    return sum(map(is_number, split(_TRAILING_COMMENT.sub("", text), separator))) >= 2


def _line(number: int, text: str, separator: str | None) -> Line:
    mark = _COMMENT.match(text)
    # Where semicolons separate, one at the start of a line may only follow an empty field.
    if mark and mark[1][0] == separator and not re.match(r"\s*;+ +\S|\s*;[^;]*$", text):
        mark = None
    if mark and not is_failure(split(text, separator)[0]):
        text = text[mark.end() :].strip()
        return Line(number, split(text, separator), text, separator, is_comment=True)
    return Line(number, split(_TRAILING_COMMENT.sub("", text), separator), text, separator)


def split(text: str, separator: str | None) -> list[str]:
    """Split a line into fields, without their quotation marks."""
    if separator is None:
        fields = _WORD.findall(text.replace("|", " "))
    else:
        fields = next(csv.reader([text[: csv.field_size_limit()]], delimiter=separator, skipinitialspace=True), [])
    return [re.sub(r"""^=?(["'])(.*)\1$|^'(?=.)""", r"\2", field.strip()).strip() for field in fields]
