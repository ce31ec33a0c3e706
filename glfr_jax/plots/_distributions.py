"""The fitted laws beside the data."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from matplotlib.axes import Axes
from scipy.special import log_expit

from glfr_jax._checks.empirical import Steps, is_of_records
from glfr_jax._checks.goodness_of_fit import steps_by_side
from glfr_jax._core.compilation import compiled
from glfr_jax._core.lanes import in_float64, take, to_host
from glfr_jax._estimation.estimate import Estimate, fitted_of
from glfr_jax._families.family import Family
from glfr_jax._families.family import family as named_family
from glfr_jax._families.law import Law, Params
from glfr_jax._samples.pair import SIDES
from glfr_jax._samples.terms import Terms
from glfr_jax.plots._style import COLOURS, axes, finish, literal

_ODDS = np.linspace(-9, 7, 641)
_BULK = np.abs(_ODDS) < 5.3  # the middle 99%


class _Curves(NamedTuple):
    x: Any
    density: Any
    survival: Any
    hazard: Any


@compiled
def _logs(law: Law, p: Params) -> Any:
    at = law.invert(p, *map(jax.numpy.asarray, (log_expit(_ODDS), log_expit(-_ODDS))))
    return at.x, law.log_pdf(p, at), law.log_survival(p, at), law.log_hazard(p, at)


class _Side(NamedTuple):
    label: str
    curves: _Curves
    terms: Terms
    steps: Steps

    @property
    def values(self) -> Any:
        return self.terms.at.x[self.steps.order]

    @property
    def style(self) -> Any:
        return {"color": COLOURS[self.label]}


@in_float64
def _sides(fit: Estimate) -> list[_Side]:
    fitted, result = fitted_of(fit), []
    for label, side, terms, steps in zip(
        SIDES, fitted.structure.sides, fitted.data, steps_by_side(fitted), strict=True
    ):
        x, *logs = to_host(_logs(side.law, side.local(fit.params)))
        with np.errstate(over="ignore"):
            result.append(_Side(label, _Curves(x, *np.exp(logs)), *take((terms, steps), 0)))
    return result


def _set_range(ax: Axes, sides: Sequence[_Side]) -> bool:
    """Show the data and the bulk of both laws; on a log scale (then true) if they span decades."""
    points = np.concatenate([np.append(s.terms.at.x, s.curves.x[np.abs(_ODDS) < 4]) for s in sides])
    middles = [s.curves.x[np.abs(_ODDS).argmin()] for s in sides]
    low, high = points.min(), points.max()
    logarithmic = bool(low > 0 and high > 30 * min(middles))
    if logarithmic:
        ax.set_xscale("log")
        ax.set_xlim(max(low, min(float(s.terms.at.x.min()) for s in sides) / 100) / 1.5, high * 1.5)
    else:
        margin = (high - low) / 20
        ax.set_xlim(max(low - margin, 0) if low > 0 else low - margin, high + margin)
    return logarithmic


def densities(fit: Estimate, ax: Axes | None = None) -> Axes:
    """The two fitted densities, over a mark for each value (a triangle if it is censored)."""
    ax, sides, top = axes(ax), _sides(fit), 0.0
    logarithmic = _set_range(ax, sides)
    for row, side in enumerate(sides):
        x, density = side.curves.x, side.curves.density * (side.curves.x if logarithmic else 1)
        ax.plot(x, density, label=side.label, **side.style)
        ax.fill_between(x, density, alpha=0.15, linewidth=0, **side.style)
        top = max(top, density[(_ODDS > -2) & _BULK].max())  # a density may be unbounded at 0
        for marker, shown in (("|", side.terms.event > 0), (">", _censored(side.terms))):
            marks = side.terms.at.x[shown]
            height = np.full(len(marks), 0.025 + 0.04 * row)
            ax.plot(
                marks,
                height,
                marker,
                markersize=5,
                transform=ax.get_xaxis_transform(),
                **side.style,
            )
    ax.set_ylim(-0.13 * top, 1.3 * top)
    return finish(
        ax, "value", "density of log(value)" if logarithmic else "density", "Fitted densities"
    )


def _censored(terms: Terms) -> Any:
    return np.zeros(len(terms.event), bool) if terms.survival is None else terms.survival > 0


def survival(fit: Estimate, ax: Axes | None = None) -> Axes:
    """Fitted survival against Kaplan and Meier's estimate, with a + where units were censored.

    Records have no such estimate. A record of rank r is shown at exp(-r), its typical tail.
    """
    ax, sides = axes(ax), _sides(fit)
    for side in sides:
        ax.plot(side.curves.x, side.curves.survival, label=side.label, **side.style)
        if is_of_records(side.terms):
            ax.plot(*_record_positions(side.terms), "o", markersize=4, **side.style)
            continue
        censored = _censored(side.terms)[side.steps.order]
        real = (side.steps.events > 0) | censored
        x, level = side.values[real], side.steps.survival[real]
        ax.step(np.append(x[0], x), np.append(1, level), where="post", linewidth=0.9, **side.style)
        ax.plot(side.values[censored], side.steps.survival[censored], "+", **side.style)
    _set_range(ax, sides)
    ax.set_ylim(-0.02, 1.02)
    return finish(ax, "value", "survival", "Fitted and empirical survival")


def _record_positions(terms: Terms) -> tuple[Any, Any]:
    real, upper = terms.event > 0, terms.lower is None and terms.cdf is None
    ranks = terms.upper if upper else terms.lower
    tail = np.exp(-1.0 - (np.arange(len(real)) if ranks is None else ranks))[real]
    return terms.at.x[real], tail if upper else 1 - tail


def probability(fit: Estimate, ax: Axes | None = None) -> Axes:
    """Empirical against fitted probabilities, on log-odds axes so that the tails show. Under the
    right model the points follow the diagonal."""
    ax, reach = axes(ax), 2.5
    for side in _sides(fit):
        failed, after = side.steps.events > 0, side.steps.survival
        middle = ((after + np.append(1, after[:-1])) / 2)[failed]
        fitted_odds = np.clip(side.steps.log_u - side.steps.log_complement, -16, 16)[failed]
        ax.plot(
            np.exp(log_expit(fitted_odds)),
            1 - middle,
            "o",
            markersize=3.5,
            label=side.label,
            **side.style,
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


def _limit_hazard(ax: Axes, typical: Sequence[Any]) -> None:
    """A hazard may be unbounded at 0, or the two may lie decades apart."""
    tops = [np.max(each) for each in typical]
    if max(tops) > 30 * min(tops):
        ax.set_yscale("log")
    else:
        ax.set_ylim(0, 1.3 * max(tops))


def hazards(fit: Estimate, ax: Axes | None = None) -> Axes:
    """The two fitted hazard rates, each over the bulk of its law."""
    ax, sides = axes(ax), _sides(fit)
    for side in sides:
        ax.plot(side.curves.x[_BULK], side.curves.hazard[_BULK], label=side.label, **side.style)
    if _set_range(ax, sides):
        ax.set_yscale("log")
    else:
        _limit_hazard(ax, [side.curves.hazard[_BULK & (_ODDS > -2)] for side in sides])
    return finish(ax, "value", "hazard rate", "Fitted hazards")


@in_float64
def hazard_shapes(
    family: str | Family, params: Sequence[Mapping[str, float]], ax: Axes | None = None
) -> Axes:
    """A family's hazard rate for each set of parameters."""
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
