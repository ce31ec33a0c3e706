"""Variables whose likelihood is λ**N exp(-λ T), for a multiplier λ of log F or of log S.

If λ is all that is unknown, they have a closed-form maximum and a conjugate prior. Where N is fixed
by design, λ T is Gamma(N), which gives the F pivot and the UMVUE.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from glfr_jax._distributions.law import Law, Ratio, weighed
from glfr_jax._model.structure import Structure
from glfr_jax._runtime.types import Params, library_of
from glfr_jax._samples.plan import Plan
from glfr_jax._samples.terms import TAIL_KINDS, Data, Terms, log_likelihood_terms


class Sufficient(NamedTuple):
    events: Array
    log_exposure: Array


def suits(ratio: Ratio, terms: Terms) -> bool:
    """Say whether the design weighs only the tail that the multiplier scales."""
    return terms.weights.keys() <= {"exact", *TAIL_KINDS[ratio.tail]}


def multipliers(structure: Structure, data: Data) -> tuple[Ratio, ...]:
    """Return each variable's multiplier, or nothing unless all have one that suits their design."""
    found = []
    for variable, terms in zip(structure.sampled, data, strict=True):
        if not variable.multiplier or not suits(variable.multiplier, terms):
            return ()
        found.append(variable.multiplier)
    return tuple(found)


def has_closed_form(structure: Structure, data: Data) -> bool:
    """Say whether the variables' multipliers are all that is unknown."""
    count = len(multipliers(structure, data))
    return count > 0 and count == len(structure.free)


def plug_in_counts(structure: Structure, plans: Sequence[Plan]) -> tuple[int, ...] | None:
    """Return each side's N, if the F pivot would exist once the shared parameters were known."""
    ratio = structure.ratio
    if not ratio or any(variable.role(ratio.name) != "own" for variable in structure.variables):
        return None
    counts = []
    for plan in plans:
        if plan._tail not in (None, ratio.tail) or not plan._fixed_events:
            return None
        counts.append(plan._fixed_events)
    return tuple(counts)


def exact_counts(structure: Structure, plans: Sequence[Plan]) -> tuple[int, ...] | None:
    """Return each side's N, if the F pivot exists."""
    return plug_in_counts(structure, plans) if len(structure.free) == 2 else None


def split_terms(ratio: Ratio, law: Law, p: Params, terms: Terms) -> list[Array]:
    """Return two arrays, such that each row's log-likelihood is the first less the second.

    The second is the row's share of λ T.
    """
    beyond, given, rank = TAIL_KINDS[ratio.tail]
    log_hazard, log_tail = law.hazard_and_tail(p, terms.at, ratio.tail)
    ranked = log_likelihood_terms(law, p, terms, [rank]) if rank in terms.weights else 0
    return [
        weighed(law, terms.exact, log_hazard) + ranked,
        -weighed(law, terms.total("exact", beyond) - terms.total(given), log_tail),
    ]


def exposures(ratio: Ratio, law: Law, p: Params, terms: Terms) -> Array:
    """Return each row's share of λ T."""
    return split_terms(ratio, law, p, terms)[1]


def reference(ratio: Ratio, samples: Sequence[Terms]) -> Array:
    """Return a value of the parameter at which the exposures neither overflow nor all vanish."""
    xp = library_of(samples[0].exact)
    by_value = ratio.is_location and not ratio.of_log
    values = xp.concatenate([each.at.x if by_value else each.at.log_x for each in samples], -1)
    extreme = ratio.unit * (values.max(-1) if ratio.tail == "upper" else values.min(-1))
    return extreme if ratio.is_location else xp.exp(extreme)


def parameter_at(ratio: Ratio, known: Params, log_multiplier: Array) -> Array:
    value = log_multiplier / ratio.exponent(known)
    return value if ratio.is_location else jnp.exp(value)


def sufficient(ratio: Ratio, law: Law, known: Params, terms: Terms) -> Sufficient:
    """Return N and log T for one variable.

    `known` holds its other parameters, under the family's names.
    """
    p = {**known, ratio.name: reference(ratio, [terms])}
    log_exposure = jnp.log(exposures(ratio, law, p, terms).sum())
    return Sufficient(terms.event_count(), log_exposure - ratio.log_multiplier(p))


def closed_form_maximum(structure: Structure, fixed: Params, data: Data) -> dict[str, Array]:
    """Return the parameters at the maximum, where each multiplier is λ = N / T."""
    params = dict(fixed)
    for ratio, variable, terms in zip(
        multipliers(structure, data), structure.sampled, data, strict=True
    ):
        known = variable.local(fixed)
        events, log_exposure = sufficient(ratio, variable.law, known, terms)
        log_multiplier = jnp.log(events) - log_exposure
        params[variable.slot(ratio.name)] = parameter_at(ratio, known, log_multiplier)
    return params
