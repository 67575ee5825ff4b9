"""How far a study has come, and a bar that shows it on a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from .._basics.text import cost_text, printable


@dataclass(frozen=True)
class Progress:
    """How far a study has come."""

    spent: float
    budget: float
    evaluations: dict[str, int]
    measured: bool = False  # whether the budget is in seconds
    error: float | None = None  # the latest estimate of the error that `tolerance` bounds


@contextmanager
def progress_bar() -> Iterator[Callable[[Progress], None] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.BarColumn(bar_width=16),
        progress.TextColumn("{task.description}", markup=False),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        speed_estimate_period=3600,
    )
    task = bar.add_task("starting", total=None)

    def show(now: Progress) -> None:
        if bar.tasks[task].total is None:  # what a resumed study had spent took no time now
            bar.reset(task, total=now.budget, completed=int(now.spent))
        bar.update(task, completed=now.spent, description=f"{describe(now)}; left")

    bar.start()
    try:
        yield show
    finally:
        with suppress(OSError):  # the terminal may have been closed
            bar.stop()


def describe(now: Progress) -> str:
    spent, budget = (cost_text(cost, now.measured) for cost in (now.spent, now.budget))
    unit = "" if now.measured else " cost units"
    error = "" if now.error is None else f"; error {now.error:.2g}"
    runs = ", ".join(f"{printable(name)} {n:,}" for name, n in now.evaluations.items())
    return f"{spent} of {budget}{unit} spent{error}; runs: {runs}"
