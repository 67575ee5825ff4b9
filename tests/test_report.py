import base64
import csv
import html
import json
import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from scipy import stats

import mfdist
from mfdist._report.page import write_page
from mfdist._report.tables import write_tables
from mfdist._result.summary import accuracy, answer

pytestmark = pytest.mark.filterwarnings("error")

NAMES = ["<script>", "=1+1", "$x_$", "_hidden", "粗网格", "long" * 60]
QUESTIONS = {"quantiles": [0.99999], "thresholds": [1e9 + 60.5]}
REPEAT = {"Study <file>": f'\n[models."</pre><script>"]\n  cost = 1 # {"x" * 300}\n'}
CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "chrome"])), None)

# The page has no script, so a frame around it takes the measurements.
FRAME = """<!DOCTYPE html><meta charset="utf-8"><body onload="measure()">{frames}<script>
function measure() {{
  const seen = [...document.querySelectorAll("iframe")].map(({{contentDocument: page}}) => ({{
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    scripts: page.scripts.length,
    images: [...page.images].map(image => image.naturalWidth > 0),
    names: [...page.querySelectorAll(".name")].map(cell => cell.textContent),
    verbatim: page.querySelector("pre").textContent,
  }}));
  document.body.textContent = JSON.stringify(seen);
}}
</script>"""


@pytest.fixture(scope="module")
def result():
    rng = np.random.default_rng(0)
    z = rng.normal(size=600)
    table = {name: 1e9 + 50 * z + 5 * rng.normal(size=len(z)) for name in NAMES}
    table[NAMES[0]][60:] = np.nan
    return mfdist.fit(table, high=NAMES[0], rng=5)


