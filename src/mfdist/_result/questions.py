"""Checking what is asked of a result, and answering for many values or a compound event."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .._basics.errors import Error
from .._numerics.error_bars import ErrorBars
from .._numerics.event import Event
from .estimate import Estimate


def each_of(
    asked: np.ndarray, question: Callable[[float, float], tuple[Estimate, str]], confidence: float
) -> tuple[Estimate, str]:
    """An estimate of floats for one question, and of arrays for several; and the first warning."""
    answers = [question(float(each), confidence) for each in asked.ravel()]
    ends = np.reshape([[*vars(each).values()] for each, _ in answers], (*asked.shape, 3))
    parts = np.moveaxis(ends, -1, 0) if asked.ndim else ends.tolist()
    return Estimate(*parts), next((warning for _, warning in answers if warning), "")


def event_probability(bars: ErrorBars, event: Event, confidence: float) -> tuple[Estimate, bool]:
    """The probability of an event in one output, and whether it hangs on a tail beyond the data.

    It is a sum of exceedances with signs. Their intervals are joined by adding the squares of their
    sides (Zou and Donner's method of variance estimates recovery).
    """
    name, whole = event.comparisons[0].output, bars.distribution
    thresholds = np.array([each.threshold for each in event.comparisons])
    cuts = np.unique([thresholds, np.nextafter(thresholds, -np.inf)])
    holds = event.holds({name: np.append(cuts, np.inf)}).astype(int)  # at each cut, and above
    value, below, above, beyond = float(holds[0]), 0.0, 0.0, []
    steps = [(cut, sign) for cut, sign in zip(cuts, np.diff(holds), strict=True) if sign]
    for cut, sign in steps:
        p, (low, high) = float(whole.sf(cut)), bars.exceedance(cut, confidence)
        if len(steps) == 1:  # kept exact, since far tails have few digits to spare
            ends = (p, low, high) if sign > 0 else (float(whole.cdf(cut)), 1 - high, 1 - low)
            return Estimate(*ends), bars.beyond_data(1 - p)
        sides = (p - low, high - p)[::sign]
        value, below, above = value + sign * p, np.hypot(below, sides[0]), np.hypot(above, sides[1])
        beyond.append(bars.beyond_data(1 - p))
    value = float(np.clip(value, 0, 1))
    return Estimate(value, max(value - below, 0.0), min(value + above, 1.0)), bool(beyond) and all(
        beyond
    )


def check_confidence(level: float) -> float:
    if np.ndim(level):
        raise Error(f"The confidence is {level!r}. Give one level at a time.")
    return float(check_levels(level, "The confidence"))


def check_levels(level: ArrayLike, what: str) -> np.ndarray:
    levels = np.asarray(level)
    if levels.dtype.kind not in "iuf" or not ((levels > 0) & (levels < 1)).all():
        raise Error(f"{what} is {level!r}. Give a probability between 0 and 1, such as 0.95.")
    return levels


def check_thresholds(y: ArrayLike) -> np.ndarray:
    values = np.asarray(y)
    if values.dtype.kind not in "iuf" or np.isnan(values).any():
        raise Error(f"The output value {y!r} is not a number. Give one in the model's units.")
    return values.astype(float)


def missable_share(runs: int) -> float:
    """How rare a behaviour must be for so many random runs to miss it one time in twenty."""
    return 1 - 0.05 ** (1 / runs)
