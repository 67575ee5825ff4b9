"""Files as people save them give the clean file's result, or a message that says where."""

import io
import re
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_equal

from mfdist._basics.errors import Error
from mfdist._tables import read_columns, read_table, sheet, write_csv
from mfdist._tables.numbers import parse_number

SAMPLES = Path(__file__).parents[2] / "shared" / "inputs"
CLEAN = "run,fine,coarse\n1,210.156,190.25\n2,-4.5,1200.5\n3,,7\n"
EXPECTED = {"fine": [210.156, -4.5, np.nan], "coarse": [190.25, 1200.5, 7]}
ROWS = [["run", "fine", "coarse"], [1, 210.156, 190.25], [2, -4.5, 1200.5], [3, None, 7]]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SPACED = CLEAN.replace(",,", ",nan,").replace(",", "  ")

FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "code page": ("Träger 7;;\n;;\n" + GERMAN + ";;\n").encode("cp1252"),
    "old line ends": CLEAN.replace("\n", "\r"),
    "sep line": "sep=:\n" + CLEAN.replace(",", ":"),
    "titles": "Results of the fine model\nModel,fine\nRows,3\n\n" + CLEAN,
    "padded titles": "Model,fine,\nRows,3,\n,outputs,\n" + CLEAN,
    "comments": "# run, fine, and so on\n" + CLEAN.replace("\n2", "\n# a, b\n\n  \n2"),
    "names": CLEAN.replace("run,fine", " Run , FINE\xa0"),
    "quotes": re.sub(r"[^,\n]+", r' "\g<0>"', CLEAN),
    "separator ends the rows": CLEAN.replace("\n", ",\n").replace("coarse,", "coarse"),
    "separator ends the header": CLEAN.replace("coarse", "coarse,"),
    "header again": CLEAN.replace("\n3", "\nrun,fine,coarse\n3"),
    "thousands": CLEAN.replace("1200.5", '"1,200.5"'),
    "thousands with decimal commas": GERMAN.replace("1200", "1.200"),
    "Fortran": CLEAN.replace("190.25", "1.9025D+02").replace("-4.5", "-0.45+001"),
    "Dakota": SPACED.replace("run", "%eval_id"),
    "OpenFOAM": "# Three more words\n# " + SPACED.replace("  ", " \t", 1),
    "missing in the first column": "fine,coarse,run\n210.156,190.25,1\n-4.5,1200.5,2\n#N/A,7,3",
    **{mark: CLEAN.replace(",,", f",{mark},") for mark in ("NaN", "NA", "n/a", "#N/A")},
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "runs.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(saved, form):
    table = read_table(saved(FORMS[form]), high="fine")
    assert_equal(table.columns, EXPECTED)
    assert_equal(table.ids, [1, 2, 3])


@pytest.mark.skipif(not SAMPLES.is_dir(), reason="the sample files are not beside the project")
@pytest.mark.parametrize("pattern", ["runs_spreadsheet.csv", "runs_tabular.dat", "split_*.csv"])
def test_the_samples_agree(pattern):
    expected = read_table(SAMPLES / "runs.csv", high="fine").columns
    assert [np.isfinite(y).sum() for y in expected.values()] == [20, 60, 120]
    table = read_table(sorted(SAMPLES.glob(pattern)), high="fine")
    assert_equal({name.lower(): y for name, y in table.columns.items()}, expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("190.25", "failed"), "row 2, column 'coarse', 'failed' is not a number"),
        (CLEAN.replace("190.25", "1_0"), "row 2, column 'coarse'"),
        (CLEAN.replace("-4.5", "-inf"), "row 3, column 'fine'.*finite"),
        (CLEAN.replace("190.25", '"190,250"'), "row 2, column 'coarse'.*`decimal`"),
        (GERMAN.replace("190,25", "190.25"), "column 'coarse'.*`decimal`"),
        (CLEAN.replace("-4.5", "-4,5"), "row 3 has 4 cells"),
        (CLEAN + "4,1,5,\n", "row 5 has 4 cells"),
        (SPACED.replace("nan", ""), "row 4 has 2 cells"),
        (CLEAN.replace("-4.5", '"-4.5'), "row 3.*quotation"),
        (CLEAN + "Total,205.656,1397.75\n", "row 5, column 'run'"),
        ("note,fine\na,1.5\nb,2.5\nStd. deviation,0.7\n", "row 4, column 'note'.*summary"),
        (CLEAN + ",205.656,1397.75\n", "row 5, column 'run', the id is missing"),
        ("4,1.5,2.5\n" + CLEAN, "row 1 holds values"),
        (CLEAN + "inf,1.5,2.5\n", "row 5, column 'run'"),
        ("fine,coarse\n1.5,2\n#DIV/0!,3\n", "row 3, column 'fine'"),
        (CLEAN.replace("coarse", "fine"), "Several columns"),
        (CLEAN.replace("fine", "fien"), "Did you mean 'fien'"),
        ("run,fine\n", "no rows"),
        ("\n", "empty"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(500), "not a text table"),
        (b"PK\3\4 cut short", "not a sound xlsx"),
        (b"PAR1\0 cut short", "not a sound Parquet"),
    ],
)
def test_a_fault_is_named_with_its_place(saved, content, message):
    with pytest.raises(Error, match=message) as raised:
        read_table(saved(content), high="fine")
    assert "runs.csv" in str(raised.value)


