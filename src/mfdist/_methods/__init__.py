"""Estimators. Each asks for runs and finishes with a distribution; none calls a model."""

from .._errors import Error, suggest
from .aetc import AETCd
from .base import Method
from .chain import Chain
from .cvmdl import CVMDL
from .ecdf import ECDF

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
