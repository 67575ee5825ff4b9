"""Where tasks run: threads and processes on this machine, any executor, or Dask."""

import os
import threading
import time
from abc import ABC, abstractmethod
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any

from .._basics.errors import Error
from .._simulators.base import Simulator
from .tasks import Report, Task, evaluate

_UNKNOWN_WIDTH = 64


class Pool(ABC):
    @property
    @abstractmethod
    def width(self) -> int:
        """How many tasks to keep in flight."""

    @abstractmethod
    def submit(self, task: Task) -> Future[Report]: ...

    @abstractmethod
    def close(self, study: str, *, kill: bool) -> None: ...


class LocalPool(Pool):
    """Threads wait for external models, and processes compute Python ones."""

    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._threads = ThreadPoolExecutor(workers)
        self._processes: Any = None

    @property
    def width(self) -> int:
        return self._workers

    def submit(self, task: Task) -> Future[Report]:
        if isinstance(task.model.function, Simulator):
            return self._threads.submit(evaluate, task)
        if self._processes is None:
            import loky

            self._processes = loky.ProcessPoolExecutor(
                self._workers, initializer=follow_parent, initargs=(os.getpid(),)
            )
        return self._processes.submit(evaluate, task)

    def close(self, study: str, *, kill: bool) -> None:
        self._threads.shutdown(wait=False)
        if self._processes is not None:
            self._processes.shutdown(kill_workers=kill)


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
        return self._executor.submit(_evaluate_pickled, _Parcel(task))

    def close(self, study: str, *, kill: bool) -> None:
        """The executor is its owner's to close."""


class DaskPool(Pool):
    """A Dask client. Dask itself runs a task again if its worker dies."""

    def __init__(self, client: Any) -> None:
        self._client, self._executor = client, client.get_executor(pure=False)
        self._width, self._counted = 1, -float("inf")

    @property
    def width(self) -> int:
        if time.monotonic() - self._counted > 1:  # workers come and go
            self._width = max(2 * sum(self._client.nthreads().values()), 2)
            self._counted = time.monotonic()
        return self._width

    def submit(self, task: Task) -> Future[Report]:
        return self._executor.submit(_evaluate_pickled, _Parcel(task))

    def close(self, study: str, *, kill: bool) -> None:
        from .._simulators.processes import stop_processes

        self._executor.shutdown(wait=False)
        if kill and self._client.status == "running":
            self._client.run(stop_processes, study, on_error="ignore")


def open_pool(workers: int, executor: Any) -> Pool | None:
    """The pool to use, or None to run in this thread."""
    if executor is None:
        return LocalPool(workers) if workers > 1 else None
    if hasattr(executor, "get_executor"):
        return DaskPool(executor)
    if not hasattr(executor, "submit"):
        raise Error(f"{executor!r} cannot run tasks. Give an Executor or a Dask client.")
    return ExecutorPool(executor, workers)


class _Parcel:
    """A task that travels by cloudpickle, so that any executor can carry a lambda."""

    def __init__(self, task: Task) -> None:
        self.task = task

    def __getstate__(self) -> bytes:
        import cloudpickle

        return cloudpickle.dumps(self.task)

    def __setstate__(self, state: bytes) -> None:
        import cloudpickle

        self.task = cloudpickle.loads(state)


def _evaluate_pickled(parcel: _Parcel) -> Report:
    return evaluate(parcel.task)


def follow_parent(parent: int) -> None:
    """Make this worker leave Ctrl-C to the study, and end when the study's process does."""
    import signal

    import psutil

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        for child in psutil.Process().children(recursive=True):
            child.kill()
        os._exit(1)

    signal.signal(signal.SIGINT, lambda *_: None)
    threading.Thread(target=watch, daemon=True).start()
