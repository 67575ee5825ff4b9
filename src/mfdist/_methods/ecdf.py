"""Plain sampling of the trusted model."""

from dataclasses import dataclass

import numpy as np

from .._basics.errors import ModelError
from .._numerics.grid import Grid
from .._numerics.halves import Halves
from .._numerics.sketch import Sketch
from .base import HIGH, MOST_RUNS, Job, Method, Outcome, Steps, stream, succeeded
from .ledger import Ledger

_MOST_GROUPS = 64
_KEPT_ROWS = 4096


@dataclass(frozen=True)
class ECDF(Method):
    """The empirical distribution of as many trusted runs as the budget buys."""

    name = "ecdf"

    def _run(self, job: Job, ledger: Ledger) -> Steps[Outcome]:
        return sample_plainly(job, np.empty((0, len(job.names))))

    def _fit(self, job: Job, table: np.ndarray) -> Outcome:
        table = succeeded(table)
        sketch = Sketch(job.groups(len(table), _MOST_GROUPS))
        sketch.add(table[:, HIGH], np.arange(len(table)))
        return _outcome(sketch, table)


def sample_plainly(job: Job, pilot: np.ndarray) -> Steps[Outcome]:
    """Spend what is left on the trusted model, adding to the runs in `pilot`."""
    sketch = Sketch(job.groups(MOST_RUNS, _MOST_GROUPS))
    first = [pilot[:_KEPT_ROWS]]

    def take(outputs: np.ndarray, runs: np.ndarray) -> None:
        good = ~np.isnan(outputs[:, HIGH])
        sketch.add(outputs[good, HIGH], runs[good])
        if sum(map(len, first)) < _KEPT_ROWS and outputs is not pilot:
            blanks = ((0, 0), (0, len(job.names) - 1))
            first.append(np.pad(outputs[:_KEPT_ROWS], blanks, constant_values=np.nan))

    take(pilot, np.arange(len(pilot)))
    yield from stream((HIGH,), len(pilot), MOST_RUNS, take)
    if not sketch.size:
        raise ModelError(
            f"Every run of {job.names[HIGH]!r} failed. Put the model right. To try stored failures "
            f"again, give --keep-runs (keep_runs=)."
        )
    sketch.regroup(job.groups(sketch.size, _MOST_GROUPS))
    return _outcome(sketch, succeeded(np.concatenate(first)))


def _outcome(sketch: Sketch, pilot: np.ndarray) -> Outcome:
    def halves() -> Halves:
        grid = Grid(2048, sketch.size)
        return Halves(sketch.halves(grid), grid.weights)

    return Outcome(sketch.distribution(), halves, sketch.size, pilot)
