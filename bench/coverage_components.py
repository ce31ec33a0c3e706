"""How often a 95% lower bound covers, with failure modes, pairs, zeros and mixtures."""

import argparse
import warnings

import glfr_jax as gj
from bench import common
from bench.coverage_covariates import covered
from glfr_jax import plans

# For Kendall's tau = 0.5; FGM reaches only 2/9.
DEPENDENCE = {"gaussian": 0.707, "clayton": 2, "gumbel": 2, "frank": 5.74, "fgm": 0.8}
MARGINS = {
    "normal": {"strength_mu": 10, "strength_sigma": 1, "stress_mu": 7.5, "stress_sigma": 0.7},
    "weibull": {"strength_shape": 8, "strength_scale": 10, "stress_shape": 3, "stress_scale": 5},
}


def _modes(family, load, first, second):
    names = gj.family(family).parameters
    values = {
        f"strength_{name}_{mode}": value
        for mode, own in (("a", first), ("b", second))
        for name, value in zip(names, own, strict=True)
    }
    return gj.Model(family, modes=("a", "b"), stress_value=load), values


def modes():
    alike, rare = _modes("normal", 500, (1500, 430), (1500, 400)), ((12, 10), (3, 15))
    yield "normal, two alike", *alike, 20, None
    yield "the same, censored at the median", *alike, plans.TypeICensored(20, 1280), None
    for n in (20, 50):
        yield (
            "Weibull; a quarter fail by the mode that rules the tail",
            *_modes("weibull", 3, *rare),
            n,
            None,
        )
    yield "Weibull; a tenth do", *_modes("weibull", 3, (12, 10), (3, 21)), 20, None
    yield "lognormal; a quarter do", *_modes("lognormal", 4, (2.3, 0.1), (2.65, 0.5)), 20, None


def pairs():
    for copula, family, sign in (
        *((copula, "weibull", 1) for copula in DEPENDENCE),
        *(("gaussian", "normal", sign) for sign in (1, -1)),
        ("clayton", "weibull", -1),
        ("clayton", "weibull", 0),
    ):
        model = gj.Model(family, copula=copula)
        params = MARGINS[family] | {"dependence": sign * DEPENDENCE[copula]}
        yield f"{family}, {copula} {params['dependence']}", model, params, 20, 20
    params = MARGINS["weibull"] | {"dependence": 2}
    censored = plans.TypeICensored(20, 10.2)
    yield (
        "weibull, clayton 2, 30% censored",
        gj.Model("weibull", copula="clayton"),
        params,
        censored,
        20,
    )


def zeros():
    model = gj.Model("normal", stress_family="zero_inflated(weibull)", fixed={"mu": 9, "sigma": 1})
    for zero in (0.15, 0.5):
        params = {"stress_shape": 2, "stress_scale": 4, "stress_zero": zero}
        yield f"{zero:.0%} zeros", model, params, None, 30


def mixtures():
    model = gj.Model("mixture(weibull, weibull)", stress_value=3)
    for name, weak in (("apart", (5, 5, 0.2)), ("overlapping", (3, 7, 0.3))):
        params = dict(zip(("shape_1", "scale_1", "weight_1"), weak, strict=True))
        for n in (30, 100):
            yield name, model, params | {"shape_2": 10, "scale_2": 10}, n, None


def rows(cases, methods, replications, only):
    for name, model, params, strength, stress in cases:
        if only in name:
            found = covered(model, params, strength, methods, replications, stress=stress, seed=2)
            yield name, getattr(plan := strength or stress, "n", plan), *found


if __name__ == "__main__":
    tables = {"modes": modes, "pairs": pairs, "zeros": zeros, "mixtures": mixtures}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", nargs="*", default=list(tables), choices=list(tables))
    parser.add_argument("--methods", nargs="*", default=["auto"])
    parser.add_argument("--replications", type=int, default=1000)
    parser.add_argument("--only", default="", help="a part of the cases' names")
    given = parser.parse_args()
    warnings.simplefilter("ignore", gj.ReliabilityWarning)
    for table in given.tables:
        found = rows(tables[table](), given.methods, given.replications, given.only)
        common.print_table((table, "units", *given.methods), found)
