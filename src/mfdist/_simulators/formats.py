"""Numbers as text for a deck, in fields that they never spill out of."""

import contextlib
import re
from collections.abc import Iterator, Mapping
from contextvars import ContextVar
from typing import Any, NamedTuple

# CalculiX reads this much of a number and silently drops the rest, which may be its exponent.
LONGEST_NUMBER = 20

_PERCENT = re.compile(r"%(?:\((?P<key>[^)]*)\))?(?P<spec>[-+ #0]*(?P<width>\d*)(?:\.\d*)?[hlL]?.)")
_WIDTH = re.compile(r"(?:.?[<>=^])?[-+ ]?z?#?0?(\d*)", re.DOTALL)


class Field(NamedTuple):
    """A number, and the text that a format made of it."""

    value: float
    text: str
    format: str


_fields: ContextVar[list[Field] | None] = ContextVar("fields", default=None)


@contextlib.contextmanager
def recording() -> Iterator[list[Field]]:
    """Collect the fields that are written in the block."""
    token = _fields.set(fields := list[Field]())
    try:
        yield fields
    finally:
        _fields.reset(token)


def as_text(value: object, number_format: str | None = None) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, float):
        return str(value)
    if number_format:
        return format_number(value, number_format)
    text, digits = repr(float(value)), 15
    while len(text) > LONGEST_NUMBER:
        text, digits = repr(float(f"{value:.{digits}e}")), digits - 1
    return text


def format_number(value: Any, number_format: str) -> str:
    """A number in a format such as `10.3e` or `%10.3e`."""
    if "%" in number_format:
        return format_percent(number_format, (value,))
    return format_field(value, number_format)


def format_field(value: Any, spec: str) -> str:
    """As Python's `format`."""
    if not spec:
        return as_text(value) if isinstance(value, float) else format(value)
    width = _WIDTH.match(spec)
    return _field(value, format(value, spec), spec, width[1] if width else "")


def format_percent(template: str, values: Any) -> str:
    """As Python's `%`."""
    whole = template % values  # which refuses a wrong number of values
    if re.search(r"%[-+ #0.\d]*\*", template):
        return whole
    rest = iter(values if isinstance(values, tuple) else [values])

    def fill(match: re.Match) -> str:
        if match["spec"] == "%":
            return "%"
        named = match["key"] is not None and isinstance(values, Mapping)
        value, spec = values[match["key"]] if named else next(rest), f"%{match['spec']}"
        shown = as_text(value) if spec.endswith("s") and isinstance(value, float) else value
        return _field(value, spec % (shown,), spec, match["width"])

    return _PERCENT.sub(fill, template)


def _field(value: Any, text: str, spec: str, width: str) -> str:
    if width and len(text) > int(width):
        raise OverflowError(
            f"{text} does not fit the format {spec!r}. Widen it, or use fewer digits."
        )
    if (fields := _fields.get()) is not None and isinstance(value, float):
        fields.append(Field(value, text, spec))
    return text
