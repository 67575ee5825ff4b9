"""Text with `{{ placeholders }}`.

Jinja2 sees only the placeholders. Its statements, comments and newline rules would otherwise
change decks that happen to hold `{%`, `{#` or mixed line endings.
"""

import codecs
import functools
import re
from collections.abc import Callable, Mapping
from typing import Any

from .._basics.errors import Error, suggest

PLACEHOLDER = re.compile(r"""\{\{(?!\{)((?:"[^"\n]*"|'[^'\n]*'|[^'"\n])*?)\}\}""")


class Template:
    """An argument or a deck. `label` names it in messages."""

    def __init__(self, text: str, label: str, number_format: str | None) -> None:
        self._label, self._number_format = label, number_format
        self._pieces = PLACEHOLDER.split(text)  # text and expressions take turns
        for k in range(0, len(self._pieces), 2):
            before, opening, _ = self._pieces[k].partition("{{")
            if opening:
                raise Error(
                    f"In {self._place(k, before)}, '{{{{' is not closed. Close it on the same "
                    "line, or write {{ '{{' }} for the two braces themselves."
                )

    @property
    def varies(self) -> bool:
        return len(self._pieces) > 1

    def render(self, values: Mapping[str, Any], protect: Callable[[str], str] = str) -> str:
        """The filled-in text. Each value passes through `protect`."""
        pieces = self._pieces.copy()
        for k in range(1, len(pieces), 2):
            try:
                value = _evaluate(pieces[k].strip(), values)
                pieces[k] = protect(as_text(value, self._number_format))
            except Exception as error:
                message = f"In {self._place(k)}, {{{{{pieces[k]}}}}} cannot be filled in: {error}"
                raise Error(message) from error
        return "".join(pieces)

    def validate(self, values: Mapping[str, Any]) -> None:
        """Try the placeholders on made-up values, whose size must not be held against them."""
        for k in range(1, len(self._pieces), 2):
            try:
                str(_evaluate(self._pieces[k].strip(), values))
            except ArithmeticError:
                continue
            except Exception as error:
                raise Error(
                    f"In {self._place(k)}, {{{{{self._pieces[k]}}}}} is not valid: {error}"
                ) from None

    def _place(self, piece: int, extra: str = "") -> str:
        if not any("\n" in each for each in self._pieces):
            return self._label
        line = "".join([*self._pieces[:piece], extra]).count("\n") + 1
        return f"{self._label}, line {line}"


def deck_encoding(content: bytes) -> str:
    """An encoding that reads these bytes and writes them back unchanged."""
    marks = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
    for encoding in (marks.get(content[:2], "utf-8"), "cp1252"):
        try:
            content.decode(encoding)
        except UnicodeDecodeError:
            continue
        return encoding
    return "latin-1"


def as_text(value: object, number_format: str | None = None) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return format_number(value, number_format) if number_format else repr(float(value))
    return str(value)


def format_number(value: float, number_format: str) -> str:
    """A number in a format such as `10.3e` or `%10.3e`. It never spills out of its field."""
    text = number_format % value if "%" in number_format else format(value, number_format)
    width = re.fullmatch(r"%?[-+ <>#0]*([1-9]\d*)(\.\d+)?[a-zA-Z]?", number_format)
    if width and len(text) > int(width[1]):
        raise OverflowError(
            f"{text} does not fit the format {number_format!r}. Widen it, or use fewer digits."
        )
    return text


def _evaluate(expression: str, values: Mapping[str, Any]) -> object:
    if expression in values:  # the usual case, and the only way to a name such as `wall-gap`
        return values[expression]
    function, names = _compile(expression)
    if unknown := names - values.keys():
        name = min(unknown)
        raise NameError(f"no input or setting is named {name!r}. {suggest(name, values)}")
    return function(values)


@functools.cache
def _compile(expression: str) -> tuple[Callable[[Mapping[str, Any]], object], set[str]]:
    from jinja2 import StrictUndefined, meta
    from jinja2.sandbox import ImmutableSandboxedEnvironment

    environment = ImmutableSandboxedEnvironment(undefined=StrictUndefined)
    environment.globals.clear()
    environment.filters["format"] = _format_filter
    names = meta.find_undeclared_variables(environment.parse(f"{{{{ {expression} }}}}"))
    return environment.compile_expression(expression, undefined_to_none=False), names


def _format_filter(first: Any, *rest: Any) -> str:
    """`x | format("8.3f")`, as well as Jinja's own `"%8.3f" | format(x)`."""
    if not isinstance(first, str):
        return format_number(first, *rest)
    return format_number(rest[0], first) if len(rest) == 1 else first % rest
