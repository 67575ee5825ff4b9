"""Error, coverage and width of failure probabilities, beside OpenTURNS's methods.

Error is the root-mean-square relative error, coverage is that of nominal 95% intervals, and width
is the median width over the true chance. Every method has the same budget. OpenTURNS's run the
trusted model alone, and a dash means that most of their studies gave no answer within the budget.
"""

import argparse
import os
import time
import warnings
from multiprocessing import Pool

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from limit_states import LOWER_TAILS, problem, threshold, trusted

import mfdist

PROBLEMS = ["borehole", "oscillator", "darcy", "asian", "four-branch", "members", "facets"]
LEVEL = 0.1  # the chance of each of subset simulation's steps
NO_ANSWER = np.nan, np.nan, np.nan


def focus(name, sign, limit, chance, budget, seed):
    warnings.simplefilter("ignore", mfdist.AccuracyWarning)
    event = f"output {'>' if sign > 0 else '<'} {limit!r}"
    # Learning serves only the whole distribution, which is not measured here.
    method = mfdist.Chain(learn=False)
    result = mfdist.estimate(problem(name), budget, method=method, focus=event, rng=seed)
    found = result.probability(event)
    return found.value, found.low, found.high


def their_event(name, sign, limit, seed):
    """The event in standard normal space, and the set of the inputs that have been run."""
    import openturns as ot

    ot.RandomGenerator.SetSeed(seed)
    ot.Log.Show(ot.Log.NONE)
    dimension, runs = len(problem(name).inputs), set()

    def run(z):
        runs.update(map(tuple, np.array(z)))
        return trusted(name, np.array(z))[:, None]

    model = ot.PythonFunction(dimension, 1, func_sample=run)
    model.setGradient(ot.NonCenteredFiniteDifferenceGradient(1e-4, model.getEvaluation()))
    output = ot.CompositeRandomVector(model, ot.RandomVector(ot.Normal(dimension)))
    return ot.ThresholdEvent(output, ot.Greater() if sign > 0 else ot.Less(), limit), runs


def their_answer(algorithm):
    result = algorithm.getResult()
    value, half = result.getProbabilityEstimate(), result.getConfidenceLength(0.95) / 2
    return value, value - half, value + half


def form(name, sign, limit, chance, budget, seed):
    """The search for the design point, and importance sampling about it with the runs left."""
    import openturns as ot

    event, runs = their_event(name, sign, limit, seed)
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint(np.zeros(len(problem(name).inputs)))
    for part in "Absolute", "Relative", "Residual":  # loose, to save runs
        getattr(solver, f"setMaximum{part}Error")(0.05)
    solver.setMaximumConstraintError(0.01 * abs(limit))
    search = ot.FORM(solver, event)
    search.run()
    if (left := int(budget) - len(runs)) < 10:
        return NO_ANSWER
    sampling = ot.PostAnalyticalImportanceSampling(search.getResult())
    sampling.setMaximumOuterSampling(left)
    sampling.setMaximumCoefficientOfVariation(0)
    sampling.run()
    return their_answer(sampling)


def subset(name, sign, limit, chance, budget, seed):
    """It is told how many steps the true chance takes, and may overspend if it takes more."""
    import openturns as ot

    steps = round(np.log(chance) / np.log(LEVEL))
    sampling = ot.SubsetSampling(their_event(name, sign, limit, seed)[0])
    sampling.setConditionalProbability(LEVEL)
    sampling.setMaximumOuterSampling(max(round(budget / steps * LEVEL), 1) * round(1 / LEVEL))
    sampling.setBlockSize(1)
    sampling.run()
    return their_answer(sampling)


METHODS = {"focus": focus, "form": form, "subset": subset}


def trial(method, *arguments):
    """The estimate, its bounds and the seconds that it took."""
    start = time.process_time()
    try:
        found = METHODS[method](*arguments)
    except (RuntimeError, TypeError):  # how OpenTURNS says that a search has not converged
        if method == "focus":
            raise
        found = NO_ANSWER
    return *found, time.process_time() - start


def describe(trials, chance, error):
    """The true chance has a relative standard `error` of its own, which coverage allows for."""
    answered = np.array([each for each in trials if np.isfinite(each[:3]).all()])
    if 2 * len(answered) <= len(trials):
        return "–"
    value, low, high = answered.T[:3] / chance
    coverage = np.mean((low <= 1 + error) & (high >= 1 - error))
    return f"{np.sqrt(np.mean((value - 1) ** 2)):.2f}, {coverage:.0%}, {np.median(high - low):.2f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--problems", nargs="+", default=PROBLEMS)
    parser.add_argument("--chances", nargs="+", type=float, default=[1e-2, 1e-4, 1e-6])
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--budget", type=float, default=200)
    parser.add_argument("--seed", type=int, default=0, help="the first of the runs' seeds")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    options = parser.parse_args()
    seeds = range(options.seed, options.seed + options.runs)
    print(f"| Problem | Chance | {' | '.join(options.methods)} | Longest study, s |")
    print("|---" * (len(options.methods) + 3) + "|")
    with Pool(options.workers) as pool:
        for name in options.problems:
            sign = -1 if name in LOWER_TAILS else 1
            for chance in options.chances:
                limit, error = threshold(name, sign, chance)
                cells, seconds = [], 0
                for method in options.methods:
                    jobs = [(method, name, sign, limit, chance, options.budget, k) for k in seeds]
                    trials = pool.starmap(trial, jobs)
                    cells.append(describe(trials, chance, error))
                    seconds = max(seconds, *(each[-1] for each in trials))
                print(
                    f"| `{name}` | {chance:g} | {' | '.join(cells)} | {seconds:.0f} |", flush=True
                )


if __name__ == "__main__":
    main()
