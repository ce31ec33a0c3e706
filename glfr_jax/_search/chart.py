"""Coordinates for all the free parameters of a model, built from the families' axes."""

from collections.abc import Callable, Sequence
from functools import partial
from operator import itemgetter
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._core.types import HostArray, Params
from glfr_jax._families.axes import Axis, Range, Scale
from glfr_jax._model.structure import Group, Structure
from glfr_jax._samples.scale import pooled, scale_of
from glfr_jax._samples.terms import Data, Terms

S = TypeVar("S")
T = TypeVar("T")


class Placed(NamedTuple):
    """An axis in a chart."""

    axis: Axis
    slots: tuple[str, ...]
    indices: tuple[int, ...]
    scale: Scale
    groups: tuple[int, ...]


class Context(NamedTuple):
    """All the numbers that one group's likelihood depends on, beside its coordinates."""

    fixed: dict[str, Array]
    scales: tuple[Scale, ...]
    terms: Terms


class Box(NamedTuple):
    """The `Range` of every coordinate."""

    lower: Array
    upper: Array
    stride: Array
    closed: HostArray
    singular_below: Array | None = None


def group_axes(structure: Structure, group: Group) -> list[Axis]:
    """The axes of one group's free parameters."""
    # A family's own axes need the same family, and the same partners, for all that is shared.
    partners = {structure.having(slot) for slot in structure.with_role("shared")}
    alike = len(partners) == 1 and len({structure.laws[i] for i in min(partners)}) == 1

    def role(name: str) -> str:
        return "alone" if group.role(name) == "shared" and not alike else group.role(name)

    axes = []
    for axis in group.law.axes(role):
        name = axis.names[0]
        if role(name) == "alone":
            parameter = structure.parameters[name]
            axis = axis if parameter.is_end else parameter.axis()
        if group.slot(name) in structure.free:
            axes.append(axis.sharpened() if group.law.has_sharp_end else axis)
    return axes


def coordinates_by_group(structure: Structure) -> list[list[int]]:
    """`Chart.indices` of each group, without any data."""
    slots = [
        [group.slot(name) for axis in group_axes(structure, group) for name in axis.names]
        for group in structure.groups
    ]
    order = list(dict.fromkeys(slot for own in slots for slot in own))
    return [list(map(order.index, own)) for own in slots]


def can_stack(trees: Sequence[object]) -> bool:
    first, *others = (jax.tree.flatten(jax.tree.map(jnp.size, tree)) for tree in trees)
    return bool(others) and all(other == first for other in others)


def stacked(trees: Sequence[T]) -> T:
    return jax.tree.map(lambda *leaves: jnp.stack(leaves), *trees)


def unstacked(tree: T, count: int) -> list[T]:
    return [jax.tree.map(itemgetter(number), tree) for number in range(count)]


def on_each(
    functions: Sequence[Callable[[S], T]], arguments: Sequence[S], *, alike: bool
) -> list[T]:
    """Groups of one form are evaluated together, so that their code is compiled once."""
    if alike and can_stack(arguments):
        return unstacked(jax.vmap(functions[0])(stacked(arguments)), len(arguments))
    return [function(argument) for function, argument in zip(functions, arguments, strict=True)]


class Chart:
    """Maps a vector of coordinates to parameters and back.

    `adapt(axis, group)` may exchange an axis for others. The last axis of each group is measured on
    the pooled scale where `pool_last` is true, so that two can be tied by a constant.
    """

    def __init__(
        self,
        structure: Structure,
        fixed: Params,
        data: Data,
        *,
        adapt: Callable[[Axis, Group], Sequence[Axis]] = lambda axis, _: [axis],
        pool_last: Array | None = None,
    ) -> None:
        self.structure, self.fixed, self.data = structure, dict(fixed), data
        positive = [law.positive for law in structure.laws]
        measures = [partial(scale_of, positive=each) for each in positive]
        self.scales = on_each(measures, data, alike=len(set(positive)) == 1)
        placed: dict[tuple[str, ...], Placed] = {}
        self.by_group: list[list[Placed]] = []
        self.size = 0
        for group in structure.groups:
            axes = [new for axis in group_axes(structure, group) for new in adapt(axis, group)]
            for axis in axes:
                if (slots := tuple(map(group.slot, axis.names))) in placed:
                    continue
                members = structure.having(slots[0])
                scale = pooled([self.scales[number] for number in members])
                if pool_last is not None and axis is axes[-1]:
                    common = pooled(self.scales).typical
                    scale = scale._replace(typical=jnp.where(pool_last, common, scale.typical))
                indices = tuple(range(self.size, self.size + len(slots)))
                placed[slots] = Placed(axis, slots, indices, scale, members)
                self.size += len(slots)
            self.by_group.append([placed[tuple(map(group.slot, axis.names))] for axis in axes])
        self.placed = list(placed.values())

    def indices(self, group: int) -> tuple[int, ...]:
        return tuple(index for placed in self.by_group[group] for index in placed.indices)

    def context(self, group: int) -> Context:
        scales = tuple(placed.scale for placed in self.by_group[group])
        return Context(self.structure.groups[group].local(self.fixed), scales, self.data[group])

    def own(self, group: int, z: Array) -> Array:
        return jnp.stack([z[i] for i in self.indices(group)]) if self.indices(group) else z[:0]

    def group_params(self, group: int, context: Context, own: Array) -> dict[str, Array]:
        """Under the family's names, from the group's `own` coordinates."""
        p, remaining = dict(context.fixed), iter(range(len(own)))
        for placed, scale in zip(self.by_group[group], context.scales, strict=True):
            p |= placed.axis.value([own[next(remaining)] for _ in placed.indices], scale, p)
        return p

    def params(self, z: Array) -> dict[str, Array]:
        result = dict(self.fixed)
        for number, group in enumerate(self.structure.groups):
            result |= group.named(
                self.group_params(number, self.context(number), self.own(number, z))
            )
        return result

    def views(self, local: Sequence[Params]) -> list[dict[int, Array]]:
        """For each coordinate, its value as seen from each group that has it."""
        return [
            dict(zip(placed.groups, values, strict=True))
            for placed in self.placed
            for values in zip(
                *(placed.axis.locate(local[group], placed.scale) for group in placed.groups),
                strict=True,
            )
        ]

    def locate(self, params: Params) -> Array:
        views = self.views([group.local(params) for group in self.structure.groups])
        return jnp.stack([view[min(view)] for view in views])

    def ranges(self) -> list[Range]:
        return [each for placed in self.placed for each in placed.axis.ranges(placed.scale)]

    def box(self) -> Box:
        ranges, dtype = self.ranges(), self.data[0].at.x.dtype
        singular = jnp.array([each.singular_below for each in ranges], dtype)
        return Box(
            lower=jnp.array([each.lower for each in ranges], dtype),
            upper=jnp.array([each.upper for each in ranges], dtype),
            stride=jnp.array([each.stride for each in ranges], dtype),
            closed=np.array([each.closed for each in ranges]),
            singular_below=singular
            if any(law.is_unbounded for law in self.structure.laws)
            else None,
        )

    def shared_mask(self) -> HostArray:
        return np.array([len(placed.groups) > 1 for placed in self.placed for _ in placed.indices])

    def scanned(self) -> int | None:
        """The coordinate to scan, if it is the only one with edges."""
        found = [p.indices[p.axis.scanned] for p in self.placed if p.axis.scanned is not None]
        return found[0] if len(found) == 1 and self.box().closed.sum() == 1 else None
