import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro.infer import MCMC, NUTS
from scipy import stats

import glfr_jax as gj
from tests import oracle
from tests.oracle import SHARED, VALUES

EXPONENTIAL, KNOWN = gj.Model("exponential"), gj.Model("glfr", fixed={"a": 1, "b": 2})


def assert_close(law, wanted):
    assert law.mean == pytest.approx(wanted, abs=4 * law.monte_carlo_error)


@pytest.mark.exhaustive
def test_reference_posterior_means(jute):
    interior = VALUES["interior_maximum_shared_a_b"]
    cases = [
        (
            {side: x / 100 for side, x in jute.items()},
            VALUES["jute_in_hundreds_gamma_2_1_priors_posterior_mean"],
        ),
        ({side: interior[side] for side in jute}, interior["posterior_mean"]),
    ]
    for data, wanted in cases:
        post = gj.posterior(SHARED, **data, prior=gj.gamma_prior(SHARED, 2, 1))
        for s, k in ((1, 1), (1, 3), (2, 4)):
            assert_close(post.reliability(s, k), wanted[f"{s},{k}"])


@pytest.mark.parametrize(
    ("model", "designs"),
    [
        (KNOWN, [("complete", "lower ranked"), ("lower records", "lower records")]),
        (
            EXPONENTIAL,
            [
                ("complete", "upper ranked"),
                ("progressive", "upper records"),
                ("right-censored", "type I"),
                ("hybrid, first", "adaptive"),
            ],
        ),
    ],
    ids=["known baseline", "exponential"],
)
@pytest.mark.exhaustive
def test_agrees_with_the_conjugate_posterior_for_every_design(model, designs):
    rng = np.random.default_rng(0)
    for names in designs:
        x, y = (
            oracle.draw(oracle.Glfr(1, 2 * (model is KNOWN)), oracle.PLANS[name], rng)
            for name in names
        )
        exact, drawn = (
            gj.posterior(
                model, strength=x, stress=y, prior=gj.gamma_prior(model, 2, 1), method=m
            ).reliability(2, 4)
            for m in ("conjugate", "nuts")
        )
        assert_close(drawn, exact.mean)
        assert drawn.sd == pytest.approx(exact.sd, rel=0.06)
        assert [drawn.median, drawn.mode, *drawn.interval()] == pytest.approx(
            [exact.median, exact.mode, *exact.interval()], abs=0.3 * exact.sd
        )
        assert drawn.probability_above(exact.median) == pytest.approx(0.5, abs=0.04)


@pytest.mark.parametrize(
    ("model", "example"),
    [(SHARED, "jute"), (gj.Model(), "jute"), (SHARED, "carbon_fibre"), (SHARED, "record_example")],
    ids=str,
)
@pytest.mark.exhaustive
def test_the_default_prior_samples_cleanly(model, example):
    post = gj.posterior(model, **oracle.pair(getattr(gj.datasets, example)()))
    assert post.diagnostics.divergences == 0
    assert post.diagnostics.max_r_hat <= 1.01
    assert post.diagnostics.ess["reliability"] >= 1000


def test_the_unit_drops_out_and_new_data_compile_nothing(jute, compilations):
    wanted = gj.posterior(SHARED, **jute).reliability()
    compilations.clear()
    for unit in (1e-7, 1e7):
        law = gj.posterior(SHARED, **{side: x * unit for side, x in jute.items()}).reliability()
        assert law.mean == pytest.approx(wanted.mean, abs=6 * wanted.monte_carlo_error)
    assert compilations == []
    np.testing.assert_array_equal(gj.posterior(SHARED, **jute).reliability().draws, wanted.draws)


@pytest.mark.exhaustive
def test_the_papers_vague_priors_warn(jute):
    with pytest.warns(gj.ReliabilityWarning) as caught:
        post = gj.posterior(SHARED, **jute, prior=gj.gamma_prior(SHARED, 1e-4, 1e-4))
    assert any("default prior" in str(warning.message) for warning in caught)
    assert "diverged" in repr(post)


