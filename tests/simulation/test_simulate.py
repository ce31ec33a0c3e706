import io

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import glfr_jax as gj
from glfr_jax._methods.table import ESTIMATORS, INTERVALS
from glfr_jax._simulation import latex
from tests.oracle import SHARED

EXPONENTIAL, RATES = gj.Model("exponential"), {"strength_a": 1, "stress_a": 3}
PAPER = {"a": 1.5, "b": 0.5, "strength_alpha": 2, "stress_alpha": 1.5}


def first_pair(*, strength, stress, s, k):
    return strength[0] > stress[0]


@pytest.mark.exhaustive
@pytest.mark.claim
def test_the_designs_coverage_table_and_the_share_of_edges():
    table = gj.simulate(
        SHARED,
        PAPER,
        strength=15,
        stress=15,
        intervals=["wald", "logit", "profile"],
        replications=6000,
    ).table.set_index("method")
    assert [*table.coverage.dropna()] == pytest.approx([0.921, 0.943, 0.945], abs=0.012)
    assert 0.28 < table.edge["mle"] < 0.6
    assert (table.failed == 0).all()
    assert table.true["mle"] == pytest.approx(2 / 3.5)


def test_figures_and_their_errors_for_a_bernoulli_estimator():
    def narrow(*, strength, stress, s, k):
        return jnp.where(strength[0] > stress[0], jnp.array([0.8, 0.9]), jnp.array([0.5, 0.8]))

    one, two = gj.simulate(
        EXPONENTIAL,
        RATES,
        strength=4,
        stress=4,
        estimators=[first_pair],
        intervals=[narrow],
        replications=5000,
        required=0.7,
    ).table.itertuples()
    share = one.mean
    error = np.sqrt(share * (1 - share) / 4999)
    assert share == pytest.approx(0.75, abs=4 * error)
    assert (one.bias, one.bias_se) == pytest.approx((share - 0.75, error))
    assert (one.mse, one.mse_se) == pytest.approx((share / 16 + (1 - share) * 9 / 16, error / 2))
    assert (two.coverage, two.miss_low, two.miss_high, two.power) == pytest.approx(
        (1 - share, share, 0, share)
    )
    assert (two.length, two.length_se, two.coverage_se) == pytest.approx(
        (0.3 - 0.2 * share, 0.2 * error, error)
    )


@pytest.mark.exhaustive
def test_every_method_runs_and_they_agree_where_theory_says_so():
    # These need pairs, censoring by time, a constant load, and batches.
    unsuited = "two_step", "poisson", "binomial", "few_batches"
    table = gj.simulate(
        EXPONENTIAL,
        RATES,
        strength=12,
        stress=16,
        estimators=[name for name in ESTIMATORS if name not in unsuited],
        intervals=["auto", *(name for name in INTERVALS if name not in unsuited)],
        families=["exponential"],
        replications=150,
        prior="reciprocal",
        resamples=39,
        inner_resamples=8,
        sampler={"draws": 400},
    ).table.set_index("method")
    assert (table.failed == 0).all()
    assert table["mean"].dropna().sub(table["mean"]["mle"]).abs().max() < 0.03
    assert table.coverage.dropna().between(0.85, 1).all()
    assert table.length["conjugate_equal_tailed"] == pytest.approx(table.length["exact"])
    assert table.length["conjugate_hpd"] < table.length["exact"]
    for method in ("lindley", "lindley_mode", "tierney_kadane", "nuts", "empirical_bayes"):
        assert table["mean"][method] == pytest.approx(table["mean"]["conjugate"], abs=0.002)


def test_coverage_only_gives_the_same_coverage():
    tables = [
        gj.simulate(
            SHARED,
            PAPER,
            strength=15,
            stress=15,
            estimators=[],
            intervals=["profile"],
            replications=500,
            coverage_only=only,
        ).table
        for only in (False, True)
    ]
    pd.testing.assert_frame_equal(
        *(table[["coverage", "miss_low", "miss_high"]] for table in tables)
    )
    assert np.isnan(tables[1].length[0])


def test_the_grid_and_what_a_cells_random_numbers_depend_on(compilations):
    def run(params, **options):
        return gj.simulate(
            SHARED,
            params,
            **{"strength": 15, "stress": 15, "replications": 700, "intervals": ["logit"]} | options,
        ).table

    alone = run(PAPER)
    run(PAPER, systems=[(2, 4)])
    compilations.clear()
    grid = run(
        PAPER | {"a": [0.3, 1.5]}, strength=[12, 15], systems=[(2, 4), (1, 1)], chunk_size=200
    )
    assert compilations == []
    assert len(grid) == 2 * 2 * 2 * 2
    pd.testing.assert_frame_equal(grid.tail(2).reset_index(drop=True), alone, check_exact=True)
    assert run(PAPER, seed=1).bias[0] != alone.bias[0]


