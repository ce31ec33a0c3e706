"""This module decides when two of a user's functions are the same.

They are if they trace to the same operations on the same constants, and have the same derivative
rules. Names and source text play no part.

Compiled code, copies, pickles, study folders and a cluster's workers all go by this one digest.
"""

import contextlib
import hashlib
import re
from collections.abc import Callable, Iterator
from typing import cast

import jax
import numpy as np
from jax.extend import core

from glfr_jax._runtime.fusion import tuned_for_a_cpu
from glfr_jax._runtime.machine import platform
from glfr_jax._runtime.settings import usual_promotion
from glfr_jax._runtime.stamp import code_stamp

Program = core.Jaxpr | core.ClosedJaxpr


def digest_stamp() -> dict[str, str]:
    """Return the versions and the platform. Digests are comparable only where these agree."""
    return code_stamp() | {"platform": platform()}


def trace(function: Callable[..., object], *examples: object) -> core.ClosedJaxpr:
    """Trace the function afresh. Without the wrapper, JAX would reuse an earlier trace of it."""
    with usual_promotion(), tuned_for_a_cpu(True):
        return jax.make_jaxpr(lambda *args: function(*args))(*examples)


def _bytes_of(constant: object) -> bytes:
    if isinstance(constant, jax.Array) and jax.dtypes.issubdtype(
        constant.dtype, jax.dtypes.prng_key
    ):
        constant = jax.random.key_data(constant)
    return np.asarray(constant).tobytes()


def _pieces(program: Program) -> Iterator[str | bytes]:
    """Yield the program's constants, operations and settings, in a form that can be hashed.

    JAX's own text would not do: it leaves out constants, and varies with what its caches hold.
    """
    jaxpr = cast(core.Jaxpr, getattr(program, "jaxpr", program))
    numbers: dict[object, int] = {}

    def spelled(*atoms: core.Var | core.Literal) -> Iterator[str | bytes]:
        """Yield the type of each atom, and its value or else its number in order of appearance."""
        for atom in atoms:
            yield str(atom.aval)
            if isinstance(atom, core.Literal):
                yield _bytes_of(atom.val)
            else:
                yield str(numbers.setdefault(atom, len(numbers)))

    yield from map(_bytes_of, getattr(program, "consts", ()))
    yield from spelled(*jaxpr.constvars, *jaxpr.invars)
    for equation in jaxpr.eqns:
        yield f"operation {equation.primitive.name}"
        yield from spelled(*equation.invars, *equation.outvars)
        for name, setting in sorted(equation.params.items()):
            for each in setting if isinstance(setting, tuple) else [setting]:
                if isinstance(each, Program):
                    yield from ("(", *_pieces(each), ")")
                elif name != "name" and (isinstance(each, type) or not callable(each)):
                    yield re.sub(r" at 0x\w+", "", f"{name}={each}")
    yield from spelled(*jaxpr.outvars)


def _uses(pieces: list[str | bytes], *kinds: str) -> bool:
    """Say whether the name of any operation starts with one of the `kinds`."""
    names = tuple(f"operation {kind}" for kind in kinds)
    return any(isinstance(piece, str) and piece.startswith(names) for piece in pieces)


def _with_derivative(program: core.ClosedJaxpr) -> core.ClosedJaxpr:
    """Return the program with its derivative. This makes JAX read and keep the rules."""
    points = [np.ones(each.shape, each.dtype) for each in program.in_avals]
    return trace(lambda *at: jax.jvp(core.jaxpr_as_fun(program), at, at), *points)


def _hashed(pieces: list[str | bytes]) -> str:
    return hashlib.sha256(repr(pieces).encode()).hexdigest()[:32]


def digest_of_values(values: object) -> str:
    """Return a digest of the results of code that JAX cannot look into.

    They are rounded to single precision, which leaves out their rounding errors.
    """
    with np.errstate(all="ignore"):
        leaves = [np.asarray(leaf, float) for leaf in jax.tree.leaves(values)]
        return _hashed([np.nan_to_num(leaf, nan=-0.1).astype("f4").tobytes() for leaf in leaves])


def digest_of(
    program: core.ClosedJaxpr, values: Callable[[], object], *, derivatives: int = 0
) -> str:
    """Return the program's digest, which covers its derivative rules up to the given order.

    `values` is called only if the program calls back into Python.
    """
    pieces = list(_pieces(program))
    if _uses(pieces, "pure_callback", "io_callback"):
        pieces.append(digest_of_values(values()))
    if _uses(pieces, "custom_"):
        # A rule that cannot be applied so often fails, or is not needed, where it is used.
        with contextlib.suppress(TypeError, ValueError, NotImplementedError):
            for _ in range(derivatives):
                program = _with_derivative(program)
                pieces += _pieces(program)
    return _hashed(pieces)
