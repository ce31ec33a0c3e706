"""Ageing together with the other features, against sums over plain grids."""

import itertools

import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import norm

import glfr_jax as gj

RNG = np.random.default_rng(5)
WEEKS = np.tile([0.0, 50, 100], 30)
BOND, WIRE = RNG.normal(100 - 0.4 * WEEKS, 12), RNG.normal(85, 4, 90)
MODES = gj.WithModes(np.minimum(BOND, WIRE), np.where(BOND < WIRE, "bond", "wire"))
LOADS = {"stress_family": "normal", "fixed": {"stress_mu": 45, "stress_sigma": 12}}
PERIOD = gj.systems.Ageing("wk", 100, 20)

Z, STEP = np.linspace(-7, 7, 201, retstep=True)
WEIGHTS, AGES = STEP * norm.pdf(Z), (np.arange(200) + 0.5) / 2


def fitted(family, sample, depends, table=None, **options):
    model = gj.Model(family, depends=depends, **options)
    return gj.fit(model, strength=gj.WithCovariates(sample, {"wk": WEEKS} | (table or {})))


def known(family, depends, values, table=None, **options):
    """Return a fit in which these parameters of the strength are fixed."""
    fixed = options.pop("fixed", {}) | {f"strength_{name}": v for name, v in values.items()}
    sample = MODES if "modes" in options else BOND
    return fitted(family, sample, depends, table, fixed=fixed, **options)


def failure_under_loads(paths, rate=20):
    """Return it for each path, which is a unit's strength at all the ages."""
    return -np.expm1(-100 * rate * ndtr((45 - paths) / 12).mean(-1))


def paths(intercept, slope, sigma):
    return intercept + slope * AGES + sigma * Z[:, None]


def test_a_period_beyond_the_tested_ages_has_a_note():
    fit = fitted("normal", BOND, {"strength": "wk"}, stress_value=20)
    note = "wk = 150 lies outside the tested range, 0 to 100"
    system = gj.systems.Ageing("wk", 150, 1)
    bound = fit.interval(side="lower", system=system, method="logit")
    assert note in " ".join(bound.notes)
    assert note in " ".join(fit.test(0.9, system=system, method="logit").notes)
    for shown in (None, bound):
        assert " ".join(str(fit.summary(system=system, interval=shown)).split()).count(note) == 1
    assert "outside the tested" not in str(fit.summary(system=PERIOD))


def test_each_mode_keeps_its_own_rank():
    fit = fitted("normal", MODES, {"strength_mu_bond": "wk"}, modes=("bond", "wire"), **LOADS)
    names = "mu_bond:intercept", "mu_bond:wk", "sigma_bond", "mu_wire", "sigma_wire"
    *bond, mu, sigma = (fit.params[f"strength_{name}"] for name in names)
    given_the_wire = [
        WEIGHTS @ failure_under_loads(np.minimum(paths(*bond), mu + sigma * z)) for z in Z
    ]
    found = fit.failure_probability(system=PERIOD)
    assert found == pytest.approx(WEIGHTS @ given_the_wire, rel=1e-4)


def test_two_modes_that_both_age_and_seldom_fail():
    values = {"mu_bond:intercept": 130, "mu_bond:wk": -0.2, "sigma_bond": 8}
    values |= {"mu_wire:intercept": 105, "mu_wire:wk": 0.1, "sigma_wire": 4}
    fit = known("normal", {"strength": "wk"}, values, modes=("bond", "wire"), **LOADS)
    bond, wires = paths(130, -0.2, 8), paths(105, 0.1, 4)
    wanted = WEIGHTS @ [WEIGHTS @ failure_under_loads(np.minimum(bond, each)) for each in wires]
    assert fit.failure_probability(system=PERIOD) == pytest.approx(wanted, rel=1e-4)


@pytest.mark.parametrize("slope", [0.1, -0.1])
def test_modes_that_move_their_own_ways_under_a_constant_load(slope):
    values = {"mu_bond:intercept": 100, "mu_bond:wk": -0.3, "sigma_bond": 12}
    values |= {"mu_wire:intercept": 75, "mu_wire:wk": slope, "sigma_wire": 6}
    fit = known("normal", {"strength": "wk"}, values, modes=("bond", "wire"), stress_value=70)
    rng, units = np.random.default_rng(0), 400_000
    ages = rng.uniform(0, 100, (units, 15))
    is_a_load = np.arange(15) < rng.poisson(3, (units, 1))
    bond, wire = rng.normal([100, 75], [12, 6], (units, 1, 2)).T.swapaxes(1, 2)
    fails = (is_a_load & (np.minimum(bond - 0.3 * ages, wire + slope * ages) < 70)).any(1)
    found = fit.failure_probability(system=gj.systems.Ageing("wk", 100, 0.03))
    assert found == pytest.approx(fails.mean(), abs=3 * fails.std() / units**0.5)


