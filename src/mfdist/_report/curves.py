"""Plots of the estimated distribution: its CDF, its density and its tails."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullLocator
from scipy import special

from .._numerics.distribution import Distribution
from .._result.result import Result
from .shape import LEAST_TO_SMOOTH, atoms, smooth
from .style import AMBER, BLUE, GREY, SMALL, dress, legend, percent, say, short
from .ticks import label_linear, number
from .view import View

_POINTS = 150  # a curve is drawn through a few times this many
_MOST_LABELS = 4


def cdf(result: Result, ax: Axes) -> None:
    view = View.of(result.distribution)
    y = _thinned(result.distribution, view)
    _frame(result, ax, view, "Cumulative distribution", "chance of this value or less")
    ax.plot(y, result.distribution.cdf(y), color=BLUE, linewidth=1.5, label="estimate")
    ax.fill_between(y, *result.band(y), color=BLUE, alpha=0.22, linewidth=0, label="95% band")
    ax.set_ylim(-0.02, 1.02)
    ax.yaxis.set_major_formatter(_as_percent)
    legend(ax)


def density(result: Result, ax: Axes) -> None:
    whole, view = result.distribution, View.of(result.distribution)
    massive = atoms(whole, result._trusted)
    values, masses = whole.values[massive], whole.weights[massive]
    if massive.all():
        few = result._trusted < LEAST_TO_SMOOTH
        title = "Values seen (too few runs for a density)" if few else "Probability of each value"
        _frame(result, ax, view, title, "weight in the estimate" if few else "probability")
        _stems(ax, values, masses, BLUE)
        ax.set_ylim(0, 1.15 * masses.max())
        ax.yaxis.set_major_formatter(_as_percent)
        return

    rest = Distribution(whole.values[~massive], whole.weights[~massive])
    y, heights = smooth(rest, view, result.equivalent_runs)
    heights *= 1 - masses.sum()
    label = "density" if view.scale == "linear" else "density per decade"
    _frame(result, ax, view, "Density and point masses" if massive.any() else "Density", label)
    ax.plot(y, heights, color=BLUE, linewidth=1.5)
    ax.fill_between(y, heights, color=BLUE, alpha=0.1, linewidth=0)
    ax.set_ylim(0, 1.15 * heights.max() or 1)
    label_linear(ax.yaxis)
    if massive.any():
        stretch = ax.get_ylim()[1] / max(1.15 * masses.max(), 0.25)
        _stems(ax, values, masses, AMBER, stretch)
        to_and_fro = partial(np.multiply, 1 / stretch), partial(np.multiply, stretch)
        right = ax.secondary_yaxis("right", to_and_fro)
        right.set_ylabel("probability of exactly this value", color=AMBER, fontsize=SMALL)
        right.yaxis.set_major_formatter(_as_percent)
        right.tick_params(colors=AMBER, labelsize=SMALL)
        right.spines["right"].set_color(AMBER)


def tail(result: Result, ax: Axes, upper: bool = True, marks: Sequence[float] = ()) -> None:
    """`marks` are thresholds, drawn if they lie on this side and not far beyond the view."""
    whole, title = result.distribution, "Upper tail" if upper else "Lower tail"
    if len(whole.values) == 1:
        say(ax, title, "The runs show one value only, so no tail can be drawn.")
        return
    runs = max(result._trusted, result._reach[upper])
    floor = 0.1 / runs
    view = View.of(whole, 0.25, floor) if upper else View.of(whole, floor, 0.25)
    view = replace(view, low=whole.values[0]) if view.low == view.high else view
    span = view.high - view.low
    marks = [
        y
        for y in marks
        if (y >= whole.ppf(0.5)) == upper and view.low - span < y < view.high + span
    ]
    marks = [y for y in marks if y > 0 or view.scale != "log"]
    view = replace(view, low=min([view.low, *marks]), high=max([view.high, *marks]))
    y = _thinned(whole, view)
    low, high = result.band(y)
    chance, low, high = (whole.sf(y), 1 - high, 1 - low) if upper else (whole.cdf(y), low, high)
    chance, what = np.maximum(chance, floor / 2), "exceeding" if upper else "falling below"
    _frame(result, ax, view, title, f"chance of {what} (log scale)")
    for mark in marks:
        ax.axvline(mark, color=GREY, linewidth=1, linestyle=":")
    ax.set(yscale="log", ylim=(floor, 1.3))
    ax.plot(y, chance, color=BLUE, linewidth=1.5, label="estimate")
    bounds = np.maximum([low, high], floor / 2)
    ax.fill_between(y, *bounds, color=BLUE, alpha=0.22, linewidth=0, label="95% band")
    ax.axhspan(floor, 1 / runs, color=GREY, alpha=0.13, linewidth=0)
    ax.axhline(1 / runs, color=AMBER, linewidth=1, linestyle="--")
    ax.annotate(
        f"the {result._trusted:,} trusted runs give out here"
        if runs == result._trusted
        else "the trusted runs give out here",
        (int(not upper), 1 / runs),
        (5 if upper else -5, -4),
        ha="left" if upper else "right",
        xycoords=ax.get_yaxis_transform(),
        textcoords="offset points",
        va="top",
        color=AMBER,
        fontsize=SMALL,
    )
    ax.yaxis.set_major_locator(LogLocator(numticks=8))
    ax.yaxis.set_minor_locator(NullLocator())
    ax.yaxis.set_major_formatter(_as_percent)
    if upper:
        legend(ax, "upper right" if whole.sf(view.spread(4)[2]) < 0.15 else "center left")
    else:
        legend(ax, "upper left" if whole.cdf(view.spread(4)[1]) < 0.15 else "center right")


def _as_percent(chance: float, _: float) -> str:
    return f"{number(100 * chance)}%"


def _frame(result: Result, ax: Axes, view: View, title: str, height: str) -> None:
    dress(ax, title, x=view.label(short(result._label)), y=height)
    view.apply(ax)


def _thinned(distribution: Distribution, view: View) -> np.ndarray:
    """Enough points to draw the CDF through, with both sides of each jump that can be seen."""
    values = distribution.values
    if len(values) <= 2 * _POINTS:
        jumps, others = values, np.array(view.limits())
    else:
        jumps = values[distribution.weights > 0.5 / _POINTS]
        levels = special.expit(np.linspace(-12, 12, _POINTS))
        others = np.r_[distribution.ppf(levels), view.spread(_POINTS)]
    y = np.unique(np.r_[np.nextafter(jumps, -np.inf), jumps, others])
    low, high = view.limits()
    return y[(y >= low) & (y <= high)]


def _stems(
    ax: Axes, values: np.ndarray, masses: np.ndarray, color: str, stretch: float = 1
) -> None:
    labelled = len(values) <= _MOST_LABELS
    largest = np.sort(np.argsort(masses)[-_POINTS * 2 :])
    values, masses = values[largest], masses[largest]
    ax.vlines(values, 0, masses * stretch, color=color, linewidth=2 if len(values) < 40 else 1)
    ax.plot(values, masses * stretch, "o", color=color, markersize=5 if len(values) < 40 else 3)
    for value, mass in zip(values, masses, strict=True) if labelled else ():
        ax.annotate(
            percent(mass),
            (value, mass * stretch),
            (4, 3),
            textcoords="offset points",
            color=color,
            fontsize=SMALL,
        )
