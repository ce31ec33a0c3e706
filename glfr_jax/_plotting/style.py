"""What all plots share."""

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from glfr_jax._model.structure import Structure
from glfr_jax._quantities.reliability import Reliability

BLUE, NEUTRAL = "#0072B2", "#333333"
PALETTE = ("#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#882255", "#999933")
_COLOURS = {
    "strength": (BLUE, "#009E73", "#56B4E9", "#332288"),
    "stress": ("#D55E00", "#CC79A7", "#E69F00", "#882255"),
}


def colour_of(structure: Structure, name: str) -> str:
    """Return the variable's colour, which is cool for a strength and warm for a stress."""
    for side, colours in _COLOURS.items():
        names = [variable.name for variable in structure.on(side)]
        if name in names:
            return colours[names.index(name) % len(colours)]
    return NEUTRAL


def axes(ax: Axes | None) -> Axes:
    """Return these axes, or those of a new figure."""
    return plt.subplots(layout="constrained")[1] if ax is None else ax


def literal(text: object) -> str:
    """Return a user's text, escaped so that matplotlib does not read it as mathematics."""
    return str(text).replace("$", r"\$")


def symbol(question: Reliability) -> str:
    return f"${question.symbol}$"


def finish(ax: Axes, x: str, y: str, title: str, legend: bool = True) -> Axes:
    """Label the axes, tidy their ticks, and return them."""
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
