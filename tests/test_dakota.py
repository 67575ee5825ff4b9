"""Drivers get what Dakota 6.24 gives them, and are held to what it accepts."""

import os

import pytest
from scipy import stats

from mfdist import Command, Model, Problem
from mfdist._simulators.base import Attempt, RunFailed

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the drivers are shell scripts")

INPUTS = {
    "bolts": stats.poisson(25),
    "g": 9.81,
    "wood": ["oak", "ash"],
    "gap": stats.uniform(),
    "load": stats.norm(),
}
VALUES = {"bolts": 25.0, "g": 9.81, "wood": "ash", "gap": 0.5, "load": 2.0}


@pytest.fixture
def drive(tmp_path):
    def drive(script, names=None, words=(), **options):
        command = Command(["sh", "-c", script, "sh", *words], dakota=True, **options)
        command = Problem(INPUTS, Model(command, 1), outputs=names).high.function
        return command.run(Attempt("m", 0, VALUES, tmp_path, "", names or ()))

    return drive


def test_the_parameters_file_in_dakotas_order(drive, tmp_path):
    options = {"dakota_order": "dakota", "keep_folders": True, "number_format": "g"}
    drive("echo 1 2 > $2", ["stress", "sag"], settings={"mesh": "fine", "cells": 4}, **options)
    (path,) = tmp_path.glob("*/params.in")
    assert [line.strip() for line in path.read_text().splitlines()] == [
        *("7 variables", "2 load", "0.5 gap", "25 bolts", "ash wood", "9.81 g", "4 cells"),
        *("fine mesh", "2 functions", "1 ASV_1:stress", "1 ASV_2:sag", "3 derivative_variables"),
        *("1 DVV_1:load", "2 DVV_2:gap", "5 DVV_3:g", "0 analysis_components", "1 eval_id"),
    ]


def test_a_discrete_input_is_a_whole_number_in_the_files_order(drive):
    assert drive("""awk 'NR == 2 && $1 "" == "25" { print $1 }' $1 > $2""") == 25


@pytest.mark.parametrize(("order", "warned"), [(None, True), ("file", False), ("dakota", False)])
def test_another_order_than_dakotas_gets_a_warning(order, warned):
    model = Model(Command("driver", dakota=True, dakota_order=order), 1)
    warnings = Problem(INPUTS, model)._unreached()
    assert any("(load, gap, bolts, wood, g)" in each for each in warnings) == warned
    assert Problem({"load": stats.norm(), "gap": stats.uniform()}, model)._unreached() == []


def test_a_response_has_a_name(drive):
    script = "grep -q ASV_1:stress $1 && echo 7 stress > $2"
    assert drive(script, ["stress"]) == drive(script, responses="stress") == 7


@pytest.mark.parametrize(
    ("words", "script"),
    [
        (["-o={RESULTS}", "{PARAMETERS}"], "test -f $2 && echo $# > ${1#-o=}"),
        (["{RESULTS}"], "test -f $2 && test $1 = $3 && echo 2 > $1"),
    ],
)
def test_file_names_are_filled_in(drive, words, script):
    assert drive(script, words=words) == 2


@pytest.mark.parametrize(
    "results", ["1 2", "1 a\\n2 b", "2 sag\\n5 mass\\n1 stress", "1.0D0 stress\\n2 sag\\n[ 3 4 ]"]
)
def test_several_responses(drive, results):
    assert drive(f"printf '{results}' > $2", ["stress", "sag"]) == {"stress": 1, "sag": 2}


@pytest.mark.parametrize(
    ("results", "outputs", "message"),
    [
        ("3 errors found, solver aborted", None, "not a value"),
        ("3 errors", None, "not a value"),
        ("1.5 f\\nSegmentation fault", None, "Line 2"),
        ("", None, "no value"),
        ("1", ["stress", "sag"], r"1 of the 2 values.*stress, sag"),
        ("1 2 3", ["stress", "sag"], "3 of the 2 values"),
        ("1 sag 2 x", ["stress", "sag"], "in the place of 'stress' is 'sag'"),
        ("1 nan", ["stress", "sag"], "output 'sag'.*not a finite"),
    ],
)
def test_a_bad_results_file_fails(drive, results, outputs, message):
    with pytest.raises(RunFailed, match=message):
        drive(f"printf '{results}' > $2", outputs)


def test_a_further_response_changes_no_part_of_the_fingerprint():
    one, two = (
        Problem(INPUTS, Model(Command("go", dakota=True, responses=names), 1), outputs=names)
        for names in (["stress"], ["stress", "sag"])
    )
    assert one.high.function.fingerprint().items() < two.high.function.fingerprint().items()


def test_an_output_may_come_from_another_file(drive):
    rules = {"stress": {"valid": [0, 9]}, "sag": {"file": "log", "regex": r"u=(\S+)"}}
    script = "grep -q '1 functions' $1 && echo 1 > $2; echo u=2 > log"
    assert drive(script, ["stress", "sag"], outputs=rules) == {"stress": 1, "sag": 2}
