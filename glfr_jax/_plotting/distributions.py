"""The fitted laws beside the data."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from matplotlib.axes import Axes
from scipy.special import log_expit

from glfr_jax._checks.adjusted import adjusted_terms
from glfr_jax._checks.empirical import Steps
from glfr_jax._checks.goodness_of_fit import steps_by_variable
from glfr_jax._distributions.constant import CONSTANT
from glfr_jax._distributions.family import Family, family as named_family
from glfr_jax._distributions.law import Law, Point
from glfr_jax._estimation.point_estimates import PointEstimates, lane_of
from glfr_jax._model.variable import Variable
from glfr_jax._plotting.style import axes, colour_of, finish, literal
from glfr_jax._runtime.compilation import compiled
from glfr_jax._runtime.lanes import take
from glfr_jax._runtime.settings import in_float64
from glfr_jax._runtime.types import HostArray, Params
from glfr_jax._samples.plan import Plan
from glfr_jax._samples.terms import Terms

_ODDS = np.linspace(-9, 7, 641)  # the log-odds of the quantiles at which the curves are drawn
_BULK = np.abs(_ODDS) < 5.3  # the middle 99%


class _Curves(NamedTuple):
    x: HostArray
    density: HostArray
    survival: HostArray
    hazard: HostArray


@compiled
def _logs(law: Law, p: Params) -> tuple[jax.Array, ...]:
    """Return the quantiles at `_ODDS`, with the log of the density, survival and hazard there."""
    at = law.invert(p, *map(jax.numpy.asarray, (log_expit(_ODDS), log_expit(-_ODDS))))
    gap = jax.numpy.where(law.has_atom & (at.x == 0), -np.inf, 0)  # an atom has no density
    return at.x, law.log_pdf(p, at) + gap, law.log_survival(p, at), law.log_hazard(p, at) + gap


class _DrawnVariable(NamedTuple):
    label: str
    plan: Plan | None
    curves: _Curves
    terms: Terms
    steps: Steps | None
    style: Mapping[str, Any]


def adjustment(variable: Variable) -> str:
    """Return the words for a label that say which values are drawn, and under which conditions."""
    moved = literal(f", adjusted to {variable.where}") if variable.where else ""
    return moved if variable.likelihood.law == variable.law else f", as recorded{moved}"


def curves_of(fit: PointEstimates, variable: Variable) -> _Curves:
    """Return the fitted density, survival and hazard over a grid of quantiles.

    They are drawn over the data, so they are those of a value as it is recorded.
    """
    x, *logs = map(np.asarray, _logs(variable.likelihood.law, variable.in_service(fit.params)))
    with np.errstate(over="ignore"):
        return _Curves(x, *np.exp(logs))


@in_float64
def _drawn_variables(fit: PointEstimates) -> list[_DrawnVariable]:
    """Return what is drawn of each variable that is not constant.

    One that has no values, such as a known law, gets one point of no weight.
    """
    lane, result = lane_of(fit), []
    structure = lane.structure
    samples = zip(structure.names, lane.experiment.plans, steps_by_variable(lane), strict=True)
    sampled = {name: (plan, number, steps) for number, (name, plan, steps) in enumerate(samples)}
    for variable in structure.variables:
        if variable.law is CONSTANT:
            continue
        curves, style = curves_of(fit, variable), {"color": colour_of(structure, variable.name)}
        plan, number, steps = sampled.get(variable.name, (None, 0, None))
        if plan is None or steps is None or plan._form == "moments":
            middle = curves.x[np.abs(_ODDS).argmin(), None]
            terms = Terms(Point._make((middle, middle)), 0 * middle)
            result.append(_DrawnVariable(variable.name, None, curves, terms, None, style))
        else:
            label, terms = variable.name + adjustment(variable), adjusted_terms(lane, number)
            result.append(_DrawnVariable(label, plan, curves, terms, take(steps, 0), style))
    return result


def _mark_constants(ax: Axes, fit: PointEstimates) -> None:
    """Draw a vertical line at each constant variable, and widen the axes to show it."""
    structure = lane_of(fit).structure
    for variable in structure.variables:
        if variable.law is not CONSTANT:
            continue
        value = fit.params[variable.slot("value")]
        low, high = ax.get_xlim()
        ax.axvline(value, color=colour_of(structure, variable.name), label=variable.name)
        if ax.get_xscale() == "linear" or value > 0:
            ax.set_xlim(min(low, value - 0.04 * abs(value)), max(high, value + 0.04 * abs(value)))


def _set_range(ax: Axes, variables: Sequence[_DrawnVariable]) -> bool:
    """Show the data and the bulk of each law, and return whether that took a log scale."""
    points = np.concatenate(
        [np.append(each.terms.at.x, each.curves.x[np.abs(_ODDS) < 4]) for each in variables]
    )
    middles = [each.curves.x[np.abs(_ODDS).argmin()] for each in variables]
    low, high = points.min(), points.max()
    logarithmic = bool(low > 0 and high > 30 * min(middles))
    if logarithmic:
        ax.set_xscale("log")
        smallest = min(float(each.terms.at.x.min()) for each in variables)
        ax.set_xlim(max(low, smallest / 100) / 1.5, high * 1.5)
    else:
        margin = (high - low) / 20
        ax.set_xlim(max(low - margin, 0) if low > 0 else low - margin, high + margin)
    return logarithmic


def densities(fit: PointEstimates, ax: Axes | None = None) -> Axes:
    """Plot the fitted densities, over a mark for each value (a triangle if it is censored).

    Parameters
    ----------
    fit
        From `gj.fit`.
    ax
        Where to draw. By default on a new figure.

    Returns
    -------
    :
        The axes.
    """
    ax, variables, top = axes(ax), _drawn_variables(fit), 0.0
    logarithmic = _set_range(ax, variables)
    for row, variable in enumerate(variables):
        x, density = variable.curves.x, variable.curves.density
        if logarithmic:  # the density of log(x)
            density = density * x
        zeros = variable.terms.exact @ (variable.terms.at.x == 0) if x[0] == 0 else 0
        share = f" ({zeros / variable.terms.exact.sum():.0%} zeros)" if zeros else ""
        ax.plot(x, density, label=variable.label + share, **variable.style)
        ax.fill_between(x, density, alpha=0.15, linewidth=0, **variable.style)
        top = max(top, density[(_ODDS > -2) & _BULK].max())  # a density may be unbounded at 0
        for marker, shown in (
            ("|", variable.terms.failures() > 0),
            (">", _censored(variable.terms)),
        ):
            marks = variable.terms.at.x[shown]
            height = np.full(len(marks), 0.025 + 0.04 * row)
            ax.plot(
                marks,
                height,
                marker,
                markersize=5,
                transform=ax.get_xaxis_transform(),
                **variable.style,
            )
    ax.set_ylim(-0.13 * top, 1.3 * top)
    _mark_constants(ax, fit)
    return finish(
        ax, "value", "density of log(value)" if logarithmic else "density", "Fitted densities"
    )


@in_float64
def positions_of(fit: PointEstimates, variable: str) -> tuple[HostArray, HostArray]:
    """Return the variable's values, and the empirical survival at each."""
    lane = lane_of(fit)
    number = lane.structure.names.index(variable)
    own = adjusted_terms(lane, number), take(steps_by_variable(lane)[number], 0)
    return positions(lane.experiment.plans[number], *own)


