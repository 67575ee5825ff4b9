"""The runs that a method has to go on, as arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

HIGH = 0  # the trusted model's place among the models; the cheap ones follow

Subset = tuple[int, ...]
Outputs = dict[str, np.ndarray]  # one model's, by name


@dataclass(frozen=True)
class Table:
    """A row an input, and a column an output of a model. The trusted outputs come first."""

    values: np.ndarray  # NaN where a run failed or was not made
    ran: np.ndarray  # whether each cell's run was made, which tells those two apart
    owners: np.ndarray  # each column's model
    names: Sequence[str]  # each column's output

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: np.ndarray | slice) -> "Table":
        return Table(self.values[rows], self.ran[rows], self.owners, self.names)

    def columns(self, models: Sequence[int]) -> Subset:
        return tuple(np.flatnonzero(np.isin(self.owners, models)).tolist())


@dataclass(frozen=True)
class Order:
    """A planner's decision. The store records it before any of its runs is made."""

    counts: Mapping[int, int] = field(default_factory=dict)  # by model: ordinary runs in all
    inputs: np.ndarray | None = None  # new chosen inputs, which become the next rows of `chosen`
    chosen: Mapping[int, Sequence[int]] = field(default_factory=dict)  # by model: rows to run
    memo: Mapping[str, Any] = field(default_factory=dict)  # JSON, for the planner's later use
    last: bool = False  # whether the answer follows without a further decision


@dataclass(frozen=True)
class Runs:
    """All that a study has: on ordinary inputs 0, 1, 2, ..., and on inputs that were chosen."""

    counts: np.ndarray  # each model has run on this many of the first ordinary inputs
    outputs: Sequence[Outputs]  # by model, on those inputs, as far as they are held in memory
    failed: Sequence[np.ndarray]  # by model: which of those runs failed
    chosen_inputs: np.ndarray
    chosen: Table  # a row for each of `chosen_inputs`
    memos: Sequence[Mapping[str, Any]] = ()  # of the orders so far, oldest first
    since: int = 0  # the first memo made with the present budget, models and options

    def ordinary(self, rows: int) -> Table:
        """The runs on the first `rows` ordinary inputs."""
        return tabulate(self.outputs, self.failed, rows)


def tabulate(outputs: Sequence[Outputs], failed: Sequence[np.ndarray], rows: int) -> Table:
    """Each model's outputs side by side. A NaN whose run has not `failed` was never made."""
    columns = [(model, name) for model, named in enumerate(outputs) for name in named]
    values = np.full((rows, len(columns)), np.nan, order="F")
    ran = np.zeros(values.shape, dtype=bool, order="F")
    for k, (model, name) in enumerate(columns):
        column = outputs[model][name][:rows]
        values[: len(column), k] = column
        ran[: len(column), k] = ~np.isnan(column) | failed[model][:rows]
    owners, names = zip(*columns, strict=True)
    return Table(values, ran, np.array(owners), names)
