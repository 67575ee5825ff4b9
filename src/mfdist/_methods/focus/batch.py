"""One batch of aimed runs, as the memos of two orders record it.

It has three nested samples: a pool that only the surrogate sees, rows drawn from it for the cheap
model, and rows checked among those by the trusted model. Each corrects the one before, with the
weight that its chance of being chosen gives it. So their sum is unbiased whatever the surrogate.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from .pool import Pool

NEARBY = 30  # the estimate covers chances within this factor of the event's

_CUTS = 61  # at which a pool's chance is recorded
_GROSS = 30, 10  # standard deviations and a factor in the chance, which no rough fit explains
_DEEPER = 300  # they reach a chance this many times below the event's


def guess(scores: np.ndarray) -> np.ndarray:
    """Close to the normal chance but with no tails, which a vague surrogate would inflate."""
    return np.clip(0.5 + 0.4 * scores, 0, 1)


def cuts_at(
    shares: np.ndarray, weights: np.ndarray, mean: np.ndarray, std: np.ndarray, rng: Any
) -> np.ndarray:
    """The margins that are predicted to be exceeded with these chances."""
    errors = 2 * rng.standard_normal(len(mean))  # twice as wide, and weighted back
    margins, weights = mean + std * errors, weights * 2 * np.exp(-3 * errors**2 / 8)
    order = np.argsort(-margins)
    return np.interp(shares, np.cumsum(weights[order]), margins[order])


def summarise(
    pool: Pool, mean: np.ndarray, std: np.ndarray, cut: float, rng: np.random.Generator
) -> dict[str, Any]:
    """What the estimate needs of a pool, at a range of cuts."""
    weights = pool.weights
    chance = max(float(weights @ special.ndtr((mean - cut) / std)), 1e-12)
    shares = np.geomspace(chance / _DEEPER, min(chance * _DEEPER, 0.99), _CUTS)
    cuts = cuts_at(shares, weights, mean, std, rng)
    nearby, cuts = cuts[abs(np.log(shares / chance)) < np.log(NEARBY)], np.union1d(cuts, [cut])
    columns = []
    for each in cuts:
        scores = (mean - each) / std
        parts, near = weights * guess(scores), np.abs(scores) < 8
        doubt = weights[near] @ special.ndtr(-np.abs(scores[near]))
        columns.append([parts.sum(), max(parts @ parts - parts.sum() ** 2 / pool.draws, 0), doubt])
    totals, variances, doubts = np.transpose(columns).tolist()
    curves = {"cuts": cuts.tolist(), "totals": totals, "variances": variances, "doubts": doubts}
    curves["nearby"] = nearby.tolist()
    return curves | {
        "cut": cut,
        "chance": chance,
        "size": len(weights),
        "resolution": pool.resolution,
    }


@dataclass(frozen=True)
class Terms:
    """A batch's estimate at some cuts. The last three have a row for each trusted run."""

    predicted: np.ndarray  # the estimate before the trusted runs
    variance: np.ndarray  # of that
    doubt: np.ndarray  # the probability that the surrogate expects to have on the wrong side
    corrections: np.ndarray  # NaN for a run that crashed
    guesses: np.ndarray
    chances: np.ndarray


class Batch:
    """`margins` and `ran` are the trusted model's, on all the chosen rows."""

    def __init__(
        self, drawn: Mapping, checked: Mapping, margins: np.ndarray, ran: np.ndarray
    ) -> None:
        self.pool, self.typical = drawn["pool"], drawn["typical"]
        self.shortfall: float = drawn["shortfall"]  # of the cheap model, away from the batches
        self._drawn = {k: np.array(drawn[k]) for k in ("weights", "chances", "mean", "std")}
        self._mean, self._std = np.array(checked["mean"]), np.array(checked["std"])
        picks, chances = np.array(checked["picks"], dtype=int), np.array(checked["chances"])
        rows = np.array(drawn["rows"], dtype=int)[picks]
        made = ran[rows]  # the rows are in random order, so a batch cut short is a smaller sample
        self._picks, self.margins = picks[made], margins[rows[made]]
        chances = chances[made] * made.sum() / max(len(made), 1)
        self.weights = self._drawn["weights"][self._picks] / chances
        self.selected = self._drawn["chances"][self._picks] * chances  # out of the pool
        self.screened = len(self._mean)  # rows that were drawn for the cheap model
        self.inflation: float = checked["inflation"]

    def __len__(self) -> int:
        return len(self._picks)

    @property
    def errors(self) -> np.ndarray:
        """Of the predictions for the trusted runs, in the standard deviations that they claimed."""
        errors = (self.margins - self._mean[self._picks]) / self._std[self._picks]
        return errors[~np.isnan(errors)]

    @property
    def gross(self) -> np.ndarray:
        """Which trusted runs came out far above a confident prediction, deep in the tail."""
        mean, (score, rarer) = self._mean[self._picks], _GROSS
        deeper = self.curve("totals", mean) > rarer * self.curve("totals", self.margins)
        return deeper & (self.margins > mean + score * self._std[self._picks])

    @property
    def pool_variance(self) -> float:
        return float(self.curve("variances", np.array(self.pool["cut"])))

    @property
    def spreads(self) -> tuple[float, float]:
        """The standard errors expected of one run of the cheap model, and of the trusted one."""
        drawn, cut = self._drawn, self.pool["cut"]
        before = special.ndtr((drawn["mean"] - cut) / drawn["std"])
        after = special.ndtr((self._mean - cut) / self._std)
        cheap, trusted = (drawn["weights"] @ np.sqrt(p * (1 - p)) for p in (before, after))
        return float(cheap), float(trusted)

    def terms(self, cuts: np.ndarray, lines: np.ndarray) -> Terms:
        """For the margin above `cuts`, with the predictions compared with `lines`."""
        drawn, scores = self._drawn, (self._mean[:, None] - lines) / self._std[:, None]
        before = guess((drawn["mean"][:, None] - lines) / drawn["std"][:, None])
        changes = drawn["weights"][:, None] * (guess(scores) - before)
        total, variance, doubt = (
            self.curve(name, lines) for name in ("totals", "variances", "doubts")
        )
        scores, margins = scores[self._picks], self.margins[:, None]
        outcomes = np.where(np.isnan(margins), np.nan, margins > cuts)
        before_doubt = drawn["weights"] @ special.ndtr(
            -np.abs(drawn["mean"][:, None] - lines) / drawn["std"][:, None]
        )
        after_doubt = drawn["weights"] @ special.ndtr(
            -np.abs(self._mean[:, None] - lines) / self._std[:, None]
        )
        return Terms(
            total + changes.sum(axis=0),
            variance + (1 - drawn["chances"]) @ changes**2,
            np.maximum(doubt - before_doubt, 0) + after_doubt,
            outcomes - guess(scores),
            guess(scores),
            special.ndtr(scores),
        )

    def curve(self, name: str, cuts: np.ndarray) -> np.ndarray:
        """Interpolated in a high root, which is nearly a logarithm but allows zero."""
        return np.interp(cuts, self.pool["cuts"], np.array(self.pool[name]) ** 0.125) ** 8


def batches_of(memos: Sequence[Mapping], margins: np.ndarray, ran: np.ndarray) -> list[Batch]:
    """Those that have trusted runs. A memo's check is of the latest draw that was not checked."""
    batches, drawn = [], None
    for memo in memos:
        if "checked" in memo:
            batches.append(
                Batch(memo["checked"].get("drawn", drawn), memo["checked"], margins, ran)
            )
        drawn = memo.get("drawn", drawn)
    return [each for each in batches if len(each)]
