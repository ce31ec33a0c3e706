"""A formula for a whole group scales its whole law, and fixed values survive a change of family."""

import numpy as np
import pytest
from scipy import optimize, stats

import glfr_jax as gj

CELSIUS = np.repeat([150.0, 175, 200], 20)
KELVIN = CELSIUS + 273.15
ARRHENIUS = 1 / (8.617333262e-5 * KELVIN)
CENTRED = ARRHENIUS - ARRHENIUS.mean()
SLOPE = "strength_scale_factor:arrhenius(temp_c)"
ACROSS = {"method": "across_families", "side": "lower"}


def fitted(family, x, formula="arrhenius(temp_c)", key="strength", load=1e3, **model):
    model = gj.Model(family, stress_value=load, depends={key: formula}, **model)
    return gj.fit(model, strength=gj.WithCovariates(x, {"temp_c": CELSIUS}))


def highest(log_likelihood, start):
    options = {"xatol": 1e-10, "fatol": 1e-12, "maxiter": 20000, "maxfev": 20000}
    with np.errstate(all="ignore"):
        found = optimize.minimize(
            lambda v: -log_likelihood(v), start, method="Nelder-Mead", options=options
        )
    return found.x, -found.fun


def glfr_log_pdf(x, a, b, alpha):
    total = a * x + b * x**2 / 2
    return np.log(alpha * (a + b * x)) - total + (alpha - 1) * np.log(-np.expm1(-total))


def lindley_log_pdf(x, theta):
    return np.log(theta**2 / (1 + theta) * (1 + x)) - theta * x


def test_glfr_is_scaled_as_a_whole_and_finds_its_edge():
    x = np.random.default_rng(3).weibull(2, 60) * np.exp(-10 + 0.7 * ARRHENIUS)
    fit, unit = fitted("glfr", x), np.exp(np.log(x).mean())

    def log_likelihood(v):
        factor = unit * np.exp(v[0] * CENTRED)
        return (glfr_log_pdf(x / factor, v[1] ** 2, *np.exp(v[2:])) - np.log(factor)).sum()

    best, height = max(
        (highest(log_likelihood, [0.6, a, 0, 0]) for a in (0.1, 1)), key=lambda f: f[1]
    )
    assert fit.log_likelihood == pytest.approx(height, abs=1e-6)
    assert fit.params[SLOPE] == pytest.approx(best[0], rel=1e-4)
    cold, hot = fit.at(temp_c=100), fit.at(temp_c=200)
    ratio = np.exp(fit.params[SLOPE] / 8.617333262e-5 * (1 / 373.15 - 1 / 473.15))
    for share in (0.001, 0.5, 0.99):
        assert cold.quantile(share) / hot.quantile(share) == pytest.approx(ratio)
    assert list(fit.coefficients().index).count(SLOPE) == 1


@pytest.mark.parametrize(
    ("family", "draw", "log_pdf", "start"),
    [
        (
            "lindley",
            lambda rng: rng.gamma(1 + (rng.random(60) < 0.5)),
            lambda x, v: lindley_log_pdf(x, np.exp(v[0])),
            [0.0],
        ),
        pytest.param(
            "inverse_gaussian",
            lambda rng: rng.wald(1, 4, 60),
            lambda x, v: stats.invgauss.logpdf(x, np.exp(v[0] - v[1]), scale=np.exp(v[1])),
            [0.0, 1.0],
            marks=pytest.mark.exhaustive,
        ),
        (
            "shifted(weibull)",
            lambda rng: 1 + rng.weibull(3, 60),
            lambda x, v: stats.weibull_min.logpdf(x, np.exp(v[0]), v[1], np.exp(v[2])),
            [1.0, 0.9, 0.0],
        ),
    ],
)
def test_other_families_without_one_scale_against_scipy(family, draw, log_pdf, start):
    x = draw(np.random.default_rng(5)) * np.exp(0.7 * CENTRED)

    def log_likelihood(v):
        return (log_pdf(x * np.exp(-v[0] * CENTRED), v[1:]) - v[0] * CENTRED).sum()

    best, height = highest(log_likelihood, [0.7, *start])
    fit = fitted(family, x, load=1)
    assert fit.log_likelihood == pytest.approx(height, abs=1e-6)
    assert fit.params[SLOPE] == pytest.approx(best[0], rel=1e-4)


