"""The log-likelihood of a model."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax.numpy as jnp
from jax import Array

from glfr_jax._core.special import real
from glfr_jax._core.taylor import sum_last
from glfr_jax._model.model import Model, Structure, complete_params, current, structure_of
from glfr_jax._samples.pair import SIDES
from glfr_jax._samples.prepare import traced_terms
from glfr_jax._samples.samples import check_same_unit
from glfr_jax._samples.terms import Terms, log_likelihood_constant, log_likelihood_terms

Data = Sequence[Terms]


def joint_log_likelihood(structure: Structure, params: Mapping[str, Array], data: Data) -> Array:
    parts = (
        sum_last(log_likelihood_terms(side.law, side.local(params), terms))
        + log_likelihood_constant(terms)
        for side, terms in zip(structure.sides, data, strict=True)
    )
    return jnp.asarray(sum(parts))


def traced_data(model: Model, strength: Any, stress: Any) -> tuple[Data, Array, Array]:
    """`traced_terms` for both sides."""
    check_same_unit(strength, stress)
    sides = zip(SIDES, (strength, stress), structure_of(model).sides, strict=True)
    data, valid, inside = zip(*(traced_terms(n, x, side.law) for n, x, side in sides), strict=True)
    return data, valid[0] & valid[1], inside[0] & inside[1]


def log_likelihood(model: Model, params: Mapping[str, Any], *, strength: Any, stress: Any) -> Array:
    """The log-likelihood of both samples. Pure: use it under `jit`, `grad`, `hessian` and `vmap`.

    It is -inf for values outside the support, and NaN for invalid parameters or counts.

    >>> params = {"strength_a": 0.5, "stress_a": 1.0}
    >>> value = gj.log_likelihood(gj.Model("exponential"), params, strength=[2.0], stress=[1.0])
    >>> round(float(value), 4)
    -2.6931
    """
    model = current(model)
    structure = structure_of(model)
    p = {name: real(value) for name, value in complete_params(model, params).items()}
    if arrays := [name for name, value in p.items() if value.ndim]:
        raise ValueError(f"{arrays[0]} must be one number. Use jax.vmap for many values.")
    data, valid, inside = traced_data(model, strength, stress)
    value = jnp.where(inside, joint_log_likelihood(structure, p, data), -jnp.inf)
    return jnp.where(valid & structure.valid(p), value, jnp.nan)
