"""What a method is: a generator that asks for runs and returns an outcome."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from .._numerics.distribution import Distribution
from .._numerics.halves import Halves, count_groups
from .._numerics.sobol import SCRAMBLES
from .ledger import Ledger

HIGH = 0  # the trusted model's place among the models; the cheap ones follow
MOST_RUNS = 2**30
_CHUNK = 2**19
_FAILURES_TO_LEARN = 5

Subset = tuple[int, ...]


@dataclass(frozen=True)
class Request:
    """Run `models` on inputs `start` to `stop - 1`.

    The reply has a row an input and a column a model, with NaN for a failure that was skipped.
    It ends early if retries or measured costs use up the budget.
    """

    models: Subset
    start: int
    stop: int


_T = TypeVar("_T")
Steps = Generator[Request, np.ndarray, _T]


@dataclass(frozen=True)
class Job:
    """All that a method may know before it has outputs."""

    names: Sequence[str]
    rng: np.random.Generator
    sobol: bool = False

    def named(self, models: Subset) -> tuple[str, ...]:
        return tuple(self.names[model] for model in models)

    def groups(self, trusted_runs: int, most: int = 16) -> int:
        """How many independent groups the runs are dealt into for error bars."""
        return count_groups(trusted_runs, SCRAMBLES if self.sobol else most)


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


@dataclass
class Outcome:
    """A method's answer, and how it came to it."""

    distribution: Distribution
    halves: Callable[[], Halves]  # called when error bars are first wanted
    trusted: int  # how many trusted runs are behind the answer
    pilot: np.ndarray  # the first of them, beside the cheap models' outputs or NaN
    predicted: np.ndarray | None = None  # the cheap models' prediction of each of those runs
    unplaced: float = 0.0  # the share of inputs whose output the runs say next to nothing about
    unsure: float = 0.0  # the share that may be misplaced at the edges of failing regions
    used: Subset = ()
    reasons: dict[int, str] = field(default_factory=dict)  # why each other model is not used
    rounds: list[Round] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    runs_used: dict[int, int] = field(default_factory=dict)  # of a table's cheap runs, by model


class Method(ABC):
    """An estimator. It is deterministic given the job and the outputs, so it can be replayed."""

    @property
    @abstractmethod
    def name(self) -> str:
        """The name that `method=` takes."""

    @abstractmethod
    def _run(self, job: Job, ledger: Ledger) -> Steps[Outcome]:
        """Spend the budget."""

    @abstractmethod
    def _fit(self, job: Job, table: np.ndarray) -> Outcome:
        """Answer from existing runs: a column a model, NaN for not run, rows in random order."""


def stream(
    models: Subset, start: int, stop: int, take: Callable[[np.ndarray, np.ndarray], object]
) -> Steps[int]:
    """Ask in chunks, pass each chunk's outputs and indices to `take`, and return the end."""
    while start < stop:
        wanted = min(stop, start + _CHUNK)
        outputs = yield Request(models, start, wanted)
        if len(outputs):
            take(outputs, np.arange(start, start + len(outputs)))
        start += len(outputs)
        if start < wanted:
            break
    return start


def extend(table: np.ndarray, models: Subset, stop: int) -> Steps[np.ndarray]:
    """`table`, a column a model, grown to `stop` rows by running `models`."""
    parts = [table]

    def take(outputs: np.ndarray, _: np.ndarray) -> None:
        parts.append(np.full((len(outputs), table.shape[1]), np.nan))
        parts[-1][:, models] = outputs

    yield from stream(models, len(table), stop, take)
    return np.concatenate(parts)


def succeeded(table: np.ndarray) -> np.ndarray:
    """The rows in which the trusted model gave a value."""
    return table[~np.isnan(table[:, HIGH])]


def failed_rows(outputs: np.ndarray) -> int:
    return int(np.isnan(outputs).any(axis=1).sum()) if np.isnan(outputs.sum()) else 0


def unplaced_share(paired: np.ndarray, failures: int, runs: int) -> float:
    """The share of `runs` that failed, unless enough of the `paired` ones did to learn from."""
    return failures / runs if failed_rows(paired) < _FAILURES_TO_LEARN else 0.0


def ranked(losses: Sequence[float] | np.ndarray) -> np.ndarray:
    """The order of the losses, least first. Round-off is a tie, so units never decide."""
    losses = np.asarray(losses)
    return np.argsort(np.maximum(losses, losses.min() * (1 + 1e-6)), kind="stable")
