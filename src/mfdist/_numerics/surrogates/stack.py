"""A weighted sum of surrogates (Breiman's stacking), with predictions that are truly held out.

Leaving a row out of the last fit is not enough, as the choice of terms, lengths and weights has
seen it too. So those are chosen again without each fold of the rows.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import optimize

from .chaos import Chaos, choose_terms
from .features import Polynomials
from .gaussian_process import GaussianProcess, first_guess, tune
from .ridge import Ridge

FOLDS = 4

_CHOOSING_ROWS = 512  # from which the terms of the chaos are chosen
_TUNING_ROWS = 128  # from which the process's lengths are chosen
_PROCESS_ROWS = 640  # on which it is conditioned
_PROCESS_COLUMNS = 14
_STEPS, _FOLD_STEPS = 30, 10
_LEAST_WEIGHT = 0.1  # a member with less is not worth its time
_BEYOND_REFITS = 1.5  # times as far beyond the data as the refits' median, a prediction may go
_PROCESS_ERROR = 0.05  # of its standard deviation, which supposes the worst roughness everywhere
_EXACT = 1e-4  # of the spread: a chaos with so little error leaves the process nothing to do


class Member(Protocol):
    left_out: np.ndarray  # its prediction of each row without that row
    work: float  # about the nanoseconds that a prediction takes

    def __call__(self, z: np.ndarray) -> np.ndarray: ...

    def far_error(self, z: np.ndarray) -> np.ndarray:
        """Its own guess at its error away from the data, where its refits may all err alike."""


class Stack:
    """Fitted to `y` at the standardised rows `z`, whose first `free` columns are cheap outputs.

    Until it is refined, it is ridge regression and the chaos alone, and `held_out` is optimistic.
    """

    def __init__(self, z: np.ndarray, y: np.ndarray, free: int, polynomials: Polynomials) -> None:
        self._z, self._y, self._free, self._polynomials = z, y, free, polynomials
        self._chaos = self._fit_chaos(np.arange(len(y)))
        self._members: dict[str, Member] = {"ridge": Ridge(z, y, free), "chaos": self._chaos}
        self._refits: dict[str, Callable[[int], Member]] = {}  # a member, without one fold
        self._weigh({name: each.left_out for name, each in self._members.items()})

    def refine(self, honest: bool) -> None:
        """Add the Gaussian process and, if `honest`, choose everything again without each fold."""
        z, y, fold = self._z, self._y, np.arange(len(self._y)) % FOLDS
        held_out = {name: each.left_out for name, each in self._members.items()}
        rests = [np.flatnonzero(fold != k) for k in range(FOLDS)]
        without = [
            self._fit_chaos(rows) for rows in rests if honest and len(y) < 4 * _CHOOSING_ROWS
        ]
        if without:
            held_out["chaos"] = np.choose(fold, [each.left_out for each in without])
            self._refits["chaos"] = lambda k: Chaos(
                z[rests[k]], y[rests[k]], without[k].terms, self._polynomials
            )
        if np.std(y - held_out["chaos"]) > _EXACT * y.std():
            columns = self._process_columns(self._chaos)
            tuned = _tuned(z[:, columns], y, first_guess(len(columns)), _STEPS)
            self._members["process"] = process = _Process(z, y, columns, tuned)
            held_out["process"], settings = process.left_out, [(columns, tuned)] * FOLDS
            if without and len(y) < 2 * _TUNING_ROWS:
                for k, rows in enumerate(rests):
                    own = self._process_columns(without[k])
                    start = first_guess(len(own))
                    start = (start + tuned) / 2 if np.array_equal(own, columns) else start
                    settings[k] = own, _tuned(z[rows][:, own], y[rows], start, _FOLD_STEPS)
                held_out["process"] = np.choose(
                    fold, [_Process(z, y, *each).left_out for each in settings]
                )
            self._refits["process"] = lambda k: _Process(z[rests[k]], y[rests[k]], *settings[k])
        self._weigh(held_out)

    def __call__(self, z: np.ndarray) -> np.ndarray:
        values = _blend(self._members, self.weights, z)
        # Beyond the data a high power can run away, but not alike in most of the refits.
        nearest = values.clip(self._y.min(), self._y.max())
        beyond = np.flatnonzero(np.abs(values - nearest) > self._largest_error)
        if len(beyond) and self._refits:
            usual = np.median(self._without_folds(z[beyond]), axis=0) - nearest[beyond]
            room = _BEYOND_REFITS * np.abs(usual) + self._largest_error
            values[beyond] = values[beyond].clip(nearest[beyond] - room, nearest[beyond] + room)
        return values

    def unseen_error(self, z: np.ndarray, values: np.ndarray) -> np.ndarray:
        """By how much the likely error of these predictions exceeds that of every held-out row.

        Away from the data, the error can be far larger than any that the rows have shown.
        """
        most = (np.abs(values - np.median(self._y)) + self._y.std()) / 2  # a refit may run away too
        changes = np.minimum(np.abs(self._without_folds(z) - values), most)
        jackknife = np.sqrt((FOLDS - 1) * (changes**2).mean(axis=0))
        own = sum(weight * self._members[k].far_error(z) for k, weight in self.weights.items())
        return np.maximum(np.maximum(jackknife, np.minimum(own, most)) - self._largest_error, 0)

    @property
    def work(self) -> float:
        return sum(self._members[name].work for name in self.weights)

    @cached_property
    def _refitted(self) -> list[dict[str, Member]]:
        refits = {name: each for name, each in self._refits.items() if name in self.weights}
        return [
            self._members | {name: each(k) for name, each in refits.items()} for k in range(FOLDS)
        ]

    def _without_folds(self, z: np.ndarray) -> np.ndarray:
        return np.array([_blend(members, self.weights, z) for members in self._refitted])

    def _fit_chaos(self, rows: np.ndarray) -> Chaos:
        rows = rows[:_CHOOSING_ROWS]
        terms = choose_terms(self._z[rows], self._y[rows], self._polynomials)
        return Chaos(self._z, self._y, terms, self._polynomials)

    def _process_columns(self, chaos: Chaos) -> np.ndarray:
        """The cheap outputs and the inputs, or of many inputs those that the chaos has found."""
        width = self._z.shape[1]
        if width <= _PROCESS_COLUMNS:
            return np.arange(width)
        relevance = chaos.relevance(width)
        relevance[: self._free] = np.inf
        best = np.argsort(-relevance, kind="stable")[:_PROCESS_COLUMNS]
        return np.sort(best[: max(int((relevance > 0).sum()), 1)])

    def _weigh(self, held_out: dict[str, np.ndarray]) -> None:
        predictions = np.column_stack(list(held_out.values()))
        errors, fold = predictions - self._y[:, None], np.arange(len(self._y)) % FOLDS
        self.weights = {k: w for k, w in zip(held_out, _weights(errors), strict=True) if w}
        by_fold = np.array([_weights(errors[fold != k]) for k in range(FOLDS)])
        self.held_out = (predictions * by_fold[fold]).sum(axis=1)
        self._largest_error = np.abs(self._y - self.held_out).max()


class _Process:
    """A Gaussian process on some columns, conditioned on the first rows."""

    def __init__(
        self, z: np.ndarray, y: np.ndarray, columns: np.ndarray, parameters: np.ndarray
    ) -> None:
        self._columns = columns
        self._process = GaussianProcess(z[:_PROCESS_ROWS, columns], y[:_PROCESS_ROWS], parameters)
        self.left_out = np.append(self._process.left_out, self(z[_PROCESS_ROWS:]))
        self.work = self._process.work

    def __call__(self, z: np.ndarray) -> np.ndarray:
        return self._process(z[:, self._columns])

    def far_error(self, z: np.ndarray) -> np.ndarray:
        return _PROCESS_ERROR * self._process.std(z[:, self._columns])


def _blend(members: dict[str, Member], weights: dict[str, float], z: np.ndarray) -> np.ndarray:
    return np.sum([weight * members[name](z) for name, weight in weights.items()], axis=0)


def _tuned(z: np.ndarray, y: np.ndarray, start: np.ndarray, steps: int) -> np.ndarray:
    return tune(z[:_TUNING_ROWS], y[:_TUNING_ROWS], start, steps)


def _weights(errors: np.ndarray) -> np.ndarray:
    """Weights that sum to one, none negative, for which the members' errors are least."""
    sizes = np.sqrt((errors**2).sum(axis=0))
    if not sizes.min() > 0:
        return np.eye(len(sizes))[np.argmin(sizes)]
    system = np.vstack([errors / sizes.min(), np.ones(len(sizes))])
    weights = optimize.nnls(system, np.append(np.zeros(len(errors)), 1))[0]
    weights[weights < _LEAST_WEIGHT * weights.sum()] = 0
    return weights / weights.sum()
