"""Empirical distributions that respect each design, on the scale of the fitted cdf."""

from typing import NamedTuple

import numpy as np

from glfr_jax._core.types import Lanes
from glfr_jax._samples.plan import Plan
from glfr_jax._samples.terms import Terms

STATISTICS = ("kolmogorov_smirnov", "anderson_darling", "cramer_von_mises")


class Steps(NamedTuple):
    """For each lane, sorted points (`order` gives their places in the terms) and the empirical
    survival just after each. Under the model the survival is 1 - u, where u = exp(log_u)."""

    order: Lanes
    log_u: Lanes
    log_complement: Lanes
    survival: Lanes
    events: Lanes
    units: Lanes


def steps_of(plan: Plan, terms: Terms, log_cdf: Lanes, log_survival: Lanes) -> Steps:
    """Kaplan and Meier's estimate; without censoring, the empirical distribution."""
    events, key = np.asarray(terms.exact), np.asarray(terms.at.x)
    censored = np.asarray(terms.total("above"))
    if uniforms := plan._uniforms(terms, log_cdf, log_survival):
        log_cdf, log_survival = uniforms
        censored, key = np.zeros_like(events), log_cdf - log_survival
    # Padding goes first, where it changes nothing. At a tie, failures go before censoring.
    order = np.lexsort((censored, key, events + censored > 0))
    events, censored, log_cdf, log_survival = (
        np.take_along_axis(each, order, -1) for each in (events, censored, log_cdf, log_survival)
    )
    at_risk = np.cumsum((events + censored)[:, ::-1], -1)[:, ::-1]
    survival = np.cumprod(1 - events / at_risk, -1)
    padding = events + censored == 0
    log_cdf, log_survival = np.where(padding, -np.inf, log_cdf), np.where(padding, 0, log_survival)
    return Steps(order, log_cdf, log_survival, survival, events, at_risk[:, 0])


def statistics_of(steps: Steps) -> Lanes:
    """The three `STATISTICS` along a last axis, taken up to the largest value, or to the end if
    the empirical survival has reached 0. For a complete sample they are the classical ones."""
    log_u, log_v = (np.maximum(each, -700.0) for each in (steps.log_u, steps.log_complement))
    u, after = np.exp(log_u), 1 - steps.survival

    def before(values: Lanes, first: float) -> Lanes:
        return np.concatenate([np.full((len(values), 1), first), values[:, :-1]], -1)

    level, finished = before(after, 0.0), steps.survival[:, -1] == 0
    distance = np.maximum(np.abs(after - u), np.abs(level - u)).max(-1)
    squares = ((u - level) ** 3 - (before(u, 0.0) - level) ** 3).sum(-1) / 3
    squares += finished * np.exp(3 * log_v[:, -1]) / 3
    rises, falls = log_u - before(log_u, -700.0), before(log_v, 0.0) - log_v
    weighted = (level**2 * rises + (1 - level) ** 2 * falls).sum(-1) - u[:, -1]
    weighted += finished * (-log_u[:, -1] - (1 - u[:, -1]))
    return np.stack([distance, steps.units * weighted, steps.units * squares], -1)
