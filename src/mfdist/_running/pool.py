"""What a study needs from the place where its tasks run."""

import math
from abc import ABC, abstractmethod
from concurrent.futures import Future
from dataclasses import replace

from .children import end_study
from .tasks import Report, Task


class Pool(ABC):
    longest_run = math.inf  # the seconds that a worker lives
    trouble = ""  # what keeps it from working, for now
    jobs: dict[str, int] | None = None  # how many are running and pending, if it has a queue

    @property
    @abstractmethod
    def width(self) -> int:
        """How many tasks to keep in flight."""

    @abstractmethod
    def submit(self, task: Task) -> Future[Report]: ...

    def tend(self) -> None:  # noqa: B027
        """Look after the workers while tasks are in flight. Raises `Error` if there is no hope."""

    def withdraw(self) -> None:  # noqa: B027
        """Answer the tasks that are still waiting for a worker with an empty report."""

    def close(self, study: str) -> None:
        end_study(study)


def pickled(task: Task) -> bytes:
    """By cloudpickle, so that a lambda can travel."""
    import cloudpickle

    return cloudpickle.dumps(replace(task, remote=True))
