"""The rule by which a program's output becomes one number."""

import json
import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from .._basics.errors import Error, suggest
from .._tables.printed import column_place, find_tables
from .._tables.valid import check_range
from .base import Reading, RunFailed
from .folder import is_inside
from .pattern import Pattern, compiled
from .values import Found, number_in
from .values import finite_number as finite_number

_RULES = ("regex", "json", "column")
_KEYS = ("file", *_RULES, "after", "table", "take", "suffixes", "valid")
_SUMMARIES: dict[str, Callable[[Sequence[float]], float]] = {
    "max": max,
    "min": min,
    "max_abs": lambda values: max(map(abs, values)),
    "mean": lambda values: math.fsum(values) / len(values),
    "sum": math.fsum,
}
_CHOICES = {"take": ("last", "last_filled", *_SUMMARIES), "suffixes": ("spice",)}


class Output:
    """`rule` may name a `file`, one of `regex`, `json` and `column`, and what to `take` of it."""

    def __init__(self, rule: Mapping[str, Any] | None) -> None:
        if not isinstance(rule, Mapping | None):
            raise Error(f"`output` is {rule!r}. Give a mapping, such as {{'file': 'out.txt'}}.")
        given = {key: value for key, value in (rule or {}).items() if value is not None}
        self.rule = {key: _checked(key, value) for key, value in given.items()}
        if self.rule.get("take") == "last":
            del self.rule["take"]  # the default, which must not change a fingerprint
        if len(chosen := [key for key in _RULES if key in self.rule]) > 1:
            raise Error(f"`output` has both `{chosen[0]}` and `{chosen[1]}`. Keep one.")
        if "table" in self.rule and chosen != ["column"]:
            raise Error("The output's `table` goes with `column`. Take it out.")
        self.file, self.is_lone_number = self.rule.get("file"), not chosen
        if self.file and not is_inside(self.file):
            raise Error(
                f"The output file {self.file!r} is outside the run folder, where runs would "
                "overwrite each other. Give a path relative to that folder."
            )
        self._take = self.rule.get("take", "last")
        self._pattern = Pattern(self.rule["regex"]) if "regex" in self.rule else None
        self._after = compiled(self.rule["after"], "`after`") if "after" in self.rule else None

    def read(self, text: str, source: str = "the output") -> Reading:
        """The number in a text. `source` names the text for `Reading.origin`."""
        text = text.replace("\r\n", "\n").replace("\r", "\n")
        found = self._find(self._after_mark(text))
        if self._take == "last":
            if len(found) > 1 and not found[-1].text.strip():
                raise RunFailed(
                    "The column is empty in the last row. To read the last value that it has, "
                    'add take = "last_filled" to the rule.'
                )
        else:
            found = [each for each in found if each.text] or found
        found = found if self._take in _SUMMARIES else found[-1:]
        reading, decisive = self._summary(found)
        reading.origin = _origin(source, text, found, decisive, self._take)
        return self._within_range(reading)

    def convert(self, word: str, origin: str) -> Reading:
        """A number that was found by other means."""
        reading = number_in(Found(word), "suffixes" in self.rule)
        reading.origin = origin
        return self._within_range(reading)

    def _after_mark(self, text: str) -> str:
        """The text with the lines up to the last match of `after` left empty."""
        if self._after is None:
            return text
        *_, last = None, *self._after.finditer(text)
        if last is None:
            raise RunFailed(f"Nothing in the output matches `after`, '{self._after.pattern}'.")
        end = last.end()
        if "column" in self.rule:  # the rest of a title, such as a step's number, is no row
            end = text.find("\n", max(end - 1, 0)) % (len(text) + 1)
        return "\n" * text.count("\n", 0, end) + text[end:]

    def _find(self, text: str) -> list[Found]:
        several = self._take in _SUMMARIES
        if self._pattern:
            return self._pattern.matches(text, every=several)
        if "json" in self.rule:
            return [Found(each) for each in _json_values(text, self.rule["json"], self._take)]
        if "column" in self.rule:
            try:
                return self._column(text.split("\n"), self.rule["column"])
            except Error as error:
                raise RunFailed(str(error)) from None
        words = [Found(w, k) for k, line in enumerate(text.split("\n")) for w in line.split()]
        if len(words) > 1 and not several:
            raise RunFailed(
                f"The output, which ends {text.strip()[-80:]!r}, is more than a lone number. "
                "Say where the number is with `regex`, `json` or `column` in `output`."
            )
        return words or [Found("")]

    def _column(self, lines: list[str], column: str | int) -> list[Found]:
        chosen = self.rule.get("table", 1 if self._after else None)
        most = chosen if isinstance(chosen, int) and chosen > 0 else None
        tables = find_tables(lines, column, most)
        if isinstance(chosen, int):
            if abs(chosen) > len(tables):
                raise Error(f"`table` is {chosen}, but {len(tables)} have a column {column!r}.")
            tables = [tables[chosen - (chosen > 0)]]
        elif chosen is None and len(tables) > 1:
            # The stages of one simulation start with the same column, and the last one ends it.
            firsts = {tuple(each.names[: 1 + (each.names[0] == "Index")]) for each in tables}
            stages = isinstance(column, str) and len(firsts) == 1
            if self._take in _SUMMARIES or not stages:
                starts = ", ".join(str(each.lines[0] + 1) for each in tables[:10])
                raise Error(
                    f"{len(tables)} tables have a column {column!r}, with rows from lines "
                    f'{starts}. Choose with `after`, or with table = 1, -1 or "all" in the rule.'
                )
            tables = tables[-1:]
        found: list[Found] = []
        for table in tables:
            cells = table.column(column_place(table.names, column))
            if cells[-1]:
                table.refuse_short_end(lines, self._take != "last")
            found += map(Found, cells, table.lines)
        return found

    def _summary(self, found: Sequence[Found]) -> tuple[Reading, Found | None]:
        """What is taken of the values, and the one that it is, unless it is of them all."""
        values = [number_in(each, "suffixes" in self.rule) for each in found]
        if len(units := sorted({each.unit for each in values})) > 1:
            raise RunFailed(
                f"The numbers are followed by different letters, {units[0]!r} and {units[1]!r}. "
                'If those are scale suffixes, add suffixes = "spice" to the rule.'
            )
        if self._take not in _SUMMARIES:
            return values[-1], found[-1]
        result = Reading(_SUMMARIES[self._take](values), units[0])
        if self._take in ("mean", "sum"):
            return result, None
        sizes = [abs(each) if self._take == "max_abs" else each for each in values]
        return result, found[sizes.index(result)]

    def _within_range(self, reading: Reading) -> Reading:
        low, high = self.rule.get("valid", (-math.inf, math.inf))
        if not low <= reading <= high:
            raise RunFailed(f"The output {reading:g} is outside `valid`, {low:g} to {high:g}.")
        return reading


