"""What engineers would use instead: a surrogate, fitted to the same budget and sampled at will."""

import numpy as np
from scipy import stats

import mfdist
from mfdist._problem.inputs import Inputs

SAMPLE = 2**17
MOST_CHEAP_RUNS = 300  # co-kriging's time grows as the cube of this
MOST_INPUTS = 16  # beyond which SMT's search for length scales takes many minutes
MOST_TERMS = 3100  # from which the chaos chooses


def design(problem, runs, seed):
    """One scramble of the Sobol sequence, or random inputs where a function draws them."""
    inputs = Inputs(problem.inputs, seed, "random")
    if inputs.dimension is None:
        return inputs[np.arange(runs)]
    points = stats.qmc.Sobol(inputs.dimension, rng=seed).random(2 ** int(np.ceil(np.log2(runs))))
    return inputs.from_normal(stats.norm.ppf(points[:runs]))


def chaos(problem, budget, seed):
    """OpenTURNS's least-angle sparse chaos on trusted runs alone, at its best degree."""
    import openturns as ot

    ot.Log.Show(ot.Log.NONE)
    x, sample = design(problem, int(budget / problem.high.cost), seed), design(problem, SAMPLE, 99)
    y, laws, fits = problem.high.function(x), [_law(ot, each) for each in sample.T], []
    order = ot.LinearEnumerateFunction(len(laws))
    families = [ot.StandardDistributionPolynomialFactory(each) for each in laws]
    basis = ot.OrthogonalProductPolynomialFactory(families, order)
    for degree in 1, 2, 3, 4, 6, 8, 10:
        if (terms := order.getBasisSizeFromTotalDegree(degree)) > MOST_TERMS:
            break
        selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
        strategies = ot.FixedStrategy(basis, terms), ot.LeastSquaresStrategy(selection)
        fit = ot.FunctionalChaosAlgorithm(x, y[:, None], ot.JointDistribution(laws), *strategies)
        fit.run()
        fits.append(fit.getResult())
    best = min(fits, key=lambda fit: min(fit.getErrorHistory(), default=np.inf))
    return mfdist.Distribution(np.ravel(best.getMetaModel()(sample)))


def _law(ot, values):
    """The benchmarks' inputs are uniform, normal or lognormal."""
    if stats.kurtosis(values) < -0.6:
        margin = 1e-4 * np.ptp(values)
        return ot.Uniform(values.min() - margin, values.max() + margin)
    if stats.skew(values) > 0.1 and values.min() > 0:
        return ot.LogNormal(np.log(values).mean(), np.log(values).std())
    return ot.Normal(values.mean(), values.std())


def cokriging(problem, budget, seed):
    """SMT's MFK, with up to half the budget on the dearest cheap model."""
    from smt.applications.mfk import MFK

    low, high = max(problem.low, key=lambda model: model.cost), problem.high
    cheap_runs = min(int(budget / 2 / low.cost), MOST_CHEAP_RUNS)
    x = design(problem, cheap_runs, seed)
    if x.shape[1] > MOST_INPUTS:
        return None
    trusted = x[: int((budget - cheap_runs * low.cost) / high.cost)]
    model = MFK(theta0=[0.1] * x.shape[1], n_start=3, print_global=False)
    model.set_training_values(x, low.function(x), name=0)
    model.set_training_values(trusted, high.function(trusted))
    model.train()
    blocks = np.split(design(problem, SAMPLE, 99), 64)
    return mfdist.Distribution(np.concatenate([model.predict_values(each) for each in blocks]))


PEERS = {"chaos": chaos, "co-kriging": cokriging}
