import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro.infer import MCMC, NUTS
from scipy import stats

import glfr_jax as gj


def test_agrees_with_scipy_on_an_edge(x64):
    ours, theirs = gj.GLFR(0.0, 2.0, 0.7), stats.exponweib(0.7, 2)
    found = jax.jit(
        lambda d: (d.log_prob(0.4), d.cdf(0.4), d.icdf(0.3), d.mean, d.variance, d.entropy())
    )(ours)
    wanted = (
        theirs.logpdf(0.4),
        theirs.cdf(0.4),
        theirs.ppf(0.3),
        theirs.mean(),
        theirs.var(),
        theirs.entropy(),
    )
    np.testing.assert_allclose(found, wanted, rtol=1e-8)
    assert gj.GLFR(1.0, 0.0, 1.0).log_survival(5000.0) == -5000


def test_shapes_and_validation():
    law = gj.GLFR(jnp.ones((3, 1)), 2, jnp.ones(2))
    assert law.batch_shape == (3, 2)
    assert jax.eval_shape(
        lambda key: law.expand((4, 3, 2)).sample(key, (5,)), jax.random.key(0)
    ).shape == (5, 4, 3, 2)
    for arguments in ((0.0, 0.0, 1.0), (-1.0, 1.0, 1.0), (1.0, 1.0, 0.0)):
        with pytest.raises(ValueError, match="GLFR"):
            gj.GLFR(*arguments, validate_args=True)


def test_draws_are_reparametrised(x64):
    slope = jax.jit(
        jax.grad(lambda a: gj.GLFR(a, 0.0, 1.0).sample(jax.random.key(0), (20_000,)).mean())
    )
    assert slope(2.0) == pytest.approx(-1 / 4, rel=0.03)


@pytest.mark.exhaustive
def test_works_in_a_users_model_in_float32():
    x = np.random.default_rng(0).rayleigh(1, 40)

    def model():
        numpyro.sample("x", gj.GLFR(0.0, 1.0, numpyro.sample("alpha", dist.Gamma(2, 1))), obs=x)

    run = MCMC(NUTS(model), num_warmup=200, num_samples=2000, progress_bar=False)
    run.run(jax.random.key(0))
    conjugate_mean = 42 / (1 - np.log(-np.expm1(-x * x / 2)).sum())
    assert run.get_samples()["alpha"].mean() == pytest.approx(conjugate_mean, rel=0.025)


@pytest.mark.parametrize(
    ("name", "params", "wanted"),
    [
        ("exponential", {"a": 3}, 3),
        ("rayleigh", {"b": 3}, 0),
        ("glfr", {"a": 2, "b": 5, "alpha": 1}, 2),
        ("glfr", {"a": 0, "b": 8, "alpha": 0.5}, 2),
        ("glfr", {"a": 2, "b": 5, "alpha": 0.9}, np.inf),
        ("glfr", {"a": 2, "b": 5, "alpha": 1.1}, 0),
        ("weibull", {"shape": 1, "scale": 4}, 0.25),
        ("weibull", {"shape": 0.999, "scale": 4}, np.inf),
        ("exponentiated_weibull", {"shape": 2, "scale": 4, "alpha": 0.5}, 0.25),
        ("log_logistic", {"shape": 1, "scale": 4}, 0.25),
        ("lognormal", {"mu": 0, "sigma": 5}, 0),
    ],
)
@pytest.mark.parametrize("double", [False, True])
def test_the_hazard_at_zero_is_its_limit(name, params, wanted, double):
    with jax.enable_x64(double):
        found = gj.family(name).hazard(np.array([-1.0, 0]), **params)
    assert found.tolist() == pytest.approx([0, wanted], rel=1e-11 if double else 1e-4)


def test_the_hazard_at_zero_of_a_users_family(x64):
    power = gj.define_family("power", {"c": "positive"}, cumulative_hazard=lambda x, c: 3 * x**c)
    assert power.hazard(0.0, c=np.array([0.5, 1, 2])).tolist() == pytest.approx([np.inf, 3, 0])
