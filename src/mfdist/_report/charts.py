"""The plots as images for the page, each with a line on how to read it."""

import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._result.result import Result
from .checks import PANELS, agreement
from .plots import Plots, applicable
from .shape import atoms
from .style import SIZE

# Text stays text, for the browser's fonts to draw; ids and bytes are the same every time.
_SVG = {"svg.fonttype": "none", "svg.hashsalt": "mfdist"}
_NO_METADATA = dict.fromkeys(["Creator", "Date", "Format", "Type"])

_CAPTIONS = {
    "cdf": "Read up from a value to the chance of not exceeding it. With 95% confidence the whole "
    "true curve lies in the band.",
    "density": "Outputs are likeliest where the curve is high. It is smoothed, so do not read much "
    "into small bumps.",
    "mixed": "A stem is a value that occurs exactly, with its probability on the right. The curve "
    "is the density of the rest.",
    "masses": "Each stem is a value of the estimate, and its height is that value's probability.",
    "tail": "Read up from a limit to the chance of exceeding it. Below the dashed line the trusted "
    "runs cannot check the curve: go by the top of the band.",
    "pairs": "A dot is one input, run on both models. The tighter the dots follow any curve, the "
    "more the cheap model can help; ρ is the rank correlation.",
    "residuals": "What the cheap models miss in each trusted run. The less scatter, the more they "
    "help; look for drift from zero and for stray dots.",
    "budget": "Each model's share of the budget, and the runs that it bought.",
    "runs": "How many runs of each model the table holds.",
}


@dataclass(frozen=True)
class Chart:
    title: str
    caption: str
    svg: bytes


def charts(result: Result) -> tuple[list[Chart], list[Chart]]:
    """A chart of each part that applies, and charts of the cheap models that those leave out."""
    plots, massive = Plots(result), atoms(result.distribution, result._trusted)
    captions = dict(_CAPTIONS)
    if massive.any():
        captions["density"] = captions["masses" if massive.all() else "mixed"]
    if result.budget is None:
        captions["budget"] = captions["runs"]
    names = list(agreement(result))
    sheets = [names[start : start + PANELS] for start in range(PANELS, len(names), PANELS)]
    return (
        [_chart(getattr(plots, part), captions[part]) for part in applicable(result)],
        [_chart(partial(plots.pairs, models=sheet), "") for sheet in sheets],
    )


def _chart(draw: Callable[[Axes], Axes], caption: str) -> Chart:
    # The page looks the same whatever the caller's Matplotlib style, which is put back after.
    with matplotlib.style.context(["default", _SVG]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        figure, svg = Figure(SIZE, layout="constrained"), io.BytesIO()
        ax = draw(figure.add_subplot())
        figure.savefig(svg, format="svg", dpi=200, metadata=_NO_METADATA)
    return Chart(ax.get_title("left"), caption, svg.getvalue())
