"""A progress bar on standard error, if that is a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress
from rich.console import Console

from .._basics.text import printable
from .loop import Progress


@contextmanager
def progress_bar() -> Iterator[Callable[[Progress], None]]:
    with progress.Progress(
        progress.BarColumn(bar_width=16),
        progress.TextColumn("{task.description}", markup=False),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        speed_estimate_period=3600,
        disable=not sys.stderr.isatty(),
    ) as bar:
        task = bar.add_task("starting", total=None)

        def show(now: Progress) -> None:
            if bar.tasks[task].total is None:  # what a resumed study had spent took no time now
                bar.reset(task, total=now.budget, completed=int(now.spent))
            runs = ", ".join(f"{printable(name)} {n:,}" for name, n in now.evaluations.items())
            text = f"{now.spent:,.1f} of {now.budget:,g} spent; runs: {runs}; left"
            bar.update(task, completed=now.spent, description=text)

        yield show
