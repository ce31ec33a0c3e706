import mpmath
import numpy as np
import pytest
from scipy import integrate, optimize, stats

import glfr_jax as gj

MIXTURE = gj.Model("mixture(weibull, weibull)", stress_value=3)
RNG = np.random.default_rng(4)
TWO_KINDS = np.append(5 * RNG.weibull(6, 12), 10 * RNG.weibull(12, 28))
CALMS = "zero_inflated(weibull)"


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


def test_zeros_leave_the_positive_values_to_the_family():
    speeds = np.append(np.zeros(7), TWO_KINDS[12:])
    fit = gj.fit(gj.Model(CALMS, strength_value=11), stress=speeds)
    shape, _, scale = stats.weibull_min.fit(speeds[7:], floc=0)
    found = [fit.params[f"stress_{name}"] for name in ("shape", "scale", "zero")]
    assert found == pytest.approx([shape, scale, 0.2], rel=1e-5)
    law = stats.weibull_min(found[0], scale=found[1])
    wanted = 7 * np.log(0.2) + (law.logpdf(speeds[7:]) + np.log(0.8)).sum()
    assert fit.log_likelihood == pytest.approx(wanted, rel=1e-10)
    assert fit.failure_probability() == pytest.approx(0.8 * law.sf(11), rel=1e-9)
    assert (fit.quantile(0.1), fit.quantile(0.6)) == (0, pytest.approx(law.median()))
    assert not any("Warning" in note for note in fit.notes)
    with pytest.raises(gj.DataError, match=r'use "zero_inflated\(weibull\)"'):
        gj.fit(gj.Model("weibull"), stress=speeds)
    with pytest.raises(gj.FitError, match="With no zero, use the family without"):
        gj.fit(gj.Model(CALMS), stress=speeds[7:])


@pytest.mark.parametrize("unit", [1, 1e-7])
def test_a_quantile_among_the_zeros_has_an_interval(unit):
    positive = TWO_KINDS[12:]
    fit = gj.fit(gj.Model(CALMS), stress=unit * np.append(np.zeros(12), positive))
    assert tuple(fit.quantile_interval(0.05)) == (0, 0)
    low, high = fit.quantile_interval(0.28, method="profile")

    def loss(z, at=None):
        law = stats.weibull_min(z[0], scale=z[1])
        zero = 0.3 if at is None else 1 - 0.72 / law.sf(at)
        if not 0 < zero < 1:
            return np.inf
        return -12 * np.log(zero) - (law.logpdf(positive) + np.log1p(-zero)).sum()

    free, held = (
        optimize.minimize(loss, [12, 10], (at,), "Nelder-Mead", tol=1e-9).fun
        for at in (None, high / unit)
    )
    assert (low, 2 * (held - free)) == (0, pytest.approx(stats.chi2.ppf(0.95, 1), rel=1e-5))


@pytest.mark.parametrize(
    ("zero", "mu", "loads", "factor"),
    [
        (0.3, 2, 1, 1),
        (0.9, 2, 50, 1.5),
        (0.3, 14, 1, 0.7),
        (1 - 1e-6, 9, 10**7, 1),
        (0.5, -1, 2, 2),
    ],
)
def test_r_counts_the_atom(zero, mu, loads, factor, x64):
    def failure(x):
        exceeded = (1 - zero) * stats.weibull_min.sf(x / factor, 1.5, scale=2)
        return stats.norm.pdf(x - mu) * -np.expm1(loads * np.log1p(-exceeded))

    wanted = stats.norm.cdf(-mu) + integrate.quad(failure, 0, mu + 12, epsabs=0, epsrel=1e-11)[0]
    params = {"mu": mu, "sigma": 1, "shape": 1.5, "scale": 2, "zero": zero}
    options = {"system": gj.systems.Repeated(loads), "safety_factor": factor}
    found = gj.failure_probability(gj.Model("normal", stress_family=CALMS), params, **options)
    assert float(found) == pytest.approx(wanted, rel=1e-8)


def test_a_strength_of_zero_fails_even_in_a_calm(x64):
    params = {"shape": 2, "strength_scale": 30, "stress_scale": 1}
    params |= {"strength_zero": 1e-3, "stress_zero": 0.4}
    wanted = 1e-3 + (1 - 1e-3) * 0.6 / 901
    assert float(gj.failure_probability(gj.Model(CALMS), params)) == pytest.approx(wanted, rel=1e-9)


def test_the_checks_name_a_tail_that_is_too_light():
    rng = np.random.default_rng(0)
    speeds = np.concatenate([np.zeros(100), 4 * rng.weibull(3, 900), rng.uniform(9, 11, 25)])
    (note, *_) = gj.fit(gj.Model(CALMS), stress=speeds).notes
    assert "clearly does not fit" in note and "or above lie" in note and "times too low" in note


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


def test_the_bound_for_one_dud_lies_between_the_exact_ones_for_one_and_two():
    fit = gj.fit(gj.Model(CALMS, stress_value=1), strength=np.append(TWO_KINDS[12:], 0))
    exact = stats.beta.ppf(0.95, 2, 28)
    assert exact <= fit.interval(side="lower").failure_high < stats.beta.ppf(0.95, 3, 27)
