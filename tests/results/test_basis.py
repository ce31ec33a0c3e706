"""The handbook's basis values, against SciPy and against their own definition."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import glfr_jax as gj
from glfr_jax._results.allowables.basis import _by_anova

BATCH, YIELD = np.loadtxt(
    Path(gj.datasets.__file__).with_name("dyestuff.csv"), delimiter=",", skiprows=1
).T
pytestmark = pytest.mark.filterwarnings("ignore::glfr_jax.ReliabilityWarning")


def factor(n, freedom, share=0.9):
    return stats.nct.ppf(0.95, freedom, stats.norm.ppf(share) * n**0.5) / n**0.5


def test_anova_lies_between_the_units_and_the_batch_means_as_a_sample():
    alone = gj.basis(YIELD).iloc[0]
    assert alone.a_basis == pytest.approx(YIELD.mean() - factor(30, 29, 0.99) * YIELD.std(ddof=1))
    assert gj.basis(YIELD, range(30)).b_basis.item() == alone.b_basis
    assert gj.basis(YIELD, BATCH).b_basis.item() < alone.b_basis - 10
    means = YIELD.reshape(6, 5).mean(1)
    only_between = gj.basis(np.repeat(means, 5), BATCH).b_basis.item()
    assert only_between == pytest.approx(means.mean() - factor(6, 5) * means.std(ddof=1))


@pytest.mark.parametrize("between", [0.25, 0.75])
def test_anova_covers_the_ten_percent_point_of_a_new_batch(between):
    rng, sizes = np.random.default_rng(0), (3, 6, 4, 8, 5)
    bounds = [
        _by_anova([rng.normal(rng.normal(0, between**0.5), (1 - between) ** 0.5, n) for n in sizes])
        for _ in range(3000)
    ]
    assert 0.935 < np.mean(np.array(bounds)[:, 0] < stats.norm.ppf(0.1)) < 0.975


def test_the_pooled_methods():
    hot, cold = YIELD[:10] / 2, YIELD[10:]
    given = {"values": np.r_[hot, cold], "conditions": ["hot"] * 10 + ["cold"] * 20}
    sd = np.sqrt((9 * hot.var(ddof=1) + 19 * cold.var(ddof=1)) / 28)
    table = gj.basis(**given, method="pooled_sd").set_index("condition")
    assert table.b_basis["hot"] == pytest.approx(hot.mean() - factor(10, 28) * sd)
    assert table.levene_p["hot"] == pytest.approx(stats.levene(hot, cold).pvalue)
    cv = np.sqrt(
        np.average([stats.variation(x, ddof=1) ** 2 for x in (hot, cold)], weights=[9, 19])
    )
    table = gj.basis(**given, method="pooled_cv").set_index("condition")
    assert table.a_basis["cold"] == pytest.approx(cold.mean() * (1 - factor(20, 28, 0.99) * cv))


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::DeprecationWarning")
def test_the_diagnostics():
    row, batches = gj.basis(YIELD, BATCH).iloc[0], YIELD.reshape(6, 5)
    assert row.levene_p == pytest.approx(stats.levene(*batches).pvalue)
    standardised = (row.adk - 1) / (row.adk_critical - 1) * (1.96 + 1.149 / 5**0.5 - 0.391 / 5)
    assert standardised == pytest.approx(stats.anderson_ksamp(batches).statistic)
    with pytest.warns(gj.ReliabilityWarning, match="batches differ"):
        gj.basis(YIELD, BATCH, method="pooled_sd")
    with pytest.warns(gj.ReliabilityWarning, match="outliers"):
        assert gj.basis(np.append(YIELD, 1100)).outliers.item() == (1100,)


def test_neither_the_order_nor_the_unit_matters():
    order = np.random.default_rng(0).permutation(30)
    wanted, found = gj.basis(YIELD, BATCH), gj.basis(YIELD[order] * 1e-6, BATCH[order].astype(str))
    assert found.b_basis.item() == pytest.approx(wanted.b_basis.item() * 1e-6)
    assert found.adk.item() == pytest.approx(wanted.adk.item())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2, 3], ["a", "b"]), "one label for each"),
        (([1, 2, 3], ["a", None, "b"]), "missing at position 1"),
        (([1, np.nan, 3],), "NaN"),
        (([1, 2, 3], None, ["dry", "dry", "wet"]), "'wet' needs at least two"),
        (([-1, -2], None, None, "pooled_cv"), "positive mean"),
        ((gj.RightCensored([1, 2, 3], [1, 1, 0]),), "plain values"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(gj.DataError, match=message):
        gj.basis(*arguments)
