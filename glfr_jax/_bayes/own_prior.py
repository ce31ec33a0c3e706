"""A prior with code of the user's in it, such as a subclass of one of NumPyro's."""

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
    """NumPyro would flatten it to the fields that it knows, and JAX would know it by its class."""

    density: Computation
    name: str
    numbers: tuple[str, ...]

    def log_prob(self, x: Array) -> Array:
        return self.density(x)


def has_own_code(law: "Distribution") -> bool:
    parts: list[object] = []

    def note(part: object) -> bool:
        parts.append(part)
        return False

    jax.tree.leaves(law, is_leaf=note)
    return any(
        type(part).__module__.split(".")[0] not in _LIBRARIES
        or "log_prob" in getattr(part, "__dict__", ())
        for part in parts
    )


def as_it_is_now(law: "Distribution", log_prob: Callable[[Array], Array]) -> OwnPrior | None:
    """None if it holds values that are being traced."""
    precision = jax.dtypes.canonicalize_dtype(np.float64).name
    try:
        density = Computation(log_prob, precisions=[precision])
    except jax.errors.TracerArrayConversionError:
        return None
    return OwnPrior(density, type(law).__name__, numbers_in(law))


def numbers_in(law: object) -> tuple[str, ...]:
    """For a study's folder to show. Sorted, as NumPyro's order differs from process to process."""
    leaves = (np.ravel(leaf) for leaf in jax.tree.leaves(law))
    numbers = (n for leaf in leaves if leaf.dtype.kind in "biuf" for n in leaf.tolist())
    return tuple(sorted(f"{n:.6g}" for n in numbers))
