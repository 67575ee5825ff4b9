"""The paper's claims."""

import re
import warnings

import numpy as np
import pytest
from problems import problem, truth
from toys import NORMAL, gaussian, mean_w1, plain_w1

import mfdist
from mfdist.problems import ishigami

pytestmark = pytest.mark.usefixtures("no_learning")


def test_pilot_sizes_and_gain_are_the_papers():
    results = [mfdist.estimate(ishigami(), 1000, method="aetc-d", rng=seed) for seed in range(200)]
    pilots = [result.evaluations["Y"] for result in results]
    assert np.percentile(pilots, [5, 50, 95]) == pytest.approx([178, 191, 203], abs=6)
    true = truth("ishigami-perfect")
    error = np.mean([mfdist.wasserstein(result.distribution, true) for result in results])
    assert 3.5 < mean_w1(ishigami(), true, 1000, 200, method="ecdf") / error < 4.8


@pytest.mark.parametrize(("c1", "best"), [(0.5, "X2"), (0.05, "X1"), (0.005, "X1"), (0.001, "X1")])
def test_it_selects_the_papers_subsets(c1, best):
    system = ishigami(costs=(1, c1, 0.001))
    assert mfdist.Oracle(system, rng=0).best_subset == (best,)
    chosen = [mfdist.estimate(system, 1000, method="aetc-d", rng=seed).models for seed in range(5)]
    assert chosen.count([best]) >= 4


def test_the_error_falls_like_the_root_of_the_budget():
    budgets = [100, 1000, 10_000]
    errors = [
        mean_w1(ishigami(), truth("ishigami-perfect"), b, 25, method="aetc-d") for b in budgets
    ]
    assert np.polyfit(np.log(budgets), np.log(errors), 1)[0] == pytest.approx(-0.5, abs=0.09)


@pytest.mark.parametrize("method", ["aetc-d", "cvmdl", mfdist.AETCd(degree=3)])
def test_the_refusal_names_the_least_budget_that_works(method):
    with pytest.raises(mfdist.BudgetError, match="budget is too small") as refusal:
        mfdist.estimate(ishigami(), 3, method=method)
    least = float(re.search(r"works is ([\d.]+\d)", str(refusal.value))[1])
    assert mfdist.estimate(ishigami(), least, method=method, rng=0).spent <= least
    with pytest.raises(mfdist.BudgetError):
        mfdist.estimate(ishigami(), least * 0.999, method=method)


def test_the_pilot_grows_as_algorithm_1_says():
    rounds = mfdist.estimate(ishigami(), 1000, method="aetc-d", rng=0).rounds
    assert rounds[0].pilot == 4
    for before, after in zip(rounds, rounds[1:], strict=False):  # noqa: RUF007
        t, best = before.pilot, before.options[0].best_pilot
        assert after.pilot == (2 * t if best > 2 * t else np.ceil((t + best) / 2))
        assert {option.models for option in before.options} == {("X1",), ("X2",), ("X1", "X2")}
    assert rounds[-1].options[0].best_pilot <= rounds[-1].pilot


def test_a_fixed_pilot_and_subset():
    result = mfdist.estimate(ishigami(), 100, method=mfdist.AETCd(pilot=20, models=["X2"]), rng=0)
    assert result.evaluations == {"Y": 20, "X1": 20, "X2": 20 + 78_980}


def test_the_oracle_matches_closed_forms():
    oracle = mfdist.Oracle(gaussian(), 200_000, rng=0)
    sigma = (1 - 0.995**2) ** 0.5
    assert oracle.k1(["near"]) == pytest.approx((sigma * (2 * 2**0.5 + NORMAL.j1())) ** 2, rel=0.02)
    assert oracle.k2(["near", "far"]) == pytest.approx(0.055 * NORMAL.j1() ** 2, rel=0.02)
    best = oracle.best_pilot(["near"], 1000)
    assert best == pytest.approx(
        min(range(1, 940), key=lambda m: oracle.loss(["near"], m, 1000)), abs=1
    )
    least = oracle.loss(oracle.best_subset, oracle.best_pilot(oracle.best_subset, 1000), 1000)
    assert oracle.efficiency == pytest.approx(np.pi**-0.5 / 2000**0.5 / least, rel=0.02)


def test_polynomial_regressors_mend_a_curved_relation():
    def error(**options):
        return mean_w1(problem("curved"), truth("curved"), 1000, 4, method=mfdist.AETCd(**options))

    assert error(degree=3) < error() / 3


def test_quantile_regression_follows_a_growing_spread():
    fan = gaussian(lambda z: np.exp(z[:, 0]) * z[:, 1], [lambda z: np.exp(z[:, 0])], (1, 0.01))
    true = mfdist.estimate(fan, 10**6, method="ecdf", rng=0).distribution
    errors = [mean_w1(fan, true, 1000, 3, method=method) for method in ("aetc-d", "aetc-d-q")]
    assert errors[1] < 0.75 * errors[0]


@pytest.mark.parametrize("name", ["hetero", "curved", "regime", "payoff"])
def test_failed_assumptions_get_a_warning_that_names_the_chain(name):
    with pytest.warns(mfdist.AccuracyWarning, match="method='chain'"):
        mfdist.estimate(problem(name), 1000, method="aetc-d", rng=0)


def test_assumptions_that_hold_rarely_get_one():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for seed in range(40):
            mfdist.estimate(gaussian(), 300, method="aetc-d", rng=seed)
    assert len(caught) <= 5


def test_cvmdl_gains_where_aetc_d_is_biased():
    true = truth("payoff")
    assert mean_w1(problem("payoff"), true, 1000, 15, method="cvmdl") < plain_w1(true, 1000) / 1.4


@pytest.mark.parametrize("method", ["aetc-d", "cvmdl", "chain"])
def test_a_greedy_search_finds_the_good_model_among_many(method):
    noise = [lambda z, k=k: np.sin(50 * k * z[:, 2]) for k in range(1, 20)]
    many = gaussian(low=[*noise, lambda z: z[:, 0]], costs=[1, *[0.002] * 20])
    assert "m20" in mfdist.estimate(many, 200, method=method, rng=0).models


def test_too_many_models_are_refused():
    with pytest.raises(mfdist.Error, match="limit is 50"):
        gaussian(low=[np.sum] * 51, costs=[1] * 52)
