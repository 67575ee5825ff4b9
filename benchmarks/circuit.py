"""The ngspice example against a large plain run on other inputs."""

import argparse
from pathlib import Path

import mfdist
from mfdist._studyfile import read_study

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--runs", type=int, default=2048, help="of the plain run")
parser.add_argument("--workers", type=int, default=2)
options = parser.parse_args()

study = read_study(Path(__file__).parents[1] / "examples" / "circuit")
common = {"workers": options.workers, "progress": True}
result = mfdist.estimate(study.problem, study.budget, rng=study.seed, **common)
plain = mfdist.estimate(
    study.problem, options.runs, method="ecdf", sampling="sobol", rng=study.seed + 1, **common
)
print(result, plain, sep="\n\n")
distance = mfdist.wasserstein(result.distribution, plain.distribution)
print(f"\nW1 between them: {distance:.2g}")
