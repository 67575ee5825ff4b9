"""Small problems with known answers."""

from collections import Counter

import numpy as np
from scipy import stats

import mfdist

NORMAL = mfdist.Distribution(stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000))
METHODS = ["chain", "aetc-d", "aetc-d-no", "aetc-d-q", "cvmdl", "ecdf"]
INPUTS = {name: stats.norm() for name in "abc"}


def high(z):
    """Standard normal."""
    return 0.995 * z[..., 0] + (1 - 0.995**2) ** 0.5 * z[..., 1]


def near(z):
    return 2 * z[..., 0] + 1


def far(z):
    return z[..., 0] + 0.4 * z[..., 2]


def gaussian(high=high, low=(near, far), costs=(1, 0.05, 0.005), vectorized=True):
    names = ["high", "near", "far", *(f"m{k}" for k in range(3, len(costs)))]
    trusted, *cheap = (
        mfdist.Model(function, cost, name=name, vectorized=vectorized)
        for function, cost, name in zip([high, *low], costs, names, strict=False)
    )
    return mfdist.Problem(INPUTS, trusted, cheap)


class Counted:
    """A model that counts its finished runs by input, and can be interrupted after some."""

    def __init__(self, function):
        self.function, self.runs = function, Counter()
        self.interrupt_at = None

    def stop_after(self, runs):
        self.interrupt_at = runs

    def __call__(self, z):
        if self.interrupt_at == self.runs.total():
            self.interrupt_at = None
            raise KeyboardInterrupt
        value = self.function(z)
        self.runs.update(np.atleast_2d(z)[:, 0].tolist())
        return value


def assert_same(a, b):
    assert (a.evaluations, a.spent, a.models) == (b.evaluations, b.spent, b.models)
    np.testing.assert_array_equal(a.distribution.values, b.distribution.values)
    np.testing.assert_array_equal(a.distribution.weights, b.distribution.weights)
    assert (a.mean(), a.quantile(0.7)) == (b.mean(), b.quantile(0.7))


def mean_w1(problem, truth, budget, seeds, **options):
    results = (mfdist.estimate(problem, budget, rng=seed, **options) for seed in range(seeds))
    return np.mean([mfdist.wasserstein(result.distribution, truth) for result in results])


def plain_w1(truth, runs):
    """The mean W1 error of plain sampling, for many runs."""
    return (2 / np.pi / runs) ** 0.5 * truth.j1()
