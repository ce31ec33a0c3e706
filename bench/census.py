"""A recipe for each of 53 recent papers: build its model, draw a sample, fit it, give an interval.

The papers are a convenience sample. Their families, designs and systems are model-labelled, mostly
from abstracts. The parameters and sample sizes are ours, and no paper's numbers are reproduced.
"""

import argparse
import warnings
from functools import partial

import jax

import glfr_jax as gj
from bench import common
from glfr_jax import plans
from glfr_jax.systems import Ageing, Between, Cascade, OutOf, Paths, Standby

EVENLY, TYPE_II = plans.remove_evenly(40, 30), plans.remove_last(40, 30)
SOME, TWO_KINDS, TWO_STRESSES = OutOf(2, 4), ("one", "two"), ("low", "high")


def recipe(family, values, plan=30, system=None, guess="", stress_plan=None, **model):
    """`values` has each parameter's true value: one for all groups, or one for each."""
    return family, model, values, plan, stress_plan or plan, system, guess


def adaptive(time):
    return plans.AdaptiveProgressive(EVENLY.removed, time)


def hybrid(time, least=0):
    return plans.ProgressiveHybrid(EVENLY.removed, time, least)


# fmt: off
RECIPES = {
    "Entropy 24:619": recipe(
        "gompertz", {"shape": (0.3, 0.8), "scale": 1, "rate": 1}, hybrid(1.5, 15), SOME,
        stress_family="chen"),
    "Sauer, Lio and Tsai 2020": recipe(
        "generalized_pareto", {"shape": 0.3, "scale": (2, 1)}, EVENLY, SOME, shared="shape"),
    "Newer 2025": recipe(
        "inverse(exponentiated(rayleigh))", {"b": 1, "alpha": (1, 3)}, adaptive(1), SOME,
        "one block of its design, and its k-records", plans.Records(12, k=3), shared="b"),
    "Appl Sci 13:6509": recipe(
        "chen", {"shape": 0.8, "rate": (0.3, 1)}, EVENLY, SOME, shared="shape"),
    "Chauhan and Tomer 2026": recipe(
        "inverse(exponential)", {"a": (3, 1)}, guess="one member of its family"),
    "Saharia and Gogoi": recipe(
        "gamma", {"shape": 2, "scale": 1, "a": 1}, system=Standby(2), stress_family="exponential"),
    "Algorithms 10:71": recipe("inverse_weibull", {"shape": 2, "scale": (2, 1)}, shared="shape"),
    "Maximum penalized likelihood estimation": recipe(
        "shifted(exponential)", {"a": (1, 2), "threshold": (1, 0.8)}, EVENLY),
    "Quintino and others 2024": recipe(
        "log(generalized_extreme_value)", {"mu": (1, 0), "sigma": 0.5, "shape": 0.1},
        guess="the log-Fréchet and log-Weibull types of p-max stable laws"),
    "Multicomponent inverse Weibull": recipe(
        "inverse_weibull", {"shape": 2, "scale": (2, 1)}, system=SOME, shared="shape"),
    "Energies 14:7917": recipe(
        "shifted(rayleigh)", {"b": (1, 3), "threshold": 1}, TYPE_II, SOME, shared="threshold"),
    "AIP Conf Proc 2834:080027": recipe(
        "shanker", {"theta": 0.5, "a": (1, 2)}, system=OutOf(1, 2), stress_family="exponential",
        stresses=TWO_STRESSES, guess="each component meets every stress"),
    "Sci Rep, s41598-025-09136-2": recipe(
        "power(lindley)", {"theta": (0.5, 1.5), "power": 1.5}, plans.RankedSet(4, 8, "extreme"),
        guess="perfect ranking, no censoring", shared="power"),
    "Alyami and others": recipe(
        "weibull", {"shape": 2, "scale": (2, 1)}, plans.FirstFailure(EVENLY.removed, 3),
        guess="the family"),
    "preprints.org 202312.1856": recipe(
        "chen", {"shape": 0.8, "rate": (0.3, 1)}, adaptive(0.8), shared="shape"),
    "Alslman and Helu": recipe(
        "inverse_weibull", {"shape": 2, "scale": (2, 1)}, adaptive(2), shared="shape"),
    "Mathematics 13:1379": recipe(
        "pareto", {"shape": (1, 3), "scale": 1}, adaptive(1.5), SOME, shared="scale"),
    "Entropy 27:1095": recipe("inverse(rayleigh)", {"b": (3, 1)}, EVENLY, SOME),
    "Hassan, Ismail and Nagy": recipe(
        "exponentiated(lomax)", {"shape": 2, "scale": 1, "alpha": (4, 3, 1)},
        plans.Records(10, "lower"), OutOf(2, {"one": 2, "two": 2}),
        strengths=TWO_KINDS, shared="shape", fixed={"scale": 1}),
    "EL-Sagheer and others 2023": recipe(
        "uniform_truncated_negative_binomial", {"alpha": 0.1, "theta": (0.5, 2)}, EVENLY,
        shared="alpha"),
    "Lima and others 2024": recipe(
        "generalized_extreme_value", {"mu": (2, 1), "sigma": 1, "shape": 0.1}, system=SOME),
    "Algorithms 12:246": recipe(
        "exponentiated(gamma)", {"shape": 2, "scale": 1, "alpha": (3, 1)}, system=SOME,
        shared="scale", fixed={"shape": 2}),
    "AppliedMath 4:394": recipe(
        "burr_x", {"b": 1, "alpha": (3, 1)}, TYPE_II, SOME, stress_plan=30, shared="b"),
    "Al-Babtain and others 2022": recipe(
        "power(modified_lindley)", {"theta": (0.5, 1.5), "power": 1.5}, shared="power"),
    "El-Desokey and others 2026": recipe("burr_hatke", {"theta": (0.5, 2)}, EVENLY, SOME),
    "Singh, Mahto, Tripathi and Wang 2023": recipe(
        "unit(inverse_weibull)", {"shape": 2, "scale": (0.5, 1)}, TYPE_II, SOME, shared="shape"),
    "Mustafa, Khan and Ahmed 2025": recipe(
        "inverse(power(lomax))", {"shape": (2, 0.7), "scale": 1, "power": 2},
        guess="the design", shared=("scale", "power")),
    "Maurya and Tripathi": recipe(
        "burr_xii", {"c": 2, "k": (1, 3), "scale": 1}, EVENLY, SOME, shared="c",
        fixed={"scale": 1}),
    "Liu, Shi, Bai and Liu 2018": recipe(
        "gompertz", {"shape": (0.1, 0.2, 0.6), "scale": 1},
        system=Paths([[0, 3], [1, 4], [0, 2, 4], [1, 2, 3]], kinds=[*TWO_KINDS * 2, "one"]),
        guess="the structure", strengths=TWO_KINDS, shared="scale"),
    "Alshenawy and others 2021": recipe(
        "exponentiated(gumbel)", {"mu": 0, "sigma": 1, "alpha": (4, 1)}, hybrid(2.5),
        shared="sigma", fixed={"mu": 0}),
    "Axioms 12:302": recipe(
        "inverse(generalized_exponential)", {"a": 1, "alpha": (2, 6, 0.7)},
        plans.RankedSet(5, 4), Between(*TWO_STRESSES), stresses=TWO_STRESSES, shared="a"),
    "Al-Omari and others 2020": recipe(
        "exponentiated(lomax)", {"shape": 2, "scale": 1, "alpha": (3, 1)},
        plans.RankedSet(5, 5, "median"), shared="shape", fixed={"scale": 1}),
    "Mathematics 12:1650": recipe(
        "generalized_rayleigh", {"b": 1, "alpha": (3, 1)}, plans.RecordRankedSet(7, "lower"),
        shared="b"),
    "Sci Rep, s41598-026-39638-6": recipe(
        "inverse(exponentiated(lomax))", {"shape": 2, "scale": 1, "alpha": (1, 3)},
        plans.Records(12), shared="shape", fixed={"scale": 1}),
    "Nkemnole and Samiyu 2017": recipe(
        "lognormal", {"mu": (1, 0), "sigma": 1}, plans.Records(10, "lower")),
    "Bakry and Mokhlis 2019": recipe(
        "exponentiated(lindley)", {"theta": 1, "alpha": (4, 3, 1)},
        system=Paths([[0, 1], [1, 2], [2, 3], [3, 4]], kinds=["one"] * 2 + ["two"] * 3),
        guess="2 in a row of 5 must hold; the law changes after the second",
        strengths=TWO_KINDS, shared="theta"),
    "Curan and Kizilaslan 2021": recipe(
        "exponential", {"a": (1, 5)}, system=Standby(2, of=OutOf(3, 3)),
        guess="the whole series has a spare"),
    "Kadem and Karam 2020": recipe(
        "inverse(rayleigh)", {"b": (2, 1)}, system=Cascade([1, 0.8, 0.5]), guess="the stages"),
    "Symmetry 14:1306": recipe(
        "kumaraswamy", {"a": 2, "b": (2, 6, 0.7)}, system=Between(*TWO_STRESSES),
        guess="the family and the design", stresses=TWO_STRESSES, shared="a"),
    "Ahmed and others 2024": recipe(
        "weibull", {"shape": 2, "scale": (2, 1)}, EVENLY, guess="one member of its class",
        fixed={"shape": 2}),
    "Axioms 12:752": recipe(
        "alpha_power(exponential)", {"a": (1, 2), "alpha": 5}, EVENLY, shared="alpha"),
    "Baro-Tijerina and Pina-Monarrez 2020": recipe(
        "weibull", {"shape": (8, 3), "scale": (2, 1)}, guess="the design"),
    "SOIC article 2041": recipe(
        "beta(pareto)", {"shape": (2, 4), "scale": 1, "beta_a": 3, "beta_b": 1.5},
        plans.RankedSet(5, 8), guess="what is known", fixed={"scale": 1, "beta_b": 1.5},
        shared="beta_a"),
}
TRIALS = {"temp_c": [150, 175, 200] * 12}
AGES = {"weeks": [0, 10, 20] * 12}
# These are of whole models: the model, its true values, the plans, the system and our guess.
WHOLE = {
    "Kizilaslan 2026": (
        gj.Model("modified_weibull", copula="clayton"),
        {"strength_a": 0.5, "stress_a": 1.5, "shape": 1.5, "rate": 0.6, "dependence": 1.5},
        80, 80, None, ""),
    "Symmetry 15:1183": (
        gj.Model("weibull", depends={"strength_scale": "arrhenius(temp_c)"}, at={"temp_c": 130}),
        {"shape": 2, "strength_scale:intercept": -13, "strength_scale:arrhenius(temp_c)": 0.5,
         "stress_scale": 2}, plans.WithCovariates(36, TRIALS), 30, None,
        "the family, and constant stresses"),
    "Cha and Finkelstein 2015": (
        gj.Model("weibull", stress_value=4, depends={"strength_scale": "weeks"}),
        {"shape": 4, "strength_scale:intercept": 2.3, "strength_scale:weeks": -0.02},
        plans.WithCovariates(36, AGES), None, Ageing("weeks", 20, rate=0.2),
        "the family, a constant load, and a decline that a unit's rank decides"),
}
# fmt: on
LACKING = {
    "doi 10.1007/s12597-023-00713-5": "dependent elements (bivariate Topp-Leone)",
    "Shakhatreh 2025": "discrete laws",
    "J Probab Stat, article 7363449": "its extension of the model, which we have not seen",
    "Newer and Alanazi 2026": "ordered ranked set samples, and a random k",
    "Quality & Quantity, s11135-026-02648-7": "step-stress acceleration",
    "Sruthi and Kumar 2025": "fuzzy data, and time",
    "Hussian and Amin 2017": "fuzzy reliability",
}


