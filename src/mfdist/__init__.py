"""The output distribution of a costly simulator, from cheap approximations and a budget."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

__version__ = "0.1.0"

# Names load on first use, so that the command line starts without SciPy.
_HOMES = {
    "_errors": ["AccuracyWarning", "BudgetError", "Error", "ModelError", "StoreError"],
    "_estimate": ["estimate"],
    "_fit": ["fit"],
    "_methods.aetc": ["AETCd"],
    "_numerics.distribution": ["Distribution", "kolmogorov", "wasserstein"],
    "_oracle": ["Oracle"],
    "_plan": ["Plan", "plan"],
    "_problem": ["Model", "Problem"],
    "_result": ["Estimate", "Result"],
    "_saving": ["load"],
    "_simulators.command": ["Command"],
    "_simulators.umbridge": ["UMBridge"],
    "_study": ["Batch", "Study"],
}
__all__ = sorted(name for names in _HOMES.values() for name in names)

if _TYPE_CHECKING:
    from . import problems as problems
    from ._errors import AccuracyWarning as AccuracyWarning
    from ._errors import BudgetError as BudgetError
    from ._errors import Error as Error
    from ._errors import ModelError as ModelError
    from ._errors import StoreError as StoreError
    from ._estimate import estimate as estimate
    from ._fit import fit as fit
    from ._methods.aetc import AETCd as AETCd
    from ._numerics.distribution import Distribution as Distribution
    from ._numerics.distribution import kolmogorov as kolmogorov
    from ._numerics.distribution import wasserstein as wasserstein
    from ._oracle import Oracle as Oracle
    from ._plan import Plan as Plan
    from ._plan import plan as plan
    from ._problem import Model as Model
    from ._problem import Problem as Problem
    from ._result import Estimate as Estimate
    from ._result import Result as Result
    from ._saving import load as load
    from ._simulators.command import Command as Command
    from ._simulators.umbridge import UMBridge as UMBridge
    from ._study import Batch as Batch
    from ._study import Study as Study
else:

    def __getattr__(name: str) -> object:
        if name == "problems":
            return _import_module(".problems", __name__)
        for home, names in _HOMES.items():
            if name in names:
                return getattr(_import_module(f".{home}", __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "problems", "__version__"]
