"""Ask and tell by CSV files."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, TextIO

import numpy as np

from .._basics.errors import Error
from .._methods.base import MOST_RUNS
from .._tables import read_columns, write_csv
from .._tables.sheet import MISSING
from .ask_tell import Study
from .export import distinct, input_cells

_OWN_COLUMNS = ("model", "run", "seconds", "failed")
_NOT_FAILED = ("", "0", "0.0", "0,0", "n", "no", "false")


def write_wanted(study: Study, destination: str | os.PathLike | TextIO) -> int:
    """A row a wanted run, with empty cells for what is to be told. Returns how many rows."""
    batches, loop = study.ask(), study._loop
    inputs, outputs = loop.draws.inputs, _output_headers(study)
    blanks = [*outputs.values(), *(["seconds"] if loop.ledger.measured else []), "failed"]
    rows = (
        (batch.model, run, *x, *(None for _ in blanks))
        for batch in batches
        for run, x in zip(batch.runs.tolist(), input_cells(inputs, batch.inputs), strict=True)
    )
    write_csv(destination, ["model", "run", *_input_headers(study), *blanks], rows)
    return sum(len(batch.runs) for batch in batches)


def tell_file(study: Study, path: str | os.PathLike, **reading: Any) -> tuple[int, int]:
    """Tell the filled rows of such a file. Returns how many were filled, and how many not."""
    loop, outputs = study._loop, _output_headers(study)
    spellings = loop.draws.inputs.spellings
    headers = {
        j: header
        for j, (name, header) in enumerate(
            zip(loop.draws.inputs.names, _input_headers(study), strict=True)
        )
        if not isinstance(spellings.get(name), Sequence)  # words are not checked
    }
    optional = ["seconds", "failed", *headers.values()]
    table = read_columns(
        path, ["run", *outputs.values()], text=["model", "failed"], optional=optional, **reading
    )
    values = np.column_stack([table[header] for header in outputs.values()])
    filled = ~np.isnan(values).all(axis=1)
    marks = table.get("failed", np.full(len(values), ""))
    failed = ~np.isin(np.char.lower(marks), [*MISSING, *_NOT_FAILED])
    if (both := failed & filled).any():
        raise Error(
            f"In {path}, run {table['run'][both][0]:.15g} has an output, and "
            f"{str(marks[both][0])!r} under `failed`. Empty one of the two cells."
        )
    _check_inputs(table, study, headers, path)
    names = {name.strip().lower(): name for name in loop.names}
    for told in filled, failed:  # a failure may stop the study, so failures go last
        for model in dict.fromkeys(table["model"][told].tolist()):
            rows = told & (table["model"] == model)
            name = model if model in names.values() else names.get(model.lower(), model)
            timed = name in loop.names and loop.ledger.timed[loop.names.index(name)]
            seconds = table["seconds"][rows] if timed and "seconds" in table else None
            study.tell(name, table["run"][rows], values[rows], seconds)
    count = int((failed | filled).sum())
    return count, int((table["model"] != "").sum()) - count


def _output_headers(study: Study) -> dict[str, str]:
    names = study._loop.job.outputs
    return dict(zip(names, distinct(names, _OWN_COLUMNS, "output"), strict=True))


def _input_headers(study: Study) -> list[str]:
    taken = [*_OWN_COLUMNS, *_output_headers(study).values()]
    return distinct(study._loop.draws.inputs.names, taken, "input")


def _check_inputs(
    table: Mapping[str, np.ndarray], study: Study, headers: Mapping[int, str], path: object
) -> None:
    """Catch a file of another study, or one whose columns were sorted apart."""
    loop, numbers = study._loop, table["run"]
    ordinary = (numbers >= 0) & (numbers < MOST_RUNS)
    rows = np.flatnonzero(ordinary | np.isin(numbers, loop.store.chosen()[0]))
    if not len(rows):
        return
    runs, where = np.unique(table["run"][rows].astype(int), return_inverse=True)
    spreads, x = loop.inputs_of(np.arange(256)).std(axis=0), loop.inputs_of(runs)[where]
    for j, header in headers.items():
        asked, spread = x[:, j], spreads[j]
        if header in table:
            # Spreadsheets save what they show, which may be only three digits.
            wrong = np.abs(table[header][rows] - asked) > 0.02 * spread + 5e-3 * np.abs(asked)
            if wrong.any():
                k = np.argmax(wrong)
                raise Error(
                    f"In {path}, run {runs[where][k]} has {header} = {table[header][rows][k]}, but "
                    f"{asked[k]} was asked for. Check that the file belongs to this study."
                )
