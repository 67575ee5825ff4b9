"""The chain on runs that already exist, in any pattern of filled and empty cells."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ..._numerics.distribution import Distribution, j1
from ..._numerics.grid import Grid
from ..._numerics.halves import Halves, member_mask, memberships
from ..._numerics.index import Index, best_index, simpler_unless_beaten
from ..base import HIGH, Job, Outcome, Subset, ranked
from ..ecdf import ECDF
from .links import Link, Links
from .routes import doubt, link_spread
from .survey import SURVEY_ROWS

LEAST_PAIRS = 5
_EXHAUSTIVE = 4
_BEAM = 3  # how many of the best chains so far are tried as the start of a longer one


@dataclass(frozen=True)
class _Head:
    """The first links of a chain, and the squared error that they add."""

    links: tuple[Link, ...]
    index: Index | None  # the last link's; None before the first
    known: np.ndarray  # the rows in which that index can be computed
    link_error: float
    left: float  # the part of J₁(Y)² that no link has taken, and that the last index's sample has

    @property
    def error(self) -> float:
        return self.link_error + self.left / self.known.sum()

    def values(self, rows: np.ndarray) -> np.ndarray:
        return rows[:, HIGH] if self.index is None else self.index.trend(self.index(rows))


def fit_chain(job: Job, table: np.ndarray) -> Outcome:
    known = ~np.isnan(table)
    head = _best_chain(table, known)
    outcome = _lift(job, table, known, head) if head.links else ECDF()._fit(job, table)
    for model in set(range(1, len(job.names))) - set(outcome.used):
        pairs = (known[:, model] & known[:, HIGH]).sum()
        if pairs < LEAST_PAIRS:
            outcome.reasons[model] = f"only {pairs} of its runs are paired with trusted ones"
        elif pairs == known[:, model].sum():
            outcome.reasons[model] = "it has no runs beyond the trusted model's"
        else:
            outcome.reasons[model] = "it adds too little"
    if not head.links:
        outcome.notes.append("No cheap model helps, so this rests on the trusted runs alone.")
    return outcome


def _best_chain(table: np.ndarray, known: np.ndarray) -> _Head:
    """Dynamic programming over subsets of the models, in order of how many rows have them."""
    trusted = known[:, HIGH]
    plain = _Head((), None, trusted, 0.0, j1(table[trusted, HIGH]) ** 2)
    heads: list[_Head] = []
    for models, rows in _subsets(known):
        starts = [head for head in heads if head.known.sum() < rows.sum()]
        starts = [plain, *sorted(starts, key=lambda head: head.error)[:_BEAM]]
        longer = [head for start in starts if (head := _extend(start, models, rows, table))]
        if longer:
            heads.append(longer[ranked([head.error for head in longer])[0]])

    def with_spare_runs(head: _Head) -> float:
        spare = 1 - len(head.links[0].rows) / trusted.sum()
        return head.error * plain.error / (plain.error + spare * head.error or 1)

    return [plain, *heads][ranked([plain.error, *map(with_spare_runs, heads)])[0]]


def _subsets(known: np.ndarray) -> list[tuple[Subset, np.ndarray]]:
    """Subsets and the rows that have them, fewest rows first. Of many models, not every one."""
    models = sorted(range(1, known.shape[1]), key=lambda model: known[:, model].sum())
    if len(models) <= _EXHAUSTIVE:
        subsets = {each for size in range(len(models)) for each in combinations(models, size + 1)}
    else:
        subsets = {(model,) for model in models} | {tuple(models[k:]) for k in range(len(models))}
    found = [(tuple(sorted(each)), np.asarray(known[:, each].all(axis=1))) for each in subsets]
    return sorted(found, key=lambda each: (each[1].sum(), len(each[0]), each[0]))


def _extend(head: _Head, models: Subset, known: np.ndarray, table: np.ndarray) -> _Head | None:
    rows = np.flatnonzero(head.known & known)
    if len(rows) < max(LEAST_PAIRS, 2 * len(models) + 2) or len(rows) == known.sum():
        return None
    x = table[rows[:SURVEY_ROWS]]
    target = head.values(x)
    index = best_index(x, target, models)
    if 1 < len(models) <= _EXHAUSTIVE:
        alone = [best_index(x, target, (model,)) for model in models]
        if simpler_unless_beaten(min(alone, key=lambda each: each.score), index) is not index:
            return None
    taken = (link_spread(index.fitted, target, index.errors) * doubt(len(x))) ** 2
    if taken >= min(head.left, j1(target) ** 2):
        return None
    links = (*head.links, Link(rows, models, models))
    return _Head(links, index, known, head.link_error + taken / len(rows), head.left - taken)


def _lift(job: Job, table: np.ndarray, known: np.ndarray, head: _Head) -> Outcome:
    links, last_rows = Links(job, table, list(head.links)), np.flatnonzero(head.known)
    links.add(table[last_rows][:, links.last_models], last_rows)
    outcome = links.outcome()
    used = np.zeros(table.shape, dtype=bool)
    for link, below in zip(
        head.links, [*(each.rows for each in head.links[1:]), last_rows], strict=True
    ):
        used[np.union1d(link.rows, below)[:, None], link.models] = True
    outcome.runs_used = {model: int(used[:, model].sum()) for model in outcome.used}
    spare = np.setdiff1d(np.flatnonzero(known[:, HIGH]), head.links[0].rows)
    return _mix_in(outcome, table[spare, HIGH], spare) if len(spare) else outcome


def _mix_in(outcome: Outcome, y: np.ndarray, runs: np.ndarray) -> Outcome:
    """Add trusted runs that have no pair, weighed against the chain's worth in plain runs."""
    whole, halves = outcome.distribution, outcome.halves()
    groups, grid = len(halves.quantiles) // 2 + 1, Grid(len(halves.weights), len(y))
    worth = 2 / np.pi * (whole.j1() / halves.w1()) ** 2 if halves.w1() else np.inf
    share = len(y) / (len(y) + max(worth, outcome.trusted))

    def mixed(values: np.ndarray, weights: np.ndarray, own: np.ndarray) -> Distribution:
        extra = np.full(len(own), share / len(own))
        return Distribution(np.append(values, own), np.append((1 - share) * weights, extra))

    quantiles = [
        mixed(half, halves.weights, y[member_mask(member, runs)]).ppf(grid.levels)
        for half, member in zip(halves.quantiles, memberships(groups), strict=True)
    ]
    return replace(
        outcome,
        distribution=mixed(whole.values, whole.weights, y),
        halves=lambda: Halves(np.array(quantiles), grid.weights),
        trusted=outcome.trusted + len(y),
    )
