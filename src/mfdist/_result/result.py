"""The answer: a distribution, error bars on its statistics, and the story of how it was made."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._basics.errors import AccuracyWarning, Error
from .._basics.text import counted
from .._basics.version import VERSION
from .._methods.base import HIGH, Outcome, Round
from .._numerics.distribution import Distribution
from .._numerics.error_bars import ErrorBars
from .._numerics.halves import Halves

if TYPE_CHECKING:
    from .._report.plots import Plots

_PILOT_ROWS = 2000  # kept for plots
_FEW_RUNS = 10


@dataclass(frozen=True)
class Estimate:
    """A value and its confidence interval. An infinite end means that the runs cannot bound it."""

    value: float
    low: float
    high: float

    def __float__(self) -> float:
        return float(self.value)


@dataclass(kw_only=True, eq=False, repr=False)
class Result:
    """What `estimate`, `fit` and `load` return. Print it for a summary."""

    distribution: Distribution
    method: str
    sampling: str | None  # None for runs from a table
    seed: int | None
    budget: float | None
    spent: float
    evaluations: dict[str, int]  # attempts by model, the trusted one first
    models: list[str]  # the cheap models that the estimate uses
    spending: dict[str, float]
    failures: dict[str, int]
    dropped: dict[str, str]  # why each other cheap model is not used
    rounds: list[Round]
    notes: list[str]
    warnings: list[str]
    _measured: bool
    _options: str  # the method, with its options
    _trusted: int
    _pilot: np.ndarray
    _predicted: np.ndarray | None
    _make_halves: Callable[[], Halves]
    _repeat: dict[str, str] = field(default_factory=dict)  # the command and files that made it
    _unplaced: float = 0.0
    _versions: dict[str, str] = field(default_factory=lambda: _versions())

    def mean(self, *, confidence: float = 0.95) -> Estimate:
        low, high = self._bars.mean(_confidence(confidence))
        return Estimate(self.distribution.mean(), float(low), float(high))

    def quantile(self, q: ArrayLike, *, confidence: float = 0.95) -> Estimate:
        """The output that is not exceeded with probability `q`."""
        q = _check(q, "A quantile's level")
        self._warn_beyond(np.minimum(q, 1 - q), "quantile at", q)
        return _each(q, self.distribution.ppf, self._bars.quantile, confidence)

    def exceedance(self, y: ArrayLike, *, confidence: float = 0.95) -> Estimate:
        """The probability that the output is above `y`."""
        y = _thresholds(y)
        tail = np.minimum(self.distribution.sf(y), self.distribution.cdf(y))
        self._warn_beyond(tail, "chance of exceeding", y)
        return _each(y, self.distribution.sf, self._bars.exceedance, confidence)

    def cvar(self, q: ArrayLike, *, confidence: float = 0.95) -> Estimate:
        """The mean of the outputs above the quantile at `q`."""
        q = _check(q, "The level of CVaR")
        self._warn_beyond(1 - q, "CVaR at", q)
        return _each(q, self.distribution.cvar, self._bars.cvar, confidence)

    def band(self, y: ArrayLike, *, confidence: float = 0.95) -> tuple[np.ndarray, np.ndarray]:
        """Bounds on the CDF at `y`, which hold at all points at once."""
        return self._bars.band(_thresholds(y), _confidence(confidence))

    @property
    def w1_error(self) -> float:
        """The expected Wasserstein-1 distance from the true distribution, in the output's units."""
        return self._halves.w1() + self._unplaced * self._bars.stray_distance

    @property
    def equivalent_runs(self) -> float:
        """How many plain random runs of the trusted model would give the same W1 error."""
        if (not self.models and self.sampling != "sobol") or not 0 < self.w1_error < np.inf:
            return float(self._trusted)
        return 2 / np.pi * (self.distribution.j1() / self.w1_error) ** 2

    @property
    def plot(self) -> Plots:
        """Call it for a figure of everything, or call a part, such as `plot.cdf(ax)`."""
        from .._report.plots import Plots

        return Plots(self)

    def report(
        self,
        path: str | os.PathLike,
        *,
        quantiles: Sequence[float] = (),
        thresholds: Sequence[float] = (),
    ) -> None:
        """Write one self-contained HTML page, with your own questions added to the usual ones."""
        from .._report.page import write_page

        levels, values = np.ravel(quantiles).tolist(), np.ravel(thresholds).tolist()
        write_page(self, path, quantiles=levels, thresholds=values)

    def save(self, path: str | os.PathLike) -> None:
        """Write a file that `mfdist.load` reads, error bars included."""
        from .saving import save

        save(self, path)

    def __str__(self) -> str:
        from .summary import summary

        return summary(self)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        from .._report.page import notebook_view

        return notebook_view(self)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_halves": self._halves, "_make_halves": None}

    @classmethod
    def _from_outcome(
        cls, outcome: Outcome, names: Sequence[str], *, method: Any, measured: bool, **facts: Any
    ) -> Result:
        predicted = outcome.predicted
        result = cls(
            distribution=outcome.distribution,
            method=method.name,
            models=[names[model] for model in outcome.used],
            dropped={names[model]: why for model, why in sorted(outcome.reasons.items())},
            rounds=outcome.rounds,
            _measured=measured,
            _options=repr(method),
            _trusted=outcome.trusted,
            _pilot=outcome.pilot[:_PILOT_ROWS].copy(),
            _predicted=None if predicted is None else predicted[:_PILOT_ROWS].copy(),
            _make_halves=outcome.halves,
            _unplaced=outcome.unplaced + outcome.unsure,
            **facts,
        )
        result.warnings += _doubts(outcome, names[HIGH])
        return result

    def _announced(self) -> Result:
        """This result, once its warnings have been raised at the line that asked for it."""
        for message in self.warnings:
            warnings.warn(message, AccuracyWarning, stacklevel=3)
        return self

    @cached_property
    def _halves(self) -> Halves:
        return self._make_halves()

    @cached_property
    def _bars(self) -> ErrorBars:
        return ErrorBars(self.distribution, self._halves, self._trusted, self._unplaced)

    def _warn_beyond(self, tail: np.ndarray, what: str, asked: np.ndarray) -> None:
        if (beyond := np.asarray(self._bars.beyond_data(tail))).any():
            warnings.warn(
                f"The {what} {asked[beyond][0]:.12g} is beyond what "
                f"{counted(self._trusted, 'trusted run')} can show. "
                "Go by its one-sided interval, not by the value.",
                AccuracyWarning,
                stacklevel=3,
            )


