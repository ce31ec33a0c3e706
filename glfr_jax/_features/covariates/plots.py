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
from glfr_jax._features.covariates.dependences import (
    Dependences,
    all_dependences,
    dependences_in,
)
from glfr_jax._features.covariates.sample import WithCovariates
from glfr_jax._features.covariates.table import CovariateTable
from glfr_jax._intervals.interval import title_of
from glfr_jax._methods.single import Refitting, confidence_interval
from glfr_jax._model.variable import Variable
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
from glfr_jax._samples.labels import label_of
from glfr_jax._samples.terms import Terms

At = Mapping[str, float | str] | None
_MOST_LEVELS = 16
_FURTHEST = 25.0  # the largest log-odds that are drawn


def _dependent(
    fit: PointEstimates, of: str | None
) -> tuple[int, Variable, Dependences, CovariateTable]:
    """Return a variable that has covariates, with its number, its dependences and its table."""
    structure = lane_of(fit).structure
    names = [each.name for each in structure.sampled if dependences_in(each.features)]
    if not names:
        raise ValueError("This model has no covariates. Give it some with depends.")
    variable = structure.named(exactly_one_of("group with covariates", of or names[0], names))
    number = structure.names.index(variable.name)
    dependences, sample = dependences_in(variable.features), fit._samples[number]
    assert dependences is not None and isinstance(sample, WithCovariates)
    return number, variable, dependences, sample.table


def _by_row(column: HostArray, terms: Terms) -> HostArray:
    """Return the column with an entry for each row of the terms.

    Rows of truncation repeat the units' own, and padding has no weight.
    """
    return np.resize(column, terms.exact.shape[-1])


def levels_in(fit: PointEstimates, of: str | None = None) -> HostArray:
    """Return each row's covariates in words, or its batch if there are none."""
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
    """Plot the units of each test condition on probability paper, with that condition's fit.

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
    number, variable, covariates, table = _dependent(fit, of)
    lane = lane_of(fit)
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
        ax.plot(
            x, heights(variable.family, 1 - survival), marker, ms=3.5, color=colour, label=label
        )
        if covariates.columns or place == 0:  # batches alone have one line in common
            there = lane.at({name: table[name][row] for name in covariates.columns})
            line = _quantiles(there, variable.name, cdf), heights(variable.family, cdf)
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
    """Return the covariate's name, a grid of its values, and the fit with the others given."""
    lane = lane_of(fit).at(at) if at else lane_of(fit)
    every = all_dependences(lane.structure)
    tested = dict(pair for each in every for pair in each.coded.tested)
    name = exactly_one_of("covariate of numbers", covariate or next(iter(tested), ""), tested)
    given = [float(dict(each.at)[name]) for each in every if name in dict(each.at)]
    span = over or [*tested[name], *given]
    return name, np.linspace(min(span), max(span), count), lane


def _others(lane: BlockFit, name: str) -> str:
    """Return the words for a title that give the values of the other covariates."""
    given = (pair for each in all_dependences(lane.structure) for pair in each.at)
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
    """Plot the values and their fitted quantiles against one covariate.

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
    number, variable, covariates, table = _dependent(fit, of)
    ax = axes(ax)
    name, grid, lane = _along(fit, covariate, at, over, 40)
    exactly_one_of(f"covariate of the {variable.name}", name, covariates.columns)
    lines = np.array([_quantiles(lane.at({name: x}), variable.name, quantiles) for x in grid])
    for share, line in zip(quantiles, lines.T, strict=True):
        ax.plot(grid, line, color=NEUTRAL, linewidth=1.4 if share == 0.5 else 0.8)
        ax.annotate(f"  {100 * share:g}%", (grid[-1], line[-1]), fontsize="small", va="center")
    own = dependences_in(lane.at({name: grid[0]}).structure.named(variable.name).features)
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
    for load in lane.structure.variables:
        if load.law is CONSTANT:
            value = lane.params[load.slot("value")].item()
            ax.axhline(value, color=colour_of(lane.structure, load.name), label=load.name)
    ax.set_yscale("log" if lines.min() > 0 and lines.max() > 10 * lines.min() else "linear")
    ax.margins(x=0.09)
    return finish(
        ax, literal(name), literal(variable.name), f"Fitted quantiles{_others(lane, name)}"
    )


def _reliability_ticks(height: float) -> dict[str, float]:
    """Return the log-odds of each tick by its label, for an axis of this height in log-odds."""
    step = 1 + int(height / 20)
    ticks = {"0.5": 0.0}
    for digits in range(step, 12, step):
        odds = logit(1 - 10.0**-digits)
        near_one = "0." + "9" * digits if digits < 7 else f"1 - 1e-{digits}"
        ticks[near_one] = odds
        ticks[f"{10.0**-digits:g}"] = -odds
    if height < 5:
        ticks |= {f"{p:g}": logit(p) for p in (0.2, 0.8, 0.95, 0.98, 0.995)}
    return ticks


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
    """Plot R against age, or another covariate, with its pointwise band.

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
    # The open side of a one-sided band is drawn only as far as the estimate.
    if side.lower() == "upper":
        low = estimate
    elif side.lower() == "lower":
        high = estimate
    ax.plot(grid, estimate, color=BLUE, label="estimate")
    ax.fill_between(grid, low, high, color=BLUE, alpha=0.15, lw=0, label=title_of(band))
    if required is not None:
        ax.axhline(logit(required), color="#B00020", linestyle="--", lw=1, label="requirement")
    bottom, top = ax.get_ylim()
    ticks = _reliability_ticks(top - bottom)
    ax.set_yticks(list(ticks.values()), list(ticks))
    ax.set_ylim(bottom, top)
    return finish(ax, literal(name), symbol(question), f"Reliability{_others(lane, name)}")


def pictures_of(fit: PointEstimates, of: str) -> list[Callable[..., object]]:
    """Return those of these plots that need no further arguments. Each takes the fit and `ax`."""
    _, _, dependences, _ = _dependent(fit, of)
    lacking = set(lane_of(fit).structure.lacking())
    pictures: list[Callable[..., object]] = []
    if has_few_levels(fit, of):
        pictures.append(partial(paper_by_level, of=of))
    for name, _ in dependences.coded.tested:
        if lacking <= {name}:
            pictures.append(partial(against, covariate=name, of=of))
    return pictures
