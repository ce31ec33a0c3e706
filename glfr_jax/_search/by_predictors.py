"""A linear regression's derivatives: each row's by its few predictors, and then X'WX.

Differentiating by the coefficients themselves would evaluate the law once for each pair of them.
"""

import jax.numpy as jnp
from jax import Array

from glfr_jax._distributions.law import Law
from glfr_jax._distributions.predictors import LinearRule
from glfr_jax._distributions.regression import Regression
from glfr_jax._numerics.taylor import Expansion, Jet, Packed, chained, expand_by_row
from glfr_jax._runtime.types import Params
from glfr_jax._samples.terms import Terms, penalized_terms

_MANY_COEFFICIENTS = 4


def pays(law: Law, jet: Jet) -> bool:
    is_linear = isinstance(law, Regression) and all(
        isinstance(r, LinearRule) for r in law.design.rules
    )
    # The order of components is not a matter of one row's predictors.
    return is_linear and len(jet.moving) > _MANY_COEFFICIENTS and not law.family.has_many_peaks


def expansion(law: Law, jet: Jet, terms: Terms) -> Packed:
    assert isinstance(law, Regression)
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
        return penalized_terms(law.inner, {**p, **local}, terms)

    value, slopes, bends = expand_by_row(rows, {n: predictors.get(n, p.get(n)) for n in designs})
    matrices = [jnp.stack(list(each.values())) for each in designs.values()]
    gradient = jnp.concatenate([x @ slope for x, slope in zip(matrices, slopes, strict=True)])
    blocks = {(i, j): (matrices[j] * bend) @ matrices[i].T for (i, j), bend in bends.items()}
    size = range(len(matrices))
    hessian = jnp.block([[blocks[j, i] if i <= j else blocks[i, j].T for j in size] for i in size])
    order = jnp.array(
        [[name for each in designs.values() for name in each].index(n) for n in jet.moving]
    )
    return chained(Expansion(value.sum(), gradient[order], hessian[order[:, None], order]), jet)
