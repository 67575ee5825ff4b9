"""Evaluating one model on a few inputs, in whichever process that happens."""

import os
import time
import traceback
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._problem.problem import Model
from .._simulators.base import Attempt, RunFailed, Simulator
from .attempts import Attempts

_warm: set[tuple[int, str, str]] = set()  # (process, study, model) that have paid their start-up


class _WrongShape(Exception):
    """No retry or skip can mend this."""


@dataclass(frozen=True)
class Task:
    model: Model
    runs: np.ndarray
    inputs: np.ndarray
    input_names: Sequence[str]
    study: str = ""
    root: Path | None = None
    give_up: bool = True  # at the first failure, rather than go on to the other inputs


@dataclass(frozen=True)
class Report:
    attempts: Attempts
    fatal: str = ""  # a fault that stops the study whatever its failure policy


class Evaluation:
    """A task under way. Its `report` holds what has finished, even after an interruption."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self._inputs = task.inputs.view()
        self._inputs.flags.writeable = False
        self._values, self._seconds = np.full((2, len(task.runs)), np.nan)
        self._message = self._fatal = ""
        self._key = os.getpid(), task.study, task.model.name
        self._cold = self._key not in _warm and not isinstance(task.model.function, Simulator)
        self.cause: Exception | None = None

    def run(self) -> None:
        size = len(self._inputs)
        try:
            if self._task.model.vectorized:
                self._block(0, size)
            else:
                for k in range(size):
                    self._block(k, k + 1)
                    if self._message and self._task.give_up:
                        break
        except _WrongShape as error:
            self._fatal = str(error)
        _warm.add(self._key)

    def report(self) -> Report:
        everything = Attempts(
            self._task.runs, self._values, self._seconds, self._cold, self._message
        )
        untried = np.isnan(self._seconds)
        return Report(everything.only(~untried) if untried.any() else everything, self._fatal)

    def _block(self, start: int, stop: int) -> None:
        began = time.perf_counter()
        try:
            returned = self._call(start, stop)
        except (Exception, SystemExit) as error:
            if stop - start > 1:
                return self._bisect(start, stop, error)
            self._seconds[start] = time.perf_counter() - began
            return self._fail(start, _explain(error), error)
        seconds = (time.perf_counter() - began) / (stop - start)
        if isinstance(returned, float) and stop - start == 1 and returned - returned == 0:
            self._values[start], self._seconds[start] = returned, seconds  # the commonest case
            return None
        values = self._numbers(returned, start, stop)
        if not (finite := np.isfinite(values)).all():
            first = int(np.argmin(finite))
            self._fail(start + first, f"it returned {values[first]}", None)
            values = np.where(finite, values, np.nan)
        self._values[start:stop], self._seconds[start:stop] = values, seconds
        return None

    def _bisect(self, start: int, stop: int, error: BaseException) -> None:
        """Find the inputs that made a vectorized call raise, and finish the others."""
        middle = (start + stop) // 2
        for half in (start, middle), (middle, stop):
            if not (self._task.give_up and (self._message or self._fatal)):
                self._block(*half)
        if self._task.give_up and not (self._message or self._fatal):
            why = (
                f"{_explain(error)}, in a batch of {stop - start} from there but not in its halves"
            )
            self._fatal = self._describe(start, why)

    def _call(self, start: int, stop: int) -> Any:
        task, function = self._task, self._task.model.function
        if isinstance(function, Simulator):
            inputs = dict(zip(task.input_names, self._inputs[start].tolist(), strict=True))
            run = int(task.runs[start])
            return function.run(Attempt(task.model.name, run, inputs, task.root, task.study))
        assert function is not None
        return function(self._inputs[start:stop] if task.model.vectorized else self._inputs[start])

    def _numbers(self, returned: Any, start: int, stop: int) -> np.ndarray:
        size, vectorized = stop - start, self._task.model.vectorized
        try:
            values = (
                np.ma.filled(returned, np.nan) if np.ma.isMA(returned) else np.asarray(returned)
            )
        except (TypeError, ValueError):
            values = np.array(None)
        if values.dtype.kind not in "biuf":
            why = f"it returned {returned!r:.80}, which is not a real number"
        elif values.shape in ({(size,), (size, 1)} if vectorized else {(), (1,), (1, 1)}):
            return values.astype(float, copy=False).reshape(size)
        elif vectorized:
            why = f"it returned shape {values.shape} for {size} inputs. Return shape ({size},)"
        else:
            why = f"it returned shape {values.shape}. Return one number"
        raise _WrongShape(self._describe(start, why))

    def _fail(self, k: int, why: str, error: BaseException | None) -> None:
        if not self._message:
            self._message = self._describe(k, why)
            self.cause = error if isinstance(error, Exception) else None

    def _describe(self, k: int, why: str) -> str:
        task = self._task
        return describe_failure(
            task.model.name, task.runs[k], task.input_names, task.inputs[k], why
        )


def evaluate(task: Task) -> Report:
    evaluation = Evaluation(task)
    evaluation.run()
    return evaluation.report()


def describe_failure(model: str, run: int, names: Sequence[str], x: np.ndarray, why: str) -> str:
    stop = "" if "\n" in why or why.endswith(".") else "."
    return f"Model {model!r} failed on input {run} ({describe_input(names, x)}): {why}{stop}"


def describe_input(names: Sequence[str], x: np.ndarray) -> str:
    shown = [f"{name}={value!r}" for name, value in zip(names, x.tolist(), strict=True)]
    return ", ".join(shown[:20] + ["..."] * (len(shown) > 20))


def _explain(error: BaseException) -> str:
    if isinstance(error, RunFailed):
        return str(error)
    frame = traceback.extract_tb(error.__traceback__)[-1]
    place = f"{Path(frame.filename).name}, line {frame.lineno}"
    return f"it raised {type(error).__name__}: {error} ({place})"
