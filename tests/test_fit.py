import numpy as np
import pytest
from problems import CASES, DATA
from toys import METHODS, NORMAL, assert_same, far, high, near, plain_w1

import mfdist

COSTS = {"high": 1, "near": 0.05, "far": 0.005}


def table(seed, **counts):
    """Each model on the first so many of one sequence of inputs."""
    z = np.random.default_rng(seed).normal(size=(max(counts.values()), 3))
    outputs = {"high": high(z), "near": near(z), "far": far(z)}
    return {
        name: np.where(np.arange(len(z)) < n, outputs[name], np.nan) for name, n in counts.items()
    }


def error(columns, **options):
    return mfdist.wasserstein(mfdist.fit(columns, high="high", **options).distribution, NORMAL)


@pytest.mark.parametrize("method", METHODS[:-1])
def test_cheap_runs_beat_the_trusted_ones_alone(method):
    errors = [error(table(seed, high=30, near=500, far=3000), method=method) for seed in range(8)]
    assert np.mean(errors) < plain_w1(NORMAL, 30) / 1.8


def test_row_order_changes_nothing():
    columns = table(0, high=30, near=300, far=2000)
    order = np.random.default_rng(1).permutation(2000)
    mixed = {name: column[order] for name, column in columns.items()}
    result = mfdist.fit(columns, high="high")
    assert_same(mfdist.fit(mixed, high="high"), result)
    assert (result.models, result.evaluations["near"]) == (["near", "far"], 300)


def test_cells_missing_anywhere():
    errors = []
    for seed in range(8):
        columns, rng = table(seed, high=2000, near=2000, far=2000), np.random.default_rng(seed + 99)
        for name, share in {"high": 0.03, "near": 0.5, "far": 0.8}.items():
            columns[name][rng.random(2000) > share] = np.nan
        errors.append(error(columns))
    assert np.mean(errors) < plain_w1(NORMAL, 60) / 1.8
    assert "Left out" in str(mfdist.fit(columns, high="high"))


def test_trusted_runs_without_a_pair_still_count():
    columns = table(0, high=3000, near=3100)
    columns["near"][20:3000] = np.nan
    assert error(columns) < 3 * plain_w1(NORMAL, 3000)


def test_a_model_that_is_paired_only_with_another_cheap_one_is_used():
    columns = table(0, high=30, near=200, far=5000)
    columns["far"][:30] = np.nan
    assert mfdist.fit(columns, high="high").models == ["near", "far"]


@pytest.mark.parametrize(
    ("counts", "reason"),
    [({"high": 3, "near": 99}, "only 3"), ({"high": 50, "near": 50}, "no runs beyond")],
)
def test_it_says_why_a_model_is_of_no_use(counts, reason):
    columns = table(0, **counts)
    result = mfdist.fit(columns, high="high")
    assert reason in result.dropped["near"]
    assert result.mean().value == pytest.approx(np.nanmean(columns["high"]))


@pytest.mark.parametrize("pick", [lambda x: -x, np.abs, lambda x: -np.abs(x)])
def test_hand_picked_trusted_runs_get_a_warning(pick):
    columns = table(0, high=1000, near=1000)
    columns["high"][np.argsort(pick(columns["near"] - 1))[40:]] = np.nan
    with pytest.warns(mfdist.AccuracyWarning, match="random part"):
        mfdist.fit(columns, high="high")


def test_random_trusted_runs_rarely_get_one():
    results = [
        mfdist.fit(table(seed, high=20, near=200), high="high", method="ecdf")
        for seed in range(100)
    ]
    assert sum(bool(result.warnings) for result in results) <= 6


def test_an_empty_trusted_column_is_refused():
    with pytest.raises(mfdist.Error, match="At least 2"):
        mfdist.fit({"high": [1.5, None, None], "near": [0.1, 0.5, 0.2]}, high="high")


@pytest.mark.parametrize("name", ["mech_mnist", "bandgap_hse", "benzene"])
def test_blanked_public_tables(name):
    if not CASES[name].available:
        pytest.skip("../shared/data is absent")
    rows = np.genfromtxt(DATA / f"{name}.csv", delimiter=",", names=True)
    true, errors, covered = mfdist.Distribution(rows["y"]), [], []
    for seed in range(15):
        kept = np.random.default_rng(seed).permutation(len(rows)) < 60
        columns = {name: rows[name] for name in rows.dtype.names}
        result = mfdist.fit(columns | {"y": np.where(kept, rows["y"], np.nan)}, high="y")
        errors.append(
            [mfdist.wasserstein(each, true) for each in (result.distribution, rows["y"][kept])]
        )
        pairs = [
            (result.mean(), true.mean()),
            *((result.quantile(q), true.ppf(q)) for q in (0.3, 0.9)),
        ]
        covered += [each.low <= truth <= each.high for each, truth in pairs]
    own, plain = np.mean(errors, axis=0)
    assert own < plain / 1.5
    assert np.mean(covered) >= 0.8


