"""The plot of where the budget went."""

from matplotlib.axes import Axes

from .._basics.text import cost_text
from .._result.result import Result
from .style import BLUE, GREY, dress, percent, role_of, short, verbatim

_MOST_BARS = 7
_LEAST_ROWS = 4  # room for this many, so that a lone bar does not fill the axes


def budget(result: Result, ax: Axes) -> None:
    """A bar a model: its cost, or its runs if they come from a table and have no cost."""
    costed = result.budget is not None
    sizes = result.spending if costed else result.evaluations
    trusted, *cheap = result.evaluations
    cheap.sort(key=lambda name: (name not in result.models, -sizes[name]))
    shown = cheap if len(cheap) < _MOST_BARS else cheap[: _MOST_BARS - 2]
    bars = [(f"{short(trusted, 24)} (trusted)", [trusted], BLUE)]
    for name in shown:
        role, color = role_of(result, name)
        bars.append((f"{short(name, 24)} ({role})", [name], color))
    if rest := cheap[len(shown) :]:
        bars.append((f"{len(rest)} other models", rest, GREY))

    dress(ax, "Where the budget went" if costed else "Runs in the table")
    ax.set_axis_off()
    total = sum if costed else max
    lengths = [total(sizes[name] for name in names) for _, names, _ in bars]
    full = result.budget or max(lengths)
    for row, ((label, names, color), length) in enumerate(zip(bars, lengths, strict=True)):
        runs = total(result.evaluations[name] for name in names)
        amount = f"{runs:,} run{'s' * (runs != 1)}"
        if costed:
            amount += f", {percent(length / full)}"
        elif len(names) > 1:
            amount = f"up to {amount} each"
        ax.barh(row, length, height=0.3, align="edge", color=color, zorder=2)
        ax.axhspan(row, row + 0.3, color=GREY, alpha=0.13, linewidth=0)
        ax.text(0, row - 0.08, label, va="bottom", **verbatim())
        ax.text(max(full, *lengths), row - 0.08, amount, ha="right", va="bottom", **verbatim())
    if costed:
        spent, whole = (cost_text(cost, result._measured) for cost in (result.spent, full))
        ax.text(0, len(bars) - 0.4, f"Spent {spent} of {whole}", va="top", **verbatim(), color=GREY)
    ax.set(xlim=(0, max(full, *lengths)), ylim=(max(len(bars), _LEAST_ROWS), -0.6))
