"""What the inputs look like in a failure."""

import numpy as np

from ..base import InputLaw

_MOST_INPUTS = 12
_LEVELS = np.array([0.05, 0.5, 0.95])
_DIGITS = 1  # beyond the first of an input's standard deviation: more would be sampling noise


def typical_inputs(
    inputs: InputLaw,
    usual: np.ndarray,
    x: np.ndarray,
    weights: np.ndarray,
    rng: np.random.Generator,
) -> list[list]:
    """As `Finding.typical`, for the inputs whose weighted rows `x` differ most from the `usual`."""
    if not weights.sum() > 0:
        return []
    x = x[rng.choice(len(x), len(usual), p=weights / weights.sum())]
    x, usual, spreads = np.sort(x, axis=0), np.sort(usual, axis=0), usual.std(axis=0)
    shifts = np.abs(x - usual).mean(axis=0) / np.where(np.ptp(usual, axis=0), spreads, np.inf)
    rows, spellings = (len(x) * _LEVELS).astype(int), getattr(inputs, "spellings", {})
    typical = []
    for j in np.argsort(-shifts, kind="stable")[: min(_MOST_INPUTS, (shifts > 0).sum())]:
        name, values = inputs.names[j], [float(usual[rows[1], j]), *x[rows, j].tolist()]
        if isinstance(texts := spellings.get(name), list | tuple):
            typical.append([name, *(texts[round(value)] for value in values)])
        else:
            scale = min(spreads[j], np.subtract(*usual[rows[[2, 0]], j]) / 3 or np.inf)
            decimals = _DIGITS + 1 - int(np.ceil(np.log10(scale)))
            typical.append([name, *(round(value, decimals) + 0.0 for value in values)])
    return typical
