"""What a command is given, and which of its runs count."""

import os
import pickle
import random
import shutil
import sys

import numpy as np
import pytest
from scipy import stats

import mfdist
from mfdist import Command, Error, Model, Problem
from mfdist._basics.digest import digest
from mfdist._simulators.base import RULE_OF, Attempt, RunFailed
from mfdist._simulators.formats import as_text

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the programs are shell scripts")

TWO = {"stress": {"regex": r"stress (\S+)"}, "sag": {"file": "u.dat", "column": "sag"}}
BEAM = "echo stress {{ 2 * x }}; printf 't sag\\n1 {{ x }}\\n' > u.dat"
CUBE = """\
*NODE,NSET=NALL
1,0,0,0\n2,1,0,0\n3,1,1,0\n4,0,1,0\n5,0,0,1\n6,1,0,1\n7,1,1,1\n8,0,1,1
*ELEMENT,TYPE=C3D8,ELSET=EALL
1,1,2,3,4,5,6,7,8
*NSET,NSET=BASE\n1,2,3,4
*MATERIAL,NAME=M
*ELASTIC\n1.,0.
*DENSITY\n{{ x }}
*SOLID SECTION,ELSET=EALL,MATERIAL=M
*BOUNDARY\nBASE,1,3
*STEP\n*STATIC
*DLOAD\nEALL,GRAV,2.,0.,0.,-1.
*NODE PRINT,NSET=NALL\nU
*END STEP
"""
RC = "rc\nV1 in 0 PULSE(0 1 0 1n 1n 3m 1)\nR1 in out {{ x }}\nC1 out 0 1u\n"


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


@pytest.fixture
def run(tmp_path):
    def run(command, index=0, outputs=(), **inputs):
        return command.run(
            Attempt("m", index, inputs or {"x": 0.5}, tmp_path / "runs", "", outputs)
        )

    return run


def problem(command, outputs=None, low=(), **inputs):
    return Problem(inputs or {"x": stats.norm()}, Model(command, 1, name="m"), low, outputs=outputs)


def written(command, **inputs):
    return command.filled_in(Attempt("m", 0, inputs, None, ""))[""][1]


def test_a_number_takes_at_most_twenty_characters():
    rng = random.Random(0)
    for _ in range(2000):
        x = rng.uniform(-1, 1) * 10.0 ** rng.randint(-300, 300 if rng.random() < 0.5 else -290)
        x = rng.choice([x, rng.uniform(-1, 1) * 10.0 ** rng.randint(-6, 18)])
        assert len(as_text(x)) <= 20
        assert float(as_text(x)) == pytest.approx(x, rel=1e-12, abs=0)
        assert len(repr(x)) > 20 or as_text(x) == repr(x)


@needs("ccx")
def test_calculix_reads_the_whole_number(run, tmp_path):
    (tmp_path / "cube.inp").write_text(CUBE)
    rule = {"file": "cube.dat", "after": "displacements", "column": 4, "take": "min"}
    command = Command("ccx cube", templates="cube.inp", output=rule, directory=tmp_path)
    assert run(command, x=2.7123456789012345e-09) == pytest.approx(-2.712346e-09, rel=1e-5, abs=0)


@needs("ngspice")
@pytest.mark.parametrize(
    ("analysis", "options", "value"),
    [
        (".tran 10u 4m\n.print tran v(in) v(out)", {"output": {"column": "v(out)"}}, 0.3496),
        (".tran 10u 4m\n.print tran v(out)", {"output": {"column": "v(out)", "take": "max"}}, 0.95),
        (
            ".control\ntran 10u 4m\nmeas tran top max v(out)\n.endc",
            {"output": {"regex": r"top\s*=\s*(\S+)"}, "exit_codes": [0, 1], "fail_on": "aborted"},
            0.95,
        ),
    ],
)
def test_ngspice(run, tmp_path, analysis, options, value):
    (tmp_path / "rc.cir").write_text(f"{RC}{analysis}\n.end\n")
    command = Command("ngspice -b rc.cir", templates="rc.cir", directory=tmp_path, **options)
    assert run(command, x=1000.0) == pytest.approx(value, abs=1e-3)


