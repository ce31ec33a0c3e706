"""A fit against its covariates."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from scipy.special import expit, logit

from glfr_jax._checks.adjusted import adjusted_terms
from glfr_jax._checks.empirical import steps_of
from glfr_jax._checks.goodness_of_fit import tails_by_variable
from glfr_jax._distributions.constant import CONSTANT
from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._estimation.point_estimates import PointEstimates, lane_of
from glfr_jax._intervals.interval import title_of
from glfr_jax._methods.single import Refitting, confidence_interval
from glfr_jax._model.covariates import Covariates
from glfr_jax._model.structure import Variable
from glfr_jax._plotting.distributions import positions
from glfr_jax._plotting.paper import heights, paper_axes
from glfr_jax._plotting.style import (
    BLUE,
    NEUTRAL,
    PALETTE,
    axes,
    colour_of,
    finish,
    literal,
    symbol,
)
from glfr_jax._quantities.arrangement import System
from glfr_jax._quantities.quantile import Quantile
from glfr_jax._quantities.reliability import Reliability
from glfr_jax._runtime.errors import exactly_one_of
from glfr_jax._runtime.lanes import take, to_host
from glfr_jax._runtime.settings import in_float64
from glfr_jax._runtime.types import HostArray
from glfr_jax._samples.designs.with_covariates import WithCovariates
from glfr_jax._samples.pair import named_samples
from glfr_jax._samples.table import CovariateTable, label_of
from glfr_jax._samples.terms import Terms

At = Mapping[str, float | str] | None
_MOST_LEVELS, _FURTHEST = 16, 25.0


def _dependent(
    fit: PointEstimates, of: str | None
) -> tuple[int, Variable, Covariates, CovariateTable]:
    structure = lane_of(fit).structure
    if not (names := [variable.name for variable in structure.sampled if variable.covariates]):
        raise ValueError("This model has no covariates. Give it some with depends.")
    variable = structure.named(exactly_one_of("group with covariates", of or names[0], names))
    sample = named_samples(fit.strength, fit.stress)[variable.name]
    assert variable.covariates is not None and isinstance(sample, WithCovariates)
    return structure.names.index(variable.name), variable, variable.covariates, sample.table


def _by_row(column: HostArray, terms: Terms) -> HostArray:
    """Rows of truncation repeat the units' own, and padding has no weight."""
    return np.resize(column, terms.exact.shape[-1])


def levels_in(fit: PointEstimates, of: str | None = None) -> HostArray:
    """For each row of the table, its covariates in words; or else its batch."""
    _, _, covariates, table = _dependent(fit, of)
    names = covariates.columns or covariates.batch
    rows = zip(*(table[name] for name in names), strict=True)
    return np.array([", ".join(map(label_of, row)) for row in rows])


def has_few_levels(fit: PointEstimates, of: str | None = None) -> bool:
    return len(set(levels_in(fit, of))) <= _MOST_LEVELS


def _quantiles(lane: BlockFit, variable: str, shares: Sequence[float] | HostArray) -> HostArray:
    found = (Quantile(float(share), variable).under(lane.structure) for share in shares)
    return np.array([each.scale.natural(lane.values(each)).item() for each in found])


