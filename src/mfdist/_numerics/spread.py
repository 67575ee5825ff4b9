"""How much error a link leaves, judging by its pairs."""

import numpy as np

from .distribution import j1

_SPREAD_PER_J1 = 1.7  # a link must learn its trend too, not only its residuals


def link_spread(g: np.ndarray, y: np.ndarray, residuals: np.ndarray) -> float:
    """√n times the error that n pairs leave in the distribution of y, given that of g.

    It is in proportion to the residuals' own spread, but no more than post-stratification leaves:
    ∫ √E[p(1 − p)] dy with p = P(Y ≤ y | g), estimated from neighbours in g.
    """
    y = y[np.argsort(g, kind="stable")]
    ends = np.append(np.minimum(y[:-1], y[1:]), np.maximum(y[:-1], y[1:]))
    order = np.argsort(ends)
    straddling = np.cumsum(np.where(order < len(y) - 1, 1, -1))[:-1] / (len(y) - 1)
    stratified = (np.sqrt(np.abs(straddling) / 2) * np.diff(ends[order])).sum()
    return float(min(_SPREAD_PER_J1 * j1(residuals), stratified))
