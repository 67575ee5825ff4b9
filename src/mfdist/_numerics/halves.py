"""Balanced half-samples (McCarthy, 1969), from which all error bars come.

Runs are dealt into groups in turn, and the rows of a Hadamard matrix split the groups in two.
Half the difference between the estimates from two complementary halves varies as the whole
estimate does. With Sobol inputs a group is one scramble, so the groups are still independent.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np


@dataclass(frozen=True)
class Halves:
    """An estimate's quantile function from each half-sample."""

    quantiles: np.ndarray  # a row a half, in the order of `memberships`
    weights: np.ndarray  # the probability of each cell

    def w1(self) -> float:
        """The estimate's expected W1 distance from the true distribution."""
        if not len(self.quantiles):
            return np.inf
        return float((np.abs(deviations(self.quantiles)) @ self.weights).mean())


def count_groups(runs: int, most: int) -> int:
    """The largest power of two, up to `most`, that leaves no group without one of the runs."""
    return min(most, 2 ** (runs.bit_length() - 1))


@cache
def memberships(groups: int) -> np.ndarray:
    """Whether each half holds each group: shape (2 · splits, groups), complements adjacent."""
    first = np.bitwise_count(np.arange(1, groups)[:, None] & np.arange(groups)) % 2 == 0
    return np.stack([first, ~first], axis=1).reshape(-1, groups)


def member_mask(member: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """Which runs are in a half: all of them, if failures have left it empty."""
    inside = member[runs & (len(member) - 1)]
    return inside if inside.any() else ~inside


def deviations(by_half: np.ndarray) -> np.ndarray:
    """Draws of an estimate's error, from its values on the halves in `memberships` order."""
    return (by_half[0::2] - by_half[1::2]) / 2


def around(centre: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The values on the halves that have these `deviations` from `centre`."""
    return np.stack([centre + errors, centre - errors], axis=1).reshape(-1, len(centre))
