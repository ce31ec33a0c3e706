"""A model is any number of named variables, with a statement of what failure means."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import log_ndtr
from scipy import optimize, stats

import glfr_jax as gj
from glfr_jax._distributions.family import law_of
from glfr_jax._distributions.law import Point
from glfr_jax._distributions.wrapping import Reshaped
from glfr_jax._estimation.fitting import fit_single
from glfr_jax._features.listed import ListedFeature
from glfr_jax._model.declaration import Declaration
from glfr_jax._model.model import BaseModel, structure_of
from glfr_jax._model.observation import observed, prepared
from glfr_jax._model.sharing import arrange
from glfr_jax._quantities.evaluation import Effect
from glfr_jax._quantities.quantity import Identity, LinkedEffect, Quantity
from glfr_jax._quantities.reliability import ComputableFailure
from glfr_jax._quantities.scales import PROBABILITY
from glfr_jax._runtime.settings import in_float64
from glfr_jax._runtime.types import pytree
from glfr_jax._samples.given import as_sample
from glfr_jax._samples.likelihood import IndependentUnits
from glfr_jax._samples.prepare import checked

SIDES = {"resistance": "strength", "dead": "stress", "live": "stress"}
SIGNS = np.array([1, -1, -1])


@pytree
class MarginOfNormals(Effect):
    def __call__(self, structure, params, landmarks=None):
        local = [structure.named(name).local(params) for name in SIDES]
        mean = sum(sign * p["mu"] for sign, p in zip(SIGNS, local, strict=True))
        index = mean / jnp.sqrt(sum(p["sigma"] ** 2 for p in local))
        return log_ndtr(index) - log_ndtr(-index)


@dataclass(frozen=True)
class LoadsAddUp(ComputableFailure):
    def reliability(self, structure, question):
        formula = LinkedEffect(MarginOfNormals(), Identity())
        return Quantity(structure, formula, question.label, PROBABILITY, variables=tuple(SIDES))


@in_float64
def fit_of_added_loads(samples):
    declared = [Declaration(name, side, law_of("normal")) for name, side in SIDES.items()]
    model = BaseModel._of([gj.family("normal")] * 3, *arrange(declared, (), {}, LoadsAddUp()))
    model = observed(model, samples)
    given = prepared(model, list(samples.values()), as_sample)
    pairs = zip(structure_of(model).sampled, given, strict=True)
    own = [checked(each.name, sample, each.likelihood)[0] for each, sample in pairs]
    return gj.Fit(fit_single(model, own), own)


def test_three_variables_with_their_own_meaning_of_failure():
    rng = np.random.default_rng(3)
    values = [rng.normal(20, 2, 15), rng.normal(6, 1, 9), rng.normal(7, 1.5, 12)]
    fit = fit_of_added_loads(dict(zip(SIDES, values, strict=True)))
    best = np.array([[x.mean() for x in values], [x.std() for x in values]]).ravel()

    def index(z):
        return SIGNS @ z[:3] / np.linalg.norm(z[3:])

    def deviance(z):
        def height(z):
            return sum(stats.norm.logpdf(x, z[i], z[3 + i]).sum() for i, x in enumerate(values))

        return 2 * (height(best) - height(z))

    within = optimize.NonlinearConstraint(deviance, -np.inf, stats.norm.ppf(0.95) ** 2)
    least = optimize.minimize(index, best, constraints=[within], tol=1e-12).fun
    assert fit.failure_probability() == pytest.approx(stats.norm.sf(index(best)))
    bound = fit.interval(method="profile", side="lower")
    assert bound.failure_high == pytest.approx(stats.norm.sf(least), 1e-4)


TABLE = {"t": np.repeat([1.0, 2, 3], 4), "lot": np.tile([1, 2, 3, 4], 3)}
VALUES = 10 - TABLE["t"] + np.random.default_rng(0).normal(size=12)


@pytest.fixture(scope="module")
def line():
    model = gj.Model("normal", stress_value=5, depends={"strength": "t"})
    return gj.fit(model, strength=gj.WithCovariates(VALUES, TABLE))


def test_a_column_is_no_parameter(line):
    model = line.at(t=2).model
    assert dict(model.fixed) == {"stress_value": 5}
    kinds = [each.kind for each in structure_of(model).parameters.values()]
    assert kinds == ["intercept", "coefficient", "plain", "plain"]


def test_jit_tells_apart_models_that_differ_only_in_their_conditions(line, x64):
    failure = jax.jit(gj.failure_probability)
    p = line.params
    for t in (1, 3):
        mean = p["strength_mu:intercept"] + t * p["strength_mu:t"]
        wanted = stats.norm.cdf(5, mean, p["strength_sigma"])
        assert failure(line.model.at(t=t), p) == pytest.approx(wanted)


def test_a_copula_is_no_part_of_a_law():
    structure = structure_of(gj.Model("normal", copula="frank", fixed={"stress_dependence": 2}))
    assert [each.law for each in structure.variables] == [law_of("normal")] * 2
    assert structure.coupling.slots == ("dependence",)
    assert "dependence" not in structure.free


def test_without_takes_no_component_from_the_stress(x64):
    model = gj.Model(
        "exponential", modes=("1", "2"), stress_family="weakest(exponential, exponential)"
    )
    rates = {"strength_a_1": 5.0, "strength_a_2": 0.2, "stress_a_1": 1.0, "stress_a_2": 3.0}
    found = gj.failure_probability(model, rates, system=gj.systems.Without("1"))
    assert found == pytest.approx(0.2 / (0.2 + 4))


def test_a_candidate_that_reads_centred_columns_gets_them(line):
    """A factor on the values reads other columns than the normal law's mean does."""
    sample = gj.WithCovariates(VALUES, TABLE)
    own = gj.fit(gj.Model("gompertz", stress_value=5, depends={"strength": "t"}), strength=sample)
    wanted = own.at(t=2).interval(method="guarded", side="lower")
    found = line.at(t=2).interval(method="across_families", families=["gompertz"], side="lower")
    assert found.failure_high == pytest.approx(wanted.failure_high, 1e-4)


