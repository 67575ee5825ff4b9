"""From whatever a model returns to arrays by output."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from .._basics.errors import suggest
from .._methods.runs import UNNAMED


class WrongShape(Exception):
    """The model did not return its outputs. No retry or skip can mend this."""


def by_name(returned: Any, names: Sequence[str], rows: int) -> dict[str, np.ndarray]:
    """The outputs of one run, or of a vectorized call if it has `rows`.

    Of a mapping, outputs that the problem does not name are kept too, if they are numbers.
    """
    if names and hasattr(returned, "get_columns"):  # a Polars frame
        returned = {series.name: series for series in returned.get_columns()}
    if names and hasattr(returned, "keys") and any(isinstance(key, str) for key in dict(returned)):
        return _from_mapping(dict(returned.items()), names, rows)
    if isinstance(returned, Mapping):
        raise WrongShape(
            f"it returned a mapping of {', '.join(map(repr, returned))}, which is not a real "
            "number. Name the problem's `outputs`"
        )
    if len(names) <= 1:
        return {names[0] if names else UNNAMED: _column(returned, rows, "")}
    values, shape = _numbers(returned, ""), (rows, len(names)) if rows else (len(names),)
    if values.shape != shape:
        raise WrongShape(
            f"it returned shape {values.shape}. Return {', '.join(names)} in shape {shape}, or a "
            "mapping by name"
        )
    return dict(zip(names, values.reshape(-1, len(names)).T, strict=True))


def check_complete(outputs: Mapping[str, np.ndarray], names: Sequence[str]) -> None:
    for name in names:
        if name not in outputs:
            others = [each for each in outputs if each not in names]
            hint = suggest(name, others) if others else "Return every output of the problem"
            raise WrongShape(f"it returned no output {name!r}. {hint}")


def _from_mapping(
    returned: Mapping[Any, Any], names: Sequence[str], rows: int
) -> dict[str, np.ndarray]:
    outputs = {}
    for name, value in returned.items():
        with suppress(*() if name in names else [WrongShape]):
            outputs[str(name)] = _column(value, rows, f" for {name!r}")
    if not outputs:
        raise WrongShape("it returned a mapping with no number in it")
    return outputs


def _column(returned: Any, rows: int, where: str) -> np.ndarray:
    values = _numbers(returned, where)
    if values.shape in ({(rows,), (rows, 1)} if rows else {(), (1,), (1, 1)}):
        return values.reshape(-1)
    if rows:
        raise WrongShape(
            f"it returned shape {values.shape}{where} for {rows} inputs. Return shape ({rows},)"
        )
    raise WrongShape(f"it returned shape {values.shape}{where}. Return one number")


def _numbers(returned: Any, where: str) -> np.ndarray:
    try:
        values = np.ma.filled(returned, np.nan) if np.ma.isMA(returned) else np.asarray(returned)
    except (TypeError, ValueError):
        values = np.array(None)
    if values.dtype.kind not in "biuf":
        raise WrongShape(f"it returned {returned!r:.80}{where}, which is not a real number")
    return values.astype(float, copy=False)
