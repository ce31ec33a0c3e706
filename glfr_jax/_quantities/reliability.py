"""The reliability of a system, through its log-odds, which keep the digits of both R and 1 - R.

Where the two laws are proportional, the effect is the log of their ratio, the same for every
system. Elsewhere it is the log-odds itself.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import betaln

from glfr_jax._core.errors import number
from glfr_jax._core.special import complement, log, tiny
from glfr_jax._core.types import STATIC, HostArray, Params, Scalar, pytree
from glfr_jax._model.structure import Structure
from glfr_jax._quantities import quadrature
from glfr_jax._quantities.quantity import Curved, Effect, Formula, Identity, Quantity
from glfr_jax._quantities.scales import PROBABILITY
from glfr_jax._quantities.systems import LARGEST_K, OutOf
from glfr_jax._samples.padding import pad
from glfr_jax._samples.pair import SIDES


@pytree
class _LogRatio(Effect):
    safety_factor: Scalar | None

    def __call__(self, structure: Structure, params: Params) -> Array:
        ratio = structure.ratio
        assert ratio is not None
        strength, stress = _pair(structure, params)
        log_ratio = log(strength[ratio.name]) - log(stress[ratio.name])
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
    system: quadrature.System
    is_costly = True

    def __call__(self, structure: Structure, params: Params) -> Array:
        return quadrature.log_odds(structure.laws, _pair(structure, params), self.system)

    def near(self, structure: Structure, centre: Params) -> Callable[[Params], Array]:
        rough = quadrature.rough_log_odds(structure.laws, _pair(structure, centre), self.system)
        return lambda params: rough(_pair(structure, params))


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
        # A safety factor keeps only hazards proportional.
        if ratio and (self._factor is None or ratio.tail == "upper"):
            ranks = range(k - s + 1 if ratio.tail == "lower" else s, k + 1)
            size = next(size for size in (4, 32, 256, 2048, LARGEST_K) if size >= k)
            link = _Product(pad(1 / np.array(ranks), size), -ratio.sign)
            settled |= not (ratio.negative_power or structure.with_role("own"))
            formula = Formula(_LogRatio(self._factor), link)
            return Quantity(structure, formula, self.label, PROBABILITY, settled, ratio, ranks)
        rank = k - s + 1
        others = None if k == 1 else (rank - 1.0, s - 1.0)
        system = quadrature.System(
            others, float(betaln(rank, s)), quadrature.break_odds(rank, s), self._factor
        )
        formula = Formula(_Integral(system), Identity())
        return Quantity(structure, formula, self.label, PROBABILITY, settled)


def plain_reliability(structure: Structure) -> Quantity | None:
    """R for one component, if the model has just one."""
    has_one = [len(structure.on(side)) for side in SIDES] == [1, 1]
    return Reliability.of().under(structure) if has_one else None
