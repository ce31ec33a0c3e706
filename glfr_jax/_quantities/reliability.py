"""The question of how likely a system is to hold, before there is a model to answer it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import jax

from glfr_jax._model.failure import FailureStatement
from glfr_jax._model.structure import Structure
from glfr_jax._quantities.arrangement import System
from glfr_jax._quantities.coherent import OutOf
from glfr_jax._quantities.quantity import Quantity
from glfr_jax._runtime.calls import build, parse_call
from glfr_jax._runtime.errors import number


def as_system(system: object) -> System:
    if isinstance(system, str):
        return build("system", parse_call("system", system, "Consecutive(3, 7)"), System._by_name)
    if not isinstance(system, System):
        raise ValueError(f"Expected one of gj.systems, such as OutOf(2, 4), not {system!r}.")
    return system


class ComputableFailure(FailureStatement):
    """Such a statement of failure says how its probability is computed."""

    def reliability(self, structure: Structure, question: "Reliability") -> Quantity:
        """Return the log-odds that the question's system holds, as a function of the parameters."""
        raise NotImplementedError


@dataclass(frozen=True)
class Reliability:
    """The probability that `system` holds under `safety_factor` times the stress."""

    system: System
    safety_factor: float = 1.0

    @classmethod
    def of(
        cls, s: int = 1, k: int = 1, safety_factor: float = 1.0, system: System | str | None = None
    ) -> "Reliability":
        """Return the question that the arguments of a public function ask."""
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
    def factor(self) -> float | None:
        is_one = not isinstance(self.safety_factor, jax.core.Tracer) and self.safety_factor == 1
        return None if is_one else self.safety_factor

    @property
    def s_and_k(self) -> tuple[int, int] | None:
        if isinstance(self.system, OutOf) and not self.system._kinds:
            return self.system._totals
        return None

    @property
    def columns(self) -> dict[str, int | str]:
        if self.s_and_k:
            s, k = self.s_and_k
            return {"s": s, "k": k}
        return {"quantity": repr(self.system)}

    @property
    def symbol(self) -> str:
        if self.s_and_k is None or self.s_and_k == (1, 1):
            return "R"
        s, k = self.s_and_k
        return f"R_{{{s},{k}}}"

    @property
    def label(self) -> str:
        plain = self.factor is None or isinstance(self.factor, jax.core.Tracer)
        name = self.symbol if self.s_and_k else f"R of {self.system!r}"
        return name if plain else f"{name} (safety factor {self.factor:g})"

    @property
    def event(self) -> str:
        """Describe in words the event of which it is the probability."""
        return self.system._event(
            "the stress" if self.factor is None else f"{self.factor:g} times the stress"
        )

    def times(self, factor: float) -> "Reliability":
        """Return the question with this safety factor.

        The factor is kept off 1, so that all factors share their compiled code.
        """
        return replace(self, safety_factor=factor * (1 + 1e-15))

    def framed(self, structure: Structure, params: Mapping[str, float]) -> "Reliability":
        return self

    def under(self, structure: Structure) -> Quantity:
        """Return the quantity, by the model's own statement of what failure means."""
        assert isinstance(structure.failure, ComputableFailure)
        return structure.failure.reliability(structure, self)


def plain_reliability(structure: Structure) -> Quantity | None:
    """Return R for one component, if the model can tell that with no more said."""
    if not structure.failure or not structure.failure.can_be_judged(structure.variables):
        return None
    if structure.lacking():
        return None
    return Reliability.of().under(structure)
