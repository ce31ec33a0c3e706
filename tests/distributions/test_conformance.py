"""Every family, a user's own included, under every design."""

import jax
import numpy as np
import pytest
from scipy import integrate, stats

import glfr_jax as gj
from tests import oracle


@pytest.fixture(params=oracle.FAMILIES)
def case(request):
    return oracle.FAMILIES[request.param]


def with_known_stress(family):
    """The strength is then searched alone, as each side is when nothing is shared."""
    if "a" in gj.family(family).parameters:
        return gj.Model(family, stress_family="rayleigh", fixed={"stress_b": 2.0})
    return gj.Model(family, stress_family="exponential", fixed={"stress_a": 2.0})


def test_functions_agree_with_scipy(case, x64):
    family, params, build = gj.family(case[0]), *case[1:]
    law, levels = build(**params), np.array([1e-6, 0.01, 0.3, 0.7, 0.9999])
    x = law.ppf(levels)

    @jax.jit
    def evaluate(p):
        functions = family.log_pdf, family.log_cdf, family.log_survival, family.hazard
        return (
            *(f(x, **p) for f in functions),
            family.quantile(levels, **p),
            family.sample(jax.random.key(0), (3000,), **p),
        )

    *found, draws = evaluate(params)
    wanted = law.logpdf(x), law.logcdf(x), law.logsf(x), np.exp(law.logpdf(x) - law.logsf(x)), x
    np.testing.assert_allclose(found, wanted, rtol=1e-9)
    assert stats.kstest(np.exp(law.logcdf(np.asarray(draws))), "uniform").pvalue > 1e-3


@pytest.mark.parametrize("design", oracle.quick(oracle.PLANS, "progressive"))
@pytest.mark.claim
def test_fit_is_the_maximum_of_the_textbook_likelihood(case, design):
    family, params, build = case
    sample = oracle.draw(build(**params), oracle.PLANS[design], np.random.default_rng(4))
    model = with_known_stress(family)
    known = oracle.Glfr(**{name[-1]: value for name, value in model.fixed.items()}).logpdf(1.0)

    def likelihood(z):
        trial = {n: v if n == "mu" else v * v for n, v in zip(params, z, strict=True)}
        return oracle.log_likelihood(build(**trial), sample)

    start = [value if name == "mu" else value**0.5 for name, value in params.items()]
    climbed = oracle.climb(likelihood, start, xatol=1e-4, fatol=1e-8, maxfev=400)
    if (family, design) == ("exponentiated_weibull", "lower records"):
        # These see only the lower tail, and favour the family's limit: a power law up to x[0].
        x = sample.values
        assert len(x) * (np.log(len(x) / np.log(x[0] / x[-1])) - 1) - np.log(x).sum() > climbed
        with pytest.raises(gj.FitError, match="no finite maximum"):
            gj.fit(model, strength=sample, stress=[1.0])
        return
    fit = gj.fit(model, strength=sample, stress=[1.0])
    found = build(**{name: fit.params[f"strength_{name}"] for name in params})
    assert fit.log_likelihood - known == pytest.approx(
        oracle.log_likelihood(found, sample), abs=1e-8
    )
    assert fit.log_likelihood - known >= climbed - 1e-7


@pytest.mark.exhaustive
def test_reliability_agrees_with_scipy_quadrature(case, x64):
    family, params, build = case
    stress = {name: 1.3 * value for name, value in params.items()}
    both = {
        f"{side}_{n}": v
        for side, p in (("strength", params), ("stress", stress))
        for n, v in p.items()
    }
    first, second = build(**params), build(**stress)
    wanted, _ = integrate.quad(
        lambda u: np.exp(second.logcdf(first.ppf(u))) * stats.beta.pdf(u, 3, 2),
        0,
        1,
        epsabs=1e-13,
        epsrel=1e-12,
    )
    assert gj.reliability(gj.Model(family), both, 2, 4) == pytest.approx(wanted, rel=1e-10)


@pytest.mark.parametrize("name", ["weibull", "lognormal"])
def test_censored_fits_agree_with_scipy(name):
    rng = np.random.default_rng(1)
    lives, limits = 300 * rng.weibull(1.6, 30), rng.uniform(100, 600, 30)
    values, observed = np.minimum(lives, limits), lives <= limits
    fit = gj.fit(with_known_stress(name), strength=gj.RightCensored(values, observed), stress=[1.0])
    family = stats.weibull_min if name == "weibull" else stats.lognorm
    shape, _, scale = family.fit(stats.CensoredData.right_censored(values, ~observed), floc=0)
    wanted = (
        {"shape": shape, "scale": scale}
        if name == "weibull"
        else {"sigma": shape, "mu": np.log(scale)}
    )
    assert {n: fit.params[f"strength_{n}"] for n in wanted} == pytest.approx(wanted, rel=1e-4)
