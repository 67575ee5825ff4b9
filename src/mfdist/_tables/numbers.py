"""Numbers as programs print them."""

import re

# Fortran writes D or Q for E, and drops the letter when the exponent has three digits.
_NUMBER = re.compile(
    r"(?P<digits>[+-]?(?:\d+\.?\d*|\.\d+))(?:[edq](?P<exponent>[+-]?\d+))?"
    r"|(?P<fraction>[+-]?\d*\.\d+)(?P<long_exponent>[+-]\d{3})"
    r"|[+-]?(?:nan|inf|infinity)",
    re.ASCII | re.IGNORECASE,
)


def parse_number(text: str) -> float:
    """The number that is the whole of `text`, such as `-1.5e3`, `1.0D+02` or `0.44-102`.

    Spaces around it are ignored, and `nan` and `inf` count. Anything else raises `ValueError`.
    """
    match = _NUMBER.fullmatch(text.strip().replace("\N{MINUS SIGN}", "-"))
    if match is None:
        raise ValueError(f"{text!r} is not a number")
    if match["exponent"]:
        return float(f"{match['digits']}e{match['exponent']}")
    if match["long_exponent"]:
        return float(f"{match['fraction']}e{match['long_exponent']}")
    return float(match[0])
