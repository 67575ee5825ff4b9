"""Probability levels on which quantile functions are held."""

import numpy as np

_GOLDEN_RATIO = (5**0.5 - 1) / 2
_TAIL_CELLS = 48  # cells for each factor of e in tail probability


class Grid:
    """About `cells` equal cells of (0, 1), refined geometrically down to `1 / runs` at both ends.

    A distribution on the grid is its quantile at each cell's midpoint. Those are values that the
    distribution takes, so atoms, bounds and whole numbers survive.
    """

    def __init__(self, cells: int, runs: int) -> None:
        tail = min(_TAIL_CELLS, cells // 8)
        steps = int(tail * np.log(max(2 * runs / cells, 4)))
        outer = tail / cells * (1 + 1 / tail) ** np.arange(-steps, 0)
        outermost = np.linspace(0, outer[0], tail, endpoint=False)
        half = np.diff(np.r_[outermost, outer, np.arange(tail, cells // 2 + 1) / cells])
        self._lay_out(np.r_[half, half[::-1]] / (2 * half.sum()))

    def _lay_out(self, weights: np.ndarray) -> None:
        self.weights = weights
        self.levels = np.cumsum(weights) - weights / 2
        # A second, evenly spread coordinate a cell, to pair the cells with another variable.
        self.phases = (0.5 + _GOLDEN_RATIO * np.arange(len(self))) % 1

    def __len__(self) -> int:
        return len(self.weights)

    def pick(self, ordered: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The quantiles of weighted values that are in increasing order."""
        below = np.cumsum(weights)
        return ordered.take(np.searchsorted(below, self.levels * below[-1]))

    def sort(self, values: np.ndarray) -> np.ndarray:
        """The quantiles of one value a cell, in any order."""
        order = np.argsort(values)
        return self.pick(values.take(order), self.weights.take(order))


class EvenGrid(Grid):
    """Equal cells, with no refinement in the tails, on which sorting is several times quicker."""

    def __init__(self, cells: int) -> None:
        self._lay_out(np.full(cells, 1 / cells))

    def sort(self, values: np.ndarray) -> np.ndarray:
        return np.sort(values)
