import numpy as np
import pytest
from scipy import integrate, optimize, stats

import glfr_jax as gj

CALMS = "zero_inflated(weibull)"
RNG = np.random.default_rng(4)
TWO_KINDS = np.append(5 * RNG.weibull(6, 12), 10 * RNG.weibull(12, 28))


def test_zeros_leave_the_positive_values_to_the_family():
    speeds = np.append(np.zeros(7), TWO_KINDS[12:])
    fit = gj.fit(gj.Model(CALMS, strength_value=11), stress=speeds)
    shape, _, scale = stats.weibull_min.fit(speeds[7:], floc=0)
    found = [fit.params[f"stress_{name}"] for name in ("shape", "scale", "zero")]
    assert found == pytest.approx([shape, scale, 0.2], rel=1e-5)
    law = stats.weibull_min(found[0], scale=found[1])
    wanted = 7 * np.log(0.2) + (law.logpdf(speeds[7:]) + np.log(0.8)).sum()
    assert fit.log_likelihood == pytest.approx(wanted, rel=1e-10)
    assert fit.failure_probability() == pytest.approx(0.8 * law.sf(11), rel=1e-9)
    assert (fit.quantile(0.1), fit.quantile(0.6)) == (0, pytest.approx(law.median()))
    assert not any("Warning" in note for note in fit.notes)
    with pytest.raises(gj.DataError, match=r'use "zero_inflated\(weibull\)"'):
        gj.fit(gj.Model("weibull"), stress=speeds)
    with pytest.raises(gj.FitError, match="With no zero, use the family without"):
        gj.fit(gj.Model(CALMS), stress=speeds[7:])


@pytest.mark.parametrize("unit", [1, 1e-7])
def test_a_quantile_among_the_zeros_has_an_interval(unit):
    positive = TWO_KINDS[12:]
    fit = gj.fit(gj.Model(CALMS), stress=unit * np.append(np.zeros(12), positive))
    assert tuple(fit.quantile_interval(0.05)) == (0, 0)
    low, high = fit.quantile_interval(0.28, method="profile")

    def loss(z, at=None):
        law = stats.weibull_min(z[0], scale=z[1])
        zero = 0.3 if at is None else 1 - 0.72 / law.sf(at)
        if not 0 < zero < 1:
            return np.inf
        return -12 * np.log(zero) - (law.logpdf(positive) + np.log1p(-zero)).sum()

    free, held = (
        optimize.minimize(loss, [12, 10], (at,), "Nelder-Mead", tol=1e-9).fun
        for at in (None, high / unit)
    )
    assert (low, 2 * (held - free)) == (0, pytest.approx(stats.chi2.ppf(0.95, 1), rel=1e-5))


@pytest.mark.parametrize(
    ("zero", "mu", "loads", "factor"),
    [
        (0.3, 2, 1, 1),
        (0.9, 2, 50, 1.5),
        (0.3, 14, 1, 0.7),
        (1 - 1e-6, 9, 10**7, 1),
        (0.5, -1, 2, 2),
    ],
)
def test_r_counts_the_atom(zero, mu, loads, factor, x64):
    def failure(x):
        exceeded = (1 - zero) * stats.weibull_min.sf(x / factor, 1.5, scale=2)
        return stats.norm.pdf(x - mu) * -np.expm1(loads * np.log1p(-exceeded))

    wanted = stats.norm.cdf(-mu) + integrate.quad(failure, 0, mu + 12, epsabs=0, epsrel=1e-11)[0]
    params = {"mu": mu, "sigma": 1, "shape": 1.5, "scale": 2, "zero": zero}
    options = {"system": gj.systems.Repeated(loads), "safety_factor": factor}
    found = gj.failure_probability(gj.Model("normal", stress_family=CALMS), params, **options)
    assert float(found) == pytest.approx(wanted, rel=1e-8)


def test_a_strength_of_zero_fails_even_in_a_calm(x64):
    params = {"shape": 2, "strength_scale": 30, "stress_scale": 1}
    params |= {"strength_zero": 1e-3, "stress_zero": 0.4}
    wanted = 1e-3 + (1 - 1e-3) * 0.6 / 901
    assert float(gj.failure_probability(gj.Model(CALMS), params)) == pytest.approx(wanted, rel=1e-9)


def test_the_checks_name_a_tail_that_is_too_light():
    rng = np.random.default_rng(0)
    speeds = np.concatenate([np.zeros(100), 4 * rng.weibull(3, 900), rng.uniform(9, 11, 25)])
    (note, *_) = gj.fit(gj.Model(CALMS), stress=speeds).notes
    assert "clearly does not fit" in note and "or above lie" in note and "times too low" in note


def test_the_bound_for_one_dud_lies_between_the_exact_ones_for_one_and_two():
    fit = gj.fit(gj.Model(CALMS, stress_value=1), strength=np.append(TWO_KINDS[12:], 0))
    exact = stats.beta.ppf(0.95, 2, 28)
    assert exact <= fit.interval(side="lower").failure_high < stats.beta.ppf(0.95, 3, 27)
