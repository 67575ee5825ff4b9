"""The quantile function and the CDF as tables of numbers."""

import io
import os
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .._basics.errors import AccuracyWarning
from .._basics.files import replacing
from .._result.result import Result
from .._tables.writing import write_csv

_LEVELS = (0.001, 0.005, *(percent / 100 for percent in range(1, 100)), 0.995, 0.999)


def write_tables(
    result: Result,
    folder: str | os.PathLike,
    *,
    quantiles: Sequence[float] = (),
    thresholds: Sequence[float] = (),
) -> None:
    """Write quantiles.csv and cdf.csv, with rows for your own levels and thresholds."""
    for name, text in tables(result, quantiles, thresholds).items():
        with replacing(Path(folder, name)) as partial:
            partial.write_bytes(text.encode())


def tables(
    result: Result, quantiles: Sequence[float], thresholds: Sequence[float]
) -> dict[str, str]:
    """CSV text by file name.

    `low` and `high` are a 95% interval for their row, and are empty where the runs give no bound.
    `band_low` and `band_high` hold for all rows at once.
    """
    whole = result.distribution
    levels = np.unique([*_LEVELS, *quantiles])
    usual = whole.values if len(whole.values) <= len(_LEVELS) else whole.ppf(_LEVELS)
    y = np.unique([*usual, *thresholds])
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        at, above = result.quantile(levels), result.exceedance(y)
    low, high = (np.where(np.isinf(end), np.nan, end) for end in (at.low, at.high))
    chance, (band_low, band_high) = whole.cdf(y), result.band(y)
    return {
        "quantiles.csv": _csv(level=levels, value=at.value, low=low, high=high),
        "cdf.csv": _csv(
            threshold=y,
            value=chance,
            low=np.minimum(1 - above.high, chance),
            high=np.maximum(1 - above.low, chance),
            band_low=band_low,
            band_high=band_high,
        ),
    }


def _csv(**columns: np.ndarray | float) -> str:
    text = io.StringIO()
    write_csv(text, list(columns), np.column_stack(list(columns.values())).tolist())
    return text.getvalue()
