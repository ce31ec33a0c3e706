import numpy as np
import pytest
from scipy import stats

import glfr_jax as gj

MODEL = gj.Model("zero_inflated(weibull)", stress_value=0.5)
PARAMS = {"shape": 2.0, "scale": 4.0, "zero": 0.3}
VALUES = np.array([0.0, 1.0, 2.5, 3.0, 5.0])
POSITIVE = stats.weibull_min(2, scale=4)
LOG_PDF = np.where(VALUES == 0, np.log(0.3), np.log(0.7) + POSITIVE.logpdf(VALUES))
SURVIVAL = 0.7 * POSITIVE.sf(VALUES)

TIED = {
    "first failure": gj.FirstFailure(VALUES, [0] * 5, 3),
    "ranked set": gj.RankedSet(VALUES, [1, 2, 3, 1, 2], 3),
    "ranked set, the largest": gj.RankedSet(VALUES, [3, 2, 3, 1, 2], 3),
    "progressive": gj.Progressive(VALUES, [2, 0, 0, 0, 1]),
    "adaptive": gj.AdaptiveProgressive(VALUES, [2, 0, 0, 0, 1], 2.0),
    "progressive hybrid": gj.ProgressiveHybrid(VALUES, [2, 0, 0, 0, 0, 1], 6.0),
    "truncated progressive": gj.Truncated(gj.Progressive(VALUES, [2, 0, 0, 0, 1]), high=9),
    "k-records": gj.Records(VALUES, k=2),
    "a repeated record": gj.Records([0, 0, 1, 2, 3]),
    "upper record ranked set": gj.RecordRankedSet(VALUES, [1, 2, 3, 4, 5]),
    "lower record ranked set": gj.RecordRankedSet(VALUES, [5, 4, 3, 2, 1], kind="lower"),
}


@pytest.mark.parametrize("design", TIED)
def test_a_zero_that_may_tie_is_refused(design):
    with pytest.raises(gj.DataError, match="zeros.*Give the units one by one"):
        gj.fit(MODEL, strength=TIED[design])
    assert np.isnan(gj.log_likelihood(MODEL, PARAMS, strength=TIED[design]))


@pytest.mark.parametrize(
    ("sample", "beside_the_densities"),
    [
        (gj.Progressive(VALUES, [0, 2, 0, 0, 1]), np.log(SURVIVAL) @ [0, 2, 0, 0, 1]),
        (gj.HybridCensored(VALUES, 8, 5, 9.0), 3 * np.log(SURVIVAL[-1])),
        (gj.Records(VALUES), -np.log(SURVIVAL[:-1]).sum()),
        (gj.Records(VALUES[::-1], kind="lower"), -np.log1p(-SURVIVAL[1:]).sum()),
    ],
    ids=["progressive", "hybrid", "upper records", "lower records"],
)
def test_a_zero_that_cannot_tie_has_its_likelihood(sample, beside_the_densities, x64):
    found = float(gj.log_likelihood(MODEL, PARAMS, strength=sample))
    assert found == pytest.approx(LOG_PDF.sum() + beside_the_densities)


@pytest.mark.parametrize(
    "plan",
    [gj.plans.FirstFailure([0] * 9, 3), gj.plans.Progressive([3, 0, 0, 0]), gj.plans.Records(6)],
)
def test_a_study_refuses_plans_that_rank_zeros(plan):
    with pytest.raises(gj.DataError, match="tie"):
        gj.simulate(MODEL, PARAMS, strength=plan, replications=10)
