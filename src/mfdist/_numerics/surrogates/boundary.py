"""The boundary between two regimes of an output: a plane, by sparse logistic regression."""

import numpy as np
from scipy import special

_FOLDS = 8
_MOST_ROWS, _MOST_COLUMNS = 1024, 32
_STEPS = 12
# The penalty on a slope w is that of a Laplace prior, |w| times this, which keeps few of them.
_PENALTY = 0.3
_LEAST_SLOPE = 0.05  # below which a slope is penalised as if it were this large


class Boundary:
    """Fitted to which of the standardised rows `z` lie `above` it."""

    def __init__(self, z: np.ndarray, above: np.ndarray) -> None:
        fold, rows = np.arange(len(z)) % _FOLDS, np.arange(min(len(z), _MOST_ROWS))
        self._plane = _plane(z[rows], above[rows])
        self.held_out = np.empty(len(z), dtype=bool)
        for k in range(_FOLDS):
            rest = rows[fold[rows] != k]
            plane = _plane(z[rest], above[rest])
            self.held_out[fold == k] = plane[0] + z[fold == k] @ plane[1:] > 0

    def __call__(self, z: np.ndarray) -> np.ndarray:
        return self._plane[0] + z @ self._plane[1:] > 0


def _plane(z: np.ndarray, above: np.ndarray) -> np.ndarray:
    """The intercept and the slopes, by Newton's method with the penalty reweighted each step."""
    columns = np.argsort(-np.abs((above - above.mean()) @ z), kind="stable")[:_MOST_COLUMNS]
    x, weights = np.column_stack([np.ones(len(z)), z[:, columns]]), np.zeros(len(columns) + 1)
    penalties = np.full(len(weights), _PENALTY)
    for _ in range(_STEPS):
        p, penalties[0] = special.expit(x @ weights), _PENALTY / 100
        curvature = (x.T * p * (1 - p)) @ x + np.diag(penalties)
        weights += np.linalg.solve(curvature, (above - p) @ x - penalties * weights)
        penalties = _PENALTY / np.maximum(np.abs(weights), _LEAST_SLOPE)
    plane = np.zeros(z.shape[1] + 1)
    plane[np.append(0, columns + 1)] = weights
    return plane
