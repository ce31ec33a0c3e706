"""Bounds across families, against a separate calculation with SciPy."""

from functools import cache

import numpy as np
import pytest
from scipy import optimize, stats

import glfr_jax as gj

ACROSS = "across_families"
LOWER = {"method": ACROSS, "side": "lower"}
X = np.array([612.4, 655.1, 598.3, 640.7, 671.2, 625.9, 587.5, 633.0, 649.8, 606.6])
FORMS = {
    "weibull": (stats.gumbel_l, True),
    "lognormal": (stats.norm, True),
    "log_logistic": (stats.logistic, True),
    "smallest_extreme_value": (stats.gumbel_l, False),
    "normal": (stats.norm, False),
    "logistic": (stats.logistic, False),
}


def at_a_load(family="normal", load=450, x=X, **model):
    return gj.fit(gj.Model(family, stress_value=load, **model), strength=x)


@cache
def height(family):
    form, of_log = FORMS[family]
    y = np.log(X) if of_log else X
    return form.logpdf(y, *form.fit(y)).sum() - of_log * y.sum()


def conditional_area(family, load, failure):
    """P(1 - R > failure), by Lawless's exact conditional inference, which r* approximates."""
    form, of_log = FORMS[family]
    y, at = (np.log(X), np.log(load)) if of_log else (X, load)
    sigma = y.std() * np.exp(np.linspace(-2.5, 2.5, 301))[:, None]
    ends = (at - sigma * form.ppf(failure) - y.mean()) / sigma

    def mass(top):
        z = -12 + (np.clip(top, -12, 12) + 12) * np.linspace(0, 1, 401)
        density = np.exp(form.logpdf(((y - y.mean()) / sigma)[:, None] - z[..., None]).sum(-1))
        return (np.trapezoid(density, z) * sigma[:, 0] ** (1.0 - len(y))).sum()

    return mass(ends) / mass(12 + 0 * sigma)


def area(load, failure):
    best = max(map(height, FORMS))
    return max(np.exp((height(f) - best) / 2) * conditional_area(f, load, failure) for f in FORMS)


def test_the_bound_is_where_the_largest_discounted_tail_area_is_five_percent():
    fit = at_a_load()
    bound = fit.interval(**LOWER)
    assert area(450, bound.failure_high) == pytest.approx(0.05, rel=0.03)
    assert (bound.method, bound.set_by, bound.notes) == (ACROSS, "smallest_extreme_value", ())
    assert area(fit.quantile_interval(0.1, **LOWER).low, 0.1) == pytest.approx(0.05, rel=0.03)
    assert fit.test(0.95, method=ACROSS).p_value == pytest.approx(area(450, 0.05), rel=0.05)
    assert fit.test(bound.low, method=ACROSS).p_value == pytest.approx(0.05, rel=1e-5)


def test_neither_the_models_family_nor_the_unit_nor_the_order_matters():
    wanted = at_a_load().interval(method=ACROSS).log_odds
    assert at_a_load("weibull").interval(method=ACROSS).log_odds == pytest.approx(wanted)
    other = at_a_load(load=450e-6, x=X[::-1] * 1e-6)
    assert other.interval(method=ACROSS).log_odds == pytest.approx(wanted)
    known = at_a_load(fixed={"sigma": 1}).interval(method=ACROSS)
    assert known.log_odds == pytest.approx(wanted)
    assert "plays no part" in known.notes[0]


def test_one_family_alone_is_its_r_star():
    fit = at_a_load("weibull")
    alone = fit.interval(method=ACROSS, families=["weibull"])
    assert alone.log_odds == pytest.approx(fit.interval(method="r_star").log_odds)


@pytest.mark.exhaustive
def test_a_system_a_load_and_a_safety_factor_agree_with_one_unit():
    fit = at_a_load()
    one = fit.interval(**LOWER).low
    assert fit.interval(2, 4, **LOWER).low == pytest.approx(stats.binom.sf(1, 4, one), rel=1e-9)
    assert fit.largest_load(one, 0.95, method=ACROSS) == pytest.approx(450)
    factor = fit.safety_factor_for(0.999, 0.95, method=ACROSS)
    assert 450 * factor == pytest.approx(fit.quantile_interval(0.001, **LOWER).low)
    index = fit.reliability_index_interval(**LOWER).low
    assert index == pytest.approx(stats.norm.ppf(one))


