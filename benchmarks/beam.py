"""The CalculiX example against a reference of 2²⁴ inputs.

The beam is linear, so its stress and sag are its loads times factors that depend on the section
alone. The reference interpolates those between solves of the fine mesh, and is checked on others.
"""

import argparse
import time
from itertools import product
from pathlib import Path

import numpy as np
from numpy.polynomial import polynomial

import mfdist
from mfdist._problem.inputs import Inputs
from mfdist._simulators.base import Attempt
from mfdist._studyfile import read_study

STUDY = read_study(Path(__file__).parents[1] / "examples" / "beam")
PROBLEM = STUDY.problem
OUTPUTS = tuple(PROBLEM.outputs)


def solve(x):
    """The fine mesh's stress and sag, in two rows."""
    attempts = (
        Attempt("fine", k, dict(zip(PROBLEM.inputs, row, strict=True)), None, "beam", OUTPUTS)
        for k, row in enumerate(x)
    )
    found = [PROBLEM.high.function.run(each) for each in attempts]
    return np.array([[each[name] for each in found] for name in OUTPUTS])


def reference():
    def basis(width, height):
        return polynomial.polyvander2d(np.log(width / 40), np.log(height / 80), [2, 2])

    sections = np.array(list(product([36, 40, 44], [73, 80, 87])))
    one, both = (
        solve([[4000, wind, 1e5, *each, 800] for each in sections]) for wind in (1000, 2000)
    )
    by_wind = (both[0] - one[0]) / 1000
    factors = [(one[0] - 1000 * by_wind) / 4000, by_wind, one[1] * 1e5 / 4000]
    weights = np.linalg.solve(basis(*sections.T), np.log(factors).T)

    def outputs(x):
        load, wind, modulus, width, height, _ = x.T
        a, b, c = np.exp(basis(width, height) @ weights).T
        return np.array([a * load + b * wind, c * load / modulus])

    return outputs


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[STUDY.seed])
    seeds = parser.parse_args().seeds
    outputs, inputs = reference(), Inputs(PROBLEM.inputs, 2**40, "sobol")
    x = inputs[np.arange(2**16)]
    x = np.vstack([x[:8], *(x[np.argsort(each)[-4:]] for each in outputs(x))])
    print(f"The reference is within {abs(outputs(x) / solve(x) - 1).max():.1e} of 16 other solves.")
    stress, sag = np.hstack([outputs(inputs[k]) for k in np.arange(2**24).reshape(-1, 2**18)])
    truths = np.mean((stress > 250) | (sag > 5)), stress.mean(), np.quantile(sag, 0.95)
    for seed in seeds:
        began = time.perf_counter()
        result = mfdist.estimate(PROBLEM, STUDY.budget, focus=STUDY.focus, rng=seed, workers=2)
        print(f"seed {seed}: {time.perf_counter() - began:.0f} s, {result.evaluations}")
        found = {
            f"P({STUDY.focus})": result.probability(STUDY.focus),
            "mean stress": result["stress"].mean(),
            "95% quantile of sag": result["sag"].quantile(0.95),
        }
        for (name, each), truth in zip(found.items(), truths, strict=True):
            print(
                f"  {name}: {each.value:.5g} ({each.low:.5g} to {each.high:.5g}); true {truth:.5g}"
            )


if __name__ == "__main__":
    main()
