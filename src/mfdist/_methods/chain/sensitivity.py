"""Sobol indices of a surrogate, with intervals that allow for what it does not explain.

The estimators are Saltelli's (2010) for the first order, and Jansen's (1999) for the total.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .evidence import Evidence
from .learning import Learner
from .links import Link, predicted

_LEAST_EXPLAINED = 0.6
_LEAST_RUNS = 10
_DEPENDENT = 0.1, 4.5  # a rank correlation above both this, and this many standard errors
_MOST_POINTS, _LEAST_POINTS = 2**15, 2**8
_Z = 2.5  # standard errors, a little over 1.96 since the errors of a surrogate have long tails
_SHOWN_INPUTS, _SHOWN_RUNS = 4, 500


def sobol_indices(
    learner: Learner, evidence: Evidence, links: Sequence[Link], rng: np.random.Generator
) -> dict[str, Any]:
    """Plain data: "first", "total", "explained" and what was "seen", or else a "refusal"."""
    rows = evidence.pilot()[: 2**12]
    y, subsets = evidence.y[rows], [link.models for link in links if link.models]
    chains = [learner.chain(evidence, shape, True) for shape in ([()], [*subsets, ()])]
    chains = [each for each in chains if each and not each[-1].models]
    errors = [np.mean((y - predicted(each, each[-1].at(evidence, rows))) ** 2) for each in chains]
    explained = 1 - min(errors) / y.var() if chains and len(y) >= _LEAST_RUNS else 0.0
    if explained < _LEAST_EXPLAINED:
        return {
            "refusal": f"a surrogate explains only {max(explained, 0):.0%} of the output's "
            f"variance from {len(y):,} trusted runs, and {_LEAST_EXPLAINED:.0%} is needed. Raise "
            "the budget"
        }
    best = chains[int(np.argmin(errors))]
    surrogate, width = best[-1].surrogate, len(learner.names)
    assert surrogate is not None
    size = 2 ** int(np.log2(np.clip(best[-1].most_rows / (width + 2), _LEAST_POINTS, _MOST_POINTS)))
    known = (
        learner.law.independent(0)[np.arange(max(2 * size, 2**12))]
        if learner.law
        else learner.x(np.arange(evidence.ordinary))
    )
    declared = learner.law if learner.law and learner.law.dimension is not None else None
    if declared and not declared.are_independent:
        return {
            "refusal": "they need independent inputs, and some are correlated or measured together"
        }
    if not declared and (pair := _dependent(known[: 2**12], learner.names)):
        return {"refusal": f"they need independent inputs, and {pair[0]!r} and {pair[1]!r} are not"}
    a, b = (
        np.column_stack([rng.choice(column, size, replace=len(known) < size) for column in known.T])
        for _ in "ab"
    )
    variance, *indices = _indices(lambda x: predicted(best, surrogate(x, x[:, :0])), a, b)
    unexplained = min(errors) / (variance + min(errors))
    first, total = (
        {
            name: _interval(each[0], each[1], unexplained, len(y))
            for name, each in zip(learner.names, kind, strict=True)
        }
        for kind in indices
    )
    shown = sorted(range(width), key=lambda j: -total[learner.names[j]][0])[:_SHOWN_INPUTS]
    x = learner.x(rows[:_SHOWN_RUNS])
    seen = {
        "output": y[:_SHOWN_RUNS].tolist(),
        "inputs": {learner.names[j]: x[:, j].tolist() for j in shown},
    }
    return {"first": first, "total": total, "explained": float(explained), "seen": seen}


def _indices(function: Callable, a: np.ndarray, b: np.ndarray) -> tuple[float, list, list]:
    """The variance, and each input's first and total index with its standard error."""
    at_a, at_b = function(a), function(b)
    variance, first, total = np.append(at_a, at_b).var() or 1.0, list[tuple](), list[tuple]()
    squares = ((at_a - at_a.mean()) ** 2 + (at_b - at_b.mean()) ** 2) / 2
    for j in range(a.shape[1]):
        mixed = a.copy()
        mixed[:, j] = b[:, j]
        change = function(mixed) - at_a
        for found, terms in (first, (at_b - at_b.mean()) * change), (total, change**2 / 2):
            index = terms.mean() / variance
            found.append((index, (terms - index * squares).std() / variance / len(a) ** 0.5))
    return variance, first, total


def _interval(index: float, error: float, unexplained: float, runs: int) -> list[float]:
    """The variance that is not explained may all be this input's, or none of it."""
    value = float(np.clip(index * (1 - unexplained), 0, 1))
    most = unexplained * (1 + _Z * (4 / runs) ** 0.5)
    overlap = 2 * (value * most / runs) ** 0.5  # of the surrogate's errors with this input's part
    slack = _Z * np.hypot(error, overlap)
    low = value - slack - min(most, value) * 0.5 - value * (most - unexplained)
    return [value, float(max(low, 0)), float(min(value + slack + most, 1))]


def _dependent(x: np.ndarray, names: Sequence[str]) -> tuple[str, str] | None:
    from scipy.stats import rankdata

    varying = np.flatnonzero(np.ptp(x, axis=0))
    if len(varying) < 2:
        return None
    strengths = np.abs(np.triu(np.corrcoef(rankdata(x[:, varying], axis=0).T), 1))
    i, j = np.unravel_index(np.argmax(strengths), strengths.shape)
    dependent = strengths[i, j] > max(_DEPENDENT[0], _DEPENDENT[1] / len(x) ** 0.5)
    return (names[varying[i]], names[varying[j]]) if dependent else None
