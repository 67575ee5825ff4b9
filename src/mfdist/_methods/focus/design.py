"""Which inputs to run: a sample with known chances, mostly where the surrogate is in doubt."""

import numpy as np
from scipy import special

from .pool import RAREST

# Shares of the runs: where the outcome is in doubt, in and around the event whatever the
# surrogate's confidence, and evenly over the decades of probability between there and the bulk.
_SHARES = np.array([0.77, 0.17, 0.06])
_AROUND = 2  # in multiples of the event's chance: the size of its surroundings


def density(weights: np.ndarray, scores: np.ndarray, margins: np.ndarray) -> np.ndarray:
    """Each row's share of the runs. A score is the predicted margin over its standard deviation.

    The variance is least for shares proportional to weight × √(π(1 − π)), with π the chance of the
    event. The other parts keep the estimate sound where π is wrong.
    """
    order = np.argsort(-margins, kind="stable")
    further = np.empty(len(weights))
    further[order] = np.cumsum(weights[order])
    distance = 1 + further / (_AROUND * max(weights @ special.ndtr(scores), RAREST))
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


def star(dimension: int, count: int, radius: float, rng: np.random.Generator) -> np.ndarray:
    """Points of standard normal space that push each input to both ends, alone if `count` allows.

    That shows the ways to fail that have inputs of their own. Any points to spare go anywhere.
    """
    z = np.zeros((count, dimension))
    axes = np.append(rng.permutation(dimension), rng.permutation(dimension))
    z[np.arange(2 * dimension) % count, axes] = np.repeat([1, -1], dimension)
    z[2 * dimension :] = rng.standard_normal(z[2 * dimension :].shape)
    lengths = np.linalg.norm(z, axis=1, keepdims=True)
    lengths[: 2 * dimension] **= 0.5
    return radius * z / lengths


def far_apart(z: np.ndarray, known: np.ndarray, merit: np.ndarray, count: int) -> list[int]:
    """Rows of `z`, one after another, with the most `merit` times distance from those before."""
    gaps = (z**2).sum(axis=1) + ((known**2).sum(axis=1) - 2 * z @ known.T).min(axis=1)
    rows = []
    for _ in range(count):
        rows.append(int(np.argmax(merit * gaps)))
        gaps = np.minimum(gaps, ((z - z[rows[-1]]) ** 2).sum(axis=1))
    return rows
