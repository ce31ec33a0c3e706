"""Failure as a stress that exceeds a strength, for any system of such components.

R is computed through its log-odds, which keep the digits of both R and 1 - R. Where the two laws
are proportional, the effect is the logarithm of their ratio, the same for every coherent system.
Against a constant it is one unit's log-odds, and elsewhere it is the system's.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from glfr_jax._distributions.constant import CONSTANT
from glfr_jax._distributions.law import Ratio
from glfr_jax._distributions.spans import HIGH, LOW
from glfr_jax._model.structure import Structure
from glfr_jax._model.variable import Variable
from glfr_jax._quantities.arrangement import Arrangement, System
from glfr_jax._quantities.coherent import LARGEST_K, Coherent, OutOf
from glfr_jax._quantities.effects import AtAConstant, Integral, LogRatio, Setup
from glfr_jax._quantities.evaluation import Effect
from glfr_jax._quantities.links import Chain, Product, Spares
from glfr_jax._quantities.one_tail import one_tail
from glfr_jax._quantities.quantity import Affine, Contrast, Identity, Link, LinkedEffect, Quantity
from glfr_jax._quantities.reliability import ComputableFailure, Reliability
from glfr_jax._quantities.scales import PROBABILITY
from glfr_jax._quantities.verdicts import NEVER
from glfr_jax._samples.padding import pad


class OverTime(System, is_public=False):
    """Such a system follows one unit while a condition changes, and computes its own effect."""

    @property
    def _varies(self) -> str:
        """Return the name of that condition, which therefore needs no value."""
        raise NotImplementedError

    def _effect(self, structure: Structure, setup: Setup) -> Effect:
        """Return the log-odds that the unit holds throughout."""
        raise NotImplementedError

    def _beyond_the_tests(self, structure: Structure) -> tuple[str, ...]:
        """Return a note wherever the condition leaves its tested range."""
        raise NotImplementedError


def _is_over_the_strength(structure: Structure, plan: Arrangement) -> bool:
    """Say whether the strength takes the place of the load, as it does for `Between`."""
    return structure.named(plan.loads[-1]).side == "strength"


def setup_of(structure: Structure, question: Reliability, plan: Arrangement) -> Setup:
    """Return the arrangement in the form that a kernel takes."""
    factor = question.factor
    if factor is not None and _is_over_the_strength(structure, plan):
        factor = 1 / factor
    factors = [factor] * len(plan.probes)
    if plan.shares:
        factors = [share * (1.0 if factor is None else factor) for share in plan.shares]
    limits = {}
    for name, pair in plan.limits.items():
        ends = zip((LOW, HIGH), pair, strict=True)
        limits[name] = {key: np.float64(end) for key, end in ends if end is not None}
    variables = [structure.named(name) for name in (*plan.probes, *plan.loads)]
    for variable in variables:
        if plan.imposed and variable.side == "strength":
            limits.setdefault(variable.name, {}).update(dict.fromkeys(plan.imposed, np.float64(1)))
    conditions = {
        each.name: {name: np.float64(value) for name, value in each.conditions.items()}
        for each in variables
    }
    repeats = None if plan.repeats == 1 else float(plan.repeats)
    return Setup(
        plan.loads,
        plan.probes,
        plan.verdict(),
        tuple(factors),
        repeats,
        limits,  # type: ignore[arg-type]
        conditions,  # type: ignore[arg-type]
    )


def _product(system: Coherent, ratio: Ratio) -> tuple[Link, range | None]:
    """Return the link from the laws' log-ratio to R, with its ranks if it is a single product."""
    if isinstance(system, OutOf):
        s, k = system._totals
        first = k - s + 1 if ratio.tail == "lower" else s
        ranks, weights = range(first, k + 1), None
    else:
        weights = np.maximum(system._log_signature()[:: ratio.sign], NEVER)
        k = len(weights)
        ranks = range(k, 0, -1)
    # Systems of nearly the same size share their compiled code.
    size = next(size for size in (4, 32, 256, 2048, LARGEST_K) if size >= k)
    log_weights = None if weights is None else pad(weights, size, NEVER)
    link = Product(pad(1 / np.array(ranks), size), -ratio.sign, log_weights)
    return link, ranks if weights is None else None


