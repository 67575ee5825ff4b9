"""Gain, coverage and width of every method on every problem, with standard errors.

Gain is plain sampling's mean W1 error over the method's, with the same sampling and budget.
Coverage is that of nominal 95% intervals. Width is the mean width over what the estimator's real
spread calls for: 3.92 times its root-mean-square error, or for the band twice the 95th percentile
of the Kolmogorov distance. "Of plain" is the mean width over that of plain sampling's.
"""

import argparse
import os
import warnings
from multiprocessing import Pool

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from problems import CASES, HARD, STANDARD, problem, truth

import mfdist

METHODS = ["ecdf", "chain", "aetc-d", "aetc-d-no", "aetc-d-q", "cvmdl"]
STATISTICS = ["mean", "q05", "q50", "q95", "P>q90", "CVaR", "band"]
LEVELS = np.linspace(0.001, 0.999, 500)


def trial(name, method, sampling, budget, seed, bars):
    """The W1 error, its estimate, and how the intervals fare."""
    warnings.simplefilter("ignore", mfdist.AccuracyWarning)
    true = truth(name)
    result = mfdist.estimate(problem(name), budget, method=method, sampling=sampling, rng=seed)
    w1 = mfdist.wasserstein(result.distribution, true)
    if not bars:
        return w1, np.nan, np.full((len(STATISTICS), 3), np.nan)
    return w1, result.w1_error, check_intervals(result, true)


def check_intervals(result, true):
    """A row a statistic: its error, its interval's width, and whether that covers the truth."""
    q90 = true.ppf(0.9)
    pairs = [
        (result.mean(), true.mean()),
        *((result.quantile(q), true.ppf(q)) for q in (0.05, 0.5, 0.95)),
        (result.exceedance(q90), true.sf(q90)),
        (result.cvar(0.9), true.cvar(0.9)),
    ]
    rows = [(e.value - t, e.high - e.low, e.low <= t <= e.high) for e, t in pairs]
    y = true.ppf(LEVELS)
    (low, high), cdf = result.band(y), true.cdf(y)
    gap = abs(result.distribution.cdf(y) - cdf).max()
    rows.append((gap, (high - low).mean(), ((low <= cdf) & (cdf <= high)).all()))
    return np.array(rows, dtype=float)


def ratio(top, bottom):
    """The ratio of two independent means, and its standard error."""
    if not np.mean(top) or not np.mean(bottom):
        return np.nan, np.nan
    value = np.mean(top) / np.mean(bottom)
    return value, value * np.sqrt(sum(np.var(x) / len(x) / np.mean(x) ** 2 for x in (top, bottom)))


def describe(trials, plain):
    w1, estimated, rows = map(np.array, zip(*trials, strict=True))
    plain_w1, _, plain_rows = map(np.array, zip(*plain, strict=True))
    errors, widths, covered = rows.T
    gain, gain_error = ratio(plain_w1, w1)
    lines = [f"gain {gain:5.2f} ± {gain_error:.2f}   W1 {w1.mean():.3g}"]
    if np.isnan(estimated).all():
        return lines
    lines[0] += f"   estimated W1 / real W1 {estimated.mean() / w1.mean():.2f}"
    needed = [ratio(width, np.square(error)) for width, error in zip(widths, errors, strict=True)]
    spread = 3.92 * np.sqrt(np.square(errors).mean(axis=1))
    spread[-1] = 2 * np.quantile(errors[-1], 0.95)
    table = {
        "coverage": [(c.mean(), c.std() / len(c) ** 0.5) for c in covered],
        "width": [
            (w.mean() / s, w.mean() / s * e / v / 2) if s else (np.nan, np.nan)
            for w, s, (v, e) in zip(widths, spread, needed, strict=True)
        ],
        "of plain": [
            ratio(own, other[~np.isnan(other)])
            for own, other in zip(widths, plain_rows.T[1], strict=True)
        ],
    }
    for label, cells in table.items():
        lines.append(f"  {label:9}" + "".join(f"{v:7.2f} ±{e:4.2f}" for v, e in cells))
    return lines


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--problems", nargs="+", default=["standard", "hard"])
    parser.add_argument("--methods", nargs="+", default=METHODS)
    parser.add_argument("--sampling", nargs="+", default=["random", "sobol"])
    parser.add_argument("--budgets", nargs="+", type=float, help="default: each problem's own")
    parser.add_argument("--seed", type=int, default=0, help="the first of the runs' seeds")
    parser.add_argument("--gain-only", action="store_true")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    options = parser.parse_args()
    groups = {"standard": STANDARD, "hard": HARD}
    print(" " * 11 + "".join(f"{name:>13}" for name in STATISTICS))
    for name in (name for each in options.problems for name in groups.get(each, [each])):
        if not CASES[name].available:
            print(f"{name}: skipped, as {CASES[name].table} is absent")
            continue
        truth(name)  # before the workers fork
        with Pool(options.workers) as pool:
            for budget in options.budgets or [CASES[name].budget]:
                for sampling in options.sampling:
                    compare(pool, name, budget, sampling, options)


def compare(pool, name, budget, sampling, options):
    def run(method, first, count, bars):
        jobs = [(name, method, sampling, budget, first + k, bars) for k in range(count)]
        return pool.starmap(trial, jobs)

    # Plain sampling is quick, so it runs more often, to add little to the gain's error.
    own = run("ecdf", options.seed, options.runs, not options.gain_only)
    plain = own + run("ecdf", options.seed + options.runs, 4 * options.runs, False)
    for method in options.methods:
        trials = (
            own
            if method == "ecdf"
            else run(method, options.seed, options.runs, not options.gain_only)
        )
        first, *rest = describe(trials, plain)
        print(
            f"{name:21} {budget:<6g} {sampling:6} {method:9} {first}", *rest, sep="\n", flush=True
        )


if __name__ == "__main__":
    main()
