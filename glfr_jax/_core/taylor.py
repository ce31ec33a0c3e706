"""Second-order Taylor coefficients by autodiff, and small linear solves.

Vectors and matrices here are lists of scalars. Under `vmap` each entry then becomes one long
array, which is many times faster than a batch of tiny matrices.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

T = TypeVar("T")
Vector = Sequence[Any] | Array
Matrix = Sequence[Vector]


class Taylor(NamedTuple):
    value: Array
    gradient: Vector
    hessian: Matrix


def _opaque_ones(dtype: Any, shape: tuple[int, ...] = ()) -> Array:
    """Ones that the compiler cannot simplify away."""
    return jax.lax.optimization_barrier(jnp.ones(shape, dtype))


def fence(tree: T) -> T:
    """The same values, computed once and stored.

    XLA on a CPU copies cheap arithmetic into every loop that uses its result, which can make a
    loop too large to vectorise. It does not copy a division.
    """
    one = _opaque_ones(jnp.result_type(*jax.tree.leaves(tree), 1.0))
    return jax.tree.map(lambda leaf: leaf / one, tree)


def sum_last(values: Array) -> Array:
    """The sum over the last axis. As a product, it lets XLA vectorise what is being summed."""
    return jnp.dot(values, _opaque_ones(values.dtype, values.shape[-1:]), precision="highest")


def dot(first: Vector, second: Vector) -> Any:
    return sum(a * b for a, b in zip(first, second, strict=True))


def expand(function: Callable[[Array], Array], z: Array) -> tuple[Array, Array, Array]:
    """Value, gradient and Hessian, as arrays, of any function of a vector."""

    def first_order(z: Array) -> tuple[Array, tuple[Array, Array]]:
        value, gradient = jax.value_and_grad(function)(z)
        return gradient, (value, gradient)

    hessian, (value, gradient) = jax.jacfwd(first_order, has_aux=True)(z)
    return value, gradient, hessian


def taylor_of(function: Callable[[Array], Array], z: Array) -> Taylor:
    value, gradient, hessian = fence(expand(function, z))
    size = range(len(z))
    return Taylor(
        value, list(gradient), [[hessian[max(i, j), min(i, j)] for j in size] for i in size]
    )


def _pairs(size: int) -> list[tuple[int, int]]:
    """The Hessian's distinct entries, the diagonal first."""
    return [(i, i) for i in range(size)] + [(i, j) for i in range(size) for j in range(i)]


def second_order(terms: Callable[[Array], Array], z: Array) -> tuple[Array, Array, Array]:
    """The value, the gradient and the Hessian's distinct entries of the sum of `terms`.

    Faster than `expand` when there are few coordinates and many terms.
    """

    def along(first: Array, second: Array) -> tuple[Array, Array, Array]:
        (value, once), (_, twice) = jax.jvp(
            lambda z: jax.jvp(terms, (z,), (first,)), (z,), (second,)
        )
        return value, once, twice

    directions = np.eye(len(z), dtype=z.dtype)[np.transpose(_pairs(len(z)))]
    value, once, twice = jax.vmap(along, out_axes=(None, 0, 0))(*directions)
    return sum_last(value), sum_last(once[: len(z)]), sum_last(twice)


def assemble(parts: Sequence[Sequence[Any]], indices: Sequence[Sequence[int]], size: int) -> Taylor:
    """Add up results of `second_order`, the i-th being for the coordinates z[indices[i]]."""
    value: Any = sum(part[0] for part in parts)
    zero = jnp.zeros_like(value)
    gradient, hessian = [zero] * size, [[zero] * size for _ in range(size)]
    for (_, once, twice), own in zip(parts, indices, strict=True):
        for pair, (i, j) in enumerate(_pairs(len(own))):
            row, column = own[i], own[j]
            hessian[row][column] = hessian[column][row] = hessian[row][column] + twice[pair]
            if i == j:
                gradient[row] += once[i]
    return Taylor(value, gradient, hessian)


def solve_convexified(matrix: Matrix, sides: Matrix, held: Vector) -> tuple[list[list[Any]], Any]:
    """For each right-hand side, solve the symmetric system over the rows that are not `held`; the
    solution is zero in the others. A row whose `held` is the constant True costs nothing.

    A pivot that is not positive is replaced by its magnitude, which makes a Newton step go
    uphill. Also returns whether the matrix was positive definite as given.
    """
    limits = jnp.finfo(jnp.result_type(matrix[0][0]))
    free = [i for i, still in enumerate(held) if still is not True]
    rows = {i: [*matrix[i], *(side[i] for side in sides)] for i in free}
    inverse, definite = {}, True
    for at, i in enumerate(free):
        floor = 8 * limits.eps * jnp.abs(matrix[i][i]) + limits.tiny**0.25
        definite &= held[i] | (rows[i][i] > floor)
        inverse[i] = jnp.where(held[i], 0.0, 1.0) / jnp.maximum(jnp.abs(rows[i][i]), floor)
        for j in free[at + 1 :]:
            factor = rows[i][j] * inverse[i]
            rows[j][j:] = [
                own - factor * top for own, top in zip(rows[j][j:], rows[i][j:], strict=True)
            ]
    solutions = []
    for column in range(len(held), len(held) + len(sides)):
        x = [jnp.zeros_like(matrix[0][0])] * len(held)
        for at, i in reversed(list(enumerate(free))):
            x[i] = (rows[i][column] - sum(rows[i][j] * x[j] for j in free[at + 1 :])) * inverse[i]
        solutions.append(x)
    return solutions, definite


def invert(matrix: Array, held: Array) -> Array:
    """The inverse over the rows that are not `held` (zero in the others), by Gauss-Jordan
    elimination. NaN if that part is not positive definite."""
    identity, free = jnp.eye(len(held), dtype=matrix.dtype), ~held[:, None] & ~held
    matrix = jnp.where(free, matrix, identity)

    def eliminate(i: Array, rows: Array) -> Array:
        pivot = rows[i, i]
        scaled = rows[i] / jnp.where(
            pivot > 8 * jnp.finfo(rows.dtype).eps * matrix[i, i], pivot, jnp.nan
        )
        return jnp.where(identity[i][:, None] > 0, scaled, rows - rows[:, i, None] * scaled)

    inverse = jax.lax.fori_loop(0, len(held), eliminate, jnp.hstack([matrix, identity]))[
        :, len(held) :
    ]
    return jnp.where(free, (inverse + inverse.T) / 2, 0)


def cholesky(matrix: Array) -> Array:
    """In plain arithmetic: for so small a matrix, LAPACK's call would cost more than its work."""
    columns = []
    for i in range(len(matrix)):
        columns.append(
            jnp.where(jnp.arange(len(matrix)) >= i, matrix[i] / jnp.sqrt(matrix[i, i]), 0)
        )
        matrix -= columns[-1][:, None] * columns[-1]
    return jnp.stack(columns, axis=1)
