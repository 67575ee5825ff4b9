"""A text file as a sheet: a plain table, or else one that a solver printed."""

import re
from collections.abc import Collection

import numpy as np

from .._basics.errors import Error
from .._basics.text import decode
from .delimited import read_delimited
from .header import Hints
from .printed import Block, find_tables
from .sheet import TEXT, Column, Sheet, check_size

# What shows that text around the rows is a solver's own: LAMMPS's, Xyce's and ngspice's lines,
# and OpenFOAM's vectors. In any other file, a line that is no row is a fault to report.
_LOG = re.compile(rb"^(?:Loop time of |End of Xyce|No\. of Data Rows|Index  .*\s+-{20})", re.M)
_VECTORS = re.compile(rb"^[ \t]*\d\S*[ \t]+\(+[-+]?\d\S* \S+ \S+\)", re.M)
# Printed tables are read a line at a time, which is slow, so the head of a file is tried first.
_LARGEST, _HEAD = 2**26, 2**15  # bytes


def read_text(name: str, data: bytes, hints: Hints, encoding: str | None) -> Sheet:
    small = len(data) <= _LARGEST
    is_log = small and bool(_LOG.search(data))
    if is_log or (small and _VECTORS.search(data[:_HEAD])):
        try:
            wanted = [int(each) if each.isdecimal() else each for each in hints.names]
            return _printed(name, data, wanted, encoding, whole=not is_log)
        except Error as error:
            raise Error(f"In {name}: {error}") from None
    plain: Sheet | Error
    try:
        plain = read_delimited(name, data, hints, encoding)
        if hints.header is False or any(map(plain.has, hints.names)):
            return plain
    except Error as error:
        plain = error
    if small and hints.header is not False:
        try:
            head = data[: data.rfind(b"\n", 0, _HEAD) + 1] if len(data) > _HEAD else data
            _printed(name, head, hints.names, encoding, whole=True)
            return _printed(name, data, hints.names, encoding, whole=True)
        except (Error, LookupError, UnicodeError):
            pass
    if isinstance(plain, Error):
        raise plain
    return plain


def _printed(
    name: str, data: bytes, wanted: Collection[str | int], encoding: str | None, whole: bool
) -> Sheet:
    """The one table with a wanted column. If `whole`, it must be all that follows its header."""
    lines = re.split(r"\r\n?|\n", data.decode(encoding) if encoding else decode(data))
    check_size(name, rows=len(lines) - 1)
    failures = []
    for column in wanted:
        try:
            block, *others = find_tables(lines, column)
        except Error as error:
            failures.append(error)
            continue
        if others:
            raise Error(f"{1 + len(others)} tables have a column {column!r}. Keep one of them.")
        if whole and not _is_whole(block, lines):
            raise Error("Some lines below the header are not rows of its table. Delete them.")
        check_size(name, rows=len(block.rows), columns=len(block.names))
        rows = [row + [""] * (len(block.names) - len(row)) for row in block.rows]
        cells = np.array(rows, TEXT).T
        columns = [Column(each, text=text) for each, text in zip(block.names, cells, strict=True)]
        usual = None if block.separator == ";" else "."
        return Sheet(name, columns, np.array(block.lines) + 1, usual_decimal=usual)
    raise failures[0]


def _is_whole(block: Block, lines: list[str]) -> bool:
    above, below = lines[: block.lines[0]], lines[block.lines[-1] + 1 :]
    if block.interrupted or any(re.match(r"\s*[-+.]*\d", line) for line in (*above, *below)):
        return False
    # Only EnergyPlus is known to leave out a row's empty end; elsewhere a cell may have been lost.
    if block.names[0] == "Date/Time" or block.separator == " ":
        return True
    rows = [lines[k] for k in block.lines]
    return all(r.count(block.separator) == len(block.names) - 1 and '"' not in r for r in rows)
