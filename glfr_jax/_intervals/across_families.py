"""These bounds allow for not knowing the family.

Each candidate family gives a tested value a tail area, Φ(-r*), which is discounted by how much
worse that family fits than the best: by exp(-ΔAIC / 4), or exp(-ΔAIC / 6) if a stress's family is
open. A value is rejected only if every discounted area is below the level's tail. So a bound is the
most cautious of the families' own, each at a level that falls with its fit.

Fletcher and Turek take the mean of the areas, with Akaike's weights. That covers too rarely where
the truth is the candidate with the heaviest tail, since the others then outvote it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri, ndtri_exp

from glfr_jax._estimation.block_fit import THOROUGH, BlockFit
from glfr_jax._estimation.candidates import candidates_of, estimated_sides, variants
from glfr_jax._estimation.family_choice import Families, families_by_side
from glfr_jax._intervals import binomial
from glfr_jax._intervals.guarded_root import guarded_root
from glfr_jax._intervals.request import Bounds, Evidence, Request
from glfr_jax._intervals.root import FIRST_FINITE, RootFunction, Walk
from glfr_jax._model.variable import Variable
from glfr_jax._quantities.quantile import Quantile
from glfr_jax._quantities.quantity import Quantity
from glfr_jax._quantities.reliability import Reliability
from glfr_jax._quantities.scales import REAL, WorkingScale
from glfr_jax._runtime.lanes import in_parallel
from glfr_jax._runtime.once import once
from glfr_jax._runtime.types import Lanes

# The power of a weight, relative to the best. With 1, a logistic truth is covered too rarely.
_TEMPERING = 0.5
# Loads have more candidates to outvote the heaviest tail. With 0.5, Fréchet loads fell below 93%.
_TEMPERING_WITH_LOADS = 1 / 3
_LEAST_P_VALUE, _MOST_NAMED = 1e-16, 6
NO_FAMILY_FITS = (
    "Far more units failed at the load than any of the families allows, so this is the exact "
    "binomial bound. If there is a weak subpopulation, fit a mixture."
)


@np.errstate(all="ignore")
def _rescaled(value: Lanes, old: WorkingScale, new: WorkingScale) -> Lanes:
    """Return the value on the `new` scale. It is -inf where a positive law cannot have it.

    The candidates' scales differ only for a quantile.
    """
    if old == new:
        return value
    return old.natural(value) if new == REAL else np.log(np.maximum(value, 0))


@dataclass(frozen=True, eq=False)
class CandidateQuantity:
    """This is a quantity under one candidate. Values are on the original model's `scale`."""

    name: str
    fit: BlockFit
    quantity: Quantity
    scale: WorkingScale
    log_discount: Lanes

    def only(self, index: Lanes) -> "CandidateQuantity":
        if len(index) == len(self.log_discount):
            return self
        return replace(self, fit=self.fit.only(index), log_discount=self.log_discount[index])

    @once
    def _root(self) -> RootFunction:
        return guarded_root(self.fit, self.quantity, THOROUGH)

    @once
    def estimates(self) -> Lanes:
        return _rescaled(self.fit.values(self.quantity), self.quantity.scale, self.scale)

    def roots(self, values: Lanes) -> Lanes:
        """Return the signed root at these values, with NaN where the search failed."""
        if self.quantity.is_settled:
            is_above = (self.estimates > values) | (self.estimates == np.inf)
            return np.where(is_above, np.inf, -np.inf)
        values = _rescaled(values, self.scale, self.quantity.scale)
        if np.isinf(values).all():
            return -values
        found = self._root(self.quantity.effects_at(np.where(np.isinf(values), 0, values)))
        return np.where(np.isinf(values), -values, np.where(found.is_sure, found.value, np.nan))

    def limits(self, tail: float) -> Lanes:
        """Return what the size of its root must exceed, or -inf where the family is ruled out."""
        return -ndtri_exp(np.minimum(np.log(tail) - self.log_discount, 0))

    @np.errstate(all="ignore")
    def end(self, limits: Lanes, sign: int) -> tuple[Lanes, Lanes]:
        """Return an end, and the lanes in which it is unproven and so infinite.

        It is the lower end for the `sign` 1, and the upper end for -1.
        """
        if self.quantity.is_settled:
            return self.estimates, np.zeros(len(limits), bool)
        start = np.nan_to_num(
            self.fit.effects(self.quantity), posinf=FIRST_FINITE, neginf=-FIRST_FINITE
        )
        units = [plan.n for plan in self.fit.experiment.plans]
        walk = Walk.usual(self._root, units, start, 1e-7, self.fit.can_follow(self.quantity))
        end = walk.to(sign * limits, self._root(start - sign))
        is_proven = walk.proves(end, sign * limits, sign)
        value = self.quantity.value_of(np.where(is_proven, walk.effect_of(end), -sign * np.inf))
        return _rescaled(np.asarray(value), self.quantity.scale, self.scale), ~is_proven


