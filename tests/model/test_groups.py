"""Models with more than two groups."""

import numpy as np
import pytest
from scipy import optimize, stats

import glfr_jax as gj

RNG = np.random.default_rng(3)
STEEL, ALLOY, LOAD = 9 * RNG.weibull(4, 12), 7 * RNG.weibull(4, 15), 3 * RNG.weibull(2, 10)
DATA = {"strength": {"steel": STEEL, "alloy": ALLOY}, "stress": LOAD}


def by_scipy(*samples):
    """The highest Weibull log-likelihood, with one shape."""

    def loss(z):
        pairs = zip(samples, np.exp(z[1:]), strict=True)
        return -sum(stats.weibull_min.logpdf(x, np.exp(z[0]), 0, c).sum() for x, c in pairs)

    start = np.log([2, *map(np.mean, samples)])
    return -optimize.minimize(loss, start, method="BFGS", options={"gtol": 1e-7}).fun


@pytest.mark.parametrize(
    ("shared", "sets"),
    [
        ((), [[STEEL], [ALLOY], [LOAD]]),
        (("shape",), [[STEEL, ALLOY, LOAD]]),
        ({"shape": ("steel", "alloy")}, [[STEEL, ALLOY], [LOAD]]),
    ],
)
@pytest.mark.exhaustive
def test_any_groups_can_share_a_parameter(shared, sets):
    fit = gj.fit(gj.Model("weibull", strengths=("steel", "alloy"), shared=shared), **DATA)
    assert fit.log_likelihood == pytest.approx(sum(by_scipy(*each) for each in sets), abs=1e-8)
    assert len(fit.free_parameters) == 3 + len(sets)
    low, high = fit.parameter_interval("alloy_scale")
    assert low < fit.params["alloy_scale"] < high
    assert all(name in str(fit) for name in ("steel", "alloy", "15 of 15"))
    assert len(fit.goodness_of_fit(resamples=19)) == 9


def test_a_missing_group_is_named():
    with pytest.raises(gj.DataError, match="one entry for each of: steel, alloy"):
        gj.fit(gj.Model("weibull", strengths=("steel", "alloy")), strength=STEEL, stress=LOAD)
