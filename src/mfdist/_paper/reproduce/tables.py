"""From the trials of one panel's settings to its rows of the CSV."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import optimize

from ...problems import ishigami
from .running import Records
from .trials import Setting

Row = dict[str, Any]


def errors(settings: Sequence[Setting], records: Records) -> Iterator[Row]:
    """The W1 error, the number of trusted runs and the commonest subset, at each setting."""
    for setting in settings:
        if trials := records.trials(setting):
            w1 = np.array([trial["w1"] for trial in trials])
            subset, count = Counter(trial["subset"] for trial in trials).most_common(1)[0]
            yield {
                **_point(setting, trials),
                "w1_mean": w1.mean(),
                "w1_standard_error": w1.std(ddof=1) / len(w1) ** 0.5 if len(w1) > 1 else None,
                **_quantiles("w1", trials),
                **_quantiles("trusted_runs", trials),
                "subset": subset,
                "subset_share": count / len(trials),
            }


def pilots(settings: Sequence[Setting], records: Records) -> Iterator[Row]:
    """The errors, with the paper's curve α₁/√m + α₂/√(B/c − m) fitted to the fixed pilots."""
    fixed = list(errors([setting for setting in settings if setting.pilot], records))
    most = settings[0].budget / sum(model.cost or 0 for model in ishigami().models)
    m = np.array([row["trusted_runs_50"] for row in fixed])
    terms = np.column_stack([m, most - m]) ** -0.5
    alpha = optimize.nnls(terms, [row["w1_mean"] for row in fixed])[0]
    shares = alpha ** (2 / 3)
    curve = {
        "alpha_1": alpha[0],
        "alpha_2": alpha[1],
        "largest_pilot": most,
        "best_pilot": most * shares[0] / shares.sum(),
    }
    for row in fixed:
        yield row | {"method": "AETC-d, fixed pilot"} | curve
    yield from errors([setting for setting in settings if not setting.pilot], records)


def pointwise(settings: Sequence[Setting], records: Records) -> Iterator[Row]:
    """The first trial's absolute error in the CDF, along the output's range."""
    for setting in settings:
        curve = records.trials(setting)[0]["cdf_error"]
        for y, error in zip(records.survey(setting.system)["grid"], curve, strict=True):
            yield {"method": setting.method, "budget": setting.budget, "y": y, "cdf_error": error}


def densities(settings: Sequence[Setting], records: Records) -> Iterator[Row]:
    """The first trial's density beside the true one."""
    truth = records.survey(settings[0].system)
    for setting in settings:
        curves = truth["grid"], records.trials(setting)[0]["density"], truth["density"]
        for values in zip(*curves, strict=True):
            point = dict(zip(("y", "density", "true_density"), values, strict=True))
            yield {"method": setting.method, "budget": setting.budget, **point}


def squared_errors(moment: str, settings: Sequence[Setting], records: Records) -> Iterator[Row]:
    """The mean squared error of "mean", "variance", "skewness" or "kurtosis"."""
    for setting in settings:
        if trials := records.trials(setting):
            truth = records.survey(setting.system)["facts"][moment]
            mse = np.mean([(trial[moment] - truth) ** 2 for trial in trials])
            yield {**_point(setting, trials), "true_value": truth, "mse": mse}


def facts(systems: Sequence[str], records: Records) -> Iterator[Row]:
    for system in systems:
        for quantity, value in records.survey(system)["facts"].items():
            yield {"system": system, "quantity": quantity, "value": value}


def _point(setting: Setting, trials: Sequence[Row]) -> Row:
    return {"method": setting.method, "budget": setting.budget, "repetitions": len(trials)}


def _quantiles(name: str, trials: Sequence[Row]) -> Row:
    values = [trial[name] for trial in trials]
    return {f"{name}_{percent}": np.percentile(values, percent) for percent in (5, 50, 95)}
