import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from scipy import special, stats

import glfr_jax as gj
from tests import oracle

pytestmark = pytest.mark.usefixtures("x64")
GLFR = gj.Model("glfr")
SYSTEMS = [(1, 1), (2, 4), (1, 10_000), (5000, 10_000), (9990, 10_000), (10_000, 10_000)]


def both(model, params, *system, **options):
    return [
        float(f(model, params, *system, **options))
        for f in (gj.reliability, gj.failure_probability)
    ]


def close(values, rel=1e-9):
    return pytest.approx([float(value) for value in values], rel=rel, abs=0)


@mp.workdps(80)
def product(first, last, ratio):
    value = mp.exp(
        mp.loggamma(last + 1)
        - mp.loggamma(first)
        - mp.loggamma(last + 1 + mp.mpf(ratio))
        + mp.loggamma(first + mp.mpf(ratio))
    )
    return value, 1 - value


@pytest.mark.parametrize("case", oracle.VALUES["reliability"])
def test_reference_values(case):
    assert both(GLFR, case["params"], case["s"], case["k"]) == close(
        [case["reliability"], case["failure_probability"]]
    )


@pytest.mark.parametrize(("s", "k"), SYSTEMS)
def test_closed_forms_and_the_quadrature_on_the_same_laws(s, k):
    for ratio in (1e-25, 0.01, 1.0, 17.0):
        for a, b, alpha in (
            (1.0, 2.0, 1.0),
            (0.0, 3e-12, 0.01),
            (1e-7, 5.0, 0.03),
            (4e8, 0.0, 1e6),
        ):
            params = {"a": a, "b": b, "strength_alpha": alpha, "stress_alpha": alpha * ratio}
            for model in (oracle.SHARED, GLFR):
                assert both(model, params, s, k) == close(product(k - s + 1, k, ratio)), (
                    model,
                    params,
                )
        rates = {"strength_a": 3.0, "stress_a": 3 * ratio}
        for model, extra in ((gj.Model("exponential"), {}), (GLFR, {"b": 0.0, "alpha": 1.0})):
            assert both(model, rates | extra, s, k) == close(product(s, k, ratio)[::-1])


@pytest.mark.parametrize("family", ["normal", "lognormal"])
def test_laws_many_standard_deviations_apart_and_of_very_different_widths(family):
    for z in (-35, -6, 0.01, 3, 11, 36):
        for first, second in ((1, 1), (1e-4, 1), (3, 1e-5)):
            params = {
                "strength_mu": z * np.hypot(first, second),
                "strength_sigma": first,
                "stress_mu": 0.0,
                "stress_sigma": second,
            }
            assert both(gj.Model(family), params) == close(special.ndtr([z, -z]))


@mp.workdps(30)
@pytest.mark.exhaustive
@pytest.mark.claim
def test_heavy_tails_and_mixed_supports():
    params = {
        "strength_shape": 20.0,
        "strength_scale": 1e9,
        "stress_shape": 1.5,
        "stress_scale": 1.0,
    }
    wanted = mp.quad(
        lambda t: 20 * mp.exp(20 * t - mp.exp(20 * t)) / (1 + (1e9 * mp.exp(t)) ** 1.5),
        [-4, -1, -0.2, 0, 0.2, 0.4],
    )
    assert both(gj.Model("weibull", stress_family="log_logistic"), params)[1:] == close([wanted])
    for mu, shape in ((1.0, 0.3), (30.0, 2.0), (-2.0, 0.05)):
        grid = np.linspace(0, max(mu, 0) + 12, 120).tolist()
        above = mp.quad(lambda x: mp.npdf(x, mu, 1) * mp.exp(-(x**shape)), grid) + mp.ncdf(-mu)  # noqa: B023
        params = {"mu": mu, "sigma": 1.0, "shape": shape, "scale": 1.0}
        assert both(gj.Model("normal", stress_family="weibull"), params) == close(
            [1 - above, above]
        )
        assert both(gj.Model("weibull", stress_family="normal"), params) == close(
            [above, 1 - above]
        )


