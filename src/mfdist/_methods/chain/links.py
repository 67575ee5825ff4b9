"""A chain's estimate, once its runs are made: an index a link, lifted from the cheapest up."""

from dataclasses import dataclass

import numpy as np

from ..._numerics.distribution import Distribution
from ..._numerics.halves import Halves
from ..._numerics.index import Index, best_index, simpler_unless_beaten
from ..._numerics.lift import Pairs, Quantiles, lift
from ..._numerics.sketch import Sketch
from ..._numerics.support import crosses_zero
from ..base import HIGH, Job, Outcome, Subset, failed_rows, unplaced_share

_INDEX_ROWS = 8192  # an index needs only its direction from the data; the lift uses every row
_SIGN_ROWS = 8192  # enough to show a cheap model's signs, so later blocks are spared the test


@dataclass(frozen=True)
class Link:
    """The rows of the table in which the level above can be paired with an index of `models`."""

    rows: np.ndarray
    models: Subset
    likely: Subset  # those of the models that planning found to matter


class Links:
    """Indices g₁ of the trusted output, g₂ of g₁, and so on, each with its pairs."""

    def __init__(self, job: Job, table: np.ndarray, links: list[Link]) -> None:
        self._pilot = table[links[0].rows]
        self._pairs: list[Pairs] = []
        self._indices: list[Index] = []
        self._unplaced = 0.0
        for link in links:
            x = table[link.rows]
            target = x[:, HIGH]
            if self._indices:
                above = x[:, self.last_models]
                target = self._indices[-1].of(above)
                self._unplaced += unplaced_share(self._paired, failed_rows(above), len(x))
            known = np.flatnonzero(~np.isnan(target))
            index = _fit_index(x[known[:_INDEX_ROWS]], target[known[:_INDEX_ROWS]], link)
            self._indices.append(index)
            self._paired: np.ndarray = x[:, index.columns][known]
            self._pairs.append(
                Pairs(index(x), target, link.rows, index.degree, index.spare_parameters)
            )
        self._good = ~np.isnan(self._pilot[:, HIGH])
        self._sample, self._failures = Sketch(job.groups(int(self._good.sum()))), 0
        self._both_signs = any(self._crosses_zero(k, table[:, k]) for k in links[0].models)

    @property
    def last_models(self) -> Subset:
        return self._indices[-1].columns

    def add(self, outputs: np.ndarray, runs: np.ndarray) -> None:
        """Add runs of `last_models` to the large sample of the last index."""
        if self._sample.size < _SIGN_ROWS:
            self._both_signs |= any(map(self._crosses_zero, self.last_models, outputs.T))
        self._sample.add(self._indices[-1].of(outputs), runs)
        self._failures += failed_rows(outputs)

    def outcome(self) -> Outcome:
        pilot, groups = self._pilot[self._good], self._sample.groups
        full = [groups] * len(self._pairs)
        quick = [min(groups, _groups_to_weigh(len(pairs.y))) for pairs in self._pairs]
        quantiles = self._lifted(quick)

        def halves() -> Halves:
            every = quantiles if quick == full else self._lifted(full)
            return Halves(every.halves, every.coarse.weights)

        return Outcome(
            Distribution(quantiles.whole, quantiles.fine.weights),
            halves,
            len(pilot),
            pilot,
            self._indices[0].trend(self._pairs[0].g[self._good]),
            self._unplaced + unplaced_share(self._paired, self._failures, self._sample.size),
            unsure=0.5 / len(self._good) if self._failures or not self._good.all() else 0.0,
            used=tuple(sorted({model for index in self._indices for model in index.columns})),
        )

    def _crosses_zero(self, model: int, outputs: np.ndarray) -> bool:
        pilot = self._pilot[self._good]
        return crosses_zero(pilot[:, HIGH], pilot[:, model], outputs)

    def _lifted(self, groups: list[int]) -> Quantiles:
        """The estimate, with each link's runs dealt into this many groups."""
        quantiles = Quantiles.of(self._sample, int(self._good.sum()), groups[-1])
        for pairs, count in zip(self._pairs[::-1], groups[::-1], strict=True):
            quantiles = lift(quantiles, pairs, count, self._both_signs)
        return quantiles


def _groups_to_weigh(pairs: int) -> int:
    """Halves are a large lift's main cost. Few give its weights; the rest wait for error bars."""
    return 16 if pairs < 2**10 else 8 if pairs < 2**15 else 4


def _fit_index(x: np.ndarray, target: np.ndarray, link: Link) -> Index:
    index = best_index(x, target, link.likely)
    if link.likely == link.models or len(x) < 5 * len(link.models):
        return index
    return simpler_unless_beaten(index, best_index(x, target, link.models))
