"""This module computes published values anew, through the public functions."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from glfr_jax import datasets
from glfr_jax._bayes.posterior import posterior
from glfr_jax._features.covariates.predictor import Predictor
from glfr_jax._features.model import Model
from glfr_jax._intervals.demonstration import zero_failure_size
from glfr_jax._intervals.unbiased import umvue
from glfr_jax._quantities.traced import reliability
from glfr_jax._results.fit import Fit, fit
from glfr_jax._runtime.settings import in_float64
from glfr_jax._samples.designs.moments import Moments
from glfr_jax._samples.pair import SamplePair

_INTRODUCTION = """# Validation

Each published value that glfr_jax reproduces stands here beside ours. `glfr validate` computes this
page on your own installation, and exits with 1 if a row differs. A row agrees if ours, rounded as
the source is, is within one unit of its last digit. For a whole number they must be equal.

Values that the four papers have wrong are not here: the manual's page on the papers lists them, and
a notebook for each paper sets its simulation tables beside ours."""


class ValidatedValue(NamedTuple):
    what: str
    published: str
    """This is the value as the source prints it."""
    ours: float

    @property
    def decimals(self) -> int:
        return len(self.published.partition(".")[2])

    @property
    def agrees(self) -> bool:
        units = abs(self.ours - float(self.published)) * 10**self.decimals
        return units < (1.5 if self.decimals else 0.5)


def _tolerance_factor(n: int, share: float) -> float:
    """Return how many sds below the mean the lower 95% bound on that quantile lies."""
    normal = fit(Model("normal"), strength=Moments(n, 0, 1))
    return -normal.quantile_interval(share, side="lower").low


def _handbook() -> Iterator[ValidatedValue]:
    b_basis = {2: "20.581", 10: "2.355", 36: "1.725", 70: "1.582", 104: "1.522"}
    a_basis = {10: "3.981", 20: "3.295", 44: "2.906", 112: "2.662"}
    for name, share, factors in (("B", 0.1, b_basis), ("A", 0.01, a_basis)):
        for n, factor in factors.items():
            yield ValidatedValue(
                f"normal {name}-basis factor, n = {n}", factor, _tolerance_factor(n, share)
            )
    for name, required, size in (("B", 0.9, "29"), ("A", 0.99, "299")):
        ours = zero_failure_size(Model("exponential", stress_value=1), required, tested_at=1)
        yield ValidatedValue(f"fewest specimens whose smallest is the {name}-basis", size, ours)


def _ends(
    what: str, published: tuple[str, str], ours: tuple[float, ...]
) -> Iterator[ValidatedValue]:
    for end, printed, value in zip(("lower", "upper"), published, ours, strict=True):
        yield ValidatedValue(f"{what}, {end} end", printed, value)


def _raqab_kundu() -> Iterator[ValidatedValue]:
    data = datasets.carbon_fibre(shifted=True)
    model = Model("generalized_rayleigh", fixed={"b": 2 * 0.8598**2})
    found = fit(model, strength=data.strength, stress=data.stress)
    yield ValidatedValue("R", "0.3679", found.reliability())
    yield from _ends("95% F interval", ("0.2920", "0.4502"), tuple(found.interval()))
    yield ValidatedValue(
        "UMVUE", "0.3668", umvue(model, strength=data.strength, stress=data.stress)
    )
    law = posterior(model, strength=data.strength, stress=data.stress, prior="reciprocal")
    yield ValidatedValue("posterior mean", "0.3687", law.reliability().mean)
    yield ValidatedValue("posterior mode", "0.3661", law.reliability().mode)


def _salehi_ahmadi() -> Iterator[ValidatedValue]:
    data, model = datasets.record_example(), Model("exponential")
    found = fit(model, strength=data.strength, stress=data.stress)
    yield ValidatedValue("mean stress", "6.8994", 1 / found.params["stress_a"])
    yield ValidatedValue("mean strength", "2.7709", 1 / found.params["strength_a"])
    yield ValidatedValue("R", "0.2865", found.reliability())
    yield ValidatedValue(
        "UMVUE", "0.2832", umvue(model, strength=data.strength, stress=data.stress)
    )
    for method, level, ends in (
        ("exact", 0.9, ("0.2050", "0.3849")),
        ("exact", 0.95, ("0.1913", "0.4054")),
        ("wald", 0.9, ("0.1967", "0.3764")),
        ("wald", 0.95, ("0.1794", "0.3936")),
    ):
        ours = tuple(found.interval(method=method, level=level))
        yield from _ends(f"{level:.0%} {method} interval", ends, ours)


def _hassan_alohali() -> Iterator[ValidatedValue]:
    model = Model("glfr", fixed={"a": 1, "b": 2, "stress_alpha": 1})
    for shape, s, k, printed in ((1.5, 1, 3, "0.8182"), (1.5, 2, 4, "0.7013"), (3, 2, 4, "0.8307")):
        ours = float(reliability(model, {"strength_alpha": shape}, s, k))
        yield ValidatedValue(f"{s} of {k}, with the shapes {shape:g} and 1", printed, ours)


def _regression(family: str, data: SamplePair, depends: str | Predictor) -> tuple[Fit, list[float]]:
    found = fit(Model(family, depends={"strength": depends}), strength=data.strength)
    return found, [value for name, value in found.params.items() if ":" in name]


def _accelerated_tests() -> Iterator[ValidatedValue]:
    motors, slopes = _regression("weibull", datasets.motors(), "temp_c")
    yield from map(
        ValidatedValue,
        ("motors: intercept", "motors: temperature"),
        ("16.31852", "-0.04531"),
        slopes,
    )
    yield ValidatedValue(
        "motors: log(1 / shape)", "-1.09564", -math.log(motors.params["strength_shape"])
    )
    capacitor, slopes = _regression("weibull", datasets.capacitor(), "temp_c + volts")
    names = (f"capacitors: {name}" for name in ("intercept", "temperature", "volts"))
    yield from map(ValidatedValue, names, ("13.40701688", "-0.02890466", "-0.00591082"), slopes)
    yield ValidatedValue(
        "capacitors: 1 / shape", "0.3638092", 1 / capacitor.params["strength_shape"]
    )


def _ageing() -> Iterator[ValidatedValue]:
    def mean(weeks: Array, temp_c: Array, b1: Array, b2: Array, b3: Array) -> Array:
        return b1 - b2 * weeks * jnp.exp(-b3 * temp_c)

    curve = Predictor(mean, start={"b1": 2.5, "b2": 5e-9, "b3": -0.05})
    b1, b2, b3 = _regression("lognormal", datasets.dielectric(), curve)[1]
    published = "2.5906836", "5.6177717", "-0.0577010"
    yield from map(ValidatedValue, ("b1", "b2, times 1e9", "b3"), published, (b1, 1e9 * b2, b3))


def _batches() -> Iterator[ValidatedValue]:
    found, (_, between) = _regression("normal", datasets.dyestuff(), "(1 | batch)")
    yield ValidatedValue("deviance", "327.327059881", -2 * found.log_likelihood)
    yield ValidatedValue("sd within batches", "49.5101", found.params["strength_sigma"])
    yield ValidatedValue("sd between batches", "37.2603", between)


_SOURCES = {
    "Composite Materials Handbook (CMH-17-1G), as quoted by cmstatr": _handbook,
    "Raqab and Kundu (2005): Bader and Priest's carbon fibres, at the paper's scale": _raqab_kundu,
    "Salehi and Ahmadi: their record ranked set sample": _salehi_ahmadi,
    "Hassan and Alohali: true reliabilities, with stress and strength exchanged": _hassan_alohali,
    "Weibull regressions: Nelson and Hahn's motors, and Zelen's capacitors": _accelerated_tests,
    "NIST's certified values for Nelson's aged insulation, rounded to seven decimals": _ageing,
    "Davies and Goldsmith's dyestuff, by maximum likelihood with a batch effect": _batches,
}


@in_float64
def validation_page() -> tuple[str, bool]:
    """Return the page in Markdown, and whether every row agrees."""
    tables = {source: list(rows()) for source, rows in _SOURCES.items()}
    verdicts = [row.agrees for rows in tables.values() for row in rows]
    blocks = [_INTRODUCTION, f"{sum(verdicts)} of {len(verdicts)} values agree."]
    for source, rows in tables.items():
        lines = ["| | published | glfr_jax | |", "|---|---|---|---|"]
        for row in rows:
            decimals = row.decimals + 1 if row.decimals else 0
            ours = f"{row.ours:.{decimals}f}"
            verdict = "agrees" if row.agrees else "DIFFERS"
            lines.append(f"| {row.what} | {row.published} | {ours} | {verdict} |")
        blocks += [f"## {source}", "\n".join(lines)]
    return "\n\n".join(blocks), all(verdicts)
