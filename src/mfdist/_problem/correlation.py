"""Rank correlations between inputs, through a Gaussian copula."""

from collections.abc import Collection, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from .._basics.errors import Error, suggest

Correlation = dict[tuple[str, str], float]  # Spearman's, with each pair in the inputs' order

_ROUNDING = 1e-10


def check_correlation(given: Any, names: Sequence[str], refused: Mapping[str, str]) -> Correlation:
    """The pairs, from {(a, b): ρ} or {a: {b: ρ}}. `refused` says why an input can have none."""
    pairs: Correlation = {}
    for pair, value in _entries(given):
        for name in pair:
            if name not in names:
                raise Error(
                    f"`correlation` names {name!r}, which is no input. {suggest(name, names)}"
                )
            if name in refused:
                raise Error(f"Input {name!r} {refused[name]}. Take it out of `correlation`.")
        a, b = sorted(pair, key=names.index)
        if isinstance(value, bool) or not isinstance(value, Real) or not -1 <= float(value) <= 1:
            raise Error(f"The correlation of {a!r} and {b!r} is {value!r}. Give one from -1 to 1.")
        if a == b and value != 1:
            raise Error(f"`correlation` pairs {a!r} with itself. Name two different inputs.")
        if pairs.setdefault((a, b), float(value)) != value:
            raise Error(f"{a!r} and {b!r} have two correlations. Give each pair once.")
    pairs = {(a, b): value for (a, b), value in pairs.items() if value and a != b}
    _refuse_impossible(pairs, correlated(pairs, names))
    return pairs


def correlated(pairs: Correlation, names: Sequence[str]) -> list[str]:
    return [name for name in names if any(name in pair for pair in pairs)]


def copula_factor(pairs: Correlation, names: Sequence[str]) -> np.ndarray:
    """The lower Cholesky factor of the normal correlations, which may be ±1."""
    rest = _matrix(pairs, names)
    factor = np.zeros_like(rest)
    for j in range(len(names)):
        if rest[j, j] > _ROUNDING:
            factor[j:, j] = rest[j:, j] / np.sqrt(rest[j, j])
            rest -= np.outer(factor[:, j], factor[:, j])
    return factor


def _matrix(pairs: Correlation, names: Sequence[str]) -> np.ndarray:
    """Normal variables with the correlation 2 sin(πρ/6) have Spearman's correlation ρ."""
    upper = np.array([[pairs.get((a, b), 0.0) for b in names] for a in names])
    return np.eye(len(names)) + 2 * np.sin(np.pi / 6 * (upper + upper.T))


def _entries(given: Any) -> Collection[tuple[tuple[str, str], Any]]:
    entries = []
    for key, value in given.items() if isinstance(given, Mapping) else [(None, given)]:
        if isinstance(key, str) and isinstance(value, Mapping):
            entries += [((key, str(other)), each) for other, each in value.items()]
        elif isinstance(key, tuple) and len(key) == 2:
            entries.append(((str(key[0]), str(key[1])), value))
        else:
            raise Error(
                f"`correlation` holds {key or value!r}. Give each pair of inputs its number, as "
                "in load.gap = 0.6 under [correlation], or {('load', 'gap'): 0.6} in Python."
            )
    return entries


def _refuse_impossible(pairs: Correlation, names: list[str]) -> None:
    def is_possible(chosen: Sequence[str]) -> bool:
        return len(chosen) < 3 or np.linalg.eigvalsh(_matrix(pairs, chosen))[0] > -_ROUNDING

    if is_possible(names):
        return
    for name in names.copy():  # down to a group from which no input can be spared
        if not is_possible(others := [each for each in names if each != name]):
            names = others
    values = [
        f"{a} and {b}: {pairs.get((a, b), '0, as it is not given')}"
        for k, a in enumerate(names)
        for b in names[k + 1 :]
    ]
    raise Error(
        f"The correlations of {', '.join(map(repr, names))} are impossible together "
        f"({'; '.join(values[:15])}). Inputs that both follow a third must follow each other too. "
        "Weaken some of them, or add the pairs that are missing."
    )
