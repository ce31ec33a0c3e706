"""The settings of JAX that the library's formulas are written for. The caller's are left alone."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import ParamSpec, TypeVar

import jax

P = ParamSpec("P")
T = TypeVar("T")


@contextlib.contextmanager
def usual_promotion() -> Iterator[None]:
    """NumPy's rules for shapes and types. It decorates the pure layer, and the derivative rules
    that JAX may call after that has returned."""
    with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        yield


def in_float64(function: Callable[P, T]) -> Callable[P, T]:
    """Compute in float64, with one stream of random numbers for a seed, and with NaN and infinity
    as ordinary values."""

    @functools.wraps(function)
    def wrapped(*args: P.args, **kwargs: P.kwargs) -> T:
        with (
            jax.enable_x64(True),
            jax.threefry_partitionable(True),
            usual_promotion(),
            jax.debug_nans(False),
            jax.debug_infs(False),
            jax.debug_key_reuse(False),
            jax.transfer_guard("allow"),
        ):
            return function(*args, **kwargs)

    return wrapped


def outside_any_trace(function: Callable[[], T]) -> T:
    """Known values, also while the caller is being traced: a new thread traces nothing."""
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(in_float64(function)).result()
