"""Plots of how well the cheap models follow the trusted one."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from .._basics.errors import Error, suggest
from .._numerics.distribution import Distribution
from .._result.result import Result
from .style import AMBER, GREY, SMALL, TEAL, dress, legend, role_of, say, short
from .view import View

PANELS = 4  # how many cheap models one plot shows
_MOST_DOTS = 250
_LEAST_BIN = 15
_MOST_BINS = 10


def agreement(result: Result) -> dict[str, float]:
    """Each paired cheap model's rank correlation with the trusted one: used, then closest, first.

    It is NaN where one of the two never varies.
    """
    from scipy.stats import rankdata

    found = {}
    for name in list(result.evaluations)[1:]:
        if (runs := _paired(result, name)).size:
            varies = np.ptp(runs, axis=1).all()
            found[name] = float(np.corrcoef(rankdata(runs, axis=1))[0, 1]) if varies else np.nan
    order = sorted(found, key=lambda k: (k not in result.models, -abs(np.nan_to_num(found[k]))))
    return {name: found[name] for name in order}


def pairs(result: Result, ax: Axes, models: Sequence[str] | None = None) -> None:
    title, paired = "Trusted against cheap", agreement(result)
    names = list(paired)[:PANELS] if models is None else list(models)
    if not paired or not names:
        say(ax, title, "No cheap model was run beside the trusted one.")
        return
    for name in names:
        if name not in paired:
            raise Error(f"No cheap model {name!r} has paired runs. {suggest(name, paired)}")
    if len(names) < len(paired):
        title += f" ({len(names)} of {len(paired)} models)"

    trusted = view_of(result._pilot[:, 0])
    panels = split(ax, len(names))
    columns = _columns(len(names))
    side = trusted.label(short(result._label, 32 if len(names) <= columns else 12))
    for place, (name, panel) in enumerate(zip(names, panels, strict=True)):
        x, y = _paired(result, name)
        cheap, first = view_of(x), place % columns == 0
        role, color = role_of(result, name)
        dress(panel, x=cheap.label(short(name, 36 // columns)), y=side if first else "")
        cheap.apply(panel, most_ticks=8 // columns)
        trusted.apply(panel, "y", most_ticks=6)
        panel.tick_params(labelleft=first)
        dots(panel, x, y, color)
        rho = "" if np.isnan(paired[name]) else f", ρ = {_correlation(paired[name])}"
        panel.text(0, 1.03, role + rho, transform=panel.transAxes, color=color, fontsize=SMALL)
    ax.set_title(title, loc="left", fontweight="bold", fontsize=SMALL + 2, pad=19)


def residuals(result: Result, ax: Axes) -> None:
    if result._predicted is None:
        say(ax, "Residuals", "No cheap model is used, so nothing is predicted.")
        return
    predicted, left = result._predicted, result._pilot[:, 0] - result._predicted
    across, size = view_of(predicted), np.abs(left).max()
    # Round-off is no pattern, so it is not magnified into one.
    size = max(size, 1e-6 * np.ptp(predicted), 1e-13 * np.abs(predicted).max())
    source = "surrogate's held-out prediction" if result._learned else "cheap models' prediction"
    dress(ax, "Residuals", x=across.label(source), y="trusted − predicted")
    across.apply(ax)
    View(-size, 1.3 * size).apply(ax, "y")
    ax.axhline(0, color=GREY, linewidth=0.8)
    dots(ax, predicted, left, TEAL)
    if (bins := min(len(left) // _LEAST_BIN, _MOST_BINS)) >= 2:
        groups = np.array_split(np.argsort(predicted, kind="stable"), bins)
        ax.errorbar(
            [np.median(predicted[group]) for group in groups],
            [left[group].mean() for group in groups],
            [left[group].std(ddof=1) for group in groups],
            color=AMBER,
            linewidth=1.3,
            marker="o",
            markersize=3,
            label="local mean ± standard deviation",
        )
        legend(ax, "upper left")


def predictions(result: Result, ax: Axes) -> None:
    title = "Held-out predictions"
    if result._predicted is None or not result._learned:
        say(ax, title, "Nothing was learned from the inputs.")
        return
    view = view_of(np.append(result._predicted, result._pilot[:, 0]))
    dress(ax, title, x=view.label("predicted"), y=view.label(short(result._label)))
    view.apply(ax)
    view.apply(ax, "y")
    ax.plot(view.limits(), view.limits(), color=GREY, linewidth=0.8)
    dots(ax, result._predicted, result._pilot[:, 0], TEAL)


def _paired(result: Result, name: str) -> np.ndarray:
    """A row of the cheap model's outputs, and a row of the trusted one's on the same inputs."""
    runs = result._pilot[:, [list(result.evaluations).index(name), 0]]
    return runs[~np.isnan(runs).any(axis=1)].T


def view_of(values: np.ndarray) -> View:
    return View.of(Distribution(values), 0, 0)


def _correlation(rho: float) -> str:
    return f"{rho:.{3 if abs(rho) > 0.99 else 2}f}".replace("-", "−")


def dots(ax: Axes, x: np.ndarray, y: np.ndarray, color: str) -> None:
    """Many dots become an image in vector files, so that none, and no outlier, is left out."""
    few = len(x) < 60
    ax.plot(x, y, "o", color=color, markeredgewidth=0, rasterized=len(x) > _MOST_DOTS)
    ax.lines[-1].set(markersize=4.5 if few else 3, alpha=0.8 if few else 0.5)


def _columns(count: int) -> int:
    return int(np.ceil(count**0.5))


def split(ax: Axes, count: int) -> list[Axes]:
    """The axes itself for one panel, or else a grid of panels inside it."""
    if count == 1:
        return [ax]
    ax.set_axis_off()
    columns = _columns(count)
    rows = -(-count // columns)
    across, down = 0.06, 0.27  # gaps, the second for two lines of labels and one of heading
    down = min(down, 0.6 / rows)
    width, height = (1 + across) / columns - across, (1 + down) / rows - down
    corners = (divmod(place, columns) for place in range(count))
    return [
        ax.inset_axes(
            (column * (width + across), 1 - height - row * (height + down), width, height)
        )
        for row, column in corners
    ]
