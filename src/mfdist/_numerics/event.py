"""Events: comparisons of outputs with numbers, joined by `and` and `or`."""

import operator
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce

import numpy as np

SIGNS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}

Values = Mapping[str, np.ndarray]  # by output


@dataclass(frozen=True)
class Comparison:
    output: str
    sign: str
    threshold: float

    @property
    def upper(self) -> bool:
        """Whether high outputs make it hold."""
        return self.sign.startswith(">")

    @property
    def comparisons(self) -> list["Comparison"]:
        return [self]

    def holds(self, values: Values) -> np.ndarray:
        return SIGNS[self.sign](values[self.output], self.threshold)

    def margin(self, values: Values, scales: Mapping[str, float]) -> np.ndarray:
        """How far into the event each row lies, in `scales`: positive inside, negative outside."""
        beyond = (values[self.output] - self.threshold) / scales[self.output]
        return beyond if self.upper else -beyond

    def __str__(self) -> str:
        name = self.output if self.output.isidentifier() else f"`{self.output}`"
        return f"{name} {self.sign} {self.threshold!r}".removesuffix(".0")


@dataclass(frozen=True)
class Junction:
    word: str  # "and" or "or"
    parts: tuple["Event", ...]

    @property
    def comparisons(self) -> list[Comparison]:
        return [each for part in self.parts for each in part.comparisons]

    def holds(self, values: Values) -> np.ndarray:
        join = np.logical_and if self.word == "and" else np.logical_or
        return reduce(join, (part.holds(values) for part in self.parts))

    def margin(self, values: Values, scales: Mapping[str, float]) -> np.ndarray:
        join = np.minimum if self.word == "and" else np.maximum
        return reduce(join, (part.margin(values, scales) for part in self.parts))

    def __str__(self) -> str:
        texts = (f"({part})" if isinstance(part, Junction) else str(part) for part in self.parts)
        return f" {self.word} ".join(texts)


Event = Comparison | Junction
