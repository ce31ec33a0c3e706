import jax
import numpy as np
import pytest
from scipy import special

import glfr_jax as gj
from tests.oracle import SHARED, VALUES

EXPONENTIAL = gj.Model("exponential")
CASE = VALUES["interior_maximum_shared_a_b"]
DATA = {side: CASE[side] for side in ("strength", "stress")}


@pytest.mark.exhaustive
def test_the_table_against_the_reference():
    table = gj.bayes_table(SHARED, **DATA, prior=gj.gamma_prior(SHARED, 2, 1)).estimate
    assert table["lindley"] == pytest.approx(CASE["lindley_at_mle"], abs=1e-7)
    assert table["mle"] == pytest.approx(CASE["reliability"]["1,1"], abs=1e-7)
    assert [*table[["lindley_mode", "tierney_kadane"]]] == pytest.approx(
        [CASE["posterior_mean"]["1,1"]] * 2, abs=1e-4
    )
    assert table["nuts"] == pytest.approx(CASE["posterior_mean"]["1,1"], abs=0.004)


@pytest.mark.exhaustive
def test_an_edge_maximum_is_refused_but_the_mode_works(jute):
    with pytest.raises(gj.FitError, match='edge a = 0.*at="mode"'):
        gj.lindley(SHARED, **jute)
    wanted = gj.lindley(SHARED, **jute, at="mode")
    assert wanted == pytest.approx(0.545, abs=0.002)
    assert gj.lindley(
        SHARED, **{side: x * 1e-8 for side, x in jute.items()}, at="mode"
    ) == pytest.approx(wanted, abs=1e-9)


@pytest.mark.exhaustive
def test_six_parameters(jute):
    law = gj.posterior(gj.Model(), **jute).reliability(2, 4)
    assert gj.lindley(gj.Model(), **jute, s=2, k=4, at="mode") == pytest.approx(
        law.mean, abs=0.002 + 4 * law.monte_carlo_error
    )


@pytest.mark.exhaustive
def test_all_run_under_vmap_and_match_closed_forms(x64):
    rng = np.random.default_rng(0)
    x, y = rng.exponential(2, (3, 9)), rng.exponential(1, (3, 14))

    def one(x, y):
        data = {"strength": x, "stress": y, "prior": "reciprocal"}
        draws = gj.pure.nuts(jax.random.key(0), EXPONENTIAL, **data).params
        mean = gj.reliability(EXPONENTIAL, draws).mean()
        return (
            gj.lindley(EXPONENTIAL, **data),
            gj.lindley(EXPONENTIAL, **data, at="mode"),
            gj.tierney_kadane(EXPONENTIAL, **data),
            mean,
        )

    at_mle, at_mode, tierney_kadane, nuts = jax.jit(jax.vmap(one))(x, y)
    r = x.mean(1) / (x.mean(1) + y.mean(1))
    np.testing.assert_allclose(
        [at_mle, at_mode], [r + r * (1 - r) * ((1 - r) / 9 - r / 14)] * 2, rtol=1e-9
    )
    exact = 14 / 23 * special.hyp2f1(1, 9, 24, 1 - y.sum(1) / x.sum(1))
    np.testing.assert_allclose(tierney_kadane, exact, atol=4e-4)
    np.testing.assert_allclose(nuts, exact, atol=0.008)


def test_a_result_outside_the_unit_interval_is_flagged():
    with (
        pytest.warns(gj.ReliabilityWarning, match="prior overrules"),
        pytest.warns(gj.ReliabilityWarning, match=r"outside \[0, 1\]"),
    ):
        assert (
            gj.lindley(
                EXPONENTIAL,
                strength=[9, 20],
                stress=[0.1, 0.2],
                prior=gj.gamma_prior(EXPONENTIAL, 1, 40),
            )
            < 0
        )