def _censored(terms: Terms) -> HostArray:
    """Return which rows are censored. The units above a ranked value do not count as such."""
    is_rank = terms.below is not None and terms.start is None
    return np.asarray(terms.total("above") > 0) & (not is_rank)


def survival(fit: PointEstimates, ax: Axes | None = None) -> Axes:
    """Plot the fitted survival against Kaplan and Meier's estimate, with a + at censored units.

    For intervals and truncated values, dots show Turnbull's. Records and ranked sets have no such
    estimate: each value is shown at the typical tail of its rank.

    Parameters
    ----------
    fit
        From `gj.fit`.
    ax
        Where to draw. By default on a new figure.

    Returns
    -------
    :
        The axes.
    """
    ax, variables = axes(ax), _drawn_variables(fit)
    for variable in variables:
        ax.plot(variable.curves.x, variable.curves.survival, label=variable.label, **variable.style)
        if variable.plan is None or variable.steps is None:
            continue
        if variable.plan._form != "values":
            ax.plot(
                *positions(variable.plan, variable.terms, variable.steps),
                "o",
                markersize=4,
                **variable.style,
            )
            continue
        values = np.asarray(variable.terms.at.x)[variable.steps.order]
        censored = _censored(variable.terms)[variable.steps.order]
        has_units = (variable.steps.events > 0) | censored
        x, level = values[has_units], variable.steps.survival[has_units]
        ax.step(
            np.append(x[0], x), np.append(1, level), where="post", linewidth=0.9, **variable.style
        )
        ax.plot(values[censored], variable.steps.survival[censored], "+", **variable.style)
    _set_range(ax, variables)
    ax.set_ylim(-0.02, 1.02)
    _mark_constants(ax, fit)
    return finish(ax, "value", "survival", "Fitted and empirical survival")


def _levels(steps: Steps) -> HostArray:
    """Return the survival at each point. An exact value stands in the middle of its step."""
    if steps.window is not None:
        return np.where(steps.survival > 1e-9, steps.survival, np.nan)
    return (steps.survival + np.append(1, steps.survival[:-1])) / 2


