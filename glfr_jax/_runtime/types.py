"""These type names say where an array lives, and whether it holds one lane or many.

Inside a kernel a `jax.Array` is one lane's value, on the device.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from types import ModuleType
from typing import TypeAlias, TypeVar, dataclass_transform

import jax
import jax.numpy as jnp
import numpy as np

T = TypeVar("T")

HostArray: TypeAlias = np.ndarray
Lanes: TypeAlias = np.ndarray
"""Such an array is on the host, and has one entry (or row) for each lane."""
Numbers: TypeAlias = jax.Array | np.ndarray
"""This suits what a kernel returns and the host then keeps, and code that runs on both."""
Scalar: TypeAlias = jax.Array | np.ndarray | float
Value: TypeAlias = jax.Array | float
"""This is a value inside a kernel that may be a constant."""
Truth: TypeAlias = jax.Array | np.ndarray | bool
Params: TypeAlias = Mapping[str, jax.Array]
"""These are one lane's parameters, inside a kernel."""
LaneParams: TypeAlias = Mapping[str, Numbers]
"""These are the parameters of every lane."""
ArrayLibrary: TypeAlias = ModuleType
"""This is `numpy` or `jax.numpy`."""
Advance: TypeAlias = Callable[[int], object] | None
"""Such a function moves a progress bar on."""
STATIC = {"static": True}
"""This marks a field of a `pytree` that is compiled in. The other fields are data."""


def is_on_the_host(array: object) -> bool:
    return not isinstance(array, jax.Array)


def library_of(*arrays: object) -> ArrayLibrary:
    """Return `numpy` if all the arrays are NumPy's, and otherwise `jax.numpy`."""
    return np if all(isinstance(each, np.ndarray | np.generic) for each in arrays) else jnp


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def pytree(cls: type[T]) -> type[T]:
    """Turn the class into a frozen dataclass that a kernel can take."""
    return jax.tree_util.register_dataclass(dataclass(frozen=True, eq=False)(cls))
