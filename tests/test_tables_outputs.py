"""Several outputs, input columns, valid ranges, and joins that the inputs bear out."""

import numpy as np
import pytest
from numpy.testing import assert_equal

from mfdist._basics.errors import Error
from mfdist._tables import read_table, write_csv

NAN = np.nan
OUTPUTS = {
    "fine": {"stress": [1.5, NAN, 2.5], "max_stress": [3.5, NAN, 4.5]},
    "coarse_2": {"stress": [1.25, 4, 2.75]},
}
LOAD = np.random.default_rng(0).normal(size=60).round(6)


def dakota(folder, **studies):
    for name, columns in studies.items():
        rows = [(k, "NO_ID", *row) for k, row in enumerate(zip(*columns.values(), strict=True), 1)]
        write_csv(folder / f"{name}.dat", ["eval_id", "interface", *columns], rows)
    return [folder / f"{name}.dat" for name in studies]


@pytest.mark.parametrize(
    "form", ["{m}:{o}", "{m}.{o}", "{m}_{o}", "{o} {m}", "{o}_{m}", "{m}: {o} [MPa]"]
)
def test_a_wide_table_has_a_column_for_each_model_and_output(form):
    source = {form.format(m=m, o=o): y for m, each in OUTPUTS.items() for o, y in each.items()}
    source |= {"load": [0.1, 0.2, 0.3], "steel": ["b", "a", "b"]}
    table = read_table(
        source, high="fine", outputs=["stress", "max_stress"], inputs=["load", "steel"]
    )
    assert_equal(table.outputs, OUTPUTS)
    assert_equal(table.inputs, {"load": [0.1, 0.2, 0.3], "steel": [1, 0, 1]})
    assert_equal(table.columns, {model: each["stress"] for model, each in OUTPUTS.items()})
    assert_equal(table.rows, [1, 2, 3])


def test_files_named_for_models_have_a_column_for_each_output(tmp_path):
    files = dakota(tmp_path, fine=OUTPUTS["fine"], coarse_2=OUTPUTS["coarse_2"] | {"x": [7, 5, 6]})
    table = read_table(files, high="fine", outputs=["stress", "max_stress"], inputs=["x"])
    assert_equal(table.outputs, OUTPUTS)
    assert_equal(table.inputs, {"x": [7, 5, 6]})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "outputs 'a', 'b' of 'fine'.*--output"),
        ({"outputs": ["a", "c"]}, "no column 'fine:c'"),
        ({"outputs": ["a", "a"]}, "named twice"),
        ({"outputs": ["a"], "inputs": ["y"]}, "no column 'y'"),
        ({"outputs": ["a"], "valid": {"b": (0, 1)}}, "`valid` names 'b'"),
        ({"outputs": ["a"], "valid": (1, 0)}, "lowest and the highest"),
    ],
)
def test_a_mistake_is_named(options, message):
    with pytest.raises(Error, match=message):
        read_table({"fine:a": [1.5], "fine:b": [2.5]}, high="fine", **options)


def test_aimed_rows_are_left_out_of_every_file():
    fine = {"run": [1, 2], "fine": [1.5, 9.5], "aimed": [0, 1]}
    table = read_table([fine, {"run": [1, 2, 3], "coarse": [1.25, 9.25, 2.25]}], high="fine")
    assert_equal(table.columns, {"fine": [1.5, NAN], "coarse": [1.25, 2.25]})
    assert_equal(table.rows, [1, 3])
    assert "1 row with 1 in the column 'aimed'" in table.notes[-1]


def test_cells_outside_the_valid_range_are_failed_runs():
    source = {"run": [4, 7, 9], "fine": [30.5, -1e10, 29.5], "coarse": [-999, 31.5, 29.25]}
    table = read_table(source | {"log": [-3.5, -3.25, -3.75]}, high="fine", valid=(0, None))
    assert_equal(table.columns["fine"], [30.5, NAN, 29.5])
    assert_equal(table.columns["coarse"], [NAN, 31.5, 29.25])
    assert_equal(table.columns["log"], [-3.5, -3.25, -3.75])
    assert any("'fine'" in note and "id 7" in note for note in table.notes)


@pytest.mark.parametrize(
    ("fine", "coarse"),
    [
        (LOAD[::-1][:20], LOAD),
        (LOAD[:20], LOAD[20:]),
        (np.r_[LOAD[:18], LOAD[40:42]], LOAD),
        (np.linspace(0, 1, 11), np.linspace(0, 1, 48)),
    ],
    ids=["another order", "another sample", "only the last ones", "two sweeps"],
)
def test_ids_that_stand_for_different_inputs_are_refused(tmp_path, fine, coarse):
    files = dakota(tmp_path, fine={"load": fine, "y": fine}, coarse={"load": coarse, "y": coarse})
    with pytest.raises(Error, match=r"different inputs: 'load'.*fine\.dat.*coarse\.dat.*--input"):
        read_table(files, high="fine", value_column="y")


def test_named_inputs_pair_the_runs(tmp_path):
    few, many = np.r_[LOAD[::-3], LOAD[-1]], np.r_[LOAD, LOAD[-1]]
    files = dakota(tmp_path, fine={"load": few, "y": 2 * few}, coarse={"load": many, "y": many})
    table = read_table(files, high="fine", value_column="y", inputs=["load"])
    paired = ~np.isnan(table.columns["fine"])
    assert (paired.sum(), len(paired)) == (21, 61)
    assert_equal(table.columns["fine"][paired], 2 * table.columns["coarse"][paired])
    assert_equal(table.inputs["load"], table.columns["coarse"])


def test_times_settings_rounding_and_other_outputs_do_not_hinder_a_join(tmp_path):
    rng = np.random.default_rng(1)

    def study(load, cells):
        other = {"lift": load**2 + rng.normal(0, 0.1, len(load)), "seconds": rng.random(len(load))}
        return {"load": load, "y": load + cells, "cells": [cells] * len(load)} | other

    files = dakota(tmp_path, fine=study(LOAD[:20], 64), coarse=study(LOAD.round(4), 8))
    assert_equal(read_table(files, high="fine", value_column="y").ids, np.arange(1, 61))


@pytest.mark.parametrize("ids", ["min typ max fast", "typ fast min max", "slow max min typ"])
def test_a_corner_named_min_is_a_run(ids):
    source = {"case": ids.split(), "fine": [1.5, 2.5, 1.25, 2.75]}
    assert_equal(read_table(source, high="fine").columns["fine"], source["fine"])


@pytest.mark.parametrize(("label", "value"), [("min", 1.25), ("Max", 2.5), ("mean", 1.8)])
def test_a_summary_below_named_runs_is_refused(label, value):
    with pytest.raises(Error, match="summary"):
        read_table({"case": ["a", "b", "c", label], "fine": [1.5, 2.5, 1.25, value]}, high="fine")
