import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import glfr_jax as gj
from tests import oracle

TRUTH = {"a": 0.7, "b": 1.3, "alpha": 1.8}
MODEL = gj.Model("glfr", stress_family="exponential", fixed={"stress_a": 1.0})
LAW = oracle.Glfr(**TRUTH)


def params(theta):
    return dict(zip(MODEL.free_parameters, theta, strict=True))


@pytest.mark.parametrize("design", oracle.quick(oracle.PLANS, "progressive", "lower records"))
def test_the_score_has_mean_zero_and_the_information_as_its_variance(design, x64):
    theta, plan, draws = jnp.array(list(TRUTH.values())), oracle.PLANS[design], 20_000

    def one(key):
        strength, stress = gj.pure.draw(key, MODEL, params(theta), strength=plan, stress=1)
        score = jax.grad(
            lambda t: gj.log_likelihood(MODEL, params(t), strength=strength, stress=stress)
        )
        return score(theta), jax.jacfwd(score)(theta), strength.values.sum()

    score, hessian, total = map(
        np.asarray, jax.jit(jax.vmap(one))(jax.random.split(jax.random.key(1), draws))
    )
    for residual in (score, score[:, None] * score[:, :, None] + hessian):
        assert np.abs(residual.mean(0) / residual.std(0)).max() * draws**0.5 < 4.5

    def acted_out(rng):
        sample = oracle.draw(LAW, plan, rng)
        if not isinstance(sample, gj.TypeICensored):
            return sample.values.sum()
        stopped_by_count = len(sample) == getattr(plan, "failures", 0)
        end = (
            (min if plan.stop == "first" else max)(plan.time, sample.values[-1])
            if stopped_by_count
            else plan.time
        )
        return sample.values.sum() + (plan.n - len(sample)) * end

    rng = np.random.default_rng(0)
    assert stats.ks_2samp(total, [acted_out(rng) for _ in range(1500)]).pvalue > 1e-3


@pytest.mark.parametrize("design", oracle.PLANS)
def test_a_drawn_sample_is_valid_under_its_plan(design):
    from glfr_jax._samples.plan import plan_of
    from glfr_jax._samples.prepare import checked

    plan = oracle.PLANS[design]
    sample = checked("strength", plan.draw("exponential", a=1.0, seed=4), None)[0]
    assert plan_of(sample) == plan or design == "right-censored"
    assert plan_of(sample).n == plan.n


def test_resampled_censoring_keeps_known_limits_and_draws_the_rest_from_later_ones():
    plan = gj.plans.RightCensored([1, 2, 3, 4], censored=[False, True, False, True])
    limits = np.array([plan.draw("exponential", a=1e-9, seed=seed).values for seed in range(600)])
    assert (limits[:, 1:] == [2, 4, 4]).all()
    assert np.mean(limits[:, 0] == 2) == pytest.approx(1 / 3, abs=0.06)


def test_the_three_schemes():
    assert gj.plans.remove_last(10, 4).removed == (0, 0, 0, 6)
    assert gj.plans.remove_first(10, 4).removed == (6, 0, 0, 0)
    assert gj.plans.remove_evenly(20, 5).removed == (3,) * 5
    with pytest.raises(ValueError, match="exceeds"):
        gj.plans.remove_evenly(3, 4)


def test_systems_are_pooled():
    data = gj.from_systems(strength=[[1, 2], [3, 4], [5, 6]], stress=[1, 1, 2])
    fit = gj.fit(gj.Model("exponential"), **oracle.pair(data))
    assert fit.params == pytest.approx({"strength_a": 6 / 21, "stress_a": 3 / 4})
    with pytest.raises(gj.DataError, match=r"\(systems, k\)"):
        gj.from_systems(strength=[[1, 2], [3, 4]], stress=[1, 1, 2])
