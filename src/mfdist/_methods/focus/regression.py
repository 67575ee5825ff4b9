"""One output as a trend plus a Gaussian process, with the size of its error near a tail."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._numerics.surrogates.gaussian_process import GaussianProcess, first_guess, tune
from ..._numerics.surrogates.ridge import Ridge
from .planes import Planes

LEAST_ROWS = 8

_TUNING_ROWS = 128
_STEPS = 35
_TAIL = 0.5  # of the rows, those nearest the tail are the ones whose errors count
_FOLDS = 4  # the planes are fitted again without each, to see how far they can be trusted
_SMOOTH = 0.02  # of the spread: a smooth fit with so little error leaves planes nothing to do
_PREFERENCE = 1.1  # planes may miss this much more than a smooth fit, as they see fewer rows
_SLACK = 1.6  # and this much more again on the first fold, before the others are given up
_FLOOR = 0.3  # of the held-out error: the least that is assumed, however near the runs are
_HIGHEST = 0.9  # the quantile of all rows that stands for the tail
_NUDGE = 0.1  # in standard deviations: the step by which a slope is measured
_EXACT = 1e-6  # of the spread: the least error that is ever assumed

Normal = tuple[np.ndarray, np.ndarray]  # means and standard deviations
Trend = Callable[[np.ndarray], Normal]


class _Process(GaussianProcess):
    """It also tells the error that it expects of each row that is left out, and of its nugget."""

    def __init__(self, z: np.ndarray, y: np.ndarray, parameters: np.ndarray) -> None:
        super().__init__(z, y, parameters)
        self.left_out_std = np.sqrt(self._variance / np.diag(self._inverse)) + 1e-300
        self.noise = np.sqrt(self._variance * self._nugget)


@dataclass(frozen=True)
class Sample:
    """Outputs `y` at the standardised rows `z`, for the tail on the side of `sign`."""

    z: np.ndarray
    y: np.ndarray
    sign: int
    # Rows that push one input alone. Each may be the only witness of a way to fail, so leaving it
    # out says nothing about the error of a fit that has it.
    axial: np.ndarray

    def tail(self, rows: np.ndarray) -> np.ndarray:
        """Those of the `rows` whose errors count."""
        rows = rows[np.argsort(-self.sign * self.y[rows], kind="stable")]
        return rows[: max(int(_TAIL * len(rows)), LEAST_ROWS)]


class Regression:
    """On a log axis if `logged`. If `guided`, the first column of z is a cheap model's output."""

    def __init__(self, sample: Sample, logged: bool, guided: bool) -> None:
        self.logged, self._sample = logged, sample
        z, t = self._z, self._t = sample.z, np.log(sample.y) if logged else sample.y
        every, others = np.arange(len(t)), np.flatnonzero(~sample.axial)
        self._judged = sample.tail(others if len(others) >= LEAST_ROWS else every)
        slope = 0.0
        if guided:
            ends = Ridge(z, t, 1)(np.eye(2, z.shape[1], -1))
            slope = ends[1] - ends[0]
        self._fit(
            lambda z: (slope * z[:, 0], np.zeros(len(z))), t - slope * z[:, 0], sample.tail(every)
        )
        if _size(self._errors[self._judged]) > _SMOOTH * t.std():
            self._try_planes()

    def __call__(self, z: np.ndarray) -> Normal:
        """On the regression's axis."""
        (trend, spread), process = self._trend(z), self._process
        variance = self._scale**2 * (process.std(z) ** 2 + process.noise**2) + self._least**2
        return trend + process(z), np.sqrt(variance + spread**2)

    def roughness(self, rows: np.ndarray, random: np.ndarray) -> float:
        """How far these `rows` rise above their held-out predictions, on the way to the tail.

        It is a share of the distance from the median of the `random` rows to the highest rows.
        """
        t, sign = self._sample.sign * self._t, self._sample.sign
        if not (rows.any() and random.any()):
            return 0.0
        way = np.quantile(t, _HIGHEST) - np.median(t[random])
        return _rms(np.maximum(-sign * self._errors[rows], 0)) / float(way) if way > 0 else 0.0

    @cached_property
    def slope(self) -> float:
        """How steeply the fit depends on the first column, near the tail."""
        z = self._z[self._judged]
        return _rms(self(z + _NUDGE * np.eye(1, z.shape[1]))[0] - self(z)[0]) / _NUDGE

    def _try_planes(self) -> None:
        """Take the highest of several planes as the trend, if it predicts held-out rows better.

        It is the mean of the fits without each fold. Where they differ, it is in doubt.
        """
        z, t, sign, axial = self._z, self._t, self._sample.sign, self._sample.axial
        fold, judged = np.empty(len(t), dtype=int), self._judged
        fold[np.lexsort([sign * t, axial])] = np.arange(len(t)) % _FOLDS
        fits: list[Planes] = []
        errors, smooth = np.zeros(len(t)), self._errors
        for k in range(_FOLDS):
            kept = (fold != k) | axial
            fits.append(Planes(z[kept], sign * t[kept], axial[kept], k))
            errors[fold == k] = t[fold == k] - sign * fits[k](z[fold == k])
            seen, slack = judged[fold[judged] <= k], _SLACK ** (1 - k / (_FOLDS - 1))
            if np.abs(errors[seen]).sum() > slack * _PREFERENCE * np.abs(smooth[seen]).sum():
                return

        def trend(z: np.ndarray) -> Normal:
            values = sign * np.array([each(z) for each in fits])
            return values.mean(axis=0), values.std(axis=0)

        self._fit(trend, errors, judged)

    def _fit(self, trend: Trend, held_out: np.ndarray, tail: np.ndarray) -> None:
        """`held_out` is what the trend misses in each row, when it is fitted without that row."""
        z, judged = self._z, self._judged
        some = np.unique(np.linspace(0, len(z) - 1, _TUNING_ROWS).astype(int))
        parameters = tune(z[some], held_out[some], first_guess(z.shape[1]), _STEPS)
        self._trend, self._process = trend, _Process(z, held_out, parameters)
        self._errors = errors = self._process.left_out - held_out
        if not np.array_equal(rest := self._t - trend(z)[0], held_out):
            self._process = _Process(z, rest, parameters)
        self._scale = _size((errors / self._process.left_out_std)[tail])
        self._least = max(_FLOOR * _size(errors[tail]), _EXACT * self._t.std())
        # In the output's own units, so that axes and cheap models can be compared.
        self.error = _size((errors * self._sample.y if self.logged else errors)[judged])


def best_regression(sample: Sample, may_log: bool, guides: Callable | None = None) -> Regression:
    """On the better axis. `guides(logged)` gives a cheap model's outputs as a further column."""
    fits = []
    for logged in (False, True) if may_log else (False,):
        z = np.column_stack([guides(logged), sample.z]) if guides else sample.z
        fits.append(Regression(replace(sample, z=z), logged, guides is not None))
    return min(fits, key=lambda each: each.error)


def _rms(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def _size(errors: np.ndarray) -> float:
    """The standard deviation of normal errors, from their mean size, which outliers sway less."""
    return float(np.abs(errors).mean() * (np.pi / 2) ** 0.5)
