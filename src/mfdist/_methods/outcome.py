"""What a method returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from .._numerics.distribution import Distribution
from .._numerics.error_bars import ErrorBars
from .._numerics.halves import Halves
from .finding import Finding
from .runs import Subset

_FAILURES_TO_LEARN = 5


@dataclass(frozen=True)
class Option:
    """Cheap models that a method weighed, the loss it expected, and the best pilot size."""

    models: tuple[str, ...]
    loss: float
    best_pilot: float


@dataclass(frozen=True)
class Round:
    """The options, best first, after `pilot` runs of the trusted model."""

    pilot: int
    options: list[Option]

    @classmethod
    def of(cls, pilot: int, options: Sequence[dict]) -> "Round":
        """The round that `dataclasses.asdict` gave these fields for."""
        return cls(pilot, [Option(tuple(k["models"]), k["loss"], k["best_pilot"]) for k in options])


@dataclass
class Outcome:
    """The distribution of one output, and how the method came to it."""

    distribution: Distribution
    halves: Callable[[], Halves]  # called when error bars are first wanted
    trusted: int  # how many trusted runs on ordinary inputs are behind the answer
    pilot: np.ndarray  # the first of them, beside the cheap models' outputs or NaN
    predicted: np.ndarray | None = None  # the prediction of each of those runs
    unplaced: float = 0.0  # the share of inputs whose output the runs say next to nothing about
    misplaced: float = 0.0  # the share that may be misplaced at the edges of failing regions
    # For the lower and the upper tail: how many ordinary runs would reach as far as aimed ones do.
    reach: tuple[float, float] = (0, 0)
    learned: bool = False  # whether `predicted` comes from a surrogate
    indices: Callable[[], dict[str, Any] | None] = lambda: None  # Sobol's, as plain data
    used: Subset = ()
    reasons: dict[int, str] = field(default_factory=dict)  # why each other model is not used
    rounds: list[Round] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    runs_used: dict[int, int] = field(default_factory=dict)  # of a table's cheap runs, by model

    def __post_init__(self) -> None:
        self.halves = cache(self.halves)

    def w1_error(self) -> float:
        share = self.unplaced + self.misplaced
        return ErrorBars(self.distribution, self.halves(), self.trusted, share).w1_error()


@dataclass
class Answer:
    """An outcome for each output that has runs, and what concerns them all."""

    outcomes: dict[str, Outcome]
    # The trusted outputs side by side, then predictions of them on ever more of the same inputs.
    joint: Sequence[np.ndarray] = ()
    finding: Finding | None = None  # the answer to the focus
    converged: bool | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, outcomes: dict[str, Outcome], joint: Sequence[np.ndarray]) -> "Answer":
        return cls(outcomes, joint if joint[0].shape[1] > 1 else ())


def failed_rows(outputs: np.ndarray) -> int:
    return int(np.isnan(outputs).any(axis=1).sum()) if np.isnan(outputs.sum()) else 0


def unplaced_share(paired: np.ndarray, failures: int, runs: int) -> float:
    """The share of `runs` that failed, unless enough of the `paired` ones did to learn from."""
    return failures / runs if failed_rows(paired) < _FAILURES_TO_LEARN else 0.0