def test_a_family_that_cannot_be_fitted_is_named():
    fit, real = at_a_load(load=-150, x=X - 600), ["smallest_extreme_value", "normal", "logistic"]
    bound = fit.interval(**LOWER)
    assert all(name in " ".join(bound.notes) for name in ("weibull", "lognormal", "log_logistic"))
    assert bound.low == pytest.approx(at_a_load().interval(**LOWER, families=real).low)
    with pytest.warns(gj.ReliabilityWarning, match="Left out"):
        fit.largest_load(0.99, 0.95, method=ACROSS)
    with pytest.raises(gj.FitError, match="None of the families.*outside the support"):
        fit.interval(**LOWER, families="weibull")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: at_a_load().interval(families="engineering"), "Only the method"),
        (lambda: at_a_load().interval(**LOWER, families=[]), "empty"),
        (lambda: at_a_load().interval(**LOWER, families=["cauchy"]), "cauchy"),
        (lambda: at_a_load().parameter_interval("strength_mu", ACROSS), "belongs to one family"),
        (lambda: at_a_load(x=gj.Moments(9, 600, 20)).interval(**LOWER), "mean and an sd"),
    ],
)
def test_what_makes_no_sense_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("x", "load"),
    [
        (X[:5], 560),
        (1000 + X / 1000, 1000.45),
        (X, 150),
        (X, 700),
        (gj.RightCensored(np.minimum(X, 595), X < 595), 450),
        pytest.param(gj.Rounded(np.round(X / 25) * 25, 25), 450, marks=pytest.mark.exhaustive),
    ],
    ids=["five values", "narrow", "far tail", "load above all", "one failure", "rounded"],
)
def test_awkward_samples_lie_between_the_best_family_and_the_most_cautious(x, load):
    fit = at_a_load(load=load, x=x)
    bound = fit.interval(**LOWER)
    own = {name: fit.interval(**LOWER, families=name).log_odds[0] for name in FORMS}
    assert bound.notes == ()
    assert np.isfinite(list(own.values())).all()
    assert min(own.values()) - 1e-6 <= bound.log_odds[0] < max(own.values())
    assert fit.test(bound.low, method=ACROSS).p_value == pytest.approx(0.05, rel=1e-3)


@pytest.mark.exhaustive
def test_r_star_alone_refuses_a_single_random_failure():
    fit = at_a_load("lognormal", x=gj.RightCensored(np.minimum(X, 595), X < 595))
    with pytest.raises(ValueError, match="fewer than 3 failures"):
        fit.interval(method="r_star")
    assert (
        fit.interval(**LOWER, families="lognormal").low
        < fit.interval(1, 1, "profile", side="lower").low
    )


@pytest.mark.exhaustive
def test_a_proof_test_above_the_load_settles_it_for_every_family():
    bound = at_a_load(x=gj.Truncated(X, low=580)).interval(**LOWER, truncated=True)
    assert (bound.failure_high, "limits of truncation" in bound.notes[-1]) == (0, True)


def test_a_test_just_to_the_load_needs_no_family():
    bound = at_a_load("weibull", x=gj.TypeICensored([380, 430], 100, 450)).interval(**LOWER)
    assert bound.low == pytest.approx(stats.beta.ppf(0.05, 98, 3))


@pytest.mark.exhaustive
@pytest.mark.claim
def test_the_stress_has_an_unknown_family_too():
    y, names = np.array([430.0, 512, 455, 471, 440, 489, 462, 448]), ["normal", "logistic"]
    fit = gj.fit(gj.Model("normal"), strength=X, stress=y)
    bound = fit.interval(**LOWER, families=names)
    pairs = {
        f"{a} / {b}": gj.fit(gj.Model(a, stress_family=b), strength=X, stress=y)
        for a in names
        for b in names[a == "logistic" :]
    }
    best, deciding = min(each.aic for each in pairs.values()), pairs[bound.set_by]
    p_value = deciding.test(bound.low, method="r_star").p_value
    assert p_value * np.exp((best - deciding.aic) / 6) == pytest.approx(0.05, rel=1e-3)
    swapped = gj.fit(gj.Model("normal"), strength=y, stress=X)
    mirror = swapped.interval(method=ACROSS, side="upper", families=names)
    assert mirror.high == pytest.approx(bound.failure_high, rel=1e-4)
    factor = fit.safety_factor_for(bound.low, 0.95, method=ACROSS, families=names)
    assert factor == pytest.approx(1, rel=1e-5)