def test_a_safety_factor_is_a_scaled_stress():
    c, shapes = 1.7, {"strength_alpha": 3.0, "stress_alpha": 0.6}
    scaled = {"strength_a": 1.0, "strength_b": 2.0, "stress_a": 1 / c, "stress_b": 2 / c**2}
    assert both(oracle.SHARED, {"a": 1.0, "b": 2.0} | shapes, 2, 4, safety_factor=c) == close(
        both(GLFR, scaled | shapes, 2, 4)
    )
    weibull = {"shape": 2.5, "strength_scale": 3.0, "stress_scale": 1.0}
    assert both(gj.Model("weibull", shared=["shape"]), weibull, safety_factor=c)[:1] == close(
        [1 / (1 + (c / 3) ** 2.5)]
    )
    normal = {"strength_mu": 5.0, "stress_mu": 1.0, "sigma": 1.0}
    assert both(gj.Model("normal"), normal, safety_factor=c)[:1] == close(
        [stats.norm.cdf((5 - c) / np.hypot(1, c))]
    )


@pytest.mark.exhaustive
def test_random_laws_obey_the_identities():
    rng = np.random.default_rng(0)
    values = np.exp(rng.normal(0, 2, (6, 400))) * (
        rng.random((6, 400)) > np.array([[0.3], [0], [0], [0], [0.3], [0]])
    )
    params = dict(zip(GLFR.parameters, values, strict=True))
    swapped = dict(zip(GLFR.parameters, np.roll(values, 3, 0), strict=True))
    single = gj.reliability(GLFR, params)
    np.testing.assert_allclose(single, gj.failure_probability(GLFR, swapped), rtol=1e-9)
    by_s = np.array([gj.reliability(GLFR, params, s, 4) for s in range(1, 5)])
    np.testing.assert_allclose(by_s.mean(0), single, rtol=1e-9)
    assert (np.diff(by_s, axis=0) <= 0).all()


@mp.workdps(40)
@pytest.mark.exhaustive
def test_three_derivatives_of_the_quadrature():
    def failure(shift):
        params = {
            "strength_mu": shift,
            "strength_sigma": 0.6,
            "stress_mu": 0.0,
            "stress_sigma": 0.8,
        }
        return gj.failure_probability(gj.Model("lognormal"), params)

    def derivatives(shift):
        return jax.grad(failure)(shift), jax.jacfwd(jax.jacfwd(jax.grad(failure)))(shift)

    derivatives = jax.jit(derivatives)
    for shift in (0.4, 9.0):
        assert list(derivatives(shift)) == close(
            [mp.diff(lambda z: mp.ncdf(-z), shift, n) for n in (1, 3)], 1e-8
        )


def test_pure_functions_keep_the_callers_precision_and_give_nan_for_invalid_values():
    case = oracle.VALUES["reliability"][5]
    with jax.enable_x64(False):
        value = gj.reliability(GLFR, case["params"], case["s"], case["k"])
        assert value.dtype == jnp.float32
        assert value == pytest.approx(case["reliability"], rel=1e-5)
    assert np.isnan(gj.reliability(GLFR, case["params"] | {"stress_a": -0.1}))
    with pytest.raises(ValueError, match="Unknown parameter beta.*strength_a"):
        gj.reliability(GLFR, case["params"] | {"beta": 1})
    with pytest.raises(ValueError, match="fixes a at 1"):
        gj.reliability(gj.Model("glfr", fixed={"a": 1}), {"a": 2, "b": 1, "alpha": 1})


@pytest.mark.parametrize("system", [(1, 1), (2, 4), (5000, 10_000)])
def test_the_quick_rule_agrees_with_the_adaptive_one(system, x64):
    rng, model = np.random.default_rng(0), gj.Model("weibull")
    shapes, scales = np.exp(rng.uniform(-1, 4, (2, 40, 1))), np.exp(rng.normal(0, 0.5, (2, 40, 1)))
    x, y = scales * rng.exponential(size=(2, 40, 12)) ** (1 / shapes)
    fits = gj.fit_batch(model, strength=x, stress=y)
    wanted = gj.failure_probability(model, fits.params, *system)
    np.testing.assert_allclose(fits.failure_probability(*system), wanted, rtol=1e-9, atol=1e-290)
