"""Questions that a study's focus bears on."""

from .._methods.finding import Finding
from .._numerics.event import Event
from .estimate import Estimate


def probability(
    finding: Finding, event: Event, usual: Estimate, confidence: float
) -> tuple[Estimate, bool]:
    """The probability, given the `usual` one from ordinary runs, and whether the focus gives it."""
    return usual, False


def quantile(
    finding: Finding, output: str, q: float, usual: Estimate, confidence: float
) -> tuple[Estimate, bool]:
    """The quantile, given the `usual` one from ordinary runs, and whether the focus gives it."""
    return usual, False
