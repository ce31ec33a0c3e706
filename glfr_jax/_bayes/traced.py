"""This module has the Bayesian estimators of `gj.pure`."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from glfr_jax._bayes import expansions
from glfr_jax._bayes.density import Density, posterior_mode
from glfr_jax._bayes.nuts import Chains, Sampler, sample_density
from glfr_jax._bayes.prior import Prior, PriorSpec, resolve_prior
from glfr_jax._estimation.traced import traced_inputs, traced_maximum
from glfr_jax._model.model import BaseModel, structure_of
from glfr_jax._model.sides import by_variable, observing
from glfr_jax._quantities.arrangement import System
from glfr_jax._quantities.quantity import Question
from glfr_jax._quantities.reliability import Reliability
from glfr_jax._runtime.compilation import compiled
from glfr_jax._runtime.drivers import INLINE
from glfr_jax._runtime.errors import one_of
from glfr_jax._runtime.settings import usual_promotion
from glfr_jax._samples.given import as_sample
from glfr_jax._samples.plan import plan_of
from glfr_jax._samples.sample import Samples

_mode = partial(compiled(posterior_mode), INLINE)
_EXPANSIONS = {
    "lindley": compiled(expansions.lindley_at_mle),
    "lindley_mode": compiled(expansions.lindley_at_mode),
    "tierney_kadane": compiled(expansions.tierney_kadane),
}
_LINDLEY_AT = {"mle": "lindley", "mode": "lindley_mode"}


def _resolved(model: BaseModel, strength: Samples, stress: Samples, prior: PriorSpec) -> Prior:
    return resolve_prior(
        model, prior, lambda: list(map(plan_of, by_variable(model, strength, stress, as_sample)))
    )


@usual_promotion()
def _expand(
    method: str,
    model: BaseModel,
    strength: Samples,
    stress: Samples,
    prior: PriorSpec,
    question: Question,
) -> Array:
    model = observing(model, strength, stress)
    fixed, data, valid = traced_inputs(model, strength, stress)
    structure_of(model).check_method(method)
    structure, resolved = structure_of(model), _resolved(model, strength, stress, prior)
    centre = (
        traced_maximum(structure, fixed, data, valid)
        if method == "lindley"
        else _mode(structure, fixed, resolved, data)
    )
    expansion = _EXPANSIONS[method]
    found = expansion(structure, fixed, resolved, question.under(structure).formula, data, centre)
    return jnp.where(valid, found.mean, jnp.nan)


def lindley_mean(
    model: BaseModel,
    strength: Samples,
    stress: Samples,
    prior: PriorSpec,
    question: Question,
    at: str,
) -> Array:
    method = _LINDLEY_AT[one_of("expansion point", at, _LINDLEY_AT)]
    return _expand(method, model, strength, stress, prior, question)


tierney_kadane_mean = partial(_expand, "tierney_kadane")


def lindley(
    model: BaseModel,
    *,
    strength: Samples = None,
    stress: Samples = None,
    prior: PriorSpec = None,
    s: int = 1,
    k: int = 1,
    at: str = "mle",
    safety_factor: float = 1.0,
    system: System | str | None = None,
) -> Array:
    """Return Lindley's approximation.

    Parameters
    ----------
    model
        The families, and what they share.
    strength, stress
        The samples.
    prior
        See `gj.posterior`.
    s, k, safety_factor, system
        Which reliability: see `gj.reliability`.
    at
        See `gj.lindley`.

    Returns
    -------
    :
        The posterior mean of R; NaN where `gj.lindley` raises.

    Raises
    ------
    ValueError
        If a name or a shape is wrong.
    """
    return lindley_mean(
        model, strength, stress, prior, Reliability.of(s, k, safety_factor, system), at
    )


def tierney_kadane(
    model: BaseModel,
    *,
    strength: Samples = None,
    stress: Samples = None,
    prior: PriorSpec = None,
    s: int = 1,
    k: int = 1,
    safety_factor: float = 1.0,
    system: System | str | None = None,
) -> Array:
    """Return Tierney and Kadane's approximation.

    Parameters
    ----------
    model
        The families, and what they share.
    strength, stress
        The samples.
    prior
        See `gj.posterior`.
    s, k, safety_factor, system
        Which reliability: see `gj.reliability`.

    Returns
    -------
    :
        The posterior mean of R; NaN where `gj.tierney_kadane` raises.

    Raises
    ------
    ValueError
        If a name or a shape is wrong.
    """
    return tierney_kadane_mean(
        model, strength, stress, prior, Reliability.of(s, k, safety_factor, system)
    )


@usual_promotion()
def nuts(
    key: Array,
    model: BaseModel,
    *,
    strength: Samples = None,
    stress: Samples = None,
    prior: PriorSpec = None,
    **sampler: Any,
) -> Chains:
    """Draw from the posterior by NUTS.

    Parameters
    ----------
    key
        A JAX key.
    model
        The families, and what they share.
    strength, stress
        The samples.
    prior
        See `gj.posterior`.
    **sampler
        `chains`, `draws`, `warmup` and `target_accept`, as in `gj.posterior`.

    Returns
    -------
    :
        A named tuple (params, diverging) of arrays of the shape (chains, draws).

    Raises
    ------
    ValueError
        If a name or a shape is wrong.
    """
    model = observing(model, strength, stress)
    fixed, data, valid = traced_inputs(model, strength, stress)
    structure_of(model).check_method("nuts")
    arguments = structure_of(model), fixed, _resolved(model, strength, stress, prior), data
    params, diverging = sample_density(
        Density(*arguments), Sampler(**sampler), _mode(*arguments), key
    )
    return Chains(jax.tree.map(lambda leaf: jnp.where(valid, leaf, jnp.nan), params), diverging)
