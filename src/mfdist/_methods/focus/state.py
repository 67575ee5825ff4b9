"""All that is known about a focus, from the runs and the memos of the orders for it."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ..._numerics.event import Comparison, Event
from ..base import Job
from ..finding import Finding
from ..runs import HIGH, Runs, Table
from .batch import batches_of
from .estimate import Tail, binomial_bound
from .question import Question

_DISBELIEF = 0.005  # runs that would be less likely than this refute an interval


class State:
    """Orders for the same focus count whatever their budget was."""

    def __init__(self, job: Job, runs: Runs) -> None:
        assert job.goal.focus is not None
        assert job.inputs is not None
        self.job, self.runs, self.focus, self.inputs = job, runs, job.goal.focus, job.inputs
        self.memos = _memos_of(runs, str(self.focus))
        self._ordinary = runs.outputs[HIGH]
        earlier = (memo["setup"] for memo in self.memos if "setup" in memo)
        self.setup = next(earlier, None) or self._setup()
        self.question = Question.of(self.focus, job.outputs[0], **self.setup)
        self.ordinary = self.question.margin(self._ordinary)
        columns = [runs.chosen.names.index(name) for name in self.question.outputs]
        ran = np.asarray(runs.chosen.ran[:, columns].all(axis=1))
        chosen = self.question.margin(outputs_of(runs.chosen))
        self.aimed = chosen[ran]
        self.margins = np.append(self.ordinary, self.aimed)
        self.batches = batches_of(self.memos, chosen, ran)
        self.crashes = int(runs.failed[HIGH].sum()), int(np.isnan(self.aimed).sum())

    def rows_noted(self, key: str) -> list[int]:
        return [row for memo in self.memos for row in memo.get(key, ())]

    @cached_property
    def tail(self) -> Tail | None:
        if not self.batches:
            return None
        # Crashes that may be as common among ordinary runs have nothing to do with the event.
        usual, aimed = self.crashes[0] / len(self.ordinary), self.crashes[1] / len(self.aimed)
        most = binomial_bound(self.crashes[0], len(self.ordinary)) if usual else 0
        blame = 1 - usual / aimed if aimed > most else 0.0
        return Tail(self.batches, self.question.cut, self.margins, blame)

    @cached_property
    def finding(self) -> Finding:
        shape, tail, focus = self.question.shape, self.tail, self.focus
        event, level = (str(focus), None) if isinstance(focus, Event) else (None, focus)
        if tail is None:
            return Finding(event, level)
        single = shape if isinstance(shape, Comparison) else None
        return Finding(
            event,
            level,
            outputs=self.question.outputs,
            opposite=self.setup["common"],
            output=single.output if single else None,
            sign=-1 if single and not single.upper else 1,
            cuts=tail.cuts.tolist(),
            anchor=tail.anchor,
            chances=tail.chances.tolist(),
            errors=tail.errors.tolist(),
            step=tail.step,
            crashes=[tail.if_safe.tolist(), tail.if_failed.tolist()] if self.crashes[1] else [],
            contradicted=any(tail.surprises) or self.refuted,
            bound=binomial_bound(*self.counted),
            typical=tail.batches[-1].typical if tail.reached else [],
        )

    @property
    def counted(self) -> tuple[int, int]:
        """How many ordinary trusted runs were in the rare event or crashed, and of how many."""
        assert self.tail is not None
        hits = int((self.ordinary > self.tail.cuts[self.tail.anchor]).sum())
        return hits + self.crashes[0], int((~np.isnan(self.ordinary)).sum()) + self.crashes[0]

    @cached_property
    def refuted(self) -> bool:
        """Whether runs are in the event that would hardly be there if the estimate were right.

        For ordinary runs that is a binomial test. An aimed run with a weight of w or more is in an
        event of chance p with a chance of at most p / w in each batch, by Markov's inequality.
        """
        assert self.tail is not None
        (hits, runs), k = self.counted, self.tail.anchor
        most = self.tail.chances[k] + 2 * (self.tail.errors[k] + self.tail.step)
        least = 1 - binomial_bound(runs - hits + self.crashes[0], runs, 1 - 2 * _DISBELIEF)
        heaviest = max(
            b.weights[b.margins > self.tail.cuts[k]].max(initial=0) for b in self.batches
        )
        return bool(most < max(least, _DISBELIEF * heaviest / len(self.batches)))

    @cached_property
    def error(self) -> float:
        """Half the width of the 95% interval, in the tolerance's terms."""
        finding, share = self.finding, self.question.share
        if not finding.cuts or finding.contradicted:
            return np.inf
        if share is None:
            size, low, high = finding.curves(0.95)[:, finding.anchor]
            size = 1 - size if self.setup["common"] else size
        else:
            _, low, high = finding.cuts_at(share, 0.95)
            size = np.nanstd(self.ordinary)
        size = size if self.job.goal.relative else 1.0
        return float((high - low) / 2 / size) if size and np.isfinite([low, high]).all() else np.inf

    def _setup(self) -> dict[str, Any]:
        """Which side of the event is the rare one, and the outputs' scales."""
        if not isinstance(self.focus, Event):
            return {"common": False, "scales": {}}
        values = {each.output: self._ordinary[each.output] for each in self.focus.comparisons}
        known = ~np.isnan([*values.values()]).any(axis=0)
        return {
            "common": bool(2 * self.focus.holds(values)[known].sum() > known.sum()),
            "scales": {
                k: float(y[known].std() if known.any() else 0) or 1.0 for k, y in values.items()
            },
        }


def _memos_of(runs: Runs, focus: str) -> list[Mapping[str, Any]]:
    """Those since the latest star. If its runs are gone, the trusted model has changed since."""
    own = [k for k, memo in enumerate(runs.memos) if memo.get("focus") == focus]
    start = max((k for k in own if "axial" in runs.memos[k]), default=0)
    if (
        start < runs.since
        and not runs.chosen.ran[runs.memos[start].get("explored", []), HIGH].any()
    ):
        start = runs.since
    return [runs.memos[k] for k in own if k >= start]


def outputs_of(table: Table, model: int = HIGH) -> dict[str, np.ndarray]:
    return {table.names[k]: table.values[:, k] for k in table.columns([model])}
