"""The likelihood of components that the data do not tell apart.

It is unbounded, since one component can shrink onto a single value. The estimate is the maximum
among those whose spreads differ by a limited factor (Hathaway), and a penalty keeps the search
there. A spread is the interquartile range of log(x), or of x if that can be negative. Components of
one family also keep an order, so that each has the same name in every fit.
"""

import itertools
import math
from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from glfr_jax._distributions.composite import Composite, composite_in
from glfr_jax._distributions.law import Law
from glfr_jax._distributions.mixture import Mixture
from glfr_jax._distributions.wrapping import unwrapped_params
from glfr_jax._numerics.special import constant
from glfr_jax._runtime.types import Params, Value
from glfr_jax._samples.likelihood import Traits, WrappedLikelihood
from glfr_jax._samples.terms import Terms

_STIFFNESS = 100.0  # for each failure. A maximum then lies about 0.1% beyond the limit.


def mean_of(column: str) -> str:
    """Return the name of a column that holds the mean of this one, in every row."""
    return f"mean of {column}"


def unobserved_in(law: Law) -> Composite | None:
    """Return the law's components, if it has some that the data do not tell apart."""
    whole = composite_in(law)
    return whole if whole and not whole.has_named_components else None


def _quartiles(law: Composite, p: Params) -> list[Array]:
    """Return each component's three quartiles, along a first axis."""
    own = [p[name] for part in law.components for name in map(part.name_of, part.law.names)]
    shares = constant([0.25, 0.5, 0.75], jnp.result_type(*own))
    shares = shares.reshape(3, *[1] * max(map(jnp.ndim, own)))
    logs = jnp.log(shares), jnp.log1p(-shares)
    found = (each.law.invert(each.local(p), *logs) for each in law.components)
    return [at.log_x if law.positive else at.x for at in found]


def _spread(quartiles: Array) -> Array:
    return quartiles[2] - quartiles[0]


def _disorder(law: Composite, first: Array, second: Array) -> Array:
    """Return a number that is positive if two components of one family are in the wrong order.

    Populations are in the order of rising medians, and modes in that of falling spreads.
    """
    if isinstance(law, Mixture):
        return (first[1] - second[1]) / (_spread(first) + _spread(second))
    return jnp.log(_spread(second) / _spread(first))


@dataclass(frozen=True)
class WithinLimits(WrappedLikelihood):
    """The inner likelihood, with the penalty that limits the spreads and keeps the order."""

    @property
    def traits(self) -> Traits:
        return self.inner.traits._replace(has_many_peaks=True)

    def penalty(self, p: Params, terms: Terms) -> Value:
        law, p = unobserved_in(self.law), terms.local(p)
        assert law is not None
        of_each_unit = of_the_mean_unit = _quartiles(law, unwrapped_params(self.law, p))
        # The order only names the components, so it need hold for just one unit.
        if means := {name: p[mean_of(name)] for name in p if mean_of(name) in p}:
            of_the_mean_unit = _quartiles(law, unwrapped_params(self.law, {**p, **means}))
        excesses = []
        for i, j in itertools.combinations(range(len(law.components)), 2):
            ratio = _spread(of_each_unit[j]) / _spread(of_each_unit[i])
            excesses.append(jnp.abs(jnp.log(ratio)) - math.log(law.largest_ratio))
            if law.components[i].law == law.components[j].law:
                excesses.append(_disorder(law, of_the_mean_unit[i], of_the_mean_unit[j]))
        return _STIFFNESS * jnp.asarray(sum(jnp.where(each > 0, each, 0) ** 2 for each in excesses))
