from fractions import Fraction
from math import comb

import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, special, stats

import glfr_jax as gj
from tests import oracle

EXPONENTIAL, KNOWN = gj.Model("exponential"), gj.Model("glfr", fixed={"a": 1, "b": 2})


@pytest.mark.parametrize(("model", "data", "wanted"), oracle.KNOWN_SCALE_CASES)
def test_reference_values(model, data, wanted):
    fit = gj.fit(model, **oracle.pair(data))
    assert fit.interval().method == "exact"
    found = [fit.reliability(), *fit.interval(), gj.umvue(model, **oracle.pair(data))]
    assert found == pytest.approx([wanted["mle"], *wanted["exact_95"], wanted["umvue"]], abs=1e-10)


@pytest.mark.parametrize(
    ("model", "params", "strength", "stress", "factor"),
    [
        (KNOWN, {"strength_alpha": 3, "stress_alpha": 1}, 3, gj.plans.Records(12, "lower"), 1),
        (
            EXPONENTIAL,
            {"strength_a": 1, "stress_a": 3},
            gj.plans.remove_first(30, 11),
            gj.plans.RecordRankedSet(2),
            1,
        ),
        (
            gj.Model("weibull", fixed={"shape": 2.5}),
            {"strength_scale": 2, "stress_scale": 1},
            gj.plans.Records(4),
            15,
            1.4,
        ),
    ],
)
def test_with_unequal_sizes_each_tail_is_exact_and_the_umvue_unbiased(
    model, params, strength, stress, factor
):
    table = gj.simulate(
        model,
        params,
        strength=strength,
        stress=stress,
        systems=[(1, 1), (2, 4)],
        replications=40_000,
        estimators=["umvue"],
        intervals=["auto"],
        safety_factor=factor,
    ).table
    intervals, umvue = table[table.method == "auto"], table[table.method == "umvue"]
    assert np.abs(intervals[["miss_low", "miss_high"]] - 0.025).max(axis=None) < 4 * np.sqrt(
        0.025 * 0.975 / 40_000
    )
    assert (umvue.bias.abs() < 4 * umvue.bias_se).all()


def test_plugin_f_is_the_exact_interval_at_the_estimated_scale(jute):
    data = {"strength": jute["strength"][:18], "stress": jute["stress"]}
    fit = gj.fit(oracle.SHARED, **data)
    odds = 1 / fit.reliability() - 1
    assert [*fit.interval(method="plugin_f")] == pytest.approx(
        1 / (1 + stats.f.ppf([0.975, 0.025], 60, 36) * odds)
    )
    for call in (lambda: fit.interval(method="exact"), lambda: gj.umvue(oracle.SHARED, **data)):
        with pytest.raises(ValueError, match="needs all other parameters fixed.*Use"):
            call()


def test_no_pivot_where_the_design_does_not_suit():
    fit = gj.fit(EXPONENTIAL, strength=gj.RightCensored([1, 2, 3], [1, 0, 1]), stress=[1, 2])
    with pytest.raises(ValueError, match="calibrated, profile, logit"):
        fit.interval(method="exact")
    uncensored = gj.fit(EXPONENTIAL, strength=gj.RightCensored([1, 2, 3], [1, 1, 1]), stress=[1, 2])
    assert uncensored.interval().method == "exact"


def alternating_sum(n, m, t):
    """Tong's formula for P(strength > stress), with t = T_stress / T_strength of exponentials."""
    if t > 1:
        return 1 - alternating_sum(m, n, 1 / t)
    return sum((-t) ** d * Fraction(comb(n - 1, d), comb(m - 1 + d, d)) for d in range(n))


@pytest.mark.parametrize(("n", "m"), [(1, 1), (1, 6), (6, 1), (9, 4), (900, 1500)])
@pytest.mark.parametrize("ratio", [Fraction(3, 4), Fraction(5, 4)])
def test_umvue_against_exact_arithmetic(n, m, ratio):
    total = round(ratio * m / n * 64)
    found = gj.umvue(EXPONENTIAL, strength=np.full(n, 64 / n), stress=np.full(m, total / m))
    assert found == pytest.approx(float(alternating_sum(n, m, Fraction(total, 64))), abs=1e-12)


def test_umvue_of_a_large_system_is_near_the_mle_for_thousands_of_observations():
    rng = np.random.default_rng(0)
    data = {"strength": rng.exponential(2, 3000), "stress": rng.exponential(1, 2500)}
    assert gj.umvue(EXPONENTIAL, **data, s=60, k=100) == pytest.approx(
        gj.fit(EXPONENTIAL, **data).reliability(60, 100), abs=3e-4
    )


@pytest.mark.parametrize(
    ("model", "params"),
    [
        (EXPONENTIAL, {"strength_a": 1, "stress_a": 2}),
        (KNOWN, {"strength_alpha": 2, "stress_alpha": 1}),
    ],
)
def test_exact_theory_agrees_with_simulation_and_with_its_density(model, params):
    sizes = {"strength": 4, "stress": 9}
    mle, umvue = gj.simulate(
        model, params, **sizes, systems=[(2, 4)], estimators=["mle", "umvue"], replications=100_000
    ).table.itertuples()
    theory, true = gj.ExactTheory(model, **sizes, s=2, k=4), mle.true
    assert theory.mle_bias(true) == pytest.approx(mle.bias, abs=4 * mle.bias_se)
    assert theory.mle_mse([true]) == pytest.approx([mle.mse], abs=4 * mle.mse_se)
    assert theory.umvue_variance(true) == pytest.approx(umvue.mse, abs=4 * umvue.mse_se)
    grid = special.expit(np.linspace(-16, 16, 129))
    moment = integrate.trapezoid(
        (grid - true) * theory.mle_density(grid, true) * grid * (1 - grid), dx=0.25
    )
    assert moment == pytest.approx(theory.mle_bias(true), rel=1e-6)


def test_exact_theory_against_mpmath():
    theory = gj.ExactTheory(EXPONENTIAL, strength=3, stress=7)
    wanted = mp.quad(
        lambda f: (1 / (1 + f / 9) - 0.9) ** 2 * stats.f.pdf(float(f), 14, 6), [0, 1, 10, mp.inf]
    )
    assert theory.mle_mse(0.9) == pytest.approx(float(wanted), rel=1e-9)
    assert gj.ExactTheory(EXPONENTIAL, strength=1, stress=1).umvue_variance(0.3) == pytest.approx(
        0.21
    )
