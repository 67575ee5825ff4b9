import functools
import os
import re
import runpy
import subprocess
import sys
import uuid

import numpy as np
import pytest

from mfdist._problem.fingerprint.walk import fingerprint

pytestmark = pytest.mark.usefixtures("no_learning")

SOURCE = """
import dataclasses, functools, logging, threading
import numpy as np
from scipy import interpolate, sparse, stats

SCALE = 2.0
SETTINGS = {"cells": 10, "calls": 0, "terms": {"heat", "flow", "mass"}}
FLAGS = {"crash": False}
CURVE = interpolate.CubicSpline([0, 1, 2], [1, 4, 9])
NOISE = stats.norm(0, 0.125)
MATRIX = sparse.eye_array(3) * 1.25
LOG, LOCK, LOGGER, COUNT, MESH = [], threading.Lock(), logging.getLogger("m"), 0, None

def toggle():
    FLAGS["crash"] = not FLAGS["crash"]

def record(x):
    global COUNT, MESH
    with LOCK:
        COUNT += 1
        LOG.append(x)
        SETTINGS["calls"] += 1
    if MESH is None:
        MESH = np.arange(7)

@functools.lru_cache
def helper(n):
    return n + 11 if n < 2 else helper(n - 1)

def plain(x, power=3, cache={}):
    "Some words."
    LOGGER.debug("%s %s %s", len(LOG), COUNT, FLAGS["crash"])
    record(x)
    cache[x] = x in {"a", "b", "c"}
    extra = CURVE(x) + NOISE.std() + MATRIX.sum()
    return SCALE * np.add(x, 13) ** power + helper(SETTINGS["cells"]) + extra

def unrelated(x):
    return x - 17

def make(shift, weights, options):
    calls, count, broken = [], 0, set()
    def inner(x):
        nonlocal count
        count += 1
        calls.append(x)
        return x + shift + weights.sum() + options["gain"] + (x in broken)
    def spoil():
        broken.add(1)
    inner.spoil = spoil
    return inner

def logged(x, log, gain):
    log += []
    log.append(x)
    return gain * x

@dataclasses.dataclass
class Plate:
    width: float
    history: list = dataclasses.field(default_factory=list)
    calls: int = 0
    POISSON = 0.3

    def __call__(self, x):
        self.calls += 1
        self.last = x
        self.history.append(x)
        return self.bend(x)

    def bend(self, x):
        return x * self.area * self.POISSON * 19

    def twist(self, x):
        return x * 23

    @functools.cached_property
    def area(self):
        return self.width * 29

closed = make(31, np.array([37.0]), {"gain": 41})
partial = functools.partial(logged, log=[], gain=43)
instance = Plate(47)
method = Plate(53).bend
first, second = lambda x: x + 59, lambda x: x + 61
curried = (lambda k: lambda x: x * k * 67)(71)
vectorized = np.vectorize(lambda x: x + 73)
"""
MODELS = "plain closed partial instance method first second curried vectorized"


@pytest.fixture(params=["file", "no source"])
def load(request, tmp_path):
    def load(source):
        path = tmp_path / f"{uuid.uuid4().hex}.py"
        if request.param == "file":
            path.write_text(source)
        scope = {"__name__": "__main__"}
        exec(compile(source, str(path), "exec"), scope)
        return scope

    return load


def parts(scope):
    return {name: fingerprint(scope[name]) for name in MODELS.split()}


@pytest.mark.parametrize(
    ("old", "new", "changed"),
    [
        ("x, 13", "x, 14", "plain"),
        ("power=3", "power=4", "plain"),
        ("n + 11", "n + 12", "plain"),
        ("SCALE = 2.0", "SCALE = 2.5", "plain"),
        ('"cells": 10', '"cells": 20', "plain"),
        ("arange(7)", "arange(8)", "plain"),
        ("[1, 4, 9]", "[1, 4, 8]", "plain"),
        ("0.125", "0.25", "plain"),
        ("1.25", "1.5", "plain"),
        ("(31,", "(32,", "closed"),
        ("37.0", "38.0", "closed"),
        ("41", "42", "closed"),
        ("43", "44", "partial"),
        ("47", "48", "instance"),
        ("53", "54", "method"),
        ("* 19", "* 20", "instance method"),
        ("* 29", "* 30", "instance method"),
        ("= 0.3", "= 0.4", "instance method"),
        ("59", "60", "first"),
        ("61", "62", "second"),
        ("67", "68", "curried"),
        ("71", "72", "curried"),
        ("73", "74", "vectorized"),
        ("- 17", "- 18", ""),
        ("* 23", "* 24", ""),
        ("Some words", "Other words", ""),
        ("\n", "  # a remark\n\n", ""),
        ("np.add(x, 13)", "np.add(\n  (x),\n  13,\n)", ""),
        ("plain(x,", "plain(x: float,", ""),
    ],
)
def test_an_edit_changes_only_the_models_that_it_affects(load, old, new, changed):
    assert old in SOURCE
    before, after = parts(load(SOURCE)), parts(load(SOURCE.replace(old, new)))
    assert [name for name in before if before[name] != after[name]] == changed.split()


