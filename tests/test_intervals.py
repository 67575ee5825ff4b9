"""Intervals agree with each other, in both tails."""

import numpy as np
import pytest
from toys import far, gaussian, high, near

import mfdist

CHAIN = mfdist.Chain(learn=False)


@pytest.fixture(scope="module", params=["ecdf", CHAIN, "chain"], ids=str)
def result(request):
    problem = gaussian(lambda z: np.exp(high(z) / 2) + 0.1 * np.sin(50 * z[:, 2]))
    return mfdist.estimate(problem, 100, method=request.param, sampling="random", rng=0)


def test_bounds_are_monotone_in_the_threshold_and_the_level(result):
    chances = result.exceedance(np.linspace(-1, 9, 300))
    assert (np.diff([chances.low, chances.high]) <= 0).all()
    quantiles = result.quantile(np.linspace(0.001, 0.999, 300))
    for ends in quantiles.low, quantiles.high:
        assert (ends[:-1] <= ends[1:]).all()


@pytest.mark.parametrize("level", [0.1, 0.5, 0.9])
def test_quantile_and_probability_intervals_are_inverses(result, level):
    quantile, step = result.quantile(level), 1e-9
    assert result.exceedance(quantile.high).high <= 1 - level + step
    assert result.exceedance(quantile.high - step).high >= 1 - level - step
    assert result.exceedance(quantile.low - step).low >= 1 - level - step
    assert result.exceedance(quantile.low).low <= 1 - level + step


def test_the_lower_tail_mirrors_the_upper():
    up, down = (
        mfdist.estimate(gaussian(lambda z, s=s: s * high(z)), 200, method="ecdf", rng=0)
        for s in (1, -1)
    )
    above, below = up.probability("output > 1.1"), down.probability("output < -1.1")
    assert vars(below) == pytest.approx(vars(above), rel=0.02)
    upper, lower = up.cvar(0.9), down.cvar(0.1, tail="lower")
    assert [-lower.value, -lower.high, -lower.low] == pytest.approx([*vars(upper).values()], 0.02)


def test_a_question_beyond_the_data_names_its_focus(result):
    with pytest.warns(mfdist.AccuracyWarning, match='focus="output > 50"'):
        result.exceedance(50)
    with pytest.warns(mfdist.AccuracyWarning, match="focus=1e-05"):
        result.quantile(1e-5)


@pytest.mark.parametrize("event", ["output > 2.326", "output < -2.326"])
def test_a_one_percent_event_is_known_as_well_as_by_plain_sampling(event):
    def width(method, seeds):
        problem = gaussian(high, [near, far], (1, 0.02, 0.001))
        options = {"method": method, "sampling": "random"}
        results = (mfdist.estimate(problem, 300, rng=k, **options) for k in range(seeds))
        return np.mean([(each := r.probability(event)).high - each.low for r in results])

    assert width(CHAIN, 8) < width("ecdf", 60)
