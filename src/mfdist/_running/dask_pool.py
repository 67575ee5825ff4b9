"""Tasks on the workers of a Dask scheduler."""

import contextlib
import math
import pickle
import time
from collections import deque
from concurrent.futures import CancelledError, Future
from functools import partial
from typing import Any

from .._basics.errors import Error
from .._basics.notices import notify
from .._simulators.base import Simulator
from .._simulators.outage import PATIENCE, Outage
from .._simulators.processes import SIGNAL_SECONDS
from .children import end_study, evaluate_in_child
from .pool import Pool, pickled
from .tasks import NOTHING, Report, Task, evaluate

_WORKER_PATIENCE = 3600.0  # the workers of someone's scheduler may be waiting in a queue
_ANSWER_SECONDS = 5
_QUICK_SECONDS = 0.1  # a Python model that fails sooner has hardly run a solver
_QUIET_SECONDS = 5  # workers that start along with the study are not worth a word


class DaskPool(Pool):
    """A Dask client, which stays open. Dask itself runs a task again if its worker dies."""

    def __init__(self, client: Any, patience: float | None = None) -> None:
        self._client, self._patience = client, patience
        self._address = getattr(client.scheduler, "address", "its address")
        self._threads, self._counted = 0, -math.inf
        self._unsent: deque[tuple[Task, Future[Report]]] = deque()
        self._missing: dict[str, float] = {}  # since when there has been no scheduler, or no worker

    @property
    def width(self) -> int:
        return max(2 * self._threads, 2)

    def submit(self, task: Task) -> Future[Report]:
        future: Future[Report] = Future()
        self._unsent.append((task, future))
        return future

    def tend(self) -> None:
        if time.monotonic() - self._counted > 1:  # workers come and go
            self._look()
        for _ in range(len(self._unsent) if self._client.status == "running" else 0):
            task, future = self._unsent.popleft()
            send(self._client, task).add_done_callback(partial(self._pass_on, task, future))

    def withdraw(self) -> None:
        while self._unsent:
            self._unsent.popleft()[1].set_result(NOTHING)

    def close(self, study: str) -> None:
        if self._client.status == "running":
            with contextlib.suppress(Exception):  # workers that cannot be reached cannot be helped
                self._client.run(
                    end_study, study, on_error="ignore", callback_timeout=_ANSWER_SECONDS
                )

    def _look(self) -> None:
        threads, self._counted = self._count_threads(), time.monotonic()
        self._threads = threads or 0
        if threads is None:
            why = f"The Dask scheduler at {self._address} does not answer. Start it again."
            if self._client.status == "closed":  # the client has given up
                raise Error(why)
            self._miss(why, PATIENCE)
        elif not threads:
            why = f"The Dask scheduler at {self._address} has no workers. Start some."
            self._miss(why, math.inf if _expects_workers(self._client) else _WORKER_PATIENCE)
        else:
            self._missing, self.trouble = {}, ""

    def _count_threads(self) -> int | None:
        if self._client.status == "running":
            with contextlib.suppress(OSError, CancelledError):
                return sum(self._client.nthreads(callback_timeout=_ANSWER_SECONDS).values())
        return None

    def _miss(self, why: str, patience: float) -> None:
        waited = time.monotonic() - self._missing.setdefault(why, time.monotonic())
        if waited >= (self._patience or patience):
            raise Error(why)
        if waited > _QUIET_SECONDS and self.trouble != why:
            self.trouble = why
            notify(f"Waiting: {why}")

    def _pass_on(self, task: Task, future: Future[Report], sent: Future[Report]) -> None:
        from distributed import KilledWorker

        if sent.cancelled() or isinstance(error := sent.exception(), CancelledError | OSError):
            self._unsent.append((task, future))  # the scheduler has lost it
        elif isinstance(error, KilledWorker):
            why = (
                f"{error.allowed_failures + 1} Dask workers died while they had it, the last at "
                f"{error.last_worker.address}. See their logs, and their limits of memory and time."
            )
            future.set_result(Report.of_outage(Outage(why, patience=0)))
        elif error is not None:
            future.set_exception(error)
        else:
            future.set_result(sent.result())


def send(client: Any, task: Task, **placing: Any) -> Future[Report]:
    external = isinstance(task.model.function, Simulator)
    executor = client.get_executor(pure=False, **placing)
    return executor.submit(_evaluate_on_worker, task.study, pickled(task), external)


def _evaluate_on_worker(study: str, task: bytes, external: bool) -> Report:
    report = evaluate(pickle.loads(task)) if external else evaluate_in_child(study, task)
    slow = report.lost_seconds + report.attempts.seconds.sum() > _QUICK_SECONDS
    if (report.attempts.message or report.outage) and (external or slow):
        time.sleep(SIGNAL_SECONDS)  # a solver may answer the end of its job with any exit code
    return report


def _expects_workers(client: Any) -> bool:
    """Whether the client's own cluster has asked for workers."""
    return bool(getattr(client.cluster, "worker_spec", None))
