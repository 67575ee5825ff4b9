"""Polynomial least squares that stands any scale, collinear columns and failed runs."""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

_RANK_TOLERANCE = 1e-8
_EPSILON = np.finfo(float).eps


class Monomials:
    """Every monomial up to `degree` in the standardised columns of `x`, the constant first.

    A NaN, which marks a failed run, becomes the column's mean, and a column that has any gets an
    indicator of them. Where a model fails is then information, like any other output.
    """

    def __init__(self, x: np.ndarray, degree: int) -> None:
        failed = np.isnan(x)
        counts = np.maximum((~failed).sum(axis=0), 1)
        self._centre = np.where(failed, 0, x).sum(axis=0) / counts
        scale = np.sqrt((np.where(failed, 0, x - self._centre) ** 2).sum(axis=0) / counts)
        constant = np.fmax.reduce(x, axis=0) == np.fmin.reduce(x, axis=0)
        self._scale = np.where(constant | (scale == 0), np.inf, scale)
        self._failing = np.flatnonzero(failed.any(axis=0))
        self._products = [
            factors
            for power in range(1, degree + 1)
            for factors in combinations_with_replacement(range(x.shape[1]), power)
        ]
        self.factors = [(), *self._products, *((int(j),) for j in self._failing)]

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """The design matrix."""
        design = np.ones((len(x), len(self.factors)), order="F")
        standard = design[:, 1 : 1 + x.shape[1]]
        np.divide(x - self._centre, self._scale, out=standard)
        standard[np.isnan(standard)] = 0
        column = {factors: k for k, factors in enumerate(self._products, start=1)}
        for factors in self._products[x.shape[1] :]:
            design[:, column[factors]] = design[:, column[factors[:-1]]] * standard[:, factors[-1]]
        design[:, 1 + len(self._products) :] = np.isnan(x[:, self._failing])
        return design

    def columns_of(self, subset: Sequence[int]) -> list[int]:
        """The columns of the design that need no more than these columns of `x`."""
        allowed = set(subset)
        return [k for k, factors in enumerate(self.factors) if allowed.issuperset(factors)]


class Regression:
    """The least-squares fit of `y` to a polynomial in the columns of `x`."""

    def __init__(self, x: np.ndarray, y: np.ndarray, degree: int = 1) -> None:
        self.monomials = Monomials(x, degree)
        u, s, vt = np.linalg.svd(self.monomials(x), full_matrices=False)
        self.rank = int((s > _RANK_TOLERANCE * s[0]).sum())
        u, s, vt = u[:, : self.rank], s[: self.rank], vt[: self.rank]
        centre = np.median(y)
        self._coefficients = vt.T @ (u.T @ (y - centre) / s)
        self._coefficients[0] += centre
        self.leverage = (u**2).sum(axis=1)
        self.fitted = self(x)
        self.residuals = without_round_off(y - self.fitted, y)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        # Summed column by column, not by BLAS, so that equal rows give equal values bit for bit.
        result = np.zeros(len(x))
        for start in range(0, len(x), 2**15):
            rows = slice(start, start + 2**15)
            design = self.monomials(x[rows])
            for k in reversed(range(design.shape[1])):
                result[rows] += self._coefficients[k] * design[:, k]
        return result


def subset_residuals(design: np.ndarray, y: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The residuals of `y` on each row of `columns`, a choice of the design's columns."""
    centred = y - np.median(y)
    q, r = np.linalg.qr(design)
    solved = np.linalg.pinv(r[:, columns].swapaxes(0, 1), rcond=_RANK_TOLERANCE) @ (q.T @ centred)
    coefficients = np.zeros((len(columns), design.shape[1]))
    np.put_along_axis(coefficients, columns, solved, axis=1)
    return without_round_off(centred - coefficients @ design.T, y)


def without_round_off(residuals: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Zeros for residuals that are all round-off, so that a perfect fit is one at any scale."""
    noise = 1e-9 * np.ptp(y) + 16 * _EPSILON * np.abs(y).max()
    return residuals * (np.abs(residuals).max(axis=-1, keepdims=True) > noise)
