"""Cheap models that report a failure as a number."""

import numpy as np
import pytest
from toys import NORMAL, gaussian, high

import mfdist
from mfdist._methods.sentinels import Sentinels

pytestmark = pytest.mark.usefixtures("no_learning")

CODES = [lambda z: 9999, lambda z: -999, lambda z: 1e30, lambda z: 10 ** (6 + 9 * z[:, 0] ** 2)]


def failing(code):
    return lambda z: np.where(z[:, 2] > 1.9, code(z), z[:, 0])


@pytest.mark.parametrize("code", CODES)
def test_error_codes_and_blow_ups_do_not_reach_the_estimate(code):
    problem = gaussian(high, [failing(code)], (1, 0.01))
    results = [mfdist.estimate(problem, 80, rng=seed) for seed in range(10)]
    assert max(mfdist.wasserstein(each.distribution, NORMAL) for each in results) < 0.25
    assert any("taken for failed runs" in str(each) for each in results)


@pytest.mark.parametrize("code", CODES)
def test_error_codes_in_a_table(code):
    z = np.random.default_rng(0).normal(size=(2000, 3))
    table = {"high": np.where(np.arange(2000) < 30, high(z), np.nan), "near": failing(code)(z)}
    result = mfdist.fit(table, high="high")
    assert mfdist.wasserstein(result.distribution, NORMAL) < 0.15
    assert "taken for failed runs" in result.warnings[0]


def test_a_far_value_that_trusted_runs_bear_out_is_real():
    def trusted(z):
        return np.where(z[:, 2] > 1.2816, 500, high(z))

    def cheap(z):
        return np.where(z[:, 2] > 1.2816, 480, z[:, 0])

    result = mfdist.estimate(gaussian(trusted, [cheap], (1, 0.01)), 1000, rng=0)
    assert result.exceedance(100).value == pytest.approx(0.1, abs=0.01)
    assert ["They are in the estimate" in each for each in result.warnings] == [True]


@pytest.mark.parametrize(
    "shape",
    [lambda x: np.exp(2 * x), lambda x: np.maximum(x - 1, 0), lambda x: 10 ** x.round(), np.sign],
)
def test_long_tails_atoms_and_levels_are_no_sentinels(shape):
    alarms = 0
    for seed in range(20):
        x, sentinels = np.random.default_rng(seed).normal(size=20_000), Sentinels()
        sentinels.remove(shape(x)[:6], x[:6])
        sentinels.remove(shape(x)[6:], x[:0])
        alarms += bool(sentinels.count)
    assert alarms <= 1


@pytest.mark.parametrize("code", [-999, 1e20])
def test_a_trusted_error_code_is_named_and_kept(code):
    problem = gaussian(lambda z: np.where(z[:, 1] > 1.7, code, 5 + z[:, 0]), [], [1])
    with pytest.warns(
        mfdist.AccuracyWarning, match=r"far from all its others.*\(runs \d+, .*valid"
    ):
        result = mfdist.estimate(problem, 100, rng=0)
    assert code in result.distribution.values
