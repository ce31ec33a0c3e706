"""This module records what a user's function computes, whatever later happens to its variables."""

import contextlib
import functools
import pickle
import sys
import types
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend import core

from glfr_jax._runtime.errors import ReliabilityWarning
from glfr_jax._runtime.identity import digest_of, digest_stamp, trace
from glfr_jax._runtime.settings import outside_any_trace

T = TypeVar("T")
_BY_NAME = "any Python"
_PROBES = np.concatenate([np.geomspace(1e-9, 1e9, 200), np.linspace(-10, 10, 200)])


def _fresh(value: object) -> object:
    """Return a copy of a NumPy array, and anything else as it is."""
    return value.copy() if type(value) is np.ndarray else value


def with_fresh_arrays(function: Callable[..., T]) -> Callable[..., T]:
    """Return a copy of the function that reads copies of the NumPy arrays which it names.

    JAX remembers such an array in the precision of its first use, for as long as that code lives.
    """
    if isinstance(function, functools.partial):
        keywords = {name: _fresh(value) for name, value in function.keywords.items()}
        return functools.partial(
            with_fresh_arrays(function.func), *map(_fresh, function.args), **keywords
        )
    if not isinstance(function, types.FunctionType):
        return function

    def cell(old: types.CellType) -> types.CellType:
        is_empty = old == types.CellType()
        if is_empty or type(old.cell_contents) is not np.ndarray:
            return old
        return types.CellType(_fresh(old.cell_contents))

    named = {name: function.__globals__.get(name) for name in function.__code__.co_names}
    arrays = {name: value.copy() for name, value in named.items() if type(value) is np.ndarray}
    copy = types.FunctionType(
        function.__code__,
        function.__globals__ | arrays if arrays else function.__globals__,
        function.__name__,
        tuple(map(_fresh, function.__defaults__ or ())),
        tuple(map(cell, function.__closure__ or ())),
    )
    copy.__kwdefaults__ = {k: _fresh(v) for k, v in (function.__kwdefaults__ or {}).items()}
    return copy


def _packed(function: Callable[..., Array]) -> dict[str, bytes]:
    """Pickle the function by name, and as code with its variables. Skip a form that fails."""
    import cloudpickle

    found = {}
    with contextlib.suppress(pickle.PicklingError, TypeError, AttributeError, ValueError):
        found[_BY_NAME] = pickle.dumps(function)
    with contextlib.suppress(pickle.PicklingError, TypeError, AttributeError, ValueError):
        found[sys.implementation.cache_tag] = cloudpickle.dumps(with_fresh_arrays(function))
    return found


class Computation:
    """This is a record of what the elementwise `function(x, **keywords)` computes.

    It is called with (x, *values). Two are equal if they have the same `digest`.
    """

    def __init__(
        self,
        function: Callable[..., Array],
        keywords: Sequence[str] = (),
        precisions: Sequence[str] = ("float64", "float32"),
    ) -> None:
        self.function = function
        self._keywords = tuple(keywords)
        self._programs = {precision: self._traced(precision) for precision in precisions}
        # Only the first digest is kept, but taking one also fixes that program's derivative rules.
        digests = [self._digest(name, each) for name, each in self._programs.items()]
        self.digest = digests[0]
        self._packed = _packed(function)

    def _traced(self, precision: str) -> core.ClosedJaxpr:
        """Trace the function at scalar arguments, and copy the constants that it reads."""
        function = with_fresh_arrays(self.function)

        def of_numbers(x: Array, *values: Array) -> Array:
            named = dict(zip(self._keywords, values, strict=True))
            return jnp.reshape(function(x[None], **named), ())

        with jax.enable_x64(precision == "float64"):
            traced = trace(of_numbers, *np.ones(1 + len(self._keywords), precision))
        return core.ClosedJaxpr(traced.jaxpr, [np.array(each) for each in traced.consts])

    def _digest(self, precision: str, program: core.ClosedJaxpr) -> str:
        def values() -> object:
            others = (
                np.full(len(_PROBES), 1.1 + 0.17 * i, precision) for i in range(len(self._keywords))
            )
            with jax.enable_x64(precision == "float64"):
                points = [_PROBES.astype(precision), *others]
                return jax.lax.map(lambda at: core.jaxpr_as_fun(program)(*at), points)

        with jax.enable_x64(precision == "float64"):
            return digest_of(program, lambda: outside_any_trace(values), derivatives=2)

    def refreshed(self) -> "Computation":
        """Return this computation, or a new one if the function now computes something else."""
        precisions = list(self._programs)
        if self._digest(precisions[0], self._traced(precisions[0])) == self.digest:
            return self
        return Computation(self.function, self._keywords, precisions)

    def __call__(self, *args: Array) -> Array:
        precision = jnp.result_type(*args, 1.0).name
        if precision not in self._programs:
            precision = list(self._programs)[-1]
        program = self._programs[precision]

        def one(*values: Array) -> Array:
            fresh = core.ClosedJaxpr(program.jaxpr, [np.array(each) for each in program.consts])
            return core.jaxpr_as_fun(fresh)(*values)[0]

        return jnp.vectorize(one)(*(jnp.asarray(each, precision) for each in args))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Computation) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __deepcopy__(self, _: object) -> "Computation":
        return self

    def __reduce__(self) -> tuple[object, ...]:
        if not self._packed:
            raise pickle.PicklingError(
                f"{self.function!r} reads something that cannot be pickled. Define it at the top "
                "level of a module."
            )
        known_by = self.digest, digest_stamp()
        return _unpacked, (self._packed, self._keywords, tuple(self._programs), *known_by)


def _unpacked(
    packed: Mapping[str, bytes],
    keywords: Sequence[str],
    precisions: Sequence[str],
    digest: str,
    stamp: Mapping[str, str],
) -> Computation:
    """Restore a pickled computation, and check that it still computes the same.

    A name may by now stand for another function, and so may one that the code calls.
    """
    found = None
    problem = "it was pickled as code of another version of Python"
    for form in (_BY_NAME, sys.implementation.cache_tag):
        if form not in packed:
            continue
        try:
            found = Computation(pickle.loads(packed[form]), keywords, precisions)
        except (ImportError, AttributeError, NameError, TypeError, ValueError) as error:
            problem = str(error)
            continue
        if found.digest == digest:
            return found
        problem = "something that it calls has changed since it was pickled"
    if found is None or stamp == digest_stamp():
        raise pickle.UnpicklingError(
            f"Your function cannot be restored as it was: {problem}. Put that back, or fit again."
        )
    warnings.warn(
        f"Your function was pickled under {dict(stamp)}, so it cannot be checked here that what it "
        "calls is unchanged. If in doubt, fit again.",
        ReliabilityWarning,
        stacklevel=2,
    )
    return found
