"""This module finds second-order Taylor coefficients by autodiff, and carries them from kernel to
kernel by the chain rule."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import field, replace
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._runtime.fusion import sum_last
from glfr_jax._runtime.types import STATIC, HostArray, Numbers, Params, library_of, pytree

T = TypeVar("T")


class Taylor(NamedTuple):
    """This holds a function's value, gradient and Hessian. Any lane axis comes last."""

    value: Numbers
    gradient: Numbers
    hessian: Numbers


class Packed(NamedTuple):
    """A kernel returns a value and its derivatives in this form. The Hessian has one entry for each
    pair of coordinates, in the order of `_pairs`."""

    value: Numbers
    gradient: Numbers
    entries: Numbers


class Expansion(NamedTuple):
    """This holds the same as `Taylor`, for one lane inside a kernel."""

    value: Array
    gradient: Array
    hessian: Array


def expand(function: Callable[[Array], Array], z: Numbers) -> Expansion:
    """Return the function's value, gradient and Hessian at `z`."""

    def first_order(z: Array) -> tuple[Array, tuple[Array, Array]]:
        value, gradient = jax.value_and_grad(function)(z)
        return gradient, (value, gradient)

    hessian, (value, gradient) = jax.jacfwd(first_order, has_aux=True)(z)
    return Expansion(value, gradient, hessian)


def _pairs(size: int) -> list[tuple[int, int]]:
    """Return the indices of a symmetric matrix's distinct entries, with the diagonal first."""
    return [(i, i) for i in range(size)] + [(i, j) for i in range(size) for j in range(i)]


def _seeds(size: int, like: Numbers) -> HostArray:
    """Return the tangents of the coordinates themselves, in the form that `_forward` takes."""
    seeds = np.zeros((size, 3, len(_pairs(size))), like.dtype)
    for pair, (i, j) in enumerate(_pairs(size)):
        seeds[i, 0, pair] = seeds[j, 1, pair] = 1
    return seeds


def _forward(function: Callable[..., T], at: object, tangents: object) -> tuple[T, T, T, T]:
    """Return the function's value, and three derivatives for each pair of coordinates: by the
    first, by the second, and by both.

    Each leaf of `tangents` holds the same three derivatives of the matching leaf of `at`.
    """

    def along(tangents: object) -> tuple[T, T, T, T]:
        first, second, both = (jax.tree.map(lambda t, i=i: t[i], tangents) for i in range(3))
        (value, by_first), (by_second, by_both) = jax.jvp(
            lambda at, first: jax.jvp(function, (at,), (first,)), (at, first), (second, both)
        )
        return value, by_first, by_second, by_both

    return jax.vmap(along, -1, (None, 0, 0, 0))(tangents)


@pytree
class Jet:
    """A jet holds a law's parameters with their first and second derivatives by some coordinates. A
    kernel that takes one thus serves every way to share, tie or transform them."""

    names: tuple[str, ...] = field(metadata=STATIC)
    moving: tuple[str, ...] = field(metadata=STATIC)
    """These parameters are not fixed. There are as many coordinates as there are of them."""
    values: Numbers
    tangents: Numbers
    """Each moving parameter has three derivatives for each pair of coordinates: see `_forward`."""

    @classmethod
    def of(
        cls,
        names: Sequence[str],
        moving: Sequence[str],
        params: Callable[[Sequence[Array]], Params],
        z: Array,
    ) -> "Jet":
        """Return the jet of the function `params` at the coordinates `z`, inside a kernel."""
        value, *slopes = _forward(params, list(z), list(_seeds(len(z), z)))
        tangents = jnp.array([[each[name] for each in slopes] for name in moving])
        return cls(tuple(names), tuple(moving), jnp.stack([value[n] for n in names]), tangents)

    @classmethod
    def scaled(cls, params: Mapping[str, Numbers], units: Mapping[str, Numbers]) -> "Jet":
        """Return the jet in which each parameter in `units` is a coordinate, measured in that
        unit."""
        xp = library_of(*params.values())
        values = xp.stack(list(params.values()), -1)
        sizes = xp.stack(list(units.values()), -1) if units else values[..., :0]
        tangents = sizes[..., None, None] * _seeds(len(units), values)
        return cls(tuple(params), tuple(units), values, tangents)

    @property
    def params(self) -> dict[str, Numbers]:
        """Return the parameters' values by name."""
        return {name: self.values[..., i] for i, name in enumerate(self.names)}


@functools.cache
def _places(size: int, first: int, total: int) -> HostArray:
    """Return the indices that spread a jet's flattened tangents over all pairs of `total`
    coordinates.

    The jet's own `size` coordinates begin at number `first`. The index is -1 where the derivative
    is 0.
    """
    own = {(i + first, j + first): number for number, (i, j) in enumerate(_pairs(size))}
    both = {pair: number + 2 * len(own) for pair, number in own.items()}
    return np.transpose(
        [(own.get((i, i), -1), own.get((j, j), -1), both.get((i, j), -1)) for i, j in _pairs(total)]
    )


