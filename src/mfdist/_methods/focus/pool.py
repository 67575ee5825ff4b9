"""A large weighted sample of inputs that is dense where a surrogate expects the event.

The searches for those places are noisy, so they only serve to fit a mixture of normal
distributions, from which the pool is drawn by importance sampling.
"""

from dataclasses import dataclass

import numpy as np

from ..base import InputLaw
from .search import PARTICLES, RAREST, design_shares

_CENTRES, _ITERATIONS, _FITTED = 48, 8, 2048  # of the fit to the wanted rows
_SPREAD = 1.3  # the variance while fitting, so that centres do not follow noise in many dimensions
# Shares of the pool: about the fitted centres, the same without their noise, and design points.
_AS_FITTED, _DENOISED, _DESIGNED = 0.25, 0.35, 0.3
_PLAIN, _WIDE, _WIDTH = 0.05, 0.05, 2.0  # shares drawn about the origin, which bound the weights


@dataclass(frozen=True)
class Pool:
    x: np.ndarray
    z: np.ndarray  # the same rows in standard normal space, if the inputs have one
    weights: np.ndarray  # the probability that each row stands for
    resolution: float  # the least chance that it can tell from none
    draws: int  # how many independent draws it stands for


def mixture_pool(
    inputs: InputLaw,
    z: np.ndarray,
    wanted: np.ndarray,
    points: np.ndarray,
    size: int,
    rng: np.random.Generator,
) -> Pool:
    """Drawn to resemble the rows `z` with the weights `wanted`, and about the design `points`."""
    wanted = wanted / wanted.sum()
    z = z[rng.choice(len(z), _FITTED, p=wanted)]
    centres, shares = _fit_mixture(z, rng)
    denoised = _denoised(centres, z, min(1 / (wanted @ wanted), PARTICLES))
    centres = np.vstack([centres, denoised, points, np.zeros(z.shape[1])])
    parts = _AS_FITTED * shares, _DENOISED * shares, _DESIGNED * design_shares(points)
    shares = np.concatenate([*parts, [_PLAIN, _WIDE]])
    shares /= shares.sum()
    part = rng.choice(len(shares), size, p=shares)
    z, wide = rng.standard_normal((size, z.shape[1])), part == len(centres)
    z[wide] *= _WIDTH
    z[~wide] += centres[part[~wide]]
    blocks = np.array_split(z, size // _FITTED + 1)
    weights = 1 / (size * np.concatenate([_ratios(rows, centres) @ shares for rows in blocks]))
    x = inputs.from_normal(z)
    finite = np.isfinite(x).all(axis=1)
    return Pool(x[finite], z[finite], weights[finite], RAREST, size)


def _ratios(z: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """The density of each part of the mixture, the wide one last, over the standard normal's."""
    wide = (z**2).sum(axis=1) * (1 - _WIDTH**-2) / 2 - z.shape[1] * np.log(_WIDTH)
    logs = np.column_stack([z @ centres.T - (centres**2).sum(axis=1) / 2, wide])
    return np.exp(logs.clip(-300, 300))


def _denoised(centres: np.ndarray, z: np.ndarray, independent: float) -> np.ndarray:
    """The centres, kept apart only in directions where the rows `z` spread more than by chance.

    That is beyond Marchenko and Pastur's edge for so many `independent` rows.
    """
    middle = z.mean(axis=0)
    variances, directions = np.linalg.eigh((z - middle).T @ (z - middle) / len(z))
    real = directions[:, variances > (1 + (z.shape[1] / independent) ** 0.5) ** 2]
    return middle + (centres - middle) @ real @ real.T


def _fit_mixture(z: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Centres and shares of normal distributions, by expectation-maximisation."""
    centres, shares = z[rng.choice(len(z), _CENTRES)], np.full(_CENTRES, 1 / _CENTRES)
    for _ in range(_ITERATIONS):
        logs = (z @ centres.T - (centres**2).sum(axis=1) / 2) / _SPREAD
        parts = shares * np.exp(logs - logs.max(axis=1, keepdims=True)) + 1e-200
        parts /= parts.sum(axis=1, keepdims=True)
        centres, shares = parts.T @ z / parts.sum(axis=0)[:, None], parts.mean(axis=0)
    shares = np.sqrt(shares)  # small parts are the likeliest to have been underrated
    return centres, shares / shares.sum()
