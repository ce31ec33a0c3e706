"""Posteriors where the failure probability is tiny, the data are narrow, or few units failed."""

import numpy as np
import numpyro.distributions as dist
import pytest
from numpyro.distributions.transforms import AffineTransform
from scipy import integrate, special, stats

import glfr_jax as gj

pytestmark = pytest.mark.filterwarnings("error::glfr_jax.ReliabilityWarning")
NORMAL, EXPONENTIAL = gj.Model("normal"), gj.Model("exponential")
X = np.array([498.0, 512, 489, 505, 521, 494, 509, 483, 501, 496])
Y = np.array([352.0, 341, 366, 348, 359, 337, 355, 371, 345, 350])


def exact_failure_mean(x, y):
    """Under the default prior: each mu in closed form, and both sigmas on a grid."""
    log_sigma = np.linspace(-3, 12, 900)
    weights, variances = [], []
    for values in (x, y):
        n, variance = len(values), np.exp(2 * log_sigma)
        precision = n / variance + 1 / (100 * values.var())
        prior = stats.norm.logpdf(log_sigma, np.log(values.std()), 2.5)
        weights.append(
            prior - n * (log_sigma + values.var() / variance / 2) - np.log(precision) / 2
        )
        variances.append(variance + 1 / precision)
    failure = special.ndtr((y.mean() - x.mean()) / np.sqrt(np.add.outer(*variances)))
    return (special.softmax(np.add.outer(*weights)) * failure).sum()


@pytest.mark.parametrize("shift", [-70, 0, 400])
@pytest.mark.exhaustive
def test_the_mean_of_a_tiny_probability_with_a_peak_for_each_side(shift):
    x, wanted = X + shift, exact_failure_mean(X + shift, Y)
    law = gj.posterior(NORMAL, strength=x, stress=Y).reliability()
    assert abs(law.failure_mean - wanted) < 3.5 * law.monte_carlo_error < 0.2 * wanted
    swapped = gj.posterior(NORMAL, strength=Y, stress=x).reliability()
    assert swapped.mean == pytest.approx(wanted, rel=0.2)
    assert "1.0000" not in str(law).split()
    assert 1 - gj.tierney_kadane(NORMAL, strength=x, stress=Y) == pytest.approx(wanted, rel=0.1)
    with pytest.warns(gj.ReliabilityWarning, match="cannot be trusted"):
        gj.lindley(NORMAL, strength=x, stress=Y)


@pytest.mark.exhaustive
def test_a_study_has_the_same_mean():
    params = {"strength_mu": 15, "stress_mu": 0, "sigma": 1}
    table = gj.simulate(
        NORMAL,
        params,
        strength=10,
        stress=10,
        replications=1,
        estimators=["nuts", "tierney_kadane"],
    ).table
    assert 1 - table["mean"][0] == pytest.approx(1 - table["mean"][1], rel=0.3)


@pytest.mark.parametrize("method", ["conjugate", "nuts"])
@pytest.mark.exhaustive
def test_a_parallel_system_of_exponentials(method):
    x, y = np.full(8, 1e3), np.ones(5)
    law = gj.posterior(EXPONENTIAL, strength=x, stress=y, method=method).reliability(1, 4)

    def moment(power):
        def at(v):
            failure = np.prod([j / (j + 1600 * np.exp(v)) for j in range(1, 5)])
            return stats.betaprime.pdf(np.exp(v), 5, 8) * np.exp(v) * failure**power

        return integrate.quad(at, -30, 10, epsabs=0, points=[-10, -5, 0])[0]

    assert law.failure_mean == pytest.approx(moment(1), rel=1e-4 if method == "conjugate" else 0.15)
    assert law.sd == pytest.approx(moment(2) ** 0.5, rel=0.2)


@pytest.mark.exhaustive
def test_a_conjugate_posterior_that_needs_quadrature():
    model = gj.Model("exponential", stress_family="rayleigh")
    conjugate, nuts = (
        gj.posterior(
            model, strength=1e3 * X, stress=Y, prior="reciprocal", method=method
        ).reliability(1, 3)
        for method in ("conjugate", "nuts")
    )
    # For a small rate a, the failure probability is E (a Y)³ = a³ Γ(5/2) (2/b)^1.5.
    wanted = special.poch(10, 3) / (1e3 * X.sum()) ** 3 * special.gamma(2.5)
    wanted *= special.poch(10, -1.5) * (Y**2).sum() ** 1.5
    assert [conjugate.failure_mean, nuts.failure_mean] == pytest.approx([wanted] * 2, rel=0.1)


@pytest.mark.exhaustive
def test_the_default_prior_is_weak_under_heavy_censoring():
    """The ends are those of the flat prior on mu and log(sigma), from a grid."""
    x = gj.TypeICensored([341.0, 349, 352, 356, 358], n=2000, time=360.0)
    y = np.array([302.0, 291, 316, 298, 309, 287, 305, 321, 295, 300])
    found = gj.posterior(NORMAL, strength=x, stress=y, target_accept=0.99).reliability()
    assert found.failure_median == pytest.approx(1.96e-5, rel=0.2)
    assert found.interval(kind="equal_tailed").failure_high == pytest.approx(6.1e-4, rel=0.25)


@pytest.mark.exhaustive
def test_the_default_prior_is_weak_for_narrow_data_and_a_narrow_one_warns():
    model = gj.Model("generalized_exponential", shared=["a"])
    data = {"strength": X, "stress": Y + 110}
    fit, post = gj.fit(model, **data), gj.posterior(model, **data)
    assert np.median(post.draws["a"]) == pytest.approx(fit.params["a"], rel=0.12)
    for method in (gj.posterior, gj.tierney_kadane):
        with pytest.warns(gj.ReliabilityWarning, match="prior overrules the data"):
            method(model, **data, prior={"alpha": dist.LogNormal(0, 2.5)})


def test_a_conjugate_prior_that_overrules_the_data_warns():
    with pytest.warns(gj.ReliabilityWarning, match="prior overrules the data"):
        gj.posterior(EXPONENTIAL, strength=X, stress=Y, prior={"a": dist.Gamma(20, 20)})
    assert not gj.posterior(
        EXPONENTIAL, strength=X, stress=Y, prior={"a": dist.Gamma(2, 900)}
    ).notes


@pytest.mark.filterwarnings("ignore::glfr_jax.ReliabilityWarning")
@pytest.mark.parametrize(
    ("prior", "ends"),
    [
        (
            lambda: dist.TransformedDistribution(dist.Uniform(0, 1), AffineTransform(1.0, 0.5)),
            (1, 1.5),
        ),
        (lambda: dist.FoldedDistribution(dist.Uniform(-1.5, -1.0)), (1, 1.5)),
        (
            lambda: dist.MixtureSameFamily(
                dist.Categorical(np.array([0.5, 0.5])), dist.Normal(np.array([0.0, 1.0]), 1e3)
            ),
            (0, 9),
        ),
    ],
)
@pytest.mark.exhaustive
def test_a_prior_is_zero_where_it_has_no_mass(prior, ends):
    draws = gj.posterior(
        EXPONENTIAL, strength=[4, 9], stress=[1, 2, 1], prior={"stress_a": prior()}
    ).draws["stress_a"]
    (low, high), law = ends, stats.gamma(4, scale=1 / 4)
    assert low < draws.min() < draws.max() < high
    assert draws.mean() == pytest.approx(law.expect(lb=low, ub=high, conditional=True), rel=0.04)
