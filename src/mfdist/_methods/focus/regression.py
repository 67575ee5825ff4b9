"""One output as a trend plus a Gaussian process, with the size of its error near a tail."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..._numerics.surrogates.gaussian_process import GaussianProcess, first_guess, tune
from ..._numerics.surrogates.ridge import Ridge
from .planes import Planes

LEAST_ROWS = 8
MOST_ROWS = 256  # the time of a prediction grows with their square

_TUNING_ROWS = 128
_STEPS = 20
_TAIL = 0.5  # of the rows, those nearest the tail are the ones whose errors count
_FOLDS = 4  # the planes are fitted again without each, to see how far they can be trusted
_FLOOR = 0.3  # of the held-out error: the least that is assumed, however near the runs are
_NUDGE = 0.1  # in standard deviations: the step by which a slope is measured
_EXACT = 1e-6  # of the spread: the least error that is ever assumed

Normal = tuple[np.ndarray, np.ndarray]  # means and standard deviations
Trend = Callable[[np.ndarray], np.ndarray]


class _Process(GaussianProcess):
    """It also tells the error that it expects of each row that is left out, and of its nugget."""

    def __init__(self, z: np.ndarray, y: np.ndarray, parameters: np.ndarray) -> None:
        super().__init__(z, y, parameters)
        self.left_out_std = np.sqrt(self._variance / np.diag(self._inverse)) + 1e-300
        self.noise = np.sqrt(self._variance * np.exp(parameters[-1]))


class Regression:
    """Of `y` on the rows `z`, for the tail on the side of `sign`, on a log axis if `logged`.

    If `guided`, the first column of `z` is a cheap model's output.
    """

    def __init__(self, z: np.ndarray, y: np.ndarray, sign: int, logged: bool, guided: bool) -> None:
        self.logged, self._z, self._t = logged, z, np.log(y) if logged else y
        self._y, self._sign, t = y, sign, self._t
        self._tail = np.argsort(-sign * y, kind="stable")[: max(int(_TAIL * len(y)), LEAST_ROWS)]
        self._rivals: list[Planes] = []
        slope = 0.0
        if guided:
            ends = Ridge(z, t, 1)(np.eye(2, z.shape[1], -1))
            slope = ends[1] - ends[0]
        self._fit(lambda z: slope * z[:, 0], t - slope * z[:, 0])

    @cached_property
    def slope(self) -> float:
        """How steeply the fit depends on the first column, near the tail."""
        z = self._z[self._tail]
        return _rms(self(z + _NUDGE * np.eye(1, z.shape[1]))[0] - self(z)[0]) / _NUDGE

    @property
    def kinked(self) -> bool:
        """Whether the trend is the highest of several planes."""
        return bool(self._rivals)

    def try_planes(self) -> None:
        """Take the highest of several planes as the trend, if it predicts held-out rows better."""
        z, t, sign = self._z, self._sign * self._t, self._sign
        planes, smooth = Planes(z, t), self._miss
        if planes.count < 2 or _size((t - planes(z))[self._tail]) > smooth:
            return
        fold = np.arange(len(t)) % _FOLDS
        rivals = [Planes(z[fold != k], t[fold != k]) for k in range(_FOLDS)]
        errors = t - np.choose(fold, [each(z) for each in rivals])
        if _size(errors[self._tail]) < smooth:
            self._rivals = rivals
            self._fit(lambda z: sign * planes(z), sign * errors)

    def __call__(self, z: np.ndarray) -> Normal:
        """On the regression's axis."""
        trend, process = self._trend(z), self._process
        variance = self._scale**2 * (process.std(z) ** 2 + process.noise**2) + self._least**2
        for rival in self._rivals:
            variance += (self._sign * rival(z) - trend) ** 2 / _FOLDS
        return trend + process(z), np.sqrt(variance)

    def _fit(self, trend: Trend, held_out: np.ndarray) -> None:
        """`held_out` is what the trend misses in each row, when it is fitted without that row."""
        z, tail = self._z, self._tail
        some = np.unique(np.linspace(0, len(z) - 1, _TUNING_ROWS).astype(int))
        parameters = tune(z[some], held_out[some], first_guess(z.shape[1]), _STEPS)
        self._process = _Process(z, held_out, parameters)
        errors = (self._process.left_out - held_out)[tail]
        if self._rivals:
            self._process = _Process(z, self._t - trend(z), parameters)
        self._trend, self._scale = trend, _rms(errors / self._process.left_out_std[tail])
        self._miss = _size(errors)
        self._least = max(_FLOOR * _rms(errors), _EXACT * self._t.std())
        # In the output's own units, so that axes and cheap models can be compared.
        self.error = _size(errors * self._y[tail] if self.logged else errors)


def best_regression(
    z: np.ndarray, y: np.ndarray, sign: int, may_log: bool, guides: Callable | None = None
) -> Regression:
    """On the better axis. `guides(logged)` gives a cheap model's outputs as a further column."""
    fits = []
    for logged in (False, True) if may_log else (False,):
        columns = np.column_stack([guides(logged), z]) if guides else z
        fits.append(Regression(columns, y, sign, logged, guides is not None))
        fits[-1].try_planes()
    return min(fits, key=lambda each: each.error)


def _rms(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def _size(errors: np.ndarray) -> float:
    """By which fits are compared. A few gross errors would decide a mean square."""
    return float(np.abs(errors).mean())
