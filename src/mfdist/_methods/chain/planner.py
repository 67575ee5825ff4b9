"""What the chain runs next: the pilot doubles, with a new plan each time, until the plan holds."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace

import numpy as np

from ..base import MOST_RUNS, Job
from ..ledger import Ledger
from ..outcome import Round
from ..runs import HIGH, Order, Runs
from .aiming import Jump, pick_tails, tail_levels
from .evidence import LEARNING_ROWS, SURVEY_ROWS, Evidence
from .learning import Learner
from .plans import Plan, least_trusted

NO_MONEY = "the budget cannot pay for a pilot of it"

_LEAST_PILOT = 6
_ADMISSION = 0.07  # the most of the budget that a first look at the cheap models may take
_TRIAL_SHARE = 0.01  # the most of the budget that models outside the best route may take
_RIVALS_SHARE = 0.03  # or this much, if they may yet overtake it
_PILOT_ALONE = 0.55  # of the runs, with no cheap model, after which a surrogate may aim some
_GROWTH = 1.05  # a pilot that would grow by less is large enough
_MORE = 1.25  # the least factor by which a round is worth adding to a cheap model's runs
_COMMIT = 0.4  # once this share of the budget is spent, the plan is followed to the end
_TAILS_GAIN = 1.5  # the least expected gain at which the tails can be told well enough to aim at
_TAILS_SHARE = 0.15  # the most of the budget that goes to them
_JUMP_PILOT = 0.25  # of the budget, after which a jump is placed well enough to aim at
_JUMP_SHARE = 0.8  # of the trusted runs still to be made, where the output jumps
_MOST_OUTPUTS = 6  # that are planned for; the runs serve the others too


class Decision:
    """One order, from the runs so far and the memo of the last order."""

    def __init__(self, job: Job, runs: Runs, ledger: Ledger, learner: Learner | None) -> None:
        self._job, self._runs, self._ledger, self._learner = job, runs, ledger, learner
        self._plain_runs = float(ledger.budget / ledger.costs[HIGH])
        self._held, self._least = runs.counts, least_trusted(self._plain_runs)
        self._memo = runs.memo
        if "candidates" in self._memo:
            self._candidates = [job.names.index(name) for name in self._memo["candidates"]]
            self._dropped = dict(self._memo["dropped"])
        else:
            self._admit()

    def order(self) -> Order:
        held, ledger = self._held, self._ledger
        alone = _whole(min(_PILOT_ALONE * self._plain_count(), SURVEY_ROWS))
        learns = self._learner and self._learner.can_learn(alone)
        if ledger.left <= 0 or not (self._candidates or learns):
            return self._order({HIGH: self._plain_count()}, last=True)
        step = -(-len(self._job.outputs) // _MOST_OUTPUTS)
        evidences = {name: Evidence.of_runs(self._runs, name) for name in self._job.outputs[::step]}
        models = tuple(sorted(self._candidates))
        size = int(held[[HIGH, *models]].min())
        asked = self._memo.get("pilot", 0)
        evidences = {k: e for k, e in evidences.items() if len(e.pilot(models)) >= _LEAST_PILOT}
        first = _whole(max(_LEAST_PILOT, min(self._least, self._trial_runs(models), SURVEY_ROWS)))
        first = first if models else alone
        if size < first and (not asked or (asked < first and not models)):
            return self._pilot(first, {})
        if not evidences:  # too many trusted runs have failed
            if size < asked:
                return self._order({HIGH: self._plain_count()}, last=True)
            return self._pilot(size + max(_LEAST_PILOT // 2, size // 4), {})
        plans = {
            name: Plan(self._job, each, self._candidates, ledger, held, self._learner)
            for name, each in evidences.items()
        }
        counts, _ = self._counts([*plans.values()], ledger.left)
        seen = Round(size, next(iter(plans.values())).options)
        wanted, cheap = counts[HIGH], {k: counts[k] for k in models if counts[k]}
        # The pilot leaves room for the runs in the tails.
        kept = 2 * min(max(len(self._tail_levels(plan, wanted)) for plan in plans.values()), 2)
        most = min(wanted, held[HIGH] + ledger.left / ledger.cost([HIGH, *models]) - kept)
        settled = most < _GROWTH * size + 1 or size >= SURVEY_ROWS
        share = ledger.spent / ledger.budget
        # Cheap runs beyond the pilot show what a surrogate is worth, and where the tails are.
        more = {k: _whole(min(2 * share * count, LEARNING_ROWS)) for k, count in cheap.items()}
        more = {k: n for k, n in more.items() if n > _MORE * held[k]}
        more = more if settled or size >= 2 * _LEAST_PILOT else {}
        near_end = share >= _COMMIT and wanted <= 2 * size
        at_jump = share >= _JUMP_PILOT and any(map(self._jump, plans.values()))
        if size < asked or near_end or at_jump or (settled and not more):
            return self._last_order(plans, wanted, seen)
        size = size if settled else _whole(min(2 * size, most))
        needed = set(cheap).union(*(plan.kept for plan in plans.values()))
        self._drop_idle(needed, set().union(*(plan.rivals for plan in plans.values())), size)
        return self._pilot(size, more, seen)

    def _admit(self) -> None:
        """The cheap models that get a first look, cheapest first."""
        ledger, names = self._ledger, self._job.names
        missing = np.maximum(_LEAST_PILOT - self._held, 0) * ledger.costs
        too_poor = self._held[HIGH] + ledger.affordable([HIGH]) < _LEAST_PILOT + 2
        allowance = min(_ADMISSION * ledger.budget, ledger.limit - missing[HIGH])
        self._candidates, self._dropped = [], {}
        for model in sorted(range(1, len(names)), key=lambda model: ledger.costs[model]):
            if ledger.costs[model] >= ledger.costs[HIGH]:
                self._dropped[names[model]] = "it costs no less than the trusted model"
            elif (
                too_poor
                or missing[[*self._candidates, model]].sum() > allowance
                or not ledger.costs[model]
            ):
                self._dropped[names[model]] = NO_MONEY
            else:
                self._candidates.append(model)

    def _last_order(self, plans: Mapping[str, Plan], trusted: float, seen: Round) -> Order:
        """The rest of the budget, with some trusted runs aimed at predicted tails and jumps."""
        ledger, chosen, cost = self._ledger, len(self._runs.picked), 0.0
        start = _whole(trusted) + 1
        needs_cheap = any(plan.route.levels[1:] for plan in plans.values())
        for_tails = min(_TAILS_SHARE * ledger.budget, ledger.left / (1 + needs_cheap))
        picked: list[int] = []
        rows: dict[str, list[int]] = {}
        aimed: dict[int, list[int]] = {}
        for name, plan in plans.items():
            # Any model that the answer may use must run here too, or these runs could not check it.
            ahead = np.flatnonzero(self._held > self._held[HIGH]).tolist()
            models = sorted({*plan.route.running(0), *ahead})
            price, picks = ledger.cost(models), []
            if len(levels := self._tail_levels(plan, trusted)):
                pairs = max(int((for_tails - cost) / len(plans) ** 0.5 / (2 * price)), 1)
                picks = pick_tails(plan.evidence, plan.links, start, levels[::-1][:pairs])
                picks = picks if cost + price * len(picks) <= for_tails else []
            if jump := self._jump(plan):
                spare = (trusted - self._held[HIGH]) * ledger.costs[HIGH] / price - len(picks)
                picks += jump.pick(start, int(_JUMP_SHARE * spare / len(plans)))
            picks = sorted(set(picks) - {*picked, *self._runs.picked.tolist()})
            if picks and cost + price * len(picks) <= ledger.left:
                rows[name] = list(range(chosen + len(picked), chosen + len(picked) + len(picks)))
                cost += sum(ledger.cost(k for k in models if run >= self._held[k]) for run in picks)
                picked += picks
                for model in models:
                    aimed.setdefault(model, []).extend(rows[name])
        left = ledger.limit - cost
        counts = self._to_the_end(*self._counts([*plans.values()], left), left)
        order = self._order(counts, True, seen, tails=rows, plain=self._plain_runs)
        return replace(order, picked=picked, chosen=aimed)

    def _jump(self, plan: Plan) -> Jump | None:
        return Jump.of(plan.evidence, plan.links) if self._learner else None

    def _tail_levels(self, plan: Plan, trusted: float) -> np.ndarray:
        if plan.gain < _TAILS_GAIN:
            return np.empty(0)
        learned = any(link.surrogate for link in plan.links)
        return tail_levels(trusted, self._plain_runs, learned)

    def _counts(self, plans: Sequence[Plan], left: float) -> tuple[np.ndarray, float]:
        """Runs by model, none for one that is not wanted; and how many the last level could use.

        Each output is weighed by the error that it would have with a study of its own. If squared
        errors are Σ a²/N, the best N for all is then the root mean square of their own.
        """
        own, most = np.zeros((len(plans), len(self._held))), 0.0
        for row, route in zip(own, (plan.route for plan in plans), strict=True):
            wanted = route.allocate(self._ledger.costs, left, self._held, self._least)
            enough = max(route.enough(wanted), *wanted[-2:-1], wanted[0])
            wanted[-1], most = min(wanted[-1], enough), max(most, enough)
            for level, count in zip(route.levels, wanted, strict=True):
                row[list(level)] = count
        if len(plans) == 1:
            return own[0], most
        shares = np.sqrt(np.mean(own**2, axis=0))
        path = np.linspace(0, 1.001, 1001)[:, None] * shares
        path[:, HIGH] = np.maximum(path[:, HIGH], max(self._least, self._held[HIGH]))
        path = np.maximum(path, path[:, [HIGH]]) * (shares > 0)
        spending = np.maximum(path - self._held, 0) @ self._ledger.costs
        return np.array([np.interp(left, spending, counts) for counts in path.T]), most

    def _to_the_end(self, counts: np.ndarray, enough: float, left: float) -> dict[int, int]:
        """Whole counts. What rounding down leaves over goes to the level with the most runs."""
        ledger, held = self._ledger, self._held
        last = np.flatnonzero(counts == counts.max())
        whole = np.maximum([_whole(count) for count in counts], held)
        spare = max(left - (whole - held) @ ledger.costs, 0) / ledger.cost(last)
        whole[last] = np.maximum(whole[last], np.minimum(whole[last] + spare, enough))
        return dict(enumerate(whole.tolist()))

    def _drop_idle(self, wanted: set[int], rivals: set[int], size: int) -> None:
        idle = [k for k in self._candidates if k not in wanted and self._held[k] < size]
        others = [model for model in idle if model not in rivals]
        for models, share in (
            (others, _TRIAL_SHARE),
            ([k for k in idle if k in rivals], _RIVALS_SHARE),
        ):
            while models and self._trial_runs(models, share) < size:
                self._candidates.remove(models.pop())

    def _trial_runs(self, models: Sequence[int], share: float = _TRIAL_SHARE) -> float:
        """On how many inputs these models may run without having earned it."""
        return share * self._ledger.budget / (self._ledger.cost(models) or np.inf)

    def _plain_count(self) -> int:
        return min(self._held[HIGH] + self._ledger.affordable([HIGH]), MOST_RUNS)

    def _pilot(self, size: int, more: dict[int, int], seen: Round | None = None) -> Order:
        counts = {model: max(size, more.get(model, 0)) for model in [HIGH, *self._candidates]}
        return self._order(counts, last=False, seen=seen, pilot=size)

    def _order(
        self, counts: dict[int, int], last: bool, seen: Round | None = None, **more: object
    ) -> Order:
        memo = {"candidates": self._job.named(tuple(self._candidates)), "dropped": self._dropped}
        return Order(
            counts, memo=memo | more | ({"round": asdict(seen)} if seen else {}), last=last
        )


def _whole(runs: float) -> int:
    """Rounded down, except by round-off."""
    return int(runs * (1 + 1e-7))
