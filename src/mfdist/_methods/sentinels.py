"""Outputs of cheap models that stand for a failure: error codes such as 9999, and blow-ups."""

from collections.abc import Sequence

import numpy as np

from .._basics.text import counted
from .base import HIGH, Subset

_REMEMBERED = 4096
_ODDS = 1000  # even a Cauchy tail steps out by a factor r, ahead of k values, only once in r^k
_LEAST_STEP = 3


class Sentinels:
    """Finds cheap outputs beyond a gulf from the rest, unless trusted runs bear them out."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self._earlier = np.empty((0, len(names)))
        self._counts = np.zeros(len(names), dtype=int)
        self._examples: dict[int, float] = {}

    def remove(self, models: Subset, outputs: np.ndarray) -> np.ndarray:
        """The next rows of outputs, a column for each of `models`, with NaN for sentinels."""
        for k, model in enumerate(models):
            if model == HIGH or not self._reaches_out(model, outputs[:, k]):
                continue
            trusted = outputs[:, 0] if HIGH in models else np.empty(0)
            if (stray := self._find(model, outputs[:, k], trusted)).any():
                self._counts[model] += stray.sum()
                self._examples.setdefault(model, outputs[stray, k][0])
                outputs = outputs.copy()
                outputs[stray, k] = np.nan
        first = outputs[: _REMEMBERED - len(self._earlier)]
        rows = np.full((len(first), len(self._names)), np.nan)
        rows[:, models] = first
        self._earlier = np.concatenate([self._earlier, rows])
        return outputs

    def warnings(self) -> list[str]:
        return [
            f"{self._names[model]!r} gave {counted(self._counts[model], 'output')} far from all "
            f"its others, such as {example:g}, and no trusted run does the like. They are taken "
            "for failed runs. If they are real, the estimate misses them: use method='ecdf'."
            for model, example in self._examples.items()
        ]

    def _reaches_out(self, model: int, values: np.ndarray) -> bool:
        """A quick first test, which spares most blocks a sort."""
        low, high = _ends(self._earlier[:, model])
        least, most = _ends(values)
        return not (low - (high - low) <= least and most <= high + (high - low))

    def _find(self, model: int, values: np.ndarray, trusted: np.ndarray) -> np.ndarray:
        known = np.append(self._earlier[:, model], values)
        y = np.append(self._earlier[:, HIGH], trusted)
        stray, old = np.zeros(len(known), dtype=bool), len(self._earlier)
        ordered = np.sort(known[~np.isnan(known)])
        for far in known > _brink(ordered), -known > _brink(-ordered[::-1]):
            there, elsewhere = (y[rows[: len(y)] & ~np.isnan(y)] for rows in (far, ~far))
            low, high = _ends(elsewhere)
            borne_out = (there < low - (high - low)) | (there > high + (high - low))
            if not (borne_out.any() or (far[:old] & ~np.isnan(y[:old])).any()):
                stray |= far
        return stray[old:]


def _ends(values: np.ndarray) -> tuple[float, float]:
    return np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)


def _brink(ordered: np.ndarray) -> float:
    """The last value before the first gulf in the upper third, or infinity if there is none."""
    values, counts = np.unique(ordered[len(ordered) // 4 :], return_counts=True)
    logs = np.log(values[2:] - values[:1])
    steps, repeats = np.diff(logs), counts[3:]
    blow_up = steps > np.log(_ODDS)
    code = (steps > np.log(_LEAST_STEP)) & (repeats * steps > np.log(_ODDS))
    code[:8] = False  # a model with a few levels may space them as it likes
    rare = np.cumsum(repeats[::-1])[::-1] <= len(ordered) / 3
    return values[2:-1][(blow_up | code) & rare].min(initial=np.inf)
