"""Systems, against enumeration of their states, closed forms and simulation."""

import itertools
import math

import jax
import numpy as np
import pytest
from scipy import integrate, stats

import glfr_jax as gj
from glfr_jax.systems import (
    Between,
    Cascade,
    Consecutive,
    OutOf,
    Paths,
    Repeated,
    Signature,
    Standby,
    Under,
)

pytestmark = pytest.mark.usefixtures("x64")
PATHS = [[0, 3], [1, 4], [0, 2, 4], [1, 2, 3]]
NORMAL, EXPONENTIAL = gj.Model("normal"), gj.Model("exponential")
KINDS = gj.Model("normal", strengths=("steel", "alloy"), stresses=("low", "high"))


def normals(**laws):
    return {
        f"{n}_{key}": v
        for n, law in laws.items()
        for key, v in zip(("mu", "sigma"), law, strict=True)
    }


def over(law, chance):
    mu, sigma = law
    points = mu + sigma * np.arange(-12, 13, 3)
    return integrate.quad(
        lambda y: chance(y) * stats.norm.pdf(y, mu, sigma),
        points[0],
        points[-1],
        points=points,
        epsabs=0,
        epsrel=1e-12,
    )[0]


def enumerated(holds, strengths, stress):
    """R and 1 - R."""
    states, (mu, sigma) = (
        np.array(list(itertools.product([0, 1], repeat=len(strengths)))),
        np.transpose(strengths),
    )
    works = np.array(list(map(holds, states)))

    def chances(y):
        return np.where(states, stats.norm.sf(y, mu, sigma), stats.norm.cdf(y, mu, sigma)).prod(1)

    return [over(stress, lambda y, own=own: chances(y)[own].sum()) for own in (works, ~works)]


def both(model, params, system, **options):
    return [
        float(f(model, params, system=system, **options))
        for f in (gj.reliability, gj.failure_probability)
    ]


def has_run(state, value, circular):
    return str(value) * 3 in "".join(map(str, state)) * (1 + circular)


def is_bridged(state):
    return any(state[path].all() for path in PATHS)


LIKE = [
    (Paths(PATHS), 5, is_bridged),
    (Signature([0, 0.2, 0.6, 0.2, 0]), 5, is_bridged),
    (Consecutive(3, 7), 7, lambda state: not has_run(state, 0, False)),
    (Consecutive(3, 7, circular=True), 7, lambda state: not has_run(state, 0, True)),
    (Consecutive(3, 7, "G"), 7, lambda state: has_run(state, 1, False)),
    (Consecutive(3, 7, "G", True), 7, lambda state: has_run(state, 1, True)),
]


@pytest.mark.parametrize(("system", "size", "holds"), LIKE, ids=[repr(case[0]) for case in LIKE])
@pytest.mark.parametrize("mu", [-7, 1, 8])
def test_like_components_against_enumeration(system, size, holds, mu):
    wanted = enumerated(holds, [(mu, 0.7)] * size, (0, 1))
    assert both(NORMAL, normals(strength=(mu, 0.7), stress=(0, 1)), system) == pytest.approx(
        wanted, rel=1e-9, abs=0
    )


@pytest.mark.parametrize("family", ["exponential", "inverse(exponential)"])
@pytest.mark.parametrize(
    "system",
    [Consecutive(2, 6), Standby(3, of=Paths(PATHS)), Repeated(50, of=OutOf(2, 3))],
    ids=repr,
)
@pytest.mark.exhaustive
def test_closed_forms_agree_with_the_integral(family, system):
    closed = gj.Model(family)
    general = gj.Model(
        family, stress_family=family.replace("exponential", "weibull"), fixed={"stress_shape": 1}
    )
    for rate in (1e-7, 2, 1e7):
        wanted = both(general, {"strength_a": 1, "stress_scale": 1 / rate}, system)
        assert both(closed, {"strength_a": 1, "stress_a": rate}, system) == pytest.approx(
            wanted, rel=1e-9, abs=0
        )


