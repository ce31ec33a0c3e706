"""How often the default 95% lower bound covers, for modes, zeros, pairs and mixtures."""

import math

import pytest
from scipy import stats

import glfr_jax as gj

LEAST, MOST = 0.93, 0.99


def coverage(model, params, true_r, replications, **plans):
    """Return the shares that the default bound and the plain profile bound cover."""
    options = {"side": "lower", "coverage_only": True, "estimators": [], "seed": 11}
    methods = ["auto", "guarded", "profile"]
    table = gj.simulate(
        model, params, intervals=methods, replications=replications, **options, **plans
    ).table
    assert table["true"].tolist() == pytest.approx([true_r] * 3)
    assert table["failed"].max() <= 0.01
    default, guarded, profile = table["coverage"]
    assert default == guarded
    return default, profile


@pytest.mark.exhaustive
@pytest.mark.claim
def test_with_modes():
    model = gj.Model("weibull", modes=("a", "b"), stress_value=3)
    params = {"shape_a": 12, "scale_a": 10, "shape_b": 3, "scale_b": 15}
    true_r = math.exp(-(0.3**12) - 0.2**3)
    default, profile = coverage(model, params, true_r, 2000, strength=20)
    assert LEAST <= default <= MOST
    assert profile < LEAST  # so the case is one in which the correction is needed


@pytest.mark.claim
def test_with_zeros():
    model = gj.Model("normal", stress_family="zero_inflated(weibull)", strength_value=9)
    params = {"stress_shape": 2, "stress_scale": 4, "stress_zero": 0.5}
    default, profile = coverage(model, params, 1 - 0.5 * math.exp(-(2.25**2)), 2000, stress=20)
    assert LEAST <= default <= MOST
    assert profile < LEAST  # so the case is one in which the correction is needed


@pytest.mark.exhaustive
@pytest.mark.claim
def test_with_pairs():
    model = gj.Model("normal", copula="gaussian")
    params = {"strength_mu": 10, "strength_sigma": 1, "stress_mu": 8, "stress_sigma": 0.7}
    true_r = stats.norm.cdf(2 / math.sqrt(1 + 0.49 - 2 * 0.7 * 0.7))
    params["dependence"] = 0.7
    default, profile = coverage(model, params, true_r, 1000, strength=12, stress=12)
    assert LEAST <= default <= MOST
    assert profile < LEAST  # so the case is one in which the correction is needed


@pytest.mark.exhaustive
@pytest.mark.claim
def test_with_two_populations_that_overlap():
    model = gj.Model("mixture(weibull, weibull)", stress_value=3)
    params = {"shape_1": 3, "scale_1": 7, "weight_1": 0.3, "shape_2": 10, "scale_2": 10}
    true_r = 0.3 * math.exp(-((3 / 7) ** 3)) + 0.7 * math.exp(-(0.3**10))
    default, profile = coverage(model, params, true_r, 500, strength=30)
    assert LEAST <= default <= MOST
    assert profile < LEAST  # so the case is one in which the correction is needed
