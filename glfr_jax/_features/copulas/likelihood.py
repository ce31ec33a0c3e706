"""The likelihood of pairs of a strength and a stress, and new pairs."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace

import jax
import jax.numpy as jnp
from jax import Array

from glfr_jax._distributions.law import Law, Point
from glfr_jax._distributions.wrapping import Wrapping
from glfr_jax._features.copulas.catalogue import Copula
from glfr_jax._numerics.special import log, log_sigmoid
from glfr_jax._runtime.types import Params
from glfr_jax._samples.draws import uniforms
from glfr_jax._samples.likelihood import Likelihood
from glfr_jax._samples.plan import Recipe
from glfr_jax._samples.terms import Data, Terms

_RANK = "log-odds of the unit"
_FAR = 1e5  # a log-tail beyond which a copula's formulas are not needed, and may overflow


def _odds_below(law: Law, p: Params, terms: Terms) -> Array:
    """Return the log-odds of lying below each row's value."""
    p = terms.local(p)
    tails = law.log_cdf(p, terms.at), law.log_survival(p, terms.at)
    lower, upper = (jnp.where(each > -_FAR, each, -_FAR) for each in tails)
    return lower - upper


def coupling_rows(
    copula: Copula, theta: Array, laws: Sequence[Law], params: Sequence[Params], data: Data
) -> Array:
    """Return what each pair adds to the log-likelihoods of its two margins.

    That is the logarithm of the pair's chance, over the chance that it would have if its two values
    were independent. Each value is either exact, or known to lie above a limit.
    """
    strength, stress = data
    x, y = map(_odds_below, laws, params, data)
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
    """A law whose quantile ignores the plan's random numbers, since each unit has its rank."""

    def invert(self, p: Params, log_cdf: Array, log_survival: Array) -> Point:
        return self.inner.invert(p, log_sigmoid(p[_RANK]), log_sigmoid(-p[_RANK]))


def _draw_at_ranks(
    key: Array,
    law: Law,
    p: Params,
    function: Callable[..., Terms],
    options: tuple[Hashable, ...],
    ranks: Array,
    arrays: dict[str, object],
) -> Terms:
    return function(key, _AtItsRank(law), {**p, _RANK: ranks}, *options, **arrays)


def _at_ranks(recipe: Recipe, ranks: Array) -> Recipe:
    """Return a recipe that observes units with these log-odds in the same way."""
    return replace(
        recipe,
        function=_draw_at_ranks,
        arrays={"ranks": ranks, "arrays": recipe.arrays},
        options=(recipe.function, recipe.options),
    )


def draw_pairs(
    key: Array,
    copula: Copula,
    theta: Array,
    likelihoods: Sequence[Likelihood],
    params: Sequence[Params],
    recipes: Sequence[Recipe],
) -> Data:
    """Draw the rank of each stress, then that of its strength given it, and then the samples."""
    rank_key, *keys = jax.random.split(key, 3)
    u = uniforms(rank_key, (2, *jnp.shape(recipes[0].arrays["present"])))  # type: ignore[arg-type]
    conditional_odds, stress_odds = log(u) - log(1 - u)
    ranks = copula.first_at(conditional_odds, stress_odds, theta), stress_odds
    samples = zip(likelihoods, keys, map(_at_ranks, recipes, ranks), params, strict=True)
    return tuple(likelihood.draw(own, recipe, p) for likelihood, own, recipe, p in samples)
