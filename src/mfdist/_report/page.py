"""A result as HTML: a whole page to send on, and a fragment for notebooks."""

import base64
import os
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

from jinja2 import PackageLoader, StrictUndefined
from jinja2.sandbox import SandboxedEnvironment

from .._basics.files import replacing
from .._result.result import Result
from .._result.summary import (
    CVAR_LEVEL,
    Answers,
    accuracy,
    answer,
    headline,
    model_rows,
    printable,
    rounded,
)
from .tables import tables

_SAMPLING = {"sobol": "scrambled Sobol points", "random": "random", None: "existing runs"}


def write_page(
    result: Result,
    path: str | os.PathLike,
    *,
    quantiles: Sequence[float] = (),
    thresholds: Sequence[float] = (),
    repeat: Mapping[str, str] | None = None,
) -> None:
    """Write one HTML page that needs no other file, no network and no script.

    `repeat` maps labels to text that is shown verbatim, such as a command or a study file. By
    default it is what the result has recorded.
    """
    from .charts import charts  # only here, so that a notebook's view does not load Matplotlib

    answers = answer(result, quantiles, thresholds)
    main, further = charts(result)
    page = _render(
        "page.html",
        result,
        answers,
        trusted=next(iter(result.evaluations)),
        lead=_lead(result, answers),
        cvar_share=f"{1 - CVAR_LEVEL:.0%}",
        charts=main,
        further_charts=further,
        tables={
            name: text.encode() for name, text in tables(result, quantiles, thresholds).items()
        },
        settings=_settings(result),
        repeat=result._repeat if repeat is None else repeat,
    )
    with replacing(path) as partial:
        partial.write_bytes(page.encode(errors="backslashreplace"))


def notebook_view(result: Result) -> str:
    """A fragment with inline styles only, which takes its colours from the notebook's theme."""
    return _render("notebook.html", result, answer(result))


def _render(template: str, result: Result, answers: Answers, **more: Any) -> str:
    models = [("Model", "Runs", "Cost", "Role"), *model_rows(result)]
    heads, *rows = (row if result.budget is not None else (*row[:2], row[3]) for row in models)
    page = _templates().get_template(template)
    return page.render(
        headline=headline(result),
        accuracy=accuracy(result),
        rows=answers.rows(),
        warnings=answers.warnings,
        model_heads=heads,
        models=rows,
        notes=result.notes,
        **more,
    )


def _lead(result: Result, answers: Answers) -> str:
    """The answer in one sentence."""
    mean, low, high = (
        rounded(each)[0]
        for each in (answers.mean, answers.quantiles[0.05], answers.quantiles[0.95])
    )
    if len(result.distribution.values) == 1:
        return f"The only value seen is {result.distribution.values[0]:.12g}."
    return f"The mean is about {mean}, and the middle 90% of outputs is from {low} to {high}."


def _settings(result: Result) -> dict[str, str]:
    settings = {"Method": result._options}
    if result.seed is not None:
        settings["Seed"] = str(result.seed)
    settings["Sampling"] = _SAMPLING[result.sampling]
    if result.budget is not None:
        unit = " s of measured run time" if result._measured else ""
        settings["Budget"] = f"{result.budget:.15g}{unit}"
    return settings | {"Versions": ", ".join(map(" ".join, result._versions.items()))}


@cache
def _templates() -> SandboxedEnvironment:
    environment = SandboxedEnvironment(
        loader=PackageLoader(__package__),
        undefined=StrictUndefined,
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["printable"] = printable
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    return environment
