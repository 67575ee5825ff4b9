"""A chain's shape, its expected error, and the run counts that make that error least."""

from dataclasses import dataclass

import numpy as np

from ..._numerics.distribution import j1
from ..._numerics.halves import deviations, memberships
from ..._numerics.sobol import SCRAMBLES
from ..base import MOST_RUNS
from ..runs import HIGH, Subset, room

_SPREAD_PER_J1 = 1.7  # a link must learn its trend too, not only its residuals
_LINK_SHARE_OF_RATE = 1 / 3  # links are rougher in the inputs than a plain sample is
_NEGLIGIBLE = 0.002  # the share of the squared error below which more runs are not worth making


@dataclass(frozen=True)
class Route:
    """The models that share each run count, trusted first, and the error that each level adds.

    A level with N runs adds spread² / N^(1 + 2 · rate) to the squared error, where the rate is
    that at which its link learns. A `free` route ends in an index of the inputs alone.
    """

    levels: tuple[Subset, ...]
    spreads: tuple[float, ...]
    rates: tuple[float, ...] | float = 0.0
    free: bool = False

    def running(self, level: int) -> Subset:
        """The models that run on the inputs of this level."""
        return tuple(sorted(model for models in self.levels[level:] for model in models))

    def prices(self, costs: np.ndarray) -> np.ndarray:
        return np.array([costs[list(models)].sum() for models in self.levels])

    def error(self, counts: np.ndarray, sobol: float = 0.0) -> float:
        """The expected W1 error with these run counts, and this `sobol_rate`."""
        rates = np.full(len(counts), _LINK_SHARE_OF_RATE * sobol)
        rates[-1] = rates[-1] if self.free else sobol
        worth = counts ** (1 + 2 * np.array(self.rates)) * (counts / SCRAMBLES) ** (2 * rates)
        return float(np.sqrt(2 / np.pi * (np.square(self.spreads) / worth).sum()))

    def allocate(
        self, costs: np.ndarray, budget: float, held: np.ndarray, least: float = 0
    ) -> np.ndarray:
        """Increasing run counts, if possible at least `least`, for a further `budget`.

        `held` are the runs that each model has. Where no bound binds, a last unit of the budget
        takes as much off the error in one level as in another.
        """
        prices, powers = self.prices(costs), 2 + 2 * np.array(self.rates)
        spreads = np.maximum(self.spreads, 1e-9 * max(self.spreads) or 1.0)
        gains = (powers - 1) * (spreads / spreads.max()) ** 2 * prices[0] / prices
        scales = np.geomspace(1e-12, 1e48, 2500)[:, None]
        most = np.full(len(prices), float(room(len(costs), 1)))
        most[-1] = most[-1] if self.free else MOST_RUNS
        done = [held[list(models)].min() for models in self.levels]
        wanted = np.minimum(np.maximum((scales * gains) ** (1 / powers), least), most)
        path = np.maximum.accumulate(np.maximum(np.vstack([0 * prices, wanted]), done), axis=1)
        spending = sum(
            np.maximum(counts[:, None] - held[list(models)], 0) @ costs[list(models)]
            for counts, models in zip(path.T, self.levels, strict=True)
        )
        return np.array([np.interp(budget, spending, counts) for counts in path.T])

    def enough(self, counts: np.ndarray) -> float:
        """The runs of the last level beyond which its error is negligible beside the links'."""
        *links, last = np.square(self.spreads) / counts ** (1 + 2 * np.array(self.rates))
        negligible = _NEGLIGIBLE * sum(links)
        return min(counts[-1] * last / negligible, MOST_RUNS) if negligible else MOST_RUNS


def plain_route(y: np.ndarray) -> Route:
    return Route(((HIGH,),), (float(j1(y)),))


def link_spread(g: np.ndarray, y: np.ndarray, residuals: np.ndarray) -> float:
    """√n times the error that n pairs leave in the distribution of y, given that of g.

    Residuals that do not depend on g leave an error in proportion to their own spread. The more
    they do, the nearer it comes to that of post-stratification: ∫ √E[p(1 − p)] dy with
    p = P(Y ≤ y | g), estimated from neighbours in g.
    """
    by_g = np.argsort(g, kind="stable")
    y = y[by_g]
    ends = np.append(np.minimum(y[:-1], y[1:]), np.maximum(y[:-1], y[1:]))
    order = np.argsort(ends)
    straddling = np.cumsum(np.where(order < len(y) - 1, 1, -1))[:-1] / (len(y) - 1)
    stratified = (np.sqrt(np.abs(straddling) / 2) * np.diff(ends[order])).sum()
    smooth = min(_SPREAD_PER_J1 * j1(residuals), stratified)
    share = np.clip((_dependence(residuals[by_g]) - 5) / 50, 0, 0.65) if smooth else 0
    return float(smooth ** (1 - share) * stratified**share)


def _dependence(residuals: np.ndarray) -> float:
    """The z-score of a χ² test that the residuals' quartile does not depend on their place."""
    size, blocks = len(residuals), min(len(residuals) // 16, 24)
    if blocks < 2:
        return 0.0
    quartile = np.argsort(np.argsort(residuals)) * 4 // size
    counts = np.bincount(np.arange(size) * blocks // size * 4 + quartile, minlength=4 * blocks)
    freedom = 3 * (blocks - 1)
    return (len(counts) * counts.var() / counts.mean() - freedom) / (2 * freedom) ** 0.5


def selection_penalty(pairs: int) -> float:
    """A factor on a spread from few pairs, as the best of several noisy ones looks too good."""
    return 1 + pairs**-0.5


def sobol_rate(y: np.ndarray) -> float:
    """The r in an error of N^(−1/2 − r) that the scrambles' spread in a pilot `y` suggests."""
    each = len(y) // SCRAMBLES
    if each < 4 or np.isnan(y).any() or not np.ptp(y):
        return 0.0
    by_scramble = y[: each * SCRAMBLES].reshape(each, SCRAMBLES).T
    halves = np.sort([by_scramble[member].ravel() for member in memberships(SCRAMBLES)])
    share = np.abs(deviations(halves)).mean() / plain_route(y).error(np.array([len(y)]))
    return float(np.clip(-np.log(share + 1e-9) / np.log(each), 0, 0.5))