@pytest.mark.exhaustive
def test_jacobians_of_bounded_priors():
    prior = {
        "strength_a": dist.Uniform(0.05, 0.4),
        "stress_a": dist.TruncatedNormal(1.0, 0.5, low=0.6),
    }
    post = gj.posterior(EXPONENTIAL, strength=[4, 9], stress=[1, 2, 1], prior=prior)
    for name, law, events, total in (
        ("strength_a", stats.uniform(0.05, 0.35), 2, 13),
        ("stress_a", stats.truncnorm(-0.8, np.inf, 1, 0.5), 3, 4),
    ):
        mass, moment = (
            law.expect(lambda a, power=events + extra, total=total: a**power * np.exp(-a * total))
            for extra in (0, 1)
        )
        draws = post.draws[name]
        assert draws.mean() == pytest.approx(
            moment / mass, abs=4 * draws.std() / post.diagnostics.ess[name] ** 0.5
        )


def test_the_default_prior_is_the_documented_one(jute, x64):
    from numpyro.infer.util import log_density

    model, size = (
        gj.numpyro_model(SHARED, **jute),
        (jute["strength"].mean() + jute["stress"].mean()) / 2,
    )

    logs = np.log(list(jute.values()))
    log_spread = np.hypot(logs.std(1).mean(), np.ptp(logs.mean(1)) / 2)

    def documented(z):
        p = numpyro.handlers.substitute(model, {"coordinates": z})()
        rate = p["a"] * size + p["b"] * size**2 / 2
        return jax.numpy.array(
            [
                jax.numpy.log(rate),
                *(jax.numpy.log(p[n]) for n in SHARED.parameters[2:]),
                p["a"] * size / rate,
            ]
        ), p

    @jax.jit
    def parts(z):
        jacobian, p = jax.jacfwd(documented, has_aux=True)(z)
        return (
            log_density(model, (), {}, {"coordinates": z})[0]
            - gj.log_likelihood(SHARED, p, **jute),
            documented(z)[0],
            jacobian,
        )

    for z in np.random.default_rng(0).normal(0, 1, (3, 4)):
        log_prior, values, jacobian = parts(z)
        wanted = stats.norm.logpdf(values[0], -np.log(log_spread), 2.5)
        for log_alpha, x in zip(values[1:3], jute.values(), strict=True):
            share = values[3] * x.mean() / size + (1 - values[3]) * (x.mean() / size) ** 2
            wanted += stats.norm.logpdf(log_alpha, 0, 2.5 * np.hypot(1, np.exp(values[0]) * share))
        assert log_prior == pytest.approx(wanted + np.linalg.slogdet(jacobian)[1])


@pytest.mark.exhaustive
def test_the_numpyro_model_can_be_extended():
    base = gj.numpyro_model(
        EXPONENTIAL, strength=[4, 9], stress=[1, 2, 1], prior={"a": dist.Gamma(2, 1)}
    )

    def extended():
        numpyro.sample("more", dist.Exponential(base()["stress_a"]), obs=np.array([5.0, 6.0]))

    run = MCMC(NUTS(extended), num_warmup=200, num_samples=3000, progress_bar=False)
    run.run(jax.random.key(0))
    assert run.get_samples()["stress_a"].mean() == pytest.approx(7 / 16, rel=0.04)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_to_arviz():
    post = gj.posterior(EXPONENTIAL, strength=[4, 9], stress=[1, 2, 1])
    data = post.to_arviz()
    np.testing.assert_array_equal(data.posterior["stress_a"], post.draws["stress_a"])
    assert data.posterior["reliability"].shape == data.sample_stats["diverging"].shape == (4, 1000)


def test_diagnostics_notice_chains_that_disagree():
    from glfr_jax._bayes.diagnostics import diagnose

    chains, none = np.random.default_rng(0).normal(size=(4, 1000)), np.zeros(1)
    assert diagnose({"x": chains}, none).problems == ()
    assert "R-hat" in diagnose({"x": chains * [[1], [1], [1], [4]]}, none).problems[0]
    assert "effective" in diagnose({"x": chains.cumsum(1)}, none).problems[-1]
