"""Several outputs from one set of runs."""

import csv
import json

import numpy as np
import pytest
from scipy import stats
from toys import INPUTS, NORMAL, Counted
from typer.testing import CliRunner

import mfdist
from mfdist._cli import app

CHAIN = mfdist.Chain(learn=False)
UNITS = {"stress": "MPa", "sag": "mm"}
RHO = 0.6


def fine(z):
    """Stress is 100 + 1e4 times a standard normal, and sag a standard normal, correlated by RHO."""
    a, b, c = np.transpose(z)
    return {"stress": 100 + 1e4 * (0.995 * a + 0.0999 * c), "sag": (RHO * a + 0.7955 * b) / 0.9964}


def coarse(z):
    a, b, _ = np.transpose(z)
    return {"stress": 2 * a, "sag": 0.6 * a + 0.75 * b}


def beam(high=fine, low=coarse, outputs=UNITS, vectorized=True):
    models = [
        mfdist.Model(function, cost, name=name, vectorized=vectorized, version="1")
        for function, cost, name in [(high, 1, "fine"), (low, 0.01, "coarse")]
    ]
    return mfdist.Problem(INPUTS, models[0], models[1:], outputs=outputs)


@pytest.fixture(scope="module")
def result():
    return mfdist.estimate(beam(), 100, method=CHAIN, rng=0)


def test_each_output_has_its_own_result(result):
    assert result.outputs == ["stress", "sag"]
    assert mfdist.wasserstein(result["sag"].distribution, NORMAL) < 0.06
    assert result["stress"].distribution.std() == pytest.approx(1e4, rel=0.1)
    with pytest.raises(mfdist.Error, match="'stress', 'sag'"):
        result.mean()
    with pytest.raises(mfdist.Error, match="'sag'"):
        result["sagg"]


@pytest.mark.parametrize(
    ("high", "vectorized"),
    [
        (fine, False),
        (lambda z: list(fine(z).values()), False),
        (lambda z: np.transpose([*fine(z).values()]), True),
    ],
)
def test_mappings_and_values_in_order_are_the_same(result, high, vectorized):
    problem = mfdist.Problem(
        INPUTS, mfdist.Model(high, 1, name="fine", vectorized=vectorized), beam().low, outputs=UNITS
    )
    other = mfdist.estimate(problem, 100, method=CHAIN, rng=0)
    assert other["sag"].mean().value == pytest.approx(result["sag"].mean().value, abs=1e-9)


@pytest.mark.parametrize("sag", [{}, {"sag": np.nan}])
def test_a_missing_or_bad_output_is_named(sag):
    with pytest.raises(mfdist.ModelError, match="sag"):
        mfdist.estimate(beam(lambda z: {"stress": z[0], **sag}, vectorized=False), 20, rng=0)


def test_an_output_draws_on_cheap_outputs_of_other_names():
    problem = beam(low=lambda z: {"u": z[:, 0], "v": z[:, 1]})
    sag = mfdist.estimate(problem, 100, method=CHAIN, sampling="random", rng=0)["sag"]
    assert sag.equivalent_runs > 1000


def test_sharing_a_budget_costs_each_output_little():
    def error(problem, seed):
        result = mfdist.estimate(problem, 100, method=CHAIN, sampling="random", rng=seed)
        return mfdist.wasserstein(result["sag"].distribution, NORMAL)

    alone = beam(lambda z: fine(z)["sag"], lambda z: coarse(z)["sag"], ["sag"])
    shared, own = (np.mean([error(each, k) for k in range(16)]) for each in (beam(), alone))
    assert shared < 1.5 * own


def test_joint_events_keep_the_dependence():
    truth = stats.multivariate_normal(cov=[[1, RHO], [RHO, 1]]).cdf([-0.5, -0.5])
    assert truth > 1.8 * stats.norm.sf(0.5) ** 2
    results = [mfdist.estimate(beam(), 100, method=CHAIN, rng=seed) for seed in range(10)]
    both = [each.probability("stress > 5100 and sag > 0.5") for each in results]
    assert np.mean([each.value for each in both]) == pytest.approx(truth, abs=0.01)
    assert sum(each.low <= truth <= each.high for each in both) >= 8
    neither = results[0].probability("stress <= 5100 or sag <= 0.5")
    assert neither.value == pytest.approx(1 - both[0].value, abs=0.01)


def test_an_added_output_costs_the_old_ones_no_run(tmp_path):
    def stress_alone(z):
        return {"stress": fine(z)["stress"]}

    high = Counted(stress_alone)
    options = {"method": CHAIN, "rng": 0, "store": tmp_path}
    first = mfdist.estimate(beam(high, outputs=["stress"]), 50, **options)
    high.function = fine
    more = mfdist.estimate(beam(high), 100, keep_runs=["fine"], **options)
    assert max(high.runs.values()) == 1
    assert more["stress"]._trusted > first._trusted
    assert more["sag"].mean().low < 0 < more["sag"].mean().high


def test_ask_and_tell_take_outputs_by_name(result):
    with mfdist.Study(beam(None, None), 100, method=CHAIN, rng=0) as study:
        while batches := study.ask():
            for batch in batches:
                function = fine if batch.model == "fine" else coarse
                study.tell(batch.model, batch.runs, function(batch.inputs))
        assert study.result()["sag"].mean() == result["sag"].mean()


def test_names_and_units_are_shown_and_saved(result, tmp_path):
    assert "stress (MPa)" in str(result)
    frame = result.to_frame().set_index(["output", "statistic"])
    assert frame.loc[("sag", "mean")].tolist() == [*vars(result["sag"].mean()).values(), "mm"]
    result.save(tmp_path / "result.npz")
    loaded, event = mfdist.load(tmp_path / "result.npz"), "stress > 0 or sag > 1"
    assert (str(loaded), loaded.probability(event)) == (str(result), result.probability(event))
    loaded.report(tmp_path / "page.html", events=[event])
    assert "sag (mm)" in (tmp_path / "page.html").read_text("utf-8")


def test_an_exported_study_can_be_fitted(tmp_path):
    mfdist.estimate(beam(), 60, method=CHAIN, sampling="random", rng=0, store=tmp_path / "store")
    with mfdist.Study(beam(), 60, method=CHAIN, store=tmp_path / "store") as study:
        study.export(tmp_path / "runs.csv")
        study.export(tmp_path / "trusted.csv", rows="trusted")
        runs = study.result().evaluations["fine"]
    with (tmp_path / "trusted.csv").open(encoding="utf-8-sig") as file:
        assert len(list(csv.DictReader(file))) == runs
    options = ["--high", "fine", "--low", "coarse", "--output", "stress", "--output", "sag"]
    out = ["--json", "--out", str(tmp_path / "fit")]
    shown = CliRunner().invoke(app, ["fit", str(tmp_path / "runs.csv"), *options, *out])
    assert abs(json.loads(shown.stdout)["outputs"]["sag"]["mean"]["value"]) < 0.1
