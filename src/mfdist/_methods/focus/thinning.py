"""A pool for inputs that can only be drawn: very many draws, thinned with known chances.

The surrogate is too slow for them all. A quadratic that is fitted to it ranks them, and the higher
a draw ranks, the likelier it is to be kept.
"""

from collections.abc import Callable

import numpy as np

from ..._numerics.surrogates.features import Scaling
from ..base import InputLaw
from .pool import Pool

_HITS = 300  # draws in the event that are wanted, for an error of 6% in a batch
_LEAST_DRAWS, _MOST_DRAWS, _MOST_CELLS = 2**15, 2**21, 2**24  # the last two take about a second
_BLOCK, _FITTED = 2**15, 2048
_EVEN = 0.4  # the share of the pool that is kept whatever its rank


def thinned_pool(
    inputs: InputLaw,
    margin: Callable[[np.ndarray], np.ndarray],
    chance: float,
    size: int,
    rng: np.random.Generator,
) -> Pool:
    """Of about `size` rows, for an event of about this `chance`."""
    sequence = inputs.independent(int(rng.integers(2**32)))
    most = min(_MOST_DRAWS, _MOST_CELLS // len(inputs.names))
    blocks = int(max(min(_HITS / chance, most), _LEAST_DRAWS, size)) // _BLOCK
    draws, first = blocks * _BLOCK, sequence[np.arange(_FITTED)]
    scaling, by_rank = Scaling(first), _chances(min(max(size, _BLOCK / 2) / draws, 1))
    z = scaling(first)
    terms = np.column_stack([np.ones(len(z)), z, z**2])
    slopes, curvatures = np.split(np.linalg.lstsq(terms, margin(first))[0][1:], 2)
    parts, weights = [], []
    for start in range(_BLOCK, draws + _BLOCK, _BLOCK):
        z = scaling(x := sequence[np.arange(start, start + _BLOCK)])
        kept = rng.random(_BLOCK) < by_rank
        parts.append(x[np.argsort(-(z @ slopes + z**2 @ curvatures))[kept]])
        weights.append(1 / (draws * by_rank[kept]))
    x = np.vstack(parts)
    return Pool(x, x[:, :0], np.concatenate(weights), 1 / draws, draws)


def _chances(share: float) -> np.ndarray:
    """Of being kept, by rank in a block, so that about this `share` of it is."""
    ranks = np.arange(1.0, _BLOCK + 1)
    sure = np.interp((1 - _EVEN) * share * _BLOCK, ranks * (1 + np.log(_BLOCK / ranks)), ranks)
    return np.minimum(sure / ranks + _EVEN * share, 1)
