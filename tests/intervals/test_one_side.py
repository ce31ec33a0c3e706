"""A quantity of one side gets the bound that it would get if the other had not been sampled."""

import numpy as np
import pytest
from scipy import stats

import glfr_jax as gj

RNG = np.random.default_rng(4)
BATCH = np.repeat(np.arange(3), 8)
LOADS = 50 + RNG.normal(0, 6, 3)[BATCH] + RNG.normal(0, 3, 24)
BATCHED_LOADS = gj.WithCovariates(LOADS, {"b": BATCH})
STRENGTHS = RNG.normal(85, 6, 20)
OTHER_SIDES = {
    "batches": ({"stress_family": "normal", "depends": {"stress": "(1 | b)"}}, BATCHED_LOADS),
    "zeros": ({"stress_family": "zero_inflated(weibull)"}, np.append(LOADS, [0, 0, 0])),
    "few failures": ({}, gj.RightCensored(np.sort(LOADS)[:9], [1, 1, 1, 0, 0, 0, 0, 0, 0])),
    "truncation": ({}, gj.Truncated(LOADS, 20)),
}


def b_basis(fit):
    return fit.quantile_interval(0.1, side="lower")


def test_a_normal_basis_value_is_the_noncentral_t():
    model = gj.Model("normal", depends={"stress": "(1 | b)"})
    fit = gj.fit(model, strength=STRENGTHS, stress=BATCHED_LOADS)
    factor = stats.nct.ppf(0.95, 19, stats.norm.ppf(0.9) * 20**0.5) / 20**0.5
    assert b_basis(fit).low == pytest.approx(STRENGTHS.mean() - factor * STRENGTHS.std(ddof=1))
    assert fit.quantile_interval(0.9, "stress", side="upper").method == "few_batches"


@pytest.mark.parametrize("other", OTHER_SIDES)
def test_the_other_side_changes_no_bound(other):
    options, loads = OTHER_SIDES[other]
    both = gj.fit(gj.Model("weibull", **options), strength=STRENGTHS, stress=loads)
    alone = gj.fit(gj.Model("weibull"), strength=STRENGTHS)
    assert b_basis(both).method == b_basis(alone).method == "r_star"
    assert b_basis(both).low == pytest.approx(b_basis(alone).low)
    ends = [each.parameter_interval("strength_shape", "auto") for each in (both, alone)]
    assert ends[0] == pytest.approx(ends[1])


@pytest.mark.parametrize("method", ["auto", "few_batches"])
def test_only_its_own_batches_are_counted(method):
    strengths = gj.WithCovariates(
        STRENGTHS + np.repeat(3 * np.arange(10), 2), {"b": np.arange(20) // 2}
    )
    both = gj.fit(
        gj.Model("normal", depends={"mu": "(1 | b)"}), strength=strengths, stress=BATCHED_LOADS
    )
    alone = gj.fit(gj.Model("normal", depends={"mu": "(1 | b)"}), strength=strengths)
    found = both.quantile_interval(0.1, method=method, side="lower")
    assert found.low == pytest.approx(b_basis(alone).low)


def test_a_side_with_no_failure_keeps_its_bound():
    options = OTHER_SIDES["batches"][0]
    model = gj.Model("weibull", fixed={"strength_shape": 1}, **options)
    survivors = gj.RightCensored([200.0] * 10, [0] * 10)
    fit = gj.fit(model, strength=survivors, stress=BATCHED_LOADS)
    assert b_basis(fit).low == pytest.approx(np.log(0.9) / np.log(0.05) * 2000)


def test_a_shared_parameter_ties_the_sides():
    model = gj.Model("normal", shared="sigma", depends={"stress": "(1 | b)"})
    fit = gj.fit(model, strength=STRENGTHS, stress=BATCHED_LOADS)
    assert b_basis(fit).method == "few_batches"
