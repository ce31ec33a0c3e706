import numpy as np
import pytest
from scipy import optimize, stats

import glfr_jax as gj

X = np.random.default_rng(7).weibull(3, 40) * 10
TABLE = {"g": np.repeat(["A", "B"], 20), "h": np.tile(["p", "q"], 20), "t": np.arange(40.0)}
IN_B = TABLE["g"] == "B"
LOADS = np.tile([4.0, 7, 9, 12], 10)


def between(where, low, high):
    """Return the values, with those of some units only known to lie between limits."""
    return gj.IntervalCensored(np.where(where, low, X), np.where(where, high, X))


def trials(where, failed, loads=LOADS):
    return between(where, np.where(failed, 0, loads), np.where(failed, loads, np.inf))


def fitted(sample, depends, family="weibull", **options):
    depends = {"strength": depends} if isinstance(depends, str) else depends
    model = gj.Model(family, stress_value=3, depends=depends, **options)
    return gj.fit(model, strength=gj.WithCovariates(sample, TABLE))


OWN_LAWS = {"scale": "g", "shape": "g"}
CELL = IN_B & (TABLE["h"] == "q")
REFUSED = {
    "all failed early": (between(IN_B, 0, 5), "g", "every unit with g = B is only known to lie"),
    "the reference level": (between(~IN_B, 0, 5), "g + t", "every unit with g = A"),
    "none failed": (between(IN_B, 5, np.inf), "0 + g", "no unit with g = B failed"),
    "a cell": (between(CELL, 0, 5), "g * h", "every unit with g = B, h = q"),
    "a level as numbers": (between(IN_B, 5, np.inf), "t:g + g", "no unit with g = B failed"),
    "separated by a column": (trials(IN_B, TABLE["t"] > 30), "g * t", "separate the units with g"),
    "separated by the load": (trials(IN_B, LOADS > 8), OWN_LAWS, "finite"),
    "separated but for one load": (
        trials(IN_B, LOADS + TABLE["t"] // 4 % 2 > 9.5),
        OWN_LAWS,
        "finite",
    ),
    "one load for two parameters": (trials(IN_B, X < 9, 9.0), OWN_LAWS, "g = B has no finite"),
    "all in one interval": (between(IN_B, 8, 10), OWN_LAWS, "finite"),
    "all equal": (between(IN_B, 8, 8), OWN_LAWS, "finite|converge"),
    "only the shape moves": (between(IN_B, 2, np.inf), {"shape": "g"}, "finite"),
    "every level is separated": (trials(True, LOADS > 8 + 2 * IN_B), "g", "finite"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_no_number_comes_of_such_data(case):
    sample, depends, message = REFUSED[case]
    with pytest.raises(gj.FitError, match=message):
        fitted(sample, depends)


@pytest.mark.parametrize("family", ["normal", "exponential", "gamma"])
def test_in_other_families(family):
    with pytest.raises(gj.FitError, match="every unit with g = B"):
        fitted(between(IN_B, -np.inf, 5), "g", family)


@pytest.mark.parametrize("level", ["A", "B"])
def test_under_a_factor_on_the_whole_law(level):
    with pytest.raises(gj.FitError, match=f"every unit with g = {level}"):
        fitted(between(TABLE["g"] == level, 0, 5), "g", "glfr")


def test_beside_a_fixed_coefficient():
    with pytest.raises(gj.FitError, match="no unit with g = B failed"):
        fitted(between(IN_B, 5, np.inf), "g + t", fixed={"strength_scale:t": 0.01})


def test_a_mode_that_never_occurred_at_one_level():
    sample = gj.WithModes(X, np.where(IN_B | (TABLE["h"] == "p"), "bond", "wire"))
    with pytest.raises(gj.FitError, match="no unit with g = B failed by the mode 'wire'"):
        fitted(sample, "g", modes=("bond", "wire"))


@pytest.mark.parametrize("where", [TABLE["t"] < 5, IN_B], ids=["no zeros", "only zeros"])
def test_a_level_whose_share_of_zeros_lies_at_an_end(where):
    with pytest.raises(gj.FitError, match="no finite"):
        fitted(np.where(where, 0, X), {"zero": "g"}, "zero_inflated(weibull)")


def test_a_plateau_of_a_family_with_limits_gives_a_warning():
    units = REFUSED["separated but for one load"][0]
    ends = (np.where(TABLE["t"] < 5, 0, end) for end in (units.low, units.high))
    sample = gj.IntervalCensored(*ends)
    with pytest.warns(gj.ReliabilityWarning, match="shape of the units with g = B has no finite"):
        fit = fitted(sample, OWN_LAWS, "zero_inflated(weibull)", fixed={"strength_zero": 0.01})
    assert any("g = B has no finite" in note for note in fit.at(g="A").notes)


def test_a_parameter_that_is_no_location():
    with pytest.raises(gj.FitError, match="b of the units with g = B has no finite"):
        fitted(between(IN_B, 5, np.inf), {"b": "g"}, "glfr")


def test_trials_at_one_load_with_a_known_spread_are_fitted():
    failed = TABLE["t"] % np.where(IN_B, 4, 2) == 0
    sample = gj.IntervalCensored(np.where(failed, -np.inf, 1e6), np.where(failed, 1e6, np.inf))
    fit = fitted(sample, "g", "normal", fixed={"strength_sigma": 1e5})
    assert fit.params["strength_mu:g[B]"] == pytest.approx(1e5 * stats.norm.ppf(0.75), rel=1e-5)


def test_a_batch_of_fits_marks_the_lane():
    ends = [[X, np.where(IN_B, end, X)] for end in (0, 5)]
    model = gj.Model("weibull", stress_value=3, depends={"strength": "g"})
    sample = gj.WithCovariates(gj.IntervalCensored(*map(np.array, ends)), TABLE)
    assert gj.fit_batch(model, strength=sample).status.tolist() == [0, gj.Status.NO_FINITE_MAXIMUM]


@pytest.mark.parametrize(
    ("sample", "formula"),
    [(between(CELL, 0, 5), "g + h"), (trials(IN_B, LOADS > 8), "g + h")],
    ids=["an empty cell without its interaction", "separation with a shared shape"],
)
def test_data_that_other_units_hold_in_place_are_fitted(sample, formula):
    def deviance(point):
        scale = np.exp(point[1] + point[2] * IN_B + point[3] * (TABLE["h"] == "q"))
        law, is_exact = stats.weibull_min(point[0], scale=scale), sample.low == sample.high
        chances = np.where(is_exact, law.pdf(X), law.cdf(sample.high) - law.cdf(sample.low))
        return -np.log(chances).sum()

    best = optimize.minimize(deviance, [3, 2, 0, 0], method="Nelder-Mead", tol=1e-9)
    assert fitted(sample, formula).log_likelihood == pytest.approx(-best.fun)
