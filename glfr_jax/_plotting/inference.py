"""Plots of what is known about R."""

import numpy as np
from matplotlib.axes import Axes
from scipy.special import expit, ndtri

from glfr_jax._bayes.posterior import Posterior
from glfr_jax._estimation.crossover_profile import crossover_profiles
from glfr_jax._estimation.point_estimates import PointEstimates, lane_of, value_of
from glfr_jax._intervals.request import tails_of
from glfr_jax._intervals.root import root_function
from glfr_jax._plotting.style import BLUE, NEUTRAL, axes, colour_of, finish, symbol
from glfr_jax._quantities.arrangement import System
from glfr_jax._quantities.reliability import Reliability
from glfr_jax._runtime.errors import whole_number
from glfr_jax._runtime.settings import in_float64

_NEAR_ONE = 0.01
_AS_IF_INFINITE, _LONGEST_STEP = 9.0, 0.4  # in log-odds


@in_float64
def profile(
    fit: PointEstimates,
    s: int = 1,
    k: int = 1,
    ax: Axes | None = None,
    *,
    level: float = 0.95,
    safety_factor: float = 1.0,
    system: System | str | None = None,
) -> Axes:
    """Plot the profile log-likelihood of R_{s,k}, or of the failure probability if that is tiny.

    Parameters
    ----------
    fit
        From `gj.fit`.
    s, k, safety_factor, system
        Which reliability: see `gj.reliability`.
    ax
        Where to draw. By default on a new figure.
    level
        The confidence level.

    Returns
    -------
    :
        The axes.

    Raises
    ------
    ValueError
        If the model settles R without any data.
    """
    lane, question = lane_of(fit).by("mle"), Reliability.of(s, k, safety_factor, system)
    if lane.unfailed:
        raise ValueError("With no failure the likelihood has no maximum, and R no profile.")
    quantity = question.under(lane.structure).given(fit.model.fixed)
    if quantity.is_settled:
        raise ValueError("The model settles R without any data, so R has no profile.")
    z = -ndtri(tails_of(level, "two-sided")[0])
    centre = np.asarray(quantity.effects(lane.params))
    root = root_function(lane, quantity)
    signs, first = [-1, 1], 0.0
    is_one_sided = bool(np.isinf(centre))
    if is_one_sided:  # the estimate is 0 or 1, so the curve comes in from one side
        signs = [-int(np.sign(centre).item())]
        centre = np.sign(centre) * _AS_IF_INFINITE
        first = abs(root(centre).value.item())
    points = [(centre.item(), -first * first / 2)]
    for sign in signs:
        # Each step is sized, from the last, to add about 0.25 to the signed root.
        effect, size = centre, first
        step = 0.25 * np.sqrt(sum(1 / plan.n for plan in lane.experiment.plans))
        for _ in range(30):
            effect = effect + sign * step
            found = root(effect)
            if not found.is_sure.item():
                break
            new = abs(found.value.item())
            points.append((effect.item(), -new * new / 2))
            size, step = new, step * np.clip(0.25 / max(new - size, 1e-9), 0.5, 2.5)
            if is_one_sided:
                step = min(step, _LONGEST_STEP)
            if size > z + 0.8:
                break
    effects, drops = np.array(sorted(points)).T
    odds, ax = np.asarray(quantity.value_of(effects)), axes(ax)
    tiny = expit(-abs(odds[drops.argmax()])) < _NEAR_ONE
    of_failure = tiny and odds[drops.argmax()] > 0
    ax.plot(expit(-odds if of_failure else odds), drops, color=NEUTRAL)
    ax.axhline(
        -z * z / 2, color="grey", linestyle="--", linewidth=0.9, label=f"{100 * level:g}% limit"
    )
    ax.set_xscale("log" if tiny else "linear")
    name = f"failure probability, 1 - {symbol(question)}" if of_failure else symbol(question)
    return finish(ax, name, "log-likelihood less its maximum", "Profile likelihood")


@in_float64
def crossover(fit: PointEstimates, ax: Axes | None = None) -> Axes:
    """Plot the profile log-likelihood over a/b, with its several maxima. Triangles mark the edges.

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

    Raises
    ------
    ValueError
        Unless a and b are both shared, or nothing is.
    """
    if not (profiles := crossover_profiles(lane_of(fit))):
        raise ValueError(
            "This plot needs a and b both free: either both shared, or nothing shared."
        )
    ax = axes(ax)
    for label, (ratio, drop) in profiles.items():
        colour = colour_of(lane_of(fit).structure, label)
        ax.plot(ratio[1:-1], drop[1:-1], color=colour, label=label)
        ax.plot(ratio[1], drop[0], "<", ratio[-2], drop[-1], ">", color=colour)
    ax.set_xscale("log")
    finish(
        ax,
        "a/b  (left end: a = 0, right end: b = 0)",
        "log-likelihood less its maximum",
        "Profile over a/b",
    )
    return ax


