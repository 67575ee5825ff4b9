"""How much error a link leaves, judging by its pairs."""

import numpy as np

from .distribution import j1

_SPREAD_PER_J1 = 1.7  # a link must learn its trend too, not only its residuals
# The z-scores of dependence at which a spread starts to approach that of post-stratification, and
# would reach it; and how far it goes, as the lift always pools a little.
_DEPENDENCE, _MOST_STRATIFIED = (5, 55), 0.65


def link_spread(g: np.ndarray, y: np.ndarray, residuals: np.ndarray) -> float:
    """√n times the error that n pairs leave in the distribution of y, given that of g.

    Residuals that do not depend on g leave an error in proportion to their own spread. The more
    they do, the nearer it comes to that of post-stratification: ∫ √E[p(1 − p)] dy with
    p = P(Y ≤ y | g), estimated from neighbours in g.
    """
    by_g = np.argsort(g, kind="stable")
    y = y[by_g]
    ends = np.append(np.minimum(y[:-1], y[1:]), np.maximum(y[:-1], y[1:]))
    order = np.argsort(ends)
    straddling = np.cumsum(np.where(order < len(y) - 1, 1, -1))[:-1] / (len(y) - 1)
    stratified = (np.sqrt(np.abs(straddling) / 2) * np.diff(ends[order])).sum()
    smooth = min(_SPREAD_PER_J1 * j1(residuals), stratified)
    share = float(np.interp(_dependence(residuals[by_g]), _DEPENDENCE, [0, 1])) if smooth else 0
    share = min(share, _MOST_STRATIFIED)
    return float(smooth ** (1 - share) * stratified**share)


def _dependence(residuals: np.ndarray) -> float:
    """The z-score of a χ² test that the residuals' quartile does not depend on their place."""
    size, blocks = len(residuals), min(len(residuals) // 16, 24)
    if blocks < 2:
        return 0.0
    quartile = np.argsort(np.argsort(residuals)) * 4 // size
    counts = np.bincount(np.arange(size) * blocks // size * 4 + quartile, minlength=4 * blocks)
    freedom = 3 * (blocks - 1)
    return (len(counts) * counts.var() / counts.mean() - freedom) / (2 * freedom) ** 0.5