def test_a_thousand_components_in_a_row():
    def fails(y, run=4):
        p, q, state, failed = stats.norm.sf(y, 3), stats.norm.cdf(y, 3), np.eye(run)[0], 0.0
        for _ in range(1000):
            state, failed = np.append(p * state.sum(), q * state[:-1]), failed + q * state[-1]
        return failed

    y = np.linspace(-4, 5, 181)
    wanted = sum(fails(each) * stats.norm.pdf(each, 0, 0.5) for each in y) * (y[1] - y[0])
    found = gj.failure_probability(
        NORMAL, normals(strength=(3, 1), stress=(0, 0.5)), system=Consecutive(4, 1000)
    )
    assert found == pytest.approx(wanted, rel=1e-9)


def test_cascade_standby_and_repeated_loads():
    params, shares = normals(strength=(20, 1), stress=(10, 1)), np.array([1, 0.9, 0.85])
    wanted = over((14, 1), lambda y: stats.norm.cdf(shares * y, 20).prod() * np.exp(48 - 4 * y))
    assert both(NORMAL, params, Cascade(shares))[1] == pytest.approx(wanted, rel=1e-9, abs=0)
    assert both(NORMAL, params, Standby(3))[1] == pytest.approx(
        stats.norm.sf(10 / 2**0.5) ** 3, rel=1e-9, abs=0
    )
    for loads in (2, 10**9):
        wanted = over((20, 1), lambda x, loads=loads: -np.expm1(loads * stats.norm.logcdf(x, 10)))
        assert both(NORMAL, params, Repeated(loads))[1] == pytest.approx(wanted, rel=1e-9, abs=0)


@pytest.mark.exhaustive
def test_kinds_of_component_and_of_stress():
    steel, alloy, low, high = (7, 1), (5, 0.6), (0, 1), (9, 1.5)
    params, laws = (
        normals(steel=steel, alloy=alloy, low=low, high=high),
        [steel, steel, alloy, alloy, alloy],
    )
    cases = {
        OutOf(3, {"steel": 2, "alloy": 3}): lambda state: state.sum() >= 3,
        OutOf({"steel": 1, "alloy": 2}, {"steel": 2, "alloy": 3}): lambda s: (
            s[:2].sum() >= 1 and s[2:].sum() >= 2
        ),
        Paths(PATHS, kinds=["steel"] * 2 + ["alloy"] * 3): is_bridged,
    }
    for system, holds in cases.items():
        assert both(KINDS, params, Under("low", of=system)) == pytest.approx(
            enumerated(holds, laws, low), rel=1e-9, abs=0
        )
    above = over(steel, lambda x: stats.norm.cdf(x, *low) * stats.norm.cdf(x, *high))
    assert both(KINDS, params, OutOf(1, {"steel": 1}))[0] == pytest.approx(above, rel=1e-9)
    between = over(steel, lambda x: stats.norm.cdf(x / 1.2, *low) * stats.norm.sf(x / 1.2, *high))
    assert both(KINDS, params, Between("low", "high", "steel"), safety_factor=1.2)[
        0
    ] == pytest.approx(between, rel=1e-9)


@pytest.mark.exhaustive
def test_against_simulation_and_finite_differences():
    rng, system = np.random.default_rng(0), Repeated(5, of=Cascade([1, 0.6]))
    x, y = rng.normal(5, 1.5, (2, 400_000)), rng.normal(4, 1, (5, 400_000)).max(0)

    def at(sigma):
        return gj.reliability(NORMAL, normals(strength=(5, 1.5), stress=(4, sigma)), system=system)

    assert at(1.0) == pytest.approx(((x[0] > y) | (x[1] > 0.6 * y)).mean(), abs=2e-3)
    assert float(jax.grad(at)(1.0)) == pytest.approx(
        float(at(1.0001) - at(0.9999)) / 2e-4, rel=1e-6
    )


