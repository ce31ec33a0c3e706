"""Steer how XLA fuses loops on a CPU. Nothing here changes a value, or acts on another device."""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import DTypeLike

from glfr_jax._runtime.machine import platform
from glfr_jax._runtime.types import HostArray, library_of

T = TypeVar("T")
A = TypeVar("A", Array, HostArray)


_wanted = ContextVar("tuned_for_a_cpu", default=True)


@contextlib.contextmanager
def tuned_for_a_cpu(wanted: bool) -> Iterator[None]:
    """Turn the tuning on or off for a while. Without it, code runs slower and compiles sooner."""
    before = _wanted.set(wanted)
    try:
        yield
    finally:
        _wanted.reset(before)


def is_tuned() -> bool:
    return _wanted.get() and platform() == "cpu"


def _opaque_ones(dtype: DTypeLike, shape: tuple[int, ...] = ()) -> Array:
    """Return ones that the compiler cannot simplify away."""
    return jax.lax.optimization_barrier(jnp.ones(shape, dtype))


def fence(tree: T) -> T:
    """Return the same values, in a way that makes XLA compute them once and store them.

    XLA on a CPU copies cheap arithmetic into every loop that uses its result, which can make a
    loop too large to vectorise. It does not copy a division.
    """
    if library_of(jax.tree.leaves(tree)[0]) is not jnp or not is_tuned():
        return tree
    one = _opaque_ones(jnp.result_type(*jax.tree.leaves(tree), 1.0))
    return jax.tree.map(lambda leaf: leaf / one, tree)


def sum_last(values: A) -> A:
    """Sum over the last axis. Written as a dot product, it lets XLA vectorise the summands."""
    if isinstance(values, np.ndarray) or not is_tuned():
        return values.sum(-1)
    return jnp.dot(values, _opaque_ones(values.dtype, values.shape[-1:]), precision="highest")
