"""A focus and a tolerance, as people give them."""

from collections.abc import Sequence
from numbers import Real

from .._basics.errors import Error, positive
from .._methods.base import Goal
from .._numerics.event import Event
from .._problem.events import parse_event


def parse_goal(
    focus: str | float | None, tolerance: str | float | None, outputs: Sequence[str]
) -> Goal:
    question = None if focus is None else _question(focus, outputs)
    if not isinstance(tolerance, str):
        return Goal(question, None if tolerance is None else positive(tolerance, "The tolerance"))
    relative = tolerance.strip().endswith("%")
    try:
        size = float(tolerance.strip().removesuffix("%"))
    except ValueError:
        raise Error(
            f"The tolerance is {tolerance!r}. Give a number, or a share such as '5%'."
        ) from None
    return Goal(question, positive(size, "The tolerance") / (100 if relative else 1), relative)


def _question(focus: object, outputs: Sequence[str]) -> Event | float:
    if isinstance(focus, str):
        try:
            focus = float(focus)
        except ValueError:
            return parse_event(str(focus), outputs)
    if isinstance(focus, bool) or not isinstance(focus, Real) or not 0 < float(focus) < 1:
        raise Error(
            f"The focus is {focus!r}. Give an event, such as '{outputs[0]} > 250', or a quantile's "
            "level between 0 and 1."
        )
    return float(focus)