def test_running_changes_nothing(load):
    scope = load(SOURCE)
    before = parts(scope)
    for name in MODELS.split():
        scope[name](1.0)
    assert parts(scope) == before


def test_switches_thrown_from_outside_change_nothing(tmp_path):
    (tmp_path / "m.py").write_text(SOURCE)
    scope = {}
    exec(compile(SOURCE, str(tmp_path / "m.py"), "exec"), scope)
    before = parts(scope)
    scope["toggle"]()
    scope["closed"].spoil()
    assert parts(scope) == before


def test_parts_are_named_for_users(load):
    before = fingerprint(load(SOURCE)["plain"])
    after = fingerprint(load(SOURCE.replace("+ 11", "+ 12").replace("2.0", "3.0"))["plain"])
    assert {name for name in before if before[name] != after[name]} == {
        "source of helper",
        "value of SCALE",
    }


def test_stable_across_processes_and_hash_seeds(tmp_path):
    ending = f"""
from mfdist._problem.fingerprint.walk import fingerprint
print([fingerprint(globals()[name]) for name in {MODELS.split()}])
"""
    (tmp_path / "m.py").write_text(
        re.sub(r"(?m)^(from scipy|CURVE|NOISE|MATRIX).*", "", SOURCE) + ending
    )
    command = [sys.executable, tmp_path / "m.py"]
    outputs = {
        subprocess.check_output(command, env=os.environ | {"PYTHONHASHSEED": seed}) for seed in "12"
    }
    assert len(outputs) == 1


@pytest.mark.parametrize(
    "source",
    [
        "import beams\ndef f(x): return beams.bend(x)",
        "from beams import bend\ndef f(x): return bend(x)",
        "def f(x):\n  import beams\n  return beams.bend(x)",
        "def f(x):\n  from beams import bend\n  return bend(x)",
    ],
)
def test_follows_the_users_modules(tmp_path, monkeypatch, source):
    def with_helpers(k, other):
        (folder := tmp_path / uuid.uuid4().hex).mkdir()
        helpers = f"K = {k}\ndef bend(x): return K * x, __file__\ndef other(): return {other}"
        (folder / "beams.py").write_text(helpers)
        (folder / "m.py").write_text(source)
        monkeypatch.syspath_prepend(folder)
        try:
            return fingerprint(runpy.run_path(str(folder / "m.py"))["f"])
        finally:
            del sys.modules["beams"]

    assert with_helpers(1, 1) == with_helpers(1, 2) != with_helpers(2, 1)


def test_large_cyclic_structures(load):
    source = """
class Node:
    def __init__(self, x):
        self.x, self.links = x, []
NODES = [Node(k * 0.5) for k in range(1000)]
for k, node in enumerate(NODES):
    node.links += [NODES[k - 1], NODES[k - 7]]
def f(x): return NODES[0].x
"""
    one, same, other = (load(each)["f"] for each in (source, source, source.replace("0.5", "2")))
    assert fingerprint(one) == fingerprint(same) != fingerprint(other)


def test_library_callables():
    assert fingerprint(None) == {}
    callables = [np.sin, np.cos, np.sum, np.mean, sum, max, np.add.reduce, np.multiply.reduce]
    callables += [functools.partial(np.sum, axis=axis) for axis in (0, 1)]
    callables += [np.poly1d([1, 2]), np.poly1d([1, 3]), np.ones(2).dot, np.zeros(2).dot]
    assert len({str(fingerprint(each)) for each in callables}) == len(callables)


def test_a_setter_that_the_model_does_not_call_changes_it():
    class Beam:
        calls = 0

        def set_modulus(self, modulus):
            self.modulus = modulus

        def solve(self, x):
            self.calls += 1
            return x / self.modulus

    beam = Beam()
    for model in beam.solve, lambda x: beam.solve(x):
        beam.set_modulus(210)
        before = fingerprint(model)
        model(1)
        assert fingerprint(model) == before
        beam.set_modulus(70)
        assert fingerprint(model) != before