def _usable_ratio(structure: Structure, question: Reliability, plan: Arrangement) -> Ratio | None:
    """Return the multiplier in which alone the two laws differ, if R follows from that."""
    ratio = structure.ratio
    if not ratio or not plan.like:
        return None
    if question.factor is not None and not ratio.carries_the_unit:
        return None
    # The largest of several stresses keeps only a multiplier of log F.
    return None if plan.repeats > 1 and ratio.tail == "upper" else ratio


def _by_its_tails(
    structure: Structure, variables: Sequence[Variable], setup: Setup
) -> LinkedEffect:
    """Return the formula for any laws: a tail at a constant, or else an integral."""
    constants = sum(variable.law is CONSTANT for variable in variables)
    if constants == 1 and len(variables) == 2:
        return one_tail(structure, setup)
    return LinkedEffect(AtAConstant(setup) if constants else Integral(setup), Identity())


def _at_one_time(structure: Structure, question: Reliability, plan: Arrangement) -> Quantity:
    names = (*plan.probes, *plan.loads)
    variables = [structure.named(name) for name in names]
    is_over_the_strength = _is_over_the_strength(structure, plan)
    if is_over_the_strength and plan.repeats > 1:
        raise ValueError("Between has no single load that could be Repeated.")
    is_pair = len(variables) == 2 and not plan.limits and not plan.shares
    owners = [*variables, structure.coupling] if structure.coupling else variables
    is_settled = not any(owner.free for owner in owners)
    if is_pair and not structure.coupling and question.factor is None:
        first, second = variables
        is_settled |= first.law == second.law and first.slots == second.slots

    ratio = _usable_ratio(structure, question, plan) if is_pair else None
    ranks = None
    if ratio and isinstance(plan.like, Coherent):
        link, ranks = _product(plan.like, ratio)
        is_settled |= not (ratio.by or structure.with_role("own"))
        if plan.repeats > 1:  # the largest of n stresses has n times the multiplier
            link, ranks = Chain(Affine(-math.log(plan.repeats), 1.0), link), None
        formula = LinkedEffect(LogRatio(question.factor), link)
    else:
        formula = _by_its_tails(structure, variables, setup_of(structure, question, plan))
    if plan.spares > 1:
        formula = replace(formula, link=Chain(formula.link, Spares(float(plan.spares))))
        ranks = None
    contrast = Contrast(plan.probes[0], plan.loads[0], question.safety_factor) if is_pair else None
    return Quantity(
        structure,
        formula,
        question.label,
        PROBABILITY,
        is_settled=is_settled,
        ratio=ratio if len(structure.sampled) == 2 else None,
        ranks=ranks,
        contrast=contrast,
        is_monotone=not is_over_the_strength,
        question=question,
        variables=names,
    )


@dataclass(frozen=True)
class StressExceedsStrength(ComputableFailure):
    """A component fails if any of the stresses on it exceeds its strength."""

    def can_be_judged(self, variables: Sequence[Variable]) -> bool:
        sides = [variable.side for variable in variables]
        return sides.count("strength") == 1 and "stress" in sides

    def reliability(self, structure: Structure, question: Reliability) -> Quantity:
        plan = question.system._arranged(structure)
        question.system._check_features(structure, plan)
        names = (*plan.probes, *plan.loads)
        system = plan.over_time
        if not isinstance(system, OverTime):
            structure.check_conditions(names)
            return _at_one_time(structure, question, plan)
        structure.check_conditions(names, but=[system._varies])
        effect = system._effect(structure, setup_of(structure, question, plan))
        return Quantity(
            structure,
            LinkedEffect(effect, Identity()),
            question.label,
            PROBABILITY,
            question=question,
            variables=names,
            notes=system._beyond_the_tests(structure),
        )
