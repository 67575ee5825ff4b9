"""The paper's two systems of Ishigami functions."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from .._basics.errors import Error, suggest
from .._problem.problem import Model, Problem


def ishigami(assumptions: str = "perfect", costs: Sequence[float] = (1, 0.05, 0.001)) -> Problem:
    """Models "Y", "X1" and "X2", for which AETC-d's assumptions are "perfect" or "approximate"."""
    if assumptions not in _SYSTEMS:
        raise Error(f"There is no system {assumptions!r}. {suggest(assumptions, _SYSTEMS)}")
    if len(costs) != 3:
        raise Error(f"There are {len(costs)} costs. Give three: those of Y, X1 and X2.")
    high, *low = (
        Model(function, cost, name=name, vectorized=True)
        for function, cost, name in zip(
            _SYSTEMS[assumptions], costs, ("Y", "X1", "X2"), strict=True
        )
    )
    return Problem({f"z{k}": stats.uniform(-np.pi, 2 * np.pi) for k in range(1, 6)}, high, low)


def _three_terms(z: np.ndarray, a: float = 5.0) -> np.ndarray:
    return np.sin(z[:, 0]) * (1 + 0.1 * np.square(z[:, 2] ** 2)) + a * np.sin(z[:, 1]) ** 2


def _four_terms(z: np.ndarray) -> np.ndarray:
    return _three_terms(z) + np.sin(z[:, 3]) ** 3


def _five_terms(z: np.ndarray) -> np.ndarray:
    return _four_terms(z) + 0.1 * np.sin(z[:, 4]) ** 4


def _close(z: np.ndarray) -> np.ndarray:
    return _three_terms(z, a=0.95 * 5)


def _rough(z: np.ndarray) -> np.ndarray:
    return np.sin(z[:, 0]) * (1 + 0.9 * z[:, 2] ** 2) + 0.6 * 5 * np.sin(z[:, 1]) ** 2


_SYSTEMS = {
    "perfect": (_five_terms, _four_terms, _three_terms),
    "approximate": (_three_terms, _close, _rough),
}
