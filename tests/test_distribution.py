import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from toys import NORMAL

import mfdist
from mfdist._numerics.grid import Grid
from mfdist._numerics.sketch import Sketch

samples = st.lists(st.integers(-20, 20).map(lambda k: k / 4), min_size=1, max_size=30)


@settings(derandomize=True, max_examples=100, deadline=None)
@given(samples, samples)
def test_distances_equal_scipys(a, b):
    assert mfdist.wasserstein(a, b) == pytest.approx(stats.wasserstein_distance(a, b), abs=1e-12)
    points = np.union1d(a, b)
    gap = stats.ecdf(a).cdf.evaluate(points) - stats.ecdf(b).cdf.evaluate(points)
    assert mfdist.kolmogorov(a, b) == pytest.approx(abs(gap).max(), abs=1e-12)


def test_distances_of_continuous_and_weighted_samples():
    a, b, weights = np.random.default_rng(0).random((3, 200))
    assert mfdist.kolmogorov(a, b) == pytest.approx(stats.ks_2samp(a, b).statistic)
    weighted = mfdist.wasserstein(mfdist.Distribution(a, weights), b)
    assert weighted == pytest.approx(stats.wasserstein_distance(a, b, weights))


@settings(derandomize=True, max_examples=100, deadline=None)
@given(samples, st.integers(1, 63).map(lambda k: k / 64))
def test_quantiles_invert_the_cdf(sample, q):
    distribution = mfdist.Distribution(sample)
    y = distribution.ppf(q)
    assert y == np.quantile(sample, q, method="inverted_cdf")
    assert distribution.cdf(y) + distribution.sf(y) == pytest.approx(1)
    assert y <= distribution.cvar(q) <= max(sample) + 1e-12


def test_statistics_of_a_gamma_distribution():
    exact = stats.gamma(4)
    own = mfdist.Distribution(exact.ppf((np.arange(200_000) + 0.5) / 200_000))
    moments = own.mean(), own.var(), own.skewness(), own.kurtosis()
    assert moments == pytest.approx(exact.stats("mvsk"), rel=0.01)
    assert own.cvar(0.9) == pytest.approx(exact.expect(lb=exact.ppf(0.9)) / 0.1, rel=1e-4)
    assert own.pdf([2, 4, 8]) == pytest.approx(exact.pdf([2, 4, 8]), rel=0.02)
    assert stats.kstest(own.rvs(2000, random_state=0), exact.cdf).pvalue > 1e-4


def test_j0_and_j1_of_the_uniform_distribution():
    uniform = mfdist.Distribution(np.linspace(0, 1, 10_000))
    assert (uniform.j0(), uniform.j1()) == pytest.approx((1 / 6, np.pi / 8), rel=1e-3)


@pytest.mark.parametrize("name", ["cdf", "sf", "pdf", "ppf", "cvar"])
def test_methods_broadcast(name):
    method = getattr(NORMAL, name)
    assert method(np.full((2, 3), 0.5)).shape == (2, 3)
    assert isinstance(method(0.5), float)
    assert np.isnan(method(np.nan))


def test_a_sketch_keeps_the_tails_and_adds_little_error():
    sample = np.random.default_rng(0).lognormal(size=9_000_000)
    sketch = Sketch(8)
    for runs in np.array_split(np.arange(len(sample)), 17):
        sketch.add(sample[runs], runs)
    exact, kept = mfdist.Distribution(sample), sketch.distribution()
    assert len(kept.values) < len(sample) / 20
    assert mfdist.wasserstein(exact, kept) < 0.1 * (2 / np.pi / len(sample)) ** 0.5 * exact.j1()
    assert kept.values[[0, -1]].tolist() == exact.values[[0, -1]].tolist()
    far = exact.ppf(1 - np.array([1e-3, 1e-4, 1e-5, 1e-6]))
    assert kept.sf(far) == pytest.approx(exact.sf(far), rel=0.03)


@pytest.mark.parametrize("runs", [1, 1000, 10**9])
def test_a_grid_reaches_the_last_run(runs):
    grid = Grid(4096, runs)
    assert grid.weights.sum() == pytest.approx(1)
    assert 0 < grid.levels[0] < 1 / runs
