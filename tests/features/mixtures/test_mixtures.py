import numpy as np
import pytest
from scipy import optimize, stats

import glfr_jax as gj

MIXTURE = gj.Model("mixture(weibull, weibull)", stress_value=3)
RNG = np.random.default_rng(4)
TWO_KINDS = np.append(5 * RNG.weibull(6, 12), 10 * RNG.weibull(12, 28))


def test_a_weak_subpopulation():
    fit = gj.fit(MIXTURE, strength=TWO_KINDS)

    def mixed(formula, x, z):
        first, second = stats.weibull_min(z[0], scale=z[1]), stats.weibull_min(z[2], scale=z[3])
        return z[4] * getattr(first, formula)(x) + (1 - z[4]) * getattr(second, formula)(x)

    def loss(z):
        return -np.log(mixed("pdf", TWO_KINDS, z)).sum()

    best = optimize.minimize(loss, [6, 5, 12, 10, 0.3], method="Nelder-Mead", tol=1e-9)
    assert fit.log_likelihood == pytest.approx(-best.fun, rel=1e-9)
    assert list(fit.params.values())[:5] == pytest.approx(best.x, rel=1e-4)
    assert fit.failure_probability() == pytest.approx(mixed("cdf", 3, best.x), rel=1e-4)
    assert "spreads differ at most 10-fold" in " ".join(fit.notes)
    other_unit = gj.fit(gj.Model(MIXTURE.family), strength=1e-6 * TWO_KINDS[::-1])
    assert other_unit.params["strength_scale_1"] == pytest.approx(1e-6 * best.x[1], rel=1e-4)


@pytest.mark.exhaustive
def test_a_bound_across_families_keeps_the_subpopulation():
    fit = gj.fit(MIXTURE, strength=TWO_KINDS)
    across = fit.interval(method="across_families", side="lower", families=["weibull"])
    assert across.failure_high == pytest.approx(fit.interval(side="lower").failure_high, rel=1e-4)


@pytest.mark.exhaustive
def test_the_lines_of_two_components_may_cross():
    rng, t = np.random.default_rng(9), np.tile([20.0, 60, 100], 20)
    x = np.where(rng.random(60) < 0.3, 500, 640 - 2 * t) + rng.normal(0, 10, 60)
    model = gj.Model("mixture(normal, normal)", depends={"strength": "t"}, stress_value=400)
    fit = gj.fit(model, strength=gj.WithCovariates(x, {"t": t}))

    def mixed(formula, x, t, z):
        first, second = (formula(x, a + b * t, sd) for a, b, sd in (z[:3], z[3:6]))
        return z[6] * first + (1 - z[6]) * second

    start, options = [500, 0, 10, 640, -2, 10, 0.3], {"maxfev": 9000, "fatol": 1e-10}
    best = optimize.minimize(
        lambda z: -np.log(mixed(stats.norm.pdf, x, t, z)).sum(),
        start,
        (),
        "Nelder-Mead",
        options=options,
    )
    assert fit.log_likelihood == pytest.approx(-best.fun, rel=1e-8)
    wanted = mixed(stats.norm.cdf, 400, 100, best.x)
    assert fit.at(t=100).failure_probability() == pytest.approx(wanted, rel=1e-3)
    assert fit.test_components(resamples=9).p_value == 0.1


@pytest.mark.exhaustive
def test_one_population_is_not_taken_for_two():
    x = 10 * np.random.default_rng(1).weibull(5, 30)
    with pytest.warns(gj.ReliabilityWarning) as caught:
        fit = gj.fit(MIXTURE, strength=x)
    assert any("do not support" in str(each.message) for each in caught)
    assert 0.0999 < fit.params["strength_shape_1"] / fit.params["strength_shape_2"] < 10.02
    assert gj.fit(MIXTURE, strength=TWO_KINDS).test_components(resamples=39).p_value == 1 / 40


@pytest.mark.parametrize(
    "name", ["mixture(weibull, normal, lognormal)", "weakest(weibull, normal, lognormal)"]
)
@pytest.mark.exhaustive
def test_components_of_different_families(name, x64):
    laws = stats.weibull_min(40, scale=3), stats.norm(5, 1), stats.lognorm(0.5, scale=np.exp(2))
    params = {"shape_1": 40, "scale_1": 3, "mu_2": 5, "sigma_2": 1, "mu_3": 2, "sigma_3": 0.5}
    x = np.array([-2, 0, 0.5, 2.9])
    survival = np.sum([law.logsf(x) for law in laws], 0)
    cdf, pdf = -np.expm1(survival), np.exp(survival) * sum(law.pdf(x) / law.sf(x) for law in laws)
    if name.startswith("mixture"):
        params |= {"weight_1": 0.1, "weight_2": 0.3}
        cdf, pdf = (
            np.dot([0.1, 0.3, 0.6], [getattr(law, f)(x) for law in laws]) for f in ("cdf", "pdf")
        )
    family = gj.family(name)
    assert np.exp(family.log_cdf(x, **params)) == pytest.approx(cdf, rel=1e-10)
    assert np.exp(family.log_pdf(x, **params)) == pytest.approx(pdf, rel=1e-10)
    assert np.asarray(family.quantile(cdf, **params)) == pytest.approx(x, abs=1e-8)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("mixture(weibull)", "2 to 3 components"),
        ("mixture(weibull, shifted(weibull))", "without a threshold"),
        ("mixture(a=weibull, b=weibull)", "name every mode of weakest"),
        ("shifted(mixture(weibull, weibull))", "to each component"),
        ("zero_inflated(normal)", "a law that starts at 0"),
    ],
)
def test_families_that_have_no_meaning(name, message):
    with pytest.raises(ValueError, match=message):
        gj.family(name)
