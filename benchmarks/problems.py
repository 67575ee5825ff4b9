"""The problems on which the estimators are measured, with their true distributions."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import simulators
from scipy import stats

import mfdist
from mfdist._numerics.grid import Grid
from mfdist._problem.inputs import Inputs

DATA = Path(__file__).parents[2] / "shared" / "data"
COSTS = (1, 0.05, 0.001)


@dataclass(frozen=True)
class Case:
    make: Callable[[], mfdist.Problem]
    budget: float = 1000
    table: Path | None = None
    column: int = 0  # of the table's trusted outputs

    @property
    def available(self):
        return self.table is None or self.table.exists()


def synthetic(*formulas, costs=COSTS):
    """Y, X1, X2, ... as functions of three independent standard normals."""

    def make():
        functions = [lambda z, f=f: f(*z.T) for f in formulas]
        return simulators.assembled({name: stats.norm() for name in "abc"}, functions, costs)

    return Case(make)


def table(name, budget, **costs):
    path = DATA / f"{name}.csv"
    return Case(lambda: mfdist.Problem.from_table(path, high="y", costs=costs), budget, path)


def payoff(x):
    return np.maximum(np.exp(0.3 * x) - 1, 0)


STANDARD = {
    "ishigami-perfect": Case(lambda: mfdist.problems.ishigami("perfect")),
    "ishigami-approximate": Case(lambda: mfdist.problems.ishigami("approximate")),
    "hetero": synthetic(
        lambda a, b, c: a + 0.3 * abs(a) * b, lambda a, b, c: a, lambda a, b, c: a + 0.4 * c
    ),
    "curved": synthetic(
        lambda a, b, c: np.exp(0.7 * a) + 0.02 * b,
        lambda a, b, c: a + 0.02 * c,
        lambda a, b, c: np.tanh(a) + 0.2 * c,
    ),
    "payoff": synthetic(
        lambda a, b, c: payoff(a),
        lambda a, b, c: payoff(a + 0.05 * b),
        lambda a, b, c: payoff(a + 0.25 * c),
    ),
    "regime": synthetic(
        lambda a, b, c: a + 2 * (a + 0.2 * b > 1.3), lambda a, b, c: a, lambda a, b, c: a + 0.3 * c
    ),
    "useless": synthetic(lambda a, b, c: a, lambda a, b, c: b, lambda a, b, c: c),
    "mech_mnist": table("mech_mnist", 200, y=1, coarse_fem=0.02, cnn_1000=0.001, cnn_100=0.001),
    "bandgap_hse": table("bandgap_hse", 500, y=1, pbe=0.02),
    "benzene": table("benzene", 200, y=1, lc_dftb=0.073, zindo=0.005),
}

HARD = {
    "dead-zone": synthetic(  # an atom inside the range
        lambda a, b, c: a * (abs(a) > 0.5),
        lambda a, b, c: a + 0.1 * b,
        lambda a, b, c: a + 0.4 * c,
    ),
    "bounded": synthetic(  # piles up against 0 and 1
        lambda a, b, c: 1 / (1 + np.exp(-3 * a - 0.3 * b)),
        lambda a, b, c: np.clip(0.5 + 0.5 * a, 0, 1),
        lambda a, b, c: a + 0.5 * c,
    ),
    "counts": synthetic(
        lambda a, b, c: np.floor(np.exp(1 + 0.6 * a + 0.05 * b)),
        lambda a, b, c: np.exp(1 + 0.6 * a),
        lambda a, b, c: a + 0.3 * c,
    ),
    "pass-fail": synthetic(
        lambda a, b, c: a + 0.1 * b > 1, lambda a, b, c: a, lambda a, b, c: a + 0.3 * c
    ),
    "heavy-tail": synthetic(
        lambda a, b, c: np.exp(1.3 * a + 0.1 * b),
        lambda a, b, c: np.exp(1.2 * a),
        lambda a, b, c: np.exp(a + 0.3 * c),
    ),
    "non-monotone": synthetic(
        lambda a, b, c: np.cos(2 * a) + 0.3 * a + 0.05 * b,
        lambda a, b, c: a,
        lambda a, b, c: a + 0.2 * c,
    ),
    "coarse-grained": synthetic(
        lambda a, b, c: a + 0.05 * b,
        lambda a, b, c: np.round(2 * a) / 2,
        lambda a, b, c: np.sign(a + 0.2 * c),
    ),
    "blind": synthetic(  # the cheap models see nothing of the upper tail
        lambda a, b, c: a + 0.05 * b,
        lambda a, b, c: np.minimum(a, 0.8),
        lambda a, b, c: np.where(a > 0.3, c, a),
    ),
    "rare-surprise": synthetic(  # one run in a hundred does what no cheap model knows of
        lambda a, b, c: a + 6 * (b > 2.33), lambda a, b, c: a, lambda a, b, c: a + 0.3 * c
    ),
}

CANTERA = DATA / "cantera_ignition.csv"

LEARNING = {
    **{
        name: Case(getattr(simulators, name), 100)
        for name in ("borehole", "oscillator", "darcy", "asian", "noisy")
    },
    "cantera_ignition": Case(
        lambda: simulators.table_with_inputs(CANTERA, 4, (1, 0.223, 0.077)), 100, CANTERA, 4
    ),
}

CASES = STANDARD | HARD | LEARNING
GROUPS = {
    "learning": ["ishigami-perfect", *LEARNING, "regime"],
    "standard": list(STANDARD),
    "hard": list(HARD),
    "all": list(CASES),
}
SLOW = "oscillator", "darcy", "asian"


@cache
def problem(name):
    return CASES[name].make()


@cache
def truth(name, most=2**20):
    """A table's own column, or else the `most` Sobol runs of the trusted model: 2²¹ if slow."""
    if path := CASES[name].table:
        return mfdist.Distribution(
            np.loadtxt(path, delimiter=",", skiprows=1, usecols=CASES[name].column)
        )
    inputs = Inputs(problem(name).inputs, 2**40, "sobol")
    runs = min(2**21, most) if name in SLOW else most
    blocks = np.arange(runs).reshape(-1, 2**16)
    sample = np.sort(np.concatenate([problem(name).high.function(inputs[k]) for k in blocks]))
    grid = Grid(2**17, runs)  # a shorter list of values makes each distance quicker
    return mfdist.Distribution(sample[(grid.levels * runs).astype(int)], grid.weights)
