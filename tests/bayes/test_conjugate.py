import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import integrate, optimize, stats

import glfr_jax as gj
from tests import oracle
from tests.oracle import SHARED, VALUES

EXPONENTIAL = gj.Model("exponential")
X, Y = np.array([4.0, 9, 20]), np.array([1.0, 2, 1, 4, 3])


@pytest.mark.parametrize("prior", [None, "reciprocal"])
@pytest.mark.parametrize(("model", "data", "wanted"), oracle.KNOWN_SCALE_CASES)
def test_reference_values(model, data, wanted, prior):
    post = gj.posterior(model, **oracle.pair(data), prior=prior)
    law = post.reliability()
    assert post.method == "conjugate"
    found = [law.mean, law.mode, *law.interval(kind="equal_tailed")]
    assert found == pytest.approx(
        [wanted["posterior_mean"], wanted["posterior_mode"], *wanted["exact_95"]], abs=1e-7
    )


def test_every_summary_against_scipy():
    law = gj.posterior(
        EXPONENTIAL, strength=X, stress=Y, prior={"a": dist.Gamma(2, 1)}
    ).reliability(2, 4)
    ratio = stats.betaprime(7, 5, scale=34 / 12)

    def reliability(kappa):
        return 1 - 24 / ((2 + kappa) * (3 + kappa) * (4 + kappa))

    def expect(function):
        return ratio.expect(lambda kappa: function(reliability(kappa)), epsabs=1e-12)

    assert law.mean == pytest.approx(expect(lambda r: r), abs=1e-9)
    assert law.sd**2 == pytest.approx(expect(lambda r: (r - law.mean) ** 2), abs=1e-9)
    assert law.median == pytest.approx(reliability(ratio.median()))
    assert law.linex(3) == pytest.approx(-np.log(expect(lambda r: np.exp(-3 * r))) / 3, abs=1e-9)
    assert law.general_entropy(2) == pytest.approx(expect(lambda r: r**-2) ** -0.5, abs=1e-9)
    with pytest.raises(ValueError, match="infinite"):
        law.general_entropy(7)
    assert law.probability_above(reliability(2.0)) == pytest.approx(ratio.sf(2))
    assert [*law.interval(0.9, side="lower")] == pytest.approx([reliability(ratio.ppf(0.1)), 1])
    low, high = law.interval(0.8)
    assert law.density(low) == pytest.approx(law.density(high), rel=1e-5)
    assert integrate.fixed_quad(law.density, low, high, n=150)[0] == pytest.approx(0.8)
    assert law.density(law.mode) > law.density(law.mode + np.array([-1e-4, 1e-4])).max()
    assert law.draws.mean() == pytest.approx(law.mean, abs=4 * law.sd / 4000**0.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prior": {"a": dist.LogNormal()}, "method": "conjugate"}, "must be a Gamma.*nuts"),
        ({"prior": {"beta": dist.Gamma(1, 1)}}, "strength_a, stress_a, a"),
        ({"prior": {"a": 2.0}}, "NumPyro distribution"),
        ({"prior": {"a": dist.Poisson(1)}}, "continuous"),
        ({"prior": {"a": dist.Uniform(-2, -1)}}, "no mass"),
        ({"method": "gibbs"}, "nuts, conjugate"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        gj.posterior(EXPONENTIAL, strength=X, stress=Y, **options)


@pytest.mark.exhaustive
def test_empirical_bayes_plugs_in_the_maximum_of_the_marginal_posterior():
    case = VALUES["interior_maximum_shared_a_b"]
    data = {side: np.array(case[side]) for side in ("strength", "stress")}

    def rates(a, b):
        return [1 - oracle.Glfr(a, b).logcdf(x).sum() for x in data.values()]

    def marginal(z):
        law, x = oracle.Glfr(*z), np.concatenate([*data.values()])
        return (
            (law.logpdf(x) - law.logcdf(x)).sum()
            - 42 * np.log(rates(*z)).sum()
            + stats.gamma.logpdf(z, 2).sum()
        )

    best = optimize.minimize(lambda z: -marginal(z), [1, 1], method="Nelder-Mead", tol=1e-11).x
    post = gj.posterior(
        SHARED, **data, prior=gj.gamma_prior(SHARED, 2, 1), method="empirical_bayes"
    )
    assert [*post.plugged_in.values()] == pytest.approx(best, rel=1e-5)
    first, second = rates(*best)
    assert post.reliability().median == pytest.approx(second / (first + second), abs=1e-6)
    vague = gj.posterior(
        SHARED, **data, prior=gj.gamma_prior(SHARED, 1e-4, 1e-4), method="empirical_bayes"
    )
    assert vague.reliability().median == pytest.approx(case["reliability"]["1,1"], abs=1e-4)


def test_empirical_bayes_with_separate_scales_integrates_r(jute):
    post = gj.posterior(
        gj.Model("rayleigh", stress_family="generalized_exponential"),
        **jute,
        method="empirical_bayes",
    )
    fit = gj.fit(post.model, **jute)
    assert list(post.plugged_in) == ["stress_a"]
    assert post.reliability().mean == pytest.approx(fit.reliability(), abs=0.01)
