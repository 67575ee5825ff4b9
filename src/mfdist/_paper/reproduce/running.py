"""Running the trials that are not on disk yet."""

import os
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, Executor, as_completed
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import loky

from ..._basics.errors import Error
from ..._running.children import follow_parent
from .journal import Journal
from .modes import Mode
from .systems import survey
from .trials import Setting, trial

_ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)


@dataclass(frozen=True)
class Records:
    """The first `repetitions` trials of each setting, and the survey of each system."""

    journal: Journal
    repetitions: int

    def trials(self, setting: Setting) -> list[dict[str, Any]]:
        """None at all where the budget is too small for the method."""
        found = (self.journal[setting.key(k)] for k in range(self.repetitions))
        return [record for record in found if record]

    def survey(self, system: str) -> dict[str, Any]:
        return self.journal[system]


def run(settings: Sequence[Setting], mode: Mode, folder: Path, workers: int) -> Records:
    """Work repetition by repetition, so that an early stop leaves all settings equally far."""
    journal = Journal(folder / f"trials-{mode.name}.jsonl")
    surveys = {s.system: partial(survey, s.system, mode, folder) for s in settings}
    stages: dict[str, dict[str, Any]] = {"Reference distributions": surveys}
    for k in range(mode.repetitions):
        trials = {s.key(k): partial(trial, s, k, mode, folder) for s in _longest_first(settings)}
        stages[f"Repetition {k + 1} of {mode.repetitions}"] = trials
    pool = loky.ProcessPoolExecutor(
        workers, initializer=follow_parent, initargs=(os.getpid(),), env=_ONE_THREAD
    )
    try:
        for stage, jobs in stages.items():
            if missing := {key: job for key, job in jobs.items() if key not in journal}:
                _work(stage, missing, pool, journal)
    except BrokenExecutor as error:
        raise Error(
            "A worker was killed, perhaps for want of memory. Finished trials are kept: resume "
            "with fewer workers."
        ) from error
    finally:
        pool.shutdown(kill_workers=True)
    return Records(journal, mode.repetitions)


def _longest_first(settings: Sequence[Setting]) -> list[Setting]:
    """So that no worker is left alone with a long trial at the end of a repetition."""
    return sorted(settings, key=lambda setting: -setting.budget)


def _work(stage: str, jobs: dict[str, Callable], pool: Executor, journal: Journal) -> None:
    print(f"{stage}: {len(jobs)} to compute", end="", file=sys.stderr, flush=True)
    start = time.monotonic()
    try:
        keys = {pool.submit(job): key for key, job in jobs.items()}
        for future in as_completed(keys):
            journal[keys[future]] = future.result()
        print(f", done in {time.monotonic() - start:.0f} s", end="", file=sys.stderr)
    finally:
        print(file=sys.stderr, flush=True)