def side_by_side(jets: Sequence[Jet]) -> list[Jet]:
    """Return the same jets in common coordinates: those of the first, then those of the second, and
    so on."""
    ends = np.cumsum([len(jet.moving) for jet in jets]).tolist()

    def widened(jet: Jet, end: int) -> Jet:
        xp = library_of(jet.tangents)
        *shape, size, _, pairs = jet.tangents.shape
        flat = jet.tangents.reshape(*shape, size, 3 * pairs)
        # The place -1 picks this appended 0.
        flat = xp.concatenate([flat, xp.zeros((*shape, size, 1), flat.dtype)], -1)
        return replace(jet, tangents=flat[..., _places(size, end - size, ends[-1])])

    return list(map(widened, jets, ends))


def expand_sums(terms: Callable[..., Sequence[Array]], *jets: Jet) -> list[Packed]:
    """Return the sum of each array that `terms` gives, with its derivatives. `terms` takes the
    parameters of each jet."""
    size = sum(len(jet.moving) for jet in jets)

    def of_moving(moving: list[dict[str, Array]]) -> Sequence[Array]:
        return terms(*(jet.params | own for jet, own in zip(jets, moving, strict=True)))

    def total(values: Array, kept_axes: int) -> Array:
        return sum_last(values) if values.ndim > kept_axes else values

    at = [{name: jnp.asarray(jet.params[name]) for name in jet.moving} for jet in jets]
    if not size:
        empty = jets[0].values[:0]
        return [Packed(total(each, 0), empty, empty) for each in of_moving(at)]
    tangents = [dict(zip(jet.moving, jet.tangents, strict=True)) for jet in jets]
    return [
        Packed(total(value, 0), total(once[:size], 1), total(twice, 1))
        for value, once, _, twice in zip(*_forward(of_moving, at, tangents), strict=True)
    ]


def expand_by_row(
    rows: Callable[[Params], Array], at: Mapping[str, Array | None]
) -> tuple[Array, Array, dict[tuple[int, int], Array]]:
    """Return each row's value, first derivatives and second derivatives. A row must depend only on
    its own entries of `at`."""
    values = [jnp.asarray(each) for each in at.values()]

    def moved(change: Sequence[Array]) -> Array:
        return rows({name: v + step for name, v, step in zip(at, values, change, strict=True)})

    zero = jnp.zeros(len(values), jnp.result_type(*values))
    value, once, _, twice = _forward(moved, list(zero), list(_seeds(len(values), zero)))
    return value, once[: len(values)], dict(zip(_pairs(len(values)), twice, strict=True))


def chained(found: Expansion, jet: Jet) -> Packed:
    """Turn an expansion by the jet's moving parameters into one by its coordinates."""
    value, gradient, hessian = found
    first, second, both = jet.tangents.swapaxes(0, 1)
    entries = (first * (hessian @ second)).sum(0) + gradient @ both
    return Packed(value, gradient @ first[:, : len(jet.moving)], entries)


@functools.cache
def _sources(indices: tuple[int, ...], size: int) -> list[list[list[int]]]:
    """Return, for each entry of a model's Hessian, the numbers of a part's pairs that add up to
    it."""
    sources: list[list[list[int]]] = [[[] for _ in range(size)] for _ in range(size)]
    for pair, (i, j) in enumerate(_pairs(len(indices))):
        for row, column in {(i, j), (j, i)}:
            sources[indices[row]][indices[column]].append(pair)
    return sources


def assemble(part: Packed, indices: tuple[int, ...], size: int) -> Taylor:
    """Return a part's expansion in a model's `size` coordinates. The part's own coordinates are
    those at `indices`, which may repeat."""
    xp = library_of(part.value)
    zero = xp.zeros_like(part.value)
    gradient = part.gradient.T
    entries = part.entries.T

    def total(rows: Numbers, numbers: Sequence[int]) -> Numbers:
        return sum((rows[n] for n in numbers[1:]), rows[numbers[0]]) if numbers else zero

    slopes = [total(gradient, [n for n, i in enumerate(indices) if i == k]) for k in range(size)]
    curvatures = [[total(entries, pairs) for pairs in row] for row in _sources(indices, size)]
    return Taylor(part.value, xp.array(slopes), xp.array(curvatures))


def added(parts: Sequence[T], weights: Sequence[Numbers | float] | None = None) -> T:
    """Return the sum of trees such as `Taylor`s, with any weights."""
    if weights is not None:
        pairs = zip(parts, weights, strict=True)
        parts = [jax.tree.map(lambda leaf, w=w: w * leaf, part) for part, w in pairs]
    return jax.tree.map(lambda *leaves: sum(leaves[1:], leaves[0]), *parts)


def logarithm(f: Taylor) -> Taylor:
    """Return the expansion of log(f), given that of f."""
    inverse = 1 / f.value
    slope = f.gradient * inverse
    curvature = f.hessian * inverse - slope[:, None] * slope
    return Taylor(library_of(f.value).log(f.value), slope, curvature)
