"""Which columns are models, and which runs belong together."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_equal

from mfdist._basics.errors import Error
from mfdist._tables import read_table, write_csv

RUNS = {"run": [3, 5, 8], "fine": [1.5, None, 2.5], "coarse": [1.25, 4.0, 2.75]}
EXPECTED = {"fine": [1.5, np.nan, 2.5], "coarse": [1.25, 4, 2.75]}
LONG = {
    "Solver": ["coarse", "Fine ", "coarse", "fine", "coarse"],
    "case": [8, 8, 3, 3, 5],
    "drag": [2.75, 2.5, 1.25, 1.5, 4.0],
}
Y = np.random.default_rng(0).normal(500, 100, 40)


@pytest.mark.parametrize(
    "source",
    [
        RUNS,
        RUNS | {"fine": np.ma.masked_equal([1.5, 0, 2.5], 0)},
        RUNS | {"fine": ["1.5", "NA", 2.5]},
        pd.DataFrame(RUNS).convert_dtypes(),
        pd.DataFrame(RUNS).set_index("run"),
        pl.DataFrame(RUNS),
        {name: [*cells, cells[0]] for name, cells in RUNS.items()},
        LONG,
        pl.DataFrame(LONG).reverse(),
        [{"Run": ["8.0", "3"], "fine": [2.5, 1.5]}, {"run": [5, 8, 3], "coarse": [4, 2.75, 1.25]}],
    ],
)
def test_every_source_gives_the_same_table(source):
    table = read_table(source, high="fine")
    assert list(table.columns) == ["fine", "coarse"]
    assert_equal(table.columns, EXPECTED)
    assert_equal(table.ids, [3, 5, 8])


def test_names_keep_the_spelling_that_was_asked_for():
    source = {" Rom ": Y, "coarse": Y, "FINE": Y}
    assert list(read_table(source, high="Fine").columns) == ["Fine", "Rom", "coarse"]
    table = read_table(source, high="fine", low=["COARSE"])
    assert list(table.columns) == ["fine", "COARSE"]
    assert table.ids is None
    assert "'Rom'" in table.notes[0]


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        *((name, np.arange(40) ** 4) for name in ["eval_id", "Sample", "index", "Unnamed: 0", ""]),
        ("k", np.random.default_rng(1).permutation(40)),
        ("k", np.random.default_rng(2).choice(2000, 40, replace=False)),
        ("rank", Y.argsort().argsort()),
        ("status", ["ok"] * 39 + [5]),
        ("done", Y > 500),
        ("day", np.arange(40).astype("datetime64[ns]")),
        ("spare", [None] * 40),
    ],
)
def test_other_columns_are_left_out_with_a_note(name, cells):
    table = read_table({name: cells, "y": Y, "x": Y + 1}, high="y")
    assert list(table.columns) == ["y", "x"]
    assert any(note.startswith(f"Column {repr(name) if name else 1}") for note in table.notes)


def test_a_whole_number_model_is_not_lost_silently():
    source = {"y": Y, "x": (3 * Y).round(), "alarm": (Y > 500) * 1, "k": np.arange(40)}
    table = read_table(source, high="y")
    assert list(table.columns) == ["y", "x", "alarm"]
    assert any("'k'" in note and "`low`" in note for note in table.notes)
    assert list(read_table(source, high="y", low=["k"]).columns) == ["y", "k"]


def test_a_row_index_that_starts_again_is_no_id():
    table = read_table({"": np.arange(40) % 20, "y": Y}, high="y")
    assert_equal(table.columns, {"y": Y})
    assert table.ids is None


@pytest.mark.parametrize("ids", [["a", "b"], [2**60, 2**60 + 1]])
def test_files_join_on_a_chosen_id_and_may_be_named_for_their_models(tmp_path, ids):
    write_csv(tmp_path / "fine.csv", ["design", "drag"], [[ids[1], 2.5]])
    write_csv(tmp_path / "coarse.csv", ["design", "drag"], zip(ids, [1.25, 2.75], strict=True))
    table = read_table(sorted(tmp_path.iterdir()), high="fine", id="design")
    assert_equal(table.columns, {"fine": [np.nan, 2.5], "coarse": [1.25, 2.75]})


def test_long_form_takes_its_columns_by_name():
    source = LONG | {"seconds": [0.1, 9.5, 0.2, 9.7, 0.1], "copy": LONG["Solver"]}
    with pytest.raises(Error, match="`model_column`"):
        read_table(source, high="fine")
    with pytest.raises(Error, match="'drag', 'seconds' with `value_column`"):
        read_table(source, high="fine", model_column="solver")
    table = read_table(source, high="fine", model_column="solver", value_column="drag")
    assert_equal(table.columns, EXPECTED)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (RUNS | {"run": [3, 5, 3]}, {}, "id 3 has different outputs.*row 1.*row 3"),
        (LONG | {"case": [8, 8, 3, 3, 3]}, {}, "id 3 has different outputs of 'coarse'"),
        ([RUNS, {"run": [8], "fine": [9.5]}], {}, "table 1, row 3.*table 2, row 1"),
        ([{"": [0, 1], "fine": Y[:2]}, {"": [0, 1], "x": Y[:2]}], {}, "no column of ids"),
        ([RUNS, {"case": [3], "x": [0.5]}], {}, "'run' in table 1 and 'case' in table 2"),
        (LONG | {"Solver": ["fine", None, "a", "b", "c"]}, {}, "row 2.*model is missing"),
        ({"fine": Y, "x": [*Y[:5], *["-"] * 35]}, {}, "row 6, column 'x'"),
        (RUNS | {"fine": [1.5]}, {}, "differ in length"),
        ({"fine": pd.Series(Y), "x": pd.Series(Y)[::-1]}, {}, "different indexes"),
        ({"fine": np.ones((3, 2))}, {}, "shape"),
        (RUNS, {"low": ["corse"]}, "Did you mean 'coarse'"),
        (RUNS, {"low": ["Fine"]}, "named twice"),
        (RUNS, {"id": "fine"}, "both the id and a model"),
        (RUNS, {"decimal": ";"}, "`decimal`"),
        (Y, {}, "cannot be a ndarray"),
        ([], {}, "empty"),
    ],
)
def test_a_mistake_is_named(source, options, message):
    with pytest.raises(Error, match=message):
        read_table(source, high="fine", **options)