@in_float64
def paper_by_level(fit: PointEstimates, of: str | None = None, ax: Axes | None = None) -> Axes:
    """Probability paper with the units of each test condition, and the fit for that condition.

    Parameters
    ----------
    fit
        From `gj.fit`, with covariates. If it has only batches, each of those is a condition.
    of
        The group. By default the first that has covariates.
    ax
        Where to draw. By default on a new figure.

    Returns
    -------
    :
        The axes.

    Raises
    ------
    ValueError
        If there are more than 16 conditions. `probability_paper` then shows the residuals.
    """
    (number, variable, covariates, table), lane = _dependent(fit, of), lane_of(fit)
    if not has_few_levels(fit, of):
        raise ValueError(f"There are over {_MOST_LEVELS} conditions. Use probability_paper.")
    terms, plan, ax = to_host(lane.data[number]), lane.experiment.plans[number], axes(ax)
    tails, levels = list(map(np.asarray, tails_by_variable(lane)[number])), levels_in(fit, of)
    cdf = expit(np.linspace(-4.6, 4.6, 25))
    for place, level in enumerate(dict.fromkeys(levels)):
        row, colour = int(np.argmax(levels == level)), PALETTE[place % len(PALETTE)]
        inside = _by_row(levels, terms) == level
        own = terms.weighted(inside)
        with np.errstate(all="ignore"):
            x, survival = positions(plan, *take((own, steps_of(plan, own, *tails)), 0))
        marker, label = "osD"[place // len(PALETTE)], literal(level)
        ax.plot(x, heights(variable.law, 1 - survival), marker, ms=3.5, color=colour, label=label)
        if covariates.columns or not place:
            there = lane.at({name: table[name][row] for name in covariates.columns})
            line = _quantiles(there, variable.name, cdf), heights(variable.law, cdf)
            ax.plot(*line, color=colour if covariates.columns else NEUTRAL, linewidth=1)
    paper_axes(ax, variable, cdf)
    title = literal(", ".join(covariates.columns or covariates.batch))
    ax.legend(
        title=title, frameon=False, fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5)
    )
    return ax


def _along(
    fit: PointEstimates, covariate: str | None, at: At, over: Sequence[float] | None, count: int
) -> tuple[str, HostArray, BlockFit]:
    """The covariate, values of it, and the fit with the other covariates given."""
    lane = lane_of(fit).at(at) if at else lane_of(fit)
    every = [variable.covariates for variable in lane.structure.variables if variable.covariates]
    tested = dict(pair for each in every for pair in each.coded.tested)
    name = exactly_one_of("covariate of numbers", covariate or next(iter(tested), ""), tested)
    given = [float(dict(each.at)[name]) for each in every if name in dict(each.at)]
    span = over or [*tested[name], *given]
    return name, np.linspace(min(span), max(span), count), lane


def _others(lane: BlockFit, name: str) -> str:
    given = (pair for g in lane.structure.variables if g.covariates for pair in g.covariates.at)
    return literal("".join(f", {n} = {label_of(v)}" for n, v in dict(given).items() if n != name))


@in_float64
def against(
    fit: PointEstimates,
    covariate: str | None = None,
    ax: Axes | None = None,
    *,
    at: At = None,
    over: Sequence[float] | None = None,
    quantiles: Sequence[float] = (0.01, 0.1, 0.5, 0.9),
    of: str | None = None,
) -> Axes:
    """The values and their fitted quantiles, against one covariate.

    Parameters
    ----------
    fit
        From `gj.fit`, with covariates.
    covariate
        A column of numbers. By default the first.
    ax
        Where to draw. By default on a new figure.
    at
        The other covariates, unless the fit has them. Each unit is drawn where its residual would
        put it under those.
    over
        The range. By default the tested one, out to any value that the fit has.
    quantiles
        Their probabilities.
    of
        The group. By default the first that has covariates.

    Returns
    -------
    :
        The axes.

    Raises
    ------
    ValueError
        If a covariate is unknown, or has no value.
    """
    (number, variable, covariates, table), ax = _dependent(fit, of), axes(ax)
    name, grid, lane = _along(fit, covariate, at, over, 40)
    exactly_one_of(f"covariate of the {variable.name}", name, covariates.columns)
    lines = np.array([_quantiles(lane.at({name: x}), variable.name, quantiles) for x in grid])
    for share, line in zip(quantiles, lines.T, strict=True):
        ax.plot(grid, line, color=NEUTRAL, linewidth=1.4 if share == 0.5 else 0.8)
        ax.annotate(f"  {100 * share:g}%", (grid[-1], line[-1]), fontsize="small", va="center")
    own = lane.at({name: grid[0]}).structure.named(variable.name).covariates
    assert own is not None
    moved = CovariateTable({n: [v] * len(table[name]) for n, v in own.at} | {name: table[name]})
    terms = adjusted_terms(lane, number, own.design(variable.name, moved))
    colour, x = colour_of(lane.structure, variable.name), _by_row(table[name], terms)
    for marker, label, kinds in (
        ("o", "failed", ("exact",)),
        ("v", "failed by then", ("below", "between")),
        ("^", "survived", ("above",)),
    ):
        if (shown := np.asarray(terms.total(*kinds)) > 0).any():
            face = colour if marker == "o" else "none"
            ax.plot(x[shown], terms.at.x[shown], marker, ms=4, color=colour, mfc=face, label=label)
    for load in (g for g in lane.structure.variables if g.law is CONSTANT):
        value = lane.params[load.slot("value")].item()
        ax.axhline(value, color=colour_of(lane.structure, load.name), label=load.name)
    ax.set_yscale("log" if lines.min() > 0 and lines.max() > 10 * lines.min() else "linear")
    ax.margins(x=0.09)
    return finish(
        ax, literal(name), literal(variable.name), f"Fitted quantiles{_others(lane, name)}"
    )


