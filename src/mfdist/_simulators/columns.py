"""The last value in a named column of a program's output."""

import csv
import re
from typing import NamedTuple

from .._basics.errors import suggest
from .base import RunFailed

_COMMENT = re.compile(r"\s*(?:[#%!]+|//)")
_SEPARATORS = (";", ",", "|", " ", "\t")


class _Header(NamedTuple):
    line: str
    separator: str
    names: list[str]
    heads_rows: bool  # numbers follow at once, unlike after most titles and remarks


def last_in_column(text: str, column: str) -> str:
    """The header is a line above the last row, which may be a comment, with as many fields."""
    lines = [line for line in text.split("\n") if line.strip(' \t,;"|\x1a')]
    rows = [k for k, line in enumerate(lines) if not _COMMENT.match(line)]
    if not rows:
        raise RunFailed(f"The output has no rows, so column {column!r} has no value.")
    last = lines[rows[-1]]
    found = [_header(lines[k], lines[k + 1], column) for k in range(rows[-1])]
    if not (headers := [each for each in found if each]):
        raise RunFailed(_missing(column, lines[: rows[0] + 1]))
    headers = [each for each in headers if each.heads_rows] or headers
    header, row = headers[-1], _fields(last, headers[-1].separator)
    if not _fits(row, header.names):
        raise RunFailed(f"The last row, {last!r}, does not fit the header {header.line!r}.")
    for other in headers:
        if _fits(row, other.names) and _places(other, column) != _places(header, column):
            raise RunFailed(
                f"Either {other.line!r} or {header.line!r} could be the header of column "
                f"{column!r}. Read the number with a `regex`."
            )
    if len(places := _places(header, column)) > 1:
        raise RunFailed(f"The output has {len(places)} columns named {column!r}.")
    decimal_commas = header.separator == ";" and ";" in header.line
    return row[places[0]].replace(",", ".") if decimal_commas else row[places[0]]


def _header(line: str, below: str, column: str) -> _Header | None:
    """A line that names the column, split in the way that suits the line below it."""
    if column.casefold() not in line.casefold():
        return None
    readings = []
    for separator in _SEPARATORS:
        names, cells = _fields(line, separator), _fields(below, separator)
        numbers = not _COMMENT.match(below) and any(re.match(r"[-+.]*\d", cell) for cell in cells)
        readings.append(_Header(line, separator, names, numbers and _fits(cells, names)))
    readings = [each for each in readings if _places(each, column)]
    return max(readings, key=lambda each: each.heads_rows, default=None)


def _fits(row: list[str], names: list[str]) -> bool:
    """Whether there is a cell for each name. Either line may end in a spare separator."""
    return not any(row[len(names) :]) and not any(names[len(row) :])


def _places(header: _Header, column: str) -> list[int]:
    spell = str if column in header.names else str.casefold
    return [k for k, name in enumerate(header.names) if spell(name) == spell(column)]


def _fields(line: str, separator: str) -> list[str]:
    if comment := _COMMENT.match(line):
        line = line[comment.end() :]
    if separator == " ":
        line = " ".join(line.split())
    fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [field.strip() for field in fields]


def _missing(column: str, top: list[str]) -> str:
    names = re.findall(r"(?<![\w.])[^\W\d][^\s,;\"|]*", " ".join(top[-2:]))
    hint = f" {suggest(column, names)}" if names and column not in names else ""
    return f"The output has no rows under a column named {column!r}.{hint}"
