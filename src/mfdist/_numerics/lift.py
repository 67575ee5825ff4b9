"""From the distribution of an index g, and pairs (g, y), to the distribution of y.

Each slice of g's distribution is spread by the residuals of the pairs in the same block. One block
assumes that residuals do not depend on g; many small ones assume next to nothing, but are noisy.
The lift blends these levels, with the weights that the half-samples say give the least error.
"""

from dataclasses import dataclass

import numpy as np

from .blocks import cut, success_rate
from .grid import EvenGrid, Grid
from .halves import around, deviations, memberships
from .sketch import Sketch
from .support import Support
from .trend import clearly_less, fit_trend

T = dict(c=1.3, up=0.5, minblock=3, ratio=4.5, cells=16, div=4, scale=0.2, noatom=1)


@dataclass(frozen=True)
class Quantiles:
    """A quantile function: from all the runs on a fine grid, and from each half on a coarse one."""

    whole: np.ndarray
    halves: np.ndarray
    fine: Grid
    coarse: Grid

    @classmethod
    def of(cls, sample: Sketch, trusted: int) -> "Quantiles":
        """On grids whose error is small beside the sample's, and that reach the trusted tails."""
        cells = int(np.clip(max(32 * sample.size**0.5, 8 * trusted), 2**12, 2**19))
        fine, coarse = Grid(cells, sample.size), EvenGrid(cells // T["div"])
        return cls(sample.quantiles(fine), sample.halves(coarse), fine, coarse)


@dataclass(frozen=True)
class Pairs:
    g: np.ndarray
    y: np.ndarray  # NaN where the run failed
    runs: np.ndarray
    spare_parameters: int = 0  # those fitted to make g, which the halves do not fit again


def lift(index: Quantiles, pairs: Pairs) -> Quantiles:
    """The distribution of y, given that the run succeeds."""
    fine, coarse = index.fine, index.coarse
    groups = len(index.halves) // 2 + 1
    link = _Link(pairs, most_blocks=len(coarse) // T["cells"])
    levels = link.levels(index.whole, fine, np.ones(groups, dtype=bool))
    by_half = zip(index.halves, memberships(groups), strict=True)
    errors = deviations(np.array([link.levels(half, coarse, member) for half, member in by_half]))

    cells = np.searchsorted(np.cumsum(fine.weights), coarse.levels)
    steps, step_errors = np.diff(levels, axis=0), np.diff(errors, axis=1)
    weigh = _StepWeights(steps[:, cells], step_errors, errors[:, -1])
    whole = link.support.enforce(fine.sort(levels[0] + weigh(T["c"]) @ steps))
    # A step of weight w leaves w times its noise variance in doubt, as noise or as missed signal.
    error = errors[:, 0] + np.sqrt(weigh(T["up"])) @ step_errors
    error *= len(link.y) / max(len(link.y) - pairs.spare_parameters, 1)
    halves = link.support.enforce(coarse.sort(around(whole[cells], error)))
    return Quantiles(whole, halves, fine, coarse)


class _Link:
    """Pairs in order of g, as y = trend(g) + scale(g) · residual."""

    def __init__(self, pairs: Pairs, most_blocks: int) -> None:
        self._pairs, self._succeeded = pairs, ~np.isnan(pairs.y)
        order = np.flatnonzero(self._succeeded)
        order = order[np.argsort(pairs.g[order], kind="stable")]
        self.g, self.y, self._runs = pairs.g[order], pairs.y[order], pairs.runs[order]
        self.support, self._g_atoms = Support(self.y), Support(self.g).atoms
        self._on_atom = np.isin(self.y, self.support.atoms)
        self._trend = fit_trend(self.g, self.y)
        self._noise = self._trend.residuals / np.maximum(1 - self._trend.leverage(), 0.05) ** 0.5
        size = np.abs(self._trend.residuals)
        self._least_scale, scale = T["scale"] * size.mean(), fit_trend(self.g, size)
        varies = clearly_less(scale.error, size.var(), len(size)) and len(size) >= 30
        self._scale_trend = scale if varies and not (T["noatom"] and self._on_atom.any()) else None
        self._scales = self._scale(self.g)
        finest = max(min(len(self.y) / T["minblock"], most_blocks), 1)
        count = 1 + int(np.ceil(np.log(finest) / np.log(T["ratio"])))
        self._block_counts = np.unique(np.geomspace(1, finest, count).round().astype(int))

    def levels(self, nodes: np.ndarray, grid: Grid, member: np.ndarray) -> np.ndarray:
        """A quantile function of y for each block count, from the pairs in the member groups."""
        inside = _inside(member, self._runs)
        heights = self._trend.heights
        if not inside.all():  # the trend that this half would fit, to first order
            heights = heights + self._trend.response(np.where(inside, self._noise, -self._noise))
        rows = np.flatnonzero(inside)
        residuals = ((self.y - self._trend.fitted(heights)) / self._scales)[rows]
        g, by_residual = self.g[rows], np.argsort(residuals)
        nodes = self._given_success(nodes, grid, member)
        centre, scale = self._trend(nodes, heights), self._scale(nodes)
        result = np.empty((len(self._block_counts), len(grid)))
        for level, blocks in zip(result, self._block_counts, strict=True):
            pair = _pair_up(nodes, grid.phases, by_residual, *cut(g, blocks, self._g_atoms))
            values = centre + scale * residuals[pair]
            if len(self.support.atoms):  # an atom stays put, wherever in its block g lies
                values = np.where(self._on_atom[rows][pair], self.y[rows][pair], values)
            level[:] = grid.sort(values)
        return np.clip(result, self.support.low, self.support.high, out=result)

    def _scale(self, g: np.ndarray) -> np.ndarray | float:
        if self._scale_trend is None:
            return 1.0
        return np.maximum(self._scale_trend(np.clip(g, self.g[0], self.g[-1])), self._least_scale)

    def _given_success(self, nodes: np.ndarray, grid: Grid, member: np.ndarray) -> np.ndarray:
        if self._succeeded.all():
            return nodes
        inside = _inside(member, self._pairs.runs)
        rates = success_rate(self._pairs.g[inside], self._succeeded[inside], at=nodes)
        return grid.pick(nodes, grid.weights * rates) if rates.any() else nodes


def _inside(member: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """Which runs are in the member groups: all of them, if failures have left those empty."""
    inside = member[runs & (len(member) - 1)]
    return inside if inside.any() else ~inside


def _pair_up(
    nodes: np.ndarray,
    phases: np.ndarray,
    by_residual: np.ndarray,
    edges: np.ndarray,
    bounds: np.ndarray,
) -> np.ndarray:
    """For each node a pair from its block, so that a block's nodes cover its residuals evenly."""
    sizes = edges[1:] - edges[:-1]
    block = np.arange(len(sizes), dtype=np.uint16).repeat(sizes)
    by_block = by_residual[np.argsort(block[by_residual], kind="stable")]
    ends = np.concatenate([[0], np.searchsorted(nodes, bounds, side="right"), [len(nodes)]])
    counts = ends[1:] - ends[:-1]
    return by_block[edges[:-1].repeat(counts) + (phases * sizes.repeat(counts)).astype(int)]


class _StepWeights:
    """How much of each step from one level to the next to keep, by Stein's estimate of the risk.

    The finest level is all but unbiased. Taking shares s of the steps D off it changes the squared
    error by about ‖s·D‖² − 2 s·Cov(D, finest level). Each quantile is weighed by the inverse of
    its own error, which makes the square behave as W1 does.
    """

    def __init__(self, steps: np.ndarray, step_errors: np.ndarray, finest: np.ndarray) -> None:
        variance = (finest**2).mean(axis=0)
        starts = np.linspace(0, len(variance), 50, endpoint=False).astype(int)
        sizes = np.diff(starts, append=len(variance))
        error = np.sqrt(np.add.reduceat(variance, starts) / sizes).repeat(sizes)
        weight = 1 / (error + 0.05 * error.mean()) if error.any() else np.ones(len(error))
        self._signal = (steps * weight) @ steps.T
        self._noise = np.einsum("rkc,rc->k", step_errors, finest * weight) / len(finest)

    def __call__(self, caution: float) -> np.ndarray:
        """The weights, with the noise counted `caution` times."""
        shed = np.zeros(len(self._noise))
        for _ in range(20):  # coordinate descent within [0, 1]
            for k, row in enumerate(self._signal):
                slope = caution * self._noise[k] - row @ shed
                shed[k] = min(max(shed[k] + slope / row[k], 0), 1) if row[k] else 0
        return 1 - shed
