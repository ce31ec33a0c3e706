"""The built-in laws, and the generators that make more from them."""

import re
from collections.abc import Callable
from typing import NamedTuple

from glfr_jax._core.errors import one_of
from glfr_jax._families import (
    extremes,
    gamma_like,
    lifetimes,
    thresholds,
    tilted,
    transformed,
    unit_interval,
)
from glfr_jax._families.exponentiated import Exponentiated, ExponentiatedHazard
from glfr_jax._families.generated import Generated
from glfr_jax._families.law import Law
from glfr_jax._families.linear_hazard import LinearHazard
from glfr_jax._families.location_scale import LocationScale, ShapeScale
from glfr_jax._families.standard import LARGEST, LOGISTIC, NORMAL, SMALLEST

_LINEAR = LinearHazard("linear_failure_rate", "a", "b")
_EXPONENTIAL = LinearHazard("exponential", "a")
_RAYLEIGH = LinearHazard("rayleigh", "b")
_WEIBULL = ShapeScale("weibull", SMALLEST)
_POWER_LIMIT = (
    "This is the highest finite peak. The exponentiated Weibull likelihood can be higher still in "
    "the limit alpha = 0, a power law that ends at the largest value and lies outside the family."
)
_CLASSIC = (
    ExponentiatedHazard("glfr", _LINEAR),
    ExponentiatedHazard("generalized_exponential", _EXPONENTIAL),
    ExponentiatedHazard("generalized_rayleigh", _RAYLEIGH),
    _LINEAR,
    _EXPONENTIAL,
    _RAYLEIGH,
    _WEIBULL,
    ShapeScale("log_logistic", LOGISTIC),
    LocationScale("lognormal", NORMAL, positive=True),
    LocationScale("normal", NORMAL),
    ExponentiatedHazard("exponentiated_weibull", _WEIBULL, _POWER_LIMIT),
)
LAWS: dict[str, Law] = {
    law.name: law
    for law in (
        *_CLASSIC,
        gamma_like.Gamma(),
        LocationScale("gumbel", LARGEST),
        LocationScale("smallest_extreme_value", SMALLEST),
        LocationScale("logistic", LOGISTIC),
        ShapeScale("inverse_weibull", LARGEST),
        gamma_like.InverseGaussian(),
        gamma_like.BirnbaumSaunders(),
        lifetimes.Gompertz(),
        lifetimes.Chen(),
        lifetimes.Lomax(),
        lifetimes.BurrXII(),
        lifetimes.ModifiedWeibull(),
        lifetimes.Lindley("lindley", 1),
        lifetimes.Lindley("shanker", 2),
        lifetimes.ModifiedLindley("modified_lindley", 1),
        lifetimes.BurrHatke(),
        thresholds.Pareto(),
        extremes.GeneralizedPareto(),
        extremes.GeneralizedExtremeValue(),
        unit_interval.Kumaraswamy(),
        unit_interval.ToppLeone(),
        unit_interval.UniformTruncatedNegativeBinomial(),
    )
}
ALIASES = {"burr_x": "generalized_rayleigh", "frechet": "inverse_weibull"}
SETS = {
    "default": tuple(law.name for law in _CLASSIC),
    "engineering": (
        *("weibull", "lognormal", "normal", "gamma", "gumbel", "smallest_extreme_value"),
        *("logistic", "log_logistic", "shifted(weibull)"),
    ),
    "location_scale": (
        *("weibull", "lognormal", "log_logistic"),
        *("smallest_extreme_value", "normal", "logistic"),
    ),
    "extremes": (
        *("gumbel", "smallest_extreme_value", "weibull", "inverse_weibull"),
        "generalized_extreme_value",
    ),
    "unit_interval": (
        "kumaraswamy",
        "topp_leone",
        "unit(weibull)",
        "unit(gamma)",
        "unit(gompertz)",
    ),
    "all": tuple(LAWS),
}
_MOST_GENERATORS = 4


class _Generator(NamedTuple):
    make: type[Generated]
    suits: Callable[[Law], bool] = lambda _: True
    needs: str = ""


def _starts_at_zero(law: Law) -> bool:
    return law.positive and not any(parameter.is_end for parameter in law.parameters)


_LIFETIME = (lambda law: law.positive and not law.below_one), "a law of all positive values"
GENERATORS = {
    "exponentiated": _Generator(Exponentiated),
    "inverse": _Generator(transformed.Inverse, *_LIFETIME),
    "power": _Generator(transformed.Power, lambda law: law.positive, "a law of positive values"),
    "unit": _Generator(transformed.Unit, *_LIFETIME),
    "log": _Generator(
        transformed.Logarithmic, lambda law: not law.positive, "a law of any real value"
    ),
    "marshall_olkin": _Generator(tilted.MarshallOlkin),
    "alpha_power": _Generator(tilted.AlphaPower),
    "shifted": _Generator(
        thresholds.Shifted,
        lambda law: _starts_at_zero(law) and not law.below_one,
        "a law that starts at 0 and has no location of its own",
    ),
}


def generate(generator: str, baseline: Law) -> Law:
    """A built-in law, if it is one."""
    make, suits, needs = GENERATORS[generator]
    name = f"{generator}({baseline.name})"
    if not suits(baseline):
        raise ValueError(
            f"{name} is not defined: {generator} needs {needs}. Choose another family."
        )
    if isinstance(baseline, make) and make is transformed.Inverse:
        return baseline.baseline
    for classic in _CLASSIC:
        if isinstance(classic, make) and classic.baseline is baseline:
            return classic
    return make(name, baseline)


def parse(text: object) -> tuple[list[str], str]:
    """The generators, from the innermost, and the base family. Nothing is evaluated."""
    generators: list[str] = []
    while isinstance(text, str) and (found := re.fullmatch(r"\s*(\w+)\s*\((.*)\)\s*", text)):
        if len(generators) == _MOST_GENERATORS:
            raise ValueError(f"A family takes at most {_MOST_GENERATORS} generators. Remove one.")
        generators.insert(0, one_of("generator", found[1], GENERATORS))
        text = found[2].strip()
    try:
        name = one_of("family", text, [*LAWS, *ALIASES])
    except ValueError as error:
        raise ValueError(
            f'{error} Generators wrap one, as in "shifted(weibull)": {", ".join(GENERATORS)}.'
        ) from None
    return generators, ALIASES.get(name, name)
