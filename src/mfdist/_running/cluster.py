"""A Dask client for the `[cluster]` table of a study file."""

from __future__ import annotations

import contextlib
import importlib
import inspect
import shutil
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from .._basics.errors import Error, suggest

if TYPE_CHECKING:
    from distributed import Client

    from .._studyfile import Cluster

_CONNECT_SECONDS = 30


@contextlib.contextmanager
def connect(cluster: Cluster) -> Iterator[Client]:
    """A client of a running scheduler, or of queued jobs that are cancelled on leaving."""
    distributed = _extra("distributed")
    with contextlib.ExitStack() as stack:
        target: Any = cluster.address
        if target is None:
            target = stack.enter_context(job_queue(cluster))
            submit = target.job_cls.submit_command
            if not shutil.which(submit.split()[0]):
                raise Error(
                    f"`{submit}` is not on the PATH, so no job can be submitted. Run the study on "
                    "a login node of the cluster, or take out [cluster]."
                )
            target.scale(jobs=cluster.jobs)
        try:
            client = distributed.Client(target, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise Error(
                f"No Dask scheduler answers at {cluster.address or target}: {error}. Start one "
                "with `dask scheduler`, or correct `address` in [cluster]."
            ) from None
        stack.callback(client.close)
        yield client


def job_queue(cluster: Cluster) -> Any:
    """A dask-jobqueue cluster that has submitted nothing yet."""
    jobqueue = _extra("dask_jobqueue")
    kind = getattr(jobqueue, f"{str(cluster.queue_system).upper()}Cluster")
    takers = (kind, kind.job_cls, jobqueue.core.Job)
    known = {name for each in takers for name in inspect.signature(each).parameters}
    if unknown := cluster.options.keys() - known:
        name = min(unknown)
        raise Error(f"[cluster] has no option {name!r}. {suggest(name, sorted(known))}")
    options = {"cores": 1, **cluster.options}
    options.setdefault("processes", options["cores"])  # Python models do not share a process well
    options["scheduler_options"] = {
        "dashboard": False,
        "dashboard_address": "127.0.0.1:0",
        **options.get("scheduler_options", {}),
    }
    try:
        return kind(**options)
    except (OSError, RuntimeError, TypeError, ValueError) as error:
        raise Error(f"dask-jobqueue refuses the `options` in [cluster]: {error}") from None


def _extra(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise Error("[cluster] needs Dask. Install it: pip install 'mfdist[dask]'.") from None
