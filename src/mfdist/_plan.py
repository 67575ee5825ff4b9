"""What to run next, from the runs that already exist."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ._errors import Error, positive
from ._fit import cheap_costs, pairing_warnings, read_runs, shuffled
from ._methods.base import HIGH, Subset, ranked
from ._methods.chain import least_trusted
from ._methods.chain_from_table import LEAST_PAIRS
from ._methods.routes import Route
from ._methods.survey import Survey
from ._summary import aligned, cost_text
from ._text import printable

_FEW_PAIRS = 20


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
        low, high = self._shop.costs.min() / 2, 1e9 * self._shop.costs[HIGH]
        if self._shop.best(high)[1] > error:
            raise Error(f"An error of {error:g} needs over a billion runs. Ask for a larger one.")
        while high > 1.001 * low:
            middle = math.sqrt(low * high)
            low, high = (low, middle) if self._shop.best(middle)[1] <= error else (middle, high)
        return high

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
            "Run each model on the same random inputs, in the same order: first those that have "
            "runs of cheaper models, then new ones.",
            *self.notes,
        ]
        return "\n".join(map(printable, lines))


def plan(
    table: Any, *, high: str, costs: Mapping[str, float], budget: float, **reading: Any
) -> Plan:
    """How to spend a further `budget`, judging by the table's paired runs. It runs nothing.

    `costs` names the trusted model and each cheap one to consider. `table` and `reading` are as
    for `fit`.
    """
    budget = positive(budget, "The budget")
    low, prices = cheap_costs(costs, high)
    names, runs, notes = read_runs(table, high, low, reading)
    runs = shuffled(runs, np.random.default_rng(0))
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
    warnings = pairing_warnings(runs, names)
    if len(pilot) < _FEW_PAIRS:
        warnings.append(f"The plan rests on {len(pilot)} paired runs. Buy part, then plan again.")
    shop = _Shop(Survey(pilot, models, prices).routes(wary=False), prices, known.sum(axis=0))
    more, error = shop.best(budget)
    return Plan(
        dict(zip(names, more.tolist(), strict=True)),
        dict(zip(names, shop.existing.tolist(), strict=True)),
        budget,
        float(more @ prices),
        error,
        shop.price(shop.routes[0], budget)[1],
        notes,
        warnings,
        shop,
    )


@dataclass(frozen=True)
class _Shop:
    routes: list[Route]  # plain sampling first
    costs: np.ndarray
    existing: np.ndarray

    def best(self, budget: float) -> tuple[np.ndarray, float]:
        offers = [self.price(route, budget) for route in self.routes]
        return offers[ranked([error for _, error in offers])[0]]

    def price(self, route: Route, budget: float) -> tuple[np.ndarray, float]:
        """The further runs of each model along this route, and the error that they leave."""
        done = np.array([self.existing[list(level)].min() for level in route.levels])
        least = least_trusted(self.existing[HIGH] + budget / self.costs[HIGH])
        counts = np.floor(route.allocate(self.costs, budget, done, least) + 1e-9)
        more = np.zeros(len(self.costs), dtype=int)
        for level, count in zip(route.levels, counts, strict=True):
            more[list(level)] = np.maximum(count - self.existing[list(level)], 0)
        return more, route.error(counts) if more @ self.costs <= budget * (1 + 1e-12) else np.inf


def _jointly_paired(known: np.ndarray) -> Subset:
    """The cheap models, less those with fewest pairs until enough rows have all the rest."""
    pairs = known[known[:, HIGH]]
    models = sorted(range(1, known.shape[1]), key=lambda model: -pairs[:, model].sum())
    while models and pairs[:, models].all(axis=1).sum() < LEAST_PAIRS:
        models.pop()
    return tuple(sorted(models))