@pytest.mark.parametrize(
    ("model", "params"),
    [
        (EXPONENTIAL, RATES),
        (gj.Model(fixed={"a": 0, "b": 2}), {"strength_alpha": 0.01, "stress_alpha": 0.02}),
    ],
)
def test_drawing_only_sufficient_statistics_changes_nothing(model, params):
    condensed, whole = (
        gj.simulate(
            model, params, strength=12, stress=16, estimators=["mle", *more], replications=500
        ).table[:1]
        for more in ([], [first_pair])
    )
    pd.testing.assert_frame_equal(condensed, whole, rtol=1e-10)


def test_a_wrong_model_is_biased_by_the_known_amount():
    params = {"shape": 2, "strength_scale": 2, "stress_scale": 1}
    row = gj.simulate(
        EXPONENTIAL,
        params,
        true_model=gj.Model("weibull", shared=["shape"]),
        strength=250,
        stress=250,
        replications=500,
    ).table.iloc[0]
    assert (row.true, row["mean"]) == pytest.approx((0.8, 2 / 3), abs=0.003)


def test_failures_are_counted_and_warned_of():
    with pytest.warns(gj.ReliabilityWarning, match="failed for mle"):
        row = gj.simulate(
            EXPONENTIAL,
            RATES,
            strength=gj.plans.TypeICensored(10, 0.1),
            stress=5,
            replications=4000,
        ).table.iloc[0]
    assert row.failed == pytest.approx(np.exp(-1), abs=0.03)
    assert row.replications == 4000
    with pytest.warns(gj.ReliabilityWarning):
        row = gj.simulate(
            EXPONENTIAL,
            {"mu": 2, "sigma": 1},
            true_model=gj.Model("normal"),
            strength=5,
            stress=5,
            replications=4000,
        ).table.iloc[0]
    assert row.failed == pytest.approx(1 - stats.norm.cdf(2) ** 10, abs=0.03)


def test_exports_keep_text_as_text():
    name = "=1+2 | <b>50%_&\\x"
    study = gj.simulate(
        EXPONENTIAL, RATES, strength=4, stress=4, estimators={name: first_pair}, replications=10
    )
    stored = pd.read_csv(io.StringIO(study.to_csv()), converters={"mse": float})
    assert (stored.method[0], stored.mse[0]) == (f"'{name}", study.table.mse[0])
    assert r"=1+2 \| &lt;b&gt;50%\_&amp;\\x" in study.to_markdown()
    assert r"\textbar{} \textless{}b\textgreater{}50\%\_\&\textbackslash{}x" in study.to_latex(
        columns=["method"]
    )
    assert "&lt;b&gt;" in study._repr_html_()


def test_latex_prints_greek_quotes_and_dashes_as_typed():
    assert latex.escape('α≥λ₁ "a"---b') == (
        r"\ensuremath{\alpha}\ensuremath{\geq}\ensuremath{\lambda}\ensuremath{_1} "
        r"\texttt{\symbol{34}}a\texttt{\symbol{34}}-{}-{}-b"
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimators": ["best"]}, "mle, spacings"),
        ({"estimators": ["umvue"]}, "no UMVUE"),
        ({"estimators": ["conjugate"]}, "Use nuts"),
        ({"intervals": ["exact"]}, "calibrated"),
        ({"estimators": [lambda strength, stress, s, k: strength]}, "one number"),
        ({"systems": (2, 4)}, r"\(s, k\) pairs"),
        ({"replications": 0}, "replications"),
        ({"pairs": [(5, 5)]}, "or else pairs"),
        ({"params": PAPER | {"a": -1}}, "not valid"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        gj.simulate(SHARED, **{"params": PAPER, "strength": 15, "stress": 15} | options)


def test_sample_size_against_the_exact_power():
    def power(n):
        return stats.f.sf(stats.f.ppf(0.95, 2 * n, 4 * n) * 1.5 / 3, 2 * n, 4 * n)

    found = gj.sample_size(
        EXPONENTIAL, RATES, required=0.6, power=0.8, stress_ratio=2, replications=20_000
    )
    assert abs(found.strength - next(n for n in range(2, 99) if power(n) >= 0.8)) <= 1
    assert found.stress == 2 * found.strength
    assert found.value == pytest.approx(power(found.strength), abs=4 * found.standard_error)
    with pytest.raises(ValueError, match="no sample can demonstrate"):
        gj.sample_size(EXPONENTIAL, RATES, required=0.8)
    with pytest.raises(ValueError, match="Raise largest"):
        gj.sample_size(EXPONENTIAL, RATES, width=0.01, largest=20)


def test_the_best_plan_sees_the_most_failures():
    plans = [
        gj.plans.remove_last(40, 5),
        gj.plans.remove_first(20, 14),
        gj.plans.remove_evenly(30, 9),
    ]
    best = gj.best_plan(EXPONENTIAL, RATES, plans, width=0.32)
    assert best.strength == plans[1]
    fewest = gj.sample_size(
        EXPONENTIAL, RATES, width=0.3, plan=lambda n: gj.plans.remove_last(n, 20)
    )
    assert fewest.strength.n == 20
    assert best.table.meets_goal.tolist() == [True, False, False]
