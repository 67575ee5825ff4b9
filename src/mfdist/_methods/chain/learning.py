"""Links that look at the inputs, and a last level of the inputs alone, which costs no runs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..._numerics.distribution import j1
from ..._numerics.grid import EvenGrid
from ..._numerics.halves import Halves
from ..._numerics.sketch import Sketch
from ..._numerics.sobol import SCRAMBLES
from ..._numerics.surrogates.surrogate import LEAST_ROWS, Space, best_surrogate
from ..._numerics.trend import fit_trend, leave_one_out
from ..base import InputLaw, Job, ranked
from ..runs import HIGH, Subset
from .evidence import LEARNING_ROWS, Evidence
from .links import Link, fit_link, next_pairs, predicted
from .routes import Route, selection_penalty, sobol_rate
from .shape import helpful

_LEAST_SECONDS = 5  # of a measured budget for each output, below which learning would cost more
_SAMPLE_ROWS = 512  # of the inputs, from which their scales are set
_MOST_CELLS = 2**19  # rows times inputs that a surrogate learns from
_NANOSECONDS = 6e8  # for evaluating one surrogate, with up to 100 trusted runs
_PER_INPUT, _PER_ROW = 25, 120  # nanoseconds to draw an input, and to keep a value
_MOST_FREE = 2**21
_FIRST_FREE = 2**13
_FREE_SHARE = 0.25  # of the links' error, to which that of the free level is brought down
_MARGIN = 0.85  # a surrogate must leave less than this share of the error to be worth having
_LUCKY_GAIN = 1.5  # so much may be luck, and promises no more
_HONEST_PLANNING = 48  # rows, up to which a plan needs truly held-out errors
_MOST_PLANNED = 3  # cheap models in a chain that is planned with surrogates


class Learner:
    """For one job. `inputs` gives the ordinary inputs, and `law` any number of others."""

    def __init__(self, job: Job, inputs: InputLaw | np.ndarray, names: Sequence[str]) -> None:
        self._job, self._inputs, self.names = job, inputs, names
        self.law = None if isinstance(inputs, np.ndarray) else inputs
        if isinstance(inputs, np.ndarray):
            self.space = Space(
                inputs[job.generator(0).permutation(len(inputs))[: 4 * _SAMPLE_ROWS]]
            )
        else:
            self.space = Space(inputs[np.arange(_SAMPLE_ROWS)])
        self._links: dict[tuple[int, tuple[Subset, ...], bool], Link | None] = {}

    @classmethod
    def of_study(cls, job: Job) -> "Learner | None":
        if job.inputs is None or job.seconds < _LEAST_SECONDS * len(job.outputs):
            return None
        return cls(job, job.inputs, job.inputs.names)._if_any_varies()

    @classmethod
    def of_table(cls, job: Job, inputs: Mapping[str, np.ndarray]) -> "Learner | None":
        return (
            cls(job, np.column_stack([*inputs.values()]), [*inputs])._if_any_varies()
            if inputs
            else None
        )

    def x(self, runs: np.ndarray) -> np.ndarray:
        """The inputs of these runs, in any order."""
        if len(runs) < 2 or (np.diff(runs) > 0).all():
            return self._inputs[runs] if len(runs) else np.empty((0, len(self.names)))
        numbers, back = np.unique(runs, return_inverse=True)
        return self._inputs[numbers][back]

    def can_learn(self, rows: int) -> bool:
        """Among many inputs, one will follow a few rows by chance."""
        return rows >= LEAST_ROWS + 2 * np.log2(self.space.sample.shape[1])

    def chain(self, evidence: Evidence, subsets: Sequence[Subset], final: bool) -> list[Link]:
        """A link for each subset, as far as they can be fitted. The free level's is empty."""
        links: list[Link] = []
        for k in range(1, len(subsets) + 1):
            if (key := (id(evidence), tuple(subsets[:k]), final)) not in self._links:
                self._links[key] = self._link(evidence, links, subsets[k - 1], final)
            if (link := self._links[key]) is None:
                break
            links.append(link)
        return links

    def best_chain(self, evidence: Evidence, usual: Sequence[Link]) -> Sequence[Link]:
        """The `usual` links, unless some with surrogates clearly leave less error."""
        sobol = (
            sobol_rate(evidence.y[np.flatnonzero(evidence.having((HIGH,)))])
            if self._job.sobol
            else 0.0
        )

        def error(links: Sequence[Link]) -> float:
            return self.route(evidence, links).error(self.counts(evidence, links), sobol)

        def options(shape: Sequence[Subset], final: bool) -> list[list[Link]]:
            links = self.chain(evidence, shape, final)
            starts = [links[:k] for k in range(1, len(links) + 1)]
            return [each for each in starts if any(link.surrogate for link in each)]

        nested = _nested(evidence, helpful(evidence))
        found, bar = options(nested, True), _MARGIN * error(usual)
        least = min([bar, *map(error, found)])
        if nested[1:] and any(error(each) < least for each in options([()], False)):
            found += options([()], True)
        return [usual, *found][ranked([bar, *map(error, found)])[0]]

    def planned(self, evidence: Evidence, usual: Route, models: Sequence[int]) -> list[list[Link]]:
        """Chains with a surrogate that are worth weighing. `models` come cheapest first."""
        shapes: list[list[Subset]] = [
            [()],
            [usual.running(k) for k in range(1, len(usual.levels) + 1)],
        ]
        few = models if len(models) <= _MOST_PLANNED else usual.running(1)[:_MOST_PLANNED]
        few = [model for model in models if model in few]
        shapes += [
            [tuple(sorted(few[:k])) for k in range(top, -1, -1)] for top in range(1, len(few) + 1)
        ]
        chains = [self.chain(evidence, shape, False) for shape in dict.fromkeys(map(tuple, shapes))]
        whole = [c for c in chains if c] + [c[:-1] for c in chains if c[1:] and not c[-1].models]
        return [links for links in whole if any(each.surrogate for each in links)]

    def route(self, evidence: Evidence, links: Sequence[Link]) -> Route:
        """The error that each level of a chain adds, in the units of the output."""
        y = evidence.y[evidence.pilot()]
        spreads, rates, scale, left = [], [], 1.0, float(j1(y))
        for link in links:
            size, g = len(link.errors), link.g[:LEARNING_ROWS]
            spreads.append(
                scale * link.spread * selection_penalty(size) * len(link.rows) ** link.rate
            )
            rates.append(link.rate)
            left = scale * j1(link.trend(g))
            scale = left / (j1(g) or 1)
        subsets = [link.models for link in links]
        levels = [
            (HIGH,),
            *(
                tuple(sorted({*a} - {*b}))
                for a, b in zip(subsets, [*subsets[1:], ()], strict=False)
            ),
        ]
        if links and not links[-1].models and self.law:
            worth = self._free_rows(links[-1]) * (1 if self.law.dimension is None else 8)
            return Route(tuple(levels[:-1]), tuple(spreads), tuple(rates), left / worth**0.5)
        return Route(tuple(levels), (*spreads, left), (*rates, 0.0))

    def counts(self, evidence: Evidence, links: Sequence[Link]) -> np.ndarray:
        """The runs that each level of `route` has."""
        counts = [float(len(link.rows)) for link in links]
        if not links:
            counts.append(len(evidence.pilot()) + evidence.beyond[HIGH])
        elif links[-1].models or not self.law:
            counts.append(min(evidence.count(links[-1].models), links[-1].most_rows))
        return np.array(counts)

    def sample_freely(self, evidence: Evidence, links: Sequence[Link], sketch: Sketch) -> None:
        """Fill the last level with fresh inputs, until its error is small beside the links'."""
        assert self.law is not None
        assert links[-1].surrogate is not None
        surrogate, most = links[-1].surrogate, self._free_rows(links[-1])
        wanted = _FREE_SHARE * replace(self.route(evidence, links), floor=0).error(
            self.counts(evidence, links)
        )
        wanted *= j1(links[-1].g) / (j1(evidence.y[evidence.pilot()]) or 1)
        # Each group of the sketch must be a whole scramble, to be independent of the others.
        sequences = [self.law.independent(k) for k in range(max(sketch.groups // SCRAMBLES, 1))]
        size, done = _FIRST_FREE // len(sequences), 0
        while done < size:
            for start in range(done, size, 2**15):
                runs = np.arange(start, min(start + 2**15, size))
                values = [surrogate(each[runs], np.empty((len(runs), 0))) for each in sequences]
                turns = np.hstack([each.reshape(-1, SCRAMBLES) for each in values]).ravel()
                sketch.add(turns, sketch.size + np.arange(len(turns)))
            if not done:
                grid = EvenGrid(512)
                excess = Halves(sketch.halves(grid), grid.weights).w1() / (wanted or 1e-300)
                growth = min(excess, 1e3) ** (2 if self.law.dimension is None else 1.6)
                done, size = (
                    size,
                    size * 2 ** int(np.log2(np.clip(2 * growth, 1, max(most / sketch.size, 1)))),
                )
            else:
                done = size

    def allow_for_extrapolation(
        self, evidence: Evidence, links: Sequence[Link], halves: Halves
    ) -> Halves:
        """Move the halves apart by each surrogate's error where no pair has tested it."""
        quantiles, grid = halves.quantiles, EvenGrid(len(halves.weights))
        tied = np.diff(quantiles) == 0
        free = ~(np.pad(tied, [(0, 0), (0, 1)]) | np.pad(tied, [(0, 0), (1, 0)]))  # atoms stay put
        for k, link in enumerate(links):
            if link.surrogate is None:
                continue
            size = int(min(_FIRST_FREE, link.most_rows / 4))
            rows = np.flatnonzero(evidence.having(link.models))[:size]
            x, cheap = self.x(evidence.runs[rows]), evidence.values[rows][:, link.models]
            if self.law and not link.models:
                x, cheap = self.law.independent(0)[np.arange(size)], np.empty((size, 0))
            usual, *moved = (
                _cell_means(predicted(links[: k + 1], g), grid)
                for g in link.surrogate.with_unseen_error(x, cheap)
            )
            turns = np.arange(len(quantiles))
            quantiles = quantiles + free * (np.array(moved) - usual)[(turns + (turns >> k + 1)) % 2]
        return Halves(np.sort(quantiles), halves.weights)

    def _if_any_varies(self) -> "Learner | None":
        return self if self.space.sample.shape[1] else None

    def _free_rows(self, link: Link) -> float:
        return min(link.most_rows, _MOST_FREE)

    def _link(
        self, evidence: Evidence, above: Sequence[Link], models: Subset, final: bool
    ) -> Link | None:
        """The link with a surrogate if that is clearly better, or else the one without."""
        rows, target = next_pairs(evidence, above[-1] if above else None, models)
        known = np.flatnonzero(~np.isnan(target))[
            : min(LEARNING_ROWS, _MOST_CELLS // len(self.names))
        ]
        if len(known) < 2 * len(models) + 2:
            return None
        usual = fit_link(evidence, rows, target, models) if models else None
        spread = usual.spread if usual else float(j1(target[known]))
        if not self.can_learn(len(known)) or not spread:
            return usual
        cheap, runs = evidence.values[rows][:, models], evidence.runs[rows]
        honest = final or len(known) <= _HONEST_PLANNING
        surrogate = best_surrogate(
            self.space, self.x(runs[known]), cheap[known], target[known], honest
        )
        trusted = max(len(evidence.pilot()) / 100, 1)
        time = min(
            _NANOSECONDS * (trusted / len(self._job.outputs)) ** 0.5, 1e8 * self._job.seconds
        )
        most = max(
            time / (surrogate.stack.work + _PER_INPUT * len(self.names) + _PER_ROW), _FIRST_FREE
        )
        size = max(int(min(most if final else 0, len(rows))), known[-1] + 1)
        g, others = np.empty(size), np.setdiff1d(np.arange(size), known)
        g[known], g[others] = surrogate.held_out, surrogate(self.x(runs[others]), cheap[others])
        # With nothing to learn, a row's held-out prediction is the others' mean: its mirror image.
        if (g[known] - g[known].mean()) @ target[known] <= 0:
            return usual
        trend = fit_trend(g[known], target[known])
        link = Link(
            models,
            rows[:size],
            target[:size],
            g,
            leave_one_out(trend.residuals, trend.leverage()),
            trend,
            lambda outputs, runs: surrogate(self.x(runs), outputs),
            surrogate,
            most_rows=most,
        )
        if not link.spread * selection_penalty(len(known)) < _MARGIN * spread:
            return usual
        return replace(link, rate=_learning_rate(spread / (link.spread or 1e-300), len(known)))


def _cell_means(values: np.ndarray, grid: EvenGrid) -> np.ndarray:
    """The mean of the quantile function in each cell, so that no extreme value is passed over."""
    sums = np.append(0, np.cumsum(np.sort(values - values.mean()))) / len(values)
    at_edges = np.interp(np.linspace(0, len(values), len(grid) + 1), np.arange(len(sums)), sums)
    return values.mean() + np.diff(at_edges) * len(grid)


def _learning_rate(gain: float, rows: int) -> float:
    """The r in errors of rows^(-r): half that at which they fell from the first few rows."""
    return float(np.clip(np.log(gain / _LUCKY_GAIN) / np.log(2 * rows / LEAST_ROWS) / 2, 0, 1))


def _nested(evidence: Evidence, models: Sequence[int]) -> list[Subset]:
    """Ever smaller subsets with ever more runs, down to the free level. Fewest runs come first."""
    subsets: dict[int, Subset] = {}
    for k in range(len(models) + 1):
        subset = tuple(sorted(models[k:]))
        if len(subset) <= _MOST_PLANNED + 1 and len(evidence.pilot(subset)) == len(
            evidence.pilot()
        ):
            subsets.setdefault(evidence.count(subset) if subset else -1, subset)
    return list(subsets.values())
