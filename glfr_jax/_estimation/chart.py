"""Coordinates for all the free parameters of a model, built from the families' axes."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._core.taylor import Taylor, assemble, fence, second_order, sum_last
from glfr_jax._families.axes import Axis, Scale
from glfr_jax._model.likelihood import Data
from glfr_jax._model.model import Side, Structure
from glfr_jax._samples.terms import Terms, log_likelihood_terms, pooled, scale_of


class Placed(NamedTuple):
    axis: Axis
    slots: tuple[str, ...]
    indices: tuple[int, ...]
    scale: Scale
    sides: tuple[int, ...]


class _Context(NamedTuple):
    fixed: dict[str, Array]
    scales: tuple[Scale, ...]
    terms: Terms


class Box(NamedTuple):
    lower: Array
    upper: Array
    stride: Array
    closed: np.ndarray


def side_axes(structure: Structure, side: Side) -> list[Axis]:
    """The axes of one side's free parameters."""
    one_family = all(other.law is side.law for other in structure.sides)

    def role(name: str) -> str:
        return "alone" if side.role(name) == "shared" and not one_family else side.role(name)

    axes = []
    for axis in side.law.axes(role):
        name = axis.names[0]
        if role(name) == "alone":
            axis = structure.parameters[name].axis()
        if side.slot(name) in structure.free:
            axes.append(axis)
    return axes


def coordinates_by_side(structure: Structure) -> list[list[int]]:
    """`Chart.indices` of each side, without any data."""
    slots = [
        [side.slot(name) for axis in side_axes(structure, side) for name in axis.names]
        for side in structure.sides
    ]
    order = list(dict.fromkeys(slot for own in slots for slot in own))
    return [list(map(order.index, own)) for own in slots]


def _same_form(first: Any, second: Any) -> bool:
    forms = (jax.tree.flatten(jax.tree.map(jnp.size, tree)) for tree in (first, second))
    return bool(next(forms) == next(forms))


def _stacked(trees: Sequence[Any]) -> Any:
    return jax.tree.map(lambda *leaves: jnp.stack(leaves), *trees)


def _unstacked(tree: Any) -> list[Any]:
    return [jax.tree.map(itemgetter(side), tree) for side in range(2)]


def _on_each(functions: Sequence[Any], arguments: Sequence[Any], *, alike: bool) -> list[Any]:
    """Two sides of one form are evaluated together, which halves the code to compile."""
    if alike and len(arguments) == 2 and _same_form(*arguments):
        return _unstacked(jax.vmap(functions[0])(_stacked(arguments)))
    return [function(argument) for function, argument in zip(functions, arguments, strict=True)]


