"""This module draws and fits inside traced code, for `gj.pure`."""

from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from numpy.typing import ArrayLike

from glfr_jax._estimation.experiment import draw_jointly
from glfr_jax._model.likelihood import traced_data
from glfr_jax._model.model import BaseModel, complete_params, structure_of
from glfr_jax._model.sides import by_side, by_variable, observing
from glfr_jax._model.structure import Structure
from glfr_jax._numerics.special import real
from glfr_jax._runtime.compilation import compiled
from glfr_jax._runtime.drivers import INLINE
from glfr_jax._runtime.settings import usual_promotion
from glfr_jax._runtime.types import Params
from glfr_jax._samples.designs.complete import as_plan
from glfr_jax._samples.plan import Plans, recipes_of
from glfr_jax._samples.sample import Samples
from glfr_jax._samples.terms import Data
from glfr_jax._search.maximum import Maximum, Status, maximize


class TracedInputs(NamedTuple):
    """These are the fixed values and the data, in one precision, and whether they are valid."""

    fixed: Params
    data: Data
    valid: Array


def traced_inputs(model: BaseModel, strength: Samples, stress: Samples) -> TracedInputs:
    data, valid, inside = traced_data(model, strength, stress)
    dtype = jnp.result_type(*(terms.at.x for terms in data))
    fixed, data = jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype), (dict(model.fixed), data))
    return TracedInputs(fixed, data, valid & inside)


@compiled
def traced_maximum(structure: Structure, fixed: Params, data: Data, valid: Array) -> Maximum:
    found = maximize(INLINE, structure, fixed, data)
    status = jnp.where(valid, found.status, Status.INVALID_DATA)
    blanked: Maximum = jax.tree.map(lambda v: jnp.where(status == Status.OK, v, jnp.nan), found)
    return blanked._replace(status=status)


@usual_promotion()
def fit(model: BaseModel, *, strength: Samples = None, stress: Samples = None) -> Maximum:
    """Return the global maximum of the likelihood. It cannot be differentiated.

    Parameters
    ----------
    model
        The families, and what they share.
    strength, stress
        The samples.

    Returns
    -------
    :
        A named tuple (params, log_likelihood, status). The numbers are NaN unless the status is 0.

    Raises
    ------
    ValueError
        If a name or a shape is wrong.
    """
    model = observing(model, strength, stress)
    structure_of(model).check_method("mle")
    return traced_maximum(structure_of(model), *traced_inputs(model, strength, stress))


@usual_promotion()
def draw(
    key: Array,
    model: BaseModel,
    params: Mapping[str, ArrayLike],
    *,
    strength: Plans = None,
    stress: Plans = None,
) -> tuple[Samples, ...]:
    """Draw samples.

    Parameters
    ----------
    key
        A JAX key.
    model
        The families, and what they share.
    params
        A value for each free parameter. "a" can stand for every group.
    strength, stress
        Sizes or plans.

    Returns
    -------
    :
        The strength's and the stress's. Under a plan that watches the clock, they are
        `RightCensored`.

    Raises
    ------
    ValueError
        If a name or a shape is wrong.
    """
    model = observing(model, strength, stress)
    p = {name: real(value) for name, value in complete_params(model, params).items()}
    plans = by_variable(model, strength, stress, as_plan)
    recipes = jax.tree.map(jnp.asarray, recipes_of(plans))
    structure = structure_of(model)
    if structure.joint:
        data = draw_jointly(key, structure, recipes, p)
    else:
        variables = zip(structure.sampled, jax.random.split(key, len(plans)), recipes, strict=True)
        data = tuple(
            variable.likelihood.draw(own_key, recipe, variable.local(p))
            for variable, own_key, recipe in variables
        )
    drawn = zip(structure.likelihoods, plans, data, strict=True)
    samples = [likelihood.drawn_sample(plan, terms) for likelihood, plan, terms in drawn]
    return tuple(by_side(model, samples).values())
