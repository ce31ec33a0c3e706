"""One table of checks for every family beyond the papers' own, against mpmath and SciPy."""

import jax
import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, special, stats

import glfr_jax as gj
from tests import oracle
from tests.distributions.table import SCIPY, TABLE, logs

EVERY = oracle.quick(TABLE, "gompertz")
FREE_OF_UNITS = {*SCIPY, "modified_weibull", "inverse(gamma)", "marshall_olkin(weibull)"}


def exact(name, x, params):
    return np.transpose([logs(name, value, params) for value in x])


def drawn(name, n=60):
    """Evenly spread, so that the maximum lies near the truth."""
    with jax.enable_x64(True):
        levels = (np.arange(n) + np.random.default_rng(0).uniform(0.2, 0.8, n)) / n
        return np.asarray(jax.jit(lambda: gj.family(name).quantile(levels, **TABLE[name][0]))())


@pytest.mark.parametrize("name", TABLE)
def test_both_far_tails_and_the_quantiles(name, x64):
    family, params = gj.family(name), TABLE[name][0]
    has_end = name in ("pareto", "shifted(exponential)")  # x has too few digits for more
    levels = np.array([1e-5 if has_end else 1e-12, 0.02, 0.5, 0.97, 1 - 1e-6])

    @jax.jit
    def evaluate(x):
        functions = family.log_cdf, family.log_survival, family.log_pdf
        return [f(x, **params) for f in functions]

    x = np.asarray(jax.jit(lambda: family.quantile(levels, **params))())
    if np.isinf(family.quantile(1.0, **params)):
        x = np.append(x, x[-1] + 2 * (x[-1] - x[-2]))
    wanted = exact(name, x, params)
    np.testing.assert_allclose(evaluate(x), wanted, rtol=1e-10)
    np.testing.assert_allclose(wanted[0, :5] - wanted[1, :5], special.logit(levels), atol=1e-8)
    if name in SCIPY:
        np.testing.assert_allclose(SCIPY[name](**params).ppf(levels[1:4]), x[1:4], rtol=1e-9)


