"""A study's runs as CSV files: those it wants, those it is told, and those it has."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TextIO

import numpy as np

from .._basics.errors import Error
from .._problem.inputs import Inputs
from .._tables import read_columns, write_csv
from .._tables.sheet import MISSING
from .ask_tell import Study
from .store import Edition, Store

_OWN_COLUMNS = ("model", "run", "output", "seconds", "failed")
_NOT_FAILED = ("", "0", "0.0", "0,0", "n", "no", "false")
_ROWS_AT_ONCE = 2**15


def write_wanted(study: Study, destination: str | os.PathLike | TextIO) -> int:
    """A row a wanted run, with empty cells for what is to be told. Returns how many rows."""
    batches = study.ask()
    blanks = ["output", *(["seconds"] if study._loop.ledger.measured else []), "failed"]
    rows = (
        (batch.model, run, *x, *(None for _ in blanks))
        for batch in batches
        for run, x in zip(batch.runs.tolist(), batch.inputs.tolist(), strict=True)
    )
    inputs = _headers(study._loop.draws.inputs.names, _OWN_COLUMNS)
    write_csv(destination, ["model", "run", *inputs, *blanks], rows)
    return sum(len(batch.runs) for batch in batches)


def tell_file(study: Study, path: str | os.PathLike, **reading: Any) -> tuple[int, int]:
    """Tell the filled rows of such a file. Returns how many were filled, and how many not."""
    inputs = study._loop.draws.inputs
    headers = _headers(inputs.names, _OWN_COLUMNS)
    optional = ["seconds", "failed", *headers]
    table = read_columns(
        path, ["run", "output"], text=["model", "failed"], optional=optional, **reading
    )
    outputs = table["output"]
    marks = table.get("failed", np.full(len(outputs), ""))
    failed = ~np.isin(np.char.lower(marks), [*MISSING, *_NOT_FAILED])
    if (both := failed & ~np.isnan(outputs)).any():
        raise Error(
            f"In {path}, run {table['run'][both][0]:g} has an output, and {str(marks[both][0])!r} "
            "under `failed`. Empty one of the two cells."
        )
    _check_inputs(table, inputs, headers, path)
    names = {name.strip().lower(): name for name in study._loop.names}
    for told in ~np.isnan(outputs), failed:  # a failure may stop the study, so failures go last
        for model in dict.fromkeys(table["model"][told].tolist()):
            rows = told & (table["model"] == model)
            seconds = table["seconds"][rows] if "seconds" in table else None
            name = model if model in names.values() else names.get(model.lower(), model)
            study.tell(name, table["run"][rows], outputs[rows], seconds)
    filled = int((failed | ~np.isnan(outputs)).sum())
    return filled, int((table["model"] != "").sum()) - filled


def write_runs(
    store: Store,
    inputs: Inputs,
    editions: Mapping[str, Edition],
    destination: str | os.PathLike | TextIO,
) -> None:
    """A row an input that has any run, and a column a model."""

    def rows() -> Iterator[tuple]:
        for start in range(0, max(map(store.end, editions.values()), default=0), _ROWS_AT_ONCE):
            outputs = np.full((_ROWS_AT_ONCE, len(editions)), np.nan)
            for column, edition in zip(outputs.T, editions.values(), strict=True):
                for kept in store.attempts(edition, start, start + _ROWS_AT_ONCE):
                    column[kept.runs - start] = kept.values
            if len(filled := np.flatnonzero(~np.isnan(outputs).all(axis=1))):
                cells = np.hstack([inputs[start + filled], outputs[filled]]).tolist()
                yield from ((run, *row) for run, row in zip(start + filled, cells, strict=True))

    write_csv(destination, ["run", *_headers(inputs.names, ["run", *editions]), *editions], rows())


def _headers(inputs: Sequence[str], taken: Sequence[str]) -> list[str]:
    return [f"input {name}" if name.lower() in map(str.lower, taken) else name for name in inputs]


def _check_inputs(
    table: Mapping[str, np.ndarray], inputs: Inputs, headers: list[str], path: object
) -> None:
    """Catch a file of another study, or one whose columns were sorted apart."""
    rows = np.flatnonzero((table["run"] >= 0) & (table["run"] < 2**30))
    if not len(rows):
        return
    runs, where = np.unique(table["run"][rows].astype(int), return_inverse=True)
    spreads = inputs[np.arange(256)].std(axis=0)
    for header, asked, spread in zip(headers, inputs[runs][where].T, spreads, strict=True):
        if header in table:
            # Spreadsheets save what they show, which may be only three digits.
            wrong = np.abs(table[header][rows] - asked) > 0.02 * spread + 5e-3 * np.abs(asked)
            if wrong.any():
                k = np.argmax(wrong)
                raise Error(
                    f"In {path}, run {runs[where][k]} has {header} = {table[header][rows][k]}, but "
                    f"{asked[k]} was asked for. Check that the file belongs to this study."
                )
