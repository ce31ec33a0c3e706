"""Coordinates for all the free parameters of a model, built from the families' axes."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._distributions.law import Law
from glfr_jax._model.structure import Structure, Variable
from glfr_jax._numerics.taylor import Jet
from glfr_jax._parameters.axes import Axis, Frame, Range, Scale
from glfr_jax._runtime.drivers import INLINE, Driver
from glfr_jax._runtime.types import HostArray, LaneParams, Numbers, Params, library_of
from glfr_jax._samples.scale import pooled, scale_of
from glfr_jax._samples.terms import Data
from glfr_jax._search.box import Box

Scales = tuple[Numbers, Frame | None]
"""Those of a variable's axes, in one array, which is quicker to hand to a kernel; and its frame."""


class Placed(NamedTuple):
    """An axis in a chart."""

    axis: Axis
    slots: tuple[str, ...]
    indices: tuple[int, ...]
    scale: Scale
    variables: tuple[int, ...]


@jax.tree_util.register_static
@dataclass(frozen=True)
class VariableAxes:
    """The axes of one variable, with the kernels that go from them to its parameters and back."""

    law: Law
    axes: tuple[Axis, ...]

    @property
    def code_owners(self) -> tuple[Hashable, ...]:
        return self.law.code_owners

    def _with_scales(self, scales: Scales) -> Iterator[tuple[Axis, Scale]]:
        return zip(self.axes, (Scale._make([*row, scales[1]]) for row in scales[0]), strict=True)

    def params(self, scales: Scales, known: Params, own: Sequence[Numbers]) -> dict[str, Array]:
        p, remaining = dict(known), iter(own)
        for axis, scale in self._with_scales(scales):
            p |= axis.value([jnp.asarray(next(remaining)) for _ in axis.names], scale, p)
        return p

    def jet(self, scales: Scales, known: Params, own: Array) -> Jet:
        moving = [name for name in self.law.names if name not in known]
        return Jet.of(self.law.names, moving, lambda z: self.params(scales, known, z), own)

    def locate(self, scales: Scales, p: Params) -> tuple[list[Array], list[Range]]:
        pairs = list(self._with_scales(scales))
        ranges = [each for axis, scale in pairs for each in axis.ranges(scale)]
        return [z for axis, scale in pairs for z in axis.locate(p, scale)], ranges


def variable_axes(structure: Structure, variable: Variable) -> list[Axis]:
    """The axes of one variable's free parameters."""
    # A family's own axes need the same family, and the same partners, for all that is shared.
    partners = {structure.having(slot) for slot in structure.with_role("shared")}
    alike = len(partners) == 1 and len({structure.laws[i] for i in min(partners)}) == 1

    def role(name: str) -> str:
        return "alone" if variable.role(name) == "shared" and not alike else variable.role(name)

    axes = []
    for axis in variable.law.axes(role):
        name = axis.names[0]
        if role(name) == "alone":
            parameter = structure.parameters[name]
            axis = axis if parameter.is_end else parameter.axis()
        if variable.slot(name) in structure.free:
            axes.append(axis.sharpened() if variable.law.has_sharp_end else axis)
    return axes


def coordinates_by_variable(structure: Structure) -> list[list[int]]:
    """`Chart.indices` of each variable, without any data."""
    slots = [
        [variable.slot(name) for axis in variable_axes(structure, variable) for name in axis.names]
        for variable in structure.sampled
    ]
    order = list(dict.fromkeys(slot for own in slots for slot in own))
    return [list(map(order.index, own)) for own in slots]


