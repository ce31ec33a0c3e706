"""What it would take for a lower bound to meet a requirement: smaller stresses, or more data."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, ndtri_exp

from glfr_jax._intervals.across_families import CandidateQuantity
from glfr_jax._intervals.root import root_function
from glfr_jax._numerics.roots import find_root
from glfr_jax._quantities.reliability import Reliability

LARGEST_LOG_FACTOR = 64.0
_MULTIPLES = np.geomspace(1, 1e12, 2401)
_LARGEST_MISS = 1e-3  # in the root


def largest_factor(members: Sequence[CandidateQuantity], goal: float, tail: float) -> float:
    """On the stress, at which every member still rejects the log-odds `goal`. NaN if none does."""
    log_factor = math.inf
    for member in sorted(members, key=lambda each: each.estimates.item()):

        def excess(z: float, member: CandidateQuantity = member) -> float:
            question = member.quantity.question
            assert isinstance(question, Reliability)
            moved = replace(
                member, quantity=question.times(math.exp(z)).under(member.fit.structure)
            )
            gap = (member.limits(tail) - moved.roots(np.array([goal]))).item()
            return math.inf if math.isnan(gap) else gap

        is_first = math.isinf(log_factor)
        if member.limits(tail).item() > -math.inf and (is_first or excess(log_factor) > 0):
            log_factor = find_root(
                excess, 0.0 if is_first else log_factor, LARGEST_LOG_FACTOR, tolerance=1e-8
            )
            if math.isnan(log_factor) or abs(excess(log_factor)) > _LARGEST_MISS:
                return math.nan
    return math.exp(log_factor)


class MoreData(NamedTuple):
    multiple: float
    """Of every sample's size. It is infinite if no number would do, and NaN if that is unknown."""
    to_rule_out: tuple[str, ...] = ()
    """Plausible families under which the estimate itself falls short."""


def more_data(
    members: Sequence[CandidateQuantity], goal: float, tail: float, bound: float | None = None
) -> MoreData:
    """If further data resemble these. With m times as many, a signed root grows by √m, its
    correction for a small sample shrinks by √m, and a gap in AIC grows by m.

    For a single family, that correction is read off the `bound` that its own method gave.
    """
    holds, short, growth = np.ones(len(_MULTIPLES), bool), [], np.sqrt(_MULTIPLES)
    for member in (each for each in members if each.limits(tail).item() > -math.inf):
        plain = root_function(member.fit, member.quantity)
        at_goal = plain(member.quantity.effects_at(np.array([goal])))
        if bound is None:
            correction = (member.roots(np.array([goal])) - at_goal.value).item()
        else:
            at_bound = plain(member.quantity.effects_at(np.array([bound])))
            correction = -ndtri(tail) - at_bound.value.item()
        if member.estimates.item() <= goal:
            short.append(member.name)
        elif not at_goal.is_sure.item() or math.isnan(correction):
            return MoreData(math.nan)
        root = growth * at_goal.value + np.nan_to_num(correction) / growth
        limit = -ndtri_exp(np.minimum(math.log(tail) - _MULTIPLES * member.log_discount, 0))
        holds &= (limit == -np.inf) | ((root > limit) & (member.name not in short))
    if not holds[-1]:
        return MoreData(math.inf)
    return MoreData(_MULTIPLES[np.flatnonzero(~holds).max(initial=0) + 1], tuple(short))
