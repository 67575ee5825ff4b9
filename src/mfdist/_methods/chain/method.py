"""The chain: nested levels of cheap models, each lifting the next one's distribution."""

from dataclasses import dataclass

import numpy as np

from ..base import (
    HIGH,
    MOST_RUNS,
    Job,
    Method,
    Option,
    Outcome,
    Round,
    Steps,
    extend,
    ranked,
    stream,
    succeeded,
)
from ..ecdf import sample_plainly
from ..ledger import Ledger
from .from_table import fit_chain
from .links import Link, Links
from .routes import Route, sobol_rate
from .survey import SURVEY_ROWS, Survey

_LEAST_PILOT = 6
_ADMISSION = 0.07  # the most of the budget that a first look at the cheap models may take
_PROBATION = 0.01  # the most of the budget that models outside the best route may take
_RIVAL = 1.3  # a route whose error is within this factor of the best may yet overtake it
_PATIENCE = 3  # so its models get this many times the probation
_NEGLIGIBLE = 0.002  # the share of the squared error below which more runs are not worth making
_MOST_OPTIONS = 16
_WORTHWHILE = 1.03  # the least gain for which to leave plain sampling


@dataclass(frozen=True)
class Chain(Method):
    """Plans on a growing pilot, runs the best route, and lifts. See docs/methods.md."""

    name = "chain"

    def _run(self, job: Job, ledger: Ledger) -> Steps[Outcome]:
        pilot = _Pilot(job, ledger)
        choice = yield from pilot.explore()
        if choice is None:
            outcome = yield from sample_plainly(job, pilot.table)
            outcome.notes += pilot.why_plain()
        else:
            outcome = yield from _follow(*choice, pilot.table, job, ledger)
        outcome.rounds = pilot.rounds
        outcome.reasons = {
            model: pilot.dropped.get(model, "it adds too little for its cost")
            for model in range(1, len(job.names))
            if model not in outcome.used
        }
        return outcome

    def _fit(self, job: Job, table: np.ndarray) -> Outcome:
        return fit_chain(job, table)


def least_trusted(plain_runs: float) -> float:
    """However good the cheap models look, the trusted one must have a chance to contradict them."""
    return max(0.1 * plain_runs, 2 * plain_runs**0.5)


class _Pilot:
    """Runs of the trusted model beside every cheap one that is still a candidate."""

    def __init__(self, job: Job, ledger: Ledger) -> None:
        self._job, self._ledger = job, ledger
        self.table = np.empty((0, len(job.names)))
        self.rounds: list[Round] = []
        self.dropped: dict[int, str] = {}
        self._rivals: set[int] = set()
        self._candidates: list[int] = []  # cheapest first
        for model in sorted(range(1, len(job.names)), key=lambda model: ledger.costs[model]):
            look = _LEAST_PILOT * ledger.cost([*self._candidates, model])
            if ledger.costs[model] >= ledger.costs[HIGH]:
                self.dropped[model] = "it costs no less than the trusted model"
            elif look > _ADMISSION * ledger.budget or ledger.affordable([HIGH]) < _LEAST_PILOT + 2:
                self.dropped[model] = "the budget cannot pay for a pilot of it"
            else:
                self._candidates.append(model)

    def explore(self) -> Steps[tuple[Route, Survey] | None]:
        """Double the pilot until the best route has its trusted runs. None means plain sampling."""
        ledger, choice = self._ledger, None
        least = least_trusted(ledger.budget / ledger.costs[HIGH])
        size = _whole(max(_LEAST_PILOT, min(least, self._probation(self._candidates), SURVEY_ROWS)))
        while self._candidates:
            self.table = yield from extend(self.table, (HIGH, *sorted(self._candidates)), size)
            runs, good = len(self.table), succeeded(self.table)
            if (missing := _LEAST_PILOT - len(good)) > 0:
                if runs < size:
                    break
                size += max(missing, runs // 4)
                continue
            survey = Survey(good, tuple(sorted(self._candidates)), ledger.costs)
            route, wanted = self._weigh(survey.routes(), least)
            choice = (route, survey) if route else None
            if runs < size or wanted < 1.05 * runs + 1:
                break
            if len(good) >= SURVEY_ROWS:  # more rows would not change the plan
                if route:
                    self.table = yield from extend(self.table, route.running(0), _whole(wanted))
                break
            size = _whole(min(2 * runs, wanted))
            self._drop_idle(route, size)
        return choice

    def why_plain(self) -> list[str]:
        if len(self._job.names) == 1:
            return ["There is no cheap model, so this is plain sampling of the trusted one."]
        cause = "The cheap models do not help enough for their cost"
        if not self.rounds:
            cause = "The budget cannot pay for a pilot of any cheaper model"
        return [f"{cause}, so this is plain sampling of the trusted one."]

    def _weigh(self, routes: list[Route], least: float) -> tuple[Route | None, float]:
        """The route with the least error, and how many trusted runs it wants."""
        ledger = self._ledger
        counts = [
            each.allocate(ledger.costs, ledger.left, len(self.table), least) for each in routes
        ]
        rate = sobol_rate(self.table[:, HIGH]) if self._job.sobol else 0.0
        errors = [route.error(each, rate) for route, each in zip(routes, counts, strict=True)]
        order = ranked([errors[0] / _WORTHWHILE, *errors[1:]])
        options = [
            Option(self._job.named(routes[k].running(1)), errors[k], float(counts[k][0]))
            for k in order[:_MOST_OPTIONS]
        ]
        self.rounds.append(Round(len(self.table), options))
        best = order[0]
        reach = min(errors[0] / _WORTHWHILE, errors[best] * _RIVAL)
        self._rivals = {model for k in order if errors[k] < reach for model in routes[k].running(1)}
        return routes[best] if best else None, counts[best][0]

    def _drop_idle(self, route: Route | None, size: int) -> None:
        idle = [model for model in self._candidates if not route or model not in route.running(1)]
        rivals = [model for model in idle if model in self._rivals]
        others = [model for model in idle if model not in self._rivals]
        for models, patience in (others, 1), (rivals, _PATIENCE):
            while models and patience * self._probation(models) < size:
                self._candidates.remove(models.pop())

    def _probation(self, models: list[int]) -> float:
        """On how many inputs these models may run without having earned it."""
        return _PROBATION * self._ledger.budget / (self._ledger.cost(models) or np.inf)


def _follow(
    route: Route, survey: Survey, table: np.ndarray, job: Job, ledger: Ledger
) -> Steps[Outcome]:
    counts = [len(table)]
    for level in range(1, len(route.levels) - 1):
        wanted = route.after(level - 1).allocate(ledger.costs, ledger.left, len(table))[0]
        table = yield from extend(table, route.running(level), _whole(wanted))
        counts.append(len(table))
    subsets = [route.running(level + 1) for level in range(len(counts))]
    links = Links(
        job,
        table,
        [
            Link(np.arange(count), subset, survey.indices[subset].columns)
            for count, subset in zip(counts, subsets, strict=True)
        ],
    )
    links.add(table[:, links.last_models], np.arange(len(table)))
    *spreads, last = np.square(route.spreads)
    negligible = _NEGLIGIBLE * (np.array(spreads) / counts).sum()
    enough = _whole(last / negligible) if last < negligible * MOST_RUNS else MOST_RUNS
    yield from stream(links.last_models, len(table), enough, links.add)
    return links.outcome()


def _whole(runs: float) -> int:
    """Rounded down, except by round-off."""
    return int(runs * (1 + 1e-7))
