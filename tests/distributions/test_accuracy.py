import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest

import glfr_jax as gj
from glfr_jax._numerics import special

pytestmark = pytest.mark.usefixtures("x64")
FUNCTIONS = ("log_pdf", "log_cdf", "log_survival", "hazard")
X = np.array(
    [1e-280, 1e-170, 1e-100, 1e-30, 1e-9, 1e-3, 0.31, 1.7, 5.3, 9.0, 21.0, 41.0, 600.0, 1e5]
)
CASES = [
    *(
        ("glfr", {"a": a, "b": b, "alpha": alpha})
        for a, b in ((1.3, 0.7), (0.0, 2.0), (0.9, 0.0))
        for alpha in (0.05, 1.0, 2.5, 4e7)
    ),
    ("generalized_exponential", {"a": 0.9, "alpha": 0.4}),
    ("generalized_rayleigh", {"b": 1e-3, "alpha": 3.0}),
    ("linear_failure_rate", {"a": 0.0, "b": 0.7}),
    ("exponential", {"a": 2.0}),
    ("rayleigh", {"b": 0.3}),
    ("weibull", {"shape": 0.6, "scale": 2.0}),
    ("weibull", {"shape": 2.2, "scale": 0.8}),
    ("exponentiated_weibull", {"shape": 1.4, "scale": 0.8, "alpha": 0.3}),
]


def log1mexp(h):
    return mp.log(-mp.expm1(-h)) if h < 1 else mp.log1p(-mp.exp(-h))


def exact(x, a=0, b=0, alpha=1, shape=None, scale=None):
    x, alpha = mp.mpf(x), mp.mpf(alpha)
    total, rate = a * x + b * x * x / 2, a + b * x
    if shape:
        total = (x / scale) ** shape
        rate = shape * total / x
    log_cdf = alpha * log1mexp(total)
    log_pdf = mp.log(alpha * rate) - total + (alpha - 1) * log1mexp(total)
    return log_pdf, log_cdf, log1mexp(-log_cdf), mp.exp(log_pdf - log1mexp(-log_cdf))


@pytest.mark.parametrize(("name", "params"), CASES)
@mp.workdps(60)
def test_both_far_tails_against_mpmath(name, params):
    wanted = np.array([exact(x, **params) for x in X], dtype=float)
    for function, column in zip(FUNCTIONS, wanted.T, strict=True):
        found = getattr(gj.family(name), function)(X, **params)
        np.testing.assert_allclose(found, column, rtol=1e-12, atol=1e-290, err_msg=function)


@pytest.mark.parametrize(("name", "params"), CASES)
@mp.workdps(60)
def test_quantiles_against_mpmath(name, params):
    levels = np.array([1e-250, 1e-60, 1e-12, 1e-3, 0.5, 0.999, 1 - 1e-15])
    p = {"a": 0, "b": 0, "alpha": 1} | params

    def quantile(u):
        total = -log1mexp(-mp.log(u) / p["alpha"])
        if "shape" in p:
            return p["scale"] * total ** (1 / mp.mpf(p["shape"]))
        return 2 * total / (p["a"] + mp.sqrt(mp.mpf(p["a"]) ** 2 + 2 * p["b"] * total))

    wanted = [float(quantile(u)) for u in levels]
    np.testing.assert_allclose(
        gj.family(name).quantile(levels, **params), wanted, rtol=1e-12, atol=1e-300
    )


@pytest.mark.parametrize("function", FUNCTIONS)
@mp.workdps(80)
@pytest.mark.exhaustive
def test_third_derivatives_are_finite_and_right_on_the_edges_too(function):
    def value(theta, x):
        return getattr(gj.family("glfr"), function)(x, a=theta[0], b=theta[1], alpha=theta[2])

    third = jax.jit(jax.vmap(jax.jacrev(jax.jacrev(jax.grad(value))), (None, 0)))
    x, column = np.array([1e-40, 1e-9, 0.31, 5.3, 41.0, 600.0, 1e5]), FUNCTIONS.index(function)
    for theta in ([1.3, 0.7, 2.5], [0.0, 2.0, 0.4], [0.9, 0.0, 1.0]):
        found = third(jnp.array(theta), x)
        assert np.isfinite(found).all()
        wanted = mp.diff(lambda a, b, alpha: exact(0.31, a, b, alpha)[column], theta, (2, 0, 1))
        assert found[2, 0, 0, 2] == pytest.approx(float(wanted), rel=1e-9)


@mp.workdps(60)
def test_the_normal_tails():
    z = np.array([-300, -38.5, -20.5, -8.01, -7.99, -1, 0.3, 6, 9, 30.0])
    wanted = [float(mp.log(mp.ncdf(v)) if v < 0 else mp.log1p(-mp.ncdf(-v))) for v in z]
    np.testing.assert_allclose(gj.family("normal").log_cdf(z, mu=0, sigma=1), wanted, rtol=1e-12)
    np.testing.assert_allclose(
        gj.family("normal").log_survival(-z, mu=0, sigma=1), wanted, rtol=1e-12
    )


def test_the_vectorised_logarithm():
    rng = np.random.default_rng(0)
    x = np.concatenate(
        [
            np.exp(rng.uniform(-700, 700, 5000)),
            1 + rng.normal(0, 1e-6, 500),
            rng.uniform(0.5, 2, 5000),
        ]
    )
    np.testing.assert_allclose(special.log(x), np.log(x), rtol=1e-15)
    np.testing.assert_array_equal(
        special.log(jnp.array([0, 1, -1, np.inf, np.nan])), [-np.inf, 0, np.nan, np.inf, np.nan]
    )


def test_outside_the_support_and_at_invalid_parameters():
    glfr, p = gj.family("glfr"), {"a": 1, "b": 2, "alpha": 0.5}
    np.testing.assert_array_equal(
        glfr.log_pdf([-1, 0, np.inf, np.nan], **p), [-np.inf] * 3 + [np.nan]
    )
    np.testing.assert_array_equal(glfr.log_cdf([-1, np.inf], **p), [-np.inf, 0])
    np.testing.assert_array_equal(glfr.quantile([0, 1, 1.5], **p), [0, np.inf, np.nan])
    assert np.isnan(glfr.log_pdf(1.0, a=[0, -1, 1], b=[0, 9, 1], alpha=[1, 1, 0])).all()
    with pytest.raises(ValueError, match="a, b, alpha"):
        glfr.log_pdf(1.0, a=1)