@pytest.mark.parametrize(
    "expression",
    [
        "'%8.1f%8.1f' | format(1.0, x)",
        "'%8.1f%8.1f' % (x, 1.0)",
        "'E=%-8.1f' | format(x)",
        "'%(e)8.1f' | format(e=x)",
        "'{:8.1f}{:8.1f}'.format(1.0, x)",
        "x | format('_>8.1f')",
        "'%8d' | format(x)",
        "'%8s' | format(x)",
    ],
)
def test_every_field_must_fit(run, expression):
    command = Command(["echo", f"{{{{ {expression} }}}}"])
    assert "21" in written(command, x=21.0)
    with pytest.raises(RunFailed, match="does not fit the format"):
        run(command, x=2.1e8)


@pytest.mark.parametrize(
    ("line", "options"),
    [
        ("echo {{ x }}", {"number_format": "%.6f"}),
        ("echo {{ x | format('8.4f') }} {{ x }}", {}),
        ("echo {{ '%8.1f%8.1e' | format(1e3 * x, 2.0) }}", {}),
        ("echo {{ x | round(6) }}", {}),
        ("driver", {"number_format": ".6f", "dakota": True}),
    ],
)
def test_a_format_that_rounds_the_spread_away_is_refused(line, options):
    with pytest.raises(Error, match="rounds away the spread of input 'x'"):
        problem(Command(line, **options), x=stats.norm(4.7e-9, 2e-10))


def test_rounding_that_keeps_the_spread_is_allowed():
    x = stats.norm(7, 0.1)
    fine = "echo {{ x | format('.3f') }} {{ '%.3f' | format(5 + x / 1e6) }} {{ x | round(2) }}"
    assert problem(Command(fine), x=x)._unreached() == []
    assert "coarse" in problem(Command("echo {{ x }}", number_format=".1f"), x=x)._unreached()[0]


def test_whole_numbers_and_text_are_written_as_such(run):
    line = [sys.executable, "-c", "print(int('{{ n }}'))"]
    assert (
        written(Command("go {{ n }} {{ w }}", number_format="e"), n=78432, w="oak")
        == "go 78432 oak"
    )
    scipys = problem(Command(line), n=stats.randint(1, 100000)).high.function
    with pytest.raises(RunFailed, match=r"\{\{ n \| int \}\}"):
        run(scipys, n=78432.0)


def test_inputs_that_reach_nothing_get_a_warning():
    inputs = {"x": stats.norm(), "y": stats.norm(), "g": 9.81}
    (warning,) = problem(Command("echo {{ g }}"), **inputs)._unreached()
    assert warning.startswith("No input reaches model 'm'")
    with pytest.raises(Error, match="identical"), pytest.warns(match="No input reaches"):
        mfdist.estimate(problem(Command("echo {{ g }}"), **inputs), 20)
    (warning,) = problem(Command("echo {{ 2 * x }}"), **inputs)._unreached()
    assert warning.startswith("Input 'y' reaches no model")
    assert problem(Command("echo {{ x }}"), low=Model(np.sum, 0.1), **inputs)._unreached() == []


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (r"C:\tools\solver.exe -i decks\a.inp", [r"C:\tools\solver.exe", "-i", r"decks\a.inp"]),
        (r'"C:\Program Files (x86)\s.exe" ..\b', [r"C:\Program Files (x86)\s.exe", r"..\b"]),
        (
            r'go \\host\share\a "D:\my runs\" E:\ x',
            ["go", r"\\host\share\a", "D:\\my runs\\", "E:\\", "x"],
        ),
        (r"go --out=D:\runs\{{ x }}", ["go", r"--out=D:\runs\{{ x }}"]),
        (r"my\ solver a\\b \"c\" '\d'", ["my solver", r"a\b", '"c"', r"\d"]),
    ],
)
def test_windows_paths_keep_their_backslashes(line, words):
    assert repr(Command(line)) == f"Command({words!r})"


@pytest.mark.parametrize(
    ("line", "options", "message"),
    [
        ("echo run aborted >&2", {"fail_on": ["nan", "abort"]}, "'run aborted' in standard error"),
        ("echo ERROR > m.msg", {"fail_on": "^ERR", "log": "m.msg"}, "'ERROR' in m.msg"),
        ("true", {"fail_on": "ERR", "log": "m.msg"}, "'m.msg' was not written"),
        ("true", {"require": "Job finished"}, "matches `require`"),
        ("exit 2", {"exit_codes": [0, 1]}, r"exit_codes = \[0, 1, 2\]"),
    ],
)
def test_a_run_that_gives_a_number_may_still_fail(run, line, options, message):
    with pytest.raises(RunFailed, match=message):
        run(Command(f"echo 3.5; {line}", shell=True, **options))