@pytest.mark.parametrize(("mark", "other"), [".,", ",."])
def test_an_unsettled_decimal_mark_takes_the_option(saved, mark, other):
    path = saved(f"y;x\n1{mark}234;5\n")
    with pytest.raises(Error, match=r"row 2, column 'y'.*`decimal`"):
        read_table(path, high="y")
    assert read_table(path, high="y", decimal=mark).columns["y"] == 1.234
    assert read_table(path, high="y", decimal=other).columns["y"] == 1234
    assert read_table(saved(f"y;x\n1{mark}234;0{mark}500\n"), high="y").columns["y"] == 1.234


def test_another_code_page_takes_the_option(saved):
    path = saved("точно,грубо\n1.5,2.5\n".encode("cp1251"))
    with pytest.raises(Error, match="`encoding`"):
        read_table(path, high="точно")
    assert list(read_table(path, high="точно", encoding="cp1251").columns) == ["точно", "грубо"]


def test_a_workbook_is_read_from_the_sheet_that_holds_the_model(saved):
    rows = [["Beam 7"], [], *ROWS[:2], [2, "-4,5", 1200.5], [3, "#N/A", 7]]
    path = saved(workbook(Notes=[["by Ann"]], Runs=rows))
    assert_equal(read_table(path, high="fine").columns, EXPECTED)
    path = saved(workbook(Old=ROWS[:2], New=ROWS))
    with pytest.raises(Error, match=r"'Old', 'New'.*`sheet`"):
        read_table(path, high="fine")
    assert_equal(read_table(path, high="fine", sheet="new").columns, EXPECTED)


def test_a_formula_needs_its_saved_value(saved):
    content = workbook(Runs=[["fine", "coarse"], [1.5, "=A2*2"], [2.5, '=""']])
    with pytest.raises(Error, match="row 2, column 'coarse', a formula has no saved value"):
        read_table(saved(content), high="fine")
    calculated = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(calculated, "w") as new:
        for name in old.namelist():
            xml = re.sub(rb"<v ?/>|<v></v>", b"<v>3</v>", old.read(name), count=1)
            new.writestr(name, xml.replace(b'r="B3"', b'r="B3" t="str"'))
    assert_equal(
        read_table(saved(calculated.getvalue()), high="fine").columns["coarse"], [3, np.nan]
    )


def test_parquet_is_read_with_its_extra(saved, monkeypatch):
    path = saved(pd.DataFrame(ROWS[1:], columns=ROWS[0], index=[9, 4, 5]).to_parquet())
    assert_equal(read_table(path, high="fine").columns, EXPECTED)
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(Error, match=r"mfdist\[parquet\]"):
        read_table(path, high="fine")


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_ROWS", "MAX_CELLS"])
def test_a_table_beyond_the_limit_is_refused(saved, monkeypatch, limit):
    monkeypatch.setattr(sheet, limit, 3)
    with pytest.raises(Error, match="the limit is"):
        read_table(saved(CLEAN), high="fine")


def test_a_long_file_keeps_its_values_and_row_numbers(tmp_path):
    path, y = tmp_path / "runs.csv", np.random.default_rng(0).normal(size=40_000)
    write_csv(path, ["run", "y"], enumerate(y))
    assert_equal(read_table(path, high="y").columns["y"], y)
    path.write_text(path.read_text() + "\n40000,oops\n")
    with pytest.raises(Error, match="row 40003,"):
        read_table(path, high="y")


def test_names_round_trip_as_text(tmp_path):
    path = tmp_path / "runs.csv"
    names = ["=1+1", "+x", "-x", "@x", "#1", "%a", "'b", "'=c", 'd,"e"', "f\ng", "007", "NA", "é"]
    write_csv(path, ["model", "=y", "note"], [[name, -0.1, None] for name in names])
    assert path.read_text("utf-8").startswith("model,'=y,note\n'=1+1,-0.1,\n'+x,")
    columns = read_columns(path, ["model", "=y"], text=["model"])
    assert_equal(columns, {"model": names, "=y": [-0.1] * len(names)})


def test_only_the_named_columns_are_held_to_rules(saved):
    path = saved("Model;Run;x;x;Output\nfine;0;oops;1;2,5\nfine;1;inf;2;\n")
    names = ["model", "run", "output", "seconds"]
    columns = read_columns(path, names, text=["model"], optional=["seconds"])
    assert_equal(columns, {"model": ["fine"] * 2, "run": [0, 1], "output": [2.5, np.nan]})
    with pytest.raises(Error, match="no column 'seconds'"):
        read_columns(path, names, text=["model"])


def test_a_missing_folder_is_an_error_both_ways(tmp_path):
    with pytest.raises(Error, match="Cannot write"):
        write_csv(tmp_path / "absent" / "runs.csv", ["y"], [])
    with pytest.raises(Error, match="Cannot read"):
        read_table(tmp_path / "absent" / "runs.csv", high="y")


def test_a_number_is_the_whole_text():
    texts = ["1.0D+02", " 0.44-102 ", "-.5q1", "7.", "−2"]
    assert [parse_number(text) for text in texts] == [100, 4.4e-103, -5, 7, -2]
    for text in ["", "1_000", "1,5", "10-102", "1.5-2", "1.5 m", "****", "1e"]:
        with pytest.raises(ValueError, match="not a number"):
            parse_number(text)
