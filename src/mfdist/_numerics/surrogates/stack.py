"""A weighted sum of surrogates (Breiman's stacking), with predictions that are truly held out.

Leaving a row out of the last fit is not enough, as the choice of terms, lengths and weights has
seen it too. So those are chosen again without each fold of the rows.
"""

from collections.abc import Callable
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
_EXACT = 1e-4  # of the spread: a chaos with so little error leaves the process nothing to do


class Member(Protocol):
    left_out: np.ndarray  # its prediction of each row without that row
    work: float  # about the nanoseconds that a prediction takes

    def __call__(self, z: np.ndarray) -> np.ndarray: ...


class Stack:
    """Fitted to `y` at the standardised rows `z`, whose first `free` columns are cheap outputs.

    Until it is refined, it is ridge regression and the chaos alone, and `held_out` is optimistic.
    """

    def __init__(self, z: np.ndarray, y: np.ndarray, free: int, polynomials: Polynomials) -> None:
        self._z, self._y, self._free, self._polynomials = z, y, free, polynomials
        self._chaos = self._fit_chaos(np.arange(len(y)))
        self._members: dict[str, Member] = {"ridge": Ridge(z, y, free), "chaos": self._chaos}
        self._weigh({name: each.left_out for name, each in self._members.items()})

    def refine(self, honest: bool) -> None:
        """Add the Gaussian process and, if `honest`, choose everything again without each fold."""
        y, rows = self._y, np.arange(len(self._y))
        held_out = {name: each.left_out for name, each in self._members.items()}
        if honest and len(y) < 4 * _CHOOSING_ROWS:
            held_out["chaos"] = _by_fold(len(y), self._fit_chaos)
        if np.std(y - held_out["chaos"]) > _EXACT * y.std():
            columns = self._process_columns()
            z, guess = self._z[:, columns], first_guess(len(columns))
            tuned = tune(z[:_TUNING_ROWS], y[:_TUNING_ROWS], guess, _STEPS)

            def without_fold(rows: np.ndarray) -> Member:
                rows = rows[:_TUNING_ROWS]
                return _Process(
                    self._z, y, columns, tune(z[rows], y[rows], (tuned + guess) / 2, _FOLD_STEPS)
                )

            self._members["process"] = process = _Process(self._z, y, columns, tuned)
            refit = honest and len(rows) < 2 * _TUNING_ROWS
            held_out["process"] = _by_fold(len(y), without_fold) if refit else process.left_out
        self._weigh(held_out)

    def __call__(self, z: np.ndarray) -> np.ndarray:
        return np.sum(
            [weight * self._members[name](z) for name, weight in self.weights.items()], axis=0
        )

    @property
    def work(self) -> float:
        return sum(self._members[name].work for name in self.weights)

    def _fit_chaos(self, rows: np.ndarray) -> Chaos:
        rows = rows[:_CHOOSING_ROWS]
        terms = choose_terms(self._z[rows], self._y[rows], self._polynomials)
        return Chaos(self._z, self._y, terms, self._polynomials)

    def _process_columns(self) -> np.ndarray:
        """The cheap outputs and the inputs, or of many inputs those that the chaos has found."""
        width = self._z.shape[1]
        if width <= _PROCESS_COLUMNS:
            return np.arange(width)
        relevance = self._chaos.relevance(width)
        relevance[: self._free] = np.inf
        best = np.argsort(-relevance, kind="stable")[:_PROCESS_COLUMNS]
        return np.sort(best[: max(int((relevance > 0).sum()), 1)])

    def _weigh(self, held_out: dict[str, np.ndarray]) -> None:
        predictions = np.column_stack(list(held_out.values()))
        errors, fold = predictions - self._y[:, None], np.arange(len(self._y)) % FOLDS
        self.weights = {k: w for k, w in zip(held_out, _weights(errors), strict=True) if w}
        by_fold = np.array([_weights(errors[fold != k]) for k in range(FOLDS)])
        self.held_out = (predictions * by_fold[fold]).sum(axis=1)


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


def _by_fold(size: int, fit: Callable[[np.ndarray], Member]) -> np.ndarray:
    """Each row's left-out prediction, by a member whose choices were made without its fold."""
    fold = np.arange(size) % FOLDS
    left_out = np.array([fit(np.flatnonzero(fold != k)).left_out for k in range(FOLDS)])
    return left_out[fold, np.arange(size)]


def _weights(errors: np.ndarray) -> np.ndarray:
    """Weights that sum to one, none negative, for which the members' errors are least."""
    sizes = np.sqrt((errors**2).sum(axis=0))
    if not sizes.min() > 0:
        return np.eye(len(sizes))[np.argmin(sizes)]
    system = np.vstack([errors / sizes.min(), np.ones(len(sizes))])
    weights = optimize.nnls(system, np.append(np.zeros(len(errors)), 1))[0]
    weights[weights < _LEAST_WEIGHT * weights.sum()] = 0
    return weights / weights.sum()
