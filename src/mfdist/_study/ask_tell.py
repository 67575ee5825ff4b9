"""A study whose runs you make yourself: ask, then tell."""

import os
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._basics.errors import Error, suggest
from .._methods.base import Method
from .._problem.problem import Problem
from .._result.result import Result
from .._running.attempts import Attempts
from .._running.tasks import describe_failure
from .loop import Loop


@dataclass(frozen=True)
class Batch:
    """Runs to make of one model: their numbers, and their inputs with a row a run."""

    model: str
    runs: np.ndarray
    inputs: np.ndarray


class Study:
    """The job of `estimate`, with the same arguments, for people who run the models themselves.

    with mfdist.Study(problem, budget=200, rng=0) as study:
        while batches := study.ask():
            for batch in batches:
                study.tell(batch.model, batch.runs, my_outputs(batch.model, batch.inputs))
        result = study.result()
    """

    def __init__(
        self,
        problem: Problem,
        budget: float | str,
        *,
        method: str | Method = "chain",
        sampling: str = "auto",
        rng: Any = None,
        store: str | os.PathLike | None = None,
        on_failure: str = "stop",
        keep_runs: Collection[str] = (),
        rerun: Collection[str] = (),
    ) -> None:
        self._loop = Loop(
            problem,
            budget,
            method=method,
            sampling=sampling,
            rng=rng,
            store=store,
            on_failure=on_failure,
            keep_runs=keep_runs,
            rerun=rerun,
        )

    @property
    def done(self) -> bool:
        return self._loop.wave is None

    def ask(self) -> list[Batch]:
        """The runs that are wanted next, until they are told. Empty when the study is done."""
        loop = self._loop
        if loop.wave is None:
            return []
        loop.store.note(used=True, asked=max(loop.wave.stop, loop.store.fact("asked") or 0))
        wanted = {loop.names[model]: loop.wave.pending(model) for model in loop.wave.models}
        inputs = loop.draws.inputs
        return [Batch(name, runs, inputs[runs]) for name, runs in wanted.items() if len(runs)]

    def tell(
        self, model: str, runs: ArrayLike, outputs: ArrayLike, seconds: ArrayLike | None = None
    ) -> None:
        """Give outputs of a model, in any order and in any parts, with NaN for a failed run.

        Telling a run again is harmless, but another value for it is an error. `seconds` are the
        run times, which are needed where costs are measured.
        """
        loop = self._loop
        if model not in loop.names:
            raise Error(f"There is no model {model!r}. {suggest(str(model), loop.names)}")
        k = loop.names.index(model)
        told = self._news(k, self._attempts(model, runs, outputs, seconds))
        wave = loop.wave
        wanted = np.isin(told.runs, wave.pending(k) if wave and k in wave.models else [])
        if not wanted.all():  # asked for under another budget or method, and worth keeping
            loop.store.add(loop.editions[k], told.only(~wanted))
        if wanted.any():
            loop.record(k, told.only(wanted))
            loop.advance()

    def result(self) -> Result:
        if not self.done:
            raise Error("The study is not done. Go on with `ask` and `tell` until `ask` is empty.")
        return self._loop.result()._announced()

    def export(self, path: str | os.PathLike) -> None:
        """Write the inputs and outputs of every stored run as CSV."""
        from .exchange import write_runs

        loop = self._loop
        editions = dict(zip(loop.names, loop.editions, strict=True))
        write_runs(loop.store, loop.draws.inputs, editions, path)

    def close(self) -> None:
        """Free the store for other studies."""
        self._loop.store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _attempts(self, model: str, runs: Any, outputs: Any, seconds: Any) -> Attempts:
        """What was told, checked and in order."""
        if seconds is None and self._loop.ledger.measured:
            raise Error("This study's costs are measured. Tell each run's `seconds` too.")
        try:
            runs = np.ravel(runs).astype(float)
            outputs = np.ma.asarray(outputs, dtype=float).filled(np.nan).ravel()
            seconds = np.broadcast_to(0.0 if seconds is None else seconds, runs.shape).astype(float)
        except (TypeError, ValueError) as error:
            raise Error(f"The runs of {model!r} must be numbers, one each: {error}.") from error
        if len(outputs) != len(runs):
            raise Error(
                f"{len(runs)} runs of {model!r} have {len(outputs)} outputs. Give one each."
            )
        asked = self._loop.store.fact("asked") or 0
        faults = {
            "was never asked for. Check its number": ~(
                (runs >= 0) & (runs < asked) & (runs % 1 == 0)
            ),
            "is infinite. Tell a failed run as NaN": np.isinf(outputs),
            "has no valid time. Give its seconds": ~(np.isfinite(seconds) & (seconds >= 0)),
        }
        for fault, where in faults.items():
            if where.any():
                raise Error(f"Run {runs[where][0]:g} of {model!r} {fault}.")
        order = np.argsort(runs, kind="stable")
        runs, outputs, message = runs[order].astype(int), outputs[order], ""
        if len(failed := runs[np.isnan(outputs)][:1]):
            inputs = self._loop.draws.inputs
            message = describe_failure(model, failed[0], inputs.names, inputs[failed][0], "told so")
        return Attempts(runs, outputs, seconds[order], message=message)

    def _news(self, model: int, told: Attempts) -> Attempts:
        """The told runs that are not known yet. Raises if any contradicts what is."""
        loop = self._loop
        if not len(told.runs):
            return told
        start, stop = int(told.runs[0]), int(told.runs[-1]) + 1
        values, known = np.full(stop - start, np.nan), np.zeros(stop - start, dtype=bool)
        for kept in loop.store.attempts(loop.editions[model], start, stop):
            values[kept.runs - start] = kept.values
            known[kept.runs - start] = loop.skip | ~np.isnan(kept.values)
        at = told.runs - start
        new = ~known[at] & np.r_[True, np.diff(at) > 0]
        values[at[new]] = told.values[new]
        # Spreadsheets keep 15 digits, so a value that has been through one still agrees.
        differs = ~np.isclose(values[at], told.values, rtol=1e-14, atol=0, equal_nan=True)
        if differs.any():
            k = np.argmax(differs)
            raise Error(
                f"Run {told.runs[k]} of {loop.names[model]!r} is told as {told.values[k]}, which "
                f"conflicts with the earlier {values[at[k]]}. Correct it or leave it out. "
                "If the earlier one is wrong, give the model a new `version`, ask with --rerun "
                "(rerun=), and tell its runs again."
            )
        return told.only(new)
