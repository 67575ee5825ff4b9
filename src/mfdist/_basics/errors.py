"""The errors and the warning that users meet."""

import difflib
import math
from collections.abc import Iterable
from numbers import Real


class Error(Exception):
    """A problem that the user can put right. The message names the cause and the remedy."""


class BudgetError(Error):
    """The budget is too small for the method."""


class ModelError(Error):
    """A model run failed, or returned something other than one finite number."""


class StoreError(Error):
    """The store is busy, unwritable, or holds the runs of another study."""


class AccuracyWarning(UserWarning):
    """An answer deserves less trust than its error bars alone suggest."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the choice nearest to a misspelt word, or else lists them all."""
    by_lower = {choice.lower(): choice for choice in choices}
    if nearest := difflib.get_close_matches(word.lower(), by_lower, n=1):
        return f"Did you mean {by_lower[nearest[0]]!r}?"
    return f"Choose from {', '.join(map(repr, by_lower.values()))}."


def positive(value: object, what: str) -> float:
    """`value` as a float, if it is a finite number above zero."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise Error(f"{what} is {value!r}. Give a finite number above zero.")
    return float(value)
