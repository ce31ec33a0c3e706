import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import glfr_jax as gj

FRECHET = gj.define_family(
    "frechet",
    {"power": "positive", "size": "positive"},
    log_cdf=lambda x, power, size: -((x / size) ** -power),
)
MODEL = gj.Model(FRECHET, shared=["power"])
RNG = np.random.default_rng(0)
X, Y = (stats.invweibull.rvs(3, scale=size, size=30, random_state=RNG) for size in (400, 300))


@pytest.mark.exhaustive
def test_everything_follows_from_one_function():
    """1/x is then Weibull, with the roles exchanged."""
    ours = gj.fit(MODEL, strength=X, stress=Y)
    mirror = gj.fit(gj.Model("weibull", shared=["shape"]), strength=1 / Y, stress=1 / X)
    assert ours.reliability() == pytest.approx(mirror.reliability(), rel=1e-9)
    for method in ("logit", "profile"):
        assert [*ours.interval(method=method)] == pytest.approx(
            [*mirror.interval(method=method)], abs=1e-6
        )
    post = gj.posterior(MODEL, strength=X, stress=Y).reliability()
    assert gj.lindley(MODEL, strength=X, stress=Y, at="mode") == pytest.approx(
        post.mean, abs=4 * post.monte_carlo_error
    )
    row = gj.simulate(MODEL, ours.params, strength=30, stress=30, replications=1000).table.iloc[0]
    assert row.failed == 0
    assert abs(row.bias) < 0.015
    assert row.mse**0.5 == pytest.approx(post.sd, rel=0.15)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_are_found_and_drop_out(unit):
    def results(c):
        data = {"strength": c * X, "stress": c * Y}
        return gj.fit(MODEL, **data).reliability(), gj.lindley(MODEL, **data, at="mode")

    assert results(unit) == pytest.approx(results(1), abs=1e-8)


def test_a_family_on_the_real_line():
    gumbel = gj.define_family(
        "gumbel",
        {"place": "real", "width": "positive"},
        support="real",
        log_cdf=lambda x, place, width: -jnp.exp((place - x) / width),
    )
    x = stats.gumbel_r.rvs(-5000, 2, size=30, random_state=1)
    fit = gj.fit(gj.Model(gumbel), strength=x, stress=x - 2)
    assert [fit.params["strength_place"], fit.params["strength_width"]] == pytest.approx(
        stats.gumbel_r.fit(x), rel=1e-7
    )
    assert fit.reliability() == pytest.approx(
        stats.logistic.cdf(2 / fit.params["strength_width"]), rel=1e-9
    )


def test_a_family_that_is_not_free_of_units():
    lindley = gj.define_family(
        "lindley",
        {"theta": "positive"},
        cumulative_hazard=lambda x, theta: theta * x - jnp.log1p(theta * x / (1 + theta)),
    )
    fit = gj.fit(gj.Model(lindley), strength=X, stress=Y)
    mean = X.mean()
    assert fit.params["strength_theta"] == pytest.approx(
        (1 - mean + np.sqrt((mean - 1) ** 2 + 8 * mean)) / (2 * mean), rel=1e-8
    )
    rate, other = fit.params["strength_theta"], fit.params["stress_theta"]
    total, slope = rate + other, rate / (1 + rate)
    assert fit.reliability() == pytest.approx(
        other**2 / (1 + other) * (1 / total + (1 + slope) / total**2 + 2 * slope / total**3),
        rel=1e-9,
    )


@pytest.mark.parametrize(
    ("parameters", "functions", "message"),
    [
        ({"r": "positive"}, {}, "exactly one"),
        ({"r": "big"}, {"log_cdf": lambda x, r: -r / x}, "positive, nonnegative, real"),
        ({"r": "positive"}, {"log_cdf": lambda x, q: -q / x}, r"function of \(x, r\)"),
        ({"r": "positive"}, {"log_cdf": lambda x, r: 1 - jnp.exp(-r * x)}, "at most 0"),
        ({"r": "positive"}, {"cumulative_hazard": lambda x, r: np.exp(r * x)}, "jax.numpy"),
    ],
)
def test_mistakes_are_named(parameters, functions, message):
    with pytest.raises(ValueError, match=message):
        gj.define_family("mine", parameters, **functions)
