"""Ids, and how they are told from outputs and from the labels of summaries."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._basics.errors import Error
from .cells import Numbers, read_numbers
from .header import names_a_row_index, names_an_id
from .sheet import MISSING, Column, Sheet, key

_SUMMARIES = {
    *("total", "sum", "count", "mean", "average", "avg", "median", "variance", "std", "stdev"),
    *("std dev", "std deviation", "standard deviation", "min", "max", "minimum", "maximum"),
}
_FOOT = 12  # rows, in which to look for summaries


@dataclass(frozen=True)
class Runs:
    """One output of one model in one sheet."""

    model: str
    output: str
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
        if _names_a_summary(label) and (column.text == label).sum() == 1 and _sums_up(sheet, row):
            raise Error(
                f"In {sheet.place(row, column)}, {label!r} looks like a summary of the runs above. "
                "Delete the row or, if it is a run, change that cell."
            )


def refuse_footer(first: Numbers) -> None:
    """Catch words that end a first column of whole numbers, as in `Elapsed = 2.1`."""
    if not first.bad[-1] or first.bad.all():
        return
    start = np.flatnonzero(~first.bad)[-1] + 1
    if not first.bad[:start].any() and (first.values[:start] % 1 == 0).all():
        raise Error(
            f"In {first.place(start)}, {first.column.labels()[start]!r} looks like a footer or a "
            "summary below the numbered runs. Delete the row or, if it is a run, change that cell."
        )


def _names_a_summary(label: str) -> bool:
    return key(label).replace(".", "").rstrip(":") in _SUMMARIES


def _sums_up(sheet: Sheet, row: int) -> bool:
    """Whether a row with a summary's label is one, and not a run such as the corner `min`.

    It is if it holds a statistic of the runs above it, or ends a table whose other runs are
    numbered or carry no labels of that kind.
    """
    columns = [read_numbers(sheet, column) for column in sheet.columns]
    label = next(n for n in columns if n.bad[row] and _names_a_summary(n.column.labels()[row]))
    labels = label.column.labels().tolist()
    runs = np.array([not _names_a_summary(each) for each in labels])
    if label.bad[runs].sum() <= runs.sum() / 2:
        return True
    if runs[row:].any() and not runs[:row].any():
        return False
    verdicts = []
    for numbers in columns:
        above = numbers.values[:row][runs[:row]]
        above = above[np.isfinite(above)]
        if len(above) > 1 and np.isfinite(value := numbers.values[row]):
            verdicts.append(_is_statistic(labels[row], value, above))
    return 2 * sum(verdicts) >= len(verdicts) > 0


def _is_statistic(label: str, value: float, values: np.ndarray) -> bool:
    word = key(label)[:3]
    if word not in ("min", "max"):
        # Few runs are named so, and a mean or a total may be rounded or out of date.
        return True
    extreme = values.min() if word == "min" else values.max()
    digits = len(f"{value:.15g}".partition("e")[0].partition(".")[2])
    unit = 10.0 ** (int(f"{value:.15g}".partition("e")[2] or 0) - digits)
    return bool(abs(value - extreme) <= min(unit / 2, 0.05 * np.ptp(values)))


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


def read_ids(numbers: Numbers, rows: np.ndarray, stated: bool) -> np.ndarray:
    """The ids of these rows: integers if all are whole numbers, so that 7.0 is 7, or else text."""
    values, bad = numbers.values[rows], numbers.bad[rows]
    if (np.abs(values) < 2**53).all() and (values % 1 == 0).all():
        return values.astype(np.int64)
    labels = numbers.column.labels()[rows]
    words = [label.lower() for label in labels.tolist()]
    faults = np.array([word in MISSING for word in words], bool)
    for k in [k for k, word in enumerate(words) if word in _SUMMARIES][-_FOOT:]:
        faults[k] = _sums_up(numbers.sheet, rows[k])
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