def _each(asked: np.ndarray, value: Callable, interval: Callable, confidence: float) -> Estimate:
    """An estimate of floats for one question, and of arrays for several."""
    low, high = np.vectorize(interval, otypes=[float, float])(asked, _confidence(confidence))
    parts = value(asked), low, high
    return Estimate(*(part if asked.ndim else float(part) for part in parts))


def _confidence(level: float) -> float:
    if np.ndim(level):
        raise Error(f"The confidence is {level!r}. Give one level at a time.")
    return float(_check(level, "The confidence"))


def _check(level: ArrayLike, what: str) -> np.ndarray:
    levels = np.asarray(level)
    if levels.dtype.kind not in "iuf" or not ((levels > 0) & (levels < 1)).all():
        raise Error(f"{what} is {level!r}. Give a probability between 0 and 1, such as 0.95.")
    return levels


def _thresholds(y: ArrayLike) -> np.ndarray:
    values = np.asarray(y)
    if values.dtype.kind not in "iuf" or np.isnan(values).any():
        raise Error(f"The output value {y!r} is not a number. Give one in the model's units.")
    return values.astype(float)


def _doubts(outcome: Outcome, trusted: str) -> Iterator[str]:
    if outcome.unplaced:
        yield (
            f"A cheap model fails on {100 * outcome.unplaced:.2g}% of inputs, and hardly a run of "
            f"{trusted!r} shows what happens there. The estimate may be biased by that share, and "
            "the intervals are widened for it. Mend that model, or raise the budget."
        )
    if outcome.trusted < _FEW_RUNS:
        yield (
            f"The estimate rests on only {counted(outcome.trusted, 'run')} of {trusted!r}, so its "
            "error bars are rough, and it may miss behaviour that is not even rare."
        )
    elif len(outcome.distribution.values) == 1:
        yield (
            f"All {outcome.trusted:,} runs of {trusted!r} gave the same value. Other values may "
            f"still occur, with a probability of up to {3 / outcome.trusted:.2g}."
        )


def _versions() -> dict[str, str]:
    import scipy

    return {"mfdist": VERSION, "NumPy": np.__version__, "SciPy": scipy.__version__}
