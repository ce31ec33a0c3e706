"""Nothing outside a call's arguments may change its result, and nothing of it may linger."""

import contextlib
import gc
import pickle
import subprocess
import sys
import types
import weakref

import cloudpickle
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import glfr_jax as gj
from glfr_jax._runtime import compilation, machine

MODEL, RATES = gj.Model("exponential"), {"strength_a": 1, "stress_a": 3}
SIZES = {"strength": 5, "stress": 9, "replications": 200}


def test_a_study_uses_a_function_as_it_is_then_and_frees_it():
    state = {"value": 0.25}

    def mine(**_):
        return state["value"]

    for state["value"] in (0.25, 0.5):
        table = gj.simulate(MODEL, RATES, **SIZES, estimators=[mine]).table
        assert table["mean"][0] == pytest.approx(state["value"])
    alive = weakref.ref(mine)
    del mine
    gc.collect()
    assert alive() is None


def test_each_call_uses_a_family_as_it_is_then():
    power = np.array([1.0])
    family = gj.define_family(
        "mine", {"a": "positive"}, cumulative_hazard=lambda x, a: a * x ** power.sum() * power[0]
    )
    model, x, y, fits = gj.Model(family), np.array([2.0, 3, 7]), np.array([1.0, 2]), []
    for power[0] in (1, 2):
        p = power[0]
        fits.append(gj.fit(model, strength=x, stress=y))
        assert fits[-1].params["strength_a"] == pytest.approx(1 / np.mean(p * x**p))
        assert family.log_survival(3.0, a=1.0) == pytest.approx(-p * 3**p)
        found = gj.reliability(model, {"strength_a": 1.0, "stress_a": 1.0}, safety_factor=2)
        assert found == pytest.approx(1 / (1 + 2**p), rel=1e-4)
    assert fits[0].reliability(safety_factor=2) == pytest.approx(4 / 7)
    owner = family._latest.code_owners[0]
    assert pickle.loads(cloudpickle.dumps(family)).log_survival(3.0, a=1.0) == pytest.approx(-18)
    assert any(owner in owners for owners in compilation._by_owners)
    del family, model, fits
    gc.collect()
    assert not any(owner in owners for owners in compilation._by_owners)


def test_functions_that_hold_an_array_work_in_either_precision():
    weights, held = np.array([0.1, 0.9]), types.SimpleNamespace(one=np.array([1.0]))

    def hazard(x, a):
        return (a * x[..., None] * weights).sum(-1)

    def mine(*, strength, **_):
        return (jnp.ones_like(strength[:2]) * weights * held.one)[0]

    in_single = jax.jit(hazard)
    in_single(jnp.ones(2), 1.0)
    family = gj.define_family("mine", {"a": "positive"}, cumulative_hazard=hazard)
    for double in (False, True, False):
        with jax.enable_x64(double):
            found = jax.jit(family.log_survival)(2.0, a=0.3)
            assert float(found) == pytest.approx(-0.6, rel=1e-15 if double else 1e-6)
    table = gj.simulate(MODEL, RATES, **SIZES, estimators=[mine]).table
    assert table["mean"][0] == pytest.approx(0.1, rel=1e-14)


def test_seeds_do_not_depend_on_jaxs_settings():
    def results():
        study = gj.simulate(MODEL, RATES, **SIZES)
        return study.to_csv(), gj.plans.Complete(3).draw("exponential", a=1).values.tolist()

    wanted = results()
    jax.config.update("jax_threefry_partitionable", False)
    try:
        with jax.default_prng_impl("rbg"):
            assert results() == wanted
    finally:
        jax.config.update("jax_threefry_partitionable", True)


@contextlib.contextmanager
def strict():
    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        yield


def test_a_callers_strict_settings_change_no_result(jute):
    with strict(), jax.debug_nans(True), jax.debug_infs(True), jax.transfer_guard("disallow"):
        fit = gj.fit(gj.Model("glfr", shared=("a", "b")), **jute)
        assert fit.reliability() == pytest.approx(0.548624, abs=1e-6)
        study = gj.simulate(MODEL, RATES, **SIZES).to_csv()
        assert jax.config.jax_numpy_rank_promotion == "raise"
    assert study == gj.simulate(MODEL, RATES, **SIZES).to_csv()


