"""Ids: telling them from outputs, and bringing together the runs that share one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._basics.errors import Error
from .cells import Numbers, read_numbers
from .header import names_a_row_index, names_an_id
from .sheet import MISSING, TEXT, Column, Sheet, key

_SUMMARIES = {
    *("total", "sum", "count", "mean", "average", "avg", "median", "variance", "std", "stdev"),
    *("std dev", "std deviation", "standard deviation", "min", "max", "minimum", "maximum"),
}
_FOOT = 12  # rows, in which to look for summaries


@dataclass(frozen=True)
class Runs:
    """The outputs of one model in one sheet."""

    model: str
    numbers: Numbers
    rows: np.ndarray  # indices into the sheet


def named_id(sheet: Sheet, columns: Sequence[Column]) -> Column | None:
    """Of the columns that are named as ids are, the one that tells the most rows apart."""
    named = [c for c in columns if names_an_id(c.name) and _could_be_id(read_numbers(sheet, c))]
    if len(named) > 1:
        named.sort(key=lambda column: -len(set(column.labels().tolist())))
    return named[0] if named else None


def refuse_summaries(sheet: Sheet, column: Column) -> None:
    """Catch a row such as `Total` at the foot of a column that is not a model's."""
    if column.text is None:
        return
    for row in range(len(column.text))[-_FOOT:]:
        label = column.text[row]
        word = key(label).replace(".", "").rstrip(":")
        if word in _SUMMARIES and (column.text == label).sum() == 1:
            raise Error(
                f"In {sheet.place(row, column)}, {label!r} looks like a summary of the runs above. "
                "Delete the row or, if it is a run, change that cell."
            )


def _could_be_id(numbers: Numbers) -> bool:
    filled = numbers.values[np.isfinite(numbers.values)]
    return bool(numbers.bad.any() or (len(filled) and (filled % 1 == 0).all()))


def counts_rows(numbers: Numbers, trusted: np.ndarray | None) -> bool:
    """Whether a column's values look like numbers of rows, perhaps shuffled and with gaps."""
    values = numbers.values
    if len(values) < 3 or not numbers.is_whole():
        return False
    distinct = np.unique(values)
    if distinct[0] < 0 or len(distinct) < 0.8 * len(values):  # a few rows may be there twice
        return False
    steps = np.diff(distinct)
    if len(distinct) == len(values) and (steps.mean() <= 2 or np.ptp(steps) == 0):
        return True
    # With wider gaps it could as well be a whole-number output, which follows the trusted one.
    return steps.mean() <= 1000 and not _follows(values, trusted)


def _follows(values: np.ndarray, trusted: np.ndarray | None) -> bool:
    if trusted is None or (paired := np.isfinite(trusted)).sum() < 3:
        return True
    with np.errstate(all="ignore"):
        return bool(abs(np.corrcoef(values[paired], trusted[paired])[0, 1]) > 0.7)


def identifies_rows(numbers: Numbers, runs: Sequence[Runs]) -> bool:
    """Whether every row has a whole number here, shared only with exact repeats of the row."""
    if not numbers.is_whole():
        return False
    _, first, inverse = np.unique(numbers.values, return_index=True, return_inverse=True)
    if names_a_row_index(numbers.column.name) and len(first) < len(inverse):
        return False  # tables put end to end each count from the start
    outputs = (each.numbers.values for each in runs)
    return all(np.array_equal(y[first][inverse], y, equal_nan=True) for y in outputs)


def _read_ids(numbers: Numbers, rows: np.ndarray, stated: bool) -> np.ndarray:
    """The ids of these rows: integers if all are whole numbers, so that 7.0 is 7, or else text."""
    values, bad = numbers.values[rows], numbers.bad[rows]
    if (np.abs(values) < 2**53).all() and (values % 1 == 0).all():
        return values.astype(np.int64)
    labels = numbers.column.labels()[rows]
    refused = MISSING.union(_SUMMARIES)
    faults = np.array([label.lower() in refused for label in labels.tolist()])
    if not stated and bad.mean() < 0.5:
        faults |= bad | np.isinf(values)
    if faults.any():
        first = faults.argmax()
        found = f"{labels[first]!r} is unlike an id" if labels[first] else "the id is missing"
        raise Error(
            f"In {numbers.place(rows[first])}, {found}. Give the row an id like the "
            "others, delete it if it is no run, or name the column of ids with `id`."
        )
    return labels


def merge(
    runs: Sequence[Runs], id_columns: dict[Sheet, Column], *, stated: bool, sort: bool
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The ids, sorted or in the order met, and each model's outputs for them, by `key`."""
    cells = {sheet: read_numbers(sheet, column) for sheet, column in id_columns.items()}
    used = {sheet: each.bad | ~np.isnan(each.values) for sheet, each in cells.items()}
    for each in runs:
        used[each.numbers.sheet][each.rows] = True
    parts = [_read_ids(cells[sheet], np.flatnonzero(used[sheet]), stated) for sheet in cells]
    if any(part.dtype == TEXT for part in parts):
        parts = [part.astype(TEXT) for part in parts]
    ids, first, inverse = np.unique(np.concatenate(parts), return_index=True, return_inverse=True)
    slots = {sheet: np.zeros(len(sheet.rows), int) for sheet in id_columns}
    for sheet, part in zip(slots, np.split(inverse, np.cumsum([*map(len, parts)])), strict=False):
        slots[sheet][used[sheet]] = part

    outputs = {key(each.model): np.full(len(ids), np.nan) for each in runs}
    for each in runs:
        place, values = slots[each.numbers.sheet][each.rows], each.numbers.values[each.rows]
        output = outputs[key(each.model)]
        output[place] = np.where(np.isnan(output[place]), values, output[place])
        if (clash := output[place] != values).any():
            slot = place[clash.argmax()]
            rivals = [
                f"{other.numbers.values[row]} ({other.numbers.place(row)})"
                for other in runs
                if key(other.model) == key(each.model)
                for row in other.rows[slots[other.numbers.sheet][other.rows] == slot][:3]
            ]
            raise Error(
                f"The id {ids[slot]} has different outputs of {each.model!r}: "
                f"{' and '.join(rivals)}. Delete the wrong row. If the column "
                f"{id_columns[each.numbers.sheet].name!r} holds no ids, rename it or set `id`."
            )
    order = slice(None) if sort else np.argsort(first)
    return ids[order], {model: output[order] for model, output in outputs.items()}