def run(method, family, options, values, plan, stress_plan, system, guess):
    model = gj.Model(family, **options)
    kinds = {
        "strength": options.get("strengths", ["strength"]),
        "stress": options.get("stresses", ["stress"]),
    }
    samples, truth = {"strength": {}, "stress": {}}, {}
    for side, law, design in zip(
        kinds, (model.family, model.stress_family), (plan, stress_plan), strict=True
    ):
        design = plans.Complete(design) if isinstance(design, int) else design
        for group in kinds[side]:
            own = {name: values[name] for name in law.parameters}
            for name, value in own.items():
                if isinstance(value, tuple):
                    having = kinds[side] if len(value) == len(kinds[side]) else model.groups
                    own[name] = value[having.index(group)]
                truth[name if name in model.parameters else f"{group}_{name}"] = own[name]
            samples[side][group] = design.draw(law, seed=model.groups.index(group), **own)
    fit = gj.fit(model, **{side: drawn.get(side, drawn) for side, drawn in samples.items()})
    return family, *answers(fit, truth, method, system), guess


def run_whole(method, model, truth, strength, stress, system, guess):
    samples = gj.pure.draw(jax.random.key(0), model, truth, strength=strength, stress=stress)
    fit = gj.fit(model, **dict(zip(("strength", "stress"), samples, strict=True)))
    return model.family.name, *answers(fit, truth, method, system), guess