def test_a_good_run_passes_every_check(run):
    options = {"exit_codes": [1], "fail_on": "ERR", "require": "done$", "output": {"valid": [0, 4]}}
    assert run(Command("echo 3.5; echo done >&2; exit 1", shell=True, **options)) == 3.5


def test_options_at_their_defaults_leave_the_fingerprint_as_released():
    rule = {"regex": r"y = (\S+)"}
    command = Command("go", output=rule | {"take": "last"}, exit_codes=[0], fail_on=[])
    assert problem(command).high.function.fingerprint() == {
        "command": digest([["go"], False, False]),
        "settings": digest({}),
        "number format": digest(None),
        "output rule": digest(rule),
    }
    assert Command("go", output=rule, require="done").fingerprint() != command.fingerprint()


def test_each_named_output_has_its_rule_and_its_part(run):
    command = pickle.loads(pickle.dumps(Command(BEAM, shell=True, outputs=TWO)))
    assert run(command, outputs=list(TWO)) == {"stress": 1.0, "sag": 0.5}
    before = Command(BEAM, shell=True, output=TWO["stress"]).fingerprint()
    before[RULE_OF + "stress"] = before.pop("output rule")
    assert command.fingerprint() == before | {RULE_OF + "sag": digest(TWO["sag"])}
    with pytest.raises(RunFailed, match=r"output 'sag'.*'u\.dat' was not written"):
        run(Command("echo stress 1", outputs=TWO))


@pytest.mark.parametrize(
    ("options", "outputs", "message"),
    [
        ({"outputs": TWO}, None, "the study names none"),
        ({"outputs": TWO}, ["stress", "sags"], "does not give output 'sags'"),
        ({}, ["stress", "sag"], "reads one number"),
        ({"output": TWO}, ["stress", "sag"], "under `outputs`"),
        ({"outputs": {"a": {"take": "peak"}}}, ["a"], "output 'a'.*'max'"),
    ],
)
def test_rules_must_suit_the_outputs(options, outputs, message):
    with pytest.raises(Error, match=message):
        problem(Command("echo {{ x }}", **options), outputs)


def test_a_new_output_is_read_from_the_folders_of_good_runs(run, tmp_path):
    first = {"stress": TWO["stress"] | {"valid": [0, 5]}}
    command = Command(BEAM, shell=True, outputs=first, keep_folders=True)
    run(command, 0, x=0.5)
    run(Command(BEAM + " ", shell=True, outputs=first, keep_folders=True), 1, x=1.5)
    with pytest.raises(RunFailed, match="outside `valid`"):
        run(command, 2, x=9.0)
    later = Command(BEAM, shell=True, outputs=TWO | {"heat": {"file": "absent"}})
    assert later.read_again("m", tmp_path / "runs") == {0: {"stress": 1.0, "sag": 0.5}}
    assert later.read_again("another", tmp_path / "runs") == {}


def test_a_deck_may_call_a_frames_columns_by_name_or_by_number():
    pandas = pytest.importorskip("pandas")

    def draw(n, rng):
        return pandas.DataFrame({"load": rng.random(n)})

    named, numbered = (
        mfdist.estimate(Problem(draw, Model(Command(line), 1)), 4, method="ecdf", rng=0).mean()
        for line in ("echo {{ load }}", "echo {{ x0 }}")
    )
    assert named == numbered


def test_letters_that_change_between_runs_stop_the_study_also_when_it_resumes(tmp_path):
    text = "delay = {{ '960p' if x > 0 else '1.04n' }} {{ x }}"
    command = Command(["echo", text], output={"regex": r"delay = ([\d.]+)"})
    for _ in range(2):
        with pytest.raises(mfdist.ModelError, match="'n' and 'p'"):
            mfdist.estimate(
                Problem({"x": stats.norm()}, Model(command, 1)), 30, rng=0, store=tmp_path
            )
