"""A chain's shape, its expected error, and the run counts that make that error least."""

from dataclasses import dataclass

import numpy as np

from ..._numerics.distribution import j1
from ..._numerics.halves import deviations, memberships
from ..._numerics.sobol import SCRAMBLES
from ..base import HIGH, MOST_RUNS, Subset

_PAIR_CELLS = 2**23  # all but a chain's last level are held in memory
_SPREAD_PER_J1 = 1.7  # a link must learn its trend too, not only its residuals


@dataclass(frozen=True)
class Route:
    """The models that share each run count, trusted first, and the error that each level adds."""

    levels: tuple[Subset, ...]
    spreads: tuple[float, ...]

    def running(self, level: int) -> Subset:
        """The models that run on the inputs of this level."""
        return tuple(sorted(model for models in self.levels[level:] for model in models))

    def after(self, level: int) -> "Route":
        return Route(self.levels[level + 1 :], self.spreads[level + 1 :])

    def prices(self, costs: np.ndarray) -> np.ndarray:
        return np.array([costs[list(models)].sum() for models in self.levels])

    def error(self, counts: np.ndarray, rate: float = 0.0) -> float:
        """The expected W1 error with these run counts, and this `sobol_rate`.

        Links are rougher in the inputs than a plain sample is, and get about a third of the rate.
        """
        rates = np.append(np.full(len(counts) - 1, rate / 3), rate)
        worth = counts * (counts / SCRAMBLES) ** (2 * rates)
        return float(np.sqrt(2 / np.pi * (np.square(self.spreads) / worth).sum()))

    def allocate(
        self, costs: np.ndarray, budget: float, done: np.ndarray | int, least: float = 0
    ) -> np.ndarray:
        """Increasing run counts, at least `done` and if possible `least`, for a further `budget`.

        Where no bound binds, a level's count is in proportion to its spread over √cost.
        """
        prices = self.prices(costs)
        shares = np.maximum(self.spreads, 1e-9 * max(self.spreads) or 1.0) / np.sqrt(prices)
        most = np.append(np.full(len(prices) - 1, _PAIR_CELLS // len(costs)), MOST_RUNS)
        total = budget + (prices * done).sum()
        scales = total / (prices @ shares) * np.geomspace(1e-6, 1e12, 1500)[:, None]
        wanted = np.minimum(np.maximum(scales * shares, least), most)
        path = np.maximum.accumulate(np.maximum(np.vstack([0 * shares, wanted]), done), axis=1)
        return np.array([np.interp(total, path @ prices, counts) for counts in path.T])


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


def doubt(pairs: int) -> float:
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
