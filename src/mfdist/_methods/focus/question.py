"""A focus in one form: the chance that a margin, worked out from the outputs, is above a cut."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..._numerics.event import Comparison, Event, Junction, Values

_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "and": "or", "or": "and"}


@dataclass(frozen=True)
class Question:
    """The margin grows toward the rarer side. For one output's tail, it is plus or minus that."""

    shape: Event  # whose margin this is
    scales: Mapping[str, float]  # by output
    cut: float | None  # None for a quantile, whose cut is the unknown
    share: float | None = None  # of the inputs, that lie beyond the quantile

    @classmethod
    def of(cls, focus: Event | float, first: str, common: bool, scales: Mapping) -> "Question":
        """If the event is `common`, the question is about its opposite."""
        if not isinstance(focus, Event):
            tail = Comparison(first, ">" if focus >= 0.5 else "<", 0.0)
            return cls(tail, {first: 1.0}, None, min(focus, 1 - focus))
        rare = strict(opposite(focus) if common else focus)
        if isinstance(rare, Junction):
            return cls(rare, scales, 0.0)
        cut = rare.threshold if rare.upper else -rare.threshold
        return cls(replace(rare, threshold=0.0), {rare.output: 1.0}, cut)

    @property
    def outputs(self) -> list[str]:
        return list(dict.fromkeys(each.output for each in self.shape.comparisons))

    @property
    def ways(self) -> tuple[Event, ...]:
        """The parts of the event of which any one is enough."""
        shape = self.shape
        return shape.parts if isinstance(shape, Junction) and shape.word == "or" else (shape,)

    def margin(self, values: Values) -> np.ndarray:
        return self.shape.margin(values, self.scales)

    def threshold(self, comparison: Comparison, cut: float) -> float:
        """The output at which this comparison's margin is `cut`."""
        shift = cut * self.scales[comparison.output]
        return comparison.threshold + (shift if comparison.upper else -shift)


def opposite(event: Event) -> Event:
    if isinstance(event, Comparison):
        return replace(event, sign=_OPPOSITE[event.sign])
    return Junction(_OPPOSITE[event.word], tuple(map(opposite, event.parts)))


def strict(event: Event) -> Event:
    """The same event with `<` and `>` only, so that it holds just where its margin is positive."""
    if isinstance(event, Junction):
        return Junction(event.word, tuple(map(strict, event.parts)))
    if "=" not in event.sign:
        return event
    step = max(float(np.spacing(abs(event.threshold))), 1e-200)
    return Comparison(
        event.output, event.sign[0], event.threshold + (-step if event.upper else step)
    )


def between_values(cuts: np.ndarray, margins: np.ndarray) -> np.ndarray:
    """Each cut, or the middle of its gap if the output takes the values on both sides repeatedly.

    For counts or for pass and fail, that is where a smooth surrogate should draw the line.
    """
    values, counts = np.unique(margins[~np.isnan(margins)], return_counts=True)
    if not 1 < len(values) <= counts.sum() / 2:
        return cuts
    above = values.searchsorted(cuts, side="right")
    k = above.clip(1, len(values) - 1)
    inside = (above == k) & (np.minimum(counts[k - 1], counts[k]) > (len(values) > 2))
    return np.where(inside, (values[k - 1] + values[k]) / 2, cuts)
