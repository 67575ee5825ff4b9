"""The range outside which an output is no result, but the sign of a failed run."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

from .._basics.errors import Error, suggest

Range = tuple[float, float]


def check_range(valid: Any) -> Range:
    """(low, high), from a pair in which None stands for no bound."""
    pair = list(valid) if hasattr(valid, "__len__") and not isinstance(valid, Mapping) else []
    if len(pair) == 2:
        low, high = (-math.inf if pair[0] is None else pair[0]), pair[1]
        high = math.inf if high is None else high
        if isinstance(low, Real) and isinstance(high, Real) and low < high:
            return float(low), float(high)
    raise Error(
        f"`valid` is {valid!r}. Give the lowest and the highest output that can be real, such as "
        "[0, 500] or [0, inf]."
    )


def check_ranges(valid: Any, outputs: Sequence[str]) -> dict[str, Range]:
    """Each output's range, from one for all or from a mapping by name."""
    if not isinstance(valid, Mapping):
        return {} if valid is None else dict.fromkeys(outputs, check_range(valid))
    for name in valid:
        if name not in outputs:
            hint = suggest(str(name), outputs) if any(outputs) else "List it in `outputs` too."
            raise Error(f"`valid` names {name!r}, which is not an output. {hint}")
    return {name: check_range(each) for name, each in valid.items()}