def answers(fit, truth, method, system):
    estimate, interval = fit.reliability(system=system), fit.interval(method=method, system=system)
    if not interval.low < estimate < interval.high:
        raise gj.FitError(f"The {interval} does not hold the estimate, {estimate}.")
    true = float(gj.reliability(fit.model, truth, system=system))
    return f"{true:.3f}", f"{estimate:.3f}", interval


def rows(papers, method, failed):
    for paper in papers:
        try:
            function, given = (run, RECIPES) if paper in RECIPES else (run_whole, WHOLE)
            seconds, row = common.timed(partial(function, method, *given[paper]))
            yield paper, *row, f"{seconds:.0f} s"
        except ValueError as error:
            failed.append(paper)
            yield paper, f"FAILED: {error}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="*", default=[""], help="parts of the papers' names")
    parser.add_argument("--method", default="auto")
    arguments, failed = parser.parse_args(), []
    papers = [paper for paper in RECIPES | WHOLE if any(part in paper for part in arguments.only)]
    warnings.simplefilter("always", gj.ReliabilityWarning)
    jax.config.update("jax_enable_x64", True)
    head = "paper", "family", "true R", "estimate", "interval", "our guess", "time"
    common.print_table(head, rows(papers, arguments.method, failed))
    common.print_table(("paper", "what the library lacks"), LACKING.items())
    print(f"{len(papers) - len(failed)} of {len(papers) + len(LACKING)} ran.")
