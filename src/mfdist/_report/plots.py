"""What `result.plot` is: a figure of everything, and each part by itself."""

from collections.abc import Callable, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._result.result import Result
from . import checks, curves
from .budget import budget
from .style import SIZE


class Plots:
    """Call it for a figure of all the parts that apply, or call a part.

    A part draws on `ax`, or on a new pyplot figure, and returns the axes.
    """

    def __init__(self, result: Result) -> None:
        self._result = result

    def __call__(self, fig: Figure | None = None) -> Figure:
        """Draw on `fig`, or on a new pyplot figure, and return it."""
        parts = applicable(self._result)
        columns = 2 if len(parts) == 4 else 3
        rows = -(-len(parts) // columns)
        if fig is None:
            fig = _new_figure(columns, rows)
        elif fig.get_layout_engine() is None and not fig.axes:
            fig.set_layout_engine("constrained")
        grid = fig.add_gridspec(rows, columns, wspace=0.06, hspace=0.08)
        for place, part in enumerate(parts):
            getattr(self, part)(fig.add_subplot(grid[place]))
        return fig

    def cdf(self, ax: Axes | None = None) -> Axes:
        """The CDF, with a 95% band that holds at all points at once."""
        return self._draw(curves.cdf, ax)

    def density(self, ax: Axes | None = None) -> Axes:
        """A kernel estimate of the density. Atoms are drawn as masses."""
        return self._draw(curves.density, ax)

    def tail(self, ax: Axes | None = None) -> Axes:
        """The chance of exceeding each value, on a log scale, and where the runs give out."""
        return self._draw(curves.tail, ax)

    def pairs(self, ax: Axes | None = None, *, models: Sequence[str] | None = None) -> Axes:
        """The trusted model against each of `models`: by default, the four that matter most."""
        models = [models] if isinstance(models, str) else models
        return self._draw(lambda result, ax: checks.pairs(result, ax, models), ax)

    def residuals(self, ax: Axes | None = None) -> Axes:
        """What the cheap models fail to predict, against their prediction."""
        return self._draw(checks.residuals, ax)

    def budget(self, ax: Axes | None = None) -> Axes:
        """Each model's share of the budget, or its count of runs for a result from a table."""
        return self._draw(budget, ax)

    def __repr__(self) -> str:
        return f"Plots: call it, or one of its parts: {', '.join(applicable(self._result))}"

    def _draw(self, part: Callable[[Result, Axes], None], ax: Axes | None) -> Axes:
        ax = _new_figure().add_subplot() if ax is None else ax
        part(self._result, ax)
        return ax


def applicable(result: Result) -> list[str]:
    """The parts that have something to show."""
    applies = {
        "cdf": True,
        "density": True,
        "tail": len(result.distribution.values) > 1,
        "pairs": bool(checks.agreement(result)),
        "residuals": result._predicted is not None,
        "budget": True,
    }
    return [part for part in applies if applies[part]]


def _new_figure(columns: int = 1, rows: int = 1) -> Figure:
    from matplotlib import pyplot  # only here, so that the report needs no display

    return pyplot.figure(figsize=(columns * SIZE[0], rows * SIZE[1]), layout="constrained")
