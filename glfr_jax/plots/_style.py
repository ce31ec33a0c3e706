"""What all plots share."""

from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

COLOURS = {"strength": "#0072B2", "stress": "#D55E00", "both sides": "#333333"}


def axes(ax: Axes | None) -> Axes:
    return plt.subplots(layout="constrained")[1] if ax is None else ax


def literal(text: Any) -> str:
    """A user's text, which matplotlib must not read as mathematics."""
    return str(text).replace("$", r"\$")


def symbol(s: int, k: int) -> str:
    return "$R$" if k == 1 else f"$R_{{{s},{k}}}$"


def finish(ax: Axes, x: str, y: str, title: str, legend: bool = True) -> Axes:
    ax.set(xlabel=x, ylabel=y, title=title)
    ax.spines[["top", "right"]].set_visible(False)
    if ax.get_xscale() == "linear" and type(ax.xaxis.get_major_locator()).__name__ == "AutoLocator":
        ax.locator_params(axis="x", nbins=5)
    if ax.get_xscale() == "log":
        low, high = sorted(ax.get_xlim())
        if high < 100 * low:  # too short for a tick at each power of ten
            ax.xaxis.set_major_locator(
                MaxNLocator(5) if high < 8 * low else LogLocator(subs=(1, 2, 5))
            )
            ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.7g}"))
        ax.xaxis.set_minor_formatter(NullFormatter())
    if legend:
        ax.legend(frameon=False, fontsize="small")
    return ax
