"""Apply the settings of JAX that the formulas are written for, and leave the caller's alone."""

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
    """Apply NumPy's rules for promoting shapes and types.

    This decorates the pure layer, and the derivative rules that JAX may call after that has
    returned.
    """
    with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        yield


def in_float64(function: Callable[P, T]) -> Callable[P, T]:
    """Wrap a function so that it computes in float64, whatever the caller's settings.

    A seed then always gives the same random numbers, and NaN and infinity are ordinary values.
    """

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
    """Call the function in a new thread, so it gives concrete values even during a trace."""
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(in_float64(function)).result()
