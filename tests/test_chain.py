import numpy as np
import pytest
from problems import CASES, problem, truth
from toys import NORMAL, far, gaussian, high, mean_w1, near, plain_w1

import mfdist

pytestmark = pytest.mark.usefixtures("no_learning")

# About two thirds of each measured gain, so that a dozen runs pass with any seeds.
GAINS = {
    "ishigami-perfect": 8,
    "ishigami-approximate": 4,
    "hetero": 1.5,
    "curved": 2.2,
    "payoff": 2.8,
    "regime": 1.7,
    "non-monotone": 2,
    "dead-zone": 1.5,
    "mech_mnist": 2.5,
    "bandgap_hse": 1.6,
    "benzene": 2.4,
}


@pytest.mark.parametrize("name", GAINS)
def test_it_beats_plain_sampling(name):
    if not CASES[name].available:
        pytest.skip("../shared/data is absent")
    budget, true = CASES[name].budget, truth(name)
    error = mean_w1(problem(name), true, budget, 12, sampling="random")
    assert plain_w1(true, budget) / error > GAINS[name]


def test_it_does_not_stall_where_aetc_d_does():
    name = "ishigami-approximate"
    error = mean_w1(problem(name), truth(name), 10_000, 3, sampling="random")
    assert plain_w1(truth(name), 10_000) / error > 3.5


def test_sobol_inputs_are_the_default_and_help():
    assert mfdist.estimate(gaussian(), 50, rng=0).sampling == "sobol"
    errors = [mean_w1(gaussian(), NORMAL, 500, 12, sampling=each) for each in ("sobol", "random")]
    assert errors[0] < 0.85 * errors[1]


@pytest.mark.parametrize("budget", [15, 100, 1000])
def test_useless_models_take_little_of_the_budget(budget):
    results = [mfdist.estimate(problem("useless"), budget, rng=seed) for seed in range(15)]
    assert np.median([result.evaluations["Y"] for result in results]) >= 0.92 * budget
    assert sum("plain sampling" in str(result) for result in results) >= 11


@pytest.mark.parametrize(
    ("budget", "costs", "reason"),
    [(3, (1, 0.05), "cannot pay for a pilot"), (100, (1, 1.5), "no less than the trusted")],
)
def test_it_says_why_it_samples_plainly(budget, costs, reason):
    result = mfdist.estimate(gaussian(high, [near], costs), budget, rng=0)
    assert result.evaluations == {"high": budget, "near": 0}
    assert reason in str(result)


def test_a_model_that_costs_next_to_nothing_does_not_run_forever():
    result = mfdist.estimate(gaussian(high, [far], (1, 1e-12)), 100, sampling="random", rng=0)
    assert 1000 < result.evaluations["near"] < 10**7


@pytest.mark.parametrize("sampling", ["random", "sobol"])
def test_atoms_bounds_and_whole_numbers_survive(sampling):
    def estimated(name):
        return mfdist.estimate(problem(name), 300, sampling=sampling, rng=0).distribution

    assert estimated("payoff").values[0] == 0
    assert estimated("payoff").cdf(0) == pytest.approx(0.5, abs=0.06)
    assert np.diff(estimated("dead-zone").cdf([-1e-12, 0])) == pytest.approx(0.383, abs=0.09)
    assert (estimated("counts").values % 1 == 0).all()
    assert estimated("pass-fail").values.tolist() == [0, 1]
    assert estimated("heavy-tail").values[0] >= 0
    assert estimated("bounded").values[[0, -1]] == pytest.approx([0, 1], abs=0.03)


def test_a_tiny_pilot_with_a_narrow_range_does_not_explode():
    results = (mfdist.estimate(problem("payoff"), 15, rng=seed) for seed in range(60))
    assert max(mfdist.wasserstein(each.distribution, truth("payoff")) for each in results) < 0.5


def test_a_cheap_model_that_fails_in_one_region_does_not_bias_the_answer():
    blind = gaussian(high, [lambda z: np.where(z[:, 0] > 0.8, np.nan, z[:, 0])], (1, 0.01))
    with pytest.warns(mfdist.AccuracyWarning, match="'near' failed"):
        result = mfdist.estimate(blind, 1000, on_failure="skip", sampling="random", rng=0)
    assert result.models == ["near"]
    assert (
        mfdist.wasserstein(result.distribution, NORMAL) < 0.06
    )  # dropping those inputs gives 0.36


def test_the_error_estimate_and_the_intervals_have_the_right_size():
    results = [mfdist.estimate(gaussian(), 300, sampling="random", rng=seed) for seed in range(40)]
    real = np.mean([mfdist.wasserstein(result.distribution, NORMAL) for result in results])
    assert 0.75 < np.mean([result.w1_error for result in results]) / real < 1.8
    runs = np.median([result.equivalent_runs for result in results])
    assert 0.55 < real / plain_w1(NORMAL, runs) < 1.35
    means = [result.mean() for result in results]
    needed = 3.92 * np.mean([each.value**2 for each in means]) ** 0.5
    assert np.mean([each.high - each.low for each in means]) < min(2 * needed, 3.92 / 300**0.5 / 2)


def test_a_skewed_index_that_is_not_positive_gives_no_runaway_tail():
    z = np.random.default_rng(0).normal(size=(2, 50_000))
    y = np.exp(1.3 * z[0] + 0.05 * z[1])
    ordinary = np.flatnonzero(z[0] < 2.2)[:300]  # no trusted run reaches the far tail
    table = {"y": np.full(len(y), np.nan), "x": np.exp(1.3 * z[0]) - 0.2}
    table["y"][ordinary] = y[ordinary]
    assert mfdist.fit(table, high="y").mean().value == pytest.approx(y.mean(), rel=0.1)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_sign_that_the_trusted_runs_share_by_luck_is_no_bound(sign):
    x = 1.2 + np.random.default_rng(0).normal(size=4000)
    paired = (x > 0) & (np.cumsum(x > 0) <= 15)
    y = sign * (2 * x + 0.05 * np.sin(99 * x))
    result = mfdist.fit({"y": np.where(paired, y, np.nan), "x": x}, high="y")
    assert mfdist.wasserstein(result.distribution, y) < 0.1
