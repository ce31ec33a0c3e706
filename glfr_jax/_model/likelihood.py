"""The log-likelihood of a model."""

from collections.abc import Mapping
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from numpy.typing import ArrayLike

from glfr_jax._model.model import BaseModel, complete_params, structure_of
from glfr_jax._model.sides import by_variable, observing
from glfr_jax._model.structure import Structure
from glfr_jax._model.variable import Variable
from glfr_jax._numerics.special import real
from glfr_jax._runtime.fusion import sum_last
from glfr_jax._runtime.settings import usual_promotion
from glfr_jax._runtime.types import Params
from glfr_jax._samples.given import as_sample
from glfr_jax._samples.prepare import check_same_unit, traced_terms
from glfr_jax._samples.sample import Samples
from glfr_jax._samples.terms import Data, Terms, log_likelihood_constant


def joint_log_likelihood(
    structure: Structure, params: Params, data: Data, *, penalized: bool = False
) -> Array:
    """Return the log-likelihood of all the samples, for one lane."""

    def of_one(variable: Variable, terms: Terms) -> Array:
        likelihood = variable.likelihood
        rows = likelihood.penalized_rows if penalized else likelihood.rows
        return sum_last(rows(variable.local(params), terms)) + log_likelihood_constant(terms)

    total = jnp.asarray(sum(map(of_one, structure.sampled, data)))
    if not structure.joint:
        return total
    local = [owner.local(params) for owner in structure.searched]
    return total + sum_last(structure.joint.dependence.rows(structure.laws, local, data))


class TracedData(NamedTuple):
    """This holds the `TracedTerms` of all the variables."""

    data: Data
    valid: Array
    inside: Array


def traced_data(model: BaseModel, strength: Samples, stress: Samples) -> TracedData:
    samples = by_variable(model, strength, stress, as_sample)
    structure = structure_of(model)
    check_same_unit(samples)
    data, valid, inside = zip(
        *map(traced_terms, structure.names, samples, structure.likelihoods), strict=True
    )
    return TracedData(data, jnp.stack(valid).all(), jnp.stack(inside).all())


@usual_promotion()
def log_likelihood(
    model: BaseModel,
    params: Mapping[str, ArrayLike],
    *,
    strength: Samples = None,
    stress: Samples = None,
) -> Array:
    """Return the log-likelihood. It is pure, so use it under `jit`, `grad`, `hessian` and `vmap`.

    Parameters
    ----------
    model
        The families, and what they share.
    params
        A value for each free parameter. "a" can stand for every group.
    strength, stress
        The samples.

    Returns
    -------
    :
        One number. It is -inf for values outside the support, and NaN for invalid parameters or
        counts.

    Raises
    ------
    ValueError
        If a name or a shape is wrong.

    Examples
    --------
    >>> params = {"strength_a": 0.5, "stress_a": 1.0}
    >>> value = gj.log_likelihood(gj.Model("exponential"), params, strength=[2.0], stress=[1.0])
    >>> round(float(value), 4)
    -2.6931
    """
    model = observing(model, strength, stress)
    structure = structure_of(model)
    p = {name: real(value) for name, value in complete_params(model, params).items()}
    if arrays := [name for name, value in p.items() if value.ndim]:
        raise ValueError(f"{arrays[0]} must be one number. Use jax.vmap for many values.")
    data, valid, inside = traced_data(model, strength, stress)
    value = jnp.where(inside, joint_log_likelihood(structure, p, data), -jnp.inf)
    return jnp.where(valid & structure.valid(p), value, jnp.nan)