class Chart:
    """Maps a vector of coordinates to parameters and back.

    `adapt(axis, side)` may exchange an axis for others. The last axis of each side is measured on
    the pooled scale where `pool_last` is true, so that the two can be tied by a constant.
    """

    def __init__(
        self,
        structure: Structure,
        fixed: Mapping[str, Array],
        data: Data,
        *,
        adapt: Callable[[Axis, Side], Sequence[Axis]] = lambda axis, _: [axis],
        pool_last: Array | None = None,
    ) -> None:
        self.structure, self.fixed, self.data = structure, dict(fixed), data
        sides = structure.sides
        scales = [partial(scale_of, positive=side.law.positive) for side in sides]
        self.scales = _on_each(scales, data, alike=sides[0].law.positive == sides[-1].law.positive)
        common = pooled(self.scales)
        placed: dict[tuple[str, ...], Placed] = {}
        self.by_side: list[list[Placed]] = []
        self.size = 0
        for number, side in enumerate(sides):
            axes = [new for axis in side_axes(structure, side) for new in adapt(axis, side)]
            for axis in axes:
                slots = tuple(map(side.slot, axis.names))
                if slots in placed:
                    continue
                shared = side.role(axis.names[0]) == "shared"
                scale = common if shared else self.scales[number]
                if pool_last is not None and axis is axes[-1]:
                    scale = scale._replace(
                        typical=jnp.where(pool_last, common.typical, scale.typical)
                    )
                indices = tuple(range(self.size, self.size + len(slots)))
                placed[slots] = Placed(axis, slots, indices, scale, (0, 1) if shared else (number,))
                self.size += len(slots)
            self.by_side.append([placed[tuple(map(side.slot, axis.names))] for axis in axes])
        self.placed = list(placed.values())

    def indices(self, side: int) -> tuple[int, ...]:
        return tuple(index for placed in self.by_side[side] for index in placed.indices)

    def _context(self, side: int) -> _Context:
        scales = tuple(placed.scale for placed in self.by_side[side])
        return _Context(self.structure.sides[side].local(self.fixed), scales, self.data[side])

    def _side_params(self, side: int, context: _Context, own: Array) -> dict[str, Array]:
        p, remaining = dict(context.fixed), iter(range(len(own)))
        for placed, scale in zip(self.by_side[side], context.scales, strict=True):
            p |= placed.axis.value([own[next(remaining)] for _ in placed.indices], scale, p)
        return p

    def _own(self, side: int, z: Array) -> Array:
        return jnp.stack([z[i] for i in self.indices(side)]) if self.indices(side) else z[:0]

    def params(self, z: Array) -> dict[str, Array]:
        result: dict[str, Array] = {}
        for number, side in enumerate(self.structure.sides):
            result |= side.named(
                self._side_params(number, self._context(number), self._own(number, z))
            )
        return result

    def _locate(self, local: Sequence[Mapping[str, Array]]) -> list[list[Array]]:
        """For each coordinate, its value as seen from each side that has it."""
        return [
            list(values)
            for placed in self.placed
            for values in zip(
                *(placed.axis.locate(local[side], placed.scale) for side in placed.sides),
                strict=True,
            )
        ]

    def locate(self, params: Mapping[str, Array]) -> Array:
        seen = self._locate([side.local(params) for side in self.structure.sides])
        return jnp.stack([values[0] for values in seen])

    def box(self) -> Box:
        ranges = [each for placed in self.placed for each in placed.axis.ranges(placed.scale)]
        lower, upper, stride, closed = zip(*ranges, strict=True)
        dtype = self.data[0].at.x.dtype
        ends = [jnp.array(part, dtype) for part in (lower, upper, stride)]
        return Box(ends[0], ends[1], ends[2], np.array(closed))

    def shared_mask(self) -> np.ndarray:
        return np.array([len(placed.sides) == 2 for placed in self.placed for _ in placed.indices])

    def scanned(self) -> int | None:
        """The coordinate to scan, if it is the only one with edges."""
        found = [p.indices[p.axis.scanned] for p in self.placed if p.axis.scanned is not None]
        return found[0] if len(found) == 1 and self.box().closed.sum() == 1 else None

    def starts(self, only_first: bool = False) -> Array:
        """Starting points that pair the families' own, the most promising first."""
        laws = [side.law for side in self.structure.sides]
        local = _on_each([law.starts for law in laws], self.scales, alike=laws[0] is laws[-1])
        counts = [len(next(iter(starts.values()))) for starts in local]
        # With no free axis to tell them apart, a side's several starts are all the same.
        counts = [n if placed else 1 for n, placed in zip(counts, self.by_side, strict=True)]
        pairs = sorted(itertools.product(*map(range, counts)), key=max)
        if self.scanned() is not None and len(set(counts)) == 1:
            pairs = [pair for pair in pairs if len(set(pair)) == 1]
        pairs = pairs[:1] if only_first else pairs
        # A shared parameter may have one maximum near each side's own value.
        blends = (0.5, 0.0, 1.0) if self.shared_mask().any() and max(counts) <= 3 else (0.5,)
        rows = np.array([pair for pair in pairs for _ in blends])
        blend: Any = np.tile(blends, len(pairs))
        # Lean towards the side with the larger values: a rate that suits the other may overflow.
        sizes = [jnp.abs(scale.typical) + scale.spread for scale in self.scales]
        blend = jnp.where(blend == 0.5, sizes[-1] / (sizes[0] + sizes[-1]), blend)
        chosen = [
            {n: v[:1] if only_first else v[rows[:, i]] for n, v in starts.items()}
            for i, starts in enumerate(local)
        ]
        # A start on an edge lies infinitely far out in coordinates without edges.
        seen = [
            [jnp.where(jnp.isinf(z), 3 * jnp.sign(z), z) for z in both]
            for both in self._locate(chosen)
        ]
        columns = [both[0] + blend * (both[-1] - both[0]) for both in seen]
        box = self.box()
        return jnp.clip(jnp.stack(columns, axis=1).astype(box.lower.dtype), box.lower, box.upper)

    def expansion(self) -> Callable[[Array], Taylor]:
        """The log-likelihood without its constant, to second order, as a function of z."""
        sides = range(len(self.data))
        contexts = [self._context(side) for side in sides]

        def part(side: int, context: _Context, own: Array) -> Any:
            def kernel(own: Array) -> Array:
                p = fence(self._side_params(side, context, own))
                return log_likelihood_terms(self.structure.sides[side].law, p, context.terms)

            return second_order(kernel, own) if len(own) else (sum_last(kernel(own)), None, None)

        forms = [(self.structure.sides[i].law, [p.axis for p in self.by_side[i]]) for i in sides]
        alike = len(forms) == 2 and forms[0] == forms[1] and _same_form(*contexts)
        both: Any = _stacked(contexts) if alike else None  # here, and not in the caller's loop

        def expand(z: Array) -> Taylor:
            own = [self._own(side, z) for side in sides]
            if alike:
                parts = _unstacked(jax.vmap(partial(part, 0))(both, jnp.stack(own)))
            else:
                parts = [part(side, contexts[side], own[side]) for side in sides]
            return assemble(parts, [self.indices(side) for side in sides], self.size)

        return expand
