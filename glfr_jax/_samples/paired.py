"""The likelihood of pairs of a strength and a stress, and new pairs."""

import jax
import jax.numpy as jnp
from jax import Array

from glfr_jax._distributions.coupled import DEPENDENCE, Coupled
from glfr_jax._distributions.law import Law, Point
from glfr_jax._distributions.wrapping import Wrapping
from glfr_jax._numerics.special import log, log_sigmoid
from glfr_jax._runtime.types import Params
from glfr_jax._samples.draws import uniforms
from glfr_jax._samples.plan import Recipe
from glfr_jax._samples.terms import Data, Terms

_RANK, _FAR = "log-odds of the unit", 1e5


def odds_of(law: Law, p: Params, terms: Terms) -> Array:
    p = terms.local(p)
    tails = law.log_cdf(p, terms.at), law.log_survival(p, terms.at)
    lower, upper = (jnp.where(each > -_FAR, each, -_FAR) for each in tails)
    return lower - upper


def coupling_terms(laws: tuple[Law, ...], params: tuple[Params, ...], data: Data) -> Array:
    """What each pair adds to the log-likelihoods of its two margins."""
    (strength, stress), law = data, laws[1]
    assert isinstance(law, Coupled)
    copula, theta = law.copula, params[1][DEPENDENCE]
    x, y = map(odds_of, laws, params, data)
    logs = {
        ("exact", "exact"): lambda: copula.log_density(x, y, theta),
        ("above", "exact"): lambda: (
            log_sigmoid(-copula.first_given_second(x, y, theta)) - log_sigmoid(-x)
        ),
        ("exact", "above"): lambda: (
            log_sigmoid(-copula.second_given_first(x, y, theta)) - log_sigmoid(-y)
        ),
        ("above", "above"): lambda: (
            copula.log_both_above(x, y, theta) - log_sigmoid(-x) - log_sigmoid(-y)
        ),
    }
    total = 0 * x
    for (first, second), term in logs.items():
        if first in strength.weights and second in stress.weights:
            weight = jnp.minimum(strength.weights[first], stress.weights[second])
            total += weight * jnp.where(weight > 0, term(), 0)
    return total


class _AtItsRank(Wrapping):
    """For a plan's draw: each unit has its place in the law already."""

    def invert(self, p: Params, log_cdf: Array, log_survival: Array) -> Point:
        return self.inner.invert(p, log_sigmoid(p[_RANK]), log_sigmoid(-p[_RANK]))


def draw_pairs(
    key: Array, laws: tuple[Law, ...], params: tuple[Params, ...], recipes: tuple[Recipe, ...]
) -> Data:
    law, (rank_key, *keys) = laws[1], jax.random.split(key, 3)
    assert isinstance(law, Coupled)
    u = uniforms(rank_key, (2, *recipes[0].arrays["arrays"]["present"].shape))  # type: ignore[index]
    given, y = log(u) - log(1 - u)
    ranks = law.copula.first_at(given, y, params[1][DEPENDENCE]), y
    variables = zip(recipes, keys, laws, params, ranks, strict=True)
    return tuple(r.draw(k, _AtItsRank(own), {**p, _RANK: rank}) for r, k, own, p, rank in variables)
