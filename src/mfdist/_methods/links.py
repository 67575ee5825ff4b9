"""A chain's estimate, once its runs are made: an index a link, lifted from the cheapest up."""

from dataclasses import dataclass

import numpy as np

from .._numerics.distribution import Distribution
from .._numerics.halves import Halves
from .._numerics.index import Index, best_index, simpler_unless_beaten
from .._numerics.lift import Pairs, Quantiles, lift
from .._numerics.sketch import Sketch
from .base import HIGH, Outcome, Subset

_INDEX_ROWS = 8192  # an index needs only its direction from the data; the lift uses every row


@dataclass(frozen=True)
class Link:
    """The rows of the table in which the level above can be paired with an index of `models`."""

    rows: np.ndarray
    models: Subset
    likely: Subset  # those of the models that planning found to matter


class Links:
    """Indices g₁ of the trusted output, g₂ of g₁, and so on, each with its pairs."""

    def __init__(self, table: np.ndarray, links: list[Link]) -> None:
        self._pilot = table[links[0].rows]
        self._pairs: list[Pairs] = []
        self._indices: list[Index] = []
        for link in links:
            x = table[link.rows]
            target = self._indices[-1](x) if self._indices else x[:, HIGH]
            some = np.flatnonzero(~np.isnan(target))[:_INDEX_ROWS]
            index = best_index(x[some], target[some], link.likely)
            if link.likely != link.models and len(some) >= 5 * len(link.models):
                index = simpler_unless_beaten(index, best_index(x[some], target[some], link.models))
            self._indices.append(index)
            self._pairs.append(
                Pairs(index(x), target, link.rows, index.degree, index.spare_parameters)
            )
        self.last = self._indices[-1]
        self.trusted = int((~np.isnan(self._pilot[:, HIGH])).sum())

    def outcome(self, sample: Sketch) -> Outcome:
        """The estimate, given a large sample of the last index."""
        quantiles = Quantiles.of(sample, self.trusted)
        for pairs in reversed(self._pairs):
            quantiles = lift(quantiles, pairs)
        halves = Halves(quantiles.halves, quantiles.coarse.weights)
        good = ~np.isnan(self._pilot[:, HIGH])
        return Outcome(
            Distribution(quantiles.whole, quantiles.fine.weights),
            lambda: halves,
            self.trusted,
            self._pilot[good],
            self._indices[0].trend(self._pairs[0].g[good]),
            used=tuple(sorted({model for index in self._indices for model in index.columns})),
        )
