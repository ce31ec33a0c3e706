"""This module solves and factors small matrices in plain arithmetic, with NumPy or JAX.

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
    """Return the sum over the first axis, added in the same order whatever the number of lanes."""
    return functools.reduce(operator.add, rows)


def magnitude(values: Numbers) -> Numbers:
    """Return the absolute values."""
    return library_of(values).abs(values)


def dot(first: Numbers, second: Numbers) -> Numbers:
    """Return the inner product over the first axis."""
    return total(first * second)


def diagonal(matrix: Numbers) -> Numbers:
    """Return the diagonal of the first two axes."""
    return library_of(matrix).array([row[i] for i, row in enumerate(matrix)])


def solve_convexified(matrix: Numbers, sides: list[Numbers], held: Numbers) -> list[Numbers]:
    """Solve the symmetric system for each right-hand side, over the rows that are not `held`. The
    solution is zero in the others.

    A pivot that is not positive is replaced by its magnitude, which makes a Newton step go uphill
    (Gill and Murray).
    """
    xp = library_of(matrix)
    limits = np.finfo(matrix.dtype)
    count = len(sides)
    # A pivot below its floor is mere rounding error.
    floors = 8 * limits.eps * abs(diagonal(matrix)) + float(limits.tiny) ** 0.25

    # Gaussian elimination removes the first row and column in each turn.
    rows = xp.concatenate([matrix, xp.stack(sides, 1)], 1)
    pivot_rows = []
    for floor, is_held in zip(floors, held, strict=True):
        inverse = xp.where(is_held, 0, 1 / xp.maximum(abs(rows[0, 0]), floor))
        pivot_row = rows[0, 1:] * inverse
        pivot_rows.append(pivot_row)
        rows = rows[1:, 1:] - pivot_row[:-count, None] * rows[0, 1:]

    # Back substitution then finds the unknowns from the last to the first.
    solved = pivot_rows.pop()[None]
    for row in reversed(pivot_rows):
        unknown = row[-count:] - dot(row[:-count, None], solved)
        solved = xp.concatenate([unknown[None], solved])
    return [solved[:, side] for side in range(count)]


def invert(matrix: Numbers, held: Numbers) -> Numbers:
    """Return the inverse over the rows that are not `held`, by Gauss-Jordan elimination.

    It is zero in the other rows, and NaN if the inverted part is not positive definite.
    """
    xp = library_of(matrix)
    size = len(held)
    free = ~held[:, None] & ~held
    is_diagonal = np.eye(size, dtype=bool).reshape(size, size, *[1] * (matrix.ndim - 2))
    identity = xp.zeros_like(matrix) + is_diagonal
    matrix = xp.where(free, matrix, identity)
    rows = xp.concatenate([matrix, identity], 1)
    for i, floor in enumerate(8 * np.finfo(matrix.dtype).eps * diagonal(matrix)):
        scaled = rows[i, 1:] / xp.where(rows[i, 0] > floor, rows[i, 0], np.nan)
        rows = xp.where(is_diagonal[:, i, None], scaled, rows[:, 1:] - rows[:, :1] * scaled)
    return xp.where(free, (rows + rows.swapaxes(0, 1)) / 2, 0)


def cholesky(matrix: Array) -> Array:
    """Return the lower Cholesky factor. For so small a matrix, a call of LAPACK would cost more
    than its work."""
    columns = []
    for i in range(len(matrix)):
        is_in_triangle = jnp.arange(len(matrix)) >= i
        column = jnp.where(is_in_triangle, matrix[i] / jnp.sqrt(matrix[i, i]), 0)
        columns.append(column)
        matrix -= column[:, None] * column
    return jnp.stack(columns, axis=1)
