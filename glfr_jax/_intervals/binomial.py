"""Clopper and Pearson's exact bounds, from how many units lie on each side of one value.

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
_SAME, _REFUTED = 1e-9, 1e-3


class Count(NamedTuple):
    """The quantity rises with the share of the `good` units. NaN where a unit's side is unknown."""

    good: Lanes
    bad: Lanes
    value_at: Callable[[Lanes], Lanes]
    """The quantity, at some log-odds of a good unit."""
    is_all: bool
    """Whether the test stopped at that value, so that the data say next to nothing more."""


def _count(terms: Terms, x: float, sign: int, value_at: Callable[[Lanes], Lanes]) -> Count:
    """With the `sign` 1, the good units are those above `x`. One exactly at it is bad."""
    end, start = (
        np.where(np.isclose(each.x, x, _SAME, 0), x, each.x)
        for each in (terms.at, terms.start or terms.at)
    )
    exact_above = end > x if sign > 0 else end >= x
    above = terms.exact * exact_above + terms.total("above", "between") * (start >= x)
    below = terms.exact * ~exact_above + terms.total("below", "between") * (end <= x)
    units = np.asarray(terms.total(*_KINDS))
    unknown = np.where((above + below == units).all(-1), 0, np.nan)
    good, bad = (np.asarray(each).sum(-1) + unknown for each in (above, below)[::sign])
    return Count(
        good, bad, value_at, bool(terms.total("above").any() and (end <= x)[units > 0].all())
    )


def at_the_load(
    experiment: Experiment, quantity: Quantity, data: Callable[[], Data]
) -> Count | None:
    tail, structure = quantity.formula.effect, experiment.structure
    if not isinstance(tail, OneTail) or tail.setup.limits or tail.variable not in structure.names:
        return None
    number = structure.names.index(tail.variable)
    plan = experiment.plans[number]
    if plan._form not in ("values", "intervals") or plan._units_differ:
        return None
    load = tail.limit(structure, in_lanes(experiment.model.fixed, 1)).item()
    found = _count(
        to_host(data()[number]), load, tail.sign, lambda odds: np.asarray(quantity.value_of(odds))
    )
    return found._replace(is_all=found.is_all and experiment.plans[number]._fixed_events is None)


def _at_one_level(
    experiment: Experiment, quantity: Quantity, data: Callable[[], Data]
) -> Count | None:
    structure = experiment.structure
    if len(structure.free) != 1 or not quantity.is_monotone:
        return None
    variable = structure.sampled[number := structure.having(structure.free[0])[0]]
    if not (ratio := variable.multiplier) or experiment.plans[number]._form != "intervals":
        return None
    terms = to_host(data()[number])
    levels = np.unique(terms.at.x[terms.total(*_KINDS) > 0])
    if len(levels) > 1 or terms.total("exact", "between").any():
        return None
    p = variable.local(experiment.model.fixed) | {
        ratio.name: float(multipliers.reference(ratio, [terms])[0])
    }
    depth = -logs_at(variable.law, [p], levels)[int(ratio.tail == "upper")].item()

    def by_odds_above(odds: Lanes) -> Lanes:
        own, fixed = (in_lanes(each, len(odds)) for each in (p, experiment.model.fixed))
        moved = at_rate(variable, own, np.logaddexp(0, ratio.sign * odds) / depth)
        return np.asarray(quantity.values(fixed | moved))

    sign = 1 if by_odds_above(np.ones(1)) > by_odds_above(-np.ones(1)) else -1
    return _count(terms, levels.item(), sign, lambda odds: by_odds_above(sign * odds))


def count_of(experiment: Experiment, quantity: Quantity, data: Callable[[], Data]) -> Count | None:
    """If every unit's side is known."""
    counts = (find(experiment, quantity, data) for find in (_at_one_level, at_the_load))
    return next((each for each in counts if each and not np.isnan(each.good).all()), None)


Counter = Callable[[Experiment, Quantity, Callable[[], Data]], Count | None]


def interval(fit: BlockFit, request: Request, counter: Counter = count_of) -> Bounds:
    if not (count := counter(fit.experiment, request.quantity, lambda: fit.data)):
        return Bounds(nothing := np.full(len(fit.ids), np.nan), nothing)

    def end(sign: int, these: Lanes, others: Lanes, tail: float) -> Lanes:
        odds = sign * log_gamma_ratio_quantile(np.maximum(these, 1), others + 1, tail or 0.5)
        return np.where(these == 0, -sign * np.inf, count.value_at(odds))

    below, above = request.tails
    return Bounds(end(1, count.good, count.bad, below), end(-1, count.bad, count.good, above))


def refutes(fit: BlockFit, quantity: Quantity, value: Numbers) -> Lanes:
    """Whether so many units failed at the load that the quantity cannot be as high as `value`."""
    count = at_the_load(fit.experiment, quantity, lambda: fit.data)
    if not count or not (count.bad > 0).any():
        return np.zeros(len(fit.ids), bool)
    return np.asarray(value > interval(fit, Request(quantity, (0, _REFUTED)), at_the_load).high)


def test(fit: BlockFit, request: Request, tested: float, counter: Counter = count_of) -> Evidence:
    count = counter(fit.experiment, request.quantity, lambda: fit.data)
    assert count is not None
    odds = find_root(lambda z: count.value_at(np.array([z])).item() - tested, 0.0, 256)
    above, below = (
        np.where(these == 0, 1, betainc(np.maximum(these, 1), others + 1, expit(sign * odds)))
        for sign, these, others in ((1, count.good, count.bad), (-1, count.bad, count.good))
    )
    return Evidence(count.bad, above, below)
