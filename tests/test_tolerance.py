import numpy as np
import pytest
from toys import NORMAL, Counted, gaussian, high

import mfdist

CHAIN = mfdist.Chain(learn=False)


def until(tolerance, budget=1e4, problem=None, **options):
    options = {"method": CHAIN, "sampling": "random", "rng": 0} | options
    return mfdist.estimate(problem or gaussian(), budget, tolerance=tolerance, **options)


def test_it_stops_near_the_tolerance_with_honest_errors():
    results = [until(0.03, rng=seed) for seed in range(10)]
    assert all(each.converged and 0.016 < each.w1_error <= 0.03 for each in results)
    assert np.mean([mfdist.wasserstein(each.distribution, NORMAL) for each in results]) < 0.039
    assert sum(each.mean().low < 0 < each.mean().high for each in results) >= 8


def test_a_share_is_of_the_standard_deviation():
    wide = gaussian(lambda z: 1000 * high(z))
    assert until("3%", problem=wide).spent == until("3%").spent < 1000


def test_a_budget_that_runs_out_names_one_that_would_do():
    with pytest.warns(mfdist.AccuracyWarning, match="tolerance is not met"):
        short = until(0.015, 50)
    assert short.converged is False
    advised = float(short.warnings[0].split("about ")[1].split()[0])
    assert 0.3 < advised / until(0.015).spent < 3


def test_a_study_that_has_converged_makes_no_further_run(tmp_path):
    problem = gaussian(model := Counted(high))
    first = until(0.04, problem=problem, store=tmp_path)
    assert until(0.04, 2e4, problem, store=tmp_path).spent == first.spent
    assert until(0.02, problem=problem, store=tmp_path).spent > first.spent
    assert max(model.runs.values()) == 1


def test_a_few_runs_that_are_all_alike_do_not_stop_it():
    rare = gaussian(lambda z: 1.0 * (z[:, 0] > 2), [], [1])
    assert all(until(0.01, problem=rare, rng=k).distribution.std() for k in range(4))


def test_progress_shows_the_error_and_no_tolerance_means_no_verdict():
    seen = []
    until(0.02, progress=seen.append)
    assert seen[0].error is None
    assert seen[-1].error < 0.04
    assert until(None, 20).converged is None
