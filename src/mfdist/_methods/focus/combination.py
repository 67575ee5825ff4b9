"""Several batches as one estimate, with its standard error."""

from collections.abc import Mapping, Sequence

import numpy as np

from .batch import Batch, Terms

_RULED_OUT = 0.01  # the chance of the event below which the surrogate has called a run safe
_USUAL_WEIGHTS = 3  # a run may always add so many times the median weight
_REGION = 6  # the chance of the region in doubt over the surrogate's expected error there
_OVERLOOKED = 0.15  # of its doubt: what a rough surrogate may have smoothed away, unseen by runs
# Other runs that rise well above a cheap model suggest ways to fail that it lacks, while batches
# keep to those that it has. Over this range of shortfalls, the upper bound grows to about fourfold.
_SHORTFALLS, _UNSEEN = (0.025, 0.05), 0.8
_REMEMBERED = 5  # batches, after which a shortfall that has not recurred is taken to be learned
_FADING = 1.5  # the power of the runs in doubt by which the surrogate's own doubt is divided


class Combination:
    """Each array has an entry for each cut. A share `blame` of a crash is taken for the event."""

    def __init__(self, terms: Mapping[Batch, Terms], anchor: int, blame: float) -> None:
        self.batches = batches = list(terms)
        shares, sizes = _shares(batches), [len(each) for each in batches]
        weights = np.concatenate([k * b.weights for k, b in zip(shares, batches, strict=True)])
        unsure, usual = 1 - np.concatenate([b.selected for b in batches]), np.median(weights)
        corrections = np.vstack([each.corrections for each in terms.values()])
        guesses = np.vstack([each.guesses for each in terms.values()])
        chances = np.vstack([each.chances for each in terms.values()])
        predicted = shares @ [each.predicted for each in terms.values()]
        crashed = np.isnan(corrections)
        # A run in doubt cannot stand for more than the whole region that is in doubt.
        doubts = np.repeat(shares[:, None] * [each.doubt for each in terms.values()], sizes, axis=0)
        in_doubt = abs(chances - 0.5) < 0.5 - _RULED_OUT
        weights = np.minimum(weights[:, None], np.where(in_doubt, _REGION * doubts, np.inf))
        parts = weights * np.where(crashed, blame * (1 - guesses), corrections)

        # One run may at most double the estimate. More is a sign that the assumption is wrong.
        others = predicted + parts.sum(axis=0) - parts.max(axis=0).clip(min=0)
        most = np.maximum(np.maximum(others, predicted), _USUAL_WEIGHTS * usual)
        gross = np.concatenate([each.gross for each in batches])[:, None] & (parts > 0)
        surprising = (((parts > most) | gross) & (chances < _RULED_OUT) & ~crashed)[:, anchor]
        self.surprises = [int(each.sum()) for each in np.split(surprising, np.cumsum(sizes)[:-1])]
        parts, capped = np.minimum(parts, most), np.minimum(weights, most)
        self.chances = (predicted + parts.sum(axis=0)).clip(0, 1)

        # Few runs are on the wrong side, so their scatter is averaged with what was expected.
        seen, variances = unsure @ parts**2, chances * (1 - chances)
        expected = unsure @ (capped**2 * (variances + (chances - guesses) ** 2))
        # Doubt that no run has fallen into is not in either.
        doubt, tests = shares @ [each.doubt for each in terms.values()], 4 * variances
        self.errors = np.sqrt(
            shares**2 @ [each.variance for each in terms.values()]
            + np.maximum(seen, (seen + expected) / 2)
            + doubt**2 / (1 + tests.sum(axis=0)) ** _FADING
        )
        tests = tests[:, anchor]
        step = tests @ (capped[:, anchor] * unsure) / max(tests.sum(), 1)
        shortfall = max(each.shortfall for each in batches[-_REMEMBERED:])
        self.blind = float(np.interp(shortfall, _SHORTFALLS, [0, 1]))
        step += max(_OVERLOOKED * doubt[anchor], _UNSEEN * self.blind * self.chances[anchor])
        self.step = max(float(step), batches[-1].pool["resolution"] / len(batches))
        self.if_safe = (capped * crashed * (guesses + blame * (1 - guesses))).sum(axis=0)
        self.if_failed = (capped * crashed * (1 - blame) * (1 - guesses)).sum(axis=0)
        # How many runs like those of the best batch would be as good as all of them.
        self.runs = float(np.min(sizes / np.maximum(shares, 1e-9)))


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
