import csv

import numpy as np
import pytest
from toys import assert_same, far, gaussian, high, near

import mfdist

FUNCTIONS = {"high": high, "near": near, "far": far}
BY_HAND = gaussian(None, [None, None])


@pytest.mark.parametrize("method", ["chain", "aetc-d"])
def test_telling_twice_in_part_and_out_of_order_gives_estimates_answer(method):
    rng, study = np.random.default_rng(0), mfdist.Study(BY_HAND, 60, method=method, rng=1)
    while batches := study.ask():
        for batch in batches[::-1]:
            some = rng.integers(len(batch.runs), size=3 * len(batch.runs))
            for _ in range(2):
                study.tell(
                    batch.model, batch.runs[some], FUNCTIONS[batch.model](batch.inputs[some])
                )
    assert_same(study.result(), mfdist.estimate(gaussian(), 60, method=method, rng=1))


@pytest.mark.parametrize(
    ("model", "runs", "outputs", "message"),
    [
        ("high", [0], [2.0], "conflicts with the earlier 1.0"),
        ("high", [1, 1], [1.0, 2.0], "conflicts"),
        ("high", [10**6], [1.0], "never asked for"),
        ("high", [1], [np.inf], "infinite"),
        ("high", [1, 2], [1.0], "Give one each"),
        ("hihg", [1], [1.0], "Did you mean 'high'"),
    ],
)
def test_a_wrong_tell_is_an_error_that_changes_nothing(model, runs, outputs, message):
    study = mfdist.Study(BY_HAND, 60, rng=1)
    wanted = study.ask()[0].runs
    study.tell("high", 0, 1.0)
    with pytest.raises(mfdist.Error, match=message):
        study.tell(model, runs, outputs)
    assert study.ask()[0].runs.tolist() == wanted[1:].tolist()


def test_a_told_failure_stops_the_study_but_keeps_the_rest():
    study = mfdist.Study(BY_HAND, 5, method="ecdf", rng=1)
    study.ask()
    with pytest.raises(mfdist.ModelError, match="input 1 "):
        study.tell("high", range(5), [1, np.nan, 3, 4, 5])
    with pytest.raises(mfdist.Error, match="not done"):
        study.result()
    assert study.ask()[0].runs.tolist() == [1]
    study.tell("high", 1, 2)
    assert study.result().mean().value == 3
    assert study.result().spent <= 5


def test_measured_costs_need_the_seconds():
    study = mfdist.Study(gaussian(None, [None], (None, None)), "1h", rng=0)
    with pytest.raises(mfdist.Error, match="seconds"):
        study.tell("high", study.ask()[0].runs, [0.0])
    while batches := study.ask():
        for batch in batches:
            seconds = 60 if batch.model == "high" else 1
            study.tell(batch.model, batch.runs, FUNCTIONS[batch.model](batch.inputs), seconds)
    assert 3540 <= study.result().spent <= 3600


def test_runs_export_with_their_inputs(tmp_path):
    result = mfdist.estimate(gaussian(), 30, rng=0, store=tmp_path)
    with mfdist.Study(gaussian(), 30, store=tmp_path) as study:
        study.export(tmp_path / "runs.csv")
    rows = list(csv.DictReader((tmp_path / "runs.csv").read_text().splitlines()))
    assert {name: sum(bool(row[name]) for row in rows) for name in FUNCTIONS} == result.evaluations
    assert float(rows[2]["high"]) == high(np.array([float(rows[2][name]) for name in "abc"]))
