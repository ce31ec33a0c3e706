"""Solves for small matrices, in plain arithmetic, with NumPy or JAX.

Any lane axis comes last. Each entry is then one long array, which is many times faster than a batch
of tiny matrices.
"""

import functools
import operator

import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._runtime.types import Numbers, library_of


def total(rows: Numbers) -> Numbers:
    """The sum over the first axis, in one order whatever the number of lanes."""
    return functools.reduce(operator.add, rows)


def magnitude(values: Numbers) -> Numbers:
    return library_of(values).abs(values)


def dot(first: Numbers, second: Numbers) -> Numbers:
    return total(first * second)


def diagonal(matrix: Numbers) -> Numbers:
    return library_of(matrix).array([row[i] for i, row in enumerate(matrix)])


def solve_convexified(matrix: Numbers, sides: list[Numbers], held: Numbers) -> list[Numbers]:
    """For each right-hand side, solve the symmetric system over the rows that are not `held`; the
    solution is zero in the others.

    A pivot that is not positive is replaced by its magnitude, which makes a Newton step go uphill
    (Gill and Murray).
    """
    xp, limits, count = library_of(matrix), np.finfo(matrix.dtype), len(sides)
    floors = 8 * limits.eps * abs(diagonal(matrix)) + float(limits.tiny) ** 0.25
    rows, tops = xp.concatenate([matrix, xp.stack(sides, 1)], 1), []
    for floor, is_held in zip(floors, held, strict=True):
        inverse = xp.where(is_held, 0, 1 / xp.maximum(abs(rows[0, 0]), floor))
        tops.append(rows[0, 1:] * inverse)
        rows = rows[1:, 1:] - tops[-1][:-count, None] * rows[0, 1:]
    solved = tops.pop()[None]
    for top in reversed(tops):
        solved = xp.concatenate([(top[-count:] - dot(top[:-count, None], solved))[None], solved])
    return [solved[:, side] for side in range(count)]


def invert(matrix: Numbers, held: Numbers) -> Numbers:
    """The inverse over the rows that are not `held` (zero in the others), by Gauss-Jordan
    elimination. NaN if that part is not positive definite."""
    xp, size, free = library_of(matrix), len(held), ~held[:, None] & ~held
    is_diagonal = np.eye(size, dtype=bool).reshape(size, size, *[1] * (matrix.ndim - 2))
    identity = xp.zeros_like(matrix) + is_diagonal
    matrix = xp.where(free, matrix, identity)
    rows = xp.concatenate([matrix, identity], 1)
    for i, floor in enumerate(8 * np.finfo(matrix.dtype).eps * diagonal(matrix)):
        scaled = rows[i, 1:] / xp.where(rows[i, 0] > floor, rows[i, 0], np.nan)
        rows = xp.where(is_diagonal[:, i, None], scaled, rows[:, 1:] - rows[:, :1] * scaled)
    return xp.where(free, (rows + rows.swapaxes(0, 1)) / 2, 0)


def cholesky(matrix: Array) -> Array:
    """In plain arithmetic: for so small a matrix, LAPACK's call would cost more than its work."""
    columns = []
    for i in range(len(matrix)):
        columns.append(
            jnp.where(jnp.arange(len(matrix)) >= i, matrix[i] / jnp.sqrt(matrix[i, i]), 0)
        )
        matrix -= columns[-1][:, None] * columns[-1]
    return jnp.stack(columns, axis=1)
