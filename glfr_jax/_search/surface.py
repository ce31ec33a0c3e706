"""The log-likelihood over a chart, to second order."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from glfr_jax._core.fusion import fence
from glfr_jax._core.taylor import Packed, Taylor, assemble, expand_sums
from glfr_jax._model.multipliers import split_terms
from glfr_jax._samples.terms import log_likelihood_terms
from glfr_jax._search.chart import Chart, Context, can_stack, stacked, unstacked
from glfr_jax._search.profiling import Profiling


def surface_of(chart: Chart, profiling: Profiling | None = None) -> Callable[[Array], Taylor]:
    """As a function of the coordinates, without the log-likelihood's constant."""
    ratios = profiling.ratios if profiling else ()
    events = profiling.events() if profiling and ratios else []
    groups, laws = range(len(chart.data)), chart.structure.laws
    contexts = list(map(chart.context, groups))

    def part(group: int, context: Context, own: Array) -> list[Packed]:
        def terms(own: Array) -> list[Array]:
            given = laws[group], fence(chart.group_params(group, context, own)), context.terms
            return split_terms(ratios[group], *given) if ratios else [log_likelihood_terms(*given)]

        return expand_sums(terms, own)

    forms = [
        (laws[i], ratios[i : i + 1], [each.axis for each in chart.by_group[i]]) for i in groups
    ]
    alike = all(form == forms[0] for form in forms) and can_stack(contexts)
    together = stacked(contexts) if alike else None  # here, and not in the caller's loop

    def expand(z: Array) -> Taylor:
        own = [chart.own(group, z) for group in groups]
        if together:
            parts = unstacked(jax.vmap(partial(part, 0))(together, jnp.stack(own)), len(own))
        else:
            parts = list(map(part, groups, contexts, own))
        indices = list(map(chart.indices, groups))
        total = assemble([each[0] for each in parts], indices, chart.size)
        if not (profiling and ratios):
            return total
        exposed = [assemble(parts[i][1:], [indices[i]], chart.size) for i in groups]
        return profiling.at_best(total, exposed, events)

    return expand
