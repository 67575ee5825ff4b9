"""The report's section on a study's focus."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from .._methods.finding import ASSUMPTION, index_text
from .._result.estimate import rounded
from .._result.reliability import Reliability, reliability
from .._result.result import Result
from .charts import chart
from .style import AMBER, BLUE, dress, legend, say, short
from .ticks import number
from .view import View

_CAPTION = (
    "Read up from a limit to the chance of passing it. The curve comes from the aimed runs, so it "
    "covers only limits near the focus."
)
_JOINT_CAPTION = (
    "The chance of failure if every limit were moved by so many standard deviations of its output, "
    "toward fewer failures on the right."
)
_DEPTH = 300  # the plot ends at a chance this many times below the focus's
_RARE = 0.05  # below this, a chance is also given as one in so many


def failure_section(result: Result) -> dict[str, Any] | None:
    """What templates/failure.html shows, or None unless aimed runs have answered a focus."""
    if (found := reliability(result)) is None:
        return None
    finding = found.finding
    if found.quantile and finding.level:
        name = f"{100 * finding.level:.10g}% quantile of {finding.output}"
        (value, interval), index = rounded(found.quantile), f"{found.index.value:.2f}"
    else:
        name, (value, interval) = f"chance of {found.failure}", rounded(found.chance)
        index = index_text(found.index.value, found.index.low, found.index.high)
    facts = {"Failure": found.failure, "Reliability index": index}
    if 0 < found.chance.value < _RARE:
        facts["How often"] = f"about 1 in {float(f'{1 / found.chance.value:.2g}'):,.0f}"
    return {
        "lead": f"The {name} is about {value} (95% interval: {interval}).",
        "facts": facts,
        "assumption": ASSUMPTION,
        "contradicted": finding.contradicted,
        "bound": f"{finding.bound:.2g}",
        "chart": chart(
            partial(_tail, result, found), _CAPTION if finding.output else _JOINT_CAPTION
        ),
        "typical": [[name, *map(_cell, values)] for name, *values in finding.typical],
    }


def _tail(result: Result, found: Reliability, ax: Axes) -> Axes:
    finding, title = found.finding, "The tail near the focus"
    y, (chance, low, high) = finding.sign * np.array(finding.cuts), finding.curves(0.95)
    if not found.chance.value or not np.ptp(y):
        say(ax, title, "No run reached the focus, so no tail can be drawn.")
        return ax
    limit = found.quantile.value if found.quantile else y[finding.anchor]
    label = result[finding.output]._label if finding.output else "shift of the limits"
    what = "failure" if not finding.output else "exceeding" if finding.sign > 0 else "falling below"
    view, floor = View(y.min(), y.max()), found.chance.value / _DEPTH
    dress(ax, title, x=view.label(short(label)), y=f"chance of {what} (log scale)")
    view.apply(ax)
    ax.set(yscale="log", ylim=(floor, min(2 * high.max(), 1.3)))
    ax.plot(y, np.maximum(chance, floor / 2), color=BLUE, linewidth=1.5, label="estimate")
    bounds = np.maximum([low, high], floor / 2)
    ax.fill_between(y, *bounds, color=BLUE, alpha=0.22, linewidth=0, label="95% interval")
    ax.axvline(limit, color=AMBER, linewidth=1.2, linestyle="--", label="threshold")
    ax.plot(limit, found.chance.value, "o", color=AMBER, markersize=5)
    ax.yaxis.set_minor_locator(NullLocator())
    ax.yaxis.set_major_formatter(lambda tick, _: number(tick, 1e-9 if tick < 0.01 else None))
    legend(ax, "upper right" if finding.sign > 0 else "upper left")
    return ax


def _cell(value: float | str) -> str:
    return value if isinstance(value, str) else number(value)
