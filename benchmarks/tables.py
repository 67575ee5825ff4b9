"""`fit` on public tables with most trusted cells blanked, and `plan` against what it buys."""

import argparse
import os
import warnings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from accuracy import STATISTICS, check_intervals, ratio
from problems import CASES, STANDARD, problem, truth

import mfdist
from mfdist._paper.oracle import run_all


def blanked(name, trusted, repetitions):
    rows = np.genfromtxt(CASES[name].table, delimiter=",", names=True)
    own, plain, covered = [], [], []
    for seed in range(repetitions):
        kept = np.random.default_rng(seed).permutation(len(rows)) < trusted
        columns = {column: rows[column] for column in rows.dtype.names}
        result = mfdist.fit(columns | {"y": np.where(kept, rows["y"], np.nan)}, high="y")
        own.append(mfdist.wasserstein(result.distribution, truth(name)))
        plain.append(mfdist.wasserstein(rows["y"][kept], truth(name)))
        covered.append(check_intervals(result, truth(name))[:, 2])
    coverage = ", ".join(
        f"{s} {c:.2f}" for s, c in zip(STATISTICS, np.mean(covered, axis=0), strict=True)
    )
    print(
        "{:12} {:3} trusted: gain {:.2f} ± {:.2f}; {}".format(
            name, trusted, *ratio(plain, own), coverage
        )
    )


def planned(name, repetitions, pilot=40, budget=200):
    costs = {model.name: model.cost for model in problem(name).models}
    high, predicted, real = problem(name).high.name, [], []
    for seed in range(repetitions):
        runs = run_all(problem(name), pilot, seed)
        plan = mfdist.plan(
            dict(zip(costs, runs.T, strict=True)), high=high, costs=costs, budget=budget
        )
        counts = pilot + np.array(list(plan.runs.values()))
        runs = run_all(problem(name), counts.max(), seed)
        runs[np.arange(len(runs))[:, None] >= counts] = np.nan
        result = mfdist.fit(dict(zip(costs, runs.T, strict=True)), high=high)
        predicted.append(plan.error)
        real.append(mfdist.wasserstein(result.distribution, truth(name)))
    print("{:21} predicted over real W1: {:.2f} ± {:.2f}".format(name, *ratio(predicted, real)))


if __name__ == "__main__":
    warnings.simplefilter("ignore", mfdist.AccuracyWarning)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    runs = parser.parse_args().runs
    names = [name for name, case in STANDARD.items() if case.available]
    for name in (name for name in names if CASES[name].table):
        for trusted in 30, 150:
            blanked(name, trusted, runs)
    for name in names:
        planned(name, runs // 5)
