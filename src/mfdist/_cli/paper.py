"""The command that repeats the paper's experiments."""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def reproduce(
    experiments: Annotated[
        list[str] | None,
        Argument(metavar="[EXPERIMENT]...", help="Only these. [default: all]"),
    ] = None,
    full: Annotated[
        bool,
        Option("--full/--quick", help="The paper's budgets and repetitions, or a few minutes."),
    ] = False,
    repetitions: Annotated[int | None, Option(min=1, help="Instead of the mode's own.")] = None,
    out: Annotated[Path, Option(help="The folder for figures and tables.")] = Path("reproduction"),
    workers: Annotated[int | None, Option(min=1, help="[default: one a core]")] = None,
) -> None:
    """Regenerate the experiments of Xu and Narayan's paper, or resume doing so."""
    from .._paper.reproduce import reproduce

    workers = workers or os.cpu_count() or 1
    for path in reproduce(
        out, experiments or (), full=full, repetitions=repetitions, workers=workers
    ):
        print(path, flush=True)