@pytest.mark.parametrize(
    ("family", "shape", "key", "formula"),
    [
        ("exponential", 1, "strength", "eyring(temp_c)"),
        ("rayleigh", 2, "strength_b", "eyring(temp_c)"),
        ("exponential", 1, "strength", "arrhenius(temp_c) + offset(-log(kelvin(temp_c)))"),
    ],
)
def test_eyring_divides_the_life_by_the_temperature_for_a_rate_too(family, shape, key, formula):
    x = np.random.default_rng(1).weibull(shape, 60) * np.exp(-5 + 0.7 * ARRHENIUS) / KELVIN

    def scale(v, kelvin):
        return np.exp(v[0] + v[1] * (1 / (8.617333262e-5 * kelvin) - ARRHENIUS.mean())) / kelvin

    best, _ = highest(
        lambda v: stats.weibull_min.logpdf(x, shape, 0, scale(v, KELVIN)).sum(), [13, 0.7]
    )
    wanted = stats.weibull_min.ppf(0.1, shape, 0, scale(best, 298.15))
    found = fitted(family, x, formula, key).at(temp_c=25).quantile(0.1)
    assert found == pytest.approx(wanted, rel=1e-5)


def test_a_level_with_no_failure_has_no_factor():
    levels, x = np.repeat(["A", "B"], 10), np.linspace(1, 3, 20)
    sample = gj.WithCovariates(gj.RightCensored(x, levels == "B"), {"grade": levels})
    with pytest.raises(gj.FitError, match="no unit with grade = A failed"):
        gj.fit(gj.Model("glfr", depends={"strength": "grade"}), strength=sample)


def test_what_cannot_be_scaled_is_refused():
    x = np.linspace(1, 2, 60)
    with pytest.raises(ValueError, match="density jumps.*strength_a"):
        fitted("shifted(exponential)", x)
    with pytest.raises(ValueError, match="no single parameter scales it.*strength_a, strength_b"):
        fitted("glfr", x, gj.Predictor(lambda temp_c, slope: slope * temp_c, start={"slope": 0.0}))
    with pytest.raises(gj.DataError, match="cannot do without an intercept"):
        fitted("glfr", x, "0 + temp_c")


@pytest.mark.parametrize(
    ("family", "fixed"),
    [
        ("lognormal", {"strength_mu:arrhenius(temp_c)": 0.5}),
        ("exponential", {"strength_a:arrhenius(temp_c)": -0.5}),
    ],
)
def test_a_fixed_coefficient_stays_fixed_across_families(family, fixed):
    x = np.random.default_rng(2).weibull(3, 60) * np.exp(-10 + 0.7 * ARRHENIUS)
    fit = fitted(family, x, fixed=fixed).at(temp_c=150)
    # With the slope known, this is one sample whose values are moved to 150 °C.
    moved = x * np.exp(0.5 * (ARRHENIUS[0] - ARRHENIUS))
    plain = gj.fit(gj.Model("weibull", stress_value=1e3), strength=moved)
    wanted = plain.interval(**ACROSS, families=["weibull", "lognormal", "log_logistic"])
    found = fit.interval(**ACROSS)
    assert found.failure_high == pytest.approx(wanted.failure_high, rel=1e-4)
    assert "Left out: smallest_extreme_value, normal, logistic. The fixed coeff" in found.notes[0]


@pytest.mark.exhaustive
@pytest.mark.claim
def test_a_fixed_dependence_stays_fixed_across_families():
    normal = np.random.default_rng(2).multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 30)
    x, y = (stats.weibull_min.ppf(stats.norm.cdf(normal), 6) * [10, 6.5]).T
    model = gj.Model("weibull", copula="gaussian", fixed={"dependence": -0.5})
    fit = gj.fit(model, strength=x, stress=y)
    found = fit.interval(**ACROSS, families=["weibull"])
    assert found.low == pytest.approx(0.7247237, rel=1e-5)
    assert found.low == pytest.approx(fit.interval(side="lower").low, rel=1e-5)
    assert found.notes == ()
