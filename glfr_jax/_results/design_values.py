"""What an engineer designs with: quantiles, the reliability index, safety factors and loads."""

import math
import warnings
from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from glfr_jax._estimation.family_choice import Families
from glfr_jax._estimation.point_estimates import (
    PointEstimates,
    lane_of,
    truncation_limits,
    value_of,
)
from glfr_jax._intervals.interval import Interval, index_of
from glfr_jax._intervals.shortfall import LARGEST_LOG_FACTOR
from glfr_jax._methods.single import bounds_for, factor_across
from glfr_jax._methods.table import ACROSS
from glfr_jax._numerics.roots import find_root
from glfr_jax._quantities.arrangement import System, only_strength, side_of
from glfr_jax._quantities.coherent import Coherent
from glfr_jax._quantities.quantile import Quantile
from glfr_jax._quantities.reliability import Reliability
from glfr_jax._runtime.errors import (
    FitError,
    ReliabilityWarning,
    probability as checked_probability,
)


def quantile(fit: PointEstimates, probability: float, of: str | None, *, truncated: bool) -> float:
    """Return the estimate of a quantile, in the data's unit."""
    question = Quantile(probability, of, truncation_limits(fit, truncated))
    scale = question.under(lane_of(fit).structure).scale
    return scale.natural(np.array(value_of(fit, question))).item()


def largest_safety_factor(
    fit: PointEstimates,
    required: float,
    level: float | None,
    question: Reliability,
    method: str,
    seed: int,
    families: Families,
) -> float:
    """Return the factor on the stress at which R, or with a `level` its bound, is `required`."""
    goal = logit(checked_probability("required", required))
    if not question.under(lane_of(fit).structure).is_monotone:
        raise ValueError(
            "A larger stress is not always worse for this system, so it has no largest factor."
        )

    def at(log_factor: float) -> Reliability:
        return question.times(math.exp(log_factor))

    @np.errstate(divide="ignore")
    def bound_falls_short(log_factor: float) -> float:
        found = bounds_for(fit, at(log_factor), method, level or 0, "lower", seed, None, families)
        return float(goal - np.log(found.low) + np.log(found.failure_high))

    if level is not None and method.lower() == ACROSS:
        quantity = question.under(lane_of(fit).structure)
        found = math.log(factor_across(lane_of(fit), quantity, goal, level, families))
    else:
        found = find_root(lambda z: goal - value_of(fit, at(z)), 0.0, LARGEST_LOG_FACTOR)
        if level is not None and not math.isnan(found):
            found = find_root(bound_falls_short, found, LARGEST_LOG_FACTOR, tolerance=1e-7)
    if math.isnan(found):
        raise FitError(
            f"No safety factor gives the reliability {required}. A law that allows values "
            "below 0, "
            "such as the normal, limits what a smaller stress can gain. Try another family."
        )
    return math.exp(found)


def largest_load(
    fit: PointEstimates,
    required: float,
    level: float | None,
    like: System,
    method: str,
    seed: int,
    families: Families,
    *,
    truncated: bool,
) -> float:
    """Return the constant load at which R, or with a `level` its bound, is `required`.

    That is a quantile of the strength: the one at which so many components fail that the system
    just has that reliability.
    """
    if not isinstance(like, Coherent) or len(like._kinds or ()) > 1:
        raise ValueError(
            "This needs a coherent system of like components. For another, give the model a "
            "stress_value, and multiply that by safety_factor_for."
        )
    counts, goal = like._counts(), logit(checked_probability("required", required))
    share = float(
        expit(find_root(lambda z: goal + float(counts.odds_of_failure(np.array(z))), 0.0, 1024))
    )
    of = next(iter(like._kinds or ()), None) or side_of(lane_of(fit).structure, "strength")[0]
    if not like._kinds:
        only_strength(lane_of(fit).structure, like)
    if level is None:
        return quantile(fit, share, of, truncated=truncated)
    question = Quantile(share, of, truncation_limits(fit, truncated))
    bound = bounds_for(fit, question, method, level, "lower", seed, families=families)
    for note in bound.notes if bound.method == ACROSS else ():  # a plain number has no notes
        warnings.warn(note, ReliabilityWarning, stacklevel=3)
    return bound.low


def as_index(interval: Interval) -> Interval:
    assert interval.log_odds is not None
    low, high = map(index_of, interval.log_odds)
    return replace(
        interval,
        low=low,
        high=high,
        failure_low=math.nan,
        failure_high=math.nan,
        log_odds=None,
        of=f"the index of {interval.of}",
    )
