"""Makes the runs that a study's loop is waiting for."""

import math
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, contextmanager

import numpy as np

from .._basics.errors import Error, ModelError
from .._basics.text import cost_text
from .._methods.runs import HIGH
from .._running.outages import Outages
from .._running.pool import Pool
from .._running.signals import interruptions
from .._running.tasks import Evaluation, Report, Task, describe_input
from .._simulators.base import Simulator
from .._simulators.processes import stop_processes
from .loop import Loop
from .progress import Progress

_TASK_SECONDS = 0.1  # quicker runs of a cheap Python function travel, and are stored, together
_WRITE_SECONDS = 0.005  # about what it takes to store a task
_LARGEST_BLOCK = 2**15
_BLOCKS_PER_BUDGET = 64
_TEND_SECONDS = 0.2  # between looks at the pool, while no task ends


class Runner:
    def __init__(
        self, loop: Loop, pool: Pool | None, watch: Callable[[Progress], object] | None
    ) -> None:
        self._loop, self._pool, self._watch = loop, pool, watch
        self._study = uuid.uuid4().hex
        self._pace = np.full(len(loop.names), np.inf)  # each model's latest seconds a run
        self._flying: dict[Future[Report], Task] = {}
        self._outages, self._stopped_by = Outages(), ""
        self._news = loop.store.fact("news") or {}

    def run(self) -> None:
        with interruptions(allowed=False):
            try:
                while self._loop.wave is not None:
                    if self._pool is None:
                        self._run_here()
                    else:
                        self._run_on(self._pool)
                    with interruptions(allowed=True):
                        self._loop.advance()
                self._show()
            finally:
                self._close()

    def _tasks(self) -> Iterator[Task]:
        loop, wave = self._loop, self._loop.wave
        assert wave is not None
        pending = {model: wave.pending(model) for model in wave.models}
        root = None if loop.store.folder is None else loop.store.folder / "runs"
        give_up = loop.buyer.tries == 1 and not loop.buyer.skip
        # The model that is furthest behind goes next, so that each input is drawn once.
        while waiting := [model for model, runs in pending.items() if len(runs)]:
            if loop.buyer.out_of_time:
                return
            k = min(waiting, key=lambda model: pending[model][0])
            size = self._task_size(k, pending[k])
            runs, pending[k] = pending[k][:size], pending[k][size:]
            model = loop.problem.models[k]
            if model.function is None:
                raise Error(f"Model {model.name!r} has nothing to run. Use ask and tell for it.")
            inputs, outputs = loop.draws.inputs, tuple(loop.problem.outputs)
            yield Task(
                model,
                runs,
                loop.inputs_of(runs),
                inputs.names,
                self._study,
                root,
                give_up,
                outputs,
                k == HIGH,
                inputs.spellings,
            )

    def _task_size(self, k: int, runs: np.ndarray) -> int:
        model, ledger = self._loop.problem.models[k], self._loop.ledger
        if not ledger.costs[k] or isinstance(model.function, Simulator):
            return 1
        if model.vectorized:
            # Blocks never depend on workers or timing, as a result may depend on its batch.
            most = min(ledger.budget / _BLOCKS_PER_BUDGET / ledger.costs[k], _LARGEST_BLOCK)
            block = 2 ** int(math.log2(max(most, 1)))
            return int(runs.searchsorted((runs[0] // block + 1) * block))
        # An interrupted task loses at most the worth of one trusted run, or of storing it.
        worth = max(ledger.costs[HIGH], _WRITE_SECONDS * ledger.measured) / ledger.costs[k]
        return int(np.clip(min(_TASK_SECONDS / self._pace[k], worth), 1, _LARGEST_BLOCK))

    def _next(self, tasks: Iterator[Task]) -> Task | None:
        """The task to start now, if there is one. Those that an outage cut short come first."""
        outages = self._outages
        if self._loop.buyer.out_of_time:
            outages.tasks.clear()
        if outages.pause or any(map(outages.is_on_trial, self._flying.values())):
            return None
        if not outages.tasks:
            return next(tasks, None)
        if self._flying and outages.is_on_trial(outages.tasks[0]):
            return None
        return outages.tasks.popleft()

    def _run_here(self) -> None:
        tasks = self._tasks()
        while (task := self._next(tasks)) or self._outages.tasks:
            if task is None:
                self._wait()
                continue
            evaluation = Evaluation(task)
            try:
                with interruptions(allowed=True):
                    evaluation.run()
            except BaseException:
                self._salvage(task, evaluation.report())
                raise
            try:
                self._record(task, evaluation.report())
            except ModelError as error:
                raise error from evaluation.cause

    def _run_on(self, pool: Pool) -> None:
        """Keep the pool full. After a failure, let the runs in flight finish, and keep them."""
        self._refuse_long_runs(pool.longest_run)
        tasks = self._tasks()
        errors: list[ModelError] = []
        while True:
            while not errors and len(self._flying) < pool.width and (task := self._next(tasks)):
                self._flying[pool.submit(task)] = task
            if not self._flying and (errors or not self._outages.tasks):
                break
            if errors or self._loop.buyer.out_of_time:
                pool.withdraw()
            with self._resumable():
                pool.tend()
            for future in self._wait():
                try:
                    self._land(future)
                except ModelError as error:
                    errors.append(error)
        if errors:
            raise errors[0]

    def _refuse_long_runs(self, longest: float) -> None:
        """Stated costs are known to be seconds only if others are measured."""
        for model in self._loop.problem.models if self._loop.ledger.measured else ():
            if model.cost is not None and model.cost > longest:
                raise Error(
                    f"A run of model {model.name!r} takes {cost_text(model.cost, seconds=True)}, "
                    f"and does not fit in a job of {cost_text(longest, seconds=True)}. Raise "
                    "`walltime` in [cluster]."
                )

    def _wait(self) -> set[Future[Report]]:
        """The tasks that have ended, after a short wait for one."""
        pool = self._pool
        self._note(
            pool.jobs if pool else None, self._outages.cause or (pool.trouble if pool else "")
        )
        with interruptions(allowed=True):
            if not self._flying:
                time.sleep(self._outages.pause)
            return wait(self._flying, _TEND_SECONDS, FIRST_COMPLETED).done

    def _land(self, future: Future[Report]) -> None:
        task = self._flying.pop(future)
        try:
            report = future.result()
        except Exception as error:
            raise ModelError(
                f"A worker could not run model {task.model.name!r} on input {task.runs[0]} "
                f"({describe_input(task.named_input(0))}): {type(error).__name__}: "
                f"{error}\nRetries and skipping do not cover this. If the model can crash its "
                f"process, give `workers` and no `executor`. {self._loop.how_to_resume()}"
            ) from error
        self._record(task, report)

    def _record(self, task: Task, report: Report) -> None:
        k = self._loop.names.index(task.model.name)
        if len(seconds := report.attempts.seconds):
            self._pace[k] = max(seconds.mean(), 1e-9)
            self._loop.record(k, report.attempts)
        if report.outage:
            with self._resumable():
                failure = self._outages.met(task, report)
            if failure:
                self._loop.record(k, failure)
        elif report.fatal:
            raise ModelError(report.fatal)
        elif len(seconds):
            self._outages.passed(task)
            if self._pool is None:
                self._note(None, "")
        self._show()

    def _salvage(self, task: Task, report: Report) -> None:
        """Keep the good runs of a study that is stopping. A failure may be the stop's own doing."""
        if len((good := report.attempts.only(~report.attempts.failed)).runs):
            self._loop.record(self._loop.names.index(task.model.name), good)

    @contextmanager
    def _resumable(self) -> Iterator[None]:
        """An error here is an outage that has lasted too long."""
        try:
            yield
        except Error as error:
            self._stopped_by = str(error)
            raise type(error)(f"{error} {self._loop.how_to_resume()}") from None

    def _note(self, jobs: dict[str, int] | None, outage: str) -> None:
        """Leave word for `status`."""
        news = {key: value for key, value in [("jobs", jobs), ("outage", outage)] if value}
        if news != self._news:
            self._news = news
            self._loop.store.note_if_possible(news=news)

    def _show(self) -> None:
        if self._watch is not None:
            with interruptions(allowed=True):
                self._watch(self._loop.progress())

    def _close(self) -> None:
        """End whatever is still running, and keep whatever has finished."""
        with ExitStack() as stack:
            stack.callback(self._note, None, self._stopped_by)
            if self._pool is None:
                return
            stack.callback(self._pool.close, self._study)
            stop_processes(self._study)
            for future, task in self._flying.items():
                if future.done() and not future.cancelled() and future.exception() is None:
                    self._salvage(task, future.result())
