"""From a surrogate to a pool, and from the pool to the inputs of a batch."""

from typing import Any

import numpy as np
from scipy import special

from ..._numerics.event import Event
from .batch import cuts_at, summarise
from .design import choose, density
from .pool import Pool, descend, mixture_pool, plain_pool
from .predictor import Predictor
from .question import between_values
from .rows import keys_of
from .state import State

# Shares of a pool: in the event, where runs are wanted, and evenly over the levels on the way.
_SHARES = np.array([0.5, 0.25, 0.25])
_MOST_TYPICAL = 12


class Drawing:
    """`sample` holds ordinary inputs. For a quantile, `cut` is first a guess, then the pool's."""

    def __init__(
        self, state: State, predictor: Predictor, sample: np.ndarray, rng: np.random.Generator
    ) -> None:
        assert state.job.inputs is not None
        self._state, self._predict, self._sample, self._rng = state, predictor, sample, rng
        self._inputs, self._share = state.job.inputs, state.question.share
        cut = state.question.cut
        if cut is None:
            cut = state.batches[-1].pool["cut"] if state.batches else np.nanmax(state.ordinary)
        self.cut = self._line(cut)

    def draw(self, count: int, size: int) -> tuple[np.ndarray, dict[str, Any]]:
        """`count` distinct inputs from a pool of this `size`, and what a `Batch` needs of them."""
        pool, rng = self._pool(size), self._rng
        mean, std = self._predict(pool.x, self.cut)
        if self._share is not None:
            self.cut = self._line(cuts_at(np.array(self._share), pool.weights, mean, std, rng))
        summary = summarise(pool.weights, mean, std, self.cut, rng)
        scores = (mean - self.cut) / std
        _, first, same = np.unique(keys_of(pool.x), return_index=True, return_inverse=True)
        weights = np.bincount(same, pool.weights)
        picks, chances = choose(weights, scores[first], mean[first], count, rng)
        rows = first[picks]
        return pool.x[rows], {
            "pool": summary | {"resolution": pool.resolution},
            "typical": self._typical(pool.x, pool.weights * special.ndtr(scores)),
            "weights": (weights[picks] / chances).tolist(),
            "chances": chances.tolist(),
            "mean": mean[rows].tolist(),
            "std": std[rows].tolist(),
        }

    def _line(self, cut: Any) -> float:
        return float(between_values(np.array([cut]), self._state.margins)[0])

    def _pool(self, size: int) -> Pool:
        inputs = self._inputs
        if inputs.dimension is None:
            return plain_pool(inputs, size, 100 + len(self._state.runs.memos))

        found = [self._search(way) for way in self._state.question.ways]
        z, weights = np.vstack([z for z, _ in found]), np.concatenate([w for _, w in found])
        weights /= len(found)
        mean, std = self._predict(inputs.from_normal(z), self.cut)
        if self._share is not None:  # the cut may be far from the quantile as yet
            self.cut = self._line(cuts_at(np.array(self._share), weights, mean, std, self._rng))
        scores = (mean - self.cut) / std
        logs = special.log_ndtr(scores)
        inside, even = weights * np.exp(logs - logs.max()), np.ones(len(z))
        parts = np.array([inside, density(weights, scores, mean), even])
        wanted = _SHARES @ (parts / parts.sum(axis=1, keepdims=True))
        return mixture_pool(inputs, z, wanted, size, self._rng)

    def _search(self, way: Event) -> tuple[np.ndarray, np.ndarray]:
        def reach(z: np.ndarray) -> np.ndarray:
            return self._predict.reach(way, self._inputs.from_normal(z), self.cut)

        return descend(reach, self._inputs.dimension or 0, self._rng, self._share)

    def _typical(self, x: np.ndarray, weights: np.ndarray) -> list[list]:
        """The inputs whose distribution in the event differs most from their usual one."""
        if not weights.sum() > 0:
            return []
        x = x[self._rng.choice(len(x), len(self._sample), p=weights / weights.sum())]
        x, usual = np.sort(x, axis=0), np.sort(self._sample, axis=0)
        shifts = np.abs(x - usual).mean(axis=0) / np.maximum(usual.std(axis=0), 1e-300)
        rows = (len(x) * np.array([0.05, 0.5, 0.95])).astype(int)
        spellings, typical = getattr(self._inputs, "spellings", {}), []
        for j in np.argsort(-shifts, kind="stable")[: min(_MOST_TYPICAL, (shifts > 0).sum())]:
            name, values = self._inputs.names[j], [float(usual[rows[1], j]), *x[rows, j].tolist()]
            if isinstance(texts := spellings.get(name), list | tuple):
                typical.append([name, *(texts[round(value)] for value in values)])
            else:
                typical.append([name, *values])
        return typical
