"""Some parameters that belong together, with what a search needs to know of them."""

from collections.abc import Callable, Hashable, Mapping
from typing import Literal

import jax
from jax import Array

from glfr_jax._parameters.axes import Axis, Frame, SampleRows, Scale
from glfr_jax._parameters.parameter import Parameter
from glfr_jax._runtime.types import Scalar, Truth

Role = Literal["own", "shared", "fixed", "zero"]
"""A parameter is estimated for one owner or for several, or is fixed, or is fixed at 0."""


class ParameterSpace:
    """A law has these, and so has a dependence between variables.

    It is a static argument of compiled code, so two that are equal must compute the same.
    """

    name: str
    parameters: tuple[Parameter, ...]
    has_sharp_end: bool = False
    """This says whether a density is finite and positive at the end that a parameter marks."""
    starts_along: str = ""
    """This names a parameter whose values the starts run through, whatever the data."""
    code_owners: tuple[Hashable, ...] = ()
    """These are the digests of the user's functions in it. Its code is freed with them."""

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_static(cls)

    def identity(self) -> Hashable:
        """Return what tells it from the others of its class."""
        return self.name

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, ParameterSpace)
            and type(self) is type(other)
            and self.identity() == other.identity()
        )

    def __hash__(self) -> int:
        return hash(self.identity())

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    def parameter(self, name: str) -> Parameter:
        return self.parameters[self.names.index(name)]

    def trial_params(self) -> dict[str, float]:
        """Return valid values with no special relation between them, at which to probe it."""
        return {
            each.name: 0.3 if each.constraint == "share" else 1.1 + 0.17 * i
            for i, each in enumerate(self.parameters)
        }

    def valid(self, p: Mapping[str, Scalar]) -> Truth:
        """Say whether these values are allowed."""
        allowed: Truth = True
        for parameter in self.parameters:
            allowed &= parameter.allows(p[parameter.name])
        return allowed

    def axes(self, role: Callable[[str], str]) -> list[Axis]:
        """Return coordinates for the parameters, each after those that it depends on.

        `role(name)` is a `Role`; or "alone", for a free parameter that must not be combined with
        another in one axis.
        """
        return [parameter.axis() for parameter in self.parameters]

    def starts(self, scale: Scale) -> dict[str, Array]:
        """Return a vector of starting values for each parameter, the most promising first."""
        raise NotImplementedError

    def frame(self, rows: SampleRows) -> Frame:
        """Return what its axes and its starts need to know of a sample, beyond the `Scale`."""
        return {}