@pytest.mark.exhaustive
def test_a_factor_on_all_the_modes_needs_one_rank():
    values = {"scale_factor:wk": -0.002, "mu_bond": 110, "sigma_bond": 12}
    values |= {"mu_wire": 95, "sigma_wire": 4}
    modes = ("bond", "wire")
    fit = known("normal", {"strength_scale_factor": "wk"}, values, modes=modes, **LOADS)
    x, step = np.linspace(20, 140, 601, retstep=True)
    bond, wire = norm(110, 12), norm(95, 4)
    density = bond.pdf(x) * wire.sf(x) + wire.pdf(x) * bond.sf(x)
    wanted = step * density @ failure_under_loads(x[:, None] * np.exp(-0.002 * (AGES - 50)))
    assert fit.failure_probability(system=PERIOD) == pytest.approx(wanted, rel=1e-4)


def test_a_unit_of_a_mixture_keeps_its_population():
    values = {"mu_1": 85, "sigma_1": 4, "weight_1": 0.3}
    values |= {"mu_2:intercept": 120, "mu_2:wk": -0.4, "sigma_2": 12}
    fit = known("mixture(normal, normal)", {"strength_mu_2": "wk"}, values, **LOADS)
    each = [WEIGHTS @ failure_under_loads(paths(*own)) for own in ((85, 0, 4), (120, -0.4, 12))]
    assert fit.failure_probability(system=PERIOD) == pytest.approx(
        np.dot([0.3, 0.7], each), rel=1e-4
    )


@pytest.mark.parametrize("calms", [None, 0.6])
def test_a_zero_fails_at_the_first_load(calms):
    values = {"zero": 0.02, "mu:intercept": 4.6, "mu:wk": -0.004, "sigma": 0.1}
    fixed = {"stress_mu": 3.6, "stress_sigma": 0.2} | ({"stress_zero": calms} if calms else {})
    loads = {"stress_family": "zero_inflated(lognormal)" if calms else "lognormal", "fixed": fixed}
    fit = known("zero_inflated(lognormal)", {"strength_mu": "wk"}, values, **loads)
    breaking = 2 * (1 - (calms or 0)) * norm.sf(paths(4.6, -0.004, 0.1), 3.6, 0.2).mean(1)
    wanted = 0.02 * -np.expm1(-2) + 0.98 * WEIGHTS @ -np.expm1(-breaking)
    found = fit.failure_probability(system=gj.systems.Ageing("wk", 100, 0.02))
    assert found == pytest.approx(wanted, rel=1e-4)


BATCHES = {"b": np.arange(90) // 9}
BATCHED = {"mu:intercept": 110, "mu:wk": -0.3, "mu:sd(b)": 8}


def test_a_unit_keeps_its_batch():
    fit = known("normal", {"strength": "wk + (1 | b)"}, BATCHED | {"sigma": 6}, BATCHES, **LOADS)
    wanted = WEIGHTS @ failure_under_loads(paths(110, -0.3, 10))
    assert fit.failure_probability(system=PERIOD) == pytest.approx(wanted, rel=1e-4)


def test_batches_whose_spread_ages():
    depends = {"strength_mu": "wk + (1 | b)", "strength_sigma": "wk"}
    values = BATCHED | {"sigma:intercept": 1.5, "sigma:wk": 0.002}
    with pytest.raises(ValueError, match="a spread that stays the same"):
        known("normal", depends, values, BATCHES, **LOADS).reliability(system=PERIOD)

    last = 100 - np.arange(0.0005, 20, 0.001) / 20  # the age at the last load, which alone matters
    below = norm.cdf(60, 110 - 0.3 * last, np.hypot(8, np.exp(1.5 + 0.002 * last)))
    fit = known("normal", depends, values, BATCHES, stress_value=60)
    wanted = 0.001 * np.exp(20 * (last - 100)) @ below
    assert fit.failure_probability(system=PERIOD) == pytest.approx(wanted, rel=1e-5)

    # A growing spread lifts half of a weak batch, while it sinks half of a strong one.
    values |= {"mu:wk": 0, "sigma:wk": 0.01}
    with pytest.raises(gj.FitError, match="one way with age"):
        known("normal", depends, values, BATCHES, stress_value=100).reliability(system=PERIOD)


@pytest.mark.exhaustive
def test_a_mixture_with_a_size_is_taken_only_under_a_constant_load():
    values = {"mu_1": 85, "sigma_1": 4, "weight_1": 0.3}
    values |= {"mu_2:intercept": 120, "mu_2:wk": -0.4, "sigma_2": 12}
    given = "mixture(normal, normal)", {"strength_mu_2": "wk"}, values, {"m": 1 + np.arange(90) % 2}
    with pytest.raises(ValueError, match="not worked out for a mixture with a size"):
        known(*given, size="m", **LOADS).at(m=2).reliability(system=PERIOD)

    last = 100 - np.arange(0.0005, 20, 0.001) / 20
    holds = (0.3 * norm.sf(70, 85, 4) + 0.7 * norm.sf(70, 120 - 0.4 * last, 12)) ** 2
    found = known(*given, size="m", stress_value=70).at(m=2).failure_probability(system=PERIOD)
    assert found == pytest.approx(0.001 * np.exp(20 * (last - 100)) @ (1 - holds), rel=1e-5)


def test_three_modes_that_age_are_refused_under_random_loads():
    sample = gj.WithModes(BOND, list(itertools.islice(itertools.cycle("aabbc"), 90)))
    fit = fitted("normal", sample, {"strength": "wk"}, modes=tuple("abc"), **LOADS)
    with pytest.raises(ValueError, match="two modes, or any number of which only one ages"):
        fit.reliability(system=PERIOD)
