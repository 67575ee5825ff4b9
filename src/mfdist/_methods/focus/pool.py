"""A large weighted sample of inputs that is dense where a surrogate expects the event.

Subset simulation (Au and Beck, 2001) finds those places, however rare or many they are. It is
noisy, so it only serves to fit a mixture of normal distributions, from which the pool is drawn by
importance sampling.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..base import InputLaw

RAREST = 1e-9  # the search goes no further into a tail

_PARTICLES, _STEPS = 400, 4  # chains at each level, and their length: a level holds a quarter
_PAST = 30  # the search goes this many times deeper than the event's chance
_ACCEPTANCE = 0.44  # the share of moves that the step size is steered to
_CENTRES, _ITERATIONS = 48, 8
_SPREAD = 1.3  # the variance while fitting, so that centres do not follow noise in many dimensions
_PLAIN, _WIDE, _WIDTH = 0.05, 0.05, 2.0  # shares drawn about the origin, which bound the weights

Score = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Pool:
    x: np.ndarray
    weights: np.ndarray  # the probability that each row stands for
    resolution: float  # the least chance that it can tell from none


def plain_pool(inputs: InputLaw, size: int, number: int) -> Pool:
    """For inputs that can only be drawn."""
    return Pool(inputs.independent(number)[np.arange(size)], np.full(size, 1 / size), 1 / size)


def descend(
    score: Score, dimension: int, rng: np.random.Generator, share: float | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Points of standard normal space with ever higher scores, and their weights.

    It goes past the `share` or, without one, past the chance of a positive score.
    """
    z = rng.standard_normal((_PARTICLES * _STEPS, dimension))
    scores, mass, chance, step, levels = score(z), 1.0, 0.0, 0.6, []
    while True:
        order = np.argsort(-scores, kind="stable")
        best, rest = order[:_PARTICLES], order[_PARTICLES:]
        weight, level = mass / len(z), scores[best[-1]]
        total = share or chance + weight * (scores > 0).sum()
        if mass < max(total / _PAST, RAREST) or level == scores[best[0]]:
            levels.append((z, np.full(len(z), weight)))
            z, weights = map(np.concatenate, zip(*levels, strict=True))
            return z, weights
        levels.append((z[rest], np.full(len(rest), weight)))
        chance, mass = chance + weight * (scores[rest] > 0).sum(), mass / _STEPS
        chain = [(z[best], scores[best])]
        for _ in range(_STEPS - 1):
            z, scores = chain[-1]
            moved = (1 - step**2) ** 0.5 * z + step * rng.standard_normal(z.shape)
            taken = (new := score(moved)) >= level
            chain.append((np.where(taken[:, None], moved, z), np.where(taken, new, scores)))
            step = min(step * np.exp(taken.mean() - _ACCEPTANCE), 1)
        z, scores = map(np.concatenate, zip(*chain, strict=True))


def mixture_pool(
    inputs: InputLaw, z: np.ndarray, wanted: np.ndarray, size: int, rng: np.random.Generator
) -> Pool:
    """Drawn to resemble the points `z` with the weights `wanted`."""
    centres, shares = _fit_mixture(z[rng.choice(len(z), 4096, p=wanted / wanted.sum())], rng)
    centres = np.vstack([centres, np.zeros(z.shape[1])])
    shares = np.append(shares * (1 - _PLAIN - _WIDE), [_PLAIN, _WIDE])
    part = rng.choice(len(shares), size, p=shares)
    z, wide = rng.standard_normal((size, z.shape[1])), part == len(centres)
    z[wide] *= _WIDTH
    z[~wide] += centres[part[~wide]]
    logs = np.column_stack(
        [
            z @ centres.T - (centres**2).sum(axis=1) / 2,
            (z**2).sum(axis=1) * (1 - _WIDTH**-2) / 2 - z.shape[1] * np.log(_WIDTH),
        ]
    )
    weights = 1 / (size * np.exp(logs.clip(-300, 300)) @ shares)
    x = inputs.from_normal(z)
    finite = np.isfinite(x).all(axis=1)
    return Pool(x[finite], weights[finite], RAREST)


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