class Doubled(Reshaped):
    def _true(self, at):
        return Point(at.x / 2, at.log_x - np.log(2))

    def log_pdf(self, p, at):
        return self.inner.log_pdf(p, self._true(at)) - np.log(2)

    def log_cdf(self, p, at):
        return self.inner.log_cdf(p, self._true(at))

    def log_survival(self, p, at):
        return self.inner.log_survival(p, self._true(at))


@dataclass(frozen=True)
class FaultyGauge(ListedFeature):
    name = "gauge"

    def keywords(self, variable):
        return {"gauge": 2}

    def likelihood(self, inner):
        return IndependentUnits(Doubled(inner.law))


def test_a_reshaped_law_takes_no_formula_from_the_inner_one(x64):
    law, p, half = Doubled(law_of("exponential")), {"a": jnp.array(3.0)}, jnp.log(jnp.array([0.5]))
    median = law.invert(p, half, half)
    assert median.x[0] == pytest.approx(2 * np.log(2) / 3)
    assert np.exp(law.log_hazard(p, median))[0] == pytest.approx(3 / 2)


def test_a_new_feature_is_named_in_a_verdict_and_refused_until_it_is_listed():
    assert FaultyGauge().assumption() == "gauge = 2"
    assert "does not list gauge with the method mle" in FaultyGauge().why_not_with("method", "mle")


def test_recorded_values_that_may_cross_an_estimated_end_are_refused():
    declared = Declaration("strength", "strength", law_of("pareto"), (FaultyGauge(),))
    with pytest.raises(ValueError, match="beyond the end that pareto estimates"):
        _ = declared.likelihood
