import os
import signal
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import pytest
from distributed import Client, LocalCluster, get_task_stream
from toys import Counted, assert_same, gaussian
from typer.testing import CliRunner

import mfdist
from mfdist._cli import app
from mfdist._studyfile import write_example


def lambdas(trusted=lambda z: z[0] + 0.1 * z[1]):
    return gaussian(trusted, [lambda z: z[0], lambda z: z[0] + z[2] / 3], (1, 0.1, 0.02), False)


@pytest.fixture(scope="module")
def serial():
    return mfdist.estimate(lambdas(), 40, rng=0)


def test_workers_run_lambdas_and_change_nothing(serial):
    assert_same(mfdist.estimate(lambdas(), 40, rng=0, workers=2), serial)


@pytest.mark.parametrize(
    "make", [lambda: ThreadPoolExecutor(5), lambda: ProcessPoolExecutor(2, get_context("spawn"))]
)
def test_any_executor_changes_nothing_and_stays_open(serial, make):
    with make() as executor:
        assert_same(mfdist.estimate(lambdas(), 40, rng=0, executor=executor), serial)
        assert executor.submit(abs, -1).result() == 1


def test_runs_in_flight_are_kept_when_another_fails(tmp_path):
    def slow(z):
        if z[0] > 1:
            raise RuntimeError
        time.sleep(0.02)
        return z[0]

    model = Counted(slow)
    options = {"method": "ecdf", "rng": 0, "store": tmp_path}
    with ThreadPoolExecutor(4) as executor, pytest.raises(mfdist.ModelError):
        mfdist.estimate(lambdas(model), 30, executor=executor, **options)
    result = mfdist.estimate(lambdas(model), 30, on_failure="skip", **options)
    assert model.runs.total() == len(model.runs) == 30 - result.failures["high"]


def test_a_worker_that_dies_is_one_clear_error():
    with pytest.raises(mfdist.ModelError, match="A worker could not run model"):
        mfdist.estimate(lambdas(lambda z: os._exit(1)), 40, workers=2)


@pytest.fixture(scope="module")
def dask():
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


def test_a_study_file_reaches_a_scheduler(dask, tmp_path):
    def run(*arguments):
        result = CliRunner().invoke(app, ["run", str(study), "--budget", "20", *arguments])
        assert result.exit_code == 0, result.output
        return result.stdout

    study = write_example(tmp_path)
    alone = run("--out", str(tmp_path / "alone"))
    with study.open("a") as file:
        file.write(f'[cluster]\naddress = "{dask.scheduler.address}"\n')
    with get_task_stream(dask) as stream:
        assert run() == alone
    assert stream.data


def test_dask_survives_a_killed_worker(dask, serial, tmp_path):
    marker = tmp_path / "killed"

    def deadly(z):
        if z[0] > 0 and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return z[0] + 0.1 * z[1]

    result = mfdist.estimate(lambdas(deadly), 40, rng=0, executor=dask, store=tmp_path / "runs")
    assert marker.exists()
    assert_same(result, serial)
