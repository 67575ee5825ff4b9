"""Which inputs to run: a sample with known chances, mostly where the surrogate is in doubt."""

import numpy as np
from scipy import special

from .search import RAREST

# Shares of the runs: where the outcome is in doubt, in and around the event whatever the
# surrogate's confidence, and evenly over the decades of probability between there and the bulk.
_SHARES = np.array([0.7, 0.24, 0.06])
_OVERRATED = 10  # the most by which errors are taken to raise the predicted chance
_AROUND = 2  # in multiples of the event's chance: the size of its surroundings


def mass_above(weights: np.ndarray, margins: np.ndarray) -> np.ndarray:
    """For each row, the chance of a margin at least as high."""
    order, mass = np.argsort(-margins, kind="stable"), np.empty(len(weights))
    mass[order] = np.cumsum(weights[order])
    return mass


def density(weights: np.ndarray, scores: np.ndarray, margins: np.ndarray) -> np.ndarray:
    """Each row's share of the runs. A score is the predicted margin over its standard deviation.

    The variance is least for shares proportional to weight × √(π(1 − π)), with π the chance of the
    event. The other parts keep the estimate sound where π is wrong.
    """
    # A vague surrogate overrates the chance, and its surroundings would be the bulk.
    chance = max(weights @ (scores > 0), weights @ special.ndtr(scores) / _OVERRATED, RAREST)
    distance = 1 + mass_above(weights, margins) / (_AROUND * chance)
    logs = (special.log_ndtr(scores) + special.log_ndtr(-scores)) / 2
    doubt = np.exp(logs - logs.max()) if logs.max() > -20 else distance**-2
    parts = weights * np.array([doubt, distance**-2, 1 / distance])
    return _SHARES @ (parts / parts.sum(axis=1, keepdims=True))


def choose(
    weights: np.ndarray,
    scores: np.ndarray,
    margins: np.ndarray,
    count: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """`count` rows in random order, and the chance that each had. They spread over the scores."""
    if count >= len(weights):
        return rng.permutation(len(weights)), np.ones(len(weights))
    shares = density(weights, scores, margins) + 1e-300
    descending = np.sort(shares)[::-1]
    factors = (count - np.arange(count)) / np.cumsum(descending[::-1])[::-1][:count]
    chances = np.minimum(shares * factors[np.argmax(factors * descending[:count] <= 1)], 1)
    order = np.argsort(scores, kind="stable")
    marks = np.cumsum(chances[order]).searchsorted(rng.random() + np.arange(count))
    rows = rng.permutation(np.unique(order[marks.clip(max=len(order) - 1)]))
    return rows, chances[rows]
