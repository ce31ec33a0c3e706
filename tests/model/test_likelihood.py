import pickle

import jax
import numpy as np
import pytest

import glfr_jax as gj
from tests import oracle


def test_sides_may_differ_in_family_and_design(x64):
    model, rng = gj.Model("glfr", stress_family="lognormal"), np.random.default_rng(0)
    cases = [oracle.FAMILIES[name] for name in ("glfr", "lognormal")]
    laws, params = [build(**p) for _, p, build in cases], cases[0][1] | cases[1][1]
    plans = list(oracle.PLANS.values())
    compiled = jax.jit(gj.log_likelihood)
    for first, second in zip(plans[::2], plans[::-2][1:] + plans[1:2], strict=True):
        x, y = oracle.draw(laws[0], first, rng), oracle.draw(laws[1], second, rng)
        wanted = oracle.log_likelihood(laws[0], x) + oracle.log_likelihood(laws[1], y)
        assert compiled(model, params, strength=x, stress=y) == pytest.approx(wanted, rel=1e-12)


def test_never_raises_on_values(x64):
    params = {"a": 1.0, "b": 1.0, "strength_alpha": 2.0, "stress_alpha": 1.0}
    values = np.array([[1, 2.0], [-1, 2], [np.nan, 2], [1, 2]])
    removed = np.array([[0, 1], [0, 1], [0, 1], [0, -1]])

    def one(values, removed):
        return gj.log_likelihood(
            oracle.SHARED, params, strength=gj.Progressive(values, removed), stress=[1]
        )

    found = np.asarray(jax.jit(jax.vmap(one))(values, removed))
    assert np.isfinite(found[0])
    np.testing.assert_array_equal(found[1:], [-np.inf, np.nan, np.nan])


def test_names_of_parameters():
    assert gj.Model("glfr", fixed={"a": 1, "b": 2}).parameters == (
        "a",
        "b",
        "strength_alpha",
        "stress_alpha",
    )
    one_side = gj.Model("weibull", stress_family="exponential", fixed={"stress_a": 2})
    assert one_side.free_parameters == ("strength_shape", "strength_scale")
    assert gj.Model(fixed={"strength_a": 1, "stress_a": 1}) == gj.Model(fixed={"a": 1})
    assert pickle.loads(pickle.dumps(one_side)) == one_side
    assert len({one_side, gj.Model(), gj.Model("glfr")}) == 2
