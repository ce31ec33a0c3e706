"""Ranked sets, groups, hybrids, k-records, intervals and truncation, by acting each test out."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import glfr_jax as gj
from glfr_jax import plans
from tests import oracle

MODEL, TRUTH, LAW = gj.Model("weibull"), {"shape": 1.5, "scale": 1.0}, stats.weibull_min(1.5)
PLANS = {
    "ranked set": plans.RankedSet([3, 3, 4, 2], 2, [1, 2, 3, 2]),
    "first failure": plans.FirstFailure([2, 0, 1, 0, 3], 3),
    "progressive hybrid": plans.ProgressiveHybrid([2, 0, 1, 0, 3], 0.7, least=3),
    "generalized hybrid": plans.GeneralizedHybrid(12, 6, 0.9, earliest=0.7),
    "upper 3-records": plans.Records(6, k=3),
    "lower 2-records": plans.Records(6, "lower", 2),
    "inspected": plans.IntervalCensored(12, [0.5, 1, 1.5]),
    "rounded": plans.Rounded(12, 0.5),
    "truncated": plans.Truncated(12, 0.4, 1.8),
    "truncated and censored": plans.Truncated(
        plans.RightCensored(np.linspace(2, 1, 8)), np.linspace(0, 0.7, 8)
    ),
    "truncated and inspected": plans.Truncated(plans.IntervalCensored(12, [0.5, 1, 1.5]), 0.2, 2),
}


def acted_out(plan, rng):
    """The values that are seen."""
    if isinstance(plan, plans.RankedSet):
        sets = (np.sort(rng.weibull(1.5, size)) for size in plan.set_size)
        return [each[rank - 1] for each, rank in zip(sets, plan.ranks, strict=True)]
    if isinstance(plan, plans.Records):
        sign = 1 if plan.kind == "upper" else -1
        best, seen = sorted(sign * rng.weibull(1.5, plan.k)), []
        for _ in range(plan.n):
            seen.append(sign * best[0])
            tail = (LAW.sf if sign > 0 else LAW.cdf)(seen[-1]) * rng.random()
            best = sorted([*best[1:], sign * (LAW.isf if sign > 0 else LAW.ppf)(tail)])
        return seen
    size = getattr(plan, "group_size", 1)
    alive, seen = sorted(rng.weibull(1.5, (plan.n // size, size)).min(1)), []
    for position, removed in enumerate(plan.removed):
        if alive[0] > getattr(plan, "time", np.inf) and position >= plan.least:
            return seen
        seen.append(alive.pop(0))
        for _ in range(removed if position < len(plan.removed) - 1 else 0):
            alive.pop(rng.integers(len(alive)))
    return seen + [x for x in alive if x < (getattr(plan, "earliest", None) or 0)]


@pytest.mark.parametrize(
    "design", oracle.quick(PLANS, "ranked set", "progressive hybrid", "truncated")
)
def test_the_score_has_mean_zero_and_the_information_as_its_variance(design, x64):
    theta, plan, draws = jnp.array(list(TRUTH.values())), PLANS[design], 20_000

    def one(key):
        sample, _ = gj.pure.draw(key, MODEL, TRUTH, strength=plan)
        score = jax.grad(
            lambda t: gj.log_likelihood(MODEL, dict(zip(TRUTH, t, strict=True)), strength=sample)
        )
        weights = sample.observed * sample.counts if "hybrid" in design else 1
        return score(theta), jax.jacfwd(score)(theta), (weights * sample.values).sum()

    score, hessian, total = map(
        np.asarray, jax.jit(jax.vmap(one))(jax.random.split(jax.random.key(1), draws))
    )
    for residual in (score, score[:, None] * score[:, :, None] + hessian):
        assert np.abs(residual.mean(0) / residual.std(0)).max() * draws**0.5 < 4.5
    if plan._form in ("values", "records", "ranked sets"):
        rng = np.random.default_rng(0)
        assert stats.ks_2samp(total, [sum(acted_out(plan, rng)) for _ in range(600)]).pvalue > 1e-3
    if plan._expected():
        fit = gj.fit(gj.Model("weibull"), strength=plan.draw("weibull", **TRUTH))
        with jax.enable_x64(True):
            lane = fit._lane
            at_truth = lane.maximum._replace(
                params={f"strength_{k}": np.array([v]) for k, v in TRUTH.items()}
            )
            expected = type(lane)(
                lane.experiment, lane.data, at_truth, lane.ids
            ).expected_information()[0]
        assert -hessian.mean(0) * np.outer(theta, theta) == pytest.approx(
            np.asarray(expected), rel=0.04, abs=0.05
        )


@pytest.mark.parametrize("design", ["progressive hybrid", "generalized hybrid"])
def test_a_hybrid_sample_knows_where_its_test_ended(design, x64):
    from glfr_jax._samples.plan import recipes_of

    plan, law = PLANS[design], gj.family("weibull")._law
    draw, sizes = jax.jit(lambda key: recipes_of([plan])[0].draw(key, law, TRUTH)), set()
    for seed in range(25):
        terms = jax.tree.map(np.asarray, draw(jax.random.key(seed)))
        sample, x = plan._sample(terms), terms.at.x
        wanted = terms.exact @ LAW.logpdf(x) + terms.above @ LAW.logsf(x)
        points, weights, _ = sample._rows(np)
        assert weights["exact"] @ LAW.logpdf(points) + weights["above"] @ LAW.logsf(
            points
        ) == pytest.approx(wanted)
        assert (terms.exact + terms.above).sum() == plan.n
        sizes.add(len(sample))
    assert len(sizes) > 2


@pytest.mark.parametrize(
    "plan",
    [
        PLANS["first failure"],
        PLANS["upper 3-records"],
        plans.RankedSet(4, ranks=[1] * 5),
        plans.Truncated(5, 0.4),
    ],
    ids=repr,
)
def test_the_exact_pivot_is_kept(plan):
    params = {"strength_a": 1, "stress_a": 4}
    options = {"estimators": ["umvue"], "intervals": ["exact"], "replications": 20_000}
    table = gj.simulate(gj.Model("exponential"), params, strength=plan, stress=5, **options).table
    assert abs(table.bias[0]) < 4 * table.bias_se[0]
    assert table.coverage[1] == pytest.approx(0.95, abs=0.006)


def test_schemes_of_ranks():
    assert plans.RankedSet(3, 2).ranks == (1, 2, 3, 1, 2, 3)
    assert plans.RankedSet(4, ranks="median").ranks == (2, 2, 3, 3)
    assert plans.RankedSet(5, ranks="extreme").ranks == (1, 1, 3, 5, 5)
    with pytest.raises(gj.DataError, match="not a rank"):
        gj.fit(MODEL, strength=gj.RankedSet([1, 2, 3], [1, 2, 4], 3))


@pytest.mark.parametrize(
    ("text", "design", "wanted"),
    [
        ("x,rank,set size\n1.5,1,2\n2.5,2,2\n", None, gj.RankedSet([1.5, 2.5], [1, 2], [2, 2])),
        ("x,rank\n1.5,1\n2.5,2\n", "ranked_set(set_size=3)", gj.RankedSet([1.5, 2.5], [1, 2], 3)),
        ("x,removed,group_size\n1.5,1,3\n2.5,0,3\n", None, gj.FirstFailure([1.5, 2.5], [1, 0], 3)),
        ("x\n1.5\n2.5\n", "Records(k=2)", gj.Records([1.5, 2.5], k=2)),
        (
            "x\n1.5\n2.5\n",
            "ProgressiveHybrid([1, 0, 2], time=3)",
            gj.ProgressiveHybrid([1.5, 2.5], [1, 0, 2], 3),
        ),
    ],
)
def test_file_layouts(text, design, wanted, tmp_path):
    (tmp_path / "x.csv").write_text(text)
    assert repr(gj.read_samples(strength=tmp_path / "x.csv", design=design).strength) == repr(
        wanted
    )