def posterior(
    post: Posterior,
    s: int = 1,
    k: int = 1,
    ax: Axes | None = None,
    *,
    level: float = 0.95,
    safety_factor: float = 1.0,
    system: System | str | None = None,
) -> Axes:
    """Plot the posterior of R_{s,k}, or of the failure probability if tiny, with an interval.

    Parameters
    ----------
    post
        From `gj.posterior`.
    s, k, safety_factor, system
        Which reliability: see `gj.reliability`.
    ax
        Where to draw. By default on a new figure.
    level
        The interval's probability.

    Returns
    -------
    :
        The axes.

    Raises
    ------
    ValueError
        If an argument is not valid.
    """
    question = Reliability.of(s, k, safety_factor, system)
    law, ax = post.reliability(s, k, safety_factor=safety_factor, system=system), axes(ax)
    colour, median = BLUE, law.median
    if min(median, law.failure_median) < _NEAR_ONE:
        interval, of_failure = law.interval(level, "equal_tailed"), median > 0.5
        draws = np.maximum(law.failure_draws if of_failure else law.draws, 1e-300)
        bins = np.geomspace(np.quantile(draws, 0.001), np.quantile(draws, 0.999), 40)
        ax.hist(
            draws,
            bins.tolist(),
            weights=np.full(len(draws), 1 / len(draws)),
            color=colour,
            alpha=0.6,
        )
        ends = (
            (interval.failure_low, interval.failure_high)
            if of_failure
            else (interval.low, interval.high)
        )
        ax.axvspan(
            *ends,
            color=colour,
            alpha=0.12,
            linewidth=0,
            label=f"{100 * level:g}% equal-tailed interval",
        )
        ax.set_xscale("log")
        name = f"failure probability, 1 - {symbol(question)}" if of_failure else symbol(question)
        return finish(ax, name, "share of the draws", "Posterior")
    low, high = law.interval(level)
    grid = np.union1d(np.linspace(law.draws.min(), law.draws.max(), 150), [low, high])
    density, inside = law.density(grid), (grid >= low) & (grid <= high)
    ax.plot(grid, density, color=colour)
    ax.fill_between(
        grid[inside],
        density[inside],
        color=colour,
        alpha=0.2,
        linewidth=0,
        label=f"{100 * level:g}% HPD interval",
    )
    ax.set_ylim(0, 1.2 * density.max())
    return finish(ax, symbol(question), "density", "Posterior")


def systems(
    fit: PointEstimates, largest_k: int = 6, ax: Axes | None = None, *, safety_factor: float = 1.0
) -> Axes:
    """Plot R_{s,k} against k, with a line for each s; or the failure probability, if that is tiny.

    Parameters
    ----------
    fit
        From `gj.fit`.
    largest_k
        The most components.
    ax
        Where to draw. By default on a new figure.
    safety_factor
        Which reliability: see `gj.reliability`.

    Returns
    -------
    :
        The axes.

    Raises
    ------
    ValueError
        If an argument is not valid.
    """
    ax, largest_k = axes(ax), whole_number("largest_k", largest_k)
    of_failure = expit(-value_of(fit, Reliability.of(safety_factor=safety_factor))) < _NEAR_ONE

    def value(s: int, k: int, safety_factor: float) -> float:
        odds = value_of(fit, Reliability.of(s, k, safety_factor))
        return float(expit(-odds if of_failure else odds))

    for s in np.unique(np.linspace(1, largest_k, 6).round().astype(int)):
        sizes = np.unique(np.linspace(s, largest_k, 25).round().astype(int))
        ax.plot(
            sizes,
            [value(s, k, safety_factor=safety_factor) for k in sizes],
            "o-",
            markersize=3.5,
            label=f"s = {s}",
        )
    ax.set_yscale("log" if of_failure and ax.dataLim.y1 > 0 else "linear")
    name = "failure probability" if of_failure else "$R_{s,k}$"
    finish(ax, "components, k", name, "Systems that need s of k", legend=False)
    ax.locator_params(axis="x", integer=True)
    ax.legend(
        frameon=False, fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5), handlelength=1
    )
    return ax
