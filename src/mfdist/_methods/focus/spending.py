"""How a focused study shares out its budget, and when it has met its tolerance."""

import numpy as np

from ..ledger import Ledger
from ..runs import HIGH
from .estimate import LEARNING_BATCHES
from .regression import LEAST_ROWS
from .state import State

ROUNDS = 10
LEAST_RUNS = 24  # of the trusted model, that the budget must pay for

_ROUNDS_TO_TOLERANCE = 15  # its first rounds are small, so a tight one needs a few more
_FIRST_TRY = 60  # with a tolerance, the shares below are of this many trusted runs at most
_ORDINARY, _ORDINARY_CHEAP = 0.12, 0.06  # shares of the budget, as on the next two lines
_LEAST_STAR, _PART_STAR, _WHOLE_STAR = 0.06, 0.16, 0.3  # a whole star shows more, so may cost more
_SEARCH = 0.05
_STAR_WORTH = 200  # trusted runs: with a tolerance, the star is as for a budget of this many
_CHEAP_SHARES = 0.1, 0.25, 0.6  # of a round's money: the least, at first, and the most
_LEAST_ORDINARY, _LEAST_BATCH = 10, 4
_MOST_ORDINARY = 2**16
# For a tolerance, a round buys a share of the runs that seem needed, up to a multiple of the spent.
_CAREFUL, _HURRIED = (0.6, 0.7), (1.2, 2.0)  # before the usual rounds are over, and after
_POOLS = 2**13, 2**16
_POOL_ROWS = 8  # for each that is drawn from it
_POOL_ERROR = 0.03  # of the chance: what a pool may add, unless a tolerance calls for less


class Spending:
    """For the next order. `money` is what was left when the present budget was given."""

    def __init__(self, state: State, ledger: Ledger) -> None:
        self._state, self._ledger, self._tolerance = state, ledger, state.job.goal.tolerance
        own, self.cost = state.runs.memos[state.runs.since :], float(ledger.costs[HIGH])
        self.rounds = len(own)
        self.money = self._planned = own[0]["money"] if own else ledger.left
        if self._tolerance:
            self._planned = min(self.money, _FIRST_TRY * self.cost)
        self.cheap_models = [k for k, cost in enumerate(ledger.costs) if 0 < cost < self.cost]

    def ordinary_counts(self) -> dict[int, int]:
        """For the whole distribution and a first surrogate. More if too many have crashed."""
        held, costs, room = self._state.runs.counts, self._ledger.costs, self._state.runs.room
        missing = LEAST_ROWS - int((~np.isnan(self._state.ordinary)).sum())
        if self.rounds:
            return {HIGH: int(held[HIGH]) + 3 * missing} if missing > 0 and self.rounds < 3 else {}
        whole = self._planned if self._tolerance else self._ledger.budget
        trusted = max(int(_ORDINARY * whole / self.cost), _LEAST_ORDINARY, held[HIGH] + missing)
        counts = {HIGH: min(trusted, held[HIGH] + int(self._planned / 2 / self.cost))}
        share = _ORDINARY_CHEAP * self._planned / max(len(self.cheap_models), 1)
        for model in self.cheap_models:
            count = max(min(int(share / costs[model]), _MOST_ORDINARY), counts[HIGH])
            if (count - held[model]) * costs[model] <= 2 * share:
                counts[model] = count
        return {k: int(min(n, room)) for k, n in counts.items() if min(n, room) > held[k]}

    def star_runs(self, models: list[int]) -> int:
        """Two for each input, as far as the budget allows."""
        cost, wanted = self._ledger.cost(models), 2 * (self._state.inputs.dimension or 0)
        runs = max(self._planned, min(self.money, _STAR_WORTH * self.cost)) / cost
        wanted = wanted if wanted <= _WHOLE_STAR * runs else int(_PART_STAR * runs)
        return int(max(wanted, _LEAST_STAR * self._planned / cost, 2))

    def search_runs(self) -> int:
        return max(int(_SEARCH * self._planned / self.cost), 2)

    def round(self) -> tuple[float, bool]:
        """The next round's money, and whether it is the last."""
        money = self._needed_money() if self._tolerance else self._even_money()
        rounds = _ROUNDS_TO_TOLERANCE if self._tolerance else ROUNDS
        last = money > self._ledger.left - _LEAST_BATCH * self.cost or self.rounds + 1 >= rounds
        return self._ledger.limit if last else money, last

    def cheap_share(self, model: int) -> float:
        """Neyman's allocation between the two models, by the latest batch."""
        least, first, most = _CHEAP_SHARES
        if not self._state.batches:
            return first
        before, after = self._state.batches[-1].spreads
        cheap = (max(before**2 - after**2, 0) * self._ledger.costs[model] / self.cost) ** 0.5
        return float(np.clip(cheap / (cheap + after or 1), least, most))

    def pool_size(self, rows: int) -> int:
        """Enough that the pool adds little to the error."""
        state, size = self._state, float(_POOL_ROWS * rows)
        if len(state.batches) >= LEARNING_BATCHES and state.tail:
            batch, error = state.batches[-1], _POOL_ERROR * state.batches[-1].pool["chance"]
            if self._tolerance and 0 < state.error < np.inf:
                now = state.tail.errors[state.tail.anchor]
                error = min(error, now * self._tolerance / state.error / 2)
            allowed = max(batch.spreads[1] ** 2 / len(batch) / 4, error**2, 1e-300)
            size = max(size, batch.pool["size"] * min(batch.pool_variance / allowed, _POOLS[1]))
        most = max(_POOLS[1] // len(state.question.outputs), _POOLS[0], _POOL_ROWS * rows)
        return int(np.clip(size, _POOLS[0], most))

    def _even_money(self) -> float:
        """An even share of what is left, in fewer rounds if an earlier budget did the learning."""
        rounds = ROUNDS - self.rounds
        if len(self._state.batches) > LEARNING_BATCHES + self.rounds:
            rounds -= ROUNDS // 2
        return max(self._ledger.left / max(rounds, 1), _LEAST_BATCH * self.cost)

    def _needed_money(self) -> float:
        """Part of what the tolerance seems to need, as the surrogate will improve meanwhile."""
        least, spent = max(self._planned / ROUNDS, _LEAST_BATCH * self.cost), self._ledger.spent
        if len(self._state.batches) <= LEARNING_BATCHES:
            return least
        share, growth = _CAREFUL if self.rounds + 1 < ROUNDS else _HURRIED
        return max(min(share * needed_runs(self._state) * self.cost, growth * spent), least)


def met(state: State) -> bool:
    """Whether the tolerance is met, by enough batches that one lucky one cannot decide it."""
    tolerance, enough = state.job.goal.tolerance, len(state.batches) > LEARNING_BATCHES + 1
    return bool(tolerance and enough and state.error <= tolerance)


def needed_runs(state: State) -> float:
    """How many more trusted runs the tolerance would take, if the surrogate got no better."""
    if state.tail is None or state.job.goal.tolerance is None:
        return np.inf
    return state.tail.runs * max((state.error / state.job.goal.tolerance) ** 2 - 1, 0)
