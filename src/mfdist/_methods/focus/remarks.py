"""What a focused study says about its answer."""

from collections.abc import Iterator

import numpy as np

from ..._basics.text import counted
from ..finding import ASSUMPTION, index_text, reliability_index
from .spending import LEAST_RUNS, met, needed_runs
from .state import State

_BLIND = 0.5  # of the full allowance for ways to fail that a cheap model lacks
_CHEAP_ALLOWANCE = 1.3  # on the cost of further trusted runs, for the cheap ones beside them


def notes(state: State) -> Iterator[str]:
    finding, trusted = state.finding, repr(state.job.names[0])
    if state.tail is None:
        return
    cheap = next((memo["cheap"] for memo in state.memos[::-1] if "cheap" in memo), None)
    helped = f", with the help of {cheap!r}" if cheap else ""
    aimed = min(len(state.rows_noted("explored")) + sum(map(len, state.batches)), len(state.aimed))
    yield f"{counted(aimed, 'run')} of {trusted} were aimed at the focus{helped}."
    side = "the focus's opposite" if finding.opposite else "the focus"
    if not state.tail.reached:
        yield f"No run of {trusted} reached {side}. Go by the interval, not by the value."
    if finding.event and not finding.contradicted:
        index = index_text(*reliability_index(*finding.curves(0.95)[:, finding.anchor]))
        yield f"The reliability index{f' against {side}' * finding.opposite} is {index}."
    what = "an output beyond the quantile's estimate" if finding.level else side
    tested = "" if finding.contradicted else " The runs do not contradict that."
    yield (
        f"{ASSUMPTION}{tested} Without that assumption, the "
        f"{counted(state.counted[1], 'random run')} show only that the chance of {what} is at most "
        f"{finding.bound:.2g}."
    )
    if met(state):
        yield f"The tolerance is met: the focus's error is {_size(state, state.error)}."


def warnings(state: State) -> Iterator[str]:
    trusted = repr(state.job.names[0])
    if state.tail is None:
        yield f"No aimed runs answer the focus, so it rests on random runs alone. {_why_not(state)}"
    elif state.finding.contradicted:
        yield (
            f"The runs contradict the assumption behind the focus's interval: {trusted} reached "
            "the focus where the surrogate rules it out. The chance may be far above the "
            "estimate, so the interval is widened to what holds without the assumption. Raise the "
            "budget, so that this way to fail can be learned."
        )
    elif state.tail.blind > _BLIND:
        yield (
            f"Away from the failures that were found, {trusted} often comes closer to the focus "
            "than the cheap model suggests. That model may lack some ways to fail, and the "
            "estimate may be too low. Go by the top of the interval, or raise the budget."
        )
    if sum(state.crashes):
        yield _crashes(state, trusted)
    if state.job.goal.tolerance is not None and not met(state):
        yield _unmet(state)


def _why_not(state: State) -> str:
    known = state.margins[~np.isnan(state.margins)]
    if len(known) >= LEAST_RUNS and not np.ptp(known):
        return (
            "Every run gave the same output, which shows no way toward it. Use an output that "
            "changes as failure comes closer, such as a margin."
        )
    return (
        f"If the study is finished, raise the budget by the cost of {4 * LEAST_RUNS} trusted runs."
    )


def _crashes(state: State, trusted: str) -> str:
    (ordinary, aimed), tail = state.crashes, state.tail
    text = (
        f"{trusted} crashed in {aimed:,} of {counted(len(state.aimed), 'aimed run')} and "
        f"{ordinary:,} of {counted(len(state.ordinary), 'random run')}. A crash may be a failure."
    )
    if tail and (tail.if_safe + tail.if_failed)[tail.anchor] > 0:
        chance, loss, gain = (k[tail.anchor] for k in (tail.chances, tail.if_safe, tail.if_failed))
        text += (
            f" The chance of failure is {min(chance + gain, 1):.2g} if every crash near the focus "
            f"is one, and {max(chance - loss, 0):.2g} if none is. The interval spans both."
        )
    return (
        f"{text} Crashes far from the focus are not in the interval. To count them all, have the "
        "model return a failing value when it crashes."
    )


def _unmet(state: State) -> str:
    goal, more = state.job.goal, needed_runs(state)
    start = f"The tolerance of {_size(state, goal.tolerance or 0)} is not met"
    if state.tail and not state.tail.reached and goal.relative and not state.finding.opposite:
        return f"{start}, as the estimate is 0. Give the tolerance as a number, such as 1e-6."
    if not np.isfinite(more):
        return f"{start}, and the runs cannot yet tell what budget would do. Try twice as much."
    budget, cost = state.memos[-1]["budget"]
    wanted = float(f"{budget + max(_CHEAP_ALLOWANCE * more, LEAST_RUNS) * cost:.2g}")
    why = f"the focus's error is {_size(state, state.error)}"
    if not more:
        why = "the aimed runs are too few to confirm the error"
    return f"{start}: {why}. A budget of about {wanted:.12g} should do."


def _size(state: State, error: float) -> str:
    return f"{float(f'{100 * error:.2g}'):g}%" if state.job.goal.relative else f"{error:.2g}"
