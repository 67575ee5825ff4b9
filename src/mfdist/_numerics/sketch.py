"""A sample of any length in bounded memory."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from .distribution import Distribution
from .grid import Grid
from .halves import memberships

_EXACT = 2**17  # samples up to this size are kept whole
_BUFFER = 2**22
_CELLS = 2**16  # what a full buffer is compressed to
_MOST_PARTS = 32


class Sketch:
    """A stream of values, each in one of `groups` groups, compressed to quantiles by group.

    Compression keeps every tail to about 1% in probability, and the most extreme values exactly.
    """

    def __init__(self, groups: int) -> None:
        self.groups, self.size = groups, 0
        self._buffered = 0
        self._buffers: list[list[np.ndarray]] = [[] for _ in range(groups)]
        self._parts: list[list[tuple[np.ndarray, np.ndarray]]] = [[] for _ in range(groups)]

    def add(self, values: np.ndarray, runs: np.ndarray) -> None:
        """Take the values of these runs. Run `i` belongs to group `i % groups`."""
        group = (runs & (self.groups - 1)).astype(np.uint8)
        ends = np.cumsum(np.bincount(group, minlength=self.groups))
        by_group = np.split(values[np.argsort(group, kind="stable")], ends[:-1])
        for buffer, part in zip(self._buffers, by_group, strict=True):
            buffer.append(part)
        self.size += len(values)
        self._buffered += len(values)
        if self._buffered >= _BUFFER:
            self._flush()

    def regroup(self, groups: int) -> None:
        """Merge groups, to leave this smaller power of two."""
        self._flush()
        self._parts = [list(chain(*self._parts[k::groups])) for k in range(groups)]
        self.groups, self._buffers = groups, self._buffers[:groups]

    def distribution(self) -> Distribution:
        return Distribution(*self._merged()[:2])

    def quantiles(self, grid: Grid) -> np.ndarray:
        return grid.pick(*self._merged()[:2])

    def halves(self, grid: Grid) -> np.ndarray:
        """The quantiles of each half-sample, one a row."""
        values, weights, group = self._merged()
        result = np.empty((2 * self.groups - 2, len(grid)))
        for row, member in zip(result, memberships(self.groups), strict=True):
            inside = weights * member[group]
            row[:] = grid.pick(values, inside if inside.any() else weights)
        return result

    def _merged(self) -> tuple[np.ndarray, ...]:
        """Every value in order, with its weight and its group."""
        self._flush()
        labelled = [
            (values, weights, np.full(len(values), group))
            for group, parts in enumerate(self._parts)
            for values, weights in parts
        ]
        return _merge(labelled)

    def _flush(self) -> None:
        if not self._buffered:
            return
        for buffer, parts in zip(self._buffers, self._parts, strict=True):
            values = np.sort(np.concatenate(buffer))
            buffer.clear()
            size, grid = len(values), Grid(_CELLS // self.groups, len(values))
            if self.size <= _EXACT or size <= len(grid):
                parts.append((values, np.ones(size)))
            else:
                parts.append((values[(grid.levels * size).astype(int)], grid.weights * size))
            if len(parts) >= _MOST_PARTS:
                values, weights = _merge(parts)
                grid = Grid(8 * _CELLS // self.groups, self.size)
                parts[:] = [(grid.pick(values, weights), grid.weights * weights.sum())]
        self._buffered = 0


def _merge(parts: Sequence[tuple[np.ndarray, ...]]) -> tuple[np.ndarray, ...]:
    """The parts' columns joined, in order of the first."""
    columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
    order = np.argsort(columns[0])
    return tuple(column[order] for column in columns)
