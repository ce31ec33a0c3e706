"""Coordinates for all the free parameters of a model, built from the axes of their owners.

An *axis* is a coordinate that is free of the data's unit, and a *chart* is all of a model's.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._model.structure import Structure
from glfr_jax._model.variable import Owner
from glfr_jax._numerics.taylor import Jet
from glfr_jax._parameters.axes import Axis, Frame, Range, Scale
from glfr_jax._parameters.space import ParameterSpace
from glfr_jax._runtime.drivers import INLINE, Driver
from glfr_jax._runtime.types import HostArray, LaneParams, Numbers, Params, library_of
from glfr_jax._samples.scale import pooled
from glfr_jax._samples.terms import Data
from glfr_jax._search.box import Box

Scales = tuple[Numbers, Frame | None]
"""These are the scales of an owner's axes, in one array for a kernel's sake, and its frame."""


class Placed(NamedTuple):
    """This is an axis with its place in a chart."""

    axis: Axis
    slots: tuple[str, ...]
    indices: tuple[int, ...]
    scale: Scale
    owners: tuple[int, ...]
    """These are the places, in `Structure.searched`, of the owners that have it."""


@jax.tree_util.register_static
@dataclass(frozen=True)
class OwnerAxes:
    """This holds one owner's axes, with the kernels that go to its parameters and back."""

    space: ParameterSpace
    axes: tuple[Axis, ...]

    @property
    def code_owners(self) -> tuple[Hashable, ...]:
        return self.space.code_owners

    def _with_scales(self, scales: Scales) -> Iterator[tuple[Axis, Scale]]:
        rows, frame = scales
        return zip(self.axes, (Scale._make([*row, frame]) for row in rows), strict=True)

    def params(self, scales: Scales, known: Params, own: Sequence[Numbers]) -> dict[str, Array]:
        """Return the parameters at the coordinates `own`."""
        p, remaining = dict(known), iter(own)
        for axis, scale in self._with_scales(scales):
            p |= axis.value([jnp.asarray(next(remaining)) for _ in axis.names], scale, p)
        return p

    def jet(self, scales: Scales, known: Params, own: Array) -> Jet:
        """Return the parameters at those coordinates, to second order."""
        moving = [name for name in self.space.names if name not in known]
        return Jet.of(self.space.names, moving, lambda z: self.params(scales, known, z), own)

    def locate(self, scales: Scales, p: Params) -> tuple[list[Array], list[Range]]:
        """Return the coordinates of these parameters, and the range of each coordinate."""
        pairs = list(self._with_scales(scales))
        ranges = [each for axis, scale in pairs for each in axis.ranges(scale)]
        return [z for axis, scale in pairs for z in axis.locate(p, scale)], ranges


def _shares_alike(structure: Structure) -> bool:
    """Say whether all that is shared is shared by the same independent variables of one family.

    Only then can a family's own axes combine several of its parameters.
    """
    partners = {structure.having(slot) for slot in structure.with_role("shared")}
    if len(partners) != 1 or structure.joint:
        return False
    return len({structure.laws[number] for number in partners.pop()}) == 1


def axes_of(structure: Structure, owner: Owner) -> list[Axis]:
    """Return the axes of one owner's free parameters."""
    is_alike = _shares_alike(structure)

    def role(name: str) -> str:
        return "alone" if owner.role(name) == "shared" and not is_alike else owner.role(name)

    axes = []
    for axis in owner.space.axes(role):
        name = axis.names[0]
        if role(name) == "alone":
            parameter = structure.parameters[name]
            if not parameter.is_end:
                axis = parameter.axis()
        if owner.slot(name) in structure.free:
            axes.append(axis.sharpened() if owner.space.has_sharp_end else axis)
    return axes


def coordinates_by_owner(structure: Structure) -> list[list[int]]:
    """Return `Chart.indices` for each owner, without any data."""
    slots = [
        [owner.slot(name) for axis in axes_of(structure, owner) for name in axis.names]
        for owner in structure.searched
    ]
    order = list(dict.fromkeys(slot for own in slots for slot in own))
    return [list(map(order.index, own)) for own in slots]


