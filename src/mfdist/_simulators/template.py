"""Text with `{{ placeholders }}`.

Jinja2 sees only the placeholders. Its statements, comments and newline rules would otherwise
change decks that happen to hold `{%`, `{#` or mixed line endings.
"""

import codecs
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

from .._basics.errors import Error
from .expressions import evaluate, names_in
from .formats import as_text

PLACEHOLDER = re.compile(r"""\{\{(?!\{)((?:"[^"\n]*"|'[^'\n]*'|[^'"\n])*?)\}\}""")


@dataclass(frozen=True)
class Placeholder:
    expression: str
    place: str  # as messages give it
    line: int  # from 0
    number_format: str | None

    def __str__(self) -> str:
        return f"{self.place}, {{{{ {self.expression} }}}}"

    def names(self, known: Collection[str]) -> set[str]:
        return names_in(self.expression, known)

    def fill(self, values: Mapping[str, Any]) -> str:
        try:
            return as_text(evaluate(self.expression, values), self.number_format)
        except Exception as error:
            raise Error(f"In {self} cannot be filled in: {error}") from error

    def validate(self, values: Mapping[str, Any]) -> None:
        """Try it on some values, whose size must not be held against it."""
        try:
            str(evaluate(self.expression, values))
        except ArithmeticError:
            pass
        except Exception as error:
            hint = ". Put `| int` before the format." if "format code 'd'" in str(error) else ""
            raise Error(f"In {self} is not valid: {error}{hint}") from None


class Template:
    """An argument or a deck. `label` names it in messages."""

    def __init__(self, text: str, label: str, number_format: str | None) -> None:
        pieces = PLACEHOLDER.split(text)  # text and expressions take turns
        self._texts, self.placeholders, line = pieces[::2], list[Placeholder](), 0
        for k, piece in enumerate(self._texts):
            before, opening, _ = piece.partition("{{")
            line += before.count("\n")
            place = f"{label}, line {line + 1}" if "\n" in text else label
            if opening:
                raise Error(
                    f"In {place}, '{{{{' is not closed. Close it on the same line, or write "
                    "{{ '{{' }} for the two braces themselves."
                )
            if expression := pieces[2 * k + 1 : 2 * k + 2]:
                self.placeholders.append(
                    Placeholder(expression[0].strip(), place, line, number_format)
                )

    def render(self, values: Mapping[str, Any], protect: Callable[[str], str] = str) -> str:
        """The filled-in text. Each value passes through `protect`."""
        filled = [protect(each.fill(values)) for each in self.placeholders]
        return "".join(a + b for a, b in zip(self._texts, [*filled, ""], strict=True))

    def filled_lines(self, values: Mapping[str, Any], inputs: Collection[str]) -> dict[int, str]:
        """The lines that hold placeholders, by number: each input's first, and then the others."""
        lines = self.render(values, lambda text: text.replace("\n", " ")).split("\n")
        firsts = {n: each.line for each in self.placeholders[::-1] for n in each.names(inputs)}
        order = [*sorted(firsts.values()), *(each.line for each in self.placeholders)]
        return {k + 1: lines[k].rstrip("\r") for k in order}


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
