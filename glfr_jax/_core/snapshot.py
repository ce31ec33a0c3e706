"""A user's function as it is now, whatever later happens to the variables that it reads."""

import functools
import hashlib
import re
import types
from collections.abc import Callable, Iterator
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend import core

T = TypeVar("T")
_LIBRARY_RULES = {"logaddexp", "_logaddexp", "log_ndtr", "logit", "xlogy", "xlog1py", "relu"}


def _fresh(value: object) -> object:
    return value.copy() if type(value) is np.ndarray else value


def with_fresh_arrays(function: Callable[..., T]) -> Callable[..., T]:
    """A copy that reads copies of the NumPy arrays which the function names.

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
        is_array = old != types.CellType() and type(old.cell_contents) is np.ndarray
        return types.CellType(_fresh(old.cell_contents)) if is_array else old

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


def _constants(jaxpr: core.Jaxpr | core.ClosedJaxpr) -> Iterator[object]:
    yield from getattr(jaxpr, "consts", ())
    for equation in jaxpr.eqns:
        yield from (each.val for each in equation.invars if isinstance(each, core.Literal))
        for inner in jax.tree.leaves(list(equation.params.values())):
            if isinstance(inner, core.Jaxpr | core.ClosedJaxpr):
                yield from _constants(inner)


class Snapshot:
    """An elementwise function, traced in one precision.

    Equal `digest`s mean equal operations and constants.
    """

    def __init__(self, function: Callable[..., Array], arguments: int, dtype: type) -> None:
        with jax.enable_x64(dtype is np.float64):
            traced = jax.make_jaxpr(lambda *args: function(*args))(*np.ones(arguments, dtype))
        self._jaxpr, self._constants = traced.jaxpr, [np.array(each) for each in traced.consts]
        digest = hashlib.sha256(str(traced).encode())
        for constant in _constants(traced):
            digest.update(np.asarray(constant).tobytes())
        rules = re.findall(r"custom_[jv]\w+\[\s*name=(\w+)", str(traced))
        self.has_own_derivatives = not _LIBRARY_RULES.issuperset(rules)
        """The digest does not see into those."""
        self.digest, self._dtype = digest.hexdigest(), dtype

    def __call__(self, *args: Array) -> Array:
        def one(*values: Array) -> Array:
            constants = [each.copy() for each in self._constants]
            return jax.core.eval_jaxpr(self._jaxpr, constants, *values)[0]

        return jnp.vectorize(one)(*(jnp.asarray(each, self._dtype) for each in args))
