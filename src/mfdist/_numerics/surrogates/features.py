"""Inputs on scales that suit a surrogate."""

import numpy as np

from ..distribution import skewness

HIGHEST_DEGREE = 12
_SKEWED = 0.25  # by how much a logarithm must lower the skewness of a positive variable
_LONG_TAIL = 8  # standard deviations, beyond which a variable is compressed


class Scaling:
    """Standardises the columns of a `sample` that vary, after a logarithm where that evens them."""

    def __init__(self, sample: np.ndarray) -> None:
        self.columns = np.flatnonzero(np.ptp(sample, axis=0) > 0)
        sample = sample[:, self.columns]
        positive = sample.min(axis=0) > 0
        logs = np.log(np.where(positive, sample, 1))
        self._logged = positive & (np.abs(skewness(logs)) < skewness(sample) - _SKEWED)
        self._least = sample.min(axis=0)[self._logged] / 100
        sample = np.where(self._logged, logs, sample)
        self._centre, self._scale = sample.mean(axis=0), sample.std(axis=0)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        z = np.asfortranarray(x[:, self.columns])
        z[:, self._logged] = np.log(np.maximum(z[:, self._logged], self._least))
        z -= self._centre
        z /= self._scale
        if z.size and max(z.max(), -z.min()) > _LONG_TAIL:
            z = np.sign(z) * np.minimum(
                np.abs(z), _LONG_TAIL + np.log1p(np.maximum(np.abs(z) - _LONG_TAIL, 0))
            )
        return z


class Polynomials:
    """For each column of a `sample`, the polynomials that are orthonormal on it (Stieltjes)."""

    def __init__(self, sample: np.ndarray) -> None:
        self._shifts, self._norms = np.zeros((2, HIGHEST_DEGREE + 1, sample.shape[1]))
        before, now = np.zeros_like(sample), np.ones_like(sample)
        for k in range(HIGHEST_DEGREE):
            self._shifts[k] = (sample * now**2).mean(axis=0)
            after = (sample - self._shifts[k]) * now - self._norms[k] * before
            self._norms[k + 1] = np.sqrt((after**2).mean(axis=0))
            alive = self._norms[k + 1] > 1e-6  # a variable with k + 1 values has no higher ones
            before, now = now, after / np.where(alive, self._norms[k + 1], np.inf)

    def __call__(self, z: np.ndarray, column: int, degree: int) -> list[np.ndarray]:
        """Those of degrees 0 to `degree` at the values `z` of one column."""
        shifts, norms = self._shifts[:, column], self._norms[:, column]
        values = [np.zeros(len(z)), np.ones(len(z))]
        for k in range(degree):
            after = (z - shifts[k]) * values[-1] - norms[k] * values[-2]
            values.append(after / (norms[k + 1] if norms[k + 1] > 1e-6 else np.inf))
        return values[1:]
