"""Questions that a study's focus bears on.

Near the focus the aimed runs answer. Elsewhere the ordinary runs do, held within what the focus
implies: a rarer event is no likelier, and a commoner one no less likely.
"""

import itertools

import numpy as np

from .._methods.finding import Finding
from .._methods.focus.question import opposite, strict
from .._numerics.event import Comparison, Event
from .._problem.events import parse_event
from .estimate import Estimate

_MOST_CELLS = 2**16  # of the outputs' space, in which two events are compared


def probability(
    finding: Finding, event: Event, usual: Estimate, confidence: float
) -> tuple[Estimate, bool]:
    """The probability, given the `usual` one from ordinary runs, and whether the focus gives it."""
    if not finding.cuts:
        return usual, False
    for flipped, asked in enumerate([event, opposite(event)]):
        known = np.array([usual.value, usual.low, usual.high])
        known = _complement(known) if flipped else known
        if found := _rare_side(finding, asked, known, confidence):
            ends, answered = found
            if finding.contradicted:
                ends[2] = max(ends[2], known[2], finding.bound * answered)
            if answered or (ends != known).any():
                return Estimate(*(_complement(ends) if flipped else ends).tolist()), answered
    return usual, False


def quantile(
    finding: Finding, output: str, q: float, usual: Estimate, confidence: float
) -> tuple[Estimate, bool]:
    """The quantile, given the `usual` one from ordinary runs, and whether the focus gives it."""
    if not finding.cuts or output != finding.output:
        return usual, False
    sign = finding.sign
    known = sign * np.array([usual.value, *[usual.low, usual.high][::sign]])
    cuts = finding.cuts_at(1 - q if sign > 0 else q, confidence)
    outside = np.where(
        cuts > 0, np.maximum(known, finding.cuts[-1]), np.minimum(known, finding.cuts[0])
    )
    ends = np.where(np.isfinite(cuts), cuts, outside)
    if finding.contradicted:
        ends[2] = max(ends[2], known[2])
    value, *bounds = (sign * ends + 0.0).tolist()
    return Estimate(value, *bounds[::sign]), bool(np.isfinite(cuts[0]))


def _rare_side(
    finding: Finding, event: Event, known: np.ndarray, confidence: float
) -> tuple[np.ndarray, bool] | None:
    """The estimate for an event on the focus's rare side, and whether the focus gives it."""
    curves, cuts = finding.curves(confidence), finding.cuts
    tail = strict(event)
    if isinstance(tail, Comparison) and tail.output == finding.output:
        if tail.upper != (finding.sign > 0):
            return None
        cut = finding.sign * tail.threshold
        if cut < cuts[0]:
            return np.maximum(known, curves[:, 0]), False
        if cut > cuts[-1] and not np.isclose(cut, cuts[-1], rtol=1e-15, atol=1e-199):
            return np.minimum(known, curves[:, -1]), False
        return np.array([np.interp(cut, cuts, curve) for curve in curves]), True
    own, focus = curves[:, finding.anchor], rare_event(finding)
    inside, around = _implies(event, focus), _implies(focus, event)
    if inside and around:
        return own, True
    if inside or around:
        return (np.minimum if inside else np.maximum)(known, own), False
    return None


def rare_event(finding: Finding) -> Event:
    """The event of the focus or its opposite, or the tail beyond the quantile."""
    if finding.event is None:
        threshold = finding.sign * finding.cuts[finding.anchor]
        return Comparison(finding.outputs[0], ">" if finding.sign > 0 else "<", threshold)
    event = parse_event(finding.event, finding.outputs)
    return opposite(event) if finding.opposite else event


def _implies(first: Event, second: Event) -> bool:
    """Whether `second` holds wherever `first` does, but for outputs exactly on a threshold."""
    limits: dict[str, set[float]] = {}
    for each in [*first.comparisons, *second.comparisons]:
        limits.setdefault(each.output, set()).add(each.threshold)
    points = []
    for own in map(sorted, limits.values()):
        points.append([-np.inf, *((a + b) / 2 for a, b in itertools.pairwise(own)), np.inf])
    if np.prod([len(each) for each in points], dtype=float) > _MOST_CELLS:
        return str(first) == str(second)
    values = dict(zip(limits, np.meshgrid(*points), strict=True))
    return bool((second.holds(values) | ~first.holds(values)).all())


def _complement(ends: np.ndarray) -> np.ndarray:
    return 1 - ends[[0, 2, 1]]
