from pathlib import Path

import pytest

from mfdist._basics.errors import Error
from mfdist._simulators.base import RunFailed
from mfdist._simulators.output import Output

SHARED = Path(__file__).parents[2] / "shared" / "inputs"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared/inputs is absent")


def read(text, **rule):
    return Output(rule).read(text)


@pytest.mark.parametrize(
    ("text", "value"), [(" 2.5\r\n", 2.5), ("-0.25D+02\n", -25), ("0.31-101", 3.1e-102)]
)
def test_lone_number(text, value):
    assert read(text) == value


@pytest.mark.parametrize("text", ["", "nan", "-Infinity", "1e999", "****", "1 2", "1,5", "1.5e"])
def test_anything_but_one_finite_number_fails(text):
    with pytest.raises(RunFailed):
        read(text)


@pytest.mark.parametrize(
    ("regex", "text", "value"),
    [
        (r"y = (\S+)", "y = 1\ny = nan\ny = 2\n", 2),
        (r"^y = (\S+)$", "y = 1\r\ny = 2\r\nend", 2),
        (r"y = ([\d.]+)", "y = 0.25D+02", 25),
        (r"y = ([\d.]+)", "y = 0.31-101", 3.1e-102),
        (r"y = (\d+)", "y = 12.5", 12.5),
        (r"y = ([\d.]+)", "y = 12.5dB", 12.5),
        (r"y = ([\d.]+)", "y = 1.5,2.5", 1.5),
        (r"y = ([\d.]+)", "y = 1.5\ny = 2.5e3\n", 2500),
        (r"y = (\d+),", "y = 1,2", 1),
        (r"y = (\d+(\.\d+)?) K", "y = 1.5 K\ny = 3 C", 1.5),
        (r"(?:y|z) = (?P<value>\S+)", "z = 4", 4),
        (r"\d+\.\d+", "1.5 then 2.5\n*****\n", 2.5),
    ],
)
def test_regex_gives_the_whole_last_number(regex, text, value):
    assert read(text, regex=regex) == value


@pytest.mark.parametrize("regex", [r"y = (\S+)", r"y = ([\d.]+)", r"y\s*=\s*([-+.\deE]+)"])
@pytest.mark.parametrize(
    "last", [" ******", "*******", " NaN", " -inf", " 1.5e", " 1.5E+", " 1,5", " 1.#INF", " 1.5-2"]
)
def test_bad_last_match_never_falls_back(regex, last):
    with pytest.raises(RunFailed):
        read(f"y = 1.0\ny ={last}\n", regex=regex)


@pytest.mark.parametrize(
    ("regex", "text"),
    [
        (r"y = ([\d.]+)", "y = 1.0\ny = -2.0\n"),
        (r"y = ([\d.]+) K", "y = 1.0 K\ny = 2.0e3 K\n"),
        (r"([\d.]+) K", "-2.0 K"),
        (r"([\d.]+) K", "2.0e3 K"),
        (r"([\d.]+) K", "1,234.5 K"),
        (r"y.*([\d.]+)", "y = 125"),
    ],
)
def test_the_end_of_a_number_is_refused(regex, text):
    with pytest.raises(RunFailed, match=r"\(\\S\+\)"):
        read(text, regex=regex)


@pytest.mark.parametrize(
    ("key", "text"),
    [
        ("drag", '{"drag": 7.5}'),
        ("a.b", '{"a.b": 7.5, "a": {"b": 1}}'),
        ("forces.-1.drag", '{"forces": [{"drag": 1}, {"drag": [75e-1]}]}'),
        ("drag", 'Starting\n{"drag": 1}\n{\n  "drag": "0.75D1"\n}\nDone\n'),
    ],
)
def test_json(key, text):
    assert read(text, json=key) == 7.5


@pytest.mark.parametrize(
    "text", ['{"y": NaN}', '{"y": true}', '{"y": null}', '{"y": [1, 2]}', '{"y": 1}\n{"y": 2', "[]"]
)
def test_json_without_a_number_fails(text):
    with pytest.raises(RunFailed):
        read(text, json="y")


