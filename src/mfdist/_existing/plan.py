"""What to run next, from the runs that already exist."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._basics.errors import Error, positive
from .._basics.text import aligned, cost_text, printable
from .._methods.base import Job, ranked
from .._methods.chain.evidence import LEAST_PAIRS, Evidence
from .._methods.chain.learning import Learner
from .._methods.chain.plans import least_trusted
from .._methods.chain.routes import Route
from .._methods.chain.survey import Survey
from .._methods.runs import HIGH, Subset
from .._numerics.distribution import j1
from .runs import cheap_costs, read_runs

_FEW_PAIRS = 20
_MOST_RUNS = 1e9
_FREE_ROWS = 1e3, 1e6


@dataclass(frozen=True)
class Plan:
    """The runs to buy with a further `budget`, and the W1 error that `fit` should then have."""

    runs: dict[str, int]  # further runs by model
    existing: dict[str, int]
    budget: float
    cost: float
    error: float
    plain_error: float  # if the budget went to the trusted model alone
    notes: list[str]
    warnings: list[str]
    _shop: "_Shop" = field(repr=False, compare=False)

    def budget_for(self, error: float) -> float:
        """The further budget that brings the expected W1 error down to `error`."""
        error = positive(error, "The wanted error")
        if self._shop.best(0.0)[1] <= error:
            return 0.0
        low, high = self._shop.costs.min() / 2, _MOST_RUNS * self._shop.costs[HIGH]
        if not self._can_reach(error):
            raise Error(f"An error of {error:g} needs over a billion runs. Ask for a larger one.")
        while high > 1.001 * low:
            middle = math.sqrt(low * high)
            low, high = (low, middle) if self._shop.best(middle)[1] <= error else (middle, high)
        return high

    def _can_reach(self, error: float) -> bool:
        return self._shop.best(_MOST_RUNS * self._shop.costs[HIGH])[1] <= error

    def __str__(self) -> str:
        rows = [
            (name, f"{self.existing[name]:,}", f"{more:,}", cost_text(more * cost, False))
            for (name, more), cost in zip(self.runs.items(), self._shop.costs, strict=True)
        ]
        lines = [
            f"Plan for a further budget of {cost_text(self.budget, False)}",
            "",
            *aligned([("model", "have", "buy", "cost"), *rows]),
            "",
            f"Expected W1 error: {self.error:.2g}; by plain sampling, {self.plain_error:.2g}.",
            "Make a model's new runs first in the rows that have a dearer model, then in those "
            "that have a cheaper one, then on new random inputs.",
            *self.notes,
        ]
        return "\n".join(map(printable, lines))


def plan(
    table: Any,
    *,
    high: str,
    costs: Mapping[str, float],
    budget: float,
    inputs: Sequence[str] | None = None,
    **reading: Any,
) -> Plan:
    """How to spend a further `budget`, judging by the table's paired runs. It runs nothing.

    `costs` names the trusted model and each cheap one to consider. `table`, `inputs` and `reading`
    are as for `fit`.
    """
    budget = positive(budget, "The budget")
    low, prices = cheap_costs(costs, high)
    read = read_runs(table, high, low, reading | {"inputs": inputs})
    job = Job(read.names, np.random.default_rng(0))
    safe = read.screened(job.rng)
    names, existing, notes, warnings = read.names, read.counts(), read.notes, safe.warnings
    evidence = Evidence.of_table(safe.table, read.outputs[0])
    runs = evidence.values
    if len(read.outputs) > 1:
        notes.append(f"The plan and its errors are for the first output, {read.outputs[0]!r}.")
    known = ~np.isnan(runs)
    models = _jointly_paired(known)
    notes += [
        f"{name!r} is left out: too few of its runs are paired with the other models'."
        for model, name in enumerate(names)
        if model and model not in models
    ]
    pilot = runs[known[:, (HIGH, *models)].all(axis=1)]
    if len(pilot) < LEAST_PAIRS:
        raise Error(f"{high!r} has {len(pilot)} runs. Planning needs {LEAST_PAIRS}: make more.")
    if len(pilot) < _FEW_PAIRS:
        warnings.append(f"The plan rests on {len(pilot)} paired runs. Buy part, then plan again.")
    routes = Survey(pilot, models, prices).routes(wary=False)
    learner = Learner.of_table(job, dict(zip(safe.input_names, safe.inputs.T, strict=True)))
    shop = _Shop([start for route in routes for start in _starts(route, known)], prices)
    if learner:
        by_cost = sorted(models, key=lambda model: prices[model])
        chains = learner.planned(evidence, shop.choice(budget).route, by_cost)
        routes = [_with_free_rows(learner.route(evidence, links)) for links in chains]
        shop = _Shop(
            [*shop.starts, *(s for route in routes for s in _starts(route, known))], prices
        )
    chosen = shop.choice(budget)
    more, error = shop.price(chosen, budget)
    if chosen.route.free:
        rows = np.clip((3 * j1(pilot[:, HIGH]) / error) ** 2, *_FREE_ROWS)
        notes.append(
            "The plan counts on learning from the inputs. Give `fit` the same `inputs`, and about "
            f"{float(f'{rows:.1g}'):,.0f} rows of random inputs in all: those need no run."
        )
    return Plan(
        dict(zip(names, more.tolist(), strict=True)),
        dict(zip(names, existing.tolist(), strict=True)),
        budget,
        float(more @ prices),
        error,
        shop.price(shop.starts[0], budget)[1],
        notes,
        warnings,
        shop,
    )


def _with_free_rows(route: Route) -> Route:
    """A last level of the inputs alone costs nothing, so the table can be given enough of it."""
    if route.levels[-1]:
        return route
    rates = np.broadcast_to(route.rates, len(route.levels))
    floor = route.spreads[-1] / _FREE_ROWS[1] ** 0.5
    return Route(route.levels[:-1], route.spreads[:-1], tuple(rates[:-1]), floor)


@dataclass(frozen=True)
class _Start:
    """A route, the runs by model that fill its gaps in the table, and its counts after that."""

    route: Route
    gaps: np.ndarray
    done: np.ndarray


@dataclass(frozen=True)
class _Shop:
    starts: list[_Start]  # plain sampling first
    costs: np.ndarray

    def choice(self, budget: float) -> _Start:
        return self.starts[ranked([self.price(start, budget)[1] for start in self.starts])[0]]

    def best(self, budget: float) -> tuple[np.ndarray, float]:
        return self.price(self.choice(budget), budget)

    def price(self, start: _Start, budget: float) -> tuple[np.ndarray, float]:
        """The further runs of each model along a route, and the error that they leave."""
        more, left = start.gaps.copy(), budget - start.gaps @ self.costs
        if left < 0:
            return more, np.inf
        least = least_trusted(start.done[0] + budget / self.costs[HIGH])
        held = np.zeros(len(self.costs))
        for level, done in zip(start.route.levels, start.done, strict=True):
            held[list(level)] = done
        counts = np.floor(start.route.allocate(self.costs, left, held, least) + 1e-9)
        for level, count, done in zip(start.route.levels, counts, start.done, strict=True):
            more[list(level)] += int(count - done)
        return more, start.route.error(counts)


def _starts(route: Route, known: np.ndarray) -> list[_Start]:
    """Build on the complete rows alone, or first fill in the cheaper models of the others."""
    levels = range(len(route.levels))
    complete = [known[:, route.running(level)].all(axis=1).sum() for level in levels]
    rows, gaps, filled = np.zeros(len(known), dtype=bool), np.zeros(known.shape[1], dtype=int), []
    for models in map(list, route.levels):
        rows |= known[:, models].all(axis=1)
        gaps[models] = (~known[rows][:, models]).sum(axis=0)
        filled.append(rows.sum())
    return [_Start(route, 0 * gaps, np.array(complete)), _Start(route, gaps, np.array(filled))]


def _jointly_paired(known: np.ndarray) -> Subset:
    """The cheap models, less those with fewest pairs until enough rows have all the rest."""
    pairs = known[known[:, HIGH]]
    models = sorted(range(1, known.shape[1]), key=lambda model: -pairs[:, model].sum())
    while models and pairs[:, models].all(axis=1).sum() < LEAST_PAIRS:
        models.pop()
    return tuple(sorted(models))
