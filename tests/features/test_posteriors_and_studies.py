"""Modes, zeros, pairs and batches, beyond a single fit."""

import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import stats

import glfr_jax as gj

pytestmark = pytest.mark.exhaustive


def test_the_posterior_of_the_share_of_zeros_is_a_beta_law():
    speeds = np.append(np.zeros(4), 4 * np.random.default_rng(0).weibull(2, 16))
    model = gj.Model("zero_inflated(weibull)", strength_value=9)
    draws = gj.posterior(model, stress=speeds, prior={"zero": dist.Beta(2, 3)}).draws["stress_zero"]
    shares = [0.1, 0.5, 0.9]
    assert np.quantile(draws, shares) == pytest.approx(stats.beta.ppf(shares, 6, 19), rel=0.05)


def test_the_posteriors_of_exponential_modes_are_gamma_laws():
    lives = gj.WithModes([1, 2, 3, 4, 5, 6], ["x", "y", "x", "x", None, "x"])
    model = gj.Model("exponential", modes=("x", "y"), stress_value=0.1)
    prior = dict.fromkeys(("strength_a_x", "strength_a_y"), dist.Gamma(2, 1))
    found = gj.posterior(model, strength=lives, prior=prior).reliability()
    assert 1 - found.mean == pytest.approx(1 - (22 / 22.1) ** 9, rel=0.03)


def test_a_study_file_draws_pairs(tmp_path):
    (path := tmp_path / "study.toml").write_text(
        """
        strength = 20
        stress = 20
        replications = 600
        parameters = true
        [model]
        family = "normal"
        copula = "gaussian"
        [params]
        strength_mu = 2
        stress_mu = 1
        sigma = 1
        dependence = 0.5
        """,
        encoding="utf-8",
    )
    table = gj.run_study(path, out=tmp_path / "out").table
    assert gj.Study.load(tmp_path / "out").table.equals(table)
    assert table["true"][0] == pytest.approx(stats.norm.cdf(1))
    (row,) = table[table.quantity == "dependence"].itertuples()
    assert row.mean == pytest.approx(0.5 - 0.5 * 0.75 / 40, abs=3 * row.bias_se)
