"""The reliability of a system, through its log-odds, which keep the digits of both R and 1 - R.

Where the two laws are proportional, the effect is the log of their ratio, the same for every
coherent system. Against a constant it is one unit's log-odds, and elsewhere the system's.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import jax
import numpy as np

from glfr_jax._distributions.constant import CONSTANT
from glfr_jax._distributions.law import Ratio
from glfr_jax._distributions.spans import HIGH, LOW
from glfr_jax._distributions.weakest import removal_of
from glfr_jax._model.structure import Structure, Variable
from glfr_jax._quantities import coherent, systems
from glfr_jax._quantities.ageing import Ageing
from glfr_jax._quantities.arrangement import Arrangement, System
from glfr_jax._quantities.coherent import LARGEST_K, Coherent, OutOf
from glfr_jax._quantities.effects import AtAConstant, Integral, LogRatio, Setup
from glfr_jax._quantities.links import Chain, Product, Spares
from glfr_jax._quantities.one_tail import one_tail
from glfr_jax._quantities.quantity import Affine, Contrast, Identity, Link, LinkedEffect, Quantity
from glfr_jax._quantities.scales import PROBABILITY
from glfr_jax._quantities.verdicts import NEVER
from glfr_jax._runtime.calls import build, parse_call
from glfr_jax._runtime.errors import number
from glfr_jax._samples.padding import pad
from glfr_jax._samples.pair import SIDES

_SYSTEMS = {
    each.__name__: each
    for each in (
        *(OutOf, coherent.Paths, coherent.Signature, coherent.Consecutive, systems.Cascade),
        *(systems.Standby, systems.Repeated, systems.Between, systems.Under),
        *(Ageing, systems.Without),
    )
} | {"Truncated": systems.TruncatedSystem}


def as_system(system: object) -> System:
    if isinstance(system, str):
        return build("system", parse_call("system", system, "Consecutive(3, 7)"), _SYSTEMS)
    if not isinstance(system, System):
        raise ValueError(f"Expected one of gj.systems, such as OutOf(2, 4), not {system!r}.")
    return system


def _product(system: Coherent, ratio: Ratio) -> tuple[Link, range | None]:
    """With its ranks, if it is a single product."""
    if isinstance(system, OutOf):
        s, k = system._totals
        ranks, weights = range(k - s + 1 if ratio.tail == "lower" else s, k + 1), None
    else:
        weights = np.maximum(system._log_signature()[:: ratio.sign], NEVER)
        ranks = range(k := len(weights), 0, -1)
    size = next(size for size in (4, 32, 256, 2048, LARGEST_K) if size >= k)
    log_weights = None if weights is None else pad(weights, size, NEVER)
    return Product(
        pad(1 / np.array(ranks), size), -ratio.sign, log_weights
    ), ranks if weights is None else None


def _general(structure: Structure, variables: Sequence[Variable], setup: Setup) -> LinkedEffect:
    constants = sum(variable.law is CONSTANT for variable in variables)
    if (constants, len(variables)) == (1, 2):
        return one_tail(structure, setup)
    return LinkedEffect((AtAConstant if constants else Integral)(setup), Identity())


@dataclass(frozen=True)
class Reliability:
    """The probability that `system` holds under `safety_factor` times the stress."""

    system: System
    safety_factor: float = 1.0

    @classmethod
    def of(
        cls, s: int = 1, k: int = 1, safety_factor: float = 1.0, system: System | str | None = None
    ) -> "Reliability":
        """From the arguments of a public function."""
        if not isinstance(safety_factor, jax.core.Tracer):
            safety_factor = number("safety_factor", safety_factor)
            if safety_factor <= 0:
                raise ValueError(f"safety_factor must be positive, not {safety_factor}.")
        if isinstance(s, System):
            raise ValueError(f"Give a system by its keyword: system={s!r}.")
        if system is not None and (s, k) != (1, 1):
            raise ValueError("Give either s and k, or a system.")
        return cls(OutOf(s, k) if system is None else as_system(system), safety_factor)

    @property
    def _factor(self) -> float | None:
        is_one = not isinstance(self.safety_factor, jax.core.Tracer) and self.safety_factor == 1
        return None if is_one else self.safety_factor

    @property
    def s_and_k(self) -> tuple[int, int] | None:
        is_plain = isinstance(self.system, OutOf) and not self.system._kinds
        return self.system._totals if is_plain and isinstance(self.system, OutOf) else None

    @property
    def columns(self) -> dict[str, int | str]:
        return (
            dict(zip("sk", self.s_and_k, strict=True))
            if self.s_and_k
            else {"quantity": repr(self.system)}
        )

    @property
    def symbol(self) -> str:
        return "R" if self.s_and_k in (None, (1, 1)) else "R_{{{},{}}}".format(*self.s_and_k or ())

    @property
    def label(self) -> str:
        plain = self._factor is None or isinstance(self._factor, jax.core.Tracer)
        name = self.symbol if self.s_and_k else f"R of {self.system!r}"
        return name if plain else f"{name} (safety factor {self._factor:g})"

    @property
    def event(self) -> str:
        """Of which it is the probability, in words."""
        return self.system._event(
            "the stress" if self._factor is None else f"{self._factor:g} times the stress"
        )

    def times(self, factor: float) -> "Reliability":
        """With this safety factor, kept off 1 so that all factors share their compiled code."""
        return replace(self, safety_factor=factor * (1 + 1e-15))

    def framed(self, structure: Structure, params: Mapping[str, float]) -> "Reliability":
        return self

    def _setup(self, plan: Arrangement, is_over_the_strength: bool) -> Setup:
        factor = self._factor
        factor = 1 / factor if is_over_the_strength and factor is not None else factor
        factors = [factor] * len(plan.probes)
        if plan.shares:
            factors = [share * (1.0 if factor is None else factor) for share in plan.shares]
        limits = {
            name: {
                key: np.float64(end)
                for key, end in zip((LOW, HIGH), pair, strict=True)
                if end is not None
            }
            for name, pair in plan.limits.items()
        }
        for name in (*plan.probes, *plan.loads) if plan.removed else ():
            limits[name] = limits.get(name, {}) | {
                removal_of(m): np.float64(1) for m in plan.removed
            }
        repeats = None if plan.repeats == 1 else float(plan.repeats)
        return Setup(plan.loads, plan.probes, plan.verdict(), tuple(factors), repeats, limits)  # type: ignore[arg-type]

    def under(self, structure: Structure) -> Quantity:
        plan = self.system._arranged(structure)
        names = (*plan.probes, *plan.loads)
        variables = [structure.named(name) for name in names]
        period = plan.period if isinstance(plan.period, Ageing) else None
        structure.check_placed(names, [period.age] if period else [])
        if structure.copula and (period or plan.repeats > 1 or plan.limits):
            raise ValueError(
                "The copula ties a strength to one stress, over the whole range of both. It says "
                "nothing of further loads or of truncated laws, so ask for another system."
            )
        if period:
            formula = LinkedEffect(period._effect(structure, self._setup(plan, False)), Identity())
            notes = period._beyond_the_tests(structure)
            return Quantity(
                structure,
                formula,
                self.label,
                PROBABILITY,
                question=self,
                variables=names,
                notes=notes,
            )
        is_over_the_strength = variables[-1].side == "strength"
        if is_over_the_strength and plan.repeats > 1:
            raise ValueError("Between has no single load that could be Repeated.")
        is_pair = len(variables) == 2 and not plan.limits and not plan.shares
        identical = is_pair and (variables[0].law, variables[0].slots) == (
            variables[1].law,
            variables[1].slots,
        )
        settled = not Structure(tuple(variables)).free or (identical and self._factor is None)

        ratio, ranks = structure.ratio if is_pair and plan.like else None, None
        if ratio and self._factor is not None and not ratio.carries_the_unit:
            ratio = None
        if ratio and plan.repeats > 1 and ratio.tail == "upper":
            ratio = None
        if ratio and isinstance(plan.like, Coherent):
            (link, ranks), effect = _product(plan.like, ratio), LogRatio(self._factor)
            settled |= not (ratio.by or structure.with_role("own"))
            if plan.repeats > 1:  # the largest of n stresses has n times the multiplier
                link, ranks = Chain(Affine(-math.log(plan.repeats), 1.0), link), None
            formula = LinkedEffect(effect, link)
        else:
            formula = _general(structure, variables, self._setup(plan, is_over_the_strength))
        if plan.spares > 1:
            formula, ranks = (
                replace(formula, link=Chain(formula.link, Spares(float(plan.spares)))),
                None,
            )
        return Quantity(
            structure,
            formula,
            self.label,
            PROBABILITY,
            settled,
            ratio if len(structure.sampled) == 2 else None,
            ranks,
            contrast=Contrast(plan.probes[0], plan.loads[0], self.safety_factor)
            if is_pair
            else None,
            is_monotone=not is_over_the_strength,
            question=self,
            variables=names,
        )


def plain_reliability(structure: Structure) -> Quantity | None:
    """R for one component, if the model has just one kind, a stress, and no covariate left open."""
    strengths, stresses = (structure.on(side) for side in SIDES)
    is_defined = len(strengths) == 1 and stresses and not structure.lacking()
    return Reliability.of().under(structure) if is_defined else None
