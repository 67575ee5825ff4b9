"""Which inputs matter."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .._basics.text import aligned, printable
from .estimate import Estimate


@dataclass(frozen=True)
class Sensitivity:
    """Sobol indices by input: the share of the output's variance that each causes.

    `first` is the share that it causes alone, and `total` includes its interactions.
    """

    first: dict[str, Estimate]
    total: dict[str, Estimate]
    explained: float  # the share of the variance that the surrogate behind them predicts

    @classmethod
    def of(cls, found: Mapping[str, Any]) -> "Sensitivity":
        first, total = (
            {k: Estimate(*v) for k, v in found[key].items()} for key in ("first", "total")
        )
        return cls(first, total, found["explained"])

    def __str__(self) -> str:
        heads = "input", "first order", "95% interval", "total", "95% interval"
        return "\n".join(map(printable, aligned([heads, *self.rows()])))

    def rows(self) -> list[tuple[str, str, str, str, str]]:
        """Each input's name, and the value and interval of both its indices, largest first."""
        names = sorted(self.total, key=lambda name: -self.total[name].value)
        return [(name, *_shares(self.first[name]), *_shares(self.total[name])) for name in names]


def _shares(index: Estimate) -> tuple[str, str]:
    return f"{index.value:.3f}", f"{index.low:.3f} to {index.high:.3f}"