@pytest.mark.exhaustive
@pytest.mark.claim
def test_a_study_covers_the_heaviest_tail_where_the_assumed_family_does_not(tmp_path):
    load = 10 + stats.gumbel_l.ppf(1e-4) / 2

    def table(**options):
        return gj.simulate(
            gj.Model("normal", stress_value=load),
            {"mu": 10, "sigma": 0.5},
            true_model=gj.Model("smallest_extreme_value", stress_value=load),
            strength=20,
            estimators=[],
            intervals=[ACROSS, "exact"],
            side="lower",
            replications=400,
            **options,
        ).table.set_index("method")

    found = table(coverage_only=True, out=tmp_path, families="location_scale")
    assert found.coverage[ACROSS] > 0.9
    assert found.coverage["exact"] < 0.5
    assert table().coverage[ACROSS] == found.coverage[ACROSS]
    with pytest.raises(gj.DataError, match="families"):
        table(coverage_only=True, out=tmp_path, families=["normal"])


def test_a_load_has_the_mirror_image_of_a_strengths_candidates():
    """The reciprocal of a Weibull strength is a Fréchet load, and minus a strength is a load."""
    for loads, strength, own, mirrored in [
        (1 / X, 1 / 450, "weibull", "inverse_weibull"),
        (1000 - X, 550, "smallest_extreme_value", "gumbel"),
    ]:
        fit = gj.fit(gj.Model("normal", strength_value=strength), stress=loads)
        found = fit.interval(**LOWER, families=mirrored).failure_high
        assert conditional_area(own, 450, found) == pytest.approx(0.05, rel=0.03)
    assert fit.interval(**LOWER).set_by == "inverse_weibull"


@pytest.mark.claim
@pytest.mark.exhaustive
def test_the_bound_covers_for_frechet_loads():
    truth = gj.Model("frechet", strength_value=stats.invweibull.isf(2e-4, 6))
    table = gj.simulate(
        gj.Model("normal", strength_value=truth.fixed["strength_value"]),
        {"stress_shape": 6, "stress_scale": 1},
        true_model=truth,
        pairs=[(None, 35), (None, 100)],
        estimators=[],
        intervals=[ACROSS],
        side="lower",
        coverage_only=True,
        replications=1000,
    ).table
    assert (table.coverage > 0.93 - 2 * np.sqrt(0.93 * 0.07 / 1000)).all()
    assert (table.coverage < 0.99).all()


def test_a_side_that_the_candidates_leave_out_keeps_its_family_and_its_fixed_values():
    loads = 300 + 30 * stats.gumbel_r.ppf(np.linspace(0.05, 0.95, 12))
    model = gj.Model("weibull", stress_family="gumbel", fixed={"stress_sigma": 40})
    fit = gj.fit(model, strength=X, stress=loads)
    found = fit.interval(**LOWER, families={"strength": "weibull"})
    wanted = fit.interval(method="r_star", side="lower")
    assert found.failure_high == pytest.approx(wanted.failure_high, rel=1e-4)
    assert (found.set_by, found.notes) == ("weibull / gumbel", ())
    with pytest.raises(ValueError, match="side 'load'"):
        fit.interval(**LOWER, families={"load": "gumbel"})


def test_compare_gives_each_familys_weight_and_bound():
    models = [gj.Model(name, stress_value=450) for name in ("normal", "weibull")]
    table = gj.compare(models, strength=X, level=0.95).set_index("family")
    assert np.log(table.weight["normal"] / table.weight["weibull"]) == pytest.approx(
        height("normal") - height("weibull"), rel=1e-5
    )
    assert table.weight.sum() == pytest.approx(1)
    t = (X.mean() - 450) / X.std(ddof=1) * 10**0.5
    centre = optimize.brentq(lambda c: stats.nct.sf(t, 9, c) - 0.05, 5, 20)
    assert table.failure_high["normal"] == pytest.approx(stats.norm.sf(centre / 10**0.5))
    area = conditional_area("weibull", 450, table.failure_high["weibull"])
    assert area == pytest.approx(0.05, rel=0.03)


def test_a_bound_that_the_count_of_failures_refutes():
    strengths = np.append(stats.norm.ppf(np.linspace(0.01, 0.99, 97), 600, 6), [505, 510, 515])
    fit = gj.fit(gj.Model("logistic", stress_value=520), strength=strengths)
    with pytest.warns(gj.ReliabilityWarning, match="far more units failed at the load"):
        assert fit.interval(side="lower").low > 0.999
    across = fit.interval(**LOWER)
    assert across.low == pytest.approx(stats.beta.ppf(0.05, 97, 4))
    assert "exact binomial bound" in across.notes[-1]
    assert fit.test(0.999, method=ACROSS).p_value > 0.99
