"""The runs that a study is waiting for."""

import numpy as np

from .._running.attempts import Attempts


class Wave:
    """Runs `start` to `stop - 1` of some models. They may finish in any order."""

    def __init__(
        self, models: tuple[int, ...], start: int, stop: int, tries: int, skip: bool, timed: bool
    ) -> None:
        self.models, self.start, self.stop = models, start, stop
        self._tries, self._skip, self._timed = tries, skip, timed
        shape = len(models), stop - start
        self.values = np.full(shape, np.nan)
        self.open = np.ones(shape, dtype=bool)
        self._failures = np.zeros(shape, dtype=np.int32)
        self._warm = np.zeros(shape, dtype=bool)
        self._seconds = np.zeros(shape)  # of the attempt that succeeded
        self._wasted = np.zeros(shape)  # of those that failed
        # Running totals by model, so that a long wave need not be counted after every run.
        self.attempts = np.zeros(len(models), dtype=int)
        self.seconds = np.zeros(len(models))

    def pending(self, model: int) -> np.ndarray:
        waiting = self.open[self.models.index(model)]
        runs = np.arange(self.start, self.stop)
        return runs if waiting.all() else runs[waiting]

    def record(self, model: int, attempts: Attempts) -> bool:
        """Take in attempts. Returns whether one of them has used up a run's tries."""
        k, at = self.models.index(model), self._places(attempts.runs)
        failed = np.isnan(attempts.values)
        self.values[k, at] = attempts.values
        self.attempts[k] += len(failed)
        if self._timed:
            self._seconds[k, at] = attempts.seconds * ~failed
            self._wasted[k, at] += attempts.seconds * failed
            self._warm[k, at] = ~failed & (not attempts.cold)
            self.seconds[k] += attempts.seconds.sum()
        if not failed.any():
            self.open[k, at] = False
            return False
        self._failures[k, at] += failed
        exhausted = failed & (self._failures[k, at] >= self._tries)
        self.open[k, at] = failed & ~(exhausted & self._skip)
        return bool(exhausted.any())

    def forget_stops(self) -> np.ndarray:
        """Give fresh tries to runs whose failure stopped the study. Returns the tries lost."""
        if not self._failures.any():
            return np.zeros(len(self.models), dtype=int)
        kept = np.where(self._skipped(), self._tries, self._failures % self._tries)
        lost = (self._failures - kept).sum(axis=1)
        self._wasted *= kept / np.maximum(self._failures, 1)
        self._failures = kept
        self.seconds = (self._seconds + self._wasted).sum(axis=1)
        self.attempts -= lost
        return lost

    def failures(self) -> np.ndarray:
        """By model: failed attempts, and runs skipped."""
        if not self._failures.any():
            return np.zeros((2, len(self.models)), dtype=int)
        return np.array([self._failures.sum(axis=1), self._skipped().sum(axis=1)])

    def times(self, model: int) -> tuple[float, np.ndarray]:
        """The model's total time, and the times of its runs that were free of start-up."""
        k = self.models.index(model)
        total = self._seconds[k].sum() + self._wasted[k].sum()
        return float(total), self._seconds[k][self._warm[k]]

    def finished_rows(self) -> np.ndarray:
        """The outputs, a row an input, up to the first input that is still open."""
        waiting = self.open.any(axis=0)
        return self.values.T[: np.argmax(waiting) if waiting.any() else None]

    def _skipped(self) -> np.ndarray:
        return np.isnan(self.values) & ~self.open

    def _places(self, runs: np.ndarray) -> np.ndarray | slice:
        if len(runs) and runs[-1] - runs[0] + 1 == len(runs):
            return slice(runs[0] - self.start, runs[-1] + 1 - self.start)
        return runs - self.start