@pytest.mark.parametrize(
    "text",
    [
        "t,drag\n0,1\n1,7.5\n\n",
        '"t", "Drag"\r\n1, 7.5\r\n,\r\n',
        "Report on drag\nt;drag\n1;7,5\n",
        "# drag against time\n# t \tlift drag\n0 1 2\n# drag settles\n1\t2 0.75D1\n# end\n",
        "%step drag\n 1 7.5\n",
        "wall time\tdrag\n1\t7.5\n",
        "drag\n1\n7.5",
    ],
)
def test_column(text):
    assert read(text, column="drag") == 7.5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t drag\n0 1\n1\n", "does not fit"),
        ("t,drag,z\n0,1,2\n1,,2\n", "empty"),
        ("t drag\n0 1\n1 ****\n", "overflowed"),
        ("t dreg\n0 1\n", "Did you mean 'dreg'"),
        ("# t lift drag\n0 1 2\n# drag is settling\n1 2 3\n", "could be the header"),
        ("drag\n1,234\n", "not a number"),
        ("drag drag\n0 1\n", "2 columns"),
        ("# t drag\n", "no rows"),
    ],
)
def test_column_without_a_last_value_fails(text, message):
    with pytest.raises(RunFailed, match=message):
        read(text, column="drag")


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({"regexp": "x"}, "Did you mean 'regex'"),
        ({"regex": "("}, "not valid"),
        ({"regex": r"(y|z) = (\S+)"}, "several groups"),
        ({"json": "a", "column": "b"}, "Keep one"),
        ({"file": "../out.txt"}, "outside the run folder"),
    ],
)
def test_bad_rule(rule, message):
    with pytest.raises(Error, match=message):
        Output(rule)


@needs_shared
@pytest.mark.parametrize("capture", [r"(\S+)", r"([\d.]+)"])
def test_fortran_log(capture):
    log = (SHARED / "solver.log").read_text()
    assert read(log, regex=rf"DRAG\s*=\s*{capture}") == 1.275
    assert read(log, regex=rf"LEAK\s*=\s*{capture}") == 4.4e-103
    with pytest.raises(RunFailed):
        read(log, regex=rf"PEAK\s*=\s*{capture}")


@needs_shared
def test_openfoam_forces():
    assert read((SHARED / "forces.dat").read_text(), column="drag") == 7.5


@pytest.mark.parametrize(
    ("take", "value"),
    [("last", 2), ("max", 3), ("min", -8), ("max_abs", 8), ("mean", -1), ("sum", -3)],
)
def test_what_to_take(take, value):
    assert read("y = 3\ny = -8\ny = 2\n", regex=r"y = (\S+)", take=take) == value
    assert read("t y\n1 3\n2 -8\n3 2\n", column="y", take=take) == value


def test_a_peak_of_a_list_or_of_bare_numbers():
    assert read('{"y": [3, 8, 2]}', json="y", take="max") == read("3 8\n2\n", take="max") == 8


@pytest.mark.parametrize("regex", [r"y = (\S+)", r"y = ([\d.]+)"])
@pytest.mark.parametrize("bad", ["nan", "*****"])
def test_a_peak_never_passes_over_a_bad_value(regex, bad):
    with pytest.raises(RunFailed):
        read(f"y = 3\ny = {bad}\ny = 2\n", regex=regex, take="max")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *[("960p", 960e-12), ("1.04ns", 1.04e-9), ("2.2MEG", 2.2e6), ("2.2M", 2.2e-3)],
        *[("4.7kOhm", 4700), ("3µ", 3e-6), ("5V", 5), ("2A", 2), ("1e-3", 1e-3), ("2mil", 50.8e-6)],
    ],
)
def test_spice_suffixes(text, value):
    for rule in {"regex": r"y=(\S+)"}, {"regex": r"y=([-\d.e]+)"}, {"column": "y"}:
        found = read(f"t y\n1 {text}\n\ny={text} at 5n", suffixes="spice", **rule)
        assert (found, found.unit) == (value, "")


def test_letters_after_a_number_are_kept_for_the_study_to_compare():
    texts = ["y=960p", "y=1.04 ns", "y=1.5 converged", "y=2.5D+01"]
    assert [read(text, regex=r"y=([\d.]+)").unit for text in texts] == ["p", "ns", "", ""]
    assert read(texts[1], regex=r"y=(\S+)", suffixes="spice") == 1.04e-9


@pytest.mark.parametrize(
    ("text", "rule", "message"),
    [
        ("y=960p", {"regex": r"y=(\S+)"}, 'suffixes = "spice"'),
        ("y=960p y=1.04n", {"regex": r"y=([\d.]+)", "take": "max"}, 'suffixes = "spice"'),
        ("3MHz", {"suffixes": "spice"}, "M is milli"),
        ("-1e10", {"valid": (0, None)}, "outside `valid`"),
    ],
)
def test_a_doubtful_number_fails(text, rule, message):
    with pytest.raises(RunFailed, match=message):
        read(text, **rule)
