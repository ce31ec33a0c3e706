"""What laws that are made of several components have in common."""

import math
import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from glfr_jax._distributions import inversion
from glfr_jax._distributions.law import Law, Point, choose_point
from glfr_jax._distributions.spans import LOG_OF_NONE
from glfr_jax._distributions.wrapping import unwrapped
from glfr_jax._numerics.special import still_where
from glfr_jax._parameters.axes import Axis, Range, Scale
from glfr_jax._runtime.fusion import fence
from glfr_jax._runtime.types import Params, Scalar, Truth

_DEEPEST = -1e8  # a logarithm beyond which a component's derivatives may overflow


def _logs(law: Law, rate: str, p: Params, at: Point) -> tuple[Array, Array, Array]:
    below, above = at.x < law.widest_support[0], at.x >= law.widest_support[1]
    below |= (at.x == 0) & (at.log_x == 0) & law.positive  # 0 itself, and not an underflow
    at = choose_point(below | above, Point.at(jnp.full_like(at.x, 0.5)), at)
    frozen, is_inside = jax.lax.stop_gradient((p, at)), ~(below | above)
    below |= is_inside & (law.log_cdf(*frozen) < _DEEPEST)
    above |= is_inside & (law.log_survival(*frozen) < _DEEPEST)
    p, at = still_where(below | above, (p, at))
    return (
        jnp.where(below, LOG_OF_NONE, jnp.where(above, 0, law.log_cdf(p, at))),
        jnp.where(above, LOG_OF_NONE, jnp.where(below, 0, law.log_survival(p, at))),
        jnp.where(below | above, LOG_OF_NONE, getattr(law, rate)(p, at)),
    )


# This is not used for a user's family, which JAX would then keep for ever.
_logs_traced_once = jax.jit(_logs, static_argnums=(0, 1))


class Component(NamedTuple):
    law: Law
    label: str
    suffix: str = ""
    """It tells apart the parameters of labels that differ only in signs, as A+ and A- do."""

    def name_of(self, name: str) -> str:
        """Return the name that one of its parameters has in the whole law."""
        letters = (each if f"_{each}".isidentifier() else "_" for each in f"{name}_{self.label}")
        return re.sub(r"\W", "_", "".join(letters)) + self.suffix

    def local(self, p: Mapping[str, Array]) -> dict[str, Array]:
        """Return its own parameters, under the names of its own law."""
        return {n: p[self.name_of(n)] for n in self.law.names if self.name_of(n) in p}

    @property
    def frame_key(self) -> str:
        """Return the name under which a `Frame` holds the scale of its own values."""
        return f"scale of {self.label}"

    def scale(self, whole: Scale) -> Scale:
        """Return the scale of its own failures if those are known, and else that of the whole."""
        own = (whole.frame or {}).get(self.frame_key)
        return whole if own is None else Scale._make([*own, None])

    def logs(self, p: Params, at: Point, rate: str) -> tuple[Array, Array, Array]:
        """Return log F, log S and the formula named by `rate`, even outside the support."""
        logs = _logs if self.law.code_owners else _logs_traced_once
        return fence(logs(self.law, rate, self.local(p), Point(at.x, at.log_x)))


def components_of(laws: Sequence[Law], labels: Sequence[str]) -> list[Component]:
    """Return a component for each law, with parameters whose names differ from all the others'."""
    found: list[Component] = []
    for law, label in zip(laws, labels, strict=False):
        part, taken = Component(law, label), {each.name_of("") for each in found}
        while part.name_of("") in taken:
            part = part._replace(suffix=f"{part.suffix}_{len(found) + 1}")
        found.append(part)
    return found


@dataclass(frozen=True)
class _OfAComponent(Axis):
    """This is a component's axis, under the whole law's names. It is never scanned."""

    axis: Axis
    part: Component

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(map(self.part.name_of, self.axis.names))

    def value(self, z: Sequence[Array], scale: Scale, p: Params) -> dict[str, Array]:
        found = self.axis.value(z, self.part.scale(scale), self.part.local(p))
        return {self.part.name_of(name): value for name, value in found.items()}

    def locate(self, p: Params, scale: Scale) -> list[Array]:
        return self.axis.locate(self.part.local(p), self.part.scale(scale))

    def ranges(self, scale: Scale) -> list[Range]:
        return self.axis.ranges(self.part.scale(scale))

    def interior(self) -> Axis:
        return replace(self, axis=self.axis.interior())

    def log_jacobian(self, z: Sequence[Array], scale: Scale, p: Params) -> Array:
        return self.axis.log_jacobian(z, self.part.scale(scale), self.part.local(p))

    def log_prior(self, p: Params, scale: Scale) -> Array:
        return self.axis.log_prior(self.part.local(p), self.part.scale(scale))


class Composite(Law):
    keeps_far_tails, has_limits, cost = False, True, 4
    largest_ratio = math.inf
    """An estimate lets the spreads of two components differ by this factor at most."""
    has_named_components = False
    """This says whether the data tell the components apart, so that each has its own values."""

    def __init__(self, name: str, components: Sequence[Component]) -> None:
        self.name, self.components = name, tuple(components)
        laws = [part.law for part in components]
        self.positive = all(law.positive for law in laws)
        self.below_one = all(law.below_one for law in laws)
        self.has_moving_ends = any(law.has_moving_ends for law in laws)
        self.code_owners = tuple(owner for law in laws for owner in law.code_owners)
        self.parameters = tuple(
            replace(each, name=part.name_of(each.name), is_end=False)
            for part in components
            for each in part.law.parameters
        )
        if len(set(self.names)) < len(self.names):
            raise ValueError(f"Two parameters of {name} would have the same name. Rename a mode.")

    @property
    def combiner(self) -> str:
        return self.name.partition("(")[0]

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.name, self.components)

    def identity(self) -> Hashable:
        return self.name, self.components

    def refreshed(self) -> Law:
        now = tuple(part._replace(law=part.law.refreshed()) for part in self.components)
        return self if now == self.components else type(self)(self.name, now)

    def valid(self, p: Mapping[str, Scalar]) -> Truth:
        allowed = super().valid(p)
        for part in self.components:
            allowed &= part.law.valid(part.local(p))  # type: ignore[arg-type]
        return allowed

    def axes(self, role: Callable[[str], str]) -> list[Axis]:
        return [
            _OfAComponent(axis.sharpened() if part.law.has_sharp_end else axis, part)
            for part in self.components
            for axis in part.law.axes(lambda name, part=part: role(part.name_of(name)))  # type: ignore[misc]
        ]

    def present(self, p: Params) -> Sequence[Component]:
        """Return the components that no further parameter has taken away."""
        return self.components

    def invert(self, p: Params, log_cdf: Array, log_survival: Array) -> Point:
        first, *others = self.present(p)
        if not others:
            at = first.law.invert(first.local(p), log_cdf, log_survival)
            return Point(at.x, at.log_x)
        own = [part.law.invert(part.local(p), log_cdf, log_survival) for part in self.components]
        places = [inversion.place_of(self, at) for at in own]
        guess = jnp.stack(jnp.broadcast_arrays(*places)).min(0)
        return inversion.quantile(self, p, log_cdf, log_survival, guess)


def composite_in(law: Law) -> Composite | None:
    """Return the law with components that this one is, or that it wraps."""
    inner = unwrapped(law)
    return inner if isinstance(inner, Composite) else None
