"""A Gaussian process (Rasmussen and Williams, 2006), for outputs that no polynomial suits.

Its covariance is Matérn's of order 5/2 with a length for each column, plus a plane and a nugget.
"""

import numpy as np
from scipy import linalg, optimize

_LENGTH = 2.0  # times √columns: the typical length, in standard deviations
_LENGTH_SPREAD = 1.5  # of the lengths' logarithms about that, beforehand
_LOG_NUGGETS = -23.0, 5.0
_LEAST_NUGGET = 1e-9  # of the variance: with less, round-off spoils the predictions
_LOG_PLANES = -8.0, 14.0
_CELLS = 2**16  # of the covariance, worked out at a time so that they stay in the cache


class GaussianProcess:
    """Conditioned on `y` at the rows `z`, with these `parameters`."""

    def __init__(self, z: np.ndarray, y: np.ndarray, parameters: np.ndarray) -> None:
        self._inverse_lengths, self._plane = np.exp(-parameters[:-2]), np.exp(parameters[-2])
        self._z, self._scaled, self._centre = z, z * self._inverse_lengths, y.mean()
        covariance = _matern(_distances(self._scaled, self._scaled)) + self._plane * _plane(z, z)
        self._nugget = max(np.exp(parameters[-1]), _LEAST_NUGGET * (1 + self._plane))
        self._inverse, _ = _invert(covariance, self._nugget)
        self._weights = self._inverse @ (y - self._centre)
        self._variance = (y - self._centre) @ self._weights / len(y)
        self.left_out, self.work = y - self._weights / np.diag(self._inverse), 3.0 * len(y)

    def __call__(self, z: np.ndarray) -> np.ndarray:
        slopes = self._weights @ self._z / z.shape[1]
        values = self._centre + self._plane * (self._weights.sum() + z @ slopes)
        for start in range(0, len(z), step := _CELLS // len(self._z) + 1):
            rows = slice(start, start + step)
            values[rows] += (
                _matern(_distances(z[rows] * self._inverse_lengths, self._scaled)) @ self._weights
            )
        return values

    def std(self, z: np.ndarray) -> np.ndarray:
        """The standard deviation of the process at these rows, without the nugget."""
        across = _matern(_distances(z * self._inverse_lengths, self._scaled))
        across += self._plane * _plane(z, self._z)
        own = 1 + self._plane * (1 + (z**2).mean(axis=1))
        left = own - ((across @ self._inverse) * across).sum(axis=1)
        return np.sqrt(self._variance * np.maximum(left, 0))


def first_guess(columns: int) -> np.ndarray:
    """The logarithms of the lengths, and of the plane's and the nugget's relative variances."""
    return np.append(np.full(columns, np.log(_LENGTH * columns**0.5)), [0.0, -6.0])


def tune(z: np.ndarray, y: np.ndarray, start: np.ndarray, steps: int) -> np.ndarray:
    """The parameters that are most probable given the data, as far as so many `steps` find them."""
    typical, plane = first_guess(z.shape[1])[:-2], _plane(z, z)
    y = (y - y.mean()) / (y.std() or 1)

    def loss(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        scaled, (variance, nugget) = z * np.exp(-parameters[:-2]), np.exp(parameters[-2:])
        r = _distances(scaled, scaled)
        decay = np.exp(-r)
        slope = (1 + r) * decay
        inverse, log_determinant = _invert(slope + r * r * decay / 3 + variance * plane, nugget)
        weights = inverse @ y
        fit = y @ weights + 1e-300
        excess = np.outer(weights, weights * (len(y) / fit)) - inverse
        slope *= excess
        by_length = (
            10 / 3 * (slope.sum(axis=1) @ scaled**2 - (scaled * (slope @ scaled)).sum(axis=0))
        )
        gradient = np.append(
            by_length, [variance * (excess * plane).sum(), nugget * excess.trace()]
        )
        offsets = np.append(parameters[:-2] - typical, [0, 0]) / _LENGTH_SPREAD
        value = len(y) * np.log(fit) + log_determinant + offsets @ offsets
        return value / len(y), (2 * offsets / _LENGTH_SPREAD - gradient) / len(y)

    bounds = [*((each - 4, each + 7) for each in typical), _LOG_PLANES, _LOG_NUGGETS]
    options = {"maxfun": steps, "maxiter": steps, "ftol": 1e-4, "gtol": 1e-3}
    return optimize.minimize(
        loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    ).x


def _distances(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """√5 times the distance from each row of `a` to each of `b`."""
    left = np.column_stack([a, (a**2).sum(axis=1), np.ones(len(a))])
    squares = left @ np.vstack([-10 * b.T, np.full(len(b), 5.0), 5 * (b**2).sum(axis=1)])
    return np.sqrt(np.abs(squares, out=squares), out=squares)


def _matern(r: np.ndarray) -> np.ndarray:
    values = r / 3
    values += 1
    values *= r
    values += 1
    values *= np.exp(np.negative(r, out=r), out=r)
    return values


def _plane(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return 1 + a @ b.T / a.shape[1]


def _invert(covariance: np.ndarray, nugget: float) -> tuple[np.ndarray, float]:
    """The inverse with the nugget, and its log-determinant. Round-off may call for more nugget."""
    diagonal = np.diag(covariance).copy()
    for power in range(-13, 1, 2):
        np.fill_diagonal(covariance, diagonal * (1 + 10.0**power) + nugget)
        factor, failed = linalg.lapack.dpotrf(covariance, lower=True)
        if not failed:
            break
    log_determinant = 2 * np.log(np.diag(factor)).sum()
    root = linalg.lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
    return root.T @ root, log_determinant
