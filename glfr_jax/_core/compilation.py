"""Compile pure functions, and let go of the code that was made for a user's own."""

import functools
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import jax

from glfr_jax._core import lanes

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., object])

_WIDE_VECTORS = "xla_cpu_prefer_vector_width", 512
# Where XLA still has its older code generator, that compiles in 60% of the time.
_QUICK_TO_COMPILE = "xla_cpu_use_fusion_emitters", False
_MOST_OWNERS = 6
_lock = threading.RLock()
_hot: set[Callable[..., object]] = set()
_built_in: dict[Hashable, Any] = {}
_by_owners: OrderedDict[frozenset[Hashable], dict[Hashable, Any]] = OrderedDict()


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


def forget(owner: Hashable) -> None:
    """Free the code that was compiled for arguments with this among their `code_owners`."""
    with _lock:
        for owners in [owners for owners in list(_by_owners) if owner in owners]:
            _by_owners.pop(owners, None)


def _kept(key: Hashable, make: Callable[[], T], arguments: tuple[object, ...]) -> T:
    """JAX keeps code as long as its jitted function lives, so each user's family has its own."""
    owners = frozenset(owner for each in arguments for owner in getattr(each, "code_owners", ()))
    with _lock:  # or two threads would each make, and compile, their own
        shelf = _built_in
        if owners:
            shelf = _by_owners[owners] = _by_owners.pop(owners, {})
            if len(_by_owners) > _MOST_OWNERS:
                _by_owners.popitem(last=False)
        if key not in shelf:
            shelf[key] = make()
        return shelf[key]


def compiled(function: Callable[..., T]) -> Callable[..., T]:
    """`jax.jit`, for a function that takes a family or a model."""

    @functools.wraps(function)
    def call(*args: object) -> T:
        return _kept(
            function, lambda: jax.jit(functools.wraps(function)(lambda *a: function(*a))), args
        )(*args)

    return call


def kernel(function: Callable[..., T], shared: int = 1) -> Callable[..., T]:
    """`function` for a block. Its first `shared` arguments have no lane axis."""

    def call(*args: object) -> T:
        lanes.stop_if_cancelled()
        key = function, shared, lanes.platform()
        return _kept(key, lambda: over_lanes(function, shared), args)(*args)

    return call


def over_lanes(function: Callable[..., T], shared: int) -> Callable[..., T]:
    """A kernel that is freed with the last reference to it."""

    @functools.wraps(function)
    def block(*args: object) -> T:
        return jax.vmap(functools.partial(function, *args[:shared]))(*args[shared:])

    wanted = [_WIDE_VECTORS] if function in _hot else [_WIDE_VECTORS, _QUICK_TO_COMPILE]
    options = dict(o for o in wanted if lanes.platform() == "cpu" and _is_known(*o))
    return jax.jit(block, compiler_options=options or None)
