"""The answer to a study's focus in an engineer's terms, for JSON and the report."""

from dataclasses import dataclass, replace

from .._methods.finding import Finding, reliability_index
from .estimate import Estimate
from .focused import rare_event
from .result import Result


@dataclass(frozen=True)
class Reliability:
    finding: Finding
    failure: str  # the rarer side of the focus, as an event
    chance: Estimate  # of that
    index: Estimate
    quantile: Estimate | None  # if that is the focus


def reliability(result: Result) -> Reliability | None:
    """None unless aimed runs have answered a focus."""
    finding = result._finding
    if finding is None or not finding.cuts:
        return None
    event, quantile = rare_event(finding), None
    if finding.level:
        quantile = result[finding.outputs[0]]._quantile(finding.level, 0.95)[0]
        chance = Estimate(*[min(finding.level, 1 - finding.level)] * 3)
        event = replace(event.comparisons[0], threshold=float(f"{quantile.value:.6g}"))
    else:
        chance = result._probability(event, 0.95)[0]
    index = Estimate(*reliability_index(chance.value, chance.low, chance.high))
    return Reliability(finding, str(event), chance, index, quantile)
