"""One trial: a method spends a budget on a system, and its estimate is compared with the truth."""

import time
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._basics.errors import AccuracyWarning, BudgetError
from ..._methods import METHODS
from ..._methods.aetc.aetc_d import AETCd
from ..._methods.base import Method
from ..._methods.chain.method import Chain
from ..._numerics.distribution import wasserstein
from ..._study.estimate import estimate
from ...problems import ishigami
from .modes import Mode
from .systems import moments, system

# The paper's S_opt, which its experiment on fixed pilot sizes takes as given.
_BEST_SUBSETS = {"perfect": ("X1",), "approximate": ("X1", "X2")}
_METHODS: dict[str, Method] = {
    "ECDF-Y": METHODS["ecdf"],
    "AETC-d": AETCd(),
    "AETC-d-no": AETCd(noise="none"),
    "AETC-d-q": AETCd(noise="quantile"),
    "AETC-d (L)": AETCd(degree=3),
    "AETC-d-no (L)": AETCd(degree=3, noise="none"),
    "AETC-d-q (L)": AETCd(degree=3, noise="quantile"),
    "AETC-d (quadratic)": AETCd(degree=2),
    "cvMDL": METHODS["cvmdl"],
    "chain": Chain(learn=False),  # like the paper's methods, it sees the outputs alone
}
USUAL_COST = 0.05  # of Ishigami's X1


@dataclass(frozen=True)
class Setting:
    """A point of a figure. Experiments that have a setting in common share its trials."""

    system: str
    method: str
    budget: float
    cost: float = USUAL_COST
    pilot: int | None = None

    def key(self, repetition: int) -> str:
        # What a cheap model costs makes no difference to plain sampling.
        cost = USUAL_COST if self.method == "ECDF-Y" else self.cost
        return f"{self.system}|{self.method}|{self.budget:g}|{cost:g}|{self.pilot}|{repetition}"


def trial(setting: Setting, repetition: int, mode: Mode, folder: Path) -> dict[str, Any] | None:
    """The trial's record, or None if the budget is less than the method needs to start."""
    truth, method = system(setting.system, mode, folder), _METHODS[setting.method]
    problem = truth.problem
    if setting.cost != USUAL_COST and setting.method != "ECDF-Y":
        problem = ishigami(setting.system, (1, setting.cost, 0.001))
    if setting.pilot and isinstance(method, AETCd):
        method = replace(method, pilot=setting.pilot, models=_BEST_SUBSETS[setting.system])
    # All methods meet the same inputs, which are new for each budget and repetition.
    rng = np.random.default_rng([int(setting.budget), repetition])
    start = time.process_time()
    try:
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
            result = estimate(problem, setting.budget, method=method, sampling="random", rng=rng)
    except BudgetError:
        return None
    found = result.distribution
    record = {
        "seconds": time.process_time() - start,
        "w1": wasserstein(found, truth.reference),
        "trusted_runs": result.evaluations["Y"],
        "subset": " ".join(result.models),
        **moments(found),
    }
    if repetition == 0:  # the instance that figures of single estimates show
        gap = found.cdf(truth.grid) - truth.reference.cdf(truth.grid)
        record |= {"cdf_error": np.abs(gap).tolist(), "density": found.pdf(truth.grid).tolist()}
    return record
