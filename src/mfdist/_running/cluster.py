"""A pool for the `[cluster]` table of a study file."""

import contextlib
import importlib
import inspect
import logging
import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Protocol

from .._basics.errors import Error, suggest
from .._simulators.outage import PATIENCE
from .dask_pool import DaskPool
from .jobs import Jobs
from .pool import Pool
from .queue_pool import QueuePool
from .queue_system import QueueSystem

_CLOSE_SECONDS = 5
_THREAD_COUNTS = "OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"  # Dask makes them 1


class Cluster(Protocol):
    @property
    def address(self) -> str | None: ...
    @property
    def queue_system(self) -> str | None: ...
    @property
    def jobs(self) -> int: ...
    @property
    def cores_per_run(self) -> int | None: ...
    @property
    def patience(self) -> float | None: ...
    @property
    def options(self) -> dict[str, Any]: ...


@contextlib.contextmanager
def cluster_pool(cluster: Cluster, logs: Path) -> Iterator[Pool]:
    """The jobs write to the folder `logs`, unless their options name another."""
    with connect(cluster) as client:
        if cluster.queue_system is None:
            yield DaskPool(client, cluster.patience)
        else:
            system = QueueSystem(cluster.queue_system, client.cluster, logs)
            jobs = Jobs(system, cluster.jobs, cluster.patience or PATIENCE)
            yield QueuePool(client, jobs, cluster.jobs, _runs_per_job(_job_options(cluster)))


@contextlib.contextmanager
def connect(cluster: Cluster) -> Iterator[Any]:
    """A client of a running scheduler, or of a new one for a queue's jobs."""
    distributed = _extra("distributed")
    with contextlib.ExitStack() as stack:
        # Dask logs a traceback for each lost connection. The study says what matters.
        for name in "distributed", "tornado", "asyncio":
            logger = logging.getLogger(name)
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        # The scheduler's profiler would run in this process, which it can deadlock on Python 3.11.
        stack.enter_context(
            _extra("dask").config.set({"distributed.worker.profile.enabled": False})
        )
        target: Any = cluster.address
        if target is None:
            target = stack.enter_context(job_queue(cluster))
            submit = target.job_cls.submit_command
            if not shutil.which(submit.split()[0]):
                raise Error(
                    f"`{submit}` is not on the PATH, so no job can be submitted. Run the study on "
                    "a login node of the cluster, or take out [cluster]."
                )
        try:
            seconds = cluster.patience if cluster.address and cluster.patience else PATIENCE
            client = distributed.Client(target, timeout=seconds, set_as_default=False)
        except (OSError, ValueError) as error:
            raise Error(
                f"No Dask scheduler answers at {cluster.address or target}: {error}. Start one "
                "with `dask scheduler`, or correct `address` in [cluster]."
            ) from None
        stack.callback(_close, client)
        yield client


def job_queue(cluster: Cluster) -> Any:
    """A dask-jobqueue cluster that has submitted nothing."""
    jobqueue = _extra("dask_jobqueue")
    kind = getattr(jobqueue, f"{str(cluster.queue_system).upper()}Cluster")
    takers = (kind, kind.job_cls, jobqueue.core.Job)
    known = {name for each in takers for name in inspect.signature(each).parameters}
    if unknown := cluster.options.keys() - known:
        name = min(unknown)
        raise Error(f"[cluster] has no option {name!r}. {suggest(name, sorted(known))}")
    try:
        return kind(**_job_options(cluster))
    except (ArithmeticError, OSError, RuntimeError, TypeError, ValueError) as error:
        raise Error(f"dask-jobqueue refuses the `options` in [cluster]: {error}") from None


def _job_options(cluster: Cluster) -> dict[str, Any]:
    def listed(key: str) -> list[str]:
        path = f"jobqueue.{options.get('config_name', cluster.queue_system)}.{key}"
        value = options.get(key, _extra("dask").config.get(path, None)) or []
        return [value] if isinstance(value, str) else list(value)

    each = cluster.cores_per_run or 1
    options = {"cores": each, "silence_logs": False, **cluster.options}
    options.pop("n_workers", None)  # `jobs` says how many
    cores = options["cores"]
    if type(cores) is not int or cores < each or cores % each:
        raise Error(
            f"A job's `cores` in [cluster] is {cores!r}, and each run is to have {each}. Give a "
            "whole multiple of that."
        )
    options.setdefault("processes", cores // each)
    if each > 1:
        if options["processes"] != cores // each:
            raise Error("`cores_per_run` in [cluster] decides `processes`. Take that option out.")
        options["worker_extra_args"] = [*listed("worker_extra_args"), "--nthreads", "1"]
    threads = cluster.cores_per_run or (options.get("job_cpu") or cores) // _runs_per_job(options)
    if threads > 1 or cluster.cores_per_run:
        exports = [f"export {name}={threads}" for name in _THREAD_COUNTS]
        options["job_script_prologue"] = [*exports, *listed("job_script_prologue")]
    options["scheduler_options"] = {
        "dashboard": False,
        "dashboard_address": "127.0.0.1:0",
        **options.get("scheduler_options", {}),
    }
    return options


def _runs_per_job(options: dict[str, Any]) -> int:
    stated = re.findall(r"--nthreads[ =](\d+)", " ".join(options.get("worker_extra_args", ())))
    threads = int(stated[-1]) if stated else options["cores"] // options["processes"]
    return options["processes"] * threads


def _close(client: Any) -> None:
    with contextlib.suppress(OSError):  # a scheduler that hangs
        client.close(timeout=_CLOSE_SECONDS)


def _extra(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise Error("[cluster] needs Dask. Install it: pip install 'mfdist[dask]'.") from None
