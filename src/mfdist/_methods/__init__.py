"""Estimators. Each asks for runs and finishes with a distribution; none calls a model."""

from .._basics.errors import Error, suggest
from .aetc.aetc_d import AETCd
from .aetc.cvmdl import CVMDL
from .base import Goal, Method
from .chain.method import Chain
from .ecdf import ECDF
from .focus.method import Focused
from .tolerance import UntilAccurate

METHODS = {
    method.name: method
    for method in (Chain(), AETCd(), AETCd(noise="none"), AETCd(noise="quantile"), CVMDL(), ECDF())
}


def as_method(method: str | Method) -> Method:
    if isinstance(method, Method):
        return method
    if not isinstance(method, str) or method not in METHODS:
        raise Error(f"There is no method {method!r}. {suggest(str(method), METHODS)}")
    return METHODS[method]


def toward(goal: Goal, method: Method) -> Method:
    """The method that pursues this goal, on top of the user's."""
    if goal == Goal():
        return method
    if not isinstance(method, Chain):
        option = "tolerance" if goal.focus is None else "focus"
        raise Error(f"`{option}` needs method='chain', not {method.name!r}. Leave out one of them.")
    return UntilAccurate(method) if goal.focus is None else Focused(method)
