"""Results go to standard output, and all else to standard error."""

import functools
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any

import typer

from .._basics.errors import AccuracyWarning, Error
from .._basics.text import printable

_MANY = 100_000


def say(message: str) -> None:
    with suppress(OSError):  # the terminal may have been closed
        print("\n".join(map(printable, message.expandtabs().splitlines())), file=sys.stderr)


def explained(command: Callable[..., None]) -> Callable[..., None]:
    """The command, with one message and no traceback for a user's mistake or an interruption."""

    @functools.wraps(command)
    def wrapper(**options: Any) -> None:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", AccuracyWarning)  # commands print these themselves
                command(**options)
        except Error as error:
            say(f"Error: {error}")
            raise typer.Exit(1) from None
        except KeyboardInterrupt as interruption:
            say("Stopped. Finished runs are kept, and the same command resumes.")
            raise typer.Exit(getattr(interruption, "exit_code", 130)) from None

    return wrapper


@contextmanager
def counting(things: str, advice: str) -> Iterator[Callable[[int, int], None]]:
    """A function of the count done and the total. It moves a bar, and warns of a large total."""
    from rich.console import Console
    from rich.progress import Progress

    console, announced = Console(stderr=True), False
    with Progress(
        console=console, transient=True, redirect_stdout=False, disable=not sys.stderr.isatty()
    ) as bar:
        task = bar.add_task(things)

        def show(done: int, total: int) -> None:
            nonlocal announced
            if total > _MANY and not announced:
                say(f"Writing {total:,} {things}; {advice}.")
                announced = True
            bar.update(task, completed=done, total=total)

        yield show


@contextmanager
def models_print_to_stderr() -> Iterator[None]:
    """Keep whatever models print, in any language or process, out of the result."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)