@in_float64
def reliability_against(
    fit: PointEstimates,
    covariate: str | None = None,
    ax: Axes | None = None,
    *,
    at: At = None,
    over: Sequence[float] | None = None,
    level: float = 0.95,
    side: str = "two-sided",
    method: str = "auto",
    required: float | None = None,
    safety_factor: float = 1.0,
    system: System | str | None = None,
) -> Axes:
    """R against age, or another covariate, with its pointwise band.

    Parameters
    ----------
    fit, covariate, ax, at, over
        See `against`.
    level, side, method
        Of the band: see `Fit.interval`.
    required
        A reliability to mark.
    safety_factor, system
        Which reliability: see `gj.reliability`.

    Returns
    -------
    :
        The axes. They are in log-odds, so that values near 1 show.

    Raises
    ------
    ValueError
        If a covariate is unknown, or has no value.
    """
    question, ax = Reliability.of(1, 1, safety_factor, system), axes(ax)
    name, grid, lane = _along(fit, covariate, at, over, 17)
    rows = []
    for there in (lane.at({name: x}) for x in grid):
        quantity = question.under(there.structure)
        band = confidence_interval(there, quantity, method, level, side, Refitting(progress=False))
        rows.append((there.values(quantity).item(), *(band.log_odds or ())))
    estimate, low, high = np.clip(rows, -_FURTHEST, _FURTHEST).T
    low, high = (estimate if side.lower() == n else x for n, x in (("upper", low), ("lower", high)))
    ax.plot(grid, estimate, color=BLUE, label="estimate")
    ax.fill_between(grid, low, high, color=BLUE, alpha=0.15, lw=0, label=title_of(band))
    if required is not None:
        ax.axhline(logit(required), color="#B00020", linestyle="--", lw=1, label="requirement")
    bottom, top = ax.get_ylim()
    step = 1 + int((top - bottom) / 20)
    ticks = {"0.5": 0.0} | {
        text: sign * logit(1 - 10.0**-n)
        for n in range(step, 12, step)
        for sign, text in ((1, "0." + "9" * n if n < 7 else f"1 - 1e-{n}"), (-1, f"{10.0**-n:g}"))
    }
    ticks |= {f"{p:g}": logit(p) for p in (0.2, 0.8, 0.95, 0.98, 0.995) if top - bottom < 5}
    ax.set_yticks(list(ticks.values()), list(ticks))
    ax.set_ylim(bottom, top)
    return finish(ax, literal(name), symbol(question), f"Reliability{_others(lane, name)}")


def covariate_panels(fit: PointEstimates) -> list[Callable[..., object]]:
    """Those of these plots that need no more to be said, each a function of the fit and `ax`."""
    _, _, covariates, _ = _dependent(fit, None)
    panels: list[Callable[..., object]] = [paper_by_level] if has_few_levels(fit) else []
    lacking = set(lane_of(fit).structure.lacking())
    return panels + [
        partial(against, covariate=name) for name, _ in covariates.coded.tested if lacking <= {name}
    ]
