"""Real signals and a real write failure, sent to real processes."""

import os
import resource
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
from toys import assert_same

import mfdist
from mfdist._studyfile import read_study

STUDY = """
budget = 150
seed = 3
high = "fine"
[inputs]
a = { distribution = "normal", mean = 0, std = 1 }
b = { distribution = "normal", mean = 0, std = 1 }
[models.fine]
cost = 1
python = "models:fine"
[models.rough]
cost = 0.02
python = "models:rough"
vectorized = true
"""
MODELS = """
import pathlib, time
def fine(z):
    time.sleep(0.004)
    with open(pathlib.Path(__file__).with_name("log"), "a") as log:
        log.write(f"{z[0]!r}\\n")
    return z[0] + 0.4 * z[1]
def rough(z):
    time.sleep(0.01)
    return z[:, 0]
"""
# One process starts, and forks each attempt, which spares every attempt the imports.
KILLER = """
import os, random, sys, time
import mfdist
from mfdist._studyfile import read_study
folder, random = sys.argv[1], random.Random(int(sys.argv[2]))
problem = read_study(folder).problem
mfdist.estimate(mfdist.problems.ishigami(), 30, store=folder + "/warm-up")
kills = 0
while True:
    if not (child := os.fork()):
        mfdist.estimate(problem, 150, rng=3, store=folder + "/store").save(folder + "/result")
        os._exit(0)
    time.sleep(random.uniform(0, 0.05 + 0.004 * kills))
    os.kill(child, 9)
    if (status := os.waitpid(child, 0)[1]) != 9:
        break
    kills += 1
print(kills, status)
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    (tmp_path / "models.py").write_text(MODELS)
    return tmp_path


def uninterrupted(folder):
    return mfdist.estimate(read_study(folder).problem, 150, rng=3)


def repeats(folder):
    runs = (folder / "log").read_text().splitlines()
    return len(runs) - len(set(runs))


def start(folder, *arguments, **options):
    command = [sys.executable, "-m", "mfdist", "run", folder / "study.toml", *arguments]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.parametrize("seed", range(2))
def test_a_study_killed_at_random_moments_ends_with_the_same_answer(folder, seed):
    killer = subprocess.run(
        [sys.executable, "-c", KILLER, folder, str(seed)], capture_output=True, check=True
    )
    kills, status = map(int, killer.stdout.split())
    assert (kills >= 10, status) == (True, 0)
    assert repeats(folder) <= kills
    assert_same(mfdist.load(folder / "result"), uninterrupted(folder))


def test_a_full_disk_is_one_message_and_the_study_resumes(folder):
    mfdist.Study(read_study(folder).problem, 150, rng=3, store=folder / "study.mfdist").close()
    room = (folder / "study.mfdist" / "runs.sqlite").stat().st_size + 4096

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    _, errors = start(folder, preexec_fn=limit).communicate()
    assert errors.startswith("Error: The store")
    assert "not full" in errors
    assert (folder / "log").exists()
    assert (resumed := start(folder)).communicate()[0].startswith("Distribution")
    assert resumed.returncode == 0
    assert repeats(folder) <= 1
    assert_same(mfdist.load(folder / "study.mfdist"), uninterrupted(folder))


@pytest.mark.parametrize(("number", "workers"), [(signal.SIGINT, 2), (signal.SIGTERM, 1)])
def test_a_signal_ends_the_runs_children(folder, number, workers):
    hanging = f'command = ["sh", "-c", "sleep 300 & echo $! >> {folder}/pids; wait"]'
    (folder / "study.toml").write_text(STUDY.replace('python = "models:fine"', hanging))
    # Under a background shell SIGINT is ignored, and a child would inherit that.
    study = start(
        folder, "--workers", str(workers), preexec_fn=lambda: signal.signal(2, signal.SIG_DFL)
    )

    def children():
        return (
            np.loadtxt(folder / "pids", int, ndmin=1).tolist() if (folder / "pids").exists() else []
        )

    wait_for(lambda: len(children()) == workers)
    status = subprocess.run([sys.executable, "-m", "mfdist", "status", folder], capture_output=True)
    assert b"is running" in status.stdout
    os.kill(study.pid, number)
    assert study.communicate()[1].startswith("Stopped.")
    assert study.returncode == 128 + number
    wait_for(lambda: not any(map(is_alive, children())))


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