def _checked(key: str, value: Any) -> Any:
    if key not in _KEYS:
        hint = suggest(key, _KEYS)
        if isinstance(value, Mapping):
            hint = "Put a rule for each named output under `outputs`."
        raise Error(f"`output` has no key {key!r}. {hint}")
    if key == "valid":
        return check_range(value)
    if key in ("column", "table") and type(value) is int and value:
        return value
    if key == "table" and value != "all":
        raise Error(f'The output\'s `table` is {value!r}. Give 1, 2, ..., -1 or "all".')
    value = str(value) if key == "file" and isinstance(value, Path) else value
    if not (isinstance(value, str) and value):
        position = ", or a position from 1" if key == "column" else ""
        raise Error(f"The output's `{key}` is {value!r}. Give some text{position}.")
    if key in _CHOICES and value not in _CHOICES[key]:
        hint = ", ".join(map(repr, _CHOICES[key]))
        raise Error(f"The output's `{key}` is {value!r}. Choose from {hint}.")
    return value


def _origin(source: str, text: str, found: Sequence[Found], one: Found | None, take: str) -> str:
    source += f" ({take} of {len(found)})" if take in _SUMMARIES else ""
    if found[-1].line is None or found[0].line is None:
        return source
    line = (one or found[-1]).line or 0
    place = f"line {line + 1}" if one else f"lines {found[0].line + 1} to {line + 1}, the last"
    shown = " ".join(text.split("\n", line + 1)[line].split())
    return f"{source}, {place}: {shown[:200]}"


def _json_values(text: str, path: str, take: str) -> list[str]:
    """The value or list at a key or a dotted path. Log lines may surround the last object."""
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
    values = value if isinstance(value, list) and value else [value]
    if len(values) > 1 and take == "last":
        raise RunFailed(f"{path!r} is a list. Name an entry, as in '{path}.-1', or set `take`.")
    if take == "last_filled":
        values = [each for each in values if each is not None] or values
    return [each if isinstance(each, str) else json.dumps(each) for each in values]