def test_the_pure_layer_works_under_strict_promotion(x64):
    model, x = gj.Model("exponential", stress_family="lindley"), np.array([2.0, 6.0])

    def all_of_it(a):
        params = {"strength_a": a, "stress_theta": 2.0}
        return [
            gj.reliability(model, params),
            gj.log_likelihood(model, params, strength=x, stress=x),
            gj.family("lindley").quantile(np.array([[0.5]]), theta=a * np.ones(2))[0, 0],
            gj.GLFR(a, 0.0, 1.0).mean,
        ]

    with strict():
        # Under `jit`, the derivative rules run after the library's functions have returned.
        slopes = jax.jacfwd(jax.jit(all_of_it))(0.5)
        found = gj.pure.fit(MODEL, strength=x, stress=x / 2).params["strength_a"]
    assert found == pytest.approx(0.25)
    # R = E exp(-a Y) = 4/3 (1/(2 + a) + 1/(2 + a)²), and the mean is 1/a.
    assert slopes[0] == pytest.approx(-4 / 3 * (1 / 2.5**2 + 2 / 2.5**3))
    assert [slopes[1], slopes[3]] == pytest.approx([-4, -4])
    assert slopes[2] < 0


@pytest.mark.filterwarnings("ignore::glfr_jax.ReliabilityWarning")
@pytest.mark.exhaustive
def test_coverage_only_is_the_coverage_of_the_interval_with_few_failures():
    rows = [
        gj.simulate(
            MODEL,
            {"strength_a": 1, "stress_a": 1000},
            pairs=[(gj.plans.TypeICensored(15, 0.25), 10)],
            estimators=[],
            intervals=["calibrated"],
            coverage_only=only,
            replications=400,
            resamples=39,
        ).table.iloc[0]
        for only in (True, False)
    ]
    assert rows[0].warned == 0
    assert rows[0].coverage == pytest.approx(rows[1].coverage, abs=0.008)


def test_names_in_any_letter_case():
    data = {"strength": [4, 9, 7], "stress": [1, 2, 1]}
    fit = gj.fit(gj.Model("Exponential"), **data, estimator="MLE", solver="Newton")
    assert fit.interval(method="Exact", side="LOWER") == fit.interval(side="lower")
    assert fit.test(0.5, method="Auto", alternative="Less") == fit.test(0.5, alternative="less")
    assert gj.posterior(MODEL, **data, method="Conjugate").method == "conjugate"
    study = gj.simulate(MODEL, RATES, **SIZES, estimators=["UMVUE"], intervals=["Wald"])
    assert [*study.table.method] == ["umvue", "wald"]


def test_the_librarys_classes_travel_to_workers_by_name():
    """A copy of a class would not be the class that a worker tests for."""
    script = """
import sys, cloudpickle, glfr_jax as gj
gj.simulate, gj.fit
found = {c for name, module in list(sys.modules.items()) if name.startswith("glfr_jax")
         for c in vars(module).values() if isinstance(c, type) and "glfr_jax" in c.__module__}
copied = [c for c in found if b"cloudpickle" in cloudpickle.dumps(c)]
assert len(found) > 100 and not copied, copied
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_long_process_keeps_only_so_many_programs(monkeypatch):
    compilation.free_compiled_code()
    monkeypatch.setattr(compilation, "_MOST_PROGRAMS", 3)
    total = compilation.compiled(lambda x: x.sum())
    assert [total(np.ones(n)) for n in (1, 2, 3)] == [1, 2, 3]
    kept = weakref.ref(*compilation._built_in.values())
    assert total(np.ones(3)) == 3
    assert kept() is not None
    assert compilation.compiled(lambda x: x + 1)(1) == 2
    assert kept() is None
    assert total(np.ones(2)) == 2


@pytest.mark.skipif(sys.platform != "linux", reason="the limit is Linux's")
def test_compiled_code_is_freed_before_it_fills_the_memory_map(monkeypatch):
    monkeypatch.setattr(compilation, "_built_in", {})
    waves = compilation.compiled(lambda x: jnp.sin(x).sum())
    before = machine.share_of_mappings()
    totals = [float(waves(np.ones(n))) for n in range(1, 30)]
    filled = machine.share_of_mappings()
    assert filled > before

    kept = weakref.ref(*compilation._built_in.values())
    monkeypatch.setattr(compilation, "_crowded_at", before)
    assert compilation.compiled(lambda x: x + 1)(1) == 2
    assert kept() is None
    assert machine.share_of_mappings() < filled
    assert waves(np.ones(29)) == totals[-1] == pytest.approx(29 * np.sin(1))
