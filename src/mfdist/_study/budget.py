"""Budgets as people type them."""

import re

from .._basics.errors import Error, positive

_UNITS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), 86400),
}
_TERM = re.compile(rf"(\d+(?:\.\d*)?|\.\d+)\s*({'|'.join(_UNITS)})(?![a-z])\s*")


def parse_budget(value: str | float, *, measured: bool) -> float:
    """A budget in the unit of the costs, which is the second where they are `measured`."""
    if isinstance(value, str):
        try:
            value = float(value)
        except ValueError:
            value = _seconds(str(value), measured)
    return positive(value, "The budget")


def _seconds(duration: str, measured: bool) -> float:
    text = duration.strip().lower()
    if not text or _TERM.sub("", text):
        raise Error(
            f"The budget is {duration!r}. Give a number such as 200 or, where costs are measured, "
            "a duration such as '8h', '90 min' or '1h30m'."
        )
    if not measured:
        raise Error(
            f"The budget {duration!r} is a duration, but the models state their costs. Give a "
            "number in the unit of the costs, or take out every `cost` to have run times measured."
        )
    return sum(float(number) * _UNITS[unit] for number, unit in _TERM.findall(text))
