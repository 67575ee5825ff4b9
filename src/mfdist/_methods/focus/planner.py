"""What to run next for a focus: ordinary runs, then a look around, then batches of aimed runs."""

from functools import cached_property
from typing import Any

import numpy as np

from ..._numerics.surrogates.features import Scaling
from ..base import MOST_RUNS
from ..ledger import Ledger
from ..runs import HIGH, Order
from .design import choose
from .draw import Drawing
from .estimate import LEARNING_BATCHES
from .predictor import Predictor
from .regression import LEAST_ROWS
from .rows import Rows
from .scout import Scout
from .spending import ROUNDS, Spending, met
from .state import State, outputs_of

_SEARCHES = 5  # rounds in which the scout has some of the trusted runs
_SEARCHING = 0.25, 0.7  # its share, and its share while the surrogate is vague
_VAGUE = 3  # times the chance: the standard error of one run that makes it so
_ROUGH = 0.08  # so does this roughness, which smooth outputs stay well below
_MOST_EXPLORED, _MOST_TRUSTED, _MOST_CHEAP = 128, 2048, 4096  # runs in a round
_LEAST_CHOICE = 1.5  # cheap runs for each trusted one that is chosen among them
_WORTHWHILE = 0.95  # a cheap model must bring the expected error down to this share
_TRIAL_ROUNDS = 3  # in which it must keep doing so
_INFLATION = 0.7, 3.0  # the range of the factor on the surrogate's own idea of its error
_PRIOR_RUNS, _LARGEST_SCORE = 4, 4  # which keep a few runs, or one gross error, from setting it
_SAMPLE = 1024  # ordinary inputs, from which the inputs' scales are taken


