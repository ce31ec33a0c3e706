"""This module gives each design's empirical distribution, on the scale of the fitted cdf."""

from typing import NamedTuple

import numpy as np

from glfr_jax._distributions.law import Point
from glfr_jax._runtime.types import Lanes
from glfr_jax._samples.plan import Plan
from glfr_jax._samples.terms import Terms
from glfr_jax._samples.turnbull import turnbull

STATISTICS = ("kolmogorov_smirnov", "anderson_darling", "cramer_von_mises")
_AT_THE_END = -25.0  # as log u: within rounding of a threshold


class Steps(NamedTuple):
    """This is each lane's empirical survival function, just after each of its sorted points.

    `order` gives the points' places in the terms. Under the model the survival is 1 - u, where u =
    exp(log_u).
    """

    order: Lanes
    log_u: Lanes
    log_complement: Lanes
    survival: Lanes
    events: Lanes
    units: Lanes
    window: Lanes | None = None
    """Turnbull's estimate is scaled between these values of the fitted F, at the widest limits."""


def _turnbull_steps(terms: Terms, log_cdf: Lanes, log_survival: Lanes, at_start: Lanes) -> Steps:
    """Return Turnbull's estimate, for values that are truncated or known only within intervals."""
    units = np.asarray(terms.total("exact", "above", "below", "between"))

    def widest(kinds: tuple[str, str], cdf: Lanes, open_end: float) -> Lanes:
        """Return the fitted F at the widest limit, or `open_end` if some unit has no such limit."""
        limited = np.asarray(terms.total(*kinds))
        nearest = np.where(limited > 0, np.abs(np.exp(cdf) - open_end), 1).min(-1)
        all_are_limited = limited.sum(-1) >= units.sum(-1)
        return np.abs(open_end - nearest * all_are_limited)

    low = widest(("given_above", "given_between"), at_start, 0.0)[:, None]
    high = widest(("given_below", "given_between"), log_cdf, 1.0)[:, None]
    order, cdf, _ = turnbull(terms)
    log_cdf, log_survival = (
        np.take_along_axis(each, order, -1) for each in (log_cdf, log_survival)
    )
    survival = 1 - low - (high - low) * cdf
    rises = np.diff(cdf, prepend=0) * units.sum(-1, keepdims=True)
    events = rises * (rises > 1e-3)  # a step of under a thousandth of a unit counts as none
    window = np.hstack([low, high])
    return Steps(order, log_cdf, log_survival, survival, events, units.sum(-1), window)


def _grouped_statistics(steps: Steps, window: Lanes) -> Lanes:
    """Return the three `STATISTICS` for Turnbull's estimate.

    That is defined only at the points, so the integrals become sums over them.
    """
    low = window[:, :1]
    mass = np.diff(window)
    u, level = (
        np.clip((each - low) / mass, 0, 1) for each in (np.exp(steps.log_u), 1 - steps.survival)
    )
    squares = steps.units[:, None] * (level - u) ** 2 * np.diff(u, prepend=0)
    weighted = squares / np.maximum(u * (1 - u), 0.1 / steps.units[:, None])
    return np.stack([np.abs(level - u).max(-1), weighted.sum(-1), squares.sum(-1)], -1)


def steps_of(
    plan: Plan, terms: Terms, log_cdf: Lanes, log_survival: Lanes, log_cdf_at_start: Lanes
) -> Steps:
    """Return the empirical distribution that suits the design.

    It is Turnbull's estimate for intervals and truncated values, and otherwise Kaplan and Meier's,
    which without censoring is the usual empirical distribution.
    """
    if plan._units_differ:  # each unit's F at its own value is its residual
        is_span = np.asarray((terms.start or terms.at).x < terms.at.x)
        at, start = (
            Point._make((x, x)) for x in (log_cdf, np.where(is_span, log_cdf_at_start, log_cdf))
        )
        terms = terms._replace(at=at, start=terms.start and start)
    if plan._form in ("intervals", "truncated values"):
        return _turnbull_steps(terms, log_cdf, log_survival, log_cdf_at_start)
    events = np.asarray(terms.exact)
    sort_key = np.asarray(terms.at.x)
    censored = np.asarray(terms.total("above"))
    if uniforms := plan._uniforms(terms, log_cdf, log_survival):
        log_cdf, log_survival = uniforms
        censored = np.zeros_like(events)
        sort_key = log_cdf - log_survival
    # Padding goes first, where it changes nothing. At a tie, failures go before censoring.
    order = np.lexsort((censored, sort_key, events + censored > 0))
    events, censored, log_cdf, log_survival = (
        np.take_along_axis(each, order, -1) for each in (events, censored, log_cdf, log_survival)
    )
    at_risk = np.cumsum((events + censored)[:, ::-1], -1)[:, ::-1]
    survival = np.cumprod(1 - events / at_risk, -1)
    padding = events + censored == 0
    log_cdf = np.where(padding, -np.inf, log_cdf)
    log_survival = np.where(padding, 0, log_survival)
    return Steps(order, log_cdf, log_survival, survival, events, at_risk[:, 0])


def _off_the_end(steps: Steps, log_u: Lanes) -> Lanes:
    """Return `log_u`, with the values at a threshold moved to the middle of their own step.

    Such a value has u = 0, which says nothing against the law, but Anderson and Darling's weight is
    infinite there.
    """
    at_end = (log_u < _AT_THE_END) & (steps.events > 0)
    share = (steps.events * at_end).sum(-1, keepdims=True) / steps.units[:, None]
    return np.where(at_end, np.log(share / 2), log_u)


def statistics_of(steps: Steps, has_sharp_end: bool = False) -> Lanes:
    """Return the three `STATISTICS`, along a last axis.

    They are taken up to the largest value, or to the end if the empirical survival has reached 0.
    For a complete sample they are the classical ones.
    """
    if steps.window is not None:
        return _grouped_statistics(steps, steps.window)
    log_u, log_v = (np.maximum(each, -700.0) for each in (steps.log_u, steps.log_complement))
    u = np.exp(log_u)

    def previous(values: Lanes, first: float) -> Lanes:
        """Return the values at each point's predecessor, with `first` for the first point."""
        return np.concatenate([np.full((len(values), 1), first), values[:, :-1]], -1)

    # These are the empirical cdf just after each point, and just before it.
    after = 1 - steps.survival
    before = previous(after, 0.0)
    distance = np.maximum(np.abs(after - u), np.abs(before - u)).max(-1)

    # The empirical cdf is constant between points, so both integrals have closed forms. If it
    # reaches 1, each gains a last piece, from the largest value up to u = 1.
    reaches_one = steps.survival[:, -1] == 0
    squares = ((u - before) ** 3 - (previous(u, 0.0) - before) ** 3).sum(-1) / 3
    squares += reaches_one * np.exp(3 * log_v[:, -1]) / 3

    if has_sharp_end:
        log_u = _off_the_end(steps, log_u)
    rises = log_u - previous(log_u, -700.0)
    falls = previous(log_v, 0.0) - log_v
    weighted = (before**2 * rises + (1 - before) ** 2 * falls).sum(-1) - u[:, -1]
    weighted += reaches_one * (-log_u[:, -1] - (1 - u[:, -1]))
    return np.stack([distance, steps.units * weighted, steps.units * squares], -1)
