"""Compile a one-lane function for a block of lanes."""

import functools
import threading
from collections.abc import Callable
from typing import Any, TypeVar

import jax

F = TypeVar("F", bound=Callable[..., Any])

_WIDE_VECTORS = "xla_cpu_prefer_vector_width", 512
# Where XLA still has its older code generator, that compiles in 60% of the time.
_QUICK_TO_COMPILE = "xla_cpu_use_fusion_emitters", False
_lock = threading.Lock()
_hot: set[Callable[..., Any]] = set()


def hot(function: F) -> F:
    """Mark a function whose running time matters more than its compilation."""
    _hot.add(function)
    return function


@functools.cache
def _is_known(name: str, value: Any) -> bool:
    """XLA's options come and go between releases, and none of these alters a result."""
    try:
        jax.jit(lambda: 0).lower().compile({name: value})
    except jax.errors.JaxRuntimeError:
        return False
    return True


def kernel(function: Callable[..., Any], shared: int = 1) -> Any:
    """`function` for a block. Its first `shared` arguments have no lane axis."""
    with _lock:  # or two threads would each make, and compile, their own
        return _kernel(function, shared)


@functools.cache
def _kernel(function: Callable[..., Any], shared: int) -> Any:
    @functools.wraps(function)
    def over_lanes(*args: Any) -> Any:
        return jax.vmap(functools.partial(function, *args[:shared]))(*args[shared:])

    wanted = [_WIDE_VECTORS] if function in _hot else [_WIDE_VECTORS, _QUICK_TO_COMPILE]
    options = dict(o for o in wanted if jax.default_backend() == "cpu" and _is_known(*o))
    return jax.jit(over_lanes, compiler_options=options or None)
