"""Finding the tables that have a column, by its name or by its position."""

import re
from collections.abc import Sequence

from ..._basics.errors import Error, suggest
from ..units import is_units_row
from .fields import (
    COMMENT,
    RULE,
    SEPARATORS,
    cells_of,
    has_vectors,
    is_numeral,
    is_value,
    readings,
    uncommented,
)
from .rows import SUMMARY, Block, read_rows


def find_tables(lines: Sequence[str], column: str | int, most: int | None = None) -> list[Block]:
    """The tables with a column of this name, or with this many columns, up to `most` of them."""
    blocks: list[Block] = []
    stem = column.casefold().partition("_")[0] if isinstance(column, str) else ""
    k = 0
    while k < len(lines) and len(blocks) != most:
        found = None
        if isinstance(column, int):
            found = _headless(lines, k, column)
        elif stem in lines[k].casefold():
            found = _headed(lines, k, column)
            if not found and blocks and lines[k].split() == blocks[-1].header.split():
                raise Error(f"The header in line {k + 1} has no rows that fit it.")
        if found:
            block, start = found
            read_rows(block, lines, start, lines[k + 1 : start])
            blocks.append(block)
            k = block.lines[-1]
        k += 1
    if not blocks:
        raise Error(_missing(lines, column))
    return blocks


def column_place(names: Sequence[str], column: str | int) -> int:
    if isinstance(column, int):
        return column - 1 if column > 0 else len(names) + column
    if len(places := _places(names, column)) > 1:
        found = ", ".join(repr(names[k]) for k in places)
        raise Error(f"There are {len(places)} columns named {column!r}: {found}.")
    return places[0]


def _places(names: Sequence[str], column: str) -> list[int]:
    """Letter case, and a unit after the name, count only where they tell columns apart."""
    wanted = " ".join(column.split())
    names = [" ".join(name.split()) for name in names]
    folded = [name.casefold() for name in names]
    bare = [re.split(r" [(\[]|\[(?!\d)", name)[0].strip() for name in folded]
    for spellings, word in (names, wanted), (folded, wanted.casefold()), (bare, wanted.casefold()):
        if places := [k for k, name in enumerate(spellings) if name == word]:
            return places
    return []


def _headed(lines: Sequence[str], k: int, column: str) -> tuple[Block, int] | None:
    """The table that line `k` heads, if it does, and the index of its first row."""
    start = _first_row(lines, k)
    if start is None:
        return None
    header, row = lines[k], lines[start]
    for separator in SEPARATORS:
        if separator != " " and (separator not in header or has_vectors(row)):
            continue
        cells = cells_of(row, separator)
        for names in readings(header, separator, row):
            block = Block(names, separator, header)
            if _places(names, column) and _heads(block, cells, _places(names, column)[0]):
                return (block, start) if _is_nearest(block, lines[k + 1 : start], column) else None
    return None


def _first_row(lines: Sequence[str], k: int) -> int | None:
    for start in range(k + 1, len(lines)):
        line = lines[start]
        overflow = "*" in line and len(lines[k].split()) == 1
        if not line.strip(' \t\f,;"|') or COMMENT.match(line):
            continue
        if not (_is_units(line) or (RULE.fullmatch(line) and not overflow)):
            return start
    return None


def _is_units(line: str) -> bool:
    return any(is_units_row(cells_of(uncommented(line), each)) for each in SEPARATORS)


def _heads(block: Block, cells: Sequence[str], place: int) -> bool:
    short = block.separator == "," and 1 + (block.names[0] != "Date/Time") <= len(cells)
    if len(cells) != len(block.names) and not (short and len(cells) < len(block.names)):
        return False
    if any(map(is_numeral, block.names)) or "=" in block.names:
        return all(map(is_value, cells))
    return (
        is_value(cells[place]) if place < len(cells) else any(map(re.compile(r"\d").search, cells))
    )


def _is_nearest(block: Block, between: Sequence[str], column: str) -> bool:
    """Whether nothing between a line and the rows could be their header instead."""
    for line in between:
        if _is_units(line):
            if any(_places(names, column) for names in readings(line, block.separator)):
                return False
        elif COMMENT.match(line) and not RULE.fullmatch(uncommented(line)):
            for names in readings(line, block.separator):
                if len(names) == len(block.names) and not any(map(is_numeral, names)):
                    if COMMENT.match(block.header) or _places(names, column):
                        return False
                    break
    return True


def _headless(lines: Sequence[str], k: int, position: int) -> tuple[Block, int] | None:
    """The table whose first row is line `k`: numbers, perhaps after a label or two."""
    line = lines[k]
    if COMMENT.match(line) or not re.search(r"\d", line):
        return None
    for separator in (each for each in SEPARATORS if each in line or each == " "):
        cells = cells_of(line, separator)
        labels = next((j for j, cell in enumerate(cells) if is_value(cell)), len(cells))
        if len(cells) < abs(position) or not all(map(is_value, cells[labels:])):
            continue
        if labels > column_place(cells, position) or not any(map(is_numeral, cells)):
            continue
        if labels and (2 * labels > len(cells) or cells[labels - 1].endswith((":", "="))):
            continue
        below = cells_of("".join(lines[k + 1 : k + 2]), separator)
        is_title = 2 * labels == len(cells) and (len(below) != len(cells) or is_value(below[0]))
        if is_title or SUMMARY.match(cells[0]):
            continue
        return Block([str(j + 1) for j in range(len(cells))], separator), k
    return None


def _missing(lines: Sequence[str], column: str | int) -> str:
    if not any(map(str.strip, lines)):
        return f"There is no text at all, and so no column {column!r}."
    if isinstance(column, int):
        return f"There are no rows of numbers with a column {column}."
    names: list[str] = []
    for k, line in enumerate(lines):
        if not re.search(r"[^\W\d]", line) or (start := _first_row(lines, k)) is None:
            continue
        if is_numeral(line.split()[0]):
            continue
        for separator in (each for each in SEPARATORS if each in line or each == " "):
            cells = cells_of(lines[start], separator)
            numbers = all(is_value(cell.rstrip(",")) for cell in cells[1:] or cells)
            if numbers and any(map(is_numeral, cells)):
                found = readings(line, separator, lines[start])
                fitting = next((each for each in found if len(each) == len(cells)), [])
                if not fitting and column in line.split() and len(cells) > 1:
                    return (
                        f"There are no rows under {column!r} that fit its header: line {k + 1} "
                        f"has {len(line.split())} words, and line {start + 1} has {len(cells)} "
                        "cells. Give the column by its number, or use a `regex`."
                    )
                names += [name for name in fitting if not is_value(name)]
        if len(names) > 50:
            break
    hint = suggest(column, names) if names and column not in names else ""
    if not names or column.isdigit():
        hint = "For a table without a header, give the column's number, without quotes."
    return f"There are no rows under a column named {column!r}. {hint}".rstrip()
