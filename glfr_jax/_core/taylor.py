"""Second-order Taylor coefficients by autodiff."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._core.fusion import fence, sum_last
from glfr_jax._core.linear import Matrix, Vector
from glfr_jax._core.special import log


class Taylor(NamedTuple):
    value: Array
    gradient: Vector
    hessian: Matrix


class Expansion(NamedTuple):
    """`Taylor`, as whole arrays."""

    value: Array
    gradient: Array
    hessian: Array


class Packed(NamedTuple):
    """`Expansion`, with only the Hessian's distinct entries: the diagonal, then those below it."""

    value: Array
    gradient: Array
    entries: Array


def expand(function: Callable[[Array], Array], z: Array) -> Expansion:
    def first_order(z: Array) -> tuple[Array, tuple[Array, Array]]:
        value, gradient = jax.value_and_grad(function)(z)
        return gradient, (value, gradient)

    hessian, (value, gradient) = jax.jacfwd(first_order, has_aux=True)(z)
    return Expansion(value, gradient, hessian)


def taylor_of(function: Callable[[Array], Array], z: Array) -> Taylor:
    value, gradient, hessian = fence(expand(function, z))
    size = range(len(z))
    return Taylor(
        value, list(gradient), [[hessian[max(i, j), min(i, j)] for j in size] for i in size]
    )


def _pairs(size: int) -> list[tuple[int, int]]:
    return [(i, i) for i in range(size)] + [(i, j) for i in range(size) for j in range(i)]


def expand_sums(terms: Callable[[Array], Sequence[Array]], z: Array) -> list[Packed]:
    """Of the sum of each array of `terms`. Faster than `expand` for few coordinates."""
    if not len(z):
        return [Packed(sum_last(each), z, z) for each in terms(z)]

    def along(first: Array, second: Array) -> list[tuple[Array, Array, Array]]:
        (value, once), (_, twice) = jax.jvp(
            lambda z: jax.jvp(terms, (z,), (first,)), (z,), (second,)
        )
        return list(zip(value, once, twice, strict=True))

    directions = np.eye(len(z), dtype=z.dtype)[np.transpose(_pairs(len(z)))]
    return [
        Packed(sum_last(value[0]), sum_last(once[: len(z)]), sum_last(twice))
        for value, once, twice in jax.vmap(along)(*directions)
    ]


def assemble(parts: Sequence[Packed], indices: Sequence[Sequence[int]], size: int) -> Taylor:
    """The sum of the parts, the i-th being for the coordinates z[indices[i]]."""
    value = jnp.asarray(sum(part.value for part in parts))
    zero = jnp.zeros_like(value)
    gradient, hessian = [zero] * size, [[zero] * size for _ in range(size)]
    for part, own in zip(parts, indices, strict=True):
        for pair, (i, j) in enumerate(_pairs(len(own))):
            row, column = own[i], own[j]
            hessian[row][column] = hessian[column][row] = hessian[row][column] + part.entries[pair]
            if i == j:
                gradient[row] += part.gradient[i]
    return Taylor(value, gradient, hessian)


def plus_log(f: Taylor, weight: Array, g: Taylor) -> Taylor:
    """Of f + weight·log(g)."""
    size, inverse = range(len(f.gradient)), 1 / g.value
    slope = [each * inverse for each in g.gradient]
    return Taylor(
        f.value + weight * log(g.value),
        [f.gradient[i] + weight * slope[i] for i in size],
        [
            [
                f.hessian[i][j] + weight * (g.hessian[i][j] * inverse - slope[i] * slope[j])
                for j in size
            ]
            for i in size
        ],
    )
