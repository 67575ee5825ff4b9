"""The look that all plots share, set on each axes and never globally."""

from functools import cache
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.font_manager import fontManager

from .._basics.text import printable
from .._result.result import Result

BLUE, TEAL, AMBER, GREY = "#2563a8", "#11837a", "#b5620d", "#6f7885"
SIZE = 4.8, 3.4  # of one plot, in inches
SMALL = 9  # the size of all text but titles, in points

# Matplotlib's own font has no Chinese, Japanese or Korean. Most systems have one of these.
_WIDER_FONTS = (
    "Noto Sans CJK SC",
    "Noto Sans CJK JP",
    "WenQuanYi Micro Hei",
    "PingFang SC",
    "Arial Unicode MS",
    "Microsoft YaHei",
    "Malgun Gothic",
)


def dress(ax: Axes, title: str = "", *, x: str = "", y: str = "") -> None:
    """Give the axes a light frame, a title and labels."""
    ax.set_title(title, loc="left", fontweight="bold", **verbatim(SMALL + 2))
    ax.set_xlabel(x, **verbatim())
    ax.set_ylabel(y, **verbatim())
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(which="both", labelsize=SMALL, color=GREY)
    ax.grid(color=GREY, alpha=0.18, linewidth=0.6)
    ax.set_axisbelow(True)


def say(ax: Axes, title: str, message: str) -> None:
    """Explain why there is nothing to draw."""
    dress(ax, title)
    ax.set_axis_off()
    ax.text(0.5, 0.5, message, ha="center", va="center", transform=ax.transAxes, **verbatim())


def legend(ax: Axes, place: Any = "best") -> None:
    ax.legend(loc=place, frameon=False, fontsize=SMALL, handlelength=1.4)


def role_of(result: Result, cheap: str) -> tuple[str, str]:
    """A cheap model's role, and the colour of that role."""
    return ("used", TEAL) if cheap in result.models else ("dropped", GREY)


def verbatim(size: float = SMALL) -> dict[str, Any]:
    """Text properties under which a name is drawn as typed, not as mathematics."""
    family = [*matplotlib.rcParams["font.family"], *_installed_fonts()]
    return {"parse_math": False, "usetex": False, "fontfamily": family, "fontsize": size}


def short(name: str, room: int = 32) -> str:
    """`name` cut in the middle to about `room` letters' width, since names differ at the ends."""
    name = printable(name)
    if any(letter >= "\u2e80" for letter in name):  # East Asian letters are twice as wide
        room //= 2
    half = (room - 1) // 2
    return name if len(name) <= room else f"{name[:half]}…{name[-half:]}"


def percent(share: float) -> str:
    """Two digits, or as many as keep a share below one from reading as 100%."""
    if 0.995 <= share < 1 - 1e-9:
        return f"{100 * share:.1f}%" if share < 0.9995 else ">99.9%"
    return f"{share:.0%}" if share >= 0.095 else f"{100 * share:.2g}%"


@cache
def _installed_fonts() -> list[str]:
    installed = set(fontManager.get_font_names())
    return [name for name in _WIDER_FONTS if name in installed]
