"""A jitted function that looks for its code in the cache."""

import functools
import json
import threading
from collections.abc import Callable, Hashable, Sequence
from typing import Any, Generic, TypeVar

import jax
import numpy as np

from glfr_jax._core import cache
from glfr_jax._core.fingerprint import Unknowable, fingerprint, form_of, surroundings, with_form
from glfr_jax._core.machine import devices

T = TypeVar("T")
CompilerOptions = dict[str, Any]


def _kind(leaf: object) -> tuple[tuple[int, ...], str, bool]:
    aval = jax.typeof(leaf)
    return aval.shape, str(aval.dtype), aval.weak_type


def _is_key(leaf: object) -> bool:
    return isinstance(leaf, jax.Array) and jax.dtypes.issubdtype(leaf.dtype, jax.dtypes.prng_key)


class Stored(Generic[T]):
    """`name` says which function this is. Whatever cannot be stored is left to `jax.jit`."""

    def __init__(
        self,
        function: Callable[..., T],
        name: object,
        options: CompilerOptions,
        before_new_code: Callable[[], None],
    ) -> None:
        @functools.wraps(function)
        def traced(*args: object) -> T:
            before_new_code()
            return function(*args)

        self.function, self.name, self.options = function, name, dict(options)
        self.jitted = jax.jit(traced, compiler_options=self.options or None)
        self._before_new_code = before_new_code
        self._loaded: dict[Hashable, Callable[[Sequence[object]], T] | None] = {}
        self._locks: dict[Hashable, threading.Lock] = {}

    def __call__(self, *args: object) -> T:
        if (store := cache.active) is None or len(jax.local_devices()) > 1:
            return self.jitted(*args)
        leaves, tree = jax.tree.flatten(args)
        if any(isinstance(leaf, jax.core.Tracer) or _is_key(leaf) for leaf in leaves):
            return self.jitted(*args)
        signature = tree, tuple(map(_kind, leaves)), jax.dtypes.canonicalize_dtype(np.float64).name
        with self._locks.setdefault(signature, threading.Lock()):
            if signature not in self._loaded:
                try:
                    self._loaded[signature] = self._load(store, signature, args)
                except (Unknowable, jax.errors.JaxRuntimeError, AttributeError):
                    self._loaded[signature] = None
        run = self._loaded[signature]
        if run is None:
            return self.jitted(*args)
        with jax.core.eval_context():  # known values may come while something is being traced
            return run(leaves)

    def _load(
        self, store: cache.Cache, signature: Hashable, args: tuple[object, ...]
    ) -> Callable[[Sequence[object]], T]:
        from jax.extend.backend import get_compile_options

        device = devices()[0]
        key = json.dumps([fingerprint((self.name, signature)), self.options, surroundings(device)])
        self._before_new_code()
        options = get_compile_options(1, 1, env_options_overrides=self.options)
        if content := store.read(key):
            head, _, code = content.partition(b"\n")
            form, executable = (
                json.loads(head),
                device.client.deserialize_executable(code, [device], options),
            )
        else:
            lowered = jax.jit(self.function, keep_unused=True).lower(*args)
            form, module = form_of(lowered.out_info), lowered.compiler_ir()
            if "callback" in (text := str(module)):
                raise Unknowable("a call back into Python")
            executable = device.client.compile_and_load(text, [device], options)
            store.write(key, json.dumps(form).encode() + b"\n" + executable.serialize())
        tree = jax.tree.structure(with_form(form))
        return lambda leaves: jax.tree.unflatten(tree, executable.execute(jax.device_put(leaves)))
