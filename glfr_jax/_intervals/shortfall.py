"""This module finds what it would take for a lower bound to meet a requirement: smaller stresses,
or more data."""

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
_MULTIPLES = np.geomspace(1, 1e12, 2401)  # Each is about 1% larger than the one before.
_LARGEST_MISS = 1e-3  # A signed root further than this from its limit has jumped past it.


def _has_a_limit(member: CandidateQuantity, tail: float) -> bool:
    """Say whether a family takes part in the bound. With the limit -inf it rejects every value."""
    return member.limits(tail).item() > -math.inf


def largest_factor(members: Sequence[CandidateQuantity], goal: float, tail: float) -> float:
    """Return the largest factor on the stress at which every member still rejects the log-odds
    `goal`, or NaN if there is none."""
    log_factor = math.inf
    for member in sorted(members, key=lambda each: each.estimates.item()):

        def excess(z: float, member: CandidateQuantity = member) -> float:
            """Return how far the signed root falls short of its limit, at the factor exp(z)."""
            question = member.quantity.question
            assert isinstance(question, Reliability)
            quantity = question.times(math.exp(z)).under(member.fit.structure)
            moved = replace(member, quantity=quantity)
            gap = (member.limits(tail) - moved.roots(np.array([goal]))).item()
            return math.inf if math.isnan(gap) else gap

        if not _has_a_limit(member, tail):
            continue
        is_first = math.isinf(log_factor)
        if is_first or excess(log_factor) > 0:
            start = 0.0 if is_first else log_factor
            log_factor = find_root(excess, start, LARGEST_LOG_FACTOR, tolerance=1e-8)
            if math.isnan(log_factor) or abs(excess(log_factor)) > _LARGEST_MISS:
                return math.nan
    return math.exp(log_factor)


class MoreData(NamedTuple):
    """This says how much more data would let a bound meet its requirement."""

    multiple: float
    """Every sample must grow by this factor. It is infinite if none would do, and NaN if that is
    unknown."""
    to_rule_out: tuple[str, ...] = ()
    """Under these plausible families, the estimate itself falls short."""


def more_data(
    members: Sequence[CandidateQuantity], goal: float, tail: float, bound: float | None = None
) -> MoreData:
    """Return how much more data the bound needs to reach `goal`, if further data resemble these.
    With m times as many, a signed root grows by √m, its correction for a small sample shrinks by
    √m, and a gap in AIC grows by m.

    For a single family, that correction is read off the `bound` that its own method gave.
    """
    holds = np.ones(len(_MULTIPLES), bool)
    growth = np.sqrt(_MULTIPLES)
    short = []
    for member in members:
        if not _has_a_limit(member, tail):
            continue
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
        is_ruled_out = limit == -np.inf
        rejects_the_goal = (root > limit) & (member.name not in short)
        holds &= is_ruled_out | rejects_the_goal
    if not holds[-1]:
        return MoreData(math.inf)
    last_too_small = np.flatnonzero(~holds).max(initial=0)
    return MoreData(_MULTIPLES[last_too_small + 1], tuple(short))
