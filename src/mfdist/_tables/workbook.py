"""Excel workbooks."""

import io
import warnings
import zipfile
from typing import Any

import numpy as np

from .._basics.errors import Error, suggest
from .header import SAMPLE_ROWS, Hints, check_titles, find_header, is_comment, settle_header
from .sheet import UNSAVED_FORMULA, Column, Sheet, check_size, key


def read_workbook(name: str, data: bytes, hints: Hints, title: str | None) -> Sheet:
    """The sheet with this `title`, or else the only one that holds the most wanted names."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_size(name, size=sum(member.file_size for member in archive.infolist()))
        with warnings.catch_warnings(action="ignore"):  # about styles that openpyxl drops
            grids = _grids(name, data, title)
    except Error:
        raise
    except Exception as error:  # openpyxl has no one exception for a damaged file
        raise Error(
            f"{name} is not a sound xlsx workbook ({error}). Save it again as xlsx or CSV."
        ) from error
    if not grids:
        raise Error(f"{name} is empty. Save the table again, with a row of names at the top.")

    def names_held(grid: dict[int, list[object]]) -> int:
        texts = {cell for row in grid.values() for cell in row if isinstance(cell, str)}
        return len({*map(key, texts)} & {*map(key, hints.names)})

    held = {each: names_held(grid) for each, grid in grids.items()}
    title, *others = (each for each in held if held[each] == max(held.values()))
    if others:
        raise Error(
            f"In {name}, the table could be on any of the sheets "
            f"{', '.join(map(repr, [title, *others]))}. Choose one with `sheet`."
        )
    return _sheet(f"{name} (sheet {title!r})", grids[title], hints)


def _grids(name: str, data: bytes, title: str | None) -> dict[str, dict[int, list[object]]]:
    """For each sheet that is asked for and not empty, its filled rows by number."""
    from openpyxl import load_workbook

    values, formulas = (
        load_workbook(io.BytesIO(data), read_only=True, data_only=saved) for saved in (True, False)
    )
    titles = [each.title for each in values.worksheets]
    chosen = [each for each in titles if title is None or key(each) == key(title)]
    if title is not None and not chosen:
        raise Error(f"{name} has no sheet {title!r}. {suggest(title, titles)}")
    grids = {each: _grid(values[each], formulas[each]) for each in chosen}
    return {each: grid for each, grid in grids.items() if grid}


def _grid(values: Any, formulas: Any) -> dict[int, list[object]]:
    values.reset_dimensions()  # some programs save a wrong size, which would hide cells
    formulas.reset_dimensions()
    grid = {}
    for number, (saved, written) in enumerate(zip(values.rows, formulas.rows, strict=True), 1):
        # A formula whose saved value is "" reads as None too, but its type is not a number's.
        row = [
            UNSAVED_FORMULA if (a.value, a.data_type, b.data_type) == (None, "n", "f") else a.value
            for a, b in zip(saved, written, strict=True)
        ]
        while row and not _text(row[-1]):
            row.pop()
        if row:
            grid[number] = row
    return grid


def _sheet(name: str, grid: dict[int, list[object]], hints: Hints) -> Sheet:
    numbers, width = list(grid), max(map(len, grid.values()))
    check_size(name, rows=len(grid), columns=width)
    for row in grid.values():
        row += [None] * (width - len(row))
    sample = [[_text(cell) for cell in grid[number]] for number in numbers[:SAMPLE_ROWS]]
    header = settle_header(name, sample, find_header(sample, hints.names), hints)
    check_titles(name, sample[: header.position], numbers)
    body = numbers[header.end :]
    comments = {number for number in body if is_comment(_text(grid[number][0]))}
    body = [number for number in body if number not in comments]
    columns = [Column.of(each, [grid[n][j] for n in body]) for j, each in enumerate(header.names)]
    sheet = Sheet(name, columns, np.array(body, int), usual_decimal=None)
    sheet.has_header = not header.is_missing
    sheet.note_comments(sorted(comments))
    return sheet


def _text(cell: object) -> str:
    return "" if cell is None else str(cell).strip()