@pytest.fixture(scope="module")
def page(result, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    write_page(result, path, **QUESTIONS, repeat=REPEAT)
    return path.read_text(encoding="utf-8")


def embedded(page, kind):
    return [base64.b64decode(each) for each in re.findall(f'data:{kind}[^,]*,([^"]*)', page)]


def columns(path):
    with path.open(newline="") as file:
        header, *rows = csv.reader(file)
    numbers = np.array([[float(cell or "nan") for cell in row] for row in rows])
    return dict(zip(header, numbers.T, strict=True))


def test_the_answer_comes_first_and_agrees_with_the_terminal(result, page):
    sections = re.findall(r'<section id="(\w+)"', page)
    assert sections == ["answer", "warnings", "plots", "models", "repeat"]
    answers, text = answer(result, **QUESTIONS), html.unescape(re.sub("<[^>]*>", "", page))
    assert any("0.99999" in warning for warning in answers.warnings)
    for line in [*map("".join, answers.rows()), *answers.warnings, accuracy(result)]:
        assert line in text


def test_the_page_is_small_and_needs_nothing_else(page):
    assert all(link.startswith(("data:", "#")) for link in re.findall('(?:src|href)="(.*?)"', page))
    assert "<script" not in page
    assert page.count("<figcaption>") >= 7
    assert len(page) < 600_000


def test_every_model_is_named_as_text_in_the_plots(page):
    images = [ElementTree.fromstring(svg) for svg in embedded(page, "image/svg")]
    labels = {text.text for image in images for text in image.findall(".//{*}text")}
    assert {*NAMES[:5]} <= {label.removesuffix(" − 1e9") for label in labels}
    assert not any(image.findall(".//{*}script") for image in images)


def test_a_loaded_result_gives_the_same_page_in_any_style(result, page, tmp_path):
    replace(result, _repeat=REPEAT).save(tmp_path / "result.npz")
    with matplotlib.rc_context({"axes.facecolor": "black", "text.usetex": True}):
        mfdist.load(tmp_path).report(tmp_path / "again.html", **QUESTIONS)
        assert matplotlib.rcParams["axes.facecolor"] == "black"
        assert matplotlib.rcParams["svg.fonttype"] == "path"
    assert (tmp_path / "again.html").read_text(encoding="utf-8") == page


def test_a_study_is_reported_without_pyplot_and_says_how_to_repeat_it(tmp_path):
    program = (
        "import sys, mfdist\n"
        "method = mfdist.AETCd(degree=2)\n"
        "result = mfdist.estimate(mfdist.problems.ishigami(), 123.25, method=method, rng=77)\n"
        "result.report('report.html')\n"
        "assert 'matplotlib.pyplot' not in sys.modules\n"
    )
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
    repeat = (tmp_path / "report.html").read_text(encoding="utf-8").split('id="repeat"')[1]
    for fact in "degree=2", "<dd>77</dd>", "123.25", f"NumPy {np.__version__}":
        assert fact in repeat


def test_one_trusted_run_is_reported_with_its_warning(tmp_path):
    problem = mfdist.Problem({"z": stats.norm()}, mfdist.Model(np.sum, 1), [])
    with pytest.warns(mfdist.AccuracyWarning):
        result = mfdist.estimate(problem, 1, rng=0)
    result.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "The only value seen" in page
    assert "rests on only 1 run" in page


def test_the_tables_hold_the_users_questions_and_match_the_downloads(result, page, tmp_path):
    write_tables(result, tmp_path / "new", **QUESTIONS)
    paths = [tmp_path / "new" / name for name in ("quantiles.csv", "cdf.csv")]
    assert embedded(page, "text/csv") == [path.read_bytes() for path in paths]

    quantiles, cdf = map(columns, paths)
    median = [quantiles[key][quantiles["level"] == 0.5].item() for key in ("value", "low", "high")]
    assert mfdist.Estimate(*median) == result.quantile(0.5)
    assert quantiles["level"][-1] == 0.99999
    assert np.isnan(quantiles["high"][-1])

    above, row = result.exceedance(1e9 + 60.5), cdf["threshold"] == 1e9 + 60.5
    below = [cdf[key][row].item() for key in ("value", "high", "low")]
    assert below == pytest.approx([1 - above.value, 1 - above.low, 1 - above.high])
    assert np.array_equal([cdf["band_low"], cdf["band_high"]], result.band(cdf["threshold"]))


def test_mistakes_are_errors_that_leave_no_file(result, tmp_path):
    with pytest.raises(mfdist.Error, match="between 0 and 1"):
        write_tables(result, tmp_path, quantiles=[95])
    with pytest.raises(mfdist.Error, match="not a number"):
        result.report(tmp_path / "report.html", thresholds=[np.nan])
    assert not list(tmp_path.iterdir())
    (tmp_path / "file").touch()
    with pytest.raises(mfdist.Error, match="cannot be written"):
        write_tables(result, tmp_path / "file")


def test_the_notebook_view_is_escaped_and_sets_no_style_or_text_colour(result):
    view = result._repr_html_()
    assert all(html.escape(name) in view for name in NAMES)
    assert all(interval in view for *_, interval in answer(result).rows())
    assert not re.search("<script|<style|color: (?!inherit)", view)


@pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")
def test_chromium_shows_the_page_wide_and_narrow(page, tmp_path):
    frames = (f'<iframe width="{w}" srcdoc="{html.escape(page)}"></iframe>' for w in (375, 1200))
    frame = tmp_path / "frame.html"
    frame.write_text(FRAME.format(frames="".join(frames)), encoding="utf-8")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking "
    flags += "disable-component-update disable-sync dump-dom"
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags += " no-sandbox"  # Chromium does not start as root without it
    command = [CHROMIUM, *(f"--{flag}" for flag in flags.split())]
    command += [f"--user-data-dir={tmp_path / 'profile'}", frame.as_uri()]
    dom = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()
    seen = json.loads(html.unescape(re.search("<body.*?>(.*)</body>", dom, re.DOTALL)[1]))
    verbatim = REPEAT["Study <file>"]
    assert seen == 2 * [
        {"overflow": 0, "scripts": 0, "images": [True] * 8, "names": NAMES, "verbatim": verbatim}
    ]
