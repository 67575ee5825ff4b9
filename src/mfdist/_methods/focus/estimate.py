"""The chance of the event, and of its neighbours, from the batches of aimed runs."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from .batch import Batch
from .question import between_values

LEARNING_BATCHES = 2  # the first ones teach the surrogate, and count only if there are no others

NEARBY = 30  # the curve covers chances within this factor of the event's
_DISAGREEMENT = 2.5  # standard errors by which later batches must exceed earlier ones to oust them
_RECENT = 2  # batches, in which a surprise has not yet been learned from


class Tail:
    """The chance that the margin is above each of `cuts`, of which number `anchor` is the focus.

    `margins` are those of all trusted runs. A share `blame` of each crash is taken for the event.
    """

    def __init__(
        self, batches: Sequence[Batch], cut: float | None, margins: np.ndarray, blame: float
    ) -> None:
        self._blame, pool, is_event = blame, batches[-1].pool, cut is not None
        cut = pool["cut"] if cut is None else cut
        self.cuts = _cuts(batches[-1], cut, margins)
        self.anchor, self._lines = (
            int(self.cuts.searchsorted(cut)),
            between_values(self.cuts, margins),
        )
        batches = batches[min(LEARNING_BATCHES, len(batches) - 1) :]
        self._terms = {each: each.terms(self.cuts, self._lines) for each in batches}
        first = len(batches) - 1
        while first and self._agrees(batches[first - 1], batches[first:], len(batches) - first):
            first -= 1
        self.batches = batches[first:]
        self._combine(self.batches)
        self.reached = bool((margins > cut).any() or np.isnan(margins).any())
        if is_event and not self.reached:  # so what is left is the surrogate's word, or noise
            self.errors[self.anchor :] += self.chances[self.anchor :] / 2
            self.chances[self.anchor :] = 0

    def _agrees(self, earlier: Batch, later: Sequence[Batch], after: int) -> bool:
        """Whether a batch was made with a surrogate that knew all the later ones found."""
        self._combine([earlier, *later])
        if self.surprises[0] and after >= _RECENT:
            return False
        ends = []
        for batches in [earlier], later:
            self._combine(batches)
            ends.append((self.chances[self.anchor], self.errors[self.anchor]))
        (old, old_error), (new, new_error) = ends
        return bool(new - old <= _DISAGREEMENT * np.hypot(old_error, new_error))

    def _combine(self, batches: Sequence[Batch]) -> None:
        shares, terms = _shares(batches), [self._terms[each] for each in batches]
        # How many runs like those of the best batch would be as good as all of them.
        self.runs = float(np.min([len(each) for each in batches] / np.maximum(shares, 1e-9)))
        weights = np.concatenate([k * b.weights for k, b in zip(shares, batches, strict=True)])
        unsure = 1 - np.concatenate([each.selected for each in batches])
        corrections, guesses, chances = (
            np.vstack([getattr(each, name) for each in terms])
            for name in ("corrections", "guesses", "chances")
        )
        crashed = np.isnan(corrections)
        parts = weights[:, None] * np.where(crashed, self._blame * (1 - guesses), corrections)
        predicted = shares @ [each.predicted for each in terms]
        # One run may at most double the estimate. More is a sign that the assumption is wrong.
        others = predicted + parts.sum(axis=0) - parts.max(axis=0).clip(min=0)
        most = np.maximum(np.maximum(others, predicted), 3 * np.median(weights))
        surprising = ((parts > most) & (chances < 0.01) & ~crashed)[:, self.anchor]
        ends = np.cumsum([len(each) for each in batches])[:-1]
        self.surprises = [int(each.sum()) for each in np.split(surprising, ends)]
        parts = np.minimum(parts, most)
        self.chances = (predicted + parts.sum(axis=0)).clip(0, 1)

        # Few runs are on the wrong side, so their scatter is averaged with what was expected.
        expected = chances * (1 - chances) + (chances - guesses) ** 2
        expected = np.minimum(weights[:, None], most) ** 2 * expected
        seen = unsure @ parts**2
        scatter = np.maximum(seen, (seen + unsure @ expected) / 2)
        doubt, tests = shares @ [each.doubt for each in terms], 4 * (chances * (1 - chances))
        self.floor = np.sqrt(shares**2 @ [each.variance for each in terms])
        self.errors = np.sqrt(self.floor**2 + scatter + doubt**2 / (1 + tests.sum(axis=0)) ** 1.5)
        open_ = tests[:, self.anchor]
        step = open_ @ np.minimum(weights * unsure, most[self.anchor]) / max(open_.sum(), 1)
        self.step = max(float(step), batches[-1].pool["resolution"] / len(batches))
        near = np.minimum(weights[:, None], most) * crashed
        self.if_safe = (near * (guesses + self._blame * (1 - guesses))).sum(axis=0)
        self.if_failed = (near * (1 - self._blame) * (1 - guesses)).sum(axis=0)


def _shares(batches: Sequence[Batch]) -> np.ndarray:
    """By the variance that was expected of each, and not by what its runs found.

    A surrogate that was surer than a later one, or than its errors warranted, is marked down.
    """
    before, after = np.transpose([each.spreads for each in batches]) ** 2
    cheap, trusted = (
        np.sqrt(each * np.maximum.accumulate(each[::-1])[::-1])
        for each in (abs(before - after), after)
    )
    trusted *= [max(np.mean(np.append(each.errors, 1) ** 2), 1) ** 0.5 for each in batches]
    # A pool's own variance would favour those that have missed a part of the event.
    sizes = np.array([each.pool["size"] for each in batches])
    pools = np.median([each.pool_variance for each in batches] * sizes) / sizes
    variances = trusted / [len(each) for each in batches] + pools + 1e-300
    variances += cheap / [each.screened for each in batches]
    shares = variances.min() / variances
    return shares / shares.sum()


def _cuts(batch: Batch, cut: float, margins: np.ndarray) -> np.ndarray:
    """The focus's cut, its neighbours, and both sides of any value that recurs among those."""
    cuts, chance = np.array(batch.pool["cuts"]), batch.pool["chance"]
    shares = np.geomspace(min(chance * 300, 0.99), chance / 300, len(cuts))
    cuts = np.append(cuts[(shares < NEARBY * chance) & (shares > chance / NEARBY)], cut)
    values, counts = np.unique(margins[~np.isnan(margins)], return_counts=True)
    atoms = values[np.argsort(-counts, kind="stable")[: min((counts > 1).sum(), len(cuts))]]
    atoms = atoms[(atoms >= cuts.min()) & (atoms <= np.nextafter(cuts.max(), np.inf))]
    return np.unique([*cuts, *atoms, *np.nextafter(atoms, -np.inf)])


def binomial_bound(hits: int, runs: int, confidence: float = 0.95) -> float:
    """The upper end of Clopper and Pearson's interval."""
    if hits >= runs:
        return 1.0
    return float(special.betaincinv(hits + 1, runs - hits, (1 + confidence) / 2))
