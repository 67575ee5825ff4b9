"""Showing and writing results."""

from __future__ import annotations

import json
import math
import shlex
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from .._basics.errors import Error
from .._basics.text import decode
from . import options, setup
from .console import say

if TYPE_CHECKING:
    from .._result.result import Result
    from .._studyfile import StudyFile


class Questions:
    """The user's own quantiles and thresholds, checked before any run is made."""

    def __init__(
        self,
        quantiles: Sequence[float] | None,
        thresholds: Sequence[float] | None,
        file: StudyFile | None = None,
    ) -> None:
        self.quantiles = [*(quantiles or ()), *(file.quantiles if file else ())]
        self.thresholds = [*(thresholds or ()), *(file.thresholds if file else ())]
        if wrong := [q for q in self.quantiles if not 0 < q < 1]:
            raise Error(f"--quantile is {wrong[0]:g}. Give a level between 0 and 1, such as 0.99.")
        if not all(map(math.isfinite, self.thresholds)):
            raise Error("--threshold is not finite. Give a value of the output.")


def show(result: Result, questions: Questions, as_json: bool) -> None:
    from .._result import summary

    answers = summary.answer(result, questions.quantiles, questions.thresholds)
    if as_json:
        print(json.dumps(summary.as_json(result, answers), indent=2, allow_nan=False), flush=True)
    else:
        print(summary.summary(result, answers, warn=False), flush=True)
    for warning in answers.warnings:
        say(f"Warning: {warning}")


def write(result: Result, folder: Path, questions: Questions, page: Path | None = None) -> None:
    from .._report.page import write_page
    from .._report.tables import write_tables

    page = page or folder / "report.html"
    write_tables(result, folder, **vars(questions))
    write_page(result, page, **vars(questions))
    say(f"Report: {page}")


def deliver_study(
    result: Result, file: StudyFile, folder: Path, questions: Questions, as_json: bool
) -> None:
    name, flags = file.path.name, f"--budget {result.budget:.15g} --method {result.method}"
    command = f"mfdist run {shlex.quote(name)} {flags}"
    result._repeat = {"Command": command, name: decode(file.path.read_bytes())}
    show(result, questions, as_json)
    result.save(folder / "result.npz")
    write(result, folder, questions)


def report(
    source: Annotated[
        Path, Argument(metavar="STUDY", help="A study file, its folder, or a saved result.")
    ],
    out: options.Out = None,
    to: Annotated[
        Path | None, Option(help="The page. [default: report.html by the result]")
    ] = None,
    as_json: options.Json = False,
    quantile: options.Quantiles = None,
    threshold: options.Thresholds = None,
) -> None:
    """Show a finished result again, with new questions, and write its page and tables."""
    from .._result.saving import load

    is_study = source.suffix.lower() == ".toml" or (source / "study.toml").exists()
    saved = source
    if is_study or not source.is_file():
        saved = setup.folder_of(source, out) / "result.npz"
        if not saved.exists():
            raise Error(
                f"There is no result in {saved.parent} yet. Finish with `mfdist run`, or with "
                "`mfdist ask` and `tell`."
            )
        if _is_unfinished(saved.parent):
            say("Warning: a later run of this study has not finished. This is the earlier result.")
    file = setup.read(source) if is_study else None
    questions, result = Questions(quantile, threshold, file), load(saved)
    if file and result._repeat.get(file.path.name) != decode(file.path.read_bytes()):
        say(f"Warning: {file.path} has changed since this result. `mfdist run` makes a new one.")
    show(result, questions, as_json)
    write(result, out or saved.parent, questions, to)


def _is_unfinished(folder: Path) -> bool:
    from .._study.store import Store

    if not (folder / "runs.sqlite").exists():
        return False
    with closing(Store(folder, read_only=True)) as store:
        return not (store.fact("status") or {}).get("finished", True)
