"""The range and the scale on which a variable is best seen."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, NullLocator

from .._numerics.distribution import Distribution
from .ticks import label_linear, number

_HEAVY = 11  # a tail is heavy if it stretches the range to this many interquartile ranges
_FAR = 1e4  # a range this many widths from zero is ticked from a round number near it
_MARGIN = 0.05


@dataclass(frozen=True)
class View:
    """From `low` to `high` on a linear or log scale, or on asinh: linear within `unit` of zero."""

    low: float
    high: float
    scale: Literal["linear", "log", "asinh"] = "linear"
    unit: float = 1.0
    whole: bool = False

    @classmethod
    def of(cls, distribution: Distribution, below: float = 1e-3, above: float = 1e-3) -> "View":
        """All but the probabilities `below` and `above`. A heavy tail decides the scale."""
        values = distribution.values
        low, high = map(float, distribution.ppf([below, 1 - above]))
        if low == high:
            low, high = float(values[0]), float(values[-1])
        whole = bool((values == np.round(values)).all())
        least, start, end, most = distribution.ppf([1e-3, 0.25, 0.75, 1 - 1e-3])
        bulk = end - start
        if bulk and most - least > _HEAVY * bulk:
            if values[0] > 0 and high > 30 * low:
                return cls(low, high, "log")
            unit = 10 ** np.round(np.log10(bulk))
            if abs(start) < 4 * bulk and max(-low, high) > 10 * unit:
                return cls(low, high, "asinh", unit)
        return cls(low, high, whole=whole)

    def position(self, y: Any) -> Any:
        """Where values lie along the axis: as they are, or in decades."""
        if self.scale == "linear":
            return y
        return np.log10(y) if self.scale == "log" else np.arcsinh(y / self.unit) / np.log(10)

    def value(self, position: Any) -> Any:
        if self.scale == "linear":
            return position
        return 10**position if self.scale == "log" else self.unit * np.sinh(position * np.log(10))

    def limits(self) -> tuple[float, float]:
        low, high = self.position(self.low), self.position(self.high)
        margin = _MARGIN * (high - low) or abs(low) / 10 or 1.0
        return self.value(low - margin), self.value(high + margin)

    def spread(self, count: int) -> np.ndarray:
        """Values evenly spaced along the axis."""
        low, high = map(self.position, self.limits())
        return self.value(np.linspace(low, high, count))

    def label(self, name: str) -> str:
        """`name`, and what must be known to read the ticks."""
        if origin := self._origin():
            return f"{name} {'−' if origin > 0 else '+'} {number(abs(origin))}"
        return name + {"linear": "", "log": " (log scale)", "asinh": " (asinh scale)"}[self.scale]

    def apply(self, ax: Axes, which: Literal["x", "y"] = "x", most_ticks: int = 7) -> None:
        axis = ax.xaxis if which == "x" else ax.yaxis
        set_scale: Any = ax.set_xscale if which == "x" else ax.set_yscale
        set_scale(self.scale, **{"linear_width": self.unit} if self.scale == "asinh" else {})
        (ax.set_xlim if which == "x" else ax.set_ylim)(self.limits())
        if self.scale == "linear":
            label_linear(axis, self._origin(), whole=self.whole)
            return
        axis.set_major_locator(FixedLocator(self._round_values(most_ticks)))
        axis.set_minor_locator(NullLocator())
        axis.set_major_formatter(_compact)

    def _origin(self) -> float:
        low, high = self.limits()
        if abs(low) < _FAR * (high - low):
            return 0.0
        return round(float(low + high) / 2, -int(np.ceil(np.log10(high - low))))

    def _round_values(self, most: int) -> list[float]:
        """Up to `most` ticks, well apart: zero, then powers of ten, then three times those."""
        low, high = map(self.position, self.limits())
        powers = 10 ** np.arange(np.floor(low), high)
        if self.scale == "asinh":
            powers = self.unit * np.outer(10 ** np.arange(max(-low, high)), [1, -1]).ravel()
        ticks: list[float] = []
        for tick in [0.0] * (self.scale == "asinh") + [*powers, *(3 * powers)]:
            gaps = np.abs(self.position(np.array(ticks)) - self.position(tick))
            if low <= self.position(tick) <= high and (gaps >= (high - low) / most).all():
                ticks.append(tick)
        return sorted(ticks)


def _compact(tick: float, _: float) -> str:
    """A tick's label, as a power of ten from 100,000 on."""
    return number(tick, np.inf if abs(tick) >= 1e5 else None)