def test_a_plan_fits_the_budget_and_predicts_the_error():
    predicted, real = [], []
    for seed in range(20):
        plan = mfdist.plan(
            table(seed, high=30, near=30, far=30), high="high", costs=COSTS, budget=200
        )
        assert (
            198 < plan.cost == pytest.approx(sum(COSTS[name] * n for name, n in plan.runs.items()))
        )
        assert plan.cost <= 200
        predicted.append([plan.error, plan.plain_error])
        real.append(error(table(seed, **{name: 30 + more for name, more in plan.runs.items()})))
    assert np.mean(predicted, axis=0) == pytest.approx(
        [np.mean(real), plain_w1(NORMAL, 230)], rel=0.45
    )


def test_the_budget_for_an_accuracy_gives_that_accuracy():
    def plan(budget):
        return mfdist.plan(
            table(0, high=30, near=100, far=60), high="high", costs=COSTS, budget=budget
        )

    assert plan(plan(50).budget_for(0.005)).error == pytest.approx(0.005, rel=0.01)
    assert plan(50).budget_for(10) == 0
    assert plan(0.01).cost <= 0.01


def test_a_problem_from_a_table_needs_every_cell():
    columns = table(0, high=400, near=400, far=400)
    problem = mfdist.Problem.from_table(columns, high="high", costs=COSTS)
    result = mfdist.estimate(problem, 200, rng=0)
    assert mfdist.wasserstein(result.distribution, columns["high"]) < 0.1
    with pytest.raises(mfdist.Error, match="'high' has 1 empty"):
        mfdist.Problem.from_table(
            table(0, high=9, near=10), high="high", costs={"high": 1, "near": 1}
        )


def test_a_cheap_column_that_is_empty_in_one_region_is_left_out():
    columns = table(0, high=200, near=2000)
    columns["near"][columns["near"] > 3.6] = np.nan
    with pytest.warns(mfdist.AccuracyWarning, match="failed in one region"):
        result = mfdist.fit(columns, high="high")
    assert result.dropped == {"near": "it would bias the estimate, as the warning says"}
    assert result.distribution.values[-1] == np.nanmax(columns["high"])


def test_pass_or_fail_stays_so_with_few_runs():
    for seed in range(30):
        columns = table(seed, high=15, near=1000)
        columns["high"] = np.heaviside(columns["high"] - 1.2, 0)
        assert set(mfdist.fit(columns, high="high").distribution.values) <= {0, 1}


def test_a_plan_pairs_up_the_trusted_runs_that_exist():
    columns = table(0, high=200, near=2000)
    columns["near"][25:200] = np.nan
    plans = [
        mfdist.plan(columns, high="high", costs={"high": 1, "near": 0.05}, budget=b)
        for b in (1, 10)
    ]
    assert plans[1].runs["near"] >= 175
    assert plans[1].error < 0.85 * plans[0].error


def test_the_band_allows_for_exceptions_that_an_atom_hides():
    rng = np.random.default_rng(0)
    cheap = np.maximum(rng.normal(size=4000), 0)
    exception = (cheap == 0) & (rng.random(4000) < 0.1)
    y = np.where(exception, 0.5, 1.2 * cheap)
    seen = np.where(np.cumsum(~exception) <= 30, np.where(exception, np.nan, y), np.nan)
    low, high = mfdist.fit({"y": seen, "cheap": cheap}, high="y").band(0.0)
    assert 0.3 < low < np.mean(y == 0) < high


@pytest.mark.parametrize("formula", [np.subtract, np.divide, lambda y, x: abs(y - x) / x])
def test_a_formula_that_takes_empty_cells_for_zero_is_no_model(formula):
    columns = {name: 20 + column for name, column in table(0, high=30, near=600).items()}
    derived = formula(np.nan_to_num(columns["high"]), columns["near"])
    result = mfdist.fit(columns | {"derived": derived}, high="high")
    assert result.models == ["near"]
    assert result.mean().value == pytest.approx(20, abs=0.2)
    assert "looks like a formula" in result.warnings[0]


def test_costs_must_be_named():
    with pytest.raises(mfdist.Error, match="by name"):
        mfdist.plan(table(0, high=30, near=30), high="high", costs=[1, 0.1], budget=50)
