"""Where tasks run: threads and processes on this machine, or any executor."""

import pickle
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any

from .._basics.errors import Error
from .._simulators.base import Simulator
from .children import evaluate_in_child
from .dask_pool import DaskPool
from .pool import Pool, pickled
from .tasks import Report, Task, evaluate

_UNKNOWN_WIDTH = 64


def open_pool(workers: int, executor: Any) -> Pool | None:
    """The pool to use, or None to run in this thread."""
    if executor is None:
        return LocalPool(workers) if workers > 1 else None
    if isinstance(executor, Pool):
        return executor
    if hasattr(executor, "get_executor"):
        return DaskPool(executor)
    if not hasattr(executor, "submit"):
        raise Error(f"{executor!r} cannot run tasks. Give an Executor or a Dask client.")
    return ExecutorPool(executor, workers)


class LocalPool(Pool):
    """Threads that wait for external models, and for the processes that compute Python ones."""

    def __init__(self, workers: int) -> None:
        self._workers, self._threads = workers, ThreadPoolExecutor(workers)

    @property
    def width(self) -> int:
        return self._workers

    def submit(self, task: Task) -> Future[Report]:
        if isinstance(task.model.function, Simulator):
            return self._threads.submit(evaluate, task)
        return self._threads.submit(evaluate_in_child, task.study, pickled(task))

    def close(self, study: str) -> None:
        self._threads.shutdown(wait=False)
        super().close(study)


class ExecutorPool(Pool):
    """The user's executor, which stays open."""

    def __init__(self, executor: Executor, workers: int) -> None:
        self._executor, self._workers = executor, workers

    @property
    def width(self) -> int:
        if self._workers > 1:
            return self._workers
        return getattr(self._executor, "_max_workers", _UNKNOWN_WIDTH)

    def submit(self, task: Task) -> Future[Report]:
        return self._executor.submit(_evaluate_parcel, _Parcel(task))


class _Parcel:
    """A task that any executor can carry, and that one with threads need not pickle."""

    def __init__(self, task: Task) -> None:
        self.task = task

    def __getstate__(self) -> bytes:
        return pickled(self.task)

    def __setstate__(self, state: bytes) -> None:
        self.task = pickle.loads(state)


def _evaluate_parcel(parcel: _Parcel) -> Report:
    return evaluate(parcel.task)
