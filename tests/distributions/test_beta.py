import mpmath
import numpy as np
import pytest
from scipy import stats

import glfr_jax as gj


@pytest.mark.parametrize(("a", "b"), [(0.3, 2.5), (4, 0.2), (900, 700)])
def test_the_beta_generator(a, b, x64):
    family, params = gj.family("beta(exponential)"), {"a": 1, "beta_a": a, "beta_b": b}
    x = np.array([1e-9, 0.4, 0.82, 3, 40])
    with mpmath.workdps(60):
        cdf = [mpmath.betainc(a, b, 0, -mpmath.expm1(-v), regularized=True) for v in x]
        survival = [mpmath.betainc(b, a, 0, mpmath.exp(-v), regularized=True) for v in x]
        cdf, survival = (np.array([float(mpmath.log(v)) for v in each]) for each in (cdf, survival))
    found = np.array([family.log_cdf(x, **params), family.log_survival(x, **params)])
    assert found.min(0) == pytest.approx(np.minimum(cdf, survival), rel=1e-10)
    density = stats.beta.logpdf(np.exp(-x[1:]), b, a) - x[1:]
    assert np.asarray(family.log_pdf(x[1:], **params)) == pytest.approx(density, rel=1e-9)
    assert float(family.quantile(np.exp(cdf[2]), **params)) == pytest.approx(0.82, rel=1e-9)
