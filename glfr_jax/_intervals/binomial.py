"""This module gives Clopper and Pearson's exact bounds, from how many units lie on each side of one
value.

That value is a constant load, and the family then plays no part. Or it is the one level of a
pass/fail test, which fixes a lone multiplier.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import betainc, expit

from glfr_jax._distributions.probing import logs_at
from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._estimation.experiment import Experiment
from glfr_jax._intervals.chi_square import at_rate
from glfr_jax._intervals.f_pivot import log_gamma_ratio_quantile
from glfr_jax._intervals.request import Bounds, Evidence, Request
from glfr_jax._model import multipliers
from glfr_jax._numerics.roots import find_root
from glfr_jax._quantities.one_tail import OneTail
from glfr_jax._quantities.quantity import Quantity
from glfr_jax._runtime.lanes import in_lanes, to_host
from glfr_jax._runtime.types import Lanes, Numbers
from glfr_jax._samples.terms import Data, Terms

_KINDS = "exact", "above", "below", "between"
_SAME = 1e-9  # Values with a smaller relative difference count as equal.
_REFUTED = 1e-3  # The count refutes a value whose one-sided p-value is below this.


class Count(NamedTuple):
    """This holds the numbers of units on each side of a value. The quantity rises with the share of
    `good` units. Both numbers are NaN in a lane where some unit's side is unknown."""

    good: Lanes
    bad: Lanes
    value_at: Callable[[Lanes], Lanes]
    """This gives the quantity at some log-odds of a good unit."""
    is_all: bool
    """This says whether the test stopped at the value, so that the data say little more."""


def _count(terms: Terms, x: float, sign: int, value_at: Callable[[Lanes], Lanes]) -> Count:
    """Count the units on each side of `x`. The good ones lie above it if `sign` is 1, and below it
    if `sign` is -1. A unit exactly at `x` is bad."""

    def snapped(values: Numbers) -> Lanes:
        return np.where(np.isclose(values, x, rtol=_SAME, atol=0), x, values)

    end = snapped(terms.at.x)
    start = snapped((terms.start or terms.at).x)
    exact_above = end > x if sign > 0 else end >= x
    above = terms.exact * exact_above + terms.total("above", "between") * (start >= x)
    below = terms.exact * ~exact_above + terms.total("below", "between") * (end <= x)
    units = np.asarray(terms.total(*_KINDS))
    is_known = (above + below == units).all(-1)

    def total(rows: Numbers) -> Lanes:
        return np.where(is_known, np.asarray(rows).sum(-1), np.nan).astype(float)

    good, bad = (above, below) if sign > 0 else (below, above)
    stopped_there = bool(terms.total("above").any() and (end <= x)[units > 0].all())
    return Count(total(good), total(bad), value_at, stopped_there)


def at_the_load(
    experiment: Experiment, quantity: Quantity, data: Callable[[], Data]
) -> Count | None:
    """Count the units on each side of a constant load. Return None unless the quantity depends only
    on one tail there, and the design allows a count."""
    tail = quantity.formula.effect
    structure = experiment.structure
    if not isinstance(tail, OneTail) or tail.setup.limits or tail.variable not in structure.names:
        return None
    number = structure.names.index(tail.variable)
    plan = experiment.plans[number]
    is_unlisted = structure.why_not_with("method", "binomial", [tail.variable])
    if plan._form not in ("values", "intervals") or is_unlisted:
        return None
    load = tail.limit(structure, in_lanes(experiment.model.fixed, 1)).item()

    def value_at(odds: Lanes) -> Lanes:
        return np.asarray(quantity.value_of(odds))

    found = _count(to_host(data()[number]), load, tail.sign, value_at)
    return found._replace(is_all=found.is_all and plan._fixed_events is None)


