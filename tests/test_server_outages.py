"""A UM-Bridge server that goes away, dies under an input, or is busy with an abandoned one."""

import contextlib
import json
import socket
import threading
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from multiprocessing import get_context

import numpy as np
import pytest
from scipy import stats
from toys import assert_same

import mfdist
from mfdist._simulators.backlog import Backlog
from mfdist._simulators.base import Attempt, RunFailed

TIMEOUT = 0.5


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        site, body = self.server, json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        site.requests[self.path] += 1
        if site.refusals:
            site.refusals -= 1
            return site.refuse(self)
        if self.path == "/InputSizes":
            return self.answer(200, {"inputSizes": [1]})
        return site.room.submit(self.evaluate, body["input"][0][0]).result()

    def do_GET(self):
        self.server.awake.wait()
        self.answer(200)

    def evaluate(self, x):
        if x > self.server.bad and self.server.trouble(self):
            return
        self.answer(200, {"output": [[x]]})

    def answer(self, status, body=None, **headers):
        with contextlib.suppress(OSError):
            self.send_response(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(json.dumps(body).encode() if body else b"")
        return True

    def log_message(self, *_):
        pass


@pytest.fixture
def site():
    """It makes one run at a time, as the reference server does."""
    site = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    site.requests, site.refusals, site.room = Counter(), 0, ThreadPoolExecutor(1)
    site.url, site.bad, site.end = f"http://127.0.0.1:{site.server_port}", np.inf, threading.Event()
    site.awake = threading.Event()
    site.awake.set()
    threading.Thread(target=site.serve_forever, args=[0.01], daemon=True).start()
    yield site
    site.end.set()
    site.shutdown()
    site.server_close()


def study(model, **options):
    problem = mfdist.Problem({"x": stats.uniform()}, mfdist.Model(model, 1, name="high"))
    options = {"method": "ecdf", "rng": 0, "on_failure": "skip"} | options
    return mfdist.estimate(problem, 8, **options)


@pytest.fixture(scope="module")
def healthy():
    return study(lambda z: z[0])


@pytest.fixture
def troubled(site, healthy):
    """The result if the largest input alone fails. That is the one that meets `site.trouble`."""
    site.bad = healthy.distribution.values[-2]
    return study(lambda z: np.nan if z[0] > site.bad else z[0])


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize(
    "refuse", [lambda line: None, lambda line: line.answer(502), lambda line: line.answer(503)]
)
def test_an_outage_costs_nothing(site, healthy, refuse, workers, caplog):
    def go_away(now):
        if now.spent == 2 and not caplog.text:
            site.refuse, site.refusals = refuse, 5

    model = mfdist.UMBridge(site.url, patience=2)
    assert_same(study(model, progress=go_away, workers=workers), healthy)
    assert "Waiting up to 2 s" in caplog.text


def test_a_server_that_stays_away_stops_the_study_and_loses_nothing(site, healthy, tmp_path):
    def go_away(now):
        if now.spent == 3 and line.fileno() >= 0:
            site.shutdown()
            line.close()

    line, model = site.socket, mfdist.UMBridge(site.url, patience=0.2)
    with pytest.raises(mfdist.Error, match=r"(?s)No UM-Bridge server answers.*not counted.*kept"):
        study(model, progress=go_away, store=tmp_path)
    site.socket = socket.create_server(site.server_address)
    threading.Thread(target=site.serve_forever, args=[0.01], daemon=True).start()
    assert_same(study(model, store=tmp_path), healthy)
    assert site.requests["/Evaluate"] == 8


@pytest.mark.parametrize("workers", [1, 3])
def test_an_input_that_always_brings_the_server_down_fails(site, troubled, workers):
    site.trouble = lambda line: True
    assert_same(study(mfdist.UMBridge(site.url, patience=1), workers=workers), troubled)
    assert site.requests["/Evaluate"] == 7 + 3


@pytest.mark.parametrize("workers", [1, 3])
def test_inputs_behind_one_that_timed_out_do_not(site, troubled, healthy, workers):
    site.trouble = lambda line: time.sleep(3 * TIMEOUT)
    result = study(mfdist.UMBridge(site.url, timeout=TIMEOUT), workers=workers)
    # If the slow input jumped the queue, its clock never started, and its answer is kept.
    assert_same(result, troubled if result.failures["high"] or workers == 1 else healthy)


def test_nor_do_those_of_other_processes(site, troubled):
    site.trouble = lambda line: time.sleep(3 * TIMEOUT)
    with ProcessPoolExecutor(2, get_context("fork")) as executor:
        assert_same(study(mfdist.UMBridge(site.url, timeout=TIMEOUT), executor=executor), troubled)


def test_a_server_that_stays_busy_stops_the_study(site, troubled):
    site.trouble = lambda line: site.end.wait()
    with pytest.raises(mfdist.Error, match="still busy with a run that timed out"):
        study(mfdist.UMBridge(site.url, timeout=TIMEOUT, patience=0.1))


def test_a_server_with_room_goes_on_beside_a_run_that_hangs(site, troubled):
    site.trouble, site.room = lambda line: site.end.wait(), ThreadPoolExecutor(2)
    assert_same(study(mfdist.UMBridge(site.url, timeout=TIMEOUT)), troubled)


def test_inputs_that_hang_one_after_another_fail_on_a_server_with_room(site):
    site.trouble, site.room = lambda line: site.end.wait(), ThreadPoolExecutor(3)
    model = mfdist.UMBridge(site.url, timeout=TIMEOUT, patience=0.1)
    model.run(Attempt("m", 0, {"x": 0.0}, None, ""))
    site.bad = 0
    for _ in range(2):
        with pytest.raises(RunFailed, match=r"request .* timed out"):
            model.run(Attempt("m", 1, {"x": 1.0}, None, ""))


def test_a_frozen_server_is_not_the_fault_of_the_input(site, troubled, healthy):
    def freeze(line):
        site.bad = np.inf
        site.awake.clear()
        time.sleep(4 * TIMEOUT)
        site.awake.set()

    site.trouble = freeze
    assert_same(study(mfdist.UMBridge(site.url, timeout=TIMEOUT)), healthy)


def test_each_process_asks_for_the_input_sizes_once(site, healthy):
    with ProcessPoolExecutor(2, get_context("fork")) as executor:
        assert_same(study(mfdist.UMBridge(site.url), executor=executor), healthy)
    assert site.requests["/InputSizes"] <= 2


def test_the_text_of_a_cpp_exception_is_shown(site, troubled):
    site.trouble = lambda line: line.answer(500, EXCEPTION_WHAT="mesh is tangled")
    with pytest.raises(mfdist.ModelError, match="mesh is tangled"):
        study(mfdist.UMBridge(site.url), on_failure="stop")


@pytest.mark.parametrize("apart", [0, 10])
def test_only_an_answer_to_a_clearly_later_request_shows_room(apart):
    backlog = Backlog()
    first, second, third, fourth = (backlog.add() for _ in range(4))
    first.sent -= apart
    assert first.begun
    assert not second.begun
    backlog.remove(second, answered=True)
    assert bool(third.begun) == bool(apart)
    assert not fourth.begun
