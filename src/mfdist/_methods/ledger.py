"""The budget, and what each model has taken from it."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

_ROUND_OFF = 1e-12  # so that a budget of 0.3 buys three runs at 0.1


class Ledger:
    """Attempts and spending by model. A cost is stated, or else measured as seconds."""

    def __init__(self, budget: float, costs: Sequence[float | None]) -> None:
        self.budget = budget
        self.timed = np.array([cost is None for cost in costs])
        self.measured = bool(self.timed.any())
        self.costs = np.array([cost or 0.0 for cost in costs])
        self.attempts = np.zeros(len(costs), dtype=int)
        self.charged = np.zeros(len(costs))
        self._warm_runs = np.zeros(len(costs))
        self._warm_seconds = np.zeros(len(costs))

    @property
    def spent(self) -> float:
        spent = float(self.charged.sum())
        return self.budget if 0 < spent - self.budget < 10 * _ROUND_OFF * self.budget else spent

    @property
    def left(self) -> float:
        return max(self.budget - self.spent, 0.0)

    @property
    def limit(self) -> float:
        """The most that further runs may cost: what is left, with room for round-off."""
        return self.left + _ROUND_OFF * self.budget

    def cost(self, models: Iterable[int]) -> float:
        """The cost of running these models on one input."""
        return float(sum(self.costs[model] for model in models))

    def affordable(self, models: Iterable[int]) -> int:
        """On how many more inputs these models can run."""
        return int(self.limit / self.cost(models))

    def charge(self, model: int, attempts: int, seconds: float = 0, warm: ArrayLike = ()) -> None:
        """Book attempts that took `seconds`. `warm` holds the run times free of start-up."""
        self.attempts[model] += attempts
        if not self.timed[model]:
            self.charged[model] = self.attempts[model] * self.costs[model]
            return
        self.charged[model] += seconds
        self._warm_runs[model] += np.size(warm)
        self._warm_seconds[model] += np.sum(warm)
        if self._warm_runs[model]:
            self.costs[model] = max(self._warm_seconds[model] / self._warm_runs[model], 1e-9)
        elif self.attempts[model]:
            self.costs[model] = max(self.charged[model] / self.attempts[model], 1e-9)
