"""A result in words and rounded numbers, for the terminal, the report and JSON."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from .._basics.errors import AccuracyWarning
from .._basics.text import counted, printable
from .result import Estimate, Result

QUANTILES = (0.05, 0.5, 0.95)
CVAR_LEVEL = 0.9


@dataclass(frozen=True)
class Answers:
    """The usual statistics and the user's own, with every warning that bears on them."""

    mean: Estimate
    quantiles: dict[float, Estimate]
    cvar: Estimate
    exceedances: dict[float, Estimate]
    warnings: list[str]

    def rows(self) -> list[tuple[str, str, str]]:
        """Each statistic's name, value and interval."""
        named = {"mean": self.mean}
        named |= {f"{100 * q:.10g}% quantile": each for q, each in self.quantiles.items()}
        named[f"CVaR at {CVAR_LEVEL:.0%}"] = self.cvar
        named |= {f"P(output > {y:.12g})": each for y, each in self.exceedances.items()}
        return [(name, *rounded(estimate)) for name, estimate in named.items()]


def answer(
    result: Result, quantiles: Sequence[float] = (), thresholds: Sequence[float] = ()
) -> Answers:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        by_level = {q: result.quantile(q) for q in sorted({*QUANTILES, *quantiles})}
        by_threshold = {y: result.exceedance(y) for y in sorted(set(thresholds))}
        cvar = result.cvar(CVAR_LEVEL)
    raised = [str(each.message) for each in caught if each.category is AccuracyWarning]
    return Answers(result.mean(), by_level, cvar, by_threshold, result.warnings + raised)


def summary(result: Result, answers: Answers | None = None, *, warn: bool = True) -> str:
    answers = answers or answer(result)
    models = [("model", "runs", "cost", "role"), *model_rows(result)]
    if result.budget is None:
        models = [(name, runs, role) for name, runs, _, role in models]  # type: ignore[misc]
    lines = [
        headline(result),
        "",
        *aligned([("", "estimate", "95% interval"), *answers.rows()]),
        "",
        *aligned(models),
        "",
        accuracy(result),
        *result.notes,
        *(f"Warning: {warning}" for warning in answers.warnings if warn),
    ]
    return "\n".join(map(printable, lines))


def headline(result: Result) -> str:
    start = f"Distribution of {next(iter(result.evaluations))!r} by {result.method}"
    if result.budget is None:
        return f"{start}, from existing runs"
    inputs = "Sobol" if result.sampling == "sobol" else "random"
    spent, budget = (cost_text(cost, result._measured) for cost in (result.spent, result.budget))
    return f"{start}, on {inputs} inputs; spent {spent} of {budget}"


def accuracy(result: Result) -> str:
    runs = result.equivalent_runs
    runs = round(runs, 1 - int(math.log10(runs))) if runs != result._trusted and runs > 1 else runs
    error = f"; expected W1 error {result.w1_error:.2g}" if result.w1_error < math.inf else ""
    return f"As accurate as {counted(round(runs), 'plain run')} of the trusted model{error}."


def model_rows(result: Result) -> list[tuple[str, str, str, str]]:
    """Each model's name, runs, cost and role."""
    rows: list[tuple[str, str, str, str]] = []
    for name, runs in result.evaluations.items():
        role = "used" if name in result.models else f"dropped: {result.dropped.get(name, 'unused')}"
        failed = f" ({result.failures[name]:,} failed)" if result.failures[name] else ""
        cost = cost_text(result.spending[name], result._measured)
        rows.append((name, f"{runs:,}{failed}", cost, role if rows else "trusted"))
    return rows


def as_json(result: Result, answers: Answers) -> dict[str, Any]:
    """Strict JSON, in which an unbounded end of an interval is null."""

    def finite(number: float) -> float | None:
        return number if math.isfinite(number) else None

    def entry(estimate: Estimate) -> dict[str, float | None]:
        return {key: finite(number) for key, number in vars(estimate).items()}

    plain = "method sampling seed budget spent evaluations spending failures models dropped notes"
    return {name: getattr(result, name) for name in plain.split()} | {
        "mean": entry(answers.mean),
        "quantiles": {repr(float(q)): entry(each) for q, each in answers.quantiles.items()},
        "cvar": {repr(CVAR_LEVEL): entry(answers.cvar)},
        "exceedances": {repr(float(y)): entry(each) for y, each in answers.exceedances.items()},
        "std": result.distribution.std(),
        "w1_error": finite(result.w1_error),
        "equivalent_runs": result.equivalent_runs,
        "warnings": answers.warnings,
    }


def rounded(estimate: Estimate) -> tuple[str, str]:
    """The value and the interval, to the second digit of the interval's shorter side."""
    value, low, high = estimate.value, estimate.low, estimate.high
    sides = [side for side in (value - low, high - value) if 0 < side < math.inf]
    step = max(min(sides), max(sides) / 10) if sides else abs(value) / 1000 or 1
    last = math.floor(math.log10(step)) - 1

    def text(number: float) -> str:
        if number == 0:
            return "0"
        first = math.floor(math.log10(abs(number)))
        if last > 6 or first < -4:
            return f"{number:.{min(max(first - last, 1), 15)}e}"
        return f"{number:.{min(max(-last, -first, 0), 17)}f}"

    if math.isinf(low):
        return text(value), "unbounded" if math.isinf(high) else f"at most {text(high)}"
    if math.isinf(high):
        return text(value), f"at least {text(low)}"
    return text(value), f"{text(low)} to {text(high)}"


def cost_text(cost: float, seconds: bool) -> str:
    if not seconds:
        return f"{cost:,.0f}" if 1e3 <= cost < 1e15 else f"{cost:.4g}"
    unit, size = ("h", 3600) if cost >= 3600 else ("min", 60) if cost >= 120 else ("s", 1)
    return f"{cost / size:.3g} {unit}"


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Table rows with the first and last columns to the left, and those between to the right."""
    rows = [[printable(cell) for cell in row] for row in rows]
    first, *widths, _ = (max(map(len, column)) for column in zip(*rows, strict=True))
    return [
        "  ".join(["", name.ljust(first), *map(str.rjust, middle, widths), last]).rstrip()
        for name, *middle, last in rows
    ]