def _shown(steps: Steps) -> HostArray:
    return (steps.events > 0) & (_levels(steps) > 0)


def positions(plan: Plan, terms: Terms, steps: Steps) -> tuple[HostArray, HostArray]:
    """Return the values to plot, and the empirical survival at each."""
    typical = plan._typical_survival(terms)
    if typical is not None:
        return np.asarray(terms.at.x)[terms.exact > 0], typical[terms.exact > 0]
    return np.asarray(terms.at.x)[steps.order][_shown(steps)], _levels(steps)[_shown(steps)]


def probability(fit: PointEstimates, ax: Axes | None = None) -> Axes:
    """Plot empirical against fitted probabilities, on log-odds axes so that the tails show.

    Under the right model the points follow the diagonal.

    Parameters
    ----------
    fit
        From `gj.fit`.
    ax
        Where to draw. By default on a new figure.

    Returns
    -------
    :
        The axes.
    """
    ax, reach = axes(ax), 2.5
    for variable in _drawn_variables(fit):
        if variable.steps is None:
            continue
        failed = _shown(variable.steps)
        if not failed.any():
            continue
        middle = _levels(variable.steps)[failed]
        fitted_odds = np.clip(variable.steps.log_u - variable.steps.log_complement, -16, 16)[failed]
        ax.plot(
            np.exp(log_expit(fitted_odds)),
            1 - middle,
            "o",
            markersize=3.5,
            label=variable.label,
            **variable.style,
        )
        reach = max(reach, np.abs(fitted_odds).max(), np.abs(np.log(middle / (1 - middle))).max())
    ends = np.exp(log_expit(np.array([-1, 1]) * (reach + 0.3)))
    ax.plot(ends, ends, color="grey", linewidth=0.8, zorder=0)
    ax.set(xscale="logit", yscale="logit", xlim=ends, ylim=ends)
    if reach < 7:
        powers = (1, 2)
    elif reach < 12:
        powers = (2, 4)
    else:
        powers = (3, 6)
    tails = [10.0**-power for power in powers]
    ticks = [
        tick for tick in (*tails, 0.5, *(1 - tail for tail in tails)) if ends[0] < tick < ends[1]
    ]
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_ticks(ticks, [f"{tick:.7g}" for tick in ticks])
        axis.set_ticks([], minor=True)
    return finish(ax, "fitted probability", "empirical probability", "Probability plot")


def _limit_hazard(ax: Axes, typical: Sequence[HostArray]) -> None:
    """Set the vertical axis from the typical hazards.

    A hazard may be unbounded at 0, and two of them may lie decades apart.
    """
    tops = [np.max(each) for each in typical]
    if max(tops) > 30 * min(tops):
        ax.set_yscale("log")
    else:
        ax.set_ylim(0, 1.3 * max(tops))


def hazards(fit: PointEstimates, ax: Axes | None = None) -> Axes:
    """Plot the fitted hazard rates, each over the bulk of its law.

    Parameters
    ----------
    fit
        From `gj.fit`.
    ax
        Where to draw. By default on a new figure.

    Returns
    -------
    :
        The axes.
    """
    ax, variables = axes(ax), _drawn_variables(fit)
    for variable in variables:
        ax.plot(
            variable.curves.x[_BULK],
            variable.curves.hazard[_BULK],
            label=variable.label,
            **variable.style,
        )
    if _set_range(ax, variables):
        ax.set_yscale("log")
    else:
        _limit_hazard(ax, [variable.curves.hazard[_BULK & (_ODDS > -2)] for variable in variables])
    return finish(ax, "value", "hazard rate", "Fitted hazards")


@in_float64
def hazard_shapes(
    family: str | Family, params: Sequence[Mapping[str, float]], ax: Axes | None = None
) -> Axes:
    """Plot a family's hazard rate for each set of parameters.

    Parameters
    ----------
    family
        The family, or its name.
    params
        A dict for each curve.
    ax
        Where to draw. By default on a new figure.

    Returns
    -------
    :
        The axes.

    Raises
    ------
    ValueError
        If a parameter is missing or unknown.
    """
    ax, family, typical = axes(ax), named_family(family), []
    for p in params:
        x = np.asarray(family.quantile(np.exp(log_expit(_ODDS[_BULK])), **p))
        hazard = np.asarray(family.hazard(x, **p))
        ax.plot(
            x, hazard, label=literal(", ".join(f"{name} = {value:g}" for name, value in p.items()))
        )
        typical.append(hazard[_ODDS[_BULK] > -2])
    _limit_hazard(ax, typical)
    return finish(ax, "value", "hazard rate", literal(f"Hazard shapes of {family.name}"))
