"""What becomes of a task that an outage cut short: another try, a failure, or the study's end."""

import time
from collections import Counter, deque

import numpy as np

from .._basics.errors import ModelError
from .._basics.notices import notify
from .._simulators.outage import Outage
from .attempts import Attempts
from .tasks import Report, Task, describe_failure, describe_input

_TRIES_PER_PATIENCE = 20
_LONGEST_PAUSE = 2  # seconds; a server that is back should not stand idle for long


class Outages:
    def __init__(self) -> None:
        self.tasks: deque[Task] = deque()  # to be made before any others
        self._resume_at = 0.0
        self._current: dict[str, tuple[float, str]] = {}  # by model: since when, and why
        self._strikes: Counter[tuple[str, int, int]] = Counter()
        self._last_tries: set[tuple[str, int, int]] = set()

    @property
    def cause(self) -> str:
        return next((why for _, why in self._current.values()), "")

    @property
    def pause(self) -> float:
        """The seconds until the next try."""
        return max(self._resume_at - time.monotonic(), 0)

    def is_on_trial(self, task: Task) -> bool:
        """Whether the task must run alone, so that no other can be what brings a server down."""
        return _key(task) in self._last_tries

    def passed(self, task: Task) -> None:
        self._forget(task)
        if self._current.pop(task.model.name, None):
            notify(f"Model {task.model.name!r} runs again.")

    def met(self, task: Task, report: Report) -> Attempts | None:
        """Put the unfinished runs back. Returns a failure if an input proves to be the cause."""
        outage = report.outage
        assert outage is not None
        task = task.only(~np.isin(task.runs, report.attempts.runs))
        if not outage.tries:
            self._wait(task, outage)
        else:
            self._current.pop(task.model.name, None)  # it was there to take the run
            self._strikes[_key(task)] += 1
            if self._strikes[_key(task)] >= outage.tries:
                return self._blame(task, outage, report.lost_seconds)
            if self._strikes[_key(task)] == outage.tries - 1:
                self._last_tries.add(_key(task))
            notify(f"{_describe(task, outage)} Trying again, free of charge.")
        pause = min(outage.patience / _TRIES_PER_PATIENCE, _LONGEST_PAUSE)
        self._resume_at = time.monotonic() + pause
        self.tasks.append(task)
        return None

    def _forget(self, task: Task) -> None:
        self._strikes.pop(_key(task), None)
        self._last_tries.discard(_key(task))

    def _wait(self, task: Task, outage: Outage) -> None:
        name, now = task.model.name, time.monotonic()
        if name not in self._current and outage.patience:
            notify(f"Waiting up to {outage.patience:g} s for model {name!r}: {outage}")
        since, _ = self._current.setdefault(name, (now, str(outage)))
        if now - since >= outage.patience:
            raise ModelError(f"{_describe(task, outage)}\nThis is not counted as a failed run.")

    def _blame(self, task: Task, outage: Outage, seconds: float) -> Attempts | None:
        self._forget(task)
        if half := len(task.runs) // 2:
            self.tasks.extendleft([task.only(slice(half, None)), task.only(slice(half))])
            return None
        why = str(outage) + f" That happened {outage.tries} times." * (outage.tries > 1)
        message = describe_failure(task.model.name, task.runs[0], task.named_input(0), why)
        return Attempts(task.runs, {}, np.array([seconds]), message=message)


def _key(task: Task) -> tuple[str, int, int]:
    return task.model.name, int(task.runs[0]), len(task.runs)


def _describe(task: Task, outage: Outage) -> str:
    x = describe_input(task.named_input(0))
    return f"Model {task.model.name!r} could not run input {task.runs[0]} ({x}): {outage}"
