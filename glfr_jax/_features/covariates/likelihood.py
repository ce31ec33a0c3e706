"""A linear regression's derivatives: each row's by its few predictors, and then X'WX.

Differentiating by the coefficients themselves would evaluate the law once for each pair of them.
"""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from glfr_jax._features.covariates.regression import Regression
from glfr_jax._features.covariates.rules import LinearRule
from glfr_jax._numerics.taylor import Expansion, Jet, Packed, chained, expand_by_row
from glfr_jax._runtime.types import Params
from glfr_jax._samples.likelihood import WrappedLikelihood
from glfr_jax._samples.terms import Terms, log_likelihood_terms

_MANY_COEFFICIENTS = 4


@dataclass(frozen=True)
class ByPredictors(WrappedLikelihood):
    """The inner likelihood, with quicker derivatives where there are many coefficients."""

    def expansion(self, jet: Jet, terms: Terms) -> Packed:
        law = self.law
        # The order of unobserved components is not a matter of one row's predictors.
        is_worthwhile = len(jet.moving) > _MANY_COEFFICIENTS and not self.traits.has_many_peaks
        if is_worthwhile and isinstance(law, Regression) and _is_linear(law):
            return _by_predictors(law, jet, terms)
        return super().expansion(jet, terms)


def _is_linear(law: Regression) -> bool:
    return all(isinstance(rule, LinearRule) for rule in law.design.rules)


def _by_predictors(law: Regression, jet: Jet, terms: Terms) -> Packed:
    """Return the log-likelihood with its gradient and Hessian, by the chain rule."""
    p, one = terms.local(jet.params), jnp.ones_like(terms.exact)  # type: ignore[arg-type]
    # For each parameter of the inner law, the columns of its free coefficients.
    designs = {name: {name: one} for name in law.inner.names if name in jet.moving}
    for name, rule in law.rules.items():
        assert isinstance(rule, LinearRule)
        pairs = (
            (rule.intercept, one),
            *zip(rule.coefficients, map(p.get, rule.columns), strict=True),
        )
        if own := {str(c): jnp.asarray(x) for c, x in pairs if c in jet.moving}:
            designs[name] = own
    predictors = {name: rule.systematic(p) for name, rule in law.rules.items()}

    def rows(moved: Params) -> Array:
        now = {**predictors, **moved}
        local = now | {name: rule.natural(now[name]) for name, rule in law.rules.items()}
        return log_likelihood_terms(law.inner, {**p, **local}, terms)

    at = {name: predictors.get(name, p.get(name)) for name in designs}
    value, slopes, curvatures = expand_by_row(rows, at)
    matrices = [jnp.stack(list(each.values())) for each in designs.values()]
    gradient = jnp.concatenate([x @ slope for x, slope in zip(matrices, slopes, strict=True)])
    blocks = {(i, j): (matrices[j] * w) @ matrices[i].T for (i, j), w in curvatures.items()}
    size = range(len(matrices))
    hessian = jnp.block([[blocks[j, i] if i <= j else blocks[i, j].T for j in size] for i in size])
    coefficients = [name for each in designs.values() for name in each]
    order = jnp.array([coefficients.index(name) for name in jet.moving])
    return chained(Expansion(value.sum(), gradient[order], hessian[order[:, None], order]), jet)
