"""The highest of several planes: a surrogate for a system that fails when any one part does.

A smooth surrogate rounds off the ridges between the parts, and needs many runs for each. Here a
part takes a few slopes. The fit starts with more planes than it needs, since a missing one is
never found later, and a penalty on the slopes removes the rest. It descends by Adam (Kingma and
Ba, 2015).
"""

import numpy as np

_MOST_PLANES = 40
_STEPS, _RATE = 250, 0.1
_MEMORY = 0.9, 0.99  # of Adam's means of the gradient and of its square
# These are in standard deviations of y.
_SOFTNESS = 0.05, 0.03  # of the maximum, at first and at last: any softer, and planes merge
_PENALTY, _SMALL_SLOPE = 0.02, 0.1  # once planes have settled, it falls mainly on small slopes
_LEAST_MISFIT = 0.02
_JITTER = 0.02  # keeps planes that start alike from staying so
_BASE = 0.3  # the quantile of y that is first taken for its value at the usual inputs


class Planes:
    """Fitted to `y` at the standardised rows `z`. A further plane is added to them all."""

    def __init__(self, z: np.ndarray, y: np.ndarray, axial: np.ndarray, seed: int) -> None:
        self._base, self._scale = np.quantile(y[axial] if axial.any() else y, _BASE), y.std() or 1
        y = (y - self._base) / self._scale
        self._weights = _first_planes(z, y, np.random.default_rng(seed))
        z, mean, square = _with_ones(z), 0.0, 0.0
        for step, self._softness in enumerate(np.geomspace(*_SOFTNESS, _STEPS)):
            gradient = self._gradient(z, y, settled=step > _STEPS / 4)
            mean += (1 - _MEMORY[0]) * (gradient - mean)
            square += (1 - _MEMORY[1]) * (gradient**2 - square)
            size = np.sqrt(square / (1 - _MEMORY[1] ** (step + 1))) + 1e-3
            self._weights -= _RATE * min(1, 2 - 2 * step / _STEPS) * mean / size

    def __call__(self, z: np.ndarray) -> np.ndarray:
        return self._base + self._scale * self._shares(_with_ones(z))[1]

    def _gradient(self, z: np.ndarray, y: np.ndarray, settled: bool) -> np.ndarray:
        """Of the root-mean-square misfit plus the penalty, so that no noise level is needed."""
        shares, fitted = self._shares(z)
        misfit, weights = fitted - y, self._weights
        misfit /= len(y) * (np.sqrt(misfit @ misfit / len(y)) + _LEAST_MISFIT)
        penalty = _PENALTY * np.sign(weights) / (1 + settled * np.abs(weights) / _SMALL_SLOPE)
        penalty[0, 0] = 0
        return np.vstack([misfit, shares * misfit]) @ z + penalty

    def _shares(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each plane's share in the soft maximum at each row, and the fit."""
        heights = self._weights @ z.T
        top = heights[1:].max(axis=0)
        shares = np.exp(np.maximum((heights[1:] - top) / self._softness, -30))
        total = shares.sum(axis=0)
        return shares / total, heights[0] + top + self._softness * np.log(total)


def _first_planes(z: np.ndarray, y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The shared plane, which is flat, and one that rises straight toward each steep row."""
    lengths = np.maximum(np.linalg.norm(z, axis=1), 1)
    rows = np.argsort(-y / lengths, kind="stable")[:_MOST_PLANES]
    slopes = z[rows] * (y / lengths**2)[rows, None]
    return np.pad(slopes + _JITTER * rng.standard_normal(slopes.shape), [(1, 0), (1, 0)])


def _with_ones(z: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(z)), z])
