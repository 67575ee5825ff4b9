"""Studies on a real SLURM."""

import json
import os
import re
import signal
import subprocess
import sys

import pytest
from typer.testing import CliRunner
from waiting import is_alive, wait_for, words_in

from mfdist._cli import app, studies

pytestmark = pytest.mark.skipif(
    not os.environ.get("MFDIST_TEST_SLURM"), reason="needs a private SLURM: use .ci/with-slurm"
)

STUDY = """
budget = {budget}
high = "fine"
method = "ecdf"
on_failure = "skip"
[inputs]
a = {{ distribution = "normal", mean = 0, std = 1 }}
[models.fine]
cost = {cost}
command = ["sh", "{folder}/solver.sh", "{{{{ a }}}}"]
{models}
[cluster]
queue_system = "slurm"
{cluster}
[cluster.options]
memory = "1GB"
job_name = "{folder.name}"
scheduler_options = {{ host = "127.0.0.1" }}
{options}
"""
# It holds each run until the test lets it go, and takes a signal for an error of its own.
SOLVER = """
cd "$(dirname "$0")"
trap 'exit 1' TERM
echo $OMP_NUM_THREADS >> threads
echo $$ >> pids
until [ -e go ]; do sleep 0.1; done
echo $1
"""


@pytest.fixture
def write(tmp_path):
    def write(cluster="", options="", models="", budget=6, cost=1):
        (tmp_path / "solver.sh").write_text(SOLVER)
        keys = {"cluster": cluster, "options": options, "models": models, "folder": tmp_path}
        (tmp_path / "study.toml").write_text(STUDY.format(**keys, budget=budget, cost=cost))

    yield write
    (tmp_path / "go").touch()
    wait_for(lambda: not jobs(tmp_path))


def jobs(folder, states="pending,running"):
    command = ["squeue", "--noheader", "--format=%i", f"--name={folder.name}", f"--states={states}"]
    return subprocess.check_output(command, text=True).split()


def run(folder, *arguments):
    return CliRunner().invoke(app, ["run", str(folder), *arguments], catch_exceptions=False)


def start(folder):
    command = [sys.executable, "-m", "mfdist", "run", folder, "--json"]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


@pytest.fixture
def status(tmp_path, capsys):
    def status():
        studies.status(tmp_path)
        return capsys.readouterr().out

    return status


def test_a_cancelled_job_is_replaced_and_its_run_is_not_charged(write, status, tmp_path):
    write("jobs = 2\ncores_per_run = 4", 'job_extra_directives = ["--dependency=singleton"]')
    study = start(tmp_path)
    wait_for(lambda: words_in(tmp_path / "pids"))
    wait_for(lambda: "Jobs: 1 running, 1 pending." in status())
    subprocess.run(["scancel", *jobs(tmp_path, "running")], check=True)
    wait_for(lambda: len(words_in(tmp_path / "pids")) == 2)
    (tmp_path / "go").touch()
    output, errors = study.communicate(timeout=300)
    assert "(CANCELLED). Submitting another." in errors
    assert "Traceback" not in errors
    assert words_in(tmp_path / "threads") == ["4"] * 7
    text = (tmp_path / "study.toml").read_text()
    (tmp_path / "study.toml").write_text(text.partition("[cluster]")[0])
    alone = run(tmp_path, "--json", "--out", str(tmp_path / "alone"))
    assert json.loads(output) == json.loads(alone.stdout)


def test_a_hangup_ends_the_solvers_and_the_jobs(write, tmp_path):
    write("jobs = 2", 'job_extra_directives = ["--dependency=singleton"]')
    study = start(tmp_path)
    (solver,) = wait_for(lambda: words_in(tmp_path / "pids"))
    study.send_signal(signal.SIGHUP)
    assert study.communicate(timeout=300)[1].endswith("the same command resumes.\n")
    assert (study.returncode, jobs(tmp_path)) == (129, [])
    wait_for(lambda: not is_alive(solver))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ('queue = "mian"', "invalid partition specified: mian"),
        ('queue = "short"', "will never start job .*Partition(TimeLimit|Config)"),
        ('job_script_prologue = ["echo no licence >&2; exit 3"]', r"FAILED.*\n  no licence"),
    ],
    ids=["rejected", "held", "dead"],
)
def test_jobs_that_cannot_start_stop_the_study_with_the_cause(
    write, status, tmp_path, options, cause
):
    write("jobs = 2\npatience = 0.2", options)
    result = run(tmp_path)
    assert result.exit_code == 1
    assert re.search(f"(?s)Error: .*{cause}", result.stderr)
    assert "is stopped" in status()
    assert "No job can start" in status()


def test_a_run_whose_stated_time_exceeds_the_wall_time_is_refused(write, tmp_path):
    timed = '[models.rough]\ncommand = ["echo", "{{ a }}"]'
    write(options='walltime = "01:00:00"', models=timed, budget='"20h"', cost=7200)
    assert "takes 2 h, and does not fit in a job of 1 h" in run(tmp_path).stderr
    assert not jobs(tmp_path, "all")


def test_a_run_that_outlasts_a_whole_job_is_refused(write, tmp_path):
    write(options='walltime = "00:01:00"')  # the least that SLURM knows
    assert "It does not fit in a job" in start(tmp_path).communicate(timeout=300)[1]
    assert len(words_in(tmp_path / "pids")) == 1
