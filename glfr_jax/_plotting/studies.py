"""Plots of a simulation study."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from glfr_jax._plotting.style import axes, finish, literal

if TYPE_CHECKING:
    from glfr_jax._simulation.study import Study


def _by_cell(study: "Study", figure: str, kind: str, ax: Axes | None) -> Axes:
    """Plot a row for each cell and system, and in it a point for each method."""
    table = study.table[study.table["kind"] == kind]
    if table.empty:
        raise ValueError(f"The study has no {kind}, and so no {figure}. Add one to {kind}s.")
    of_the_quantity = ["quantity"] if "quantity" in table else ["s", "k"]
    candidates = [*study.parameters, "strength", "stress", *of_the_quantity]
    keys = [key for key in candidates if table[key].nunique() > 1]
    keys = keys or ["strength", "stress"]
    labels = (
        table[keys]
        .map(lambda v: f"{v:g}" if isinstance(v, float) else str(v))
        .agg(", ".join, axis=1)
    )
    row, names = labels.factorize()
    ax, methods = axes(ax), table["method"].unique()
    for position, method in enumerate(methods):
        own = (table["method"] == method).to_numpy()
        offset = 0.6 * ((position + 0.5) / len(methods) - 0.5)
        errors = 1.96 * table[f"{figure}_se"][own]
        ax.errorbar(
            table[figure][own],
            row[own] + offset,
            xerr=errors,
            fmt="o",
            markersize=4,
            label=literal(method),
        )
    ax.set_yticks(np.arange(len(names)), list(map(literal, names)))
    ax.set(ylim=(len(names) - 0.5, -0.5), ylabel=literal(", ".join(keys)))
    return ax


def coverage(study: "Study", ax: Axes | None = None) -> Axes:
    """Plot each interval's coverage, with 95% Monte Carlo error bars.

    Parameters
    ----------
    study
        From `gj.simulate`.
    ax
        Where to draw. By default on a new figure.

    Returns
    -------
    :
        The axes.

    Raises
    ------
    ValueError
        If the study has no interval.
    """
    ax = _by_cell(study, "coverage", "interval", ax)
    ax.axvline(study.level, color="grey", linestyle="--", linewidth=0.9)
    return finish(ax, "coverage", ax.get_ylabel(), f"Coverage of {100 * study.level:g}% intervals")


def mse(study: "Study", ax: Axes | None = None) -> Axes:
    """Plot each estimator's mean squared error, with 95% Monte Carlo error bars.

    Parameters
    ----------
    study
        From `gj.simulate`.
    ax
        Where to draw. By default on a new figure.

    Returns
    -------
    :
        The axes.

    Raises
    ------
    ValueError
        If the study has no estimator.
    """
    ax = _by_cell(study, "mse", "estimator", ax)
    ax.set_xscale("log")
    return finish(ax, "mean squared error", ax.get_ylabel(), "Mean squared error")
