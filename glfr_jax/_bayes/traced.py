"""The Bayesian estimators for the pure layer."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from glfr_jax._bayes import expansions
from glfr_jax._bayes.density import Density, posterior_mode
from glfr_jax._bayes.nuts import Chains, Sampler, sample_density
from glfr_jax._bayes.prior import PriorSpec, resolve_prior
from glfr_jax._core.compilation import compiled
from glfr_jax._core.errors import one_of
from glfr_jax._estimation.traced import traced_inputs, traced_maximum
from glfr_jax._model.model import Model, current, structure_of
from glfr_jax._model.system import system_of

_mode = compiled(posterior_mode)
_AT_MLE = compiled(expansions.lindley_at_mle)
_AT_MODE = compiled(expansions.lindley_at_mode)
_TIERNEY_KADANE = compiled(expansions.tierney_kadane)


def _expand(function: Any, model: Model, samples: Any, prior: PriorSpec, system: Any) -> Array:
    model = current(model)
    fixed, data, valid = traced_inputs(model, *samples)
    structure, resolved = structure_of(model), resolve_prior(model, prior)
    if function is _AT_MLE:
        centre = traced_maximum(structure, fixed, data, valid)
    else:
        centre = _mode(structure, fixed, resolved, data)
    return jnp.where(
        valid, function(structure, fixed, resolved, system, data, centre).mean, jnp.nan
    )


def lindley(
    model: Model,
    *,
    strength: Any,
    stress: Any,
    prior: PriorSpec = None,
    s: int = 1,
    k: int = 1,
    at: str = "mle",
    safety_factor: float = 1.0,
) -> Array:
    """`gj.lindley`, but NaN where that raises."""
    function = _AT_MLE if one_of("expansion point", at, ("mle", "mode")) == "mle" else _AT_MODE
    return _expand(function, model, (strength, stress), prior, system_of(s, k, safety_factor))


def tierney_kadane(
    model: Model,
    *,
    strength: Any,
    stress: Any,
    prior: PriorSpec = None,
    s: int = 1,
    k: int = 1,
    safety_factor: float = 1.0,
) -> Array:
    """`gj.tierney_kadane`, but NaN where that raises."""
    return _expand(
        _TIERNEY_KADANE, model, (strength, stress), prior, system_of(s, k, safety_factor)
    )


def nuts(
    key: Array, model: Model, *, strength: Any, stress: Any, prior: PriorSpec = None, **sampler: Any
) -> Chains:
    """Posterior draws, as a named tuple (params, diverging) of arrays of the shape (chains, draws).

    `sampler` takes `chains`, `draws`, `warmup` and `target_accept`, as in `gj.posterior`.
    """
    model = current(model)
    fixed, data, valid = traced_inputs(model, strength, stress)
    arguments = structure_of(model), fixed, resolve_prior(model, prior), data
    params, diverging = sample_density(
        Density(*arguments), Sampler(**sampler), _mode(*arguments), key
    )
    return Chains(jax.tree.map(lambda leaf: jnp.where(valid, leaf, jnp.nan), params), diverging)
