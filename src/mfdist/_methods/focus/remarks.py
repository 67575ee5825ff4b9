"""What a focused study says about its answer."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from ..._basics.text import counted
from ..finding import Finding
from .estimate import binomial_bound
from .spending import LEAST_RUNS, met, needed_runs
from .state import State

ASSUMPTION = (
    "The focus's interval assumes that there is no further way to reach it, in a region that the "
    "surrogate rules out and no run has visited."
)


def reliability_index(chance: float, low: float, high: float) -> str:
    """β = −Φ⁻¹(chance), with its interval."""
    index, least, most = -special.ndtri([chance, high, low]) + 0.0
    if np.isfinite([least, most]).all():
        return f"{index:.2f} ({least:.2f} to {most:.2f})"
    if np.isfinite(least):
        return f"at least {least:.2f}"
    return f"at most {most:.2f}" if np.isfinite(most) else "unknown"


def notes(state: State) -> Iterator[str]:
    finding, trusted = state.finding, repr(state.job.names[0])
    if state.tail is None:
        return
    cheap = next((memo["cheap"] for memo in state.memos[::-1] if "cheap" in memo), None)
    yield (
        f"{counted(len(state.aimed), 'run')} of {trusted} were aimed at the focus"
        f"{f', with the help of {cheap!r}' if cheap else ''}. {_index(state, finding)}"
    ).strip()
    hits, runs = state.counted
    what = "the opposite" if state.setup["common"] else "it"
    what = "an output beyond the quantile's estimate" if finding.level else what
    yield (
        f"{ASSUMPTION} Without that assumption, the {counted(runs, 'random run')} show only that "
        f"the chance of {what} is at most {binomial_bound(hits, runs):.2g}."
    )


def warnings(state: State) -> Iterator[str]:
    trusted, tail = repr(state.job.names[0]), state.tail
    if tail is None:
        yield f"No aimed runs answer the focus, so it rests on random runs alone. {_why_not(state)}"
    elif state.finding.contradicted:
        where = "among the random runs" if state.refuted else "where the surrogate had ruled it out"
        yield (
            f"The runs contradict the assumption behind the focus's interval: {trusted} reached "
            f"the focus {where}. The chance may be far above the estimate, so the interval is "
            "widened to what holds without the assumption. Raise the budget, so that this way to "
            "fail can be learned."
        )
    if sum(state.crashes):
        yield _crashes(state, trusted)
    if state.job.goal.tolerance is not None and not met(state):
        yield _unmet(state)


def _index(state: State, finding: Finding) -> str:
    if finding.level or finding.contradicted:
        return ""
    chance, low, high = finding.curves(0.95)[:, finding.anchor]
    whose = "The reliability index"
    if state.setup["common"]:
        whose += " against the opposite event"
    return f"{whose} is {reliability_index(chance, low, high)}."


def _why_not(state: State) -> str:
    known = state.margins[~np.isnan(state.margins)]
    if len(known) >= LEAST_RUNS and not np.ptp(known):
        return (
            "Every run gave the same output, which shows no way toward it. Use an output that "
            "changes as failure comes closer, such as a margin."
        )
    return f"Raise the budget by the cost of at least {4 * LEAST_RUNS} trusted runs."


def _crashes(state: State, trusted: str) -> str:
    (ordinary, aimed), tail = state.crashes, state.tail
    text = (
        f"{trusted} crashed in {aimed:,} of {counted(len(state.aimed), 'aimed run')} and "
        f"{ordinary:,} of {counted(len(state.ordinary), 'random run')}. A crash may be a failure."
    )
    if tail and (tail.if_safe + tail.if_failed)[tail.anchor] > 0:
        chance, loss, gain = (k[tail.anchor] for k in (tail.chances, tail.if_safe, tail.if_failed))
        text += (
            f" Near the focus, the chance of its rare side is {min(chance + gain, 1):.2g} if every "
            f"crash is one and {max(chance - loss, 0):.2g} if none is, and the interval spans both."
        )
    return (
        f"{text} Crashes far from the focus are not in the interval. To count them, have the model "
        "return a failing value when it crashes."
    )


def _unmet(state: State) -> str:
    goal, more = state.job.goal, needed_runs(state)

    def size(error: float) -> str:
        return f"{100 * error:.2g}%" if goal.relative else f"{error:.2g}"

    start = f"The tolerance of {size(goal.tolerance or 0)} was not met"
    if not np.isfinite(more):
        if state.tail and not state.finding.contradicted and goal.relative and state.finding.event:
            return f"{start}: no share of a chance of 0 can be. Give it as a number, such as 1e-6."
        return f"{start}, and the runs cannot yet tell what budget would do. Try twice as much."
    budget, cost = state.memos[-1]["budget"]
    wanted = budget + max(1.5 * more, LEAST_RUNS) * cost  # the cheap runs take a share too
    return (
        f"{start}: the error is {size(state.error)}. A budget of about "
        f"{float(f'{wanted:.2g}'):,.12g} would do."
    )
