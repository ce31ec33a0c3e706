"""The pictures of a report: strength against load, and what the plausible families say."""

import itertools
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from scipy.special import log_expit

from glfr_jax._distributions.probing import logs_at
from glfr_jax._estimation.point_estimates import PointEstimates, lane_of
from glfr_jax._methods.family_bounds import FamilyBound
from glfr_jax._plotting.distributions import densities, positions_of
from glfr_jax._plotting.style import NEUTRAL, PALETTE, colour_of, finish, literal

_SMALLEST = -30.0  # the power of ten below which nothing is drawn
_LOG_10 = np.log(10)


def strength_and_load(fit: PointEstimates, ax: Axes, label: str) -> None:
    """Plot the fitted densities, with this label for the values."""
    densities(fit, ax)
    sides = " and ".join(
        dict.fromkeys(variable.side for variable in lane_of(fit).structure.variables)
    )
    ax.set(xlabel=literal(label), title=sides.capitalize(), yticks=[])


def _strength_family(bound: FamilyBound) -> str:
    """Return the first family of a name such as "weibull / normal"."""
    return bound.name.split(" / ")[0]


def _colours(family_bounds: Sequence[FamilyBound]) -> dict[str, str]:
    """Return a colour for each family of the strength."""
    names = dict.fromkeys(map(_strength_family, family_bounds))
    return dict(zip(names, itertools.cycle(PALETTE), strict=False))


def _in_powers_of_ten(ax: Axes, axis: str, lowest: float, highest: float) -> None:
    """Set the limits and the ticks of the "x" or "y" axis, whose numbers are powers of ten."""
    step = 1 + int((highest - lowest) // 6)
    ticks = np.arange(np.floor(highest), lowest, -step)
    getattr(ax, f"set_{axis}ticks")(ticks, [f"$10^{{{t:.0f}}}$" if t else "1" for t in ticks])
    getattr(ax, f"set_{axis}lim")(lowest, highest)


def lower_tails(
    fit: PointEstimates,
    family_bounds: Sequence[FamilyBound],
    variable: str,
    load: float,
    ax: Axes,
    label: str,
) -> None:
    """Plot one variable's lower tail under each family, from its data out to the `load`."""
    x, survival = positions_of(fit, variable)
    top = max(np.median(x) if len(x) else load, load)
    span = top - min(load, x.min(initial=top))
    if span == 0:
        span = abs(top) / 10
    grid, ends = np.linspace(top - 1.06 * span, top + 0.03 * span, 48), [-3.0]
    for name, colour in _colours(family_bounds).items():
        own = next(each.fit for each in family_bounds if _strength_family(each) == name)
        fitted = own.structure.named(variable)
        law = fitted.law
        p = fitted.in_service({slot: value.item() for slot, value in own.params.items()})
        inside = grid[(grid > law.widest_support[0]) & (grid < law.widest_support[1])]
        powers = logs_at(law, [p], inside)[0, 0] / _LOG_10
        ax.plot(inside, powers, color=colour, label=literal(name))
        ends.append(powers[np.abs(inside - load).argmin()])
    with np.errstate(divide="ignore"):
        ax.plot(x, np.log10(1 - survival), "o", color=NEUTRAL, markersize=3.5, label="data")
    ax.axvline(load, color=colour_of(lane_of(fit).structure, "stress"), linewidth=1.2)
    ax.annotate(f" {load:.4g}", (load, 0.96), xycoords=("data", "axes fraction"), fontsize="small")
    ax.set_xlim(grid[0], grid[-1])
    _in_powers_of_ten(ax, "y", max(np.nanmin(ends) - 0.6, _SMALLEST), 0.1)
    finish(ax, literal(label), literal(f"share of the {variable} below"), "Lower tails")


def bounds(
    family_bounds: Sequence[FamilyBound],
    across: float,
    required: float | None,
    level: float,
    ax: Axes,
) -> None:
    """Plot each family's failure probability, from its estimate to its bound.

    `across` is the bound across families, in log-odds.
    """
    colours = _colours(family_bounds)
    rows = [("across families", across, across, NEUTRAL)]
    for each in family_bounds:
        rows.append((each.name, each.estimate, each.bound, colours[_strength_family(each)]))
    limit = None if required is None else np.log10(1 - required)
    powers = np.maximum(log_expit(-np.array([row[1:3] for row in rows])) / _LOG_10, _SMALLEST)
    labels = []
    for place, ((name, *_, colour), (estimate, bound)) in enumerate(zip(rows, powers, strict=True)):
        ax.plot([estimate, bound], [place] * 2, "-o", color=colour, linewidth=2, markersize=4)
        ax.plot(bound, place, "s", color=colour, markersize=6)
        outcome = ""
        if limit is not None:
            outcome = "\nmet" if bound <= limit else "\nNOT met"
        labels.append(literal(name + outcome))
    if limit is not None:
        ax.axvline(limit, color="#B00020", linestyle="--", linewidth=1, label="requirement")
    shown = list(powers.ravel())
    if limit is not None:
        shown.append(limit)
    _in_powers_of_ten(ax, "x", min(shown) - 0.5, min(max(shown) + 1, 0.1))
    ax.set_yticks(range(len(rows)), labels, fontsize="small")
    ax.set_ylim(len(rows) - 0.5, -0.8)
    ax.grid(axis="y", color="#e4e4e4", linewidth=0.6)
    title = f"From estimate to {100 * level:g}% bound"
    finish(ax, "failure probability", "", title, legend=False)
    if limit is not None:
        ax.legend(frameon=False, fontsize="small", loc="upper left")
    ax.spines["left"].set_visible(False)
