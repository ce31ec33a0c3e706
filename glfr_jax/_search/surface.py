"""The log-likelihood over a chart, to second order."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from glfr_jax._core.fusion import fence
from glfr_jax._core.taylor import Packed, Taylor, assemble, expand_sum
from glfr_jax._samples.terms import log_likelihood_terms
from glfr_jax._search.chart import Chart, Context, can_stack, stacked, unstacked


def surface_of(chart: Chart) -> Callable[[Array], Taylor]:
    """As a function of the coordinates, without the log-likelihood's constant."""
    groups, laws = range(len(chart.data)), chart.structure.laws
    contexts = list(map(chart.context, groups))

    def part(group: int, context: Context, own: Array) -> Packed:
        def terms(own: Array) -> Array:
            p = fence(chart.group_params(group, context, own))
            return log_likelihood_terms(laws[group], p, context.terms)

        return expand_sum(terms, own)

    forms = [(laws[i], [placed.axis for placed in chart.by_group[i]]) for i in groups]
    alike = all(form == forms[0] for form in forms) and can_stack(contexts)
    together = stacked(contexts) if alike else None  # here, and not in the caller's loop

    def expand(z: Array) -> Taylor:
        own = [chart.own(group, z) for group in groups]
        if together:
            parts = unstacked(jax.vmap(partial(part, 0))(together, jnp.stack(own)), len(own))
        else:
            parts = list(map(part, groups, contexts, own))
        return assemble(parts, list(map(chart.indices, groups)), chart.size)

    return expand
