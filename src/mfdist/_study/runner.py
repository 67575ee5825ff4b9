"""Makes the runs that a study's loop is waiting for."""

import math
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait

import numpy as np

from .._basics.errors import Error, ModelError
from .._methods.runs import HIGH
from .._running.pools import Pool
from .._running.tasks import Evaluation, Report, Task, describe_input
from .._simulators.base import Simulator
from .loop import Loop
from .progress import Progress

_TASK_SECONDS = 0.1  # quicker runs of a cheap Python function travel, and are stored, together
_WRITE_SECONDS = 0.005  # about what it takes to store a task
_LARGEST_BLOCK = 2**15
_BLOCKS_PER_BUDGET = 64


class Runner:
    def __init__(
        self, loop: Loop, pool: Pool | None, watch: Callable[[Progress], object] | None
    ) -> None:
        self._loop, self._pool, self._watch = loop, pool, watch
        self._study = uuid.uuid4().hex
        self._pace = np.full(len(loop.names), np.inf)  # each model's latest seconds a run
        self._flying: dict[Future[Report], tuple[int, Task]] = {}

    def run(self) -> None:
        try:
            while self._loop.wave is not None:
                if self._pool is None:
                    self._run_here()
                else:
                    self._run_on(self._pool)
                self._loop.advance()
            self._show()
        finally:
            self._close()

    def _tasks(self) -> Iterator[tuple[int, Task]]:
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
            yield (
                k,
                Task(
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
                ),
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

    def _run_here(self) -> None:
        for k, task in self._tasks():
            evaluation = Evaluation(task)
            try:
                evaluation.run()
            finally:
                try:
                    self._record(k, evaluation.report())
                except ModelError as error:
                    raise error from evaluation.cause

    def _run_on(self, pool: Pool) -> None:
        """Keep the pool full. After a failure, let the runs in flight finish, and keep them."""
        tasks = self._tasks()
        errors: list[ModelError] = []
        while True:
            while not errors and len(self._flying) < pool.width and (item := next(tasks, None)):
                self._flying[pool.submit(item[1])] = item
            if not self._flying:
                break
            for future in wait(self._flying, timeout=1, return_when=FIRST_COMPLETED).done:
                try:
                    self._land(future)
                except ModelError as error:
                    errors.append(error)
        if errors:
            raise errors[0]

    def _land(self, future: Future[Report]) -> None:
        k, task = self._flying.pop(future)
        try:
            report = future.result()
        except Exception as error:
            raise ModelError(
                f"A worker could not run model {task.model.name!r} on input {task.runs[0]} "
                f"({describe_input(task.named_input(0))}): {type(error).__name__}: "
                f"{error}\nRetries and skipping do not cover this. If the model can crash its "
                f"process, run it as a command. {self._loop.how_to_resume()}"
            ) from error
        self._record(k, report)

    def _record(self, k: int, report: Report) -> None:
        if len(seconds := report.attempts.seconds):
            self._pace[k] = max(seconds.mean(), 1e-9)
            self._loop.record(k, report.attempts)
        if report.fatal:
            raise ModelError(report.fatal)
        self._show()

    def _show(self) -> None:
        if self._watch is not None:
            self._watch(self._loop.progress())

    def _close(self) -> None:
        """End whatever is still running, and keep whatever has finished."""
        if self._pool is None:
            return
        finished = [future for future in self._flying if future.done() and not future.cancelled()]
        if self._flying:
            from .._simulators.processes import stop_processes

            stop_processes(self._study)
        try:
            for future in finished:
                if future.exception() is None:
                    attempts = future.result().attempts
                    # A failure now may be the interruption's own doing.
                    self._loop.record(self._flying[future][0], attempts.only(~attempts.failed))
        finally:
            self._pool.close(self._study, kill=bool(self._flying))
