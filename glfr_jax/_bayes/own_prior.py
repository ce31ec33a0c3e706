"""This module handles priors that contain the user's code, such as a subclass of NumPyro's."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import jax
import numpy as np
from jax import Array

from glfr_jax._runtime.computation import Computation

if TYPE_CHECKING:
    from numpyro.distributions import Distribution

_LIBRARIES = {"builtins", "numpy", "jax", "jaxlib", "numpyro", "glfr_jax"}


@jax.tree_util.register_static
@dataclass(frozen=True)
class OwnPrior:
    """This holds a user's prior as the computation that its log-density performs.

    Otherwise NumPyro would flatten it to the fields that it knows, and JAX would identify it by its
    class alone.
    """

    density: Computation
    name: str
    numbers: tuple[str, ...]

    def log_prob(self, x: Array) -> Array:
        return self.density(x)


def has_own_code(law: "Distribution") -> bool:
    """Say whether any part of the law has a class or a `log_prob` that the user wrote."""
    parts: list[object] = []

    def note(part: object) -> bool:
        parts.append(part)
        return False

    # JAX calls `is_leaf` on every node of the tree, so this collects the inner nodes too.
    jax.tree.leaves(law, is_leaf=note)
    return any(
        type(part).__module__.split(".")[0] not in _LIBRARIES
        or "log_prob" in getattr(part, "__dict__", ())
        for part in parts
    )


def record_prior(law: "Distribution", log_prob: Callable[[Array], Array]) -> OwnPrior | None:
    """Record what `log_prob` computes now. Return None if the law holds traced values."""
    precision = jax.dtypes.canonicalize_dtype(np.float64).name
    try:
        density = Computation(log_prob, precisions=[precision])
    except jax.errors.TracerArrayConversionError:
        return None
    return OwnPrior(density, type(law).__name__, numbers_in(law))


def numbers_in(law: object) -> tuple[str, ...]:
    """Return the numbers in a law as text, for a study's folder to show.

    They are sorted, because NumPyro's order differs from process to process.
    """
    leaves = (np.ravel(leaf) for leaf in jax.tree.leaves(law))
    numbers = (n for leaf in leaves if leaf.dtype.kind in "biuf" for n in leaf.tolist())
    return tuple(sorted(f"{n:.6g}" for n in numbers))
