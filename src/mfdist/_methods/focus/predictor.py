"""Predictions of the margin: from the inputs alone, or with a cheap model's run as well.

The trusted output is learned from the inputs and the cheap output. Where the cheap model has not
run, a surrogate of it stands in, and adds its own error (recursive co-kriging).
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy import special

from ..._numerics.event import Comparison, Event
from ..._numerics.surrogates.features import Scaling
from ..sentinels import outlying
from .question import Question
from .regression import LEAST_ROWS, Normal, Sample, best_regression
from .rows import Rows

_BLOCK = 512  # rows at a time, which stay in the cache
_LEAST_RATIO = 1.5  # of the largest value to the smallest, below which a logarithm changes little
_LARGEST_LOG = 150
_NOISE_MARGIN = 1.5  # for the sampling error of a roughness from a few dozen rows
_HOPE = 2  # standard deviations, by which `reach` is above the prediction
_REACH = 3  # outputs are cut off this many times as far from the median as the tail of interest


class Predictor:
    """`inflation` multiplies the errors that the fit to the trusted runs expects of itself."""

    def __init__(
        self, question: Question, rows: Rows, scaling: Scaling, cheap: int | None, inflation: float
    ) -> None:
        self._question, self._scaling, self._inflation = question, scaling, inflation
        guides = {} if cheap is None else rows.outputs(cheap)
        self._outputs = {
            name: _Output(question, name, rows, scaling, guides) for name in question.outputs
        }
        self.shortfall = max(each.shortfall for each in self._outputs.values())
        self.roughness = max(each.roughness for each in self._outputs.values())
        self.error = sum(each.fit.error / question.scales[k] for k, each in self._outputs.items())

    def __call__(
        self, x: np.ndarray, cut: float, cheap: Mapping[str, np.ndarray] | None = None
    ) -> Normal:
        """The margin as a normal variable that has the right chance of being above `cut`."""
        parts = [
            self._margin(self._question.shape, outputs, cut)
            for outputs in self._blocks(self._question.outputs, x, cheap or {})
        ]
        scores, std = np.hstack(parts)
        return cut + scores * std, std

    def reach(self, way: Event, x: np.ndarray, cut: float) -> np.ndarray:
        """How far above `cut` the margin of this `way` into the event may well be.

        Unlike the score, it rises toward the event even where the surrogate is sure of safety.
        """
        names = list(dict.fromkeys(each.output for each in way.comparisons))
        return np.concatenate([self._reach(way, each, cut) for each in self._blocks(names, x, {})])

    def _blocks(
        self, names: Sequence[str], x: np.ndarray, cheap: Mapping[str, np.ndarray]
    ) -> Iterator[dict[str, Normal]]:
        for start in range(0, len(x), _BLOCK):
            rows = slice(start, start + _BLOCK)
            z, known = self._scaling(x[rows]), {k: v[rows] for k, v in cheap.items()}
            yield {name: self._outputs[name](z, known, self._inflation) for name in names}

    def _reach(self, event: Event, outputs: Mapping[str, Normal], cut: float) -> np.ndarray:
        if isinstance(event, Comparison):
            scores, std = self._margin(event, outputs, cut)
            return (scores + _HOPE) * std
        parts = [self._reach(part, outputs, cut) for part in event.parts]
        return np.max(parts, axis=0) if event.word == "or" else np.min(parts, axis=0)

    def _margin(self, event: Event, outputs: Mapping[str, Normal], cut: float) -> np.ndarray:
        """By how many standard deviations the margin is above `cut`, and their size."""
        if not isinstance(event, Comparison):
            parts = np.array([self._margin(part, outputs, cut) for part in event.parts])
            deciding = (np.argmax if event.word == "or" else np.argmin)(parts[:, 0], axis=0)
            return parts[deciding, :, np.arange(len(deciding))].T
        (mean, std), limit = outputs[event.output], self._question.threshold(event, cut)
        if not self._outputs[event.output].fit.logged:
            gap, stretch = mean - limit, np.ones(len(mean))
        elif limit > 0:
            gap = (mean - np.log(limit)).clip(-_LARGEST_LOG, _LARGEST_LOG)
            stretch = limit * special.exprel(gap)
        else:  # a first guess at a quantile
            stretch = np.exp(mean.clip(-_LARGEST_LOG, _LARGEST_LOG))
            gap = 1 - limit / stretch
        scores = (gap if event.upper else -gap) / std
        return np.array([scores, std * stretch / self._question.scales[event.output]])


class _Output:
    """One trusted output, guided by the cheap output that goes with it best."""

    def __init__(
        self, question: Question, name: str, rows: Rows, scaling: Scaling, cheap: Mapping
    ) -> None:
        comparisons = [each for each in question.shape.comparisons if each.output == name]
        y, sign = rows.outputs()[name], 1 if comparisons[0].upper else -1
        cut = question.cut
        limits = [] if cut is None else [question.threshold(each, cut) for each in comparisons]
        used = _informative(rows, y, sign, limits)
        z, y = scaling(rows.x[used]), _tamed(y[used], limits)
        self._guide = _Guide.best(name, y, sign, used, rows, scaling, cheap)
        guides = None
        if guide := self._guide:
            known = {guide.name: cheap[guide.name][used]}

            def guides(logged: bool) -> np.ndarray:
                return guide(z, known, logged)[0]

        self.fit = best_regression(
            Sample(z, y, sign, rows.axial[used]), _may_log(np.append(y, limits)), guides
        )
        scouted, random = rows.scouted[used], rows.random[used]
        self.roughness = self.fit.roughness(scouted, random)
        # Noise shows in the batches' rows too. What the cheap model lacks shows only elsewhere.
        noise = self.fit.roughness(~(scouted | random | rows.axial[used]), random)
        elsewhere = max(self.roughness, self.fit.roughness(random, random))
        self.shortfall = max(elsewhere - _NOISE_MARGIN * noise, 0) if guide else 0.0

    def __call__(self, z: np.ndarray, cheap: Mapping[str, np.ndarray], inflation: float) -> Normal:
        if self._guide is None:
            mean, std = self.fit(z)
            return mean, inflation * std
        usual, high = self._guide(z, cheap, self.fit.logged)
        mean, std = self.fit(np.column_stack([usual, z]))
        return mean, np.hypot(inflation * std, self.fit.slope * (high - usual))


class _Guide:
    """A cheap output as a standardised column: as it was run, or else as it is predicted."""

    def __init__(self, name: str, c: np.ndarray, sign: int, rows: Rows, scaling: Scaling) -> None:
        above, below = outlying(c)  # error codes, most likely
        self.name, sound = name, c[~(above | below | np.isnan(c))]
        self._sound = c[below].max(initial=-np.inf), c[above].min(initial=np.inf)
        used = _informative(rows, np.where(above | below, np.nan, c), sign, [])
        self._least = sound.min() / 10 if sound.min() > 0 else None
        self._values = c[used]
        sample = Sample(scaling(rows.x[used]), _tamed(c[used], []), sign, rows.axial[used])
        self._fit = best_regression(sample, _may_log(sound))

    @classmethod
    def best(
        cls,
        name: str,
        y: np.ndarray,
        sign: int,
        used: np.ndarray,
        rows: Rows,
        scaling: Scaling,
        cheap: Mapping[str, np.ndarray],
    ) -> "_Guide | None":
        """The output of the same name, or else the most correlated one."""
        correlations = {}
        for other in [name] if name in cheap else cheap:
            c = cheap[other][used]
            paired = ~np.isnan(c)
            if paired.sum() >= LEAST_ROWS and np.ptp(c[paired]) > 0 and np.ptp(y[paired]) > 0:
                ranks = [each[paired].argsort().argsort() for each in (c, y)]
                correlations[other] = np.corrcoef(*ranks)[0, 1]
        if not correlations:
            return None
        best = max(correlations, key=lambda other: abs(correlations[other]))
        return cls(best, cheap[best], sign if correlations[best] > 0 else -sign, rows, scaling)

    def __call__(self, z: np.ndarray, cheap: Mapping[str, np.ndarray], logged: bool) -> np.ndarray:
        """The column, and the same one standard deviation higher."""
        c = np.tile(cheap.get(self.name, np.full(len(z), np.nan)), (2, 1))
        if (missing := ~((c[0] > self._sound[0]) & (c[0] < self._sound[1]))).any():
            mean, std = self._fit(z[missing])
            t = np.array([mean, mean + std])
            c[:, missing] = np.exp(t.clip(-300, 300)) if self._fit.logged else t
        values = self._values
        if logged and self._least:
            c, values = np.log(np.maximum(c, self._least)), np.log(values)
        return (c - values.mean()) / (values.std() or 1)


def _informative(rows: Rows, y: np.ndarray, sign: int, limits: list[float]) -> np.ndarray:
    """The rows to fit. Those cut off at a bound far from the tail would only bend the fit."""
    used = rows.usable(y)
    bound = sign * (sign * y[used]).min()
    free = used[y[used] != bound]
    between = all((sign * y[free] < sign * limit).any() for limit in limits)
    if (
        (~rows.axial[used] & (y[used] == bound)).sum() > 1
        and len(np.unique(y[free])) >= LEAST_ROWS
        and between
    ):
        used = free
    return used[: rows.most]


def _tamed(y: np.ndarray, limits: list[float]) -> np.ndarray:
    """Without blow-ups, whose size says nothing about where the limits are crossed."""
    middle = np.median(y)
    ends = np.append(np.quantile(y, [0.05, 0.95], method="nearest"), limits)
    reach = _REACH * np.abs(ends - middle).max()
    tamed = y.clip(middle - reach, middle + reach)
    return tamed if np.ptp(tamed) > 0 else y


def _may_log(values: np.ndarray) -> bool:
    return bool(values.min() > 0 and values.max() > _LEAST_RATIO * values.min())