def _at_one_level(
    experiment: Experiment, quantity: Quantity, data: Callable[[], Data]
) -> Count | None:
    """Count the units that passed and failed a test at a single level. Return None unless the data
    are of that kind, and a multiplier is the only free parameter."""
    structure = experiment.structure
    if len(structure.free) != 1 or not quantity.is_monotone:
        return None
    number = structure.having(structure.free[0])[0]
    variable = structure.sampled[number]
    ratio = variable.multiplier
    if not ratio or experiment.plans[number]._form != "intervals":
        return None
    terms = to_host(data()[number])
    levels = np.unique(terms.at.x[terms.total(*_KINDS) > 0])
    if len(levels) > 1 or terms.total("exact", "between").any():
        return None
    reference = float(multipliers.reference(ratio, [terms])[0])
    params = variable.local(experiment.model.fixed) | {ratio.name: reference}
    log_tails = logs_at(variable.law, [params], levels)
    # The multiplier scales this depth, which is minus the logarithm of its tail at the level.
    depth = -log_tails[1 if ratio.tail == "upper" else 0].item()

    def by_odds_above(odds: Lanes) -> Lanes:
        """Return the quantity at these log-odds that a unit lies above the level."""
        rate = np.logaddexp(0, ratio.sign * odds) / depth
        moved = at_rate(variable, in_lanes(params, len(odds)), rate)
        fixed = in_lanes(experiment.model.fixed, len(odds))
        return np.asarray(quantity.values(fixed | moved))

    sign = 1 if by_odds_above(np.ones(1)) > by_odds_above(-np.ones(1)) else -1
    return _count(terms, levels.item(), sign, lambda odds: by_odds_above(sign * odds))


def count_of(experiment: Experiment, quantity: Quantity, data: Callable[[], Data]) -> Count | None:
    """Return a count that decides the quantity, or None if no lane has one."""
    for counter in (_at_one_level, at_the_load):
        count = counter(experiment, quantity, data)
        if count is not None and not np.isnan(count.good).all():
            return count
    return None


Counter = Callable[[Experiment, Quantity, Callable[[], Data]], Count | None]


def interval(fit: BlockFit, request: Request, counter: Counter = count_of) -> Bounds:
    """Return Clopper and Pearson's bounds, which are NaN where there is no count."""
    count = counter(fit.experiment, request.quantity, lambda: fit.data)
    if count is None:
        unknown = np.full(len(fit.ids), np.nan)
        return Bounds(unknown, unknown)

    def end(sign: int, these: Lanes, others: Lanes, tail: float) -> Lanes:
        # The bound is a beta quantile, and a beta variable's odds are a ratio of gamma variables.
        odds = sign * log_gamma_ratio_quantile(np.maximum(these, 1), others + 1, tail or 0.5)
        return np.where(these == 0, -sign * np.inf, count.value_at(odds))

    below, above = request.tails
    return Bounds(end(1, count.good, count.bad, below), end(-1, count.bad, count.good, above))


def refutes(fit: BlockFit, quantity: Quantity, value: Numbers) -> Lanes:
    """Say whether so many units failed at the load that the quantity cannot be as high as
    `value`."""
    count = at_the_load(fit.experiment, quantity, lambda: fit.data)
    if not count or not (count.bad > 0).any():
        return np.zeros(len(fit.ids), bool)
    upper_bound = interval(fit, Request(quantity, (0, _REFUTED)), at_the_load).high
    return np.asarray(value > upper_bound)


def test(fit: BlockFit, request: Request, tested: float, counter: Counter = count_of) -> Evidence:
    """Return the exact binomial test of a value, for a single fit."""
    count = counter(fit.experiment, request.quantity, lambda: fit.data)
    assert count is not None
    odds = find_root(lambda z: count.value_at(np.array([z])).item() - tested, 0.0, 256)

    def p_value(these: Lanes, others: Lanes, log_odds: float) -> Lanes:
        """Return the binomial chance of at least `these` units, if each has these log-odds."""
        return np.where(these == 0, 1, betainc(np.maximum(these, 1), others + 1, expit(log_odds)))

    above = p_value(count.good, count.bad, odds)
    below = p_value(count.bad, count.good, -odds)
    return Evidence(count.bad, above, below)
