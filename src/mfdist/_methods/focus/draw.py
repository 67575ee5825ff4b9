"""From a surrogate to a pool, and from the pool to the inputs of a batch."""

from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import special

from ..._numerics.event import Event
from .batch import NEARBY, cuts_at, summarise
from .design import choose, density, mass_above
from .pool import Pool, mixture_pool
from .predictor import Predictor
from .question import between_values
from .rows import keys_of
from .search import RAREST, descend, design_points
from .state import State
from .thinning import thinned_pool
from .typical import typical_inputs

# Shares of a pool: in the event, where runs are wanted, and evenly over the decades of chance.
_SHARES = np.array([0.5, 0.2, 0.3])
_MOST_VISITED, _TRIAL_POOL = 6144, 4096  # rows from which a pool's shape is learned


class Drawing:
    """`sample` holds ordinary inputs. For a quantile, `cut` is first a guess, then the pool's."""

    def __init__(
        self, state: State, predictor: Predictor, sample: np.ndarray, rng: np.random.Generator
    ) -> None:
        self._state, self._predict, self._sample, self._rng = state, predictor, sample, rng
        self._inputs, self._share = state.inputs, state.question.share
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
        summary = summarise(pool, mean, std, self.cut, rng)
        scores = (mean - self.cut) / std
        _, first, same = np.unique(keys_of(pool.x), return_index=True, return_inverse=True)
        weights = np.bincount(same, pool.weights)
        picks, chances = choose(weights, scores[first], mean[first], count, rng)
        rows, failing = first[picks], pool.weights * special.ndtr(scores)
        return pool.x[rows], {
            "pool": summary,
            "shortfall": self._predict.shortfall,
            "typical": typical_inputs(self._inputs, self._sample, pool.x, failing, rng),
            "weights": (weights[picks] / chances).tolist(),
            "chances": chances.tolist(),
            "mean": mean[rows].tolist(),
            "std": std[rows].tolist(),
        }

    def scores(self, x: np.ndarray) -> np.ndarray:
        """By how many standard deviations each row is predicted to be inside the event."""
        mean, std = self._predict(x, self.cut)
        return (mean - self.cut) / std

    @property
    def design_points(self) -> np.ndarray:
        """Also those of ways to fail that seem out of reach."""
        return np.empty((0, 0)) if self._inputs.dimension is None else self._search[2]

    @cached_property
    def _search(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Points on the way to the event, their wanted shares, design points, and which settled."""
        rng, dimension = self._rng, self._inputs.dimension or 0
        margins = [partial(self._reach, way) for way in self._state.question.ways]
        ways = len(margins)
        found = [descend(margin, dimension, ways, self._share, rng) for margin in margins]
        z, weights = map(np.concatenate, zip(*found, strict=True))
        step = -(-len(z) // _MOST_VISITED)
        z, weights = z[::step], weights[::step] * step / ways
        wanted = self._wanted(self._inputs.from_normal(z), weights)
        points = [design_points(margin, z, ways, rng) for margin in margins]
        ends, settled = map(np.concatenate, zip(*points, strict=True))
        return z, wanted, ends, settled

    def _pool(self, size: int) -> Pool:
        inputs, rng, batches = self._inputs, self._rng, self._state.batches
        if inputs.dimension is None:
            chance = self._share or (batches[-1].pool["chance"] if batches else 1.0)
            return thinned_pool(inputs, lambda x: self._predict(x, self.cut)[0], chance, size, rng)
        z, wanted, points, settled = self._search
        points = points[settled]
        # One step of the cross-entropy method mends the shares, which drift along the chains.
        trial = mixture_pool(inputs, z, wanted, points, _TRIAL_POOL, rng)
        wanted = self._wanted(trial.x, trial.weights)
        return mixture_pool(inputs, trial.z, wanted, points, size, rng)

    def _wanted(self, x: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The share of the pool that should resemble each row of a weighted sample."""
        mean, std = self._predict(x, self.cut)
        if self._share is not None:  # the cut may be far from the quantile as yet
            self.cut = self._line(cuts_at(np.array(self._share), weights, mean, std, self._rng))
        scores = (mean - self.cut) / std
        logs = special.log_ndtr(scores)
        least = max(weights @ np.exp(logs), RAREST) / NEARBY
        parts = np.array(
            [
                weights * np.exp(logs - logs.max()),
                density(weights, scores, mean),
                weights / (mass_above(weights, mean) + least),
            ]
        )
        wanted = _SHARES @ (parts / parts.sum(axis=1, keepdims=True))
        return np.minimum(wanted, len(x) ** -0.5)  # truncated, as in Ionides (2008)

    def _line(self, cut: Any) -> float:
        return float(between_values(np.array([cut]), self._state.margins)[0])

    def _reach(self, way: Event, z: np.ndarray) -> np.ndarray:
        return self._predict.reach(way, self._inputs.from_normal(z), self.cut)
