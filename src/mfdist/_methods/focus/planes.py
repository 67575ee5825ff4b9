"""The highest of several planes: a surrogate for a system that fails when any one part does.

A smooth surrogate rounds off the ridges between the parts, and needs many runs for each. Here a
part takes a few slopes. The maximum is softened, which makes each step of the fit a linear
regression, and slopes that the runs do not call for are dropped (Tipping's sparse Bayesian
learning).
"""

import numpy as np
from scipy import linalg

_MOST_PLANES = 32
_SOFTNESS = np.geomspace(0.3, 0.02, 24)  # at each step of the fit, in standard deviations of y
_EVIDENCE = 2.5  # the least squared t statistic of a slope that is kept
_NEW_PLANE = 0.3  # in standard deviations: how far a row must lie above the planes to start one
_LEAST_NOISE = 1e-5


class Planes:
    """Fitted to `y` at the standardised rows `z`. All planes share a part that is not sparse."""

    def __init__(self, z: np.ndarray, y: np.ndarray) -> None:
        self._centre, self._scale = np.median(y), y.std()
        y, z = (y - self._centre) / self._scale, _with_ones(z)
        own = _first_planes(z, y)
        self._weights = np.vstack([np.zeros(z.shape[1]), own])  # the shared part comes first
        variances = np.vstack([np.full(z.shape[1], 0.1), own**2 + 0.01])
        variances[0, 0], noise = 10, 0.1
        for self._softness in _SOFTNESS:
            shares, fitted = self._shares(z)
            target = y - fitted + (shares * (z @ self._weights.T)).sum(axis=1)
            planes, columns = kept = np.nonzero(variances > 1e-4 * noise)
            design, prior = shares[:, planes] * z[:, columns], variances[kept]
            covariance = (design * prior) @ design.T + noise * np.eye(len(y))
            root = linalg.lapack.dtrtri(np.linalg.cholesky(covariance), lower=True)[0]
            whitened = root @ design
            weights = prior * (whitened.T @ (root @ target))
            determined = prior * (whitened**2).sum(axis=0)
            self._weights[:], variances[:] = 0, 0
            self._weights[kept] = weights
            variances[kept] = np.minimum(weights**2 / (_EVIDENCE * determined + 1e-12), 100)
            variances[0, 0], freedom = 10, float(determined.sum())
            misfit = ((target - design @ weights) ** 2).sum() / max(len(y) - freedom, 1)
            noise = max(misfit, self._softness**2 / 4, _LEAST_NOISE)
        shares = self._shares(z)[0]
        self._weights = self._weights[shares.sum(axis=0) >= min(0.3, shares[:, 1:].sum(0).max())]
        self.count = len(self._weights) - 1

    def __call__(self, z: np.ndarray) -> np.ndarray:
        return self._centre + self._scale * self._shares(_with_ones(z))[1]

    def _shares(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each plane's share in the soft maximum at each row, and that maximum."""
        heights = z @ self._weights.T
        top = heights[:, 1:].max(axis=1, keepdims=True)
        shares = np.exp(np.maximum((heights[:, 1:] - top) / self._softness, -50))
        total = shares.sum(axis=1, keepdims=True)
        return _with_ones(shares / total), heights[:, 0] + (top + self._softness * np.log(total))[
            :, 0
        ]


def _first_planes(z: np.ndarray, y: np.ndarray) -> np.ndarray:
    """A plane that rises straight toward each high row which the steeper ones do not explain."""
    lengths = np.maximum(np.linalg.norm(z[:, 1:], axis=1), 1)
    planes, highest = [np.zeros(z.shape[1])], np.zeros(len(y))
    for row in np.argsort(-y / lengths, kind="stable"):
        if y[row] > highest[row] + _NEW_PLANE and len(planes) < _MOST_PLANES:
            planes.append(np.append(0, z[row, 1:]) * y[row] / lengths[row] ** 2)
            highest = np.maximum(highest, z @ planes[-1])
    return np.array(planes)


def _with_ones(z: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(z)), z])
