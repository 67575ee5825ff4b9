"""From a piece of a program's output to a number."""

import math
import re
from decimal import Decimal
from typing import NamedTuple

from .._tables.numbers import parse_number
from .._tables.units import PREFIXES, SYMBOLS
from .base import Reading, RunFailed

# Letters right after a number or, after a space, what can only be a unit: `n`, `ps`, `kHz`.
LETTERS = re.compile(
    rf"[^\W\d_]+|[ \t](?:[{PREFIXES}]?(?:{SYMBOLS})|[{PREFIXES}]|(?i:meg)|min|h)(?![\w(=:])"
)
# As SPICE reads them, in either case. `x` is HSPICE's word for `meg`.
_SCALES = {"meg": "1e6", "mil": "25.4e-6", "t": "1e12", "g": "1e9", "x": "1e6", "k": "1e3"}
_SCALES |= {"m": "1e-3", "u": "1e-6", "μ": "1e-6", "n": "1e-9", "p": "1e-12", "f": "1e-15"}
_SUFFIXED = re.compile(r"(.*?[\d.])[ \t]?([^\W\d_]+)")


class Found(NamedTuple):
    """The text of one value, the index of its line if it has one, and the letters after it."""

    text: str
    line: int | None = None
    letters: str = ""


def number_in(found: Found, spice: bool) -> Reading:
    if not spice:
        return Reading(finite_number(found.text), found.letters)
    text, letters = found.text.strip(), found.letters
    if suffixed := _SUFFIXED.fullmatch(text):
        text, letters = suffixed.groups()
    value = finite_number(text)
    return Reading(float(Decimal(repr(value)) * Decimal(_scale(letters, text))))


def _scale(letters: str, number: str) -> str:
    if re.fullmatch(r"M(?!eg|il)[A-Z]?[a-zΩ]+|MΩ|P(?:a|A)|[EeDd]", letters):
        raise RunFailed(
            f"In {number + letters!r}, the letters may not be one of SPICE's suffixes, in which M "
            "is milli and P is pico. Have the program print a plain number."
        )
    if letters == "a":  # atto, whereas A is amperes
        return "1e-18"
    return next((scale for s, scale in _SCALES.items() if letters.casefold().startswith(s)), "1")


def finite_number(text: str) -> float:
    text = text.strip()
    if not text:
        raise RunFailed("The output is empty, where a number was expected.")
    try:
        value = parse_number(text)
    except ValueError:
        hint = " The value overflowed its Fortran format." if set(text) == {"*"} else ""
        if re.fullmatch(r"[-+]?[\d.]+ ?[fpnuµμmkxgt][^\W\d_]*", text, re.IGNORECASE):
            hint = ' If its letters are a scale suffix, add suffixes = "spice" to the rule.'
        raise RunFailed(f"The output {text[:80]!r} is not a number.{hint}") from None
    if not math.isfinite(value):
        raise RunFailed(f"The output is {text}, not a finite number.")
    return value
