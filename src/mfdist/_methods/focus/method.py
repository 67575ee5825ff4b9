"""A focused study: the chain gives the whole distribution, and aimed runs answer the focus."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..base import Goal, Job, Planner, Steps
from ..chain.method import Chain
from ..ledger import Ledger
from ..outcome import Answer
from ..runs import HIGH, Order, Runs, Table
from .planner import Decision
from .remarks import notes, warnings
from .spending import LEAST_RUNS, met
from .state import State


@dataclass(frozen=True)
class Focused(Planner):
    """Importance sampling that a surrogate steers, and that trusted runs keep unbiased."""

    chain: Chain

    name = "chain"

    def _next(self, job: Job, runs: Runs, ledger: Ledger) -> Order:
        if runs.since < len(runs.memos):
            aiming = "focus" in runs.memos[runs.since]
        else:
            aiming = runs.counts[HIGH] + len(runs.chosen) + ledger.affordable([HIGH]) >= LEAST_RUNS
        if not aiming:
            return self.chain._next(replace(job, goal=Goal()), runs, ledger)
        order = Decision(State(job, runs), ledger).order()
        return replace(order, memo={**order.memo, "budget": [ledger.budget, ledger.costs[HIGH]]})

    def _answer(self, job: Job, runs: Runs) -> Steps[Answer]:
        answer = yield from self.chain._answer(replace(job, goal=Goal()), runs)
        state = State(job, runs)
        answer.finding = state.finding
        answer.converged = None if job.goal.tolerance is None else met(state)
        answer.notes += notes(state)
        answer.warnings += warnings(state)
        return answer

    def _fit_all(self, job: Job, table: Table, inputs: Mapping[str, np.ndarray]) -> Answer:
        return self.chain._fit_all(job, table, inputs)