def test_exact_intervals_and_conjugate_posteriors_serve_any_coherent_system():
    data = {"strength": [3.0, 9, 14, 30], "stress": [1.0, 2, 0.5]}
    fit, ratio = gj.fit(EXPONENTIAL, **data), 14 / (3.5 / 3)
    ends = [
        gj.reliability(EXPONENTIAL, {"strength_a": 1, "stress_a": ratio * f}, system=Paths(PATHS))
        for f in stats.f.ppf([0.025, 0.975], 6, 8)
    ]
    post = gj.posterior(EXPONENTIAL, **data, prior="jeffreys").reliability(system=Paths(PATHS))
    assert [*fit.interval(system=Paths(PATHS))] == pytest.approx(np.array(ends), rel=1e-9)
    assert [*post.interval(kind="equal_tailed")] == pytest.approx(np.array(ends), rel=1e-8)
    with pytest.raises(ValueError, match="only for s out of k"):
        gj.umvue(EXPONENTIAL, **data, system=Paths(PATHS))


@pytest.mark.exhaustive
def test_kinds_in_a_fit_a_file_and_a_study(tmp_path, capsys):
    from glfr_jax._cli import main

    rng, text = np.random.default_rng(0), "OutOf(3, {'steel': 2, 'alloy': 3})"
    columns = rng.exponential([9, 6, 1], (12, 3))
    np.savetxt(tmp_path / "x.csv", columns, delimiter=",", header="steel,alloy,stress", comments="")
    model = gj.Model("exponential", strengths=("steel", "alloy"))
    fit = gj.fit(
        model, strength={"steel": columns[:, 0], "alloy": columns[:, 1]}, stress=columns[:, 2]
    )
    found = fit.interval(method="logit", system=text)
    command = (
        "fit",
        str(tmp_path / "x.csv"),
        "--family=exponential",
        "--strengths=steel,alloy",
        "--interval=logit",
    )
    assert main([*command, "--system", text]) == 0
    assert repr(found).split(": ")[1] in capsys.readouterr().out
    with pytest.raises(ValueError, match="several kinds of component"):
        fit.reliability()

    (tmp_path / "study.toml").write_text(
        f"""strength = 12\nstress = 12\nreplications = 1000
        intervals = ["logit"]\nsystems = ["{text}"]
        params = {{ steel_a = 0.1, alloy_a = 0.2, stress_a = 1 }}
        model = {{ family = "exponential", strengths = ["steel", "alloy"] }}"""
    )
    study = gj.run_study(tmp_path / "study.toml", out=tmp_path / "out")
    assert study.table.quantity.tolist() == [text] * 2
    assert study.table.coverage[1] == pytest.approx(0.945, abs=0.025)
    assert gj.Study.load(tmp_path / "out").table.equals(study.table)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"Paths([{list(range(25))}])", "limit of 24"),
        ("OutOf(1, {'a': 50, 'b': 50})", "limit of 2,000"),
        ("Consecutive(2, 1001)", "limit of 1,000"),
        (f"Repeated({math.factorial(13)})", "limit of 1,000,000,000"),
        ("Repeated(2, of=Standby(2))", "Standby"),
        ("Signature([0.5, 0.6])", "add up to 1"),
        ("open('x')", "Unknown system"),
        ("Cascade([1, 2 ** 99])", "Cannot read"),
        ("Between('low', 'high')", "kind of stress"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(ValueError, match=message):
        gj.reliability(EXPONENTIAL, {"a": 1}, system=text)


def test_a_kind_keeps_the_limits_of_its_side_beside_its_own():
    model = gj.Model("exponential", strengths=["bolt", "pin"], stress_value=2.0)
    rates, both = {"bolt_a": 0.5, "pin_a": 0.25}, gj.systems.OutOf(2, {"bolt": 1, "pin": 1})
    system = gj.systems.Truncated(of=both, strength=(1, None), bolt=(None, 5))
    bolt, pin = stats.expon(scale=2), stats.expon(scale=4)
    holds = (bolt.sf(2) - bolt.sf(5)) / (bolt.sf(1) - bolt.sf(5)) * pin.sf(2) / pin.sf(1)
    assert gj.reliability(model, rates, system=system) == pytest.approx(holds)
    apart = gj.systems.Truncated(of=both, strength=(6, None), bolt=(None, 5))
    with pytest.raises(ValueError, match="do not overlap"):
        gj.reliability(model, rates, system=apart)
