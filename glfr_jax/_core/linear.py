"""Solves for small matrices, in plain arithmetic.

A `Vector` or a `Matrix` is a list of scalars. Under `vmap` each entry then becomes one long array,
which is many times faster than a batch of tiny matrices.
"""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
from jax import Array

Vector = Sequence[Array] | Array
Matrix = Sequence[Vector]


def dot(first: Vector, second: Vector) -> Array:
    return jnp.asarray(sum(a * b for a, b in zip(first, second, strict=True)))


def solve_convexified(
    matrix: Matrix, sides: Matrix, held: Sequence[Array | bool]
) -> list[list[Array]]:
    """For each right-hand side, solve the symmetric system over the rows that are not `held`; the
    solution is zero in the others. A row whose `held` is the constant True costs nothing.

    A pivot that is not positive is replaced by its magnitude, which makes a Newton step go
    uphill.
    """
    limits = jnp.finfo(jnp.result_type(matrix[0][0]))
    free = [i for i, still in enumerate(held) if still is not True]
    rows = {i: [*matrix[i], *(side[i] for side in sides)] for i in free}
    inverse = {}
    for at, i in enumerate(free):
        floor = 8 * limits.eps * jnp.abs(matrix[i][i]) + limits.tiny**0.25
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
    return solutions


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
