"""Plain sampling of the trusted model."""

from dataclasses import dataclass

import numpy as np

from .._basics.errors import ModelError
from .._numerics.grid import Grid
from .._numerics.halves import Halves
from .._numerics.sketch import Sketch
from .base import MOST_RUNS, Job, Replayed, Steps, stream, succeeded
from .ledger import Ledger
from .outcome import Outcome
from .runs import HIGH

_MOST_GROUPS = 64
_KEPT_ROWS = 4096


@dataclass(frozen=True)
class ECDF(Replayed):
    """The empirical distribution of as many trusted runs as the budget buys."""

    name = "ecdf"

    def _run(self, job: Job, ledger: Ledger) -> Steps[Outcome]:
        sample = PlainSample(job, np.empty((0, len(job.names))), np.empty(0, dtype=int))
        yield from stream((HIGH,), 0, MOST_RUNS, sample.add)
        return sample.outcome()

    def _fit(self, job: Job, table: np.ndarray) -> Outcome:
        table = succeeded(table)
        return PlainSample(job, table, np.arange(len(table))).outcome()


class PlainSample:
    """Trusted runs as they come. The first are in a table with a column a model."""

    def __init__(self, job: Job, table: np.ndarray, runs: np.ndarray) -> None:
        self._job, self._sketch = job, Sketch(job.groups(MOST_RUNS, _MOST_GROUPS))
        self._first = np.empty((0, table.shape[1]))
        self.add(table, runs)

    def add(self, outputs: np.ndarray, runs: np.ndarray) -> None:
        good = ~np.isnan(outputs[:, HIGH])
        self._sketch.add(outputs[good, HIGH], runs[good])
        first = succeeded(outputs[: _KEPT_ROWS - len(self._first)])
        blanks = (0, 0), (0, self._first.shape[1] - outputs.shape[1])
        self._first = np.vstack([self._first, np.pad(first, blanks, constant_values=np.nan)])

    def outcome(self) -> Outcome:
        sketch = self._sketch
        if not sketch.size:
            raise ModelError(
                f"Every run of {self._job.names[HIGH]!r} failed. Put the model right. To try "
                "stored failures again, give --keep-runs (keep_runs=)."
            )
        sketch.regroup(self._job.groups(sketch.size, _MOST_GROUPS))

        def halves() -> Halves:
            grid = Grid(2048, sketch.size)
            return Halves(sketch.halves(grid), grid.weights)

        return Outcome(sketch.distribution(), halves, sketch.size, self._first)
