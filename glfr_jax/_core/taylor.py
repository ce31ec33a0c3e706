"""Second-order Taylor coefficients by autodiff."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._core.fusion import fence, sum_last
from glfr_jax._core.linear import Matrix, Vector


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


def expand_sum(terms: Callable[[Array], Array], z: Array) -> Packed:
    """Of the sum of `terms`. Faster than `expand` for few coordinates and many terms."""
    if not len(z):
        return Packed(sum_last(terms(z)), z, z)

    def along(first: Array, second: Array) -> tuple[Array, Array, Array]:
        (value, once), (_, twice) = jax.jvp(
            lambda z: jax.jvp(terms, (z,), (first,)), (z,), (second,)
        )
        return value, once, twice

    directions = np.eye(len(z), dtype=z.dtype)[np.transpose(_pairs(len(z)))]
    value, once, twice = jax.vmap(along, out_axes=(None, 0, 0))(*directions)
    return Packed(sum_last(value), sum_last(once[: len(z)]), sum_last(twice))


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
