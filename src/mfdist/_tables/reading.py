"""From what the user has to one array a model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._basics.errors import Error
from .cells import read_numbers
from .ids import merge
from .layouts import Layout, column_holding, long, wide
from .sheet import Column, Sheet, key, not_found
from .sources import open_sheets


@dataclass(frozen=True)
class Table:
    columns: dict[str, np.ndarray]  # by model, the trusted one first; NaN where not run
    ids: np.ndarray | None  # of each row, if the table has ids
    notes: list[str]  # the id column, and each column not taken as a model and why


def read_table(
    source: Any,
    *,
    high: str,
    low: Sequence[str] | None = None,
    id: str | None = None,
    model_column: str | None = None,
    value_column: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Table:
    """The runs in a file, a list of files that share an id, a data frame or a mapping.

    Without `low`, every other column of numbers is a model, except for ids and row indexes.
    """
    high = str(high)
    if low is not None:
        low = [low] if isinstance(low, str) else [str(name) for name in low]
    asked = [high, *(low or ())]
    if twice := [name for i, name in enumerate(asked) if key(name) in map(key, asked[:i])]:
        raise Error(f"Model {twice[0]!r} is named twice. Name each once, in `high` or in `low`.")
    wanted = asked + [name for name in (id, model_column, value_column) if name]
    sheets = open_sheets(source, wanted, decimal, encoding, sheet)

    models = _model_columns(sheets, high, model_column, value_column)
    if models is None:
        layouts = [wide(each, high, low, id, alone=len(sheets) == 1) for each in sheets]
    else:
        chosen = None if low is None else asked
        layouts = [long(each, models[each], chosen, id, value_column) for each in sheets]
    runs = [each for layout in layouts for each in layout.runs]
    names: dict[str, str] = {}
    for name in (*asked, *(each.model for each in runs)):
        names.setdefault(key(name), name)
    for name in asked:
        if not any(key(each.model) == key(name) for each in runs):
            headers = [column.name for each in sheets for column in each.columns]
            raise not_found(name, sheets, headers if models is None else (r.model for r in runs))

    notes = [note for layout in layouts for note in (*layout.sheet.notes, *layout.notes)]
    joined = len(sheets) > 1 or models is not None
    if not joined and layouts[0].id is None:
        return Table({each.model: each.numbers.values for each in runs}, None, notes)
    id_columns = _id_columns(layouts)
    ids, outputs = merge(runs, id_columns, stated=id is not None, sort=joined)
    notes.insert(0, f"Column {sheets[0].label(id_columns[sheets[0]])} is the id of each row.")
    if not joined and (repeats := len(sheets[0].rows) - len(ids)):
        notes.append(f"Rows that are blank or repeat an id add no run: {repeats} of them.")
    return Table({name: outputs[model] for model, name in names.items()}, ids, notes)


def read_columns(
    source: Any,
    names: Sequence[str],
    *,
    text: Sequence[str] = (),
    optional: Sequence[str] = (),
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> dict[str, np.ndarray]:
    """The named columns of one table: floats with NaN where empty, or strings if in `text`.

    A name in `optional` is left out of the result if the table lacks it.
    """
    wanted = list(dict.fromkeys([*names, *text, *optional]))
    table, *others = open_sheets(source, wanted, decimal, encoding, sheet)
    if others:
        raise Error("Several tables were given. Give one at a time.")
    columns = {}
    for name in wanted:
        column = table.find(name) if name in optional else table.get(name)
        if column is None:
            continue
        if column.name != name and column.name in wanted:  # as for `R` when only `r` is there
            if name in optional:
                continue
            raise not_found(name, [table], (each.name for each in table.columns))
        if name in text:
            columns[name] = np.array(column.labels().tolist(), dtype=str)
        else:
            columns[name] = read_numbers(table, column).checked()
    return columns


def _model_columns(
    sheets: Sequence[Sheet], high: str, model_column: str | None, value_column: str | None
) -> dict[Sheet, Column | None] | None:
    """For long form, each sheet's column that names the model, or None where the file does."""
    if model_column is not None:
        return {sheet: sheet.get(model_column) for sheet in sheets}
    if value_column is None and any(sheet.find(high) for sheet in sheets):
        return None
    for sheet in sheets:
        if column := column_holding(sheet, high):
            return {each: each.get(column.name) for each in sheets}
    if len(sheets) > 1 and any(key(sheet.stem) == key(high) for sheet in sheets):
        return dict.fromkeys(sheets)
    if all(sheet.find("model") and not sheet.find(high) for sheet in sheets):
        return {sheet: sheet.get("model") for sheet in sheets}  # `high` is probably misspelt
    return None


def _id_columns(layouts: Sequence[Layout]) -> dict[Sheet, Column]:
    columns: dict[Sheet, Column] = {}
    for layout in layouts:
        if layout.id is None:
            raise Error(
                f"There is no column of ids in {layout.sheet.name}, so its runs cannot be paired "
                "with others. Add a column 'run' that numbers the inputs, or name one with `id`."
            )
        columns[layout.sheet] = layout.id
    if len({key(column.name) for column in columns.values()}) > 1:
        found = " and ".join(f"{column.name!r} in {s.name}" for s, column in columns.items())
        raise Error(f"The ids are {found}. Give them one name, or choose a shared one with `id`.")
    return columns
