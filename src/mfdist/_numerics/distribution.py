"""A distribution on the real line, and exact distances between two."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._basics.errors import Error

_ROUND_OFF = 1e-12


class Distribution:
    """The distribution that puts `weights` (equal by default) on `values`.

    Its methods follow SciPy's frozen distributions, and broadcast as theirs do.
    """

    def __init__(self, values: ArrayLike, weights: ArrayLike | None = None) -> None:
        values = np.asarray(values, dtype=float).ravel()
        if not values.size or not np.isfinite(values).all():
            raise Error("A distribution needs at least one value, and all must be finite.")
        if weights is None:
            self.values, mass = np.unique(values, return_counts=True)
        else:
            weights = np.asarray(weights, dtype=float).ravel()
            if weights.shape != values.shape or weights.min() < 0 or not 0 < weights.sum() < np.inf:
                raise Error("Give one finite weight a value: none negative, and not all zero.")
            self.values, where = np.unique(values[weights > 0], return_inverse=True)
            mass = np.bincount(where, weights[weights > 0])
        total = mass.sum()
        # Weights that already sum to one are kept bit for bit, so a saved result loads unchanged.
        self.weights = mass / (1.0 if abs(total - 1) < _ROUND_OFF else total)
        self._below = np.minimum(np.r_[0.0, np.cumsum(self.weights[:-1]), 1.0], 1)
        self._above = np.minimum(np.r_[1.0, np.cumsum(self.weights[:0:-1])[::-1], 0.0], 1)
        self.values.flags.writeable = self.weights.flags.writeable = False

    def cdf(self, y: ArrayLike) -> Any:
        """P(Y ≤ y)."""
        return np.where(np.isnan(y), np.nan, self._below[self._rank(y)])[()]

    def sf(self, y: ArrayLike) -> Any:
        """P(Y > y), summed from the top so that far tails keep their digits."""
        return np.where(np.isnan(y), np.nan, self._above[self._rank(y)])[()]

    def ppf(self, q: ArrayLike) -> Any:
        """The least y with `cdf(y) ≥ q`."""
        q = np.asarray(q, dtype=float)
        rank = np.searchsorted(self._below[1:-1], q * (1 - _ROUND_OFF))
        return np.where((q >= 0) & (q <= 1), self.values[rank], np.nan)[()]

    def pdf(self, y: ArrayLike) -> Any:
        """A Gaussian kernel estimate of the density. Atoms show as narrow peaks."""
        return np.interp(np.asarray(y, dtype=float), *self._density, left=0, right=0)

    def rvs(self, size: Any = None, random_state: Any = None, *, rng: Any = None) -> Any:
        """Random draws. `rng` and `random_state` are two names for the seed or generator."""
        return self.ppf(np.random.default_rng(random_state if rng is None else rng).random(size))

    def mean(self) -> float:
        median = self.ppf(0.5)
        return float(median + (self.weights * (self.values - median)).sum())

    def var(self) -> float:
        return float((self.weights * (self.values - self.mean()) ** 2).sum())

    def std(self) -> float:
        return self.var() ** 0.5

    def skewness(self) -> float:
        return self._standard_moment(3)

    def kurtosis(self) -> float:
        """Excess kurtosis: 0 for a normal distribution."""
        return self._standard_moment(4) - 3

    def cvar(self, q: ArrayLike) -> Any:
        """Conditional value at risk: the mean of the largest `1 - q` of outcomes."""
        q = np.asarray(q, dtype=float)
        cut = self.ppf(q)
        # The mean excess over values[k] is the area under the survival function from there on.
        excess = np.r_[np.cumsum((self._above[1:-1] * np.diff(self.values))[::-1])[::-1], 0.0]
        return (cut + excess[self._rank(cut) - 1] / np.maximum(1 - q, 1e-300))[()]

    def j0(self) -> float:
        """J₀ = ∫ F(1 − F) dy."""
        return float((self._below[1:-1] * self._above[1:-1] * np.diff(self.values)).sum())

    def j1(self) -> float:
        """J₁ = ∫ √(F(1 − F)) dy, which bounds √n times the W1 error of n plain samples."""
        return float((np.sqrt(self._below * self._above)[1:-1] * np.diff(self.values)).sum())

    def _rank(self, y: ArrayLike) -> np.ndarray:
        return np.searchsorted(self.values, np.asarray(y, dtype=float), side="right")

    def _standard_moment(self, order: int) -> float:
        if len(self.values) == 1:
            return np.nan
        return float((self.weights * ((self.values - self.mean()) / self.std()) ** order).sum())

    @cached_property
    def _density(self) -> tuple[np.ndarray, np.ndarray]:
        from scipy.ndimage import gaussian_filter1d

        quartiles = (self.ppf(0.75) - self.ppf(0.25)) / 1.34 or np.inf
        spread = min(self.std(), quartiles) or 1e-6 * abs(self.values[0]) or 1.0
        points = max(len(self.values), 1 / (self.weights**2).sum())
        width = 0.9 * spread * points**-0.2  # Silverman's rule
        low, high = self.ppf(1e-6) - 5 * width, self.ppf(1 - 1e-6) + 5 * width
        bins = int(min(8 * (high - low) / width, 2**20))
        step = (high - low) / bins
        edges = low + step * np.arange(bins + 1)
        mass = gaussian_filter1d(np.diff(self.cdf(edges)), width / step, mode="constant")
        return edges[:-1] + step / 2, mass / step

    def __repr__(self) -> str:
        return f"Distribution(mean={self.mean():.6g}, std={self.std():.6g})"


def wasserstein(a: Distribution | ArrayLike, b: Distribution | ArrayLike) -> float:
    """The exact W1 distance, ∫ |F_a − F_b| dy, between two distributions or samples."""
    points, gap = _cdf_gap(a, b)
    return float((gap[:-1] * np.diff(points)).sum())


def kolmogorov(a: Distribution | ArrayLike, b: Distribution | ArrayLike) -> float:
    """The exact Kolmogorov distance, max |F_a − F_b|, between two distributions or samples."""
    return float(_cdf_gap(a, b)[1].max())


def j1(samples: np.ndarray) -> Any:
    """J₁ of the empirical distribution of each sample along the last axis."""
    below = np.arange(1, samples.shape[-1]) / samples.shape[-1]
    return (np.diff(np.sort(samples)) * np.sqrt(below * (1 - below))).sum(axis=-1)


def skewness(values: np.ndarray) -> Any:
    """That of each column, or 0 for one that is constant."""
    centred = values - values.mean(axis=0)
    spread = centred.std(axis=0)
    standard = centred / np.where(spread > 0, spread, np.inf)
    return (standard**2 * standard).mean(axis=0)


def _cdf_gap(*pair: Distribution | ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    a, b = (each if isinstance(each, Distribution) else Distribution(each) for each in pair)
    points = np.r_[a.values, b.values]
    order = np.argsort(points, kind="stable")
    in_a = np.cumsum(order < len(a.values))
    gap = np.abs(a._below[in_a] - b._below[np.arange(1, len(points) + 1) - in_a])
    points = points[order]
    last_of_ties = np.r_[points[1:] > points[:-1], True]
    return points[last_of_ties], gap[last_of_ties]
