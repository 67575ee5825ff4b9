"""One number that stands for several models' outputs."""

from math import comb

import numpy as np

from .regression import Regression
from .trend import clearly_less, fit_trend, leave_one_out

_ROWS_PER_COLUMN = 5
_MOST_COLUMNS = 60


class Index:
    """The function of `x[:, columns]` that best predicts `y`, up to a trend.

    One column is its own index. Several are combined by a polynomial, continued linearly outside
    the data.
    """

    def __init__(self, x: np.ndarray, y: np.ndarray, columns: tuple[int, ...], degree: int) -> None:
        self.columns, self._degree = columns, degree
        used = x[:, columns]
        self._box = np.fmin.reduce(used, axis=0), np.fmax.reduce(used, axis=0)
        plain = len(columns) == 1 and not np.isnan(used).any()
        self._regression = None if plain else Regression(used, y, degree)
        self._usual = float(np.median(used)) if plain else np.nan
        g = used[:, 0] if self._regression is None else self._regression.fitted
        self.trend = trend = fit_trend(g, y)
        leverage = trend.leverage()
        self.spare_parameters = 0  # those beyond a trend's level and slope
        if self._regression is not None:
            line = 1 / len(g) + (g - g.mean()) ** 2 / (len(g) * g.var() or np.inf)
            leverage = leverage + np.maximum(self._regression.leverage - line, 0)
            self.spare_parameters = max(self._regression.rank - 2, 0)
        self.fitted = y - trend.residuals
        self.errors = leave_one_out(trend.residuals, leverage)
        self.score = float(np.mean(self.errors**2))

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self.of(x[:, self.columns])

    def of(self, used: np.ndarray) -> np.ndarray:
        """The index, from its own columns alone."""
        if self._regression is None:
            return np.where(np.isnan(used[:, 0]), self._usual, used[:, 0])
        if self._degree == 1:
            return self._regression(used)
        inside = np.clip(used, *self._box)
        g = self._regression(inside)
        rows = np.flatnonzero((np.abs(used - inside) > 0).any(axis=1))
        step = 1e-3
        behind = self._regression(inside[rows] - step * (used[rows] - inside[rows]))
        g[rows] += (g[rows] - behind) / step
        return g


def best_index(x: np.ndarray, y: np.ndarray, columns: tuple[int, ...]) -> Index:
    """The index of these columns, of degree 1 to 3."""
    best = Index(x, y, columns, 1)
    for degree in (2, 3) if len(columns) > 1 else ():
        if comb(len(columns) + degree, degree) <= min(len(y) / _ROWS_PER_COLUMN, _MOST_COLUMNS):
            best = simpler_unless_beaten(best, Index(x, y, columns, degree))
    return best


def simpler_unless_beaten(simple: Index, rich: Index) -> Index:
    return rich if clearly_less(rich.score, simple.score, len(simple.errors)) else simple
