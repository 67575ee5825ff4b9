"""Where a sheet keeps each model's outputs: a column each, or one column for all."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .._basics.errors import Error
from .cells import Numbers, read_numbers
from .header import names_a_row_index, names_an_id
from .ids import Runs, counts_rows, identifies_rows, named_id, refuse_summaries
from .sheet import Column, Sheet, key

_VALUE_NAMES = {"value", "output", "result", "response", "qoi"}


@dataclass
class Layout:
    sheet: Sheet
    id: Column | None
    runs: list[Runs] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add(self, model: str, numbers: Numbers, rows: np.ndarray | bool = True) -> None:
        self.runs.append(Runs(model, numbers, np.flatnonzero(rows & ~np.isnan(numbers.checked()))))

    def skip(self, column: Column, reason: str) -> None:
        label = self.sheet.label(column)
        self.notes.append(f"Column {label} of {self.sheet.name} is not a model: {reason}.")


def wide(sheet: Sheet, high: str, low: Sequence[str] | None, id: str | None, alone: bool) -> Layout:
    """A column for each model. A sheet that is `alone` may take a count of rows for its id."""
    asked = {column: name for name in (high, *(low or ())) if (column := sheet.find(name))}
    rest = [column for column in sheet.columns if column not in asked]
    layout = Layout(sheet, named_id(sheet, rest) if id is None else sheet.get(id))
    if layout.id in asked:
        raise Error(f"Column {id!r} cannot be both the id and a model. Change `id`.")
    for column, name in asked.items():
        layout.add(name, read_numbers(sheet, column))
    trusted = layout.runs[0].numbers.values if sheet.find(high) else None

    counters = []
    for column in rest:
        refuse_summaries(sheet, column)
        if column is layout.id:
            continue
        numbers = read_numbers(sheet, column)
        if names_a_row_index(column.name) or counts_rows(numbers, trusted):
            counters.append(numbers)
        if low is not None:
            layout.skip(column, "it is not in `low`")
        elif reason := _why_no_model(numbers, trusted):
            layout.skip(column, reason)
        elif any(key(column.name) == key(each.model) for each in layout.runs):
            raise sheet.repeated(column.name)
        else:
            layout.add(column.name, numbers)
    if alone and layout.id is None:
        layout.id = next((n.column for n in counters if identifies_rows(n, layout.runs)), None)
    return layout


def long(
    sheet: Sheet,
    models: Column | None,
    asked: Sequence[str] | None,
    id: str | None,
    value_column: str | None,
) -> Layout:
    """One column of outputs. The column `models` says whose they are, or else the file's name."""
    values = None if value_column is None else sheet.get(value_column)
    rest = [column for column in sheet.columns if column not in (models, values)]
    layout = Layout(sheet, named_id(sheet, rest) if id is None else sheet.get(id))
    rest = [column for column in rest if column is not layout.id]
    numbers = read_numbers(sheet, values or _value_column(sheet, rest))
    whose = f"the column {models.name!r}" if models else "the file's name"
    layout.notes.append(
        f"The outputs in {sheet.name} are in the column {numbers.column.name!r}, and {whose} "
        "gives the model."
    )
    for column in rest:
        if column is not numbers.column:
            layout.skip(column, f"the outputs are in {numbers.column.name!r}")
    if models is None:
        labels = np.broadcast_to(sheet.stem, len(sheet.rows))
    else:
        labels = models.labels()
        if (unnamed := (labels == "") & ~np.isnan(numbers.values)).any():
            place = sheet.place(unnamed.argmax(), models)
            raise Error(f"In {place}, the model is missing. Name it in every row.")
    names = sorted(set(labels.tolist()) - {""})
    if len(names) > 1000:
        raise Error(f"{sheet.name} names {len(names)} models. Set `model_column` to their column.")
    for name in names:
        if asked is None or key(name) in map(key, asked):
            layout.add(name, numbers, labels == name)
        else:
            layout.notes.append(f"Model {name!r} of {sheet.name} is left out: it is not in `low`.")
    return layout


def column_holding(sheet: Sheet, model: str) -> Column | None:
    """The column in which a model's name is a value."""
    found = [
        column
        for column in sheet.columns
        if (column.text is not None or key(column.name) == "model")
        and (key(column.name) == "model" or read_numbers(sheet, column).is_text())
        and key(model) in map(key, set(column.labels().tolist()))
    ]
    if len(found) > 1:
        raise Error(
            f"In {sheet.name}, both {found[0].name!r} and {found[1].name!r} hold {model!r}. "
            "Choose the column that names the model with `model_column`."
        )
    return found[0] if found else None


def _value_column(sheet: Sheet, columns: Sequence[Column]) -> Column:
    found = [column for column in columns if key(column.name) in _VALUE_NAMES]
    found = found or [c for c in columns if not _why_no_model(read_numbers(sheet, c), None)]
    if len(found) != 1:
        names = ", ".join(repr(column.name) for column in found or sheet.columns)
        raise Error(
            f"It is not clear which column of {sheet.name} holds the outputs. Choose one of "
            f"{names} with `value_column`."
        )
    return found[0]


def _why_no_model(numbers: Numbers, trusted: np.ndarray | None) -> str | None:
    name, remedy = numbers.column.name, "If it is one, name it in `low`"
    if not numbers.bad.any() and np.isnan(numbers.values).all():
        return "it is empty"
    if not name:
        return "it has no name"
    if names_an_id(name) or names_a_row_index(name):
        return f"its name is that of an id or a row index. {remedy}"
    if numbers.is_text():
        return "it holds text"
    if key(name) == "interface" and numbers.sheet.find("eval_id"):
        return "it names a Dakota interface"
    if counts_rows(numbers, trusted):
        return f"its whole numbers look like a count of rows. {remedy}"
    return None
