"""Drawing and fitting for the pure layer."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from glfr_jax._core.compilation import compiled
from glfr_jax._core.special import real
from glfr_jax._estimation.solve import Solution, Status, maximize
from glfr_jax._model.likelihood import Data, traced_data
from glfr_jax._model.model import Model, Structure, complete_params, current, structure_of
from glfr_jax._samples.plans import Plan, as_plan, designs_of, traced_sample
from glfr_jax._samples.samples import Sample


def traced_inputs(model: Model, strength: Any, stress: Any) -> tuple[dict[str, Array], Data, Array]:
    """The fixed values and the data in one precision, and whether the data are valid."""
    data, valid, inside = traced_data(model, strength, stress)
    dtype = jnp.result_type(*(terms.at.x for terms in data))
    fixed, data = jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype), (dict(model.fixed), data))
    return fixed, data, valid & inside


@compiled
def traced_maximum(
    structure: Structure, fixed: dict[str, Array], data: Data, valid: Array
) -> Solution:
    found = maximize(structure, fixed, data, jnp.full((), jnp.nan, data[0].at.x.dtype))
    status = jnp.where(valid, found.status, Status.INVALID_DATA)
    params, value = jax.tree.map(
        lambda leaf: jnp.where(status == Status.OK, leaf, jnp.nan), found[:2]
    )
    return Solution(params, value, status)


def fit(model: Model, *, strength: Any, stress: Any) -> Solution:
    """The global maximum, as a named tuple (params, log_likelihood, status).

    Unless `status` is `Status.OK`, the others are NaN. It cannot be differentiated.
    """
    model = current(model)
    return traced_maximum(structure_of(model), *traced_inputs(model, strength, stress))


def draw(
    key: Array, model: Model, params: Mapping[str, Any], *, strength: int | Plan, stress: int | Plan
) -> tuple[Sample, Sample]:
    """A strength and a stress sample. Censoring at a time gives `RightCensored` samples."""
    model = current(model)
    p = {name: real(value) for name, value in complete_params(model, params).items()}
    plans = as_plan(strength), as_plan(stress)
    sides = zip(
        jax.random.split(key), plans, designs_of(plans), structure_of(model).sides, strict=True
    )
    first, second = (
        traced_sample(plan, jax.tree.map(jnp.asarray, design).draw(key, side.law, side.local(p)))
        for key, plan, design, side in sides
    )
    return first, second
