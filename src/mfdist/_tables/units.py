"""Units, as they stand under a header or after a number."""

import re
from collections.abc import Sequence

PREFIXES = "fpnuµμmckKMGT"
SYMBOLS = "s|m|g|A|K|N|V|W|J|F|H|S|T|C|B|L|l|Hz|Pa|Wh|eV|Nm|Ohms?|ohms?|Ω|bar|mol|rad|sec"
_WORDS = (
    "%|°[CF]?|deg[CF]?|degrees?|dBm?|min|h|hrs?|hours?|d|days?|years?|yr|seconds?|rpm|psi|ksi|in"
    "|ft|lbf?|kips?|atm|t|ppm|volts?|amps?|cycles|kcal|units?"
)
_FACTOR = rf"(?:[{PREFIXES}]?(?:{SYMBOLS})|{_WORDS})(?:(?:\^|\*\*)?-?\d|[²³])?"
_UNIT = re.compile(rf"\[[^]]*\]|\(.*\)|\{{.*\}}|(?:1/)?{_FACTOR}(?:[-*/·. ]{_FACTOR})*")


def is_units_row(cells: Sequence[str]) -> bool:
    """Whether a row holds nothing but units, and marks for the lack of one."""
    units = [each for cell in cells if (each := cell.strip()).strip("-–#") not in ("", "1")]
    if any(re.fullmatch(r"[(\[][-+\d.eE\s(),]{2,}[)\]]", each) for each in units):
        return False  # a vector
    return bool(units) and all(map(_UNIT.fullmatch, units))