@pytest.mark.parametrize("name", EVERY)
def test_derivatives_of_the_tails_and_of_the_quantile(name, x64):
    family, (params, cdf) = gj.family(name), TABLE[name]
    x, first = drawn(name)[[3, 57]], next(iter(params))

    def tails(value):
        p = params | {first: value}
        return family.log_cdf(x[0], **p) + family.log_survival(x[1], **p)

    def wanted(value):
        p = params | {first: value}
        return mp.log(cdf(mp.mpf(x[0]), **p) * (1 - cdf(mp.mpf(x[1]), **p)))

    def round_trip(value):
        p = params | {first: value}
        return family.log_cdf(family.quantile(0.1, **p), **p)

    found = jax.jit(lambda v: [jax.grad(tails)(v), jax.hessian(tails)(v), jax.grad(round_trip)(v)])
    with mp.workdps(50):
        slopes = [float(mp.diff(wanted, params[first], order)) for order in (1, 2)]
    np.testing.assert_allclose(found(params[first]), [*slopes, 0], rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize("name", EVERY)
def test_a_fit_an_interval_and_a_clean_posterior(name):
    x, load = drawn(name), float(drawn(name)[6])
    model = gj.Model(name, stress_value=load)
    fit = gj.fit(model, strength=x)
    found = {key: fit.params[f"strength_{key}"] for key in TABLE[name][0]}
    inside = np.where(np.isin(x, list(found.values())), x * (1 + 1e-13), x)
    assert fit.log_likelihood == pytest.approx(exact(name, inside, found)[2].sum(), abs=1e-8)
    assert fit.log_likelihood > exact(name, x, TABLE[name][0])[2].sum()
    assert fit.failure_probability() == pytest.approx(np.exp(logs(name, load, found)[0]), rel=1e-9)
    if name in FREE_OF_UNITS:
        other = gj.fit(gj.Model(name, stress_value=1e5 * load), strength=1e5 * x)
        assert other.failure_probability() == pytest.approx(fit.failure_probability(), rel=1e-6)

    low, high = fit.interval(method="profile")
    post = gj.posterior(model, strength=x, chains=2, draws=600)
    assert 0.75 < low < fit.reliability() < high < 0.97
    assert low < post.reliability().median < high
    assert post.diagnostics.divergences == 0
    assert post.diagnostics.max_r_hat < 1.03


@pytest.mark.parametrize("name", EVERY)
def test_reliability_by_quadrature(name, x64):
    family, (params, cdf) = gj.family(name), TABLE[name]
    stress = {key: 1.2 * value for key, value in params.items()}
    both = {
        f"{s}_{k}": v for s, p in (("strength", params), ("stress", stress)) for k, v in p.items()
    }
    low, high = (float(family.quantile(end, **stress)) for end in (0.0, 1.0))
    quantile = jax.jit(lambda u: family.quantile(u, **params))

    def holds(u):
        x = float(quantile(u))
        return 0.0 if x <= low else 1.0 if x >= high else float(cdf(mp.mpf(x), **stress))

    kinks = [float(np.exp(family.log_cdf(end, **params))) for end in (low, high)]
    wanted = integrate.quad(holds, 0, 1, points=kinks, epsabs=1e-12, epsrel=1e-12, limit=200)[0]
    assert gj.reliability(gj.Model(name), both) == pytest.approx(wanted, rel=1e-9)


@pytest.mark.parametrize("shape", [0.01, 0.9, 4.9, 30.0, 1e5])
@pytest.mark.exhaustive
def test_the_incomplete_gamma_tails_and_three_derivatives(shape, x64):
    spread = np.sqrt(shape) * np.array([-0.9, 0.1, 6, 25])
    for x in [shape / 100 if shape < 100 else 0.9 * shape, *np.abs(shape + spread), 0.999, 5.001][
        : 5 if shape > 100 else 7
    ]:
        lower = x < shape

        def wanted(a, x=x, lower=lower):
            return mp.log(mp.gammainc(a, *((0, x) if lower else (x, mp.inf)), regularized=True))

        with mp.workdps(40):
            taylor = mp.taylor(wanted, mp.mpf(shape), 3)
        slopes = [float(each * mp.factorial(k)) for k, each in enumerate(taylor)]
        np.testing.assert_allclose(_gamma_orders(shape, x)[int(not lower)], slopes, rtol=1e-8)


@jax.jit
def _gamma_orders(shape, x):
    functions = [
        lambda a: jax.numpy.array([gj.special.log_gammainc(a, x), gj.special.log_gammaincc(a, x)])
    ]
    for _ in range(3):
        functions.append(jax.jacfwd(functions[-1]))
    return jax.numpy.array([function(shape) for function in functions]).T


@pytest.mark.exhaustive
def test_gamma_can_be_defined_by_a_user():
    mine = gj.define_family(
        "mine",
        {"shape": "positive", "scale": "positive"},
        log_cdf=lambda x, shape, scale: gj.special.log_gammainc(shape, x / scale),
    )
    x = stats.gamma.rvs(40, scale=9, size=20, random_state=0)
    shape, _, scale = stats.gamma.fit(x, floc=0)
    assert [*gj.fit(gj.Model(mine), strength=x).params.values()] == pytest.approx(
        [shape, scale], rel=1e-6
    )


def test_declared_multipliers_are_those_that_probing_finds():
    from glfr_jax._distributions.catalogue import LAWS
    from glfr_jax._distributions.probing import find_ratio

    for law in (
        LAWS[n] for n in ("weibull", "gumbel", "inverse_weibull", "rayleigh", "glfr", "normal")
    ):
        for name in law.names:
            assert law.ratio({name}, {}) == find_ratio(law, name, {})


def test_the_exact_theory_follows_from_a_multiplier():
    x, y = (stats.lomax.rvs(shape, scale=3, size=8, random_state=1) for shape in (1, 4))
    mirror = {"strength": np.log1p(x / 3), "stress": np.log1p(y / 3)}
    mine = gj.define_family(
        "mine", {"k": "positive"}, cumulative_hazard=lambda x, k: jax.numpy.log1p(x / 3) / k**2
    )

    def results(model, **data):
        interval, post = (
            gj.fit(model, **data).interval(2, 4),
            gj.posterior(model, **data, prior="reciprocal"),
        )
        assert (interval.method, post.method) == ("exact", "conjugate")
        return *interval, gj.umvue(model, **data), post.reliability().mean

    wanted = results(gj.Model("exponential"), **mirror)
    for model in (gj.Model("lomax", fixed={"scale": 3}), gj.Model(mine)):
        assert results(model, strength=x, stress=y) == pytest.approx(wanted, rel=1e-9)


def test_generators_apply_to_a_users_family(x64):
    mine = gj.generators.exponentiated(oracle.GOMPERTZ)
    x, law = np.array([0.1, 1.0, 2.5]), stats.gompertz(0.2, scale=0.5)
    assert mine.log_cdf(x, level=0.2, rate=2.0, alpha=3.0) == pytest.approx(3 * law.logcdf(x))
    inverse = gj.generators.inverse(oracle.GOMPERTZ)
    assert inverse.log_pdf(x, level=0.2, rate=2.0) == pytest.approx(
        law.logpdf(1 / x) - 2 * np.log(x)
    )


def test_a_redundant_composition_is_reduced_with_the_reason(jute):
    with pytest.warns(gj.ReliabilityWarning, match="alpha cannot be told apart from b"):
        model = gj.Model("Exponentiated( inverse(rayleigh) )")
    assert model.free_parameters == ("strength_b", "stress_b")
    first, second = (np.mean(jute[side] ** -2.0) for side in jute)
    assert gj.fit(model, **jute).reliability() == pytest.approx(
        second / (first + second), rel=1e-10
    )
    with pytest.raises(ValueError, match="share all or none"):
        gj.Model("exponentiated(gumbel)", shared=["mu"])
    assert gj.family("exponentiated(weibull)") is gj.family("exponentiated_weibull")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os')", "Unknown generator"),
        ("inverse(weibull", "Unknown family"),
        ("inverse(normal)", "all positive values"),
        ("shifted(shifted(weibull))", "starts at 0"),
        ("inverse(" * 9 + "weibull" + ")" * 9, "at most 4"),
    ],
)
def test_bad_compositions(text, message):
    with pytest.raises(ValueError, match=message):
        gj.family(text)


