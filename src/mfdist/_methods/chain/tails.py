"""Trusted runs in the predicted tails, which a few runs on ordinary inputs would not reach."""

from collections.abc import Sequence

import numpy as np

from ..._numerics.distribution import Distribution
from .evidence import Evidence
from .links import Link, predicted

_STEP = 3  # each run lies this many times further out in probability than the last
_COMMON_EVENT = 0.015  # they reach this far at least, and as far as plain sampling would
_POOL = 4096


def tail_levels(trusted: float, plain: float) -> np.ndarray:
    """The tail probabilities at which to add a run on each side, beside so many ordinary ones."""
    first, last = 0.5 / trusted, min(1 / plain, _COMMON_EVENT)
    count = int(np.ceil(np.log(first / last) / np.log(_STEP))) + 1 if first > last else 0
    if count > 1:
        return np.geomspace(first, last / 2, count)
    return np.full(int(plain > 2 * trusted), last / 2)


def pick_tails(
    evidence: Evidence, links: Sequence[Link], start: int, levels: np.ndarray
) -> list[int]:
    """Ordinary inputs from `start` on whose predicted outputs lie at these levels in each tail.

    A predicted atom gets none, as ordinary runs have met it.
    """
    if links[-1].models:
        pool = np.flatnonzero(evidence.having(links[-1].models))[start : start + _POOL]
        g = links[-1].at(evidence, pool)
    else:
        pool = np.arange(start, start + _POOL)
        g = links[-1].index(np.empty((_POOL, 0)), pool)
    if len(pool) < 2 * start or not np.ptp(g):
        return []
    y = predicted(links, g)
    order, ranks = np.argsort(y, kind="stable"), (levels * len(pool)).astype(int)
    picks = [k for k in order[np.r_[ranks, -1 - ranks]] if (y == y[k]).mean() < 1 / start]
    return sorted(set(pool[picks].tolist()))


def reach(distribution: Distribution, aimed: np.ndarray, most: float) -> tuple[float, float]:
    """How many ordinary runs would go as far into each tail as runs with these predictions."""
    if not len(aimed):
        return 0, 0
    tails = distribution.cdf(aimed.min()), distribution.sf(aimed.max())
    return min(1 / (tails[0] or 1e-300), most), min(1 / (tails[1] or 1e-300), most)
