"""The fitted laws beside the data."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from matplotlib.axes import Axes
from scipy.special import log_expit

from glfr_jax._checks.empirical import Steps
from glfr_jax._checks.goodness_of_fit import steps_by_group
from glfr_jax._core.compilation import compiled
from glfr_jax._core.lanes import in_float64, take
from glfr_jax._core.types import HostArray, Numbers, Params
from glfr_jax._estimation.point_estimates import PointEstimates, lane_of
from glfr_jax._families.family import Family, family as named_family
from glfr_jax._families.law import Law
from glfr_jax._samples.plan import Plan
from glfr_jax._samples.terms import Terms
from glfr_jax.plots._style import axes, colour_of, finish, literal

_ODDS = np.linspace(-9, 7, 641)
_BULK = np.abs(_ODDS) < 5.3  # the middle 99%


class _Curves(NamedTuple):
    x: HostArray
    density: HostArray
    survival: HostArray
    hazard: HostArray


@compiled
def _logs(law: Law, p: Params) -> tuple[jax.Array, ...]:
    at = law.invert(p, *map(jax.numpy.asarray, (log_expit(_ODDS), log_expit(-_ODDS))))
    return at.x, law.log_pdf(p, at), law.log_survival(p, at), law.log_hazard(p, at)


class _Group(NamedTuple):
    label: str
    plan: Plan
    curves: _Curves
    terms: Terms
    steps: Steps
    style: Mapping[str, Any]

    @property
    def values(self) -> HostArray:
        return np.asarray(self.terms.at.x)[self.steps.order]


@in_float64
def _groups(fit: PointEstimates) -> list[_Group]:
    lane, result = lane_of(fit), []
    structure = lane.structure
    for group, plan, terms, steps in zip(
        structure.groups, lane.experiment.plans, lane.data, steps_by_group(lane), strict=True
    ):
        x, *logs = map(np.asarray, _logs(group.law, group.local(fit.params)))
        style = {"color": colour_of(structure, group.name)}
        with np.errstate(over="ignore"):
            curves = _Curves(x, *np.exp(logs))
        result.append(_Group(group.name, plan, curves, take(terms, 0), take(steps, 0), style))
    return result


def _set_range(ax: Axes, groups: Sequence[_Group]) -> bool:
    """Show the data and the bulk of both laws; on a log scale (then true) if they span decades."""
    points = np.concatenate(
        [np.append(s.terms.at.x, s.curves.x[np.abs(_ODDS) < 4]) for s in groups]
    )
    middles = [s.curves.x[np.abs(_ODDS).argmin()] for s in groups]
    low, high = points.min(), points.max()
    logarithmic = bool(low > 0 and high > 30 * min(middles))
    if logarithmic:
        ax.set_xscale("log")
        ax.set_xlim(
            max(low, min(float(s.terms.at.x.min()) for s in groups) / 100) / 1.5, high * 1.5
        )
    else:
        margin = (high - low) / 20
        ax.set_xlim(max(low - margin, 0) if low > 0 else low - margin, high + margin)
    return logarithmic


def densities(fit: PointEstimates, ax: Axes | None = None) -> Axes:
    """The fitted densities, over a mark for each value (a triangle if it is censored).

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
    ax, groups, top = axes(ax), _groups(fit), 0.0
    logarithmic = _set_range(ax, groups)
    for row, group in enumerate(groups):
        x, density = group.curves.x, group.curves.density * (group.curves.x if logarithmic else 1)
        ax.plot(x, density, label=group.label, **group.style)
        ax.fill_between(x, density, alpha=0.15, linewidth=0, **group.style)
        top = max(top, density[(_ODDS > -2) & _BULK].max())  # a density may be unbounded at 0
        for marker, shown in (("|", group.terms.exact > 0), (">", _censored(group.terms))):
            marks = group.terms.at.x[shown]
            height = np.full(len(marks), 0.025 + 0.04 * row)
            ax.plot(
                marks,
                height,
                marker,
                markersize=5,
                transform=ax.get_xaxis_transform(),
                **group.style,
            )
    ax.set_ylim(-0.13 * top, 1.3 * top)
    return finish(
        ax, "value", "density of log(value)" if logarithmic else "density", "Fitted densities"
    )


