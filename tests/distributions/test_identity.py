"""A user's function is known by what it computes, and a result keeps it as it was."""

import copy
import importlib
import pickle
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpyro import distributions as dist
from scipy import integrate

import glfr_jax as gj
from glfr_jax._runtime.computation import Computation

X, Y = np.array([3.0, 5, 8, 11]), np.array([1.0, 2, 4, 6])
DATA = {"strength": X, "stress": Y}
MODULE = """
power, offset = 1.0, 0.0
def shifted(x): return x + offset * x * x
def hazard(x, a): return (a * shifted(x)) ** power
"""


def family_of(hazard):
    return gj.define_family("mine", {"a": "positive"}, cumulative_hazard=hazard)


def with_slope(slope):
    @jax.custom_jvp
    def same(x):
        return x

    same.defjvp(lambda primals, tangents: (same(*primals), slope() * tangents[0]))
    return same


def by_callback(function):
    return lambda x: jax.pure_callback(function, x, x, vmap_method="expand_dims")


def test_the_digest_sees_all_that_is_computed_and_no_name():
    def named(x):
        return 2 * x

    functions = [
        lambda x: 2 * x,
        lambda x: (2 + 1e-15) * x,
        lambda x: 2 * x + jnp.maximum(x - 1e30, 0),
        lambda x: jnp.interp(x, np.arange(2000.0), np.arange(2000.0)),
        lambda x: jnp.interp(x, np.arange(2000.0), np.arange(2000.0) + (np.arange(2000) == 999)),
        lambda x: jax.lax.cond(x[0] > 0, lambda: x, lambda: 2 * x),
        lambda x: jax.lax.cond(x[0] > 0, lambda: x, lambda: 3 * x),
        with_slope(lambda: 1.0),
        with_slope(lambda: 2.0),
        by_callback(lambda x: np.minimum(x, 1e5)),
        by_callback(lambda x: np.minimum(x, 1e6)),
    ]
    digests = [Computation(each).digest for each in functions]
    assert len(set(digests)) == len(functions)
    assert [Computation(each).digest for each in functions] == digests
    assert Computation(named) == Computation(functions[0])


def test_a_changed_derivative_rule_is_a_changed_function():
    slope = [1.0]
    same = with_slope(lambda: slope[0])
    family = family_of(lambda x, a: a * same(x))
    before = gj.fit(gj.Model(family), **DATA)
    slope[0] = 2.0
    after = gj.fit(gj.Model(family), **DATA)
    assert after.log_likelihood - before.log_likelihood == pytest.approx(8 * np.log(2))


@pytest.fixture
def module(tmp_path, monkeypatch):
    (tmp_path / "my_laws.py").write_text(MODULE)
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("my_laws")
    del sys.modules["my_laws"]


def test_copies_and_pickles_keep_the_function_as_it_was(module, tmp_path):
    fit = gj.fit(gj.Model(family_of(module.hazard)), **DATA)
    early = pickle.dumps(fit)
    module.power = 3.0
    copies = [copy.copy(fit), copy.deepcopy(fit), *map(pickle.loads, [early, pickle.dumps(fit)])]
    for each in copies:
        assert each.reliability(safety_factor=2) == pytest.approx(27 / (27 + 2 * 13))
        assert each.model == fit.model
    refitted = gj.fit(copies[1].model, **DATA)
    assert refitted.reliability() == pytest.approx((X**3).sum() / (X**3 + Y**3).sum())

    module.offset = 0.1
    with pytest.raises(pickle.UnpicklingError, match="something that it calls has changed"):
        pickle.loads(early)

    (tmp_path / "fit").write_bytes(pickle.dumps(gj.Model(family_of(lambda x, a: a * x))))
    script = "import pickle; print(pickle.load(open('fit', 'rb')).family.log_survival(3., a=2.))"
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert (done.stdout.strip(), done.stderr) == (b"-6.0", b"")


def test_the_same_function_again_compiles_no_new_search(compilations):
    def fit():
        model = gj.Model(family_of(lambda x, a: (a * x) ** 1.25))
        compilations.clear()
        return gj.fit(model, **DATA), len(compilations)

    (first, some), (second, none) = fit(), fit()
    assert (some > 0, none, first.params) == (True, 0, second.params)


@pytest.mark.parametrize(
    ("extra", "factor"),
    [
        (lambda x, a: jnp.maximum(x / 600 - 0.1, 0) ** 4, 1),
        (lambda x, a: a * jnp.maximum(x - 90, 0), 2),
    ],
)
def test_a_closed_form_needs_the_whole_function(extra, factor, x64):
    """Near 1, both are the exponential law."""

    def hazard(x, a):
        return a * x + extra(x, a)

    def failing(y):
        rate = (hazard(y + 1e-4, 2e-3) - hazard(y - 1e-4, 2e-3)) / 2e-4
        return rate * np.exp(-hazard(y, 2e-3) - hazard(factor * y, 1e-3))

    wanted = integrate.quad(failing, 0, 2e4, points=[45, 60, 90, 1000, 3000])[0]
    params = {"strength_a": 1e-3, "stress_a": 2e-3}
    found = gj.reliability(gj.Model(family_of(hazard)), params, safety_factor=factor)
    assert found == pytest.approx(wanted, rel=1e-5)


@pytest.mark.exhaustive
def test_a_subclassed_prior_keeps_its_own_density():
    class Tilted(dist.Gamma):
        def __init__(self, tilt):
            super().__init__(2.0, 1.0)
            self.tilt = tilt

        def log_prob(self, value):
            return super().log_prob(value) - self.tilt * value

    class Renamed(dist.Gamma):
        pass

    def arguments(prior):
        return DATA | {"prior": {"strength_a": dist.Gamma(2.0, 1.0), "stress_a": prior}}

    model = gj.Model("exponential")
    for tilt in (30.0, 5.0):
        assert gj.tierney_kadane(model, **arguments(Tilted(tilt))) == pytest.approx(
            gj.tierney_kadane(model, **arguments(dist.Gamma(2.0, 1 + tilt))), rel=1e-7
        )
    exact = gj.posterior(model, **arguments(Renamed(2.0, 31.0)))
    drawn = pickle.loads(pickle.dumps(gj.posterior(model, **arguments(Tilted(30.0)))))
    assert (exact.method, drawn.method) == ("conjugate", "nuts")
    assert drawn.reliability().mean == pytest.approx(
        exact.reliability().mean, abs=4 * drawn.reliability().monte_carlo_error
    )