class End(NamedTuple):
    value: Lanes
    is_unproven: Lanes
    set_by: Lanes
    """This names the candidate that decides it."""


def sides_for(quantity: Quantity) -> tuple[str, ...]:
    """Return the sides whose family matters to the quantity, and is not known."""
    sides, question = estimated_sides(quantity.structure), quantity.question
    if not isinstance(question, Quantile):
        return sides
    return tuple(side for side in sides if side == question._variable(quantity.structure).side)


def _fixes_part_of_its_family(variable: Variable) -> bool:
    """Say whether some of its family's parameters are fixed, though not all."""
    roles = [variable.role(name) for name in variable.family.names if name in variable.law.names]
    return not variable.has_known_law and any(role in ("fixed", "zero") for role in roles)


class CandidateSet:
    """This holds all the candidates for one quantity."""

    def __init__(self, fit: BlockFit, quantity: Quantity, families: Families) -> None:
        question = quantity.question
        assert question is not None
        if isinstance(question, Reliability):
            question = question.times(question.safety_factor)
        self.structure, self.lanes = fit.structure, len(fit.ids)
        self.candidates = candidates_of(fit.experiment, fit.data, families, sides_for(quantity))
        best = np.max([each.log_weight for each in self.candidates], 0)
        every = variants(fit.experiment.model, families, sides_for(quantity))
        self._unsuited = {name: why for name, why in every.items() if isinstance(why, str)}
        self._open_sides = tuple(families_by_side(families))
        self.has_any = np.isfinite(best)
        self.lacks_a_family = np.any([~each.fit.ok for each in self.candidates], 0)
        has_open_stress = "stress" in sides_for(quantity) and "stress" in self._open_sides
        tempering = _TEMPERING_WITH_LOADS if has_open_stress else _TEMPERING
        self.members = [
            CandidateQuantity(
                each.name,
                each.fit,
                question.under(each.fit.structure).given(each.fit.experiment.model.fixed),
                quantity.scale,
                tempering * (each.log_weight - np.where(self.has_any, best, 0)),
            )
            for each in self.candidates
            if each.fit.ok.any()
        ]

    @property
    def notes(self) -> tuple[str, ...]:
        names: dict[str, list[str]] = {}
        for each in self.candidates:
            if each.fault:
                names.setdefault(each.fault, []).append(each.name)
        notes = [f"Left out, with no estimate: {', '.join(n)}. {why}" for why, n in names.items()]
        if self._unsuited:
            why = next(iter(self._unsuited.values()))
            many = len(self._unsuited) > _MOST_NAMED
            which = f"{len(self._unsuited)} candidates" if many else ", ".join(self._unsuited)
            notes.append(f"Left out: {which}. {why}")
        replaced = [
            variable for variable in self.structure.sampled if variable.side in self._open_sides
        ]
        if self.structure.with_role("shared") or any(map(_fixes_part_of_its_family, replaced)):
            notes.append("What the model shares or fixes belongs to its family, and plays no part.")
        if self.members and all(each.quantity.is_settled for each in self.members):
            notes.append("The limits of truncation settle this, whatever the family and the data.")
        return tuple(notes)

    def _most_cautious_first(
        self, tail: float, sign: int
    ) -> Iterator[tuple[CandidateQuantity, Lanes]]:
        """Yield each member, with the lanes in which it is not ruled out.

        The order only saves work.
        """
        members = [(each, each.limits(tail) > -np.inf) for each in self.members]
        plausible = [(each, where) for each, where in members if where.any()]

        def typical_estimate(entry: tuple[CandidateQuantity, Lanes]) -> float:
            member, where = entry
            return float(np.median(sign * member.estimates[where]))

        order = np.argsort(list(in_parallel(typical_estimate, plausible)), kind="stable")
        return (plausible[number] for number in order)

    def end(self, tail: float, sign: int) -> End:
        """Return the most cautious of the candidates' ends. The `sign` 1 gives the lower end."""
        value = np.where(self.has_any, sign * np.inf, np.nan)
        names = np.full(self.lanes, "", object)
        is_unproven = np.zeros(self.lanes, bool)
        for member, where in self._most_cautious_first(tail, sign):
            index = np.flatnonzero(where)
            own = member.only(index)
            # A candidate can move the end only where it does not reject the end found so far.
            not_rejected = np.flatnonzero(~(sign * own.roots(value[index]) >= own.limits(tail)))
            if not_rejected.size:
                own, index = own.only(not_rejected), index[not_rejected]
                found, is_lost = own.end(own.limits(tail), sign)
                is_further = sign * found < sign * value[index]
                index = index[is_further]
                value[index], is_unproven[index] = found[is_further], is_lost[is_further]
                names[index] = member.name
        return End(value, is_unproven, names)

    def rejects(self, value: float, tail: float, sign: int) -> tuple[Lanes, Lanes]:
        """Return where `value` lies beyond that end, and where a failed search counted as a no."""
        is_beyond, is_unproven = self.has_any.copy(), np.zeros(self.lanes, bool)
        for member, where in self._most_cautious_first(tail, sign):
            index = np.flatnonzero(where & is_beyond)
            if index.size:
                own = member.only(index)
                roots = own.roots(np.full(len(index), value))
                is_beyond[index] = sign * roots > own.limits(tail)
                is_unproven[index] = np.isnan(roots)
        return is_beyond, is_unproven

    def log_areas(self, value: float) -> list[Lanes]:
        """Return the logarithms of each candidate's two discounted tail areas, for one lane.

        They are for the quantity being above `value`, and below it.
        """
        members = [each for each in self.members if each.log_discount > np.log(_LEAST_P_VALUE)]
        roots = in_parallel(lambda each: each.roots(np.array([value])), members)
        pairs = zip(members, roots, strict=True)
        return [each.log_discount + log_ndtr([-1, 1] * root) for each, root in pairs]