class Chart:
    """A chart maps coordinates to parameters and back, for any lanes.

    `adapt(axis, owner)` may exchange an axis for others. With `pool_last`, the last axis of each
    owner is measured on the pooled scale, so that two of them can be tied by a constant.
    """

    def __init__(
        self,
        structure: Structure,
        fixed: LaneParams,
        data: Data,
        *,
        adapt: Callable[[Axis, Owner], Sequence[Axis]] = lambda axis, _: [axis],
        pool_last: bool = False,
    ) -> None:
        self.structure, self.data, self.owners = structure, data, structure.searched
        samples = zip(structure.likelihoods, data, strict=True)
        self.scales = [likelihood.scale(terms) for likelihood, terms in samples]
        if structure.joint:  # a dependence has no unit, so it needs a scale only for its shape
            self.scales.append(self.scales[-1]._replace(frame=None))
        xp = library_of(data[0].exact)
        self.fixed = {name: xp.full_like(self.scales[0].typical, v) for name, v in fixed.items()}
        placed: dict[tuple[str, ...], Placed] = {}
        self.by_owner: list[list[Placed]] = []
        self.size = 0
        for owner in self.owners:
            axes = [new for axis in axes_of(structure, owner) for new in adapt(axis, owner)]
            for axis in axes:
                slots = tuple(map(owner.slot, axis.names))
                if slots in placed:
                    continue
                having = tuple(i for i, each in enumerate(self.owners) if slots[0] in each.slots)
                scale = pooled([self.scales[number] for number in having])
                if pool_last and axis is axes[-1]:
                    scale = scale._replace(typical=pooled(self.scales).typical)
                indices = tuple(range(self.size, self.size + len(slots)))
                placed[slots] = Placed(axis, slots, indices, scale, having)
                self.size += len(slots)
            self.by_owner.append([placed[tuple(map(owner.slot, axis.names))] for axis in axes])
        self.placed = list(placed.values())
        self._axes = list(map(self._for_a_kernel, self.owners, self.by_owner, self.scales))

    def indices(self, owner: int) -> tuple[int, ...]:
        """Return the places of that owner's coordinates."""
        return tuple(index for placed in self.by_owner[owner] for index in placed.indices)

    def all_indices(self) -> list[tuple[int, ...]]:
        return list(map(self.indices, range(len(self.by_owner))))

    def _for_a_kernel(
        self, owner: Owner, own: Sequence[Placed], scale: Scale
    ) -> tuple[OwnerAxes, Scales]:
        xp, rows = library_of(scale.typical), [each.scale[:-1] for each in own]
        scales = xp.stack([xp.stack(row, -1) for row in rows], -2) if own else np.zeros(0)
        return OwnerAxes(owner.space, tuple(each.axis for each in own)), (scales, scale.frame)

    def params(self, z: Numbers) -> dict[str, Array]:
        """Return the parameters at one point, inside a kernel."""
        result = dict(self.fixed)
        for number, owner in enumerate(self.owners):
            if indices := self.indices(number):
                axes, scales = self._axes[number]
                own = [z[i] for i in indices]
                result |= owner.named(axes.params(scales, owner.local(self.fixed), own))
        return result

    def point(self, params: Params) -> Array:
        """Return the coordinates of these parameters, inside a kernel."""
        views, _ = self.locate(INLINE, [owner.local(params) for owner in self.owners])
        return jnp.stack([view[min(view)] for view in views])

    def jets(self, driver: Driver, z: Numbers, which: Numbers | None = None) -> list[Jet]:
        """Return each owner's parameters, to second order in its own coordinates."""

        def jet(number: int, owner: Owner) -> Jet:
            known = owner.local(self.fixed)
            if which is not None:
                known = driver.take(known, which)
            if not self.by_owner[number]:
                return Jet.scaled(known, {})
            axes, scales = self._axes[number]
            if which is not None:
                scales = driver.take(scales, which)
            own = driver.xp.stack([z[i] for i in self.indices(number)], -1)
            cost = 8 if own.shape[-1] <= 4 else own.shape[-1] ** 3
            return driver.kernel(OwnerAxes.jet, 1, cost)(axes, scales, known, own)

        return [jet(*each) for each in enumerate(self.owners)]

    def named(self, jets: Sequence[Jet]) -> dict[str, Numbers]:
        """Return the jets' parameters under their slots, with the fixed ones."""
        found = (owner.named(jet.params) for owner, jet in zip(self.owners, jets, strict=True))
        return self.fixed | {slot: value for own in found for slot, value in own.items()}

    def locate(
        self, driver: Driver, local: Sequence[LaneParams]
    ) -> tuple[list[dict[int, Numbers]], Box]:
        """Return each coordinate's value as seen from each owner that has it, and the box."""
        views: list[dict[int, Numbers]] = [{} for _ in range(self.size)]
        ranges = {}
        for number, p in enumerate(local):
            if indices := self.indices(number):
                found = driver.kernel(OwnerAxes.locate, 1)(*self._axes[number], dict(p))
                for index, z, own in zip(indices, *found, strict=True):
                    views[index][number], ranges[index] = z, own
        return views, Box.of([ranges[i] for i in range(self.size)], self.scales[0].typical)

    def ranges(self) -> list[Range]:
        """Return the range of each coordinate, inside a kernel."""
        return [each for placed in self.placed for each in placed.axis.ranges(placed.scale)]

    def shared_mask(self) -> HostArray:
        """Say for each coordinate whether several owners have it."""
        return np.array([len(placed.owners) > 1 for placed in self.placed for _ in placed.indices])

    def kinks(self) -> HostArray | None:
        """Mark each threshold at which the density jumps, if it may pass a limit of censoring."""
        mask = [
            slot in self.structure.sharp_ends
            and any(len(self.data[number].weights) > 1 for number in placed.owners)
            for placed in self.placed
            for slot in placed.slots
        ]
        return np.array(mask) if any(mask) else None

    def scanned(self, box: Box) -> int | None:
        """Return the coordinate to scan, if it is the only one with edges."""
        found = [p.indices[p.axis.scanned] for p in self.placed if p.axis.scanned is not None]
        return found[0] if len(found) == 1 and sum(box.closed) == 1 else None
