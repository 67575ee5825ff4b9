"""A result, or a problem, from runs that already exist."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._basics.errors import Error, positive, suggest
from .._basics.text import counted
from .._methods import as_method
from .._methods.base import HIGH, Job, Method, Outcome
from .._methods.sentinels import Sentinels
from .._problem.problem import Model, Problem, check_model_count
from .._result.result import Result
from .._study.identity import entropy_of
from .._tables import read_table

_SIGNIFICANCE = 0.01
_READING = ("id", "model_column", "value_column", "decimal", "encoding", "sheet")


def fit(
    table: Any,
    *,
    high: str,
    low: Sequence[str] | None = None,
    method: str | Method = "chain",
    rng: Any = None,
    **reading: Any,
) -> Result:
    """Estimate the distribution of column `high` from a table of runs. It needs no costs.

    Args:
        table: A path, several paths to join on an id, a data frame, or a mapping of columns. A row
            is one random input, and an empty cell means "not run".
        low: The cheap models' columns. By default, every other column of numbers but ids.
        rng: The seed that deals rows into groups for the error bars. None is a fixed seed, so
            the same rows, in any order, give the same answer.
        reading: `id`, `model_column`, `value_column`, `decimal`, `encoding` or `sheet`, for a
            file that leaves one of them in doubt.
    """
    method = as_method(method)
    names, runs, notes = read_runs(table, high, [low] if isinstance(low, str) else low, reading)
    rng = 0 if rng is None else rng
    generator = np.random.default_rng([entropy_of(rng), 2])
    runs = shuffled(runs, generator)
    safe, warnings = screen(runs, names)
    outcome = method._fit(Job(names, generator), safe)
    for model in np.flatnonzero(np.isnan(safe).all(axis=0) & ~np.isnan(runs).all(axis=0)):
        outcome.reasons[int(model)] = "it would bias the estimate, as the warning says"
    counts = dict(zip(names, (~np.isnan(runs)).sum(axis=0).tolist(), strict=True))
    taken = f"Columns taken as cheap models: {', '.join(map(repr, names[1:])) or 'none'}."
    return Result._from_outcome(
        outcome,
        names,
        method=method,
        sampling=None,
        seed=int(rng) if isinstance(rng, int | np.integer) else None,
        budget=None,
        spent=0.0,
        measured=False,
        evaluations=counts,
        spending=dict.fromkeys(names, 0.0),
        failures=dict.fromkeys(names, 0),
        notes=[taken, *notes, *outcome.notes, *_left_out(outcome, counts)],
        warnings=warnings + outcome.warnings,
    )._announced()


def read_runs(
    table: Any, high: str, low: Sequence[str] | None, reading: Mapping[str, Any]
) -> tuple[list[str], np.ndarray, list[str]]:
    """The models' names, trusted first; their runs, a column each; and notes on the reading."""
    if unknown := reading.keys() - set(_READING):
        raise Error(
            f"There is no option {min(unknown)!r}. {suggest(min(unknown), ['low', *_READING])}"
        )
    read = read_table(table, high=high, low=low, **reading)
    check_model_count(len(read.columns) - 1)
    runs = np.column_stack(list(read.columns.values()))
    if (trusted := (~np.isnan(runs[:, HIGH])).sum()) < 2:
        raise Error(
            f"Column {high!r} has {counted(trusted, 'value')}. At least 2 trusted runs are needed."
        )
    return list(read.columns), runs[~np.isnan(runs).all(axis=1)], read.notes


