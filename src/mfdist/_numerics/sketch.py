"""A sample of any length in bounded memory."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from .distribution import Distribution
from .grid import Grid
from .halves import member_mask, memberships

_EXACT = 2**17  # samples up to this size are kept whole
_BUFFER = 2**22
_CELLS = 2**17  # what a full buffer is compressed to
_MOST_PARTS = 32


class Sketch:
    """A stream of values, each in one of `groups` groups, compressed to quantiles by group.

    Compression keeps every tail to about 2% in probability, and the most extreme values exactly.
    """

    def __init__(self, groups: int) -> None:
        self.groups, self.size = groups, 0
        self._buffered = 0
        self._ordered: tuple[np.ndarray, ...] | None = None
        self._buffers: list[list[np.ndarray]] = [[] for _ in range(groups)]
        self._parts: list[list[tuple[np.ndarray, np.ndarray]]] = [[] for _ in range(groups)]

    def add(self, values: np.ndarray, runs: np.ndarray) -> None:
        """Take the values of these increasing runs. Run `i` belongs to group `i % groups`."""
        gapless = len(runs) and runs[-1] - runs[0] + 1 == len(runs)
        for group, buffer in enumerate(self._buffers):
            if gapless:
                buffer.append(values[(group - runs[0]) % self.groups :: self.groups].copy())
            else:
                buffer.append(values[runs & (self.groups - 1) == group])
        self.size, self._ordered = self.size + len(values), None
        self._buffered += len(values)
        if self._buffered >= _BUFFER:
            self._flush()

    def regroup(self, groups: int) -> None:
        """Merge groups, to leave this smaller power of two."""
        self._flush()
        self._parts = [list(chain(*self._parts[k::groups])) for k in range(groups)]
        self.groups, self._buffers, self._ordered = groups, self._buffers[:groups], None

    def distribution(self) -> Distribution:
        return Distribution(*self._merged()[:2])

    def quantiles(self, grid: Grid) -> np.ndarray:
        return grid.pick(*self._merged()[:2])

    def halves(self, grid: Grid, groups: int | None = None) -> np.ndarray:
        """The quantiles of each half-sample, one a row, perhaps with fewer and larger groups."""
        values, weights, group = self._merged()
        members = memberships(groups or self.groups)
        result = np.empty((len(members), len(grid)))
        for row, member in zip(result, members, strict=True):
            inside = np.flatnonzero(member_mask(member, group))
            row[:] = grid.pick(values[inside], weights[inside])
        return result

    def _merged(self) -> tuple[np.ndarray, ...]:
        """Every value in order, with its weight and its group."""
        self._flush()
        self._ordered = self._ordered or _merge(
            [
                (values, weights, np.full(len(values), group))
                for group, parts in enumerate(self._parts)
                for values, weights in parts
            ]
        )
        return self._ordered

    def _flush(self) -> None:
        if not self._buffered:
            return
        cells = _CELLS if self.size >= _BUFFER else _CELLS // 2
        grid = Grid(cells // self.groups, self._buffered // self.groups)
        for buffer, parts in zip(self._buffers, self._parts, strict=True):
            values = np.concatenate(buffer)
            values.sort()
            buffer.clear()
            size = len(values)
            if self.size <= _EXACT or size <= len(grid):
                parts.append((values, np.ones(size)))
            else:
                counts = np.diff(np.round(np.cumsum(grid.weights) * size), prepend=0)
                ranks = (grid.levels * size).astype(int)
                parts.append((values[ranks[counts > 0]], counts[counts > 0]))
            if len(parts) >= _MOST_PARTS:
                values, weights = _merge(parts)
                finer = Grid(4 * _CELLS // self.groups, self.size)
                parts[:] = [(finer.pick(values, weights), finer.weights * weights.sum())]
        self._buffered = 0


def _merge(parts: Sequence[tuple[np.ndarray, ...]]) -> tuple[np.ndarray, ...]:
    """The parts' columns joined, in order of the first."""
    columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
    order = np.argsort(columns[0])
    return tuple(column[order] for column in columns)
