"""Compile pure functions, and let go of their code when it is stale, or there is too much."""

import functools
import gc
import threading
import weakref
from collections import Counter, OrderedDict
from collections.abc import Callable, Hashable, Iterable
from typing import Any, TypeVar

import jax

from glfr_jax._runtime import lanes
from glfr_jax._runtime.fusion import tuned_for_a_cpu
from glfr_jax._runtime.machine import platform, return_free_memory, share_of_mappings

T = TypeVar("T")
CompilerOptions = dict[str, bool | int]

_WIDE_VECTORS = "xla_cpu_prefer_vector_width", 512
# Where XLA still has its older code generator, that compiles in 60% of the time.
_QUICK_TO_COMPILE = "xla_cpu_use_fusion_emitters", False
_UNOPTIMIZED = "xla_backend_optimization_level", 0
_SMALL = 4096  # values in an argument of a kernel
_MOST_OWNERS = 6
# A program keeps about 5 MB, and a model with its intervals needs about ten.
_MOST_PROGRAMS = 256
_programs = 0
_crowded_at = 0.6  # the share of the allowed memory mappings at which code is freed
_lock = threading.RLock()
# An owner is the digest of a user's function. A holder is an object that still needs its code.
_holders: Counter[Hashable] = Counter()
_built_in: dict[Hashable, Any] = {}
_by_owners: OrderedDict[frozenset[Hashable], dict[Hashable, Any]] = OrderedDict()


@functools.cache
def _is_known(name: str, value: Any) -> bool:
    """Say whether XLA accepts this option. Its options come and go between releases."""
    try:
        jax.jit(lambda: 0).lower().compile({name: value})
    except jax.errors.JaxRuntimeError:
        return False
    return True


def _release(owner: Hashable) -> None:
    """Count one holder fewer, and free the owner's code if that was the last."""
    with _lock:
        _holders[owner] -= 1
        if _holders[owner] == 0:
            del _holders[owner]
            for owners in [owners for owners in list(_by_owners) if owner in owners]:
                _by_owners.pop(owners, None)


def keep_code_for(holder: object, owners: Iterable[Hashable]) -> None:
    """Arrange for the code of these `code_owners` to be freed when its last holder has gone."""
    with _lock:
        for owner in owners:
            _holders[owner] += 1
            weakref.finalize(holder, _release, owner)


def free_compiled_code() -> None:
    """Drop every program that the library has compiled, and give its memory back."""
    global _programs
    with _lock:
        _built_in.clear()
        _by_owners.clear()
        _programs = 0
        gc.collect()
        return_free_memory()


def _make_room() -> None:
    """Count a new program. First free the others, if they take too much memory or mappings."""
    global _crowded_at, _programs
    with _lock:
        if _programs >= _MOST_PROGRAMS or share_of_mappings() > _crowded_at:
            free_compiled_code()
            # What remains is the user's, and freeing ours again at once would not help.
            _crowded_at = max(_crowded_at, share_of_mappings() + 0.1)
        _programs += 1


def _cached(key: Hashable, make: Callable[[], T], arguments: tuple[object, ...]) -> T:
    """Return the jitted function that is stored under `key`, and `make` it if there is none.

    JAX keeps code as long as its jitted function lives. So each user's family has a store of its
    own, which can be dropped.
    """
    owners = frozenset(owner for each in arguments for owner in getattr(each, "code_owners", ()))
    with _lock:  # or two threads would each make, and compile, their own
        functions = _built_in
        if owners:
            # Putting the store back at the end marks it as the most recently used.
            functions = _by_owners.pop(owners, {})
            _by_owners[owners] = functions
            if len(_by_owners) > _MOST_OWNERS:
                _by_owners.popitem(last=False)
        if key not in functions:
            functions[key] = make()
        return functions[key]


def _supported_options(*wanted: tuple[str, bool | int]) -> CompilerOptions:
    """Return those of the options that XLA accepts. All are for a CPU, and none alters a result."""
    if platform() != "cpu":
        return {}
    return {name: value for name, value in wanted if _is_known(name, value)}


def _jitted(function: Callable[..., T], options: CompilerOptions) -> Callable[..., T]:
    """Apply `jax.jit`, and count a program each time that the function is traced."""

    @functools.wraps(function)
    def traced(*args: object) -> T:
        _make_room()
        return function(*args)

    return jax.jit(traced, compiler_options=options or None)


def compiled(function: Callable[..., T], *, tuned: bool = False) -> Callable[..., T]:
    """Apply `jax.jit` to a function that takes a family or a model, so its code can be freed."""

    def make() -> Callable[..., T]:
        return _jitted(function, _supported_options(_WIDE_VECTORS) if tuned else {})

    @functools.wraps(function)
    def call(*args: object) -> T:
        lanes.stop_if_cancelled()
        return _cached((function, platform()), make, args)(*args)

    return call


def kernel(
    function: Callable[..., T], shared: int = 1, *, quick: bool | None = None
) -> Callable[..., T]:
    """Return `function` compiled for a block. Its first `shared` arguments have no lane axis.

    With `quick`, the code is not optimised, so it compiles sooner. That is the default for one
    small lane, which runs in a moment anyway.
    """

    def call(*args: object) -> T:
        lanes.stop_if_cancelled()
        is_quick = quick
        if is_quick is None:
            leaves = jax.tree.leaves(args[shared:])
            is_quick = all(len(leaf) == 1 and leaf.size <= _SMALL for leaf in leaves)
        key = function, shared, platform(), is_quick
        return _cached(key, lambda: over_lanes(function, shared, is_quick), args[:shared])(*args)

    return call


def over_lanes(function: Callable[..., T], shared: int, quick: bool = False) -> Callable[..., T]:
    """Return a kernel that is stored nowhere, and so is freed with the last reference to it."""

    @functools.wraps(function)
    def block(*args: object) -> T:
        with tuned_for_a_cpu(not quick):
            of_a_lane = functools.partial(function, *args[:shared])
            return jax.vmap(of_a_lane)(*args[shared:]) if args[shared:] else of_a_lane()

    return _jitted(
        block, _supported_options(_UNOPTIMIZED if quick else _WIDE_VECTORS, _QUICK_TO_COMPILE)
    )