def shuffled(runs: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The rows in a random order that does not depend on the given order of rows or columns.

    Rows with the same empty cells come together, so that dealing them in turn is even-handed.
    """
    cheap = np.lexsort([np.fmax.reduce(runs[:, 1:]), np.isnan(runs[:, 1:]).sum(axis=0)])
    keys = [*(1 + cheap), HIGH]
    runs = runs[np.lexsort(runs.T[keys])[rng.permutation(len(runs))]]
    return runs[np.lexsort(np.isnan(runs).T[keys])]


def screen(runs: np.ndarray, names: Sequence[str]) -> tuple[np.ndarray, list[str]]:
    """The runs that are safe to use, and warnings of cells that are not empty at random."""
    sentinels = Sentinels(names)
    runs = sentinels.remove(tuple(range(len(names))), runs).copy()
    warnings = sentinels.warnings()
    cheap = range(1, len(names))
    level = _SIGNIFICANCE / max(len(cheap), 1)
    known = ~np.isnan(runs)
    uneven = [model for model in cheap if _unlike(runs[:, model], known[:, HIGH]) < level]
    for model in cheap:
        if model in uneven and _is_formula(runs, model):
            runs[:, model] = np.nan
            warnings.append(
                f"{names[model]!r} is not used: it looks like a formula that reads "
                f"{names[HIGH]!r}, and takes an empty cell for zero. Name the cheap models with "
                "--low (low=)."
            )
        elif _unlike(runs[:, HIGH], known[:, model]) < 2 * level:
            runs[:, model] = np.nan
            warnings.append(
                f"{names[model]!r} is not used: the rows in which it is empty have other values of "
                f"{names[HIGH]!r} than the rest, as if it failed in one region. Leaving those "
                "rows out would bias the estimate. Fill them in."
            )
    counts = (~np.isnan(runs)).sum(axis=0)
    fullest = max(cheap, key=lambda model: counts[model], default=HIGH)
    unlike = {HIGH: [names[model] for model in uneven if counts[model]]} | {
        model: [names[fullest]]
        for model in cheap
        if _unlike(runs[:, fullest], known[:, model]) < level
    }
    warnings += [
        f"The rows with a run of {names[model]!r} do not look like a random part of the "
        f"rest: their values of {' and '.join(map(repr, others))} are distributed "
        "differently. The estimate may be biased by more than its error bars."
        for model, others in unlike.items()
        if others
    ]
    return runs, warnings


def _is_formula(runs: np.ndarray, model: int) -> bool:
    """Whether a column is constant, or follows another, just where the trusted cell is empty."""
    from scipy import stats

    def follows(rows: np.ndarray, other: int) -> bool:
        pair = runs[rows & ~np.isnan(runs[:, [model, other]]).any(axis=1)][:, [model, other]]
        if len(pair) < 5 or other == model:
            return len(pair) >= 5 and not np.ptp(pair)
        return bool(np.ptp(pair, axis=0).all() and abs(stats.spearmanr(pair)[0]) > 0.9999)

    empty = np.isnan(runs[:, HIGH])
    return any(follows(empty, k) and not follows(~empty, k) for k in range(1, runs.shape[1]))


def _unlike(column: np.ndarray, chosen: np.ndarray) -> float:
    """The p-value that the chosen rows are a random part of the column, by level and spread."""
    from scipy import stats

    values, chosen = column[~np.isnan(column)], chosen[~np.isnan(column)]
    if min(chosen.sum(), (~chosen).sum()) < 2 or not np.ptp(values):
        return 1.0
    ranks = stats.rankdata(values) / (len(values) + 1) - 0.5
    scores = np.array([ranks, ranks**2])
    scores = scores[np.ptp(scores, axis=1) > 1e-12]
    error = scores.std(axis=1, ddof=1) * (1 / chosen.sum() - 1 / len(values)) ** 0.5
    z = (scores[:, chosen].mean(axis=1) - scores.mean(axis=1)) / error
    return float(4 * stats.norm.sf(np.abs(z).max()))


def _left_out(outcome: Outcome, counts: Mapping[str, int]) -> list[str]:
    used = outcome.runs_used | {HIGH: outcome.trusted}
    return [
        f"Left out: {counted(count - used[model], 'run')} of {name!r}, in rows that lack a model "
        "to pair with."
        for model, (name, count) in enumerate(counts.items())
        if used.get(model, count) < count
    ]


def cheap_costs(costs: Mapping[str, float], high: str) -> tuple[list[str], np.ndarray]:
    """The cheap models' names in `costs`, and every cost with the trusted model's first."""
    if not hasattr(costs, "keys"):
        raise Error(f"`costs` is {costs!r}. Give each model's by name, as in {{{high!r}: 1.0}}.")
    costs = {str(name): cost for name, cost in costs.items()}
    low = [name for name in costs if name.strip().lower() != high.strip().lower()]
    if len(low) != len(costs) - 1:
        raise Error(f"The costs must name {high!r} once, and each cheap model to use.")
    ordered = [*(set(costs) - set(low)), *low]
    return low, np.array([positive(costs[name], f"The cost of {name!r}") for name in ordered])


def problem_from_table(
    table: Any, high: str, costs: Mapping[str, float], reading: Mapping[str, Any]
) -> Problem:
    from scipy import stats

    low, prices = cheap_costs(costs, high)
    names, runs, _ = read_runs(table, high, low, reading)
    for name, gaps in zip(names, np.isnan(runs).sum(axis=0), strict=True):
        if gaps:
            raise Error(
                f"Column {name!r} has {gaps:,} empty cells, and a problem needs every model in "
                "every row. Remove those rows, or use `fit`."
            )
    trusted, *cheap = (
        Model(_Column(column.copy()), cost, name=name, vectorized=True)
        for name, column, cost in zip(names, runs.T, prices, strict=True)
    )
    return Problem({"row": stats.randint(0, len(runs))}, trusted, cheap)


class _Column:
    def __init__(self, values: np.ndarray) -> None:
        self._values = values

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self._values[x[:, 0].astype(int)]
