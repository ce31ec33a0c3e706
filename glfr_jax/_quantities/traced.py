"""R at given parameters, for the pure layer."""

from collections.abc import Mapping

import jax
import jax.numpy as jnp
from jax import Array
from numpy.typing import ArrayLike

from glfr_jax._model.editing import current
from glfr_jax._model.model import BaseModel, complete_params, structure_of
from glfr_jax._model.structure import Structure
from glfr_jax._numerics.special import real
from glfr_jax._quantities.arrangement import System
from glfr_jax._quantities.quantity import LinkedEffect
from glfr_jax._quantities.reliability import Reliability
from glfr_jax._runtime.compilation import compiled
from glfr_jax._runtime.settings import usual_promotion


@compiled
def _broadcast_log_odds(
    structure: Structure, formula: LinkedEffect, params: dict[str, Array]
) -> Array:
    def one(*values: Array) -> Array:
        p = dict(zip(params, values, strict=True))
        return jnp.where(structure.valid(p), formula(structure, p), jnp.nan)

    return jnp.vectorize(one)(*params.values())


@usual_promotion()
def _pure_log_odds(
    model: BaseModel, params: Mapping[str, ArrayLike], question: Reliability
) -> Array:
    model = current(model)
    p = {name: real(value) for name, value in complete_params(model, params).items()}
    dtype = jnp.result_type(*p.values())
    formula = question.under(structure_of(model)).formula
    p, formula = jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype), (p, formula))
    return _broadcast_log_odds(structure_of(model), formula, p)


def _probability(odds: Array) -> Array:
    # The derivative of `sigmoid` is p (1 - p), which loses its digits as p nears 1.
    return jnp.exp(jax.nn.log_sigmoid(odds))


def reliability(
    model: BaseModel,
    params: Mapping[str, ArrayLike],
    s: int = 1,
    k: int = 1,
    *,
    safety_factor: float = 1.0,
    system: System | str | None = None,
) -> Array:
    """Return the probability that a system holds at given parameters. It is pure, and broadcasts.

    Parameters
    ----------
    model
        The families, and what they share.
    params
        A value for each free parameter. "a" can stand for every group.
    s, k
        At least s of k components must be stronger than the stress that they share.
    safety_factor
        Multiplies the stress.
    system
        Instead of s and k: one of `gj.systems`, or its text, such as "Consecutive(3, 7)".

    Returns
    -------
    :
        NaN for invalid parameters.

    Raises
    ------
    ValueError
        If a name or a shape is wrong.

    Examples
    --------
    >>> model = gj.Model("glfr", fixed={"a": 1, "b": 2})
    >>> round(float(gj.reliability(model, {"strength_alpha": 1, "stress_alpha": 0.5}, 1, 3)), 4)
    0.8571
    """
    return _probability(_pure_log_odds(model, params, Reliability.of(s, k, safety_factor, system)))


def failure_probability(
    model: BaseModel,
    params: Mapping[str, ArrayLike],
    s: int = 1,
    k: int = 1,
    *,
    safety_factor: float = 1.0,
    system: System | str | None = None,
) -> Array:
    """Return 1 - `reliability`, computed directly.

    Parameters
    ----------
    model
        The families, and what they share.
    params
        A value for each free parameter. "a" can stand for every group.
    s, k, safety_factor, system
        Which reliability: see `gj.reliability`.

    Returns
    -------
    :
        With all its digits, however small it is.

    Raises
    ------
    ValueError
        If a name or a shape is wrong.
    """
    return _probability(-_pure_log_odds(model, params, Reliability.of(s, k, safety_factor, system)))