class Chart:
    """Maps coordinates to parameters and back, for any lanes.

    `adapt(axis, variable)` may exchange an axis for others. The last axis of each variable is
    measured on the pooled scale with `pool_last`, so that two can be tied by a constant.
    """

    def __init__(
        self,
        structure: Structure,
        fixed: LaneParams,
        data: Data,
        *,
        adapt: Callable[[Axis, Variable], Sequence[Axis]] = lambda axis, _: [axis],
        pool_last: bool = False,
    ) -> None:
        self.structure, self.data, xp = structure, data, library_of(data[0].exact)
        self.scales = [scale_of(t, law) for t, law in zip(data, structure.laws, strict=True)]
        self.fixed = {name: xp.full_like(self.scales[0].typical, v) for name, v in fixed.items()}
        placed: dict[tuple[str, ...], Placed] = {}
        self.by_variable: list[list[Placed]] = []
        self.size = 0
        for variable in structure.sampled:
            axes = [
                new for axis in variable_axes(structure, variable) for new in adapt(axis, variable)
            ]
            for axis in axes:
                if (slots := tuple(map(variable.slot, axis.names))) in placed:
                    continue
                members = structure.having(slots[0])
                scale = pooled([self.scales[number] for number in members])
                if pool_last and axis is axes[-1]:
                    scale = scale._replace(typical=pooled(self.scales).typical)
                indices = tuple(range(self.size, self.size + len(slots)))
                placed[slots] = Placed(axis, slots, indices, scale, members)
                self.size += len(slots)
            self.by_variable.append(
                [placed[tuple(map(variable.slot, axis.names))] for axis in axes]
            )
        self.placed = list(placed.values())
        self._axes = [
            self._of_variable(*each)
            for each in zip(structure.laws, self.by_variable, self.scales, strict=True)
        ]

    def indices(self, variable: int) -> tuple[int, ...]:
        return tuple(index for placed in self.by_variable[variable] for index in placed.indices)

    def all_indices(self) -> list[tuple[int, ...]]:
        return list(map(self.indices, range(len(self.by_variable))))

    def _of_variable(
        self, law: Law, own: Sequence[Placed], scale: Scale
    ) -> tuple[VariableAxes, Scales]:
        xp, rows = library_of(scale.typical), [each.scale[:-1] for each in own]
        scales = xp.stack([xp.stack(row, -1) for row in rows], -2) if own else np.zeros(0)
        return VariableAxes(law, tuple(each.axis for each in own)), (scales, scale.frame)

    def params(self, z: Numbers) -> dict[str, Array]:
        """Inside a kernel."""
        result = dict(self.fixed)
        for number, variable in enumerate(self.structure.sampled):
            if indices := self.indices(number):
                (axes, scales), own = self._axes[number], [z[i] for i in indices]
                result |= variable.named(axes.params(scales, variable.local(self.fixed), own))
        return result

    def point(self, params: Params) -> Array:
        """Inside a kernel: the inverse of `params`."""
        views, _ = self.locate(
            INLINE, [variable.local(params) for variable in self.structure.sampled]
        )
        return jnp.stack([view[min(view)] for view in views])

    def jets(self, driver: Driver, z: Numbers, which: Numbers | None = None) -> list[Jet]:
        """Each variable's parameters, to second order in its own coordinates."""

        def jet(number: int, variable: Variable) -> Jet:
            known = variable.local(self.fixed)
            known = known if which is None else driver.take(known, which)
            if not self.by_variable[number]:
                return Jet.scaled(known, {})
            axes, scales = self._axes[number]
            scales = scales if which is None else driver.take(scales, which)
            own = driver.xp.stack([z[i] for i in self.indices(number)], -1)
            cost = 8 if own.shape[-1] <= 4 else own.shape[-1] ** 3
            return driver.kernel(VariableAxes.jet, 1, cost)(axes, scales, known, own)

        return [jet(*each) for each in enumerate(self.structure.sampled)]

    def named(self, jets: Sequence[Jet]) -> dict[str, Numbers]:
        pairs = zip(self.structure.sampled, jets, strict=True)
        return self.fixed | {k: v for g, jet in pairs for k, v in g.named(jet.params).items()}

    def locate(
        self, driver: Driver, local: Sequence[LaneParams]
    ) -> tuple[list[dict[int, Numbers]], Box]:
        """For each coordinate, its value as seen from each variable that has it; and the box."""
        views: list[dict[int, Numbers]] = [{} for _ in range(self.size)]
        ranges = {}
        for number, p in enumerate(local):
            if indices := self.indices(number):
                found = driver.kernel(VariableAxes.locate, 1)(*self._axes[number], dict(p))
                for index, z, own in zip(indices, *found, strict=True):
                    views[index][number], ranges[index] = z, own
        return views, Box.of([ranges[i] for i in range(self.size)], self.scales[0].typical)

    def ranges(self) -> list[Range]:
        """Inside a kernel."""
        return [each for placed in self.placed for each in placed.axis.ranges(placed.scale)]

    def shared_mask(self) -> HostArray:
        return np.array(
            [len(placed.variables) > 1 for placed in self.placed for _ in placed.indices]
        )

    def kinks(self) -> HostArray | None:
        """The thresholds at which the density jumps, if they may pass a limit of censoring."""
        mask = [
            slot in self.structure.sharp_ends
            and any(len(self.data[variable].weights) > 1 for variable in placed.variables)
            for placed in self.placed
            for slot in placed.slots
        ]
        return np.array(mask) if any(mask) else None

    def scanned(self, box: Box) -> int | None:
        """The coordinate to scan, if it is the only one with edges."""
        found = [p.indices[p.axis.scanned] for p in self.placed if p.axis.scanned is not None]
        return found[0] if len(found) == 1 and sum(box.closed) == 1 else None
