"""The chance of the event, and of its neighbours, from the batches of aimed runs."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from .batch import Batch
from .combination import Combination
from .question import between_values

LEARNING_BATCHES = 2  # the first ones teach the surrogate, and count only if there are no others

_DISAGREEMENT = 2.5  # standard errors by which later batches must exceed earlier ones to oust them
_RECENT = 2  # batches, in which a surprise has not yet been learned from


class Tail(Combination):
    """The chance that the margin is above each of `cuts`, of which number `anchor` is the focus.

    It combines the latest batches, back to one whose surrogate had missed a way to fail. `cut` is
    None for a quantile, and `margins` are those of all trusted runs.
    """

    def __init__(
        self, batches: Sequence[Batch], cut: float | None, margins: np.ndarray, blame: float
    ) -> None:
        focus = batches[-1].pool["cut"] if cut is None else cut
        self.cuts = _cuts(batches[-1], focus, margins)
        self.anchor = k = int(self.cuts.searchsorted(focus))
        lines = between_values(self.cuts, margins)
        batches = batches[min(LEARNING_BATCHES, len(batches) - 1) :]
        terms = [(each, each.terms(self.cuts, lines)) for each in batches]

        def combined(start: int, stop: int | None = None) -> Combination:
            return Combination(dict(terms[start:stop]), k, blame)

        first = len(terms) - 1
        while first and _agree(combined(first - 1, first), combined(first), combined(first - 1), k):
            first -= 1
        super().__init__(dict(terms[first:]), k, blame)
        self.reached = cut is None or not (margins <= cut).all()
        if not self.reached:  # so any estimate above 0 is the surrogate's word, or noise
            self.errors[k:] += self.chances[k:] / 2
            self.chances[k:] = 0


def _agree(earlier: Combination, later: Combination, both: Combination, k: int) -> bool:
    """Whether a batch was made with a surrogate that knew all that the later ones found."""
    if both.surprises[0] and len(later.batches) >= _RECENT:
        return False
    rise = later.chances[k] - earlier.chances[k]
    return bool(rise <= _DISAGREEMENT * np.hypot(earlier.errors[k], later.errors[k]))


def _cuts(batch: Batch, cut: float, margins: np.ndarray) -> np.ndarray:
    """The focus's cut, its neighbours, and both sides of any value that recurs among those."""
    cuts = np.append(batch.pool["nearby"], cut)
    values, counts = np.unique(margins[~np.isnan(margins)], return_counts=True)
    atoms = values[np.argsort(-counts, kind="stable")[: min((counts > 1).sum(), len(cuts))]]
    atoms = atoms[(atoms >= cuts.min()) & (atoms <= np.nextafter(cuts.max(), np.inf))]
    return np.unique([*cuts, *atoms, *np.nextafter(atoms, -np.inf)])


def binomial_bound(hits: int, runs: int, confidence: float = 0.95) -> float:
    """The upper end of Clopper and Pearson's interval."""
    if hits >= runs:
        return 1.0
    return float(special.betaincinv(hits + 1, runs - hits, (1 + confidence) / 2))