def is_a_count(fit: BlockFit, quantity: Quantity) -> bool:
    """Say whether the family plays no part: units were tested just to the load, or none failed."""
    count = binomial.at_the_load(fit.experiment, quantity, lambda: fit.data)
    has_no_failure = not any(terms.failures().any() for terms in fit.data)
    return bool(count and (count.is_all or has_no_failure) and not np.isnan(count.good).any())


def interval(fit: BlockFit, request: Request) -> Bounds:
    """Return the bounds across families, or the binomial ones where the count refutes those."""
    if is_a_count(fit, request.quantity):
        note = "Only the count of failures matters here, so this is the exact binomial bound."
        return binomial.interval(fit, request, binomial.at_the_load)._replace(notes=(note,))
    candidates = CandidateSet(fit, request.quantity, request.families)
    zeros = np.zeros(len(fit.ids))
    not_asked = End(zeros, np.zeros(len(fit.ids), bool), zeros)
    low_tail, high_tail = request.tails
    low = candidates.end(low_tail, 1) if low_tail else not_asked
    high = candidates.end(high_tail, -1) if high_tail else not_asked
    is_unproven = low.is_unproven | high.is_unproven
    set_by = low.set_by[0] or high.set_by[0] or ""
    found = Bounds(
        low.value,
        high.value,
        0,
        0,
        is_unproven,
        candidates.lacks_a_family,
        candidates.notes,
        set_by,
    )
    if not low_tail:
        return found
    is_refuted = binomial.refutes(fit, request.quantity, low.value)
    if not is_refuted.any():
        return found
    counted = binomial.interval(fit, request, binomial.at_the_load)
    return found._replace(
        low=np.where(is_refuted, counted.low, found.low),
        high=np.where(is_refuted, counted.high, found.high),
        notes=(*found.notes, NO_FAMILY_FITS),
        set_by="",
    )


def test(fit: BlockFit, request: Request, tested: float) -> Evidence:
    """Test a value of the quantity, by the largest of the candidates' discounted tail areas."""
    if (
        is_a_count(fit, request.quantity)
        or binomial.refutes(fit, request.quantity, np.array(tested)).all()
    ):
        return binomial.test(fit, request, tested, binomial.at_the_load)
    candidates = CandidateSet(fit, request.quantity, request.families)
    areas = candidates.log_areas(tested) or [np.full(2, np.nan)]
    above, below = np.maximum(np.exp(np.max(areas, 0)), _LEAST_P_VALUE)[:, None]
    statistic = np.where(above < below, -ndtri(above), ndtri(below))
    return Evidence(statistic, above, below, 0, candidates.notes)


def tested(fit: BlockFit, request: Request, value: float) -> Bounds:
    """Return ends that only tell whether the interval covers `value`. See `Inversion.tested`."""
    if is_a_count(fit, request.quantity):
        return interval(fit, request)
    candidates = CandidateSet(fit, request.quantity, request.families)
    ends, is_unproven = [], np.zeros(candidates.lanes, bool)
    for tail, sign in zip(request.tails, (1, -1), strict=True):
        misses, is_lost = candidates.rejects(value, tail, sign) if tail else (False, False)
        ends.append(np.where(candidates.has_any, sign * np.where(misses, np.inf, -np.inf), np.nan))
        is_unproven |= is_lost
    return Bounds(ends[0], ends[1], 0, 0, is_unproven, candidates.lacks_a_family)
