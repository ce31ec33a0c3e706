import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import gammainc, gammaincinv

from glfr_jax._numerics.roots import bisect, find_root

FUNCTIONS = {
    "cubic": (lambda x: x**3 - 2, 2 ** (1 / 3)),
    "exponential": (lambda x: math.expm1(x) + 0.99, math.log(0.01)),
    "flat at the root": (lambda x: (x - 0.7) ** 3, 0.7),
    "a jump": (lambda x: 1.0 if x > math.pi else -1.0, math.pi),
    "infinite on one side": (lambda x: math.log(x - 1) if x > 1 else -math.inf, 2.0),
}


def recording(function, trials):
    def recorded(x):
        trials.append(x)
        return function(x)

    return recorded


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("start", [-20.0, 0.0, 9.0])
def test_closed_forms(name, start):
    function, expected = FUNCTIONS[name]
    found = find_root(function, start, 64)
    assert type(found) is float
    assert found == pytest.approx(expected, abs=2e-12)


@pytest.mark.parametrize("name", ["cubic", "a jump"])
def test_within_a_bracket_the_trials_are_those_of_scipy(name):
    function, own, scipys = FUNCTIONS[name][0], [], []
    find_root(recording(function, own), 0.0, 5.0, first_step=5.0, tolerance=1e-8)
    brentq(recording(function, scipys), 0.0, 5.0, xtol=1e-8)
    assert own == pytest.approx(scipys, rel=1e-12)


def test_a_root_at_the_start_or_at_the_end_of_the_reach():
    trials = []
    assert find_root(recording(lambda x: x - 3, trials), 3.0, 1.0) == 3
    assert trials == [3]
    assert find_root(lambda x: x - 3, 0.0, 3.0, first_step=1.0) == 3


@pytest.mark.parametrize(
    "function",
    [
        lambda x: x - 8.01,
        lambda x: x * x + 1,
        lambda x: -math.inf,
        lambda x: math.nan,
        lambda x: math.nan if x > 1 else -1.0,
        lambda x: math.nan if 2.1 < x < 7.9 else x - 5,
    ],
    ids=["out of reach", "no root", "infinite", "NaN", "NaN on the way", "NaN in the bracket"],
)
def test_a_failure_is_nan_and_stays_within_reach(function):
    trials = []
    assert math.isnan(find_root(recording(function, trials), 0.0, 8.0))
    assert len(trials) < 10 and max(map(abs, trials)) <= 8


@pytest.mark.parametrize("start", [math.nan, math.inf, -math.inf])
def test_a_start_that_is_not_finite_gives_nan(start):
    assert math.isnan(find_root(lambda x: x, start, 8.0))


@pytest.mark.parametrize("library", [np, jnp])
def test_a_search_that_cannot_converge_ends(library):
    def jump(x):
        return library.where(x > 0, 1.0, -1.0)

    assert np.isnan(find_root(jump, library.ones(1), 8.0, tolerance=0.0)).all()


def test_each_entry_of_an_array_is_a_search_of_its_own():
    levels = np.array([1e-9, 0.3, np.nan, 0.999, 2.0])

    def solve(level):
        return find_root(lambda z: gammainc(3, np.exp(z)) - level, np.zeros_like(level), 50.0)

    together = solve(levels)
    np.testing.assert_allclose(np.exp(together), gammaincinv(3, levels), rtol=1e-11)
    np.testing.assert_array_equal(together, [solve(level) for level in levels])


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_under_jit_and_vmap(dtype, x64):
    def solve(goal):
        return find_root(lambda x: jnp.sinh(x) - goal, 0 * goal, 10.0)

    goals = np.array([-300, 0, 0.2, np.nan, 1e6], dtype)
    found = jax.jit(jax.vmap(solve))(goals)
    assert found.dtype == dtype
    expected = [*np.arcsinh(goals[:4].astype(float)), np.nan]
    np.testing.assert_allclose(found, expected, rtol=1e-11 if dtype is np.float64 else 1e-6)


def test_no_derivative_flows_through_a_root():
    assert jax.grad(lambda goal: find_root(lambda x: x - goal, jnp.zeros(()), 10.0))(2.0) == 0


def test_bisection_finds_how_far_a_condition_holds_in_either_direction(x64):
    limits = jnp.array([2.0, 2.0, -1.0, 99.0])
    found = bisect(lambda x: x * x < limits, jnp.zeros(4), jnp.array([4.0, -4.0, 4.0, 4.0]), 50)
    np.testing.assert_allclose(found, [2**0.5, -(2**0.5), 0, 4], rtol=1e-14)
