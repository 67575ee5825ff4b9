"""The answer to a study's focus."""

from dataclasses import dataclass, field

import numpy as np
from scipy import special

ASSUMPTION = (
    "The focus's interval assumes that there is no further way to reach it, in a region that the "
    "surrogate rules out and no run has visited."
)

_NEGLIGIBLE = 1e-3  # of the chance: a lower bound below this is given as 0


@dataclass(frozen=True)
class Finding:
    """The chance that a margin is above each of some cuts. Plain data, to be saved as JSON.

    For a tail of one `output` the margin is that output, or minus it for the lower tail. For an
    event with `and` or `or`, it is how far the outputs are inside the event, in standard
    deviations, or inside its opposite if that is the rarer.
    """

    event: str | None  # as `str` writes an `Event`
    level: float | None  # of a quantile of the first output, where the focus is no event
    outputs: list[str] = field(default_factory=list)  # that it involves
    opposite: bool = False  # whether the rest is about the event's opposite, which is the rarer
    output: str | None = None  # if it is a tail of one
    sign: int = 1  # -1 for the lower tail
    cuts: list[float] = field(default_factory=list)  # increasing; none if the runs gave no answer
    anchor: int = 0  # which of them is the focus, or the nearest to it
    chances: list[float] = field(default_factory=list)
    errors: list[float] = field(default_factory=list)  # standard errors
    step: float = 0.0  # what one more failing run would typically add
    # What the chances would lose if every crashed run were safe, and gain if every one had failed.
    crashes: list[list[float]] = field(default_factory=list)
    contradicted: bool = False  # whether the runs speak against the assumption
    bound: float = 1.0  # on the chance, from the ordinary runs alone
    # The inputs that matter most: name, usual median, and 5%, 50% and 95% points in the event.
    typical: list[list] = field(default_factory=list)

    def curves(self, confidence: float) -> np.ndarray:
        """The chances, their lower bounds and their upper bounds, none rising with the cut.

        The bounds are Fay and Feuer's for a weighted count, from gamma distributions.
        """
        chances, errors = np.array(self.chances), np.array(self.errors)
        alpha, (loss, gain) = (1 - confidence) / 2, self.crashes or (0.0, 0.0)
        low = _gamma(chances - loss, errors, alpha)
        high = _gamma(
            np.maximum(chances + gain + self.step, errors), np.hypot(errors, self.step), 1 - alpha
        )
        low = np.where(low < _NEGLIGIBLE * chances, 0, low)
        curves = np.clip([chances, np.minimum(low, chances), np.maximum(high, chances)], 0, 1)
        k = self.anchor
        curves[:, k:] = np.minimum.accumulate(curves[:, k:], axis=1)
        curves[:, k::-1] = np.maximum.accumulate(curves[:, k::-1], axis=1)
        return curves

    def cuts_at(self, share: float, confidence: float) -> np.ndarray:
        """Where each of the `curves` falls to `share`: infinite if before or after the cuts."""
        found: list[float] = []
        for curve in self.curves(confidence):
            k = int((curve > share).sum())
            if 0 < k < len(curve):
                found.append(np.interp(share, curve[[k, k - 1]], [self.cuts[k], self.cuts[k - 1]]))
            else:
                found.append(np.inf if k else -np.inf)
        return np.array(found)


def reliability_index(chance: float, low: float, high: float) -> list[float]:
    """β = −Φ⁻¹(chance), and its bounds."""
    return (-special.ndtri([chance, high, low]) + 0.0).tolist()


def index_text(index: float, least: float, most: float) -> str:
    if np.isfinite([least, most]).all():
        return f"{index:.2f} ({least:.2f} to {most:.2f})"
    if np.isfinite(least):
        return f"{index:.2f} (at least {least:.2f})" if index < np.inf else f"at least {least:.2f}"
    return f"at most {most:.2f}" if np.isfinite(most) else "unknown"


def _gamma(mean: np.ndarray, std: np.ndarray, level: float) -> np.ndarray:
    """A quantile of the gamma distribution with this mean and standard deviation."""
    mean = np.maximum(mean, 0)
    shape = np.clip(mean / np.maximum(std, 1e-150), 1e-3, 1e6) ** 2
    return mean * special.gammaincinv(shape, level) / shape
