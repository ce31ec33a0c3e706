"""This module holds what all laws that are generated from a baseline have in common."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

from jax import Array

from glfr_jax._distributions import probing
from glfr_jax._distributions.derived import Derived
from glfr_jax._distributions.law import Ends, Law
from glfr_jax._parameters.axes import Axis, Range, Scale, can_anchor
from glfr_jax._parameters.parameter import Parameter
from glfr_jax._runtime.once import once
from glfr_jax._runtime.types import Params, Scalar, Truth, Value

_INHERITED = (
    "positive",
    "below_one",
    "concentrates",
    "code_owners",
    "has_moving_ends",
    "has_sharp_end",
    "is_unbounded",
)


class Generated(Derived):
    """A generated law has the baseline's parameters, and perhaps one that it `adds`."""

    adds: Parameter | None = None

    def __init__(self, name: str, baseline: Law) -> None:
        self.name = name
        self.baseline = baseline
        self.__dict__.update({key: getattr(baseline, key) for key in _INHERITED})
        self.parameters = baseline.parameters
        self.added = ""
        if self.adds:
            # If the baseline has taken the name, it gets a number, as in alpha_2.
            names = (f"{self.adds.name}_{n}" if n > 1 else self.adds.name for n in range(1, 99))
            self.added = next(name for name in names if name not in baseline.names)
            self.parameters += (replace(self.adds, name=self.added),)

    @once
    def redundant(self) -> Mapping[str, Sequence[str]]:  # type: ignore[override]
        """Return each parameter that adds nothing, with those that it cannot be told from."""
        known = self.baseline.redundant
        alike = probing.confounded(self, held=list(known)) if self.added else []
        if self.added not in alike:
            return known
        return {**known, self.added: [name for name in alike if name != self.added]}

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.name, self.baseline)

    def identity(self) -> Hashable:
        return self.name, self.baseline

    def refreshed(self) -> Law:
        baseline = self.baseline.refreshed()
        return self if baseline is self.baseline else type(self)(self.name, baseline)

    def ends(self, p: Params) -> Ends:
        return self.baseline.ends(p)

    def support(self, p: Params) -> tuple[Value, Value]:
        return self.baseline.support(p)

    def valid(self, p: Mapping[str, Scalar]) -> Truth:
        return super().valid(p) & self.baseline.valid(p)

    def _depths(self, like: Array) -> tuple[float, float]:
        return self.baseline._depths(like)

    def baseline_scale(self, scale: Scale, added: Array | None) -> Scale:
        """Return where the baseline's own values lie. `added` is None for its usual value."""
        return scale

    def baseline_axes(self, role: Callable[[str], str]) -> list[Axis]:
        """Return the baseline's axes, measured against the baseline's own values."""
        changes_the_scale = type(self).baseline_scale is not Generated.baseline_scale
        follows = bool(self.added) and changes_the_scale
        return [
            _BaselineAxis(axis, self, follows and can_anchor(role, axis.names[0], self.added))
            for axis in self.baseline.axes(role)
        ]


@dataclass(frozen=True)
class _BaselineAxis(Axis):
    """This axis of a baseline is measured against the baseline's values, and is never scanned."""

    axis: Axis
    law: Generated
    follows: bool
    """This is true if those values move with the added parameter."""

    @property
    def names(self) -> tuple[str, ...]:
        return self.axis.names

    def _scale(self, scale: Scale, p: Params) -> Scale:
        return self.law.baseline_scale(scale, p[self.law.added] if self.follows else None)

    def value(self, z: Sequence[Array], scale: Scale, p: Params) -> dict[str, Array]:
        return self.axis.value(z, self._scale(scale, p), p)

    def locate(self, p: Params, scale: Scale) -> list[Array]:
        return self.axis.locate(p, self._scale(scale, p))

    def ranges(self, scale: Scale) -> list[Range]:
        return self.axis.ranges(self.law.baseline_scale(scale, None))

    def interior(self) -> Axis:
        return replace(self, axis=self.axis.interior())

    def sharpened(self) -> Axis:
        return replace(self, axis=self.axis.sharpened())

    def log_jacobian(self, z: Sequence[Array], scale: Scale, p: Params) -> Array:
        return self.axis.log_jacobian(z, self._scale(scale, p), p)

    def log_prior(self, p: Params, scale: Scale) -> Array:
        return self.axis.log_prior(p, self._scale(scale, p))
