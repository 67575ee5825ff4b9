"""What to run next for a focus: ordinary runs, then a look around, then batches of aimed runs."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ..._numerics.surrogates.features import Scaling
from ..base import MOST_RUNS
from ..ledger import Ledger
from ..runs import HIGH, Order
from .design import choose, far_apart, star
from .draw import Drawing
from .estimate import LEARNING_BATCHES
from .predictor import Predictor
from .regression import LEAST_ROWS
from .rows import Rows, outputs_of
from .state import State

ROUNDS = 10
LEAST_RUNS = 24  # of the trusted model, that the budget must pay for

# Shares of the budget. With a tolerance they are shares of `_FIRST_TRY` trusted runs at most.
_ORDINARY, _ORDINARY_CHEAP = 0.12, 0.06
_STAR, _SEARCH = (0.06, 0.16), 0.05
_FIRST_TRY = 100
_LEAST_ORDINARY, _LEAST_BATCH = 10, 4
_MOST_EXPLORED, _MOST_TRUSTED, _MOST_CHEAP, _MOST_ORDINARY = 128, 2048, 4096, 2**16
_RADII = 2.5, 5.5  # in standard deviations: how far out the look around goes
_CHEAP_SHARES = 0.1, 0.25, 0.6  # of a round's money: the least, at first, and the most
_WORTHWHILE = 0.95  # a cheap model must bring the expected error down to this share
_INFLATION = 0.7, 3.0  # the range of the factor on the surrogate's own idea of its error
_POOLS = 2**13, 2**16
_POOL_ERROR = 0.03  # of the chance: what a pool may add, without a tolerance


class Decision:
    """One order, from the runs so far."""

    def __init__(self, state: State, ledger: Ledger) -> None:
        job, runs = state.job, state.runs
        assert job.inputs is not None
        self._state, self._ledger, self._job, self._inputs = state, ledger, job, job.inputs
        self._own = runs.memos[runs.since :]
        self._rng = job.generator(11, len(runs.memos))
        self._cost = float(ledger.costs[HIGH])
        self._money = self._own[0]["money"] if self._own else ledger.left
        if job.goal.tolerance is not None:
            self._money = min(self._money, _FIRST_TRY * self._cost)
        self._memo: dict[str, Any] = {"focus": str(state.focus), "money": self._money}
        self._cheap_models = [k for k, cost in enumerate(ledger.costs) if 0 < cost < self._cost]

    def order(self) -> Order:
        state, tolerance = self._state, self._job.goal.tolerance
        if len(state.batches) > LEARNING_BATCHES and np.isfinite(state.error):
            self._memo["error"] = state.error
        if met(state) or not self._ledger.affordable([HIGH]):
            return Order(memo=self._memo, last=True)
        if counts := self._ordinary_counts():
            return Order(counts, memo=self._memo)
        if (~np.isnan(state.ordinary)).sum() < LEAST_ROWS or not len(self._scaling.columns):
            return self._plain()
        self._memo["setup"] = state.setup
        if not any("explored" in memo for memo in state.memos):
            return self._look_around()
        if not self._varies:
            return self._search_blindly()
        return self._batch(self._round_money() if tolerance is None else self._needed_money())

    def _ordinary_counts(self) -> dict[int, int]:
        """For the whole distribution and a first surrogate. More if too many have crashed."""
        held, costs = self._state.runs.counts, self._ledger.costs
        missing = LEAST_ROWS - int((~np.isnan(self._state.ordinary)).sum())
        if self._own:
            again = missing > 0 and len(self._own) < 3
            return {HIGH: int(held[HIGH]) + 3 * missing} if again else {}
        money = self._money if self._job.goal.tolerance else self._ledger.budget
        trusted = max(int(_ORDINARY * money / self._cost), _LEAST_ORDINARY, held[HIGH] + missing)
        counts = {HIGH: min(trusted, held[HIGH] + int(self._money / 2 / self._cost))}
        share = _ORDINARY_CHEAP * self._money / max(len(self._cheap_models), 1)
        for model in self._cheap_models:
            count = max(min(int(share / costs[model]), _MOST_ORDINARY), counts[HIGH])
            if (count - held[model]) * costs[model] <= 2 * share:
                counts[model] = count
        room = self._state.runs.room
        return {k: int(min(n, room)) for k, n in counts.items() if min(n, room) > held[k]}

    def _plain(self) -> Order:
        """There is nothing to aim by, so the rest goes to ordinary runs."""
        count = self._state.runs.counts[HIGH] + self._ledger.affordable([HIGH])
        return Order({HIGH: int(min(count, MOST_RUNS))}, memo=self._memo, last=True)

    def _look_around(self) -> Order:
        """Every model runs far out in all directions, for ways to fail that the bulk hides."""
        models = [HIGH, *(k for k in self._cheap_models if self._state.runs.counts[k])]
        least, most = (int(k * self._money / self._ledger.cost(models)) for k in _STAR)
        dimension = self._inputs.dimension
        if dimension is None:
            x = self._far_inputs(min(max(least, 2), _MOST_EXPLORED))
        else:
            count = min(max(min(2 * dimension, most), least, 2), _MOST_EXPLORED)
            x = self._inputs.from_normal(star(dimension, count, self._radius(), self._rng))
        rows = self._rows.add(x).tolist()
        return self._order(dict.fromkeys(models, rows), explored=rows)

    def _search_blindly(self) -> Order:
        """Every run so far gave one value: look further, and in the end sample plainly."""
        if len(self._own) >= ROUNDS // 2:
            return self._plain()
        count = min(max(int(self._round_money() / self._cost), 1), _MOST_EXPLORED)
        rows = self._rows.add(self._far_inputs(count)).tolist()
        return self._order({HIGH: rows}, explored=rows)

    def _batch(self, money: float) -> Order:
        """A round of aimed runs. With a cheap model, a batch takes two rounds, which overlap."""
        ledger, cheap = self._ledger, self._cheap
        last = money > ledger.left - _LEAST_BATCH * self._cost or self._out_of_rounds
        money = ledger.limit if last else money
        share = 0.0 if cheap is None or last else self._cheap_share()
        count = int(np.clip((1 - share) * money / self._cost, 1, _MOST_TRUSTED))
        waiting = self._own[-1].get("drawn") if self._own else None
        searching = not (last or waiting or sum("explored" in k for k in self._state.memos) > 1)
        self._memo["cheap"] = None if cheap is None else self._job.names[cheap]
        chosen: dict[int, list[int]] = {}
        if searching:
            count = int(np.clip(_SEARCH * self._money / self._cost, 1, _MOST_EXPLORED))
            far = self._far_inputs(count, self._predictor)
            chosen[HIGH] = self._memo["explored"] = self._rows.add(far).tolist()
        elif waiting:
            chosen[HIGH] = self._check(waiting, count)
        elif cheap is None or last:
            chosen[HIGH] = self._draw_and_check(count)
        if cheap is not None and not last:
            most = min(ledger.left / 2 / ledger.costs[cheap], _MOST_CHEAP)
            size = max(share * money / ledger.costs[cheap], 1.5 * money / self._cost)
            self._memo["drawn"] = drawn = self._draw(max(int(min(size, most)), 1))
            chosen[cheap] = [*self._memo.get("explored", ()), *drawn["rows"]]
        spare = int(ledger.limit / self._cost) - count if last else 0
        more = {HIGH: int(min(self._state.runs.counts[HIGH] + spare, MOST_RUNS))}
        return self._order(chosen, last, more if spare > 0 else {})

    def _draw(self, count: int) -> dict[str, Any]:
        x, drawn = self._drawing.draw(count, self._pool_size(count))
        return drawn | {"rows": self._rows.add(x).tolist()}

    def _draw_and_check(self, count: int) -> list[int]:
        """A batch with no cheap model: the trusted one runs on every row that is drawn."""
        drawn = self._draw(count)
        size = len(drawn["rows"])
        self._memo["checked"] = {
            "drawn": drawn,
            "picks": [*range(size)],
            "chances": [1.0] * size,
            "mean": drawn["mean"],
            "std": drawn["std"],
            "inflation": self._inflation,
        }
        return drawn["rows"]

    def _check(self, drawn: dict[str, Any], count: int) -> list[int]:
        """The rows for the trusted model, given what the cheap one has made of those drawn."""
        runs, rows, cut = self._state.runs, np.array(drawn["rows"]), drawn["pool"]["cut"]
        cheap = outputs_of(runs.chosen[rows], self._cheap or HIGH)
        mean, std = self._predictor(runs.chosen_inputs[rows], cut, cheap)
        picks, chances = choose(
            np.array(drawn["weights"]), (mean - cut) / std, mean, count, self._rng
        )
        checked = {"mean": mean, "std": std, "picks": picks, "chances": chances}
        self._memo["checked"] = {key: each.tolist() for key, each in checked.items()}
        self._memo["checked"]["inflation"] = self._inflation
        return rows[picks].tolist()

    def _order(
        self, chosen: dict[int, list[int]], last: bool = False, counts: Any = (), **memo: Any
    ) -> Order:
        made_up = np.array(self._rows.made_up) if self._rows.made_up else None
        chosen = {model: sorted(set(rows)) for model, rows in chosen.items() if rows}
        return Order(dict(counts), self._rows.picked, made_up, chosen, self._memo | memo, last)

    @property
    def _out_of_rounds(self) -> bool:
        return len(self._own) + 1 >= ROUNDS * (1 if self._job.goal.tolerance is None else 2)

    def _round_money(self) -> float:
        """An even share of what is left, in fewer rounds if an earlier budget did the learning."""
        rounds = max(ROUNDS - len(self._own), 1)
        if len(self._state.batches) > LEARNING_BATCHES + len(self._own):
            rounds = max(rounds - ROUNDS // 2, 1)
        return max(self._ledger.left / rounds, _LEAST_BATCH * self._cost)

    def _needed_money(self) -> float:
        """Half of what the tolerance seems to need, as the surrogate will improve meanwhile."""
        state, least = self._state, max(self._money / ROUNDS, _LEAST_BATCH * self._cost)
        if len(state.batches) <= LEARNING_BATCHES:
            return least
        spent = self._ledger.spent
        needed = needed_runs(state) * self._cost
        if needed > self._ledger.left and spent > self._ledger.left / 4:
            return max(self._round_money(), least)
        return float(np.clip(needed / 2, least, max(spent, least)))

    def _cheap_share(self) -> float:
        """Neyman's allocation between the two models, by the latest batch."""
        least, first, most = _CHEAP_SHARES
        if not self._state.batches or self._cheap is None:
            return first
        cheap, trusted = self._state.batches[-1].spreads
        cheap = (
            max(cheap**2 - trusted**2, 0) * self._ledger.costs[self._cheap] / self._cost
        ) ** 0.5
        return float(np.clip(cheap / (cheap + trusted or 1), least, most))

    def _pool_size(self, rows: int) -> int:
        """Enough that the pool adds little to the error."""
        least, most = _POOLS
        size, goal = 8.0 * rows, self._job.goal
        if self._inputs.dimension is None:
            least, most = 4 * least, 2 * most
        if len(batches := self._state.batches) >= LEARNING_BATCHES:
            pool = batches[-1].pool
            allowed = _POOL_ERROR
            if goal.tolerance and np.isfinite(self._state.error) and self._state.tail:
                tail = self._state.tail
                now = tail.errors[tail.anchor] / pool["chance"]
                allowed = min(allowed, now * goal.tolerance / self._state.error / 2)
            runs = batches[-1].spreads[1] ** 2 / len(batches[-1]) / 4
            variance = batches[-1].pool_variance
            size = max(size, pool["size"] * variance / max(runs, (allowed * pool["chance"]) ** 2))
        return int(np.clip(size, least, most))

    def _radius(self) -> float:
        """A little beyond the reliability index, as far as that is known."""
        state = self._state
        margins = state.ordinary[~np.isnan(state.ordinary)]
        if state.question.share is not None:
            index = -special.ndtri(state.question.share)
        else:
            index = (state.question.cut - margins.mean()) / margins.std() if np.ptp(margins) else 9
        return float(np.clip(index + 0.5, *_RADII))

    def _far_inputs(self, count: int, predictor: Predictor | None = None) -> np.ndarray:
        """Inputs far from all trusted runs, and where the `predictor` is least sure of safety."""
        if (dimension := self._inputs.dimension) is None:
            x = self._inputs.independent(100 + len(self._state.runs.memos))[np.arange(_POOLS[0])]
        else:
            z, radius = self._rng.standard_normal((2048, dimension)), self._radius()
            z *= np.hypot(radius, (dimension - 1) ** 0.5) / np.linalg.norm(z, axis=1, keepdims=True)
            x = self._inputs.from_normal(z.clip(-_RADII[1], _RADII[1]))
        merit = np.ones(len(x))
        if predictor:
            mean, std = predictor(x, cut := self._drawing.cut)
            merit = 1 / (1 + ((mean - cut) / std) ** 2)
        known = self._rows.x[self._rows.table.ran[:, HIGH]][:512]
        return x[far_apart(self._scaling(x), self._scaling(known), merit, count)]

    @cached_property
    def _rows(self) -> Rows:
        explored = [row for memo in self._state.memos for row in memo.get("explored", ())]
        return Rows(self._inputs, self._state.runs, explored)

    @property
    def _varies(self) -> bool:
        outputs = self._rows.outputs()
        return all(
            np.nanmax(outputs[k]) > np.nanmin(outputs[k]) for k in self._state.question.outputs
        )

    @cached_property
    def _sample(self) -> np.ndarray:
        return self._inputs.independent(99)[np.arange(1024)]

    @cached_property
    def _scaling(self) -> Scaling:
        return Scaling(self._sample)

    @cached_property
    def _inflation(self) -> float:
        """From how the latest predictions fared on runs that were made after them."""
        if not self._state.batches or not len(errors := self._state.batches[-1].errors):
            return 1.0
        ratio = (np.minimum(errors**2, 16).sum() + 4) / (len(errors) + 4)
        return float(np.clip(self._state.batches[-1].inflation * ratio**0.5, *_INFLATION))

    @cached_property
    def _cheap(self) -> int | None:
        """The cheap model with which the error for a given cost is least, chosen once."""
        for memo in self._own:
            if "cheap" in memo:
                return memo["cheap"] and self._job.names.index(memo["cheap"])
        alone = self._fit(None).error
        errors: dict[int | None, float] = {None: _WORTHWHILE * alone}
        for model in (k for k in self._cheap_models if self._state.runs.counts[k]):
            price = (self._ledger.costs[model] / self._cost) ** 0.5
            errors[model] = self._fit(model).error + price * alone
        return min(errors, key=errors.__getitem__)

    @cached_property
    def _predictor(self) -> Predictor:
        return self._fit(self._cheap)

    @cached_property
    def _drawing(self) -> Drawing:
        return Drawing(self._state, self._predictor, self._sample, self._rng)

    def _fit(self, cheap: int | None) -> Predictor:
        return Predictor(self._state.question, self._rows, self._scaling, cheap, self._inflation)


def met(state: State) -> bool:
    """Whether the tolerance is met, by enough batches that one lucky one cannot decide it."""
    tolerance = state.job.goal.tolerance
    return bool(
        tolerance and len(state.batches) > LEARNING_BATCHES + 1 and state.error <= tolerance
    )


def needed_runs(state: State) -> float:
    """How many more trusted runs the tolerance would take, if the surrogate got no better."""
    if state.tail is None or state.job.goal.tolerance is None:
        return np.inf
    runs = sum(map(len, state.tail.batches))
    return runs * max((state.error / state.job.goal.tolerance) ** 2 - 1, 0)
