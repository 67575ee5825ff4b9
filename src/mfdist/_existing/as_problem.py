"""A fully paired table as a problem whose exact answer is known."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._basics.errors import Error
from .._problem.problem import Model, Problem
from .runs import cheap_costs, read_runs


def problem_from_table(
    table: Any, high: str, costs: Mapping[str, float], reading: Mapping[str, Any]
) -> Problem:
    from scipy import stats

    low, prices = cheap_costs(costs, high)
    runs = read_runs(table, high, low, reading)
    models = []
    for model, (name, cost) in enumerate(zip(runs.names, prices, strict=True)):
        own = {
            runs.table.names[k]: runs.table.values[:, k].copy() for k in runs.table.columns([model])
        }
        if gaps := sum(np.isnan(column).sum() for column in own.values()):
            raise Error(
                f"Column {name!r} has {gaps:,} empty cells, and a problem needs every model in "
                "every row. Remove those rows, or use `fit`."
            )
        function = _Columns(own) if runs.units else _Column(*own.values())
        models.append(Model(function, cost, name=name, vectorized=True))
    rows = stats.randint(0, len(runs.table))
    return Problem({"row": rows}, models[0], models[1:], outputs=runs.units or None)


class _Column:
    def __init__(self, values: np.ndarray) -> None:
        self._values = values

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self._values[x[:, 0].astype(int)]


class _Columns:
    def __init__(self, columns: Mapping[str, np.ndarray]) -> None:
        self.columns = columns  # public, so that a store's fingerprint sees it

    def __call__(self, x: np.ndarray) -> dict[str, np.ndarray]:
        return {name: values[x[:, 0].astype(int)] for name, values in self.columns.items()}
