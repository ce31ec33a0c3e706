"""The highest likelihood at which a quantity has a given value."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from glfr_jax._core.compilation import hot
from glfr_jax._core.taylor import Taylor, taylor_of
from glfr_jax._core.types import Numbers, Params
from glfr_jax._model.likelihood import joint_log_likelihood
from glfr_jax._model.structure import Structure
from glfr_jax._quantities.quantity import Effect
from glfr_jax._samples.terms import Data, log_likelihood_constant
from glfr_jax._search.chart import Chart
from glfr_jax._search.maximum import Maximum, conclude, hold_first
from glfr_jax._search.multistart import from_starts
from glfr_jax._search.newton import Problem
from glfr_jax._search.starts import starts_of
from glfr_jax._search.surface import surface_of


class Effort(NamedTuple):
    starts: int
    tolerance: float


class Constrained(NamedTuple):
    maximum: Maximum
    multiplier: Numbers
    """Lagrange's: what the log-likelihood gains for each unit of the effect."""


@hot
def search_constrained(
    structure: Structure,
    fixed: Params,
    effect: Effect,
    effort: Effort,
    data: Data,
    unconstrained: Params,
    target: Array,
    first_start: Array,
) -> Constrained:
    """The maximum at which `effect` equals `target`, for any model.

    1. Take the starts from number `first_start` on. Number 0 is the `unconstrained` maximum, and
       the model's own follow.
    2. From each, ascend by sequential quadratic programming, steered by `Effect.near`.
    """
    chart = Chart(structure, fixed, data)

    def constraint(z: Array) -> Taylor:
        near = effect.near(structure, chart.params(z))
        return taylor_of(lambda z: near(chart.params(z)) - target, z)

    starts = jnp.concatenate([chart.locate(unconstrained)[None], starts_of(chart)])
    problem = Problem(surface_of(chart), chart.box(), constraint)
    if structure.may_be_unbounded:
        peak = joint_log_likelihood(structure, unconstrained, data)
        problem = problem._replace(ceiling=peak - sum(map(log_likelihood_constant, data)) + 1e-3)
    best = from_starts(
        problem,
        starts[(first_start + jnp.arange(len(starts))) % len(starts)],
        hold=hold_first(chart),
        tolerance=jnp.asarray(effort.tolerance),
        count=effort.starts,
    )
    return Constrained(conclude(chart, best), best.multiplier)
