"""Drawing one panel from its rows of the CSV."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..._report.style import AMBER, BLUE, GREY, TEAL
from .tables import Row

_COLOURS = {
    "ECDF-Y": GREY,
    "AETC-d": AMBER,
    "AETC-d-no": "#b0306a",
    "AETC-d-q": "#6b46b0",
    "cvMDL": TEAL,
    "chain": BLUE,
}
_MARKERS = {"ECDF-Y": "x", "cvMDL": "^", "chain": "o"}


def bands(ax: Axes, rows: Sequence[Row]) -> None:
    _against_budget(ax, rows, "w1_50", "W1 error: median and 5–95%")
    for method, column in _by_method(rows):
        band = column["budget"], column["w1_5"], column["w1_95"]
        ax.fill_between(*band, color=_line(method)["color"], alpha=0.14, linewidth=0)


def medians(ax: Axes, rows: Sequence[Row]) -> None:
    _against_budget(ax, rows, "w1_50", "median W1 error")


def mse(ax: Axes, rows: Sequence[Row]) -> None:
    _against_budget(ax, rows, "mse", "mean squared error")


def pilots(ax: Axes, rows: Sequence[Row]) -> None:
    for method, column in _by_method(rows):
        runs, error = column["trusted_runs_50"], column["w1_mean"]
        if "alpha_1" in column:
            m = np.linspace(runs.min(), runs.max(), 300)
            alpha_1, alpha_2, most = (column[k][0] for k in ("alpha_1", "alpha_2", "largest_pilot"))
            ax.plot(runs, error, ".", color="black", label=method)
            curve = alpha_1 / np.sqrt(m) + alpha_2 / np.sqrt(most - m)
            ax.plot(m, curve, color=GREY, linewidth=1.2, label="fitted curve")
        else:
            reach = runs - column["trusted_runs_5"], column["trusted_runs_95"] - runs
            style = _line(method) | _marker(method)
            style["label"] += ", 5–50–95%"
            ax.errorbar(runs, error, xerr=reach, capsize=3, **style)
    ax.update_datalim([(0, 0)])
    ax.set(xlabel="runs of the trusted model", ylabel="mean W1 error")


def pointwise(ax: Axes, rows: Sequence[Row]) -> None:
    for method, column in _by_method(rows):
        ax.ecdf(column["cdf_error"], **_line(method))
    ax.set(xscale="log", xlim=(1e-6, None))
    ax.set(xlabel="absolute error of the CDF", ylabel="share of points with less error")


def density(ax: Axes, rows: Sequence[Row]) -> None:
    [(method, column)] = _by_method(rows)
    ax.fill_between(column["y"], column["true_density"], color="#dde1e6", label="true density")
    ax.plot(column["y"], column["density"], **_line(method))
    ax.set(xlabel="compliance", ylabel="density")


def _against_budget(ax: Axes, rows: Sequence[Row], name: str, label: str) -> None:
    for method, column in _by_method(rows):
        ax.loglog(column["budget"], column[name], **_line(method), **_marker(method))
    ax.set(xlabel="budget", ylabel=label)


def _by_method(rows: Sequence[Row]) -> Iterator[tuple[str, dict[str, np.ndarray]]]:
    for method, group in groupby(rows, itemgetter("method")):
        own = list(group)
        yield method, {name: np.array([row[name] for row in own]) for name in own[0]}


def _line(method: str) -> dict[str, Any]:
    """A colour for each estimator, dashed in the enlarged model L."""
    colour = _COLOURS[method.split()[0]]
    dashes = "--" if method.endswith("(L)") else "-"
    return {"color": colour, "linestyle": dashes, "linewidth": 1.4, "label": method}


def _marker(method: str) -> dict[str, Any]:
    face = "white" if method.endswith("(L)") else _line(method)["color"]
    return {"marker": _MARKERS.get(method, "s"), "markersize": 4, "markerfacecolor": face}
