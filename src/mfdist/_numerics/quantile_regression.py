"""Linear quantile regression at many levels, by the simplex method.

Some best fit passes through as many rows as it has coefficients (Koenker and Bassett, 1978).
Those rows are the basis. Each level starts from the basis of the last, a few pivots away.
"""

import numpy as np
from scipy import linalg

_RANK_TOLERANCE = 1e-13  # what a column must add to the others, relative to its size
_SLOPE_TOLERANCE = 1e-8
_JITTER = 1e-9  # breaks ties, among which the simplex method could cycle


def quantile_regressions(design: np.ndarray, y: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The coefficients that minimise the pinball loss, one row for each of the `levels`.

    The first column of `design` is ones. A column that adds nothing to the others gets zeros.
    """
    centre = np.append(0.0, design[:, 1:].mean(axis=0))
    size = np.abs(design).max(axis=0)
    size[size == 0] = 1
    q, r, order = linalg.qr((design - centre) / size, mode="economic", pivoting=True)
    rank = np.count_nonzero(np.abs(np.diag(r)) > _RANK_TOLERANCE * abs(r[0, 0]))
    q, r, kept = q[:, :rank], r[:rank, :rank], order[:rank]

    # Fitting what least squares leaves makes the tolerances independent of y's offset and trend.
    median = np.median(y)
    trend = (y - median) @ q
    residuals = y - median - q @ trend
    fits = np.tile(trend, (len(levels), 1))
    if spread := np.abs(residuals).mean():
        jitter = np.random.default_rng(0).uniform(-_JITTER, _JITTER, len(y))
        simplex = _Simplex(q, residuals / spread + jitter)
        for fit, level in zip(fits, levels, strict=True):
            basis = simplex.solve(level)
            fit += np.linalg.solve(q[basis], residuals[basis])

    coefficients = np.zeros((len(levels), design.shape[1]))
    coefficients[:, kept] = np.linalg.solve(r, fits.T).T / size[kept]
    coefficients[:, 0] += median - coefficients @ centre
    return coefficients


class _Simplex:
    """A fit through the rows `basis` of a design `q` with orthonormal columns."""

    def __init__(self, q: np.ndarray, y: np.ndarray) -> None:
        self.q, self.column_sums = q, q.sum(axis=0)
        self.basis = linalg.qr(q.T, mode="r", pivoting=True)[1][: q.shape[1]]
        self.residuals = y - q @ np.linalg.solve(q[self.basis], y[self.basis])
        # 1 above the fit, -1 below, 0 in the basis. Pivots update it, so rounding cannot.
        self.side = np.where(self.residuals < 0, -1.0, 1.0)
        self.side[self.basis] = 0

    def solve(self, level: float) -> np.ndarray:
        """Pivot until the loss rises along every edge, and return the basis."""
        while True:
            edges = np.linalg.inv(self.q[self.basis])
            # Releasing a basic row upwards changes the loss at the rate 1/2 + tilt, and
            # downwards at 1/2 - tilt.
            tilt = (self.side @ self.q / 2 + (level - 0.5) * self.column_sums) @ edges
            descent, length = np.abs(tilt) - 0.5, np.linalg.norm(edges, axis=0)
            steepest = int(np.argmax(descent / length))
            if descent[steepest] <= _SLOPE_TOLERANCE * length[steepest]:
                return self.basis
            side = -np.sign(tilt[steepest])
            change = self.q @ (side * edges[:, steepest])
            passed = self._rows_passed(change, descent[steepest] * (1 - _SLOPE_TOLERANCE))
            entering = passed[-1]
            self.residuals -= self.residuals[entering] / change[entering] * change
            self.side[passed] *= -1
            self.side[self.basis[steepest]], self.side[entering] = side, 0
            self.basis[steepest] = entering

    def _rows_passed(self, change: np.ndarray, descent: float) -> np.ndarray:
        """The rows that the fit meets along an edge, in order, until the loss stops falling."""
        approach = -self.side * change
        lateness = -approach / (np.abs(self.residuals) + 1e-100)
        count = 32
        while True:
            count = min(count, len(change))
            first = np.argpartition(lateness, count - 1)[:count]
            first = first[np.argsort(lateness[first])]
            enough = np.cumsum(approach[first]) >= descent
            if enough.any() or count == len(change):
                return first[: np.argmax(enough) + 1]
            count *= 8
