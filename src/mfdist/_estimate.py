"""The main job: run a study from start to finish."""

import os
import signal
import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from ._errors import Error
from ._loop import Loop, Progress
from ._methods.base import Method
from ._problem import Problem
from ._result import Result
from ._running.pools import open_pool
from ._running.runner import Runner


def estimate(
    problem: Problem,
    budget: float | str,
    *,
    method: str | Method = "chain",
    sampling: str = "auto",
    rng: Any = None,
    workers: int = 1,
    executor: Any = None,
    store: str | os.PathLike | None = None,
    on_failure: str = "stop",
    progress: Callable[[Progress], object] | bool | None = None,
    retries: int = 0,
    keep_runs: Collection[str] = (),
    rerun: Collection[str] = (),
) -> Result:
    """Estimate the distribution of the trusted model's output within `budget`.

    Args:
        budget: The most to spend, in the models' cost units. Where costs are measured: seconds of
            summed run time, or a duration such as "8h".
        method: "chain", "aetc-d", "aetc-d-no", "aetc-d-q", "cvmdl", "ecdf", or an `AETCd`.
        sampling: "random", "sobol", or "auto": Sobol for the chain where the inputs allow it.
        rng: A seed or a NumPy generator.
        workers: How many runs to make at once on this machine.
        executor: A `concurrent.futures.Executor` or a Dask client to make the runs instead.
        store: A folder that keeps every finished run, so that the study can resume or grow.
        on_failure: "stop", or "skip" to go on without the runs that fail.
        progress: True for a progress bar on a terminal, or a function to call with a `Progress`.
        retries: How often to try a failed run again.
        keep_runs: Names of changed models whose stored runs are still valid.
        rerun: Names of changed models whose stored runs are not.
    """
    for name, value, least in ("workers", workers, 1), ("retries", retries, 0):
        if not isinstance(value, int | np.integer) or value < least:
            raise Error(f"`{name}` is {value!r}. Give a whole number from {least} up.")
    with ExitStack() as stack:
        loop = Loop(
            problem,
            budget,
            method=method,
            sampling=sampling,
            rng=rng,
            store=store,
            on_failure=on_failure,
            keep_runs=keep_runs,
            rerun=rerun,
            retries=retries,
            remember=False,
        )
        stack.callback(loop.store.close)
        stack.enter_context(unwinding_on_sigterm())
        watch = progress if callable(progress) else None
        if progress is True:
            from ._progress_bar import progress_bar

            watch = stack.enter_context(progress_bar())
        Runner(loop, open_pool(workers, executor), watch).run()
        return loop.result()._announced()


class Terminated(KeyboardInterrupt):
    """SIGTERM, raised so that child processes are ended as they are after Ctrl-C."""

    exit_code = 128 + signal.SIGTERM


@contextmanager
def unwinding_on_sigterm() -> Iterator[None]:
    def terminate(*_: object) -> None:
        raise Terminated

    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGTERM) is not signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, terminate)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
