"""The rule by which a program's output becomes one number."""

import json
import math
from collections.abc import Mapping

from .._basics.errors import Error, suggest
from .._tables.numbers import parse_number
from .base import RunFailed
from .columns import last_in_column
from .folder import is_inside
from .pattern import Pattern

_RULES = ("regex", "json", "column")


class Output:
    """`rule` may name a `file`, and one of `regex`, `json` and `column`."""

    def __init__(self, rule: Mapping[str, str] | None) -> None:
        if not isinstance(rule, Mapping | None):
            raise Error(f"`output` is {rule!r}. Give a mapping, such as {{'file': 'out.txt'}}.")
        self.rule = {key: value for key, value in (rule or {}).items() if value is not None}
        for key, value in self.rule.items():
            if key not in ("file", *_RULES):
                raise Error(f"`output` has no key {key!r}. {suggest(key, ('file', *_RULES))}")
            if not (isinstance(value, str) and value):
                raise Error(f"The output's `{key}` is {value!r}. Give some text.")
        if len(chosen := [key for key in _RULES if key in self.rule]) > 1:
            raise Error(f"`output` has both `{chosen[0]}` and `{chosen[1]}`. Keep one.")
        self.file, self.is_lone_number = self.rule.get("file"), not chosen
        if self.file and not is_inside(self.file):
            raise Error(
                f"The output file {self.file!r} is outside the run folder, where runs would "
                "overwrite each other. Give a path relative to that folder."
            )
        self._pattern = Pattern(self.rule["regex"]) if "regex" in self.rule else None

    def read(self, text: str) -> float:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
        if self._pattern:
            return finite_number(self._pattern.last_match(text))
        if "json" in self.rule:
            return finite_number(_json_value(text, self.rule["json"]))
        if "column" in self.rule:
            return finite_number(last_in_column(text, self.rule["column"]))
        if len(text.split()) > 1:
            raise RunFailed(
                f"The output, which ends {text.strip()[-80:]!r}, is more than a lone number. "
                "Say where the number is with `regex`, `json` or `column` in `output`."
            )
        return finite_number(text)


def finite_number(text: str) -> float:
    text = text.strip()
    if not text:
        raise RunFailed("The output is empty, where a number was expected.")
    try:
        value = parse_number(text)
    except ValueError:
        hint = " The value overflowed its Fortran format." if set(text) == {"*"} else ""
        raise RunFailed(f"The output {text[:80]!r} is not a number.{hint}") from None
    if not math.isfinite(value):
        raise RunFailed(f"The output is {text}, not a finite number.")
    return value


def _json_value(text: str, path: str) -> str:
    """The value at a key or a dotted path. Log lines may surround the last JSON object."""
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
    try:
        try:
            value = decoder.decode(text)
        except ValueError:
            value, _ = decoder.raw_decode(text[text.rfind("\n{") + 1 :].lstrip())
    except ValueError as error:
        raise RunFailed(f"The output is not valid JSON: {error}.") from None
    rest = path
    while rest:
        key, _, rest = (
            (rest, "", "") if isinstance(value, dict) and rest in value else rest.partition(".")
        )
        try:
            value = value[int(key)] if isinstance(value, list) else value[key]
        except (LookupError, TypeError, ValueError):
            hint = f" {suggest(key, value)}" if value and isinstance(value, dict) else ""
            raise RunFailed(f"The JSON output has no {path!r}.{hint}") from None
    if isinstance(value, list) and len(value) == 1:
        (value,) = value
    return value if isinstance(value, str) else json.dumps(value)