def _censored(terms: Terms) -> HostArray:
    return np.asarray(terms.total("above") > 0)


def survival(fit: PointEstimates, ax: Axes | None = None) -> Axes:
    """Fitted survival against Kaplan and Meier's estimate, with a + where units were censored.

    Records have no such estimate. A record of rank r is shown at exp(-r), its typical tail.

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
    ax, groups = axes(ax), _groups(fit)
    for group in groups:
        ax.plot(group.curves.x, group.curves.survival, label=group.label, **group.style)
        if group.plan._of_records:
            ax.plot(*_record_positions(group.plan, group.terms), "o", markersize=4, **group.style)
            continue
        censored = _censored(group.terms)[group.steps.order]
        real = (group.steps.events > 0) | censored
        x, level = group.values[real], group.steps.survival[real]
        ax.step(np.append(x[0], x), np.append(1, level), where="post", linewidth=0.9, **group.style)
        ax.plot(group.values[censored], group.steps.survival[censored], "+", **group.style)
    _set_range(ax, groups)
    ax.set_ylim(-0.02, 1.02)
    return finish(ax, "value", "survival", "Fitted and empirical survival")


def _record_positions(plan: Plan, terms: Terms) -> tuple[Numbers, HostArray]:
    real, upper = terms.exact > 0, plan._tail == "upper"
    ranks = terms.weights.get(f"{plan._tail}_rank")
    tail = np.exp(-1.0 - (np.arange(len(real)) if ranks is None else ranks))[real]
    return terms.at.x[real], tail if upper else 1 - tail


def probability(fit: PointEstimates, ax: Axes | None = None) -> Axes:
    """Empirical against fitted probabilities, on log-odds axes so that the tails show. Under the
    right model the points follow the diagonal.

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
    for group in _groups(fit):
        failed, after = group.steps.events > 0, group.steps.survival
        middle = ((after + np.append(1, after[:-1])) / 2)[failed]
        fitted_odds = np.clip(group.steps.log_u - group.steps.log_complement, -16, 16)[failed]
        ax.plot(
            np.exp(log_expit(fitted_odds)),
            1 - middle,
            "o",
            markersize=3.5,
            label=group.label,
            **group.style,
        )
        reach = max(reach, np.abs(fitted_odds).max(), np.abs(np.log(middle / (1 - middle))).max())
    ends = np.exp(log_expit(np.array([-1, 1]) * (reach + 0.3)))
    ax.plot(ends, ends, color="grey", linewidth=0.8, zorder=0)
    ax.set(xscale="logit", yscale="logit", xlim=ends, ylim=ends)
    tails = [10.0**-power for power in ((1, 2) if reach < 7 else (2, 4) if reach < 12 else (3, 6))]
    ticks = [
        tick for tick in (*tails, 0.5, *(1 - tail for tail in tails)) if ends[0] < tick < ends[1]
    ]
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_ticks(ticks, [f"{tick:.7g}" for tick in ticks])
        axis.set_ticks([], minor=True)
    return finish(ax, "fitted probability", "empirical probability", "Probability plot")


def _limit_hazard(ax: Axes, typical: Sequence[HostArray]) -> None:
    """A hazard may be unbounded at 0, or the two may lie decades apart."""
    tops = [np.max(each) for each in typical]
    if max(tops) > 30 * min(tops):
        ax.set_yscale("log")
    else:
        ax.set_ylim(0, 1.3 * max(tops))


def hazards(fit: PointEstimates, ax: Axes | None = None) -> Axes:
    """The fitted hazard rates, each over the bulk of its law.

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
    ax, groups = axes(ax), _groups(fit)
    for group in groups:
        ax.plot(group.curves.x[_BULK], group.curves.hazard[_BULK], label=group.label, **group.style)
    if _set_range(ax, groups):
        ax.set_yscale("log")
    else:
        _limit_hazard(ax, [group.curves.hazard[_BULK & (_ODDS > -2)] for group in groups])
    return finish(ax, "value", "hazard rate", "Fitted hazards")


@in_float64
def hazard_shapes(
    family: str | Family, params: Sequence[Mapping[str, float]], ax: Axes | None = None
) -> Axes:
    """A family's hazard rate for each set of parameters.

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
