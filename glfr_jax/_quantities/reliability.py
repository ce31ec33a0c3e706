"""The reliability of a system, through its log-odds, which keep the digits of both R and 1 - R.

Where the two laws are proportional, the effect is the log of their ratio, the same for every
system. Elsewhere it is the log-odds itself.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._core.errors import number
from glfr_jax._core.special import complement, log, tiny
from glfr_jax._core.types import STATIC, HostArray, Params, Value, pytree
from glfr_jax._model.structure import Structure
from glfr_jax._quantities import adaptive, trapezoid
from glfr_jax._quantities.integrand import Integrand, Marginal
from glfr_jax._quantities.quantity import Curved, Effect, Formula, Identity, Quantity
from glfr_jax._quantities.scales import PROBABILITY
from glfr_jax._quantities.systems import LARGEST_K, OutOf
from glfr_jax._quantities.verdicts import Single, Verdict, curve_of
from glfr_jax._samples.padding import pad
from glfr_jax._samples.pair import SIDES


@pytree
class _LogRatio(Effect):
    safety_factor: Value | None

    def __call__(self, structure: Structure, params: Params) -> Array:
        ratio = structure.ratio
        assert ratio is not None
        strength, stress = _pair(structure, params)
        first, second = strength[ratio.name], stress[ratio.name]
        log_ratio = first - second if ratio.is_location else log(first) - log(second)
        if self.safety_factor is not None:
            log_ratio -= ratio.unit * jnp.log(self.safety_factor)
        return ratio.sign * ratio.exponent(strength) * log_ratio


@pytree
class _Product(Curved):
    """R = Π j/(j + ρ) over j = k-s+1..k for proportional log F, with ρ = exp(-effect), and
    1 - R = Π j/(j + κ) over j = s..k for proportional hazards, with κ = exp(effect)."""

    reciprocals: HostArray
    sign: int = field(metadata=STATIC)

    def __call__(self, effect: Array) -> Array:
        limit = -jnp.log(tiny(effect)) - 20
        inside = jnp.clip(self.sign * effect, -limit, limit)
        log_product = -jnp.log1p(jnp.exp(inside)[..., None] * self.reciprocals).sum(-1)
        return self.sign * (complement(log_product) - log_product) + (effect - self.sign * inside)


@pytree
class _Integral(Effect):
    verdict: Verdict
    safety_factor: Value | None
    nodes: int = field(default=0, metadata=STATIC)
    is_costly = True

    def with_nodes(self, nodes: int) -> Effect:
        return replace(self, nodes=nodes)

    def _integrand(self, structure: Structure, params: Params) -> Integrand:
        (strength, stress), (p, q) = structure.laws, _pair(structure, params)
        probe = Marginal(strength, p, self.safety_factor)
        return Integrand((Marginal(stress, q),), None, (probe,), self.verdict)

    def __call__(self, structure: Structure, params: Params) -> Array:
        integrand = self._integrand(structure, params)
        return (
            trapezoid.log_odds(integrand, self.nodes)
            if self.nodes
            else adaptive.log_odds(integrand)
        )

    def near(self, structure: Structure, centre: Params) -> Callable[[Params], Array]:
        rough = trapezoid.near(self._integrand(structure, centre), self.nodes)
        return lambda params: rough(self._integrand(structure, params))


def _pair(structure: Structure, params: Params) -> tuple[Params, Params]:
    strength, stress = structure.groups
    return strength.local(params), stress.local(params)


@dataclass(frozen=True)
class Reliability:
    """The probability that `system` holds under `safety_factor` times the stress."""

    system: OutOf
    safety_factor: float = 1.0

    @classmethod
    def of(cls, s: int = 1, k: int = 1, safety_factor: float = 1.0) -> "Reliability":
        """From the arguments of a public function."""
        if not isinstance(safety_factor, jax.core.Tracer):
            safety_factor = number("safety_factor", safety_factor)
            if safety_factor <= 0:
                raise ValueError(f"safety_factor must be positive, not {safety_factor}.")
        return cls(OutOf(s, k), safety_factor)

    @property
    def _factor(self) -> float | None:
        is_one = not isinstance(self.safety_factor, jax.core.Tracer) and self.safety_factor == 1
        return None if is_one else self.safety_factor

    @property
    def columns(self) -> dict[str, int | str]:
        return {"s": self.system.s, "k": self.system.k}

    @property
    def symbol(self) -> str:
        return "R" if self.system.k == 1 else f"R_{{{self.system.s},{self.system.k}}}"

    @property
    def label(self) -> str:
        plain = self._factor is None or isinstance(self._factor, jax.core.Tracer)
        return self.symbol if plain else f"{self.symbol} (safety factor {self._factor:g})"

    @property
    def event(self) -> str:
        """Of which it is the probability, in words."""
        stress = "the stress" if self._factor is None else f"{self._factor:g} times the stress"
        s, k = self.system.s, self.system.k
        if k == 1:
            return f"a component's strength exceeds {stress} on it"
        return f"at least {s} of {k} components are stronger than {stress} that they share"

    def under(self, structure: Structure) -> Quantity:
        if len(structure.groups) != 2:
            raise ValueError("R_{s,k} needs a model with one strength and one stress.")
        (s, k), ratio, (strength, stress) = self.columns.values(), structure.ratio, structure.groups
        assert isinstance(s, int) and isinstance(k, int)
        identical = (strength.law, strength.slots) == (stress.law, stress.slots)
        settled = not structure.free or (identical and self._factor is None)
        if ratio and (self._factor is None or ratio.carries_the_unit):
            ranks = range(k - s + 1 if ratio.tail == "lower" else s, k + 1)
            size = next(size for size in (4, 32, 256, 2048, LARGEST_K) if size >= k)
            link = _Product(pad(1 / np.array(ranks), size), -ratio.sign)
            settled |= not (ratio.by or structure.with_role("own"))
            formula = Formula(_LogRatio(self._factor), link)
            return Quantity(structure, formula, self.label, PROBABILITY, settled, ratio, ranks)
        verdict = Single() if k == 1 else curve_of(self.system._counts())
        formula = Formula(_Integral(verdict, self._factor), Identity())
        return Quantity(structure, formula, self.label, PROBABILITY, settled)


def plain_reliability(structure: Structure) -> Quantity | None:
    """R for one component, if the model has just one."""
    has_one = [len(structure.on(side)) for side in SIDES] == [1, 1]
    return Reliability.of().under(structure) if has_one else None
