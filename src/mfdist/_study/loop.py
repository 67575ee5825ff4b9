"""The study loop: a method's requests become waves of runs, within the budget."""

import os
from collections.abc import Collection, Generator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._basics.errors import BudgetError, Error, ModelError, positive, suggest
from .._basics.text import counted
from .._methods import as_method
from .._methods.base import HIGH, Job, Method, Outcome, Request
from .._methods.ledger import Ledger
from .._methods.sentinels import Sentinels
from .._problem.problem import Problem
from .._result.result import Result
from .._running.attempts import Attempts
from .budget import parse_budget
from .identity import bind_models, check_inputs_unchanged, choose_draws, note_inputs
from .store import Store
from .wave import Wave

_TIMING_RUNS = 3  # with measured costs, each model is timed on this many inputs before planning


@dataclass(frozen=True)
class Progress:
    """How far a study has come."""

    spent: float
    budget: float
    evaluations: dict[str, int]


class Loop:
    """Drives a method. It replays what the store holds, and waits for the rest as `wave`."""

    def __init__(
        self,
        problem: Problem,
        budget: float | str,
        *,
        method: str | Method,
        sampling: str,
        rng: Any,
        store: str | os.PathLike | None,
        on_failure: str,
        keep_runs: Collection[str],
        rerun: Collection[str],
        retries: int = 0,
        remember: bool = True,
    ) -> None:
        if not isinstance(problem, Problem):
            raise Error(f"{problem!r} is not a problem. Give mfdist.Problem(inputs, high, low).")
        if on_failure not in (choices := ("stop", "skip")):
            raise Error(f"`on_failure` is {on_failure!r}. {suggest(str(on_failure), choices)}")
        self.problem, self.method = problem, as_method(method)
        self.names = [model.name for model in problem.models]
        self.ledger = _open_ledger(problem, budget, 1 + retries)
        self.skip, self.tries = on_failure == "skip", 1 + retries
        self.wave: Wave | None = None
        self._remember = remember or store is not None
        self._failed, self._skipped, self._lost = np.zeros((3, len(self.names)), dtype=int)
        self._timed = np.empty((0, len(self.names)))
        self._sentinels = Sentinels(self.names)
        self.store = Store(None if store is None else Path(store).absolute())
        try:
            kept, sobol = self.store.fact("draws"), self.method.name == "chain"
            used = bool(self.store.fact("used"))
            self.draws = choose_draws(problem, rng, sampling, sobol, kept if used else None)
            if store is not None:
                (check_inputs_unchanged if used else note_inputs)(self.store, self.draws)
            self.editions = bind_models(self.store, problem, keep_runs, rerun)
            self._waves = self._run()
            self.advance()
        except BaseException:
            self.store.close()
            raise

    @property
    def out_of_time(self) -> bool:
        """Whether measured runs have used up the budget, though the wave is not complete."""
        if not (self.ledger.measured and self.wave and len(self._timed)):
            return False
        return self.wave.seconds.sum() >= self.ledger.left

    def record(self, model: int, attempts: Attempts) -> None:
        """Keep attempts of the current wave, and raise if one is a failure that stops the study."""
        assert self.wave is not None
        exhausted = self.wave.record(model, attempts)
        if self._remember and len(attempts.runs):
            self.store.add(self.editions[model], attempts, used=True, status=self._status())
        if exhausted and not self.skip:
            self._lost[list(self.wave.models)] += self.wave.forget_stops()
            raise ModelError(
                f"{attempts.message}\nPut the model right, allow retries, or set on_failure to "
                f"'skip'. {self.how_to_resume()}"
            )

    def how_to_resume(self) -> str:
        if self.store.folder is None:
            return "Pass `store=` to keep finished runs when a study stops."
        return "The finished runs are kept: run again to resume."

    def advance(self) -> None:
        """Go on to the next wave that has runs to make, once the current one has none."""
        if self.wave is not None and self.wave.open.any() and not self.out_of_time:
            return
        self.wave = next(self._waves, None)
        if self._remember:
            self.store.note(status=self._status())

    def progress(self) -> Progress:
        attempts, spent = self.ledger.attempts.copy(), self.ledger.spent
        if wave := self.wave:
            attempts[list(wave.models)] += wave.attempts
            stated = wave.attempts * self.ledger.costs[list(wave.models)]
            spent += float((wave.seconds if self.ledger.measured else stated).sum())
        return Progress(spent, self.ledger.budget, self._by_name(attempts))

    def result(self) -> Result:
        outcome, ledger = self._outcome, self.ledger
        return Result._from_outcome(
            outcome,
            self.names,
            method=self.method,
            sampling=self.draws.sampling,
            seed=self.draws.seed,
            budget=ledger.budget,
            spent=ledger.spent,
            measured=ledger.measured,
            evaluations=self._by_name(ledger.attempts),
            spending=self._by_name(ledger.charged),
            failures=self._by_name(self._failed),
            notes=outcome.notes + self._lost_notes(),
            warnings=self._skip_warnings() + self._sentinels.warnings() + outcome.warnings,
        )

    def _run(self) -> Generator[Wave, None, None]:
        everything = tuple(range(len(self.names)))
        if self.ledger.measured:
            self._timed = yield from self._complete(everything, 0, 1)
            self._timed = yield from self._answer(Request(everything, 0, _TIMING_RUNS))
        rng = np.random.default_rng([self.draws.entropy, 2])
        steps = self.method._run(Job(self.names, rng, self.draws.sampling == "sobol"), self.ledger)
        try:
            request = next(steps)
            while True:
                outputs = yield from self._answer(request)
                request = steps.send(self._sentinels.remove(request.models, outputs))
        except StopIteration as end:
            self._outcome: Outcome = end.value

    def _answer(self, request: Request) -> Generator[Wave, None, np.ndarray]:
        """The request's outputs, in waves that fit the budget even if every try is needed."""
        models, parts = request.models, [self._timed[request.start : request.stop, request.models]]
        start = request.start + len(parts[0])
        while start < request.stop:
            size = self.ledger.affordable(models) // self.tries
            if self.ledger.measured:  # trust a measured cost only so far
                size = min((size + 1) // 2, 8 * int(self.ledger.attempts[list(models)].min()))
            if not size:
                break
            stop = min(start + size, request.stop)
            parts.append((yield from self._complete(models, start, stop)))
            start += len(parts[-1])
            if start < stop:
                break
        return parts[-1] if len(parts) == 2 and not len(parts[0]) else np.concatenate(parts)

    def _complete(self, models: tuple, start: int, stop: int) -> Generator[Wave, None, np.ndarray]:
        self.wave = wave = Wave(models, start, stop, self.tries, self.skip, self.ledger.measured)
        for model in models if self._remember else ():
            for attempts in self.store.attempts(self.editions[model], start, stop):
                wave.record(model, attempts)
        self._lost[list(models)] += wave.forget_stops()
        if wave.open.any() and not self.out_of_time:
            yield wave
        failed, skipped = wave.failures()
        self._failed[list(models)] += failed
        self._skipped[list(models)] += skipped
        for model, count in zip(models, wave.attempts, strict=True):
            self.ledger.charge(model, count, *(wave.times(model) if self.ledger.measured else ()))
        return wave.finished_rows()

    def _by_name(self, values: np.ndarray) -> dict[str, Any]:
        return dict(zip(self.names, values.tolist(), strict=True))

    def _status(self) -> dict[str, Any]:
        facts = {"method": self.method.name, "measured": self.ledger.measured}
        return asdict(self.progress()) | facts | {"finished": self.wave is None}

    def _lost_notes(self) -> list[str]:
        return [
            f"Outside the budget: {counted(count, 'failed attempt')} of {name!r} that stopped this "
            "study earlier."
            for name, count in self._by_name(self._lost).items()
            if count
        ]

    def _skip_warnings(self) -> list[str]:
        effects = ["The result is conditional on its success."] + [
            "Those inputs stay in the sample, with the failure as that model's output."
        ] * (len(self.names) - 1)
        return [
            f"Skipped {counted(count, 'input')} on which {name!r} failed. {effect}"
            for name, count, effect in zip(self.names, self._skipped, effects, strict=True)
            if count
        ]


def _open_ledger(problem: Problem, budget: float | str, tries: int) -> Ledger:
    costs = [model.cost for model in problem.models]
    if isinstance(budget, str):
        budget = parse_budget(budget, measured=costs[HIGH] is None)
    ledger = Ledger(positive(budget, "The budget"), costs)
    if not ledger.measured and ledger.affordable([HIGH]) < tries:
        retried = " and its retries" if tries > 1 else ""
        raise BudgetError(
            f"The budget is too small: {budget:g} cannot pay for one run of "
            f"{problem.high.name!r}{retried}, at {problem.high.cost:g} each. Raise it."
        )
    return ledger
