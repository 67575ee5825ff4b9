"""The docs' examples run, and their links lead somewhere."""

import re
import runpy
import shlex
import tomllib
from pathlib import Path

import pytest
from matplotlib import pyplot
from typer.testing import CliRunner

import mfdist
from mfdist._cli import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def having(language):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, language)], ids=lambda page: page.name
    )


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")


@having("python")
def test_python_examples_run(page, capsys):
    Path("example.py").write_text("\n".join(blocks(page, "python")), "utf-8")
    runpy.run_path("example.py", run_name="__main__")
    assert capsys.readouterr().out


@having("console")
def test_console_examples_run(page):
    for line in re.findall(r"^\$ mfdist (.*)", "".join(blocks(page, "console")), re.M):
        result = CliRunner().invoke(app, shlex.split(line))
        assert result.exit_code == 0, result.output


@having("toml")
def test_toml_examples_parse(page):
    assert all(map(tomllib.loads, blocks(page, "toml")))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_reference_has_every_public_name():
    reference = (ROOT / "docs" / "reference.md").read_text("utf-8")
    assert [name for name in mfdist.__all__ if f"`{name}" not in reference] == []


def test_the_demo_prints_a_summary_and_writes_a_plot(capsys):
    runpy.run_path(str(ROOT / "examples" / "plate.py"))
    assert "by aetc-d" in capsys.readouterr().out
    assert Path("demo.png").read_bytes().startswith(b"\x89PNG")
