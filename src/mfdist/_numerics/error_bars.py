"""Intervals and bands for an estimated distribution, from its half-samples."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from .distribution import Distribution
from .halves import Halves, deviations

_BEYOND = 0.5  # a tail is beyond the data if it should hold fewer trusted runs than this
_NEARBY = np.linspace(-0.3, 0.3, 5)  # in log-odds: the levels whose variances are pooled
_LEAST_ATOM = 0.04
_LOOKS = 100  # a band is as wide as this many independent intervals need to all hold

Interval = tuple[float, float]


class ErrorBars:
    """How far statistics of `distribution` may be off, given `trusted` runs behind it.

    Beside sampling error, a share `unplaced` of the mass may belong anywhere.
    """

    def __init__(
        self, distribution: Distribution, halves: Halves, trusted: int, unplaced: float
    ) -> None:
        self._distribution, self._trusted, self._unplaced = distribution, trusted, unplaced
        self._halves, self._weights = halves.quantiles, halves.weights
        self._levels = np.cumsum(self._weights) - self._weights / 2
        self._freedom = len(self._halves) // 2

    @property
    def stray_distance(self) -> float:
        """How far the unplaced mass is taken to be able to move."""
        return float(np.ptp(self._distribution.ppf([0.01, 0.99])))

    def beyond_data(self, tail: Any) -> Any:
        """Whether a tail of this probability is too rare for the trusted runs to have seen."""
        return tail * self._trusted < _BEYOND

    def mean(self, confidence: float) -> Interval:
        return self.cvar(0.0, confidence)

    def cvar(self, q: float, confidence: float) -> Interval:
        if q > (seen := self._within_data(q)):
            return self.cvar(seen, confidence)[0], np.inf
        whole = self._distribution
        value, cut = (float(whole.cvar(q)) if q else whole.mean()), whole.ppf(q)
        if not self._freedom:
            return -np.inf, np.inf
        share = np.clip(np.cumsum(self._weights) - q, 0, self._weights)
        error = _spread((self._halves - cut) @ share / (1 - q))
        t = special.stdtrit(self._freedom_in(1 - q), (1 + confidence) / 2)
        # A skewed sample that misses its long tail is both low and sure of itself: allow for that
        # with the Cornish-Fisher term of the t statistic, on the side of the tail only.
        skew = np.nan_to_num(Distribution(np.maximum(whole.values, cut), whole.weights).skewness())
        lean = skew * (2 * t**2 + 1) / (6 * self._trusted**0.5)
        low, high = value - (t + max(-lean, 0)) * error, value + (t + max(lean, 0)) * error
        stray = min(self._unplaced / (1 - q), 1) * self.stray_distance
        return self._keep_sign(low - stray), high + stray

    def exceedance(self, y: float, confidence: float) -> Interval:
        p, alpha = float(self._distribution.sf(y)), (1 - confidence) / 2
        runs = self._effective_runs(1 - p, at=y)
        low, high = self._share(p, runs * _discount(self._freedom, alpha), alpha)
        unseen = 1 - alpha ** (1 / self._trusted)
        if self.beyond_data(p):
            return 0.0, max(min(high, 2 * p + unseen), p + unseen * (1 - p))
        if self.beyond_data(1 - p):
            return min(max(low, 2 * p - 1 - unseen), p - unseen * p), 1.0
        return low, high

    def quantile(self, q: float, confidence: float) -> Interval:
        """Woodruff's interval: an interval for the level, read through the quantile function."""
        if not self._freedom:
            return -np.inf, np.inf
        whole, alpha, seen = self._distribution, (1 - confidence) / 2, self._within_data(q)
        runs = self._effective_runs(seen, at=whole.ppf(seen))
        runs *= _discount(self._freedom_in(min(q, 1 - q)), alpha)
        least, most = self._share(seen, runs, alpha)
        low = -_upper_bound(lambda tail: -whole.ppf(tail), least, runs)
        high = _upper_bound(lambda tail: whole.ppf(1 - tail), 1 - most, runs)
        return (
            -np.inf if self.beyond_data(q) or not least else self._keep_sign(low),
            np.inf if self.beyond_data(1 - q) or most == 1 else high,
        )

    def band(self, y: np.ndarray, confidence: float) -> tuple[np.ndarray, np.ndarray]:
        levels, runs = self._runs_by_level
        alpha = (1 - confidence) / (2 * _LOOKS)
        low, high = self._share(levels, runs * _discount(2 * self._freedom, alpha), alpha)
        # Where few trusted runs lie further out, one run's share of the mass may be misplaced.
        further_out = np.minimum(levels, 1 - levels) * self._trusted
        slack = np.exp(-((further_out / 4) ** 2)) / self._trusted
        low = np.maximum.accumulate((low - slack).clip(0, 1))
        high = np.minimum.accumulate((high + slack).clip(0, 1)[::-1])[::-1]
        p = self._distribution.cdf(y)
        return np.minimum(np.interp(p, levels, low), p), np.maximum(np.interp(p, levels, high), p)

    def _share(self, p: np.ndarray | float, runs: np.ndarray | float, alpha: float) -> tuple:
        """Clopper and Pearson's interval for a share `p` of `runs`, which need not be whole."""
        runs = np.minimum(runs, 1e12)
        hits, misses = np.maximum(p * runs, 1e-9), np.maximum((1 - p) * runs, 1e-9)
        low = np.minimum(special.betaincinv(hits, misses + 1, alpha), p) - self._unplaced
        high = np.maximum(special.betaincinv(hits + 1, misses, 1 - alpha), p) + self._unplaced
        return np.maximum(low, 0), np.minimum(high, 1)

    def _freedom_in(self, tail: float) -> float:
        """Degrees of freedom: in a tail, only the few trusted runs there show the spread."""
        return min(self._freedom, max(0.8 * tail * self._trusted, 4))

    def _within_data(self, q: float) -> float:
        """The nearest level that the trusted runs reach, whose bound also holds further out."""
        return min(max(q, _BEYOND / self._trusted), 1 - _BEYOND / self._trusted)

    def _effective_runs(self, level: float, at: float) -> float:
        """How many plain runs would know the CDF as well near `at`, where it is about `level`."""
        odds = special.logit(np.clip(level, 1e-15, 1 - 1e-15))
        y = np.r_[at, self._distribution.ppf(special.expit(odds + _NEARBY))]
        return float(self._pool(*self._variances(y), np.sum))

    @cached_property
    def _runs_by_level(self) -> tuple[np.ndarray, np.ndarray]:
        from scipy.ndimage import gaussian_filter1d

        levels = np.r_[0, special.expit(np.linspace(-12, 12, 1201)), 1]
        plain, actual = self._variances(self._distribution.ppf(levels))
        return levels, self._pool(plain, actual, lambda each: gaussian_filter1d(each, 15))

    def _variances(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The variance of the CDF at `y`: from one plain run, and as estimated."""
        p = self._distribution.cdf(y)
        if not self._freedom:
            return p * (1 - p), p * (1 - p)
        by_half = np.array([np.interp(y, half, self._levels, 0, 1) for half in self._halves])
        least = np.minimum(self._hidden_in_atoms(p) ** 2, p * (1 - p) / self._trusted)
        return p * (1 - p), np.maximum(_spread(by_half) ** 2, least)

    def _hidden_in_atoms(self, p: np.ndarray) -> np.ndarray:
        """Runs that all sit on an atom show no spread, yet may have missed exceptions near it."""
        whole = self._distribution
        heavy = np.flatnonzero(whole.weights >= max(_LEAST_ATOM, 2.5 / self._trusted))
        tops = whole.cdf(whole.values[heavy])
        edges = np.r_[tops, tops - whole.weights[heavy]]
        edges = edges[(edges > 1e-9) & (edges < 1 - 1e-9)]
        distance = np.abs(p[:, None] - edges).min(axis=1, initial=np.inf)
        return 0.8 / self._trusted * np.exp(-((distance / 0.15) ** 2))

    def _pool(self, plain: np.ndarray, actual: np.ndarray, total: Callable) -> np.ndarray:
        plain, actual = total(plain), total(actual)
        known = (plain > 0) & (actual > 0)
        return np.where(known, plain / np.where(known, actual, 1), self._trusted)

    def _keep_sign(self, low: float) -> float:
        return float(max(low, 0) if self._distribution.values[0] >= 0 else low)


def _spread(by_half: np.ndarray) -> np.ndarray:
    return np.sqrt((deviations(by_half) ** 2).mean(axis=0))


def _discount(freedom: float, alpha: float) -> float:
    """Korn and Graubard's factor on the run count, for a variance that is itself estimated."""
    return (special.ndtri(alpha) / special.stdtrit(freedom, alpha)) ** 2 if freedom else 1.0


def _upper_bound(value_at: Callable[[float], float], tail: float, runs: float) -> float:
    """The value with `tail` above it, along an exponential tail where the runs give out."""
    if tail * runs >= 1:
        return float(value_at(tail))
    last = min(1 / runs, 0.25)
    scale = (value_at(last) - value_at(min(8 * last, 0.5))) / np.log(min(8, 0.5 / last))
    return float(max(value_at(tail), value_at(last) + 2 * scale * np.log(last / max(tail, 1e-300))))