def test_a_limit_outside_the_family_is_named():
    with pytest.raises(gj.FitError, match="limit outside the family, which is exponential"):
        gj.fit(gj.Model("lomax"), strength=np.linspace(1, 3, 20))
    with pytest.raises(gj.DataError, match="between 0 and 1"):
        gj.fit(gj.Model("kumaraswamy"), strength=[0.2, 0.5, 1.0])


def test_an_unbounded_likelihood_points_to_spacings():
    model, x = gj.Model("shifted(weibull)"), 10 + stats.weibull_min.ppf(np.arange(1, 41) / 41, 0.6)
    with pytest.raises(gj.FitError, match="unbounded.*spacings"):
        gj.fit(model, strength=x)
    found = gj.fit(model, strength=x, estimator="spacings").params
    assert [*found.values()] == pytest.approx([0.6, 1, 10], rel=1e-6)
    fit = gj.fit(model, strength=drawn("shifted(weibull)"))
    assert any("interior maximum" in note for note in fit.notes)


@pytest.mark.exhaustive
@pytest.mark.claim
def test_a_load_below_the_fitted_threshold_is_not_certain_to_be_safe():
    fit = gj.fit(
        gj.Model("shifted(weibull)", stress_value=0.3), strength=drawn("shifted(weibull)", 30)
    )
    bound = fit.interval(resamples=199)
    assert (fit.reliability(), bound.high, bound.method) == (1, 1, "calibrated")
    assert 1e-4 < bound.failure_high < 0.1


@pytest.mark.parametrize("in_float64", [False, True])
@pytest.mark.exhaustive
def test_an_end_that_a_generator_sends_beyond_the_floats(in_float64):
    """A rising transformation of both sides leaves R as it is."""
    law = SCIPY["generalized_pareto"]
    wanted = law(0.5, 1).expect(law(0.5, 2).sf)
    params = {"shape": 0.5, "strength_scale": 2, "stress_scale": 1, "power": 0.1}
    with jax.enable_x64(in_float64):
        found = gj.reliability(gj.Model("power(generalized_pareto)"), params)
        assert found == pytest.approx(wanted, rel=1e-8 if in_float64 else 1e-3)
        law = SCIPY["generalized_extreme_value"]
        params = {"strength_mu": 1, "stress_mu": 0, "sigma": 0.5, "shape": 0.1}
        found = gj.reliability(gj.Model("log(generalized_extreme_value)"), params)
        wanted = law(0, 0.5, 0.1).expect(law(1, 0.5, 0.1).sf)
        assert found == pytest.approx(wanted, rel=1e-8 if in_float64 else 1e-4)


def test_a_shared_power_is_the_fit_of_the_powered_values():
    rng = np.random.default_rng(0)
    x, y = rng.gamma(2, 2, 20), rng.gamma(2, 1, 20)
    fit = gj.fit(gj.Model("power(lindley)", shared="power"), strength=x, stress=y)
    power = fit.params["power"]
    plain = gj.fit(gj.Model("lindley"), strength=x**power, stress=y**power)
    assert fit.params["stress_theta"] == pytest.approx(plain.params["stress_theta"], rel=1e-6)