class Decision:
    """One order, from the runs so far."""

    def __init__(self, state: State, ledger: Ledger) -> None:
        job, runs = state.job, state.runs
        self._state, self._ledger, self._spending = state, ledger, Spending(state, ledger)
        self._own, self._rng = runs.memos[runs.since :], job.generator(11, len(runs.memos))
        self._tried = [k for k in self._spending.cheap_models if runs.counts[k]]
        self._fits: dict[int | None, Predictor] = {}
        self._memo: dict[str, Any] = {"focus": str(state.focus), "money": self._spending.money}

    def order(self) -> Order:
        state = self._state
        if len(state.batches) > LEARNING_BATCHES and np.isfinite(state.error):
            self._memo["error"] = state.error
        if met(state) or not self._ledger.affordable([HIGH]):
            return Order(memo=self._memo, last=True)
        if counts := self._spending.ordinary_counts():
            return Order(counts, memo=self._memo)
        if (~np.isnan(state.ordinary)).sum() < LEAST_ROWS or not len(self._scaling.columns):
            return self._plain()
        self._memo["setup"] = state.setup
        if not state.rows_noted("explored"):
            return self._look_around()
        outputs = self._rows.outputs()
        if any(np.nanmax(outputs[k]) == np.nanmin(outputs[k]) for k in state.question.outputs):
            return self._search_blindly()
        return self._batch()

    def _plain(self) -> Order:
        """There is nothing to aim by, so the rest goes to ordinary runs."""
        return self._order({}, last=True, ordinary=self._ledger.affordable([HIGH]))

    def _look_around(self) -> Order:
        """Every model runs far out in all directions, for ways to fail that the bulk hides."""
        models = [HIGH, *self._tried]
        count = min(self._spending.star_runs(models), _MOST_EXPLORED)
        rows = self._explore(self._scout.star(count))
        self._memo["axial"] = rows[: 2 * (self._state.inputs.dimension or 0)]
        return self._order(dict.fromkeys(models, rows))

    def _search_blindly(self) -> Order:
        """Every run so far gave one value: look further, and in the end sample plainly."""
        if len(self._own) >= ROUNDS // 2:
            return self._plain()
        count = np.clip(self._spending.round()[0] / self._spending.cost, 1, _MOST_EXPLORED)
        return self._order({HIGH: self._explore(self._scout.far_inputs(int(count)))})

    def _batch(self) -> Order:
        """A round of aimed runs. With a cheap model, a batch takes two rounds, which overlap."""
        spending, cheap = self._spending, self._cheap
        (money, last), costs = spending.round(), self._ledger.costs
        share = 0.0 if cheap is None or last else spending.cheap_share(cheap)
        count = int(np.clip((1 - share) * money / costs[HIGH], 1, _MOST_TRUSTED))
        waiting = self._own[-1].get("drawn") if self._own else None
        searches = sum("explored" in memo for memo in self._state.memos) - 1
        far = 0 if last or searches >= _SEARCHES else int(_SEARCHING[self._vague] * count)
        if not (last or waiting or searches):
            count = far = spending.search_runs()
        far = min(far, _MOST_EXPLORED)
        explored = self._explore(self._scout.far_inputs(far, self._drawing)) if far else []
        chosen = {HIGH: explored}
        if waiting:
            chosen[HIGH] = explored + self._check(waiting, count - far)
        elif last or (cheap is None and searches):
            chosen[HIGH] = explored + self._draw_and_check(count - far)
        if cheap is not None and not last:
            size = max(share / costs[cheap], _LEAST_CHOICE / costs[HIGH]) * money
            most = min((self._ledger.left - count * costs[HIGH]) / 2 / costs[cheap], _MOST_CHEAP)
            self._memo["drawn"] = self._draw(max(int(min(size, most)), 1))
            chosen[cheap] = explored + self._memo["drawn"]["rows"]
        self._memo["cheap"] = None if cheap is None else self._state.job.names[cheap]
        spare = self._ledger.affordable([HIGH]) - count if last else 0
        return self._order(chosen, last, spare)

    def _explore(self, x: np.ndarray) -> list[int]:
        self._memo["explored"] = self._rows.add(x).tolist()
        return self._memo["explored"]

    def _draw(self, count: int) -> dict[str, Any]:
        x, drawn = self._drawing.draw(count, self._spending.pool_size(count))
        return drawn | {"rows": self._rows.add(x).tolist()}

    def _draw_and_check(self, count: int) -> list[int]:
        """A batch with no cheap model: the trusted one runs on every row that is drawn."""
        drawn = self._draw(count)
        size = len(drawn["rows"])
        self._note_check(drawn["mean"], drawn["std"], np.arange(size), np.ones(size))
        self._memo["checked"]["drawn"] = drawn
        return drawn["rows"]

    def _check(self, drawn: dict[str, Any], count: int) -> list[int]:
        """The rows for the trusted model, given what the cheap one has made of those drawn."""
        runs, rows, cut = self._state.runs, np.array(drawn["rows"]), drawn["pool"]["cut"]
        cheap = None if self._cheap is None else outputs_of(runs.chosen[rows], self._cheap)
        mean, std = self._fit(self._cheap)(runs.chosen_inputs[rows], cut, cheap)
        weights = np.array(drawn["weights"])
        picks, chances = choose(weights, (mean - cut) / std, mean, count, self._rng)
        self._note_check(mean, std, picks, chances)
        return rows[picks].tolist()

    def _note_check(self, mean: Any, std: Any, picks: np.ndarray, chances: np.ndarray) -> None:
        checked = {"mean": mean, "std": std, "picks": picks, "chances": chances}
        self._memo["checked"] = {key: np.asarray(each).tolist() for key, each in checked.items()}
        self._memo["checked"]["inflation"] = self._inflation

    def _order(self, chosen: dict[int, list[int]], last: bool = False, ordinary: int = 0) -> Order:
        """Of these chosen rows, and of so many more `ordinary` runs of the trusted model."""
        counts = {HIGH: int(min(self._state.runs.counts[HIGH] + ordinary, MOST_RUNS))}
        made_up = np.array(self._rows.made_up) if self._rows.made_up else None
        chosen = {model: sorted(set(rows)) for model, rows in chosen.items() if rows}
        return Order(
            counts if ordinary > 0 else {}, self._rows.picked, made_up, chosen, self._memo, last
        )

    @property
    def _vague(self) -> bool:
        """Whether a batch would add so little that its runs are better spent on learning."""
        rough = self._fit(self._cheap).roughness > _ROUGH
        return rough or any(
            each.spreads[1] > _VAGUE * each.pool["chance"] for each in self._state.batches[-1:]
        )

    @cached_property
    def _rows(self) -> Rows:
        return Rows(self._state)

    @cached_property
    def _sample(self) -> np.ndarray:
        return self._state.inputs.independent(99)[np.arange(_SAMPLE)]

    @cached_property
    def _scaling(self) -> Scaling:
        return Scaling(self._sample)

    @cached_property
    def _scout(self) -> Scout:
        known = self._rows.x[self._rows.table.ran[:, HIGH]]
        return Scout(self._state, self._scaling, known, self._rng)

    @cached_property
    def _drawing(self) -> Drawing:
        return Drawing(self._state, self._fit(self._cheap), self._sample, self._rng)

    @cached_property
    def _inflation(self) -> float:
        """From how the latest predictions fared on runs that were made after them."""
        if not self._state.batches:
            return 1.0
        batch = self._state.batches[-1]
        squares = np.append(np.minimum(abs(batch.errors), _LARGEST_SCORE) ** 2, [1] * _PRIOR_RUNS)
        return float(np.clip(batch.inflation * squares.mean() ** 0.5, *_INFLATION))

    @cached_property
    def _cheap(self) -> int | None:
        """The cheap model with which the error for a given cost is least, if any."""
        models = self._tried
        if earlier := [memo["cheap"] for memo in self._own if "cheap" in memo]:
            models = [k for k in models if self._state.job.names[k] == earlier[-1]]
        if not models or len(earlier) >= _TRIAL_ROUNDS:
            return models[0] if models else None
        alone = self._fit(None).error
        errors: dict[int | None, float] = {None: _WORTHWHILE * alone}
        for model in models:
            price = (self._ledger.costs[model] / self._spending.cost) ** 0.5
            errors[model] = self._fit(model).error + price * alone
        return min(errors, key=errors.__getitem__)

    def _fit(self, cheap: int | None) -> Predictor:
        if cheap not in self._fits:
            self._fits[cheap] = Predictor(
                self._state.question, self._rows, self._scaling, cheap, self._inflation
            )
        return self._fits[cheap]
