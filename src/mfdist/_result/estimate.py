"""A number with its confidence interval."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Estimate:
    """A value and its confidence interval. An infinite end means that the runs cannot bound it."""

    value: float
    low: float
    high: float

    def __float__(self) -> float:
        return float(self.value)


def rounded(estimate: Estimate) -> tuple[str, str]:
    """The value and the interval, to the second digit of the interval's shorter side."""
    value, low, high = estimate.value, estimate.low, estimate.high
    sides = [side for side in (value - low, high - value) if 0 < side < math.inf]
    step = max(min(sides), max(sides) / 10) if sides else abs(value) / 1000 or 1
    last = math.floor(math.log10(step)) - 1

    def text(number: float) -> str:
        if number == 0:
            return "0"
        first = math.floor(math.log10(abs(number)))
        if last > 6 or first < -4:
            return f"{number:.{min(max(first - last, 1), 15)}e}"
        return f"{number:.{min(max(-last, -first, 0), 17)}f}"

    if math.isinf(low):
        return text(value), "unbounded" if math.isinf(high) else f"at most {text(high)}"
    if math.isinf(high):
        return text(value), f"at least {text(low)}"
    return text(value), f"{text(low)} to {text(high)}"
