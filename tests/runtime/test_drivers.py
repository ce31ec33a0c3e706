"""One algorithm, two drivers; and kernels that know only their laws."""

from dataclasses import replace

import jax
import numpy as np
import pytest

import glfr_jax as gj
from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._estimation.experiment import Experiment, child_ids
from glfr_jax._numerics.taylor import Taylor
from glfr_jax._parameters.axes import Range
from glfr_jax._quantities.reliability import Reliability
from glfr_jax._runtime import compilation, lanes
from glfr_jax._runtime.drivers import BLOCK, MANY, ONE_SMALL
from glfr_jax._search.box import Box
from glfr_jax._search.multistart import from_starts
from glfr_jax._search.newton import Problem

LANES = 24
GLFR = {"a": 1.0, "b": 2.0, "strength_alpha": 2.5, "stress_alpha": 1.0}
TWO = {"strength_shape": 3.0, "strength_scale": 2.0, "stress_shape": 2.0, "stress_scale": 1.0}
slow = pytest.mark.exhaustive
CASES = [
    pytest.param(gj.Model("glfr", shared=("a", "b")), GLFR, gj.plans.Complete(20), id="scan"),
    pytest.param(gj.Model("weibull"), TWO, gj.plans.remove_last(50, 40), id="weibull", marks=slow),
    pytest.param(gj.Model("gamma"), TWO, gj.plans.Complete(20), id="gamma", marks=slow),
    pytest.param(
        gj.Model("glfr", shared=("a", "b")),
        GLFR,
        gj.plans.remove_evenly(30, 15),
        id="scan with tied shapes",
        marks=slow,
    ),
]


def drawn(model, params, plan):
    experiment = Experiment(model, (plan, plan))
    ids = child_ids(np.zeros((1, 2), np.uint32), LANES)[0]
    return experiment, experiment.draw(lanes.repeat(params, LANES), ids)


@pytest.mark.parametrize(("model", "params", "plan"), CASES)
def test_the_host_and_the_device_reach_the_same_maxima(model, params, plan, x64):
    experiment, data = drawn(model, params, plan)
    quantity = Reliability.of().under(experiment.structure)
    host, device = (BlockFit.of(replace(experiment, driver=each), data) for each in (MANY, BLOCK))
    target = host.effects(quantity) - 0.7
    held = [each.constrained(quantity, target) for each in (host, device)]
    for ours, theirs in ((host.maximum, device.maximum), held):
        assert not np.any(ours.status) and not np.any(theirs.status)
        np.testing.assert_allclose(ours.log_likelihood, theirs.log_likelihood, rtol=1e-10)
        for name, values in ours.params.items():
            np.testing.assert_allclose(values, theirs.params[name], rtol=1e-6)
    assert (held[0].log_likelihood < host.maximum.log_likelihood - 0.1).all()
    np.testing.assert_allclose(quantity.effects(held[0].params), target, atol=1e-6)


def test_a_lane_on_the_host_has_the_same_bits_whatever_runs_beside_it(x64):
    experiment, data = drawn(*CASES[0].values)
    together = BlockFit.of(experiment, data).maximum
    for index in ([7], [23, 0, 7]):
        apart = BlockFit.of(experiment, lanes.take(data, index)).maximum
        jax.tree.map(np.testing.assert_array_equal, apart, lanes.take(together, index))


def test_other_sharing_sizes_and_factors_compile_no_law_again(monkeypatch):
    names, real = [], compilation._jitted

    def recording(function, options):
        def traced(*arguments):
            names.append(function.__name__)
            return function(*arguments)

        return real(traced, options)

    monkeypatch.setattr(compilation, "_jitted", recording)
    monkeypatch.setattr(compilation, "_built_in", {})
    rng = np.random.default_rng(0)

    def interval(n, safety_factor, **options):
        x, y = rng.lognormal(1, 0.3, n), rng.lognormal(0, 0.4, n + 5)
        fit = gj.fit(gj.Model("lognormal", **options), strength=x, stress=y)
        return fit.interval(method="r_star", safety_factor=safety_factor)

    interval(20, 1.5)
    assert {"_expand_one", "_expansion"} <= set(names)
    names.clear()
    interval(300, 2.0)
    assert names == []
    interval(20, 1.5, shared="sigma")
    assert set(names) <= {"jet", "locate"}


@pytest.mark.parametrize("is_constrained", [False, True])
def test_the_host_climbs_in_thirty_coordinates(is_constrained):
    """A Poisson regression, whose score is then a multiple of the constraint's gradient."""
    rng = np.random.default_rng(0)
    design = rng.normal(0, 0.3, (400, 30))
    counts = rng.poisson(np.exp(design @ rng.normal(0, 0.5, 30)))

    def evaluate(z, _):
        means = np.exp(design @ z)
        f = Taylor(
            counts @ design @ z - means.sum(0),
            design.T @ (counts[:, None] - means),
            -np.einsum("ri,rj,rl->ijl", design, design, means),
        )
        return f, Taylor(z.sum(0) - 3, 1 + 0 * z, 0 * f.hessian) if is_constrained else None

    problem = Problem(evaluate, Box.of([Range()] * 30, np.zeros(1)))
    best = ONE_SMALL.run(lambda driver: from_starts(driver, problem, rng.normal(0, 1, (3, 30, 1))))
    assert best.converged
    np.testing.assert_allclose(evaluate(best.point, 0)[0].gradient - best.multiplier, 0, atol=1e-7)
    assert (abs(best.point.sum() - 3) < 1e-9) == is_constrained


def test_a_search_ends_although_nothing_can_be_evaluated_or_nothing_is_highest():
    def evaluate(z, which):
        value = np.where(which == 0, np.nan, np.log(2 + np.arctan(z[0])))
        return Taylor(value, np.ones_like(z), np.zeros((1, *z.shape))), None

    problem = Problem(evaluate, Box.of([Range(-1e300, 1e300)], np.zeros(2)))
    best = MANY.run(lambda driver: from_starts(driver, problem, np.ones((2, 1, 2))))
    assert not best.converged.any()
