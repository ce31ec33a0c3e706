"""The built-in laws, and the generators that make more from them."""

import itertools
import json
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from glfr_jax._distributions import (
    extremes,
    gamma_like,
    lifetimes,
    thresholds,
    tilted,
    transformed,
    unit_interval,
)
from glfr_jax._distributions.beta import Beta
from glfr_jax._distributions.composite import Composite, components_of
from glfr_jax._distributions.exponentiated import Exponentiated, ExponentiatedHazard
from glfr_jax._distributions.generated import Generated
from glfr_jax._distributions.law import Law
from glfr_jax._distributions.linear_hazard import LinearHazard
from glfr_jax._distributions.location_scale import LocationScale, ShapeScale
from glfr_jax._distributions.mixture import Mixture
from glfr_jax._distributions.standard import LARGEST, LOGISTIC, NORMAL, SMALLEST
from glfr_jax._distributions.weakest import Weakest, WeakestOfNamed
from glfr_jax._distributions.zeros import ZeroInflated
from glfr_jax._runtime.errors import one_of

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
    "loads": (
        *("gumbel", "inverse_weibull", "weibull", "lognormal", "log_logistic"),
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
_MOST_GENERATORS, MOST_MODES = 4, 8


class _Generator(NamedTuple):
    """A generator makes a law from a baseline that `suits` it. `needs` says that in words."""

    make: type[Generated | ZeroInflated]
    suits: Callable[[Law], bool] = lambda _: True
    needs: str = ""


def _starts_at_zero(law: Law) -> bool:
    return law.positive and not any(parameter.is_end for parameter in law.parameters)


def _can_have_zeros(law: Law) -> bool:
    is_ruled_out = law.has_atom or law.has_moving_ends or isinstance(law, WeakestOfNamed)
    return _starts_at_zero(law) and not is_ruled_out


_LIFETIME = (lambda law: law.positive and not law.below_one), "a law of all positive values"
GENERATORS = {
    "exponentiated": _Generator(Exponentiated),
    "inverse": _Generator(transformed.Inverse, *_LIFETIME),
    "power": _Generator(transformed.Power, lambda law: law.positive, "a law of positive values"),
    "unit": _Generator(transformed.OnUnitInterval, *_LIFETIME),
    "log": _Generator(
        transformed.Logarithmic, lambda law: not law.positive, "a law of any real value"
    ),
    "marshall_olkin": _Generator(tilted.MarshallOlkin),
    "alpha_power": _Generator(tilted.AlphaPower),
    "beta": _Generator(Beta),
    "zero_inflated": _Generator(
        ZeroInflated,
        _can_have_zeros,
        "a law that starts at 0",
    ),
    "shifted": _Generator(
        thresholds.Shifted,
        lambda law: _starts_at_zero(law) and not law.below_one,
        "a law that starts at 0 and has no location of its own",
    ),
}


_QUOTED_MODE = re.compile(r'[,(] *+"(?:[^"\\]|\\.)*+" *+=')
COMBINERS = "mixture", "weakest"


def _has_parts(law: Law) -> bool:
    return isinstance(law, Composite | ZeroInflated)


def _written(mode: str) -> str:
    """Return a mode's name as a family's name holds it: in quotes, if it could be misread there."""
    is_plain = mode.isprintable() and not mode.startswith('"') and set(mode).isdisjoint(",()=")
    return mode if is_plain else json.dumps(mode, ensure_ascii=False)


def combine(combiner: str, laws: Sequence[Law], modes: Sequence[str] = ()) -> Law:
    """Return the law that the combiner makes of these components.

    With `modes`, the components have those names, and samples say which was the weakest.
    """
    pairs = itertools.zip_longest(modes, laws)
    names = [f"{_written(mode)}={law.name}" if mode else law.name for mode, law in pairs]
    name = f"{combiner}({', '.join(names)})"
    most = MOST_MODES if modes else 3
    if not 2 <= len(laws) <= most or len(set(modes)) < len(modes):
        raise ValueError(f"{name} must have 2 to {most} components, each with a name of its own.")
    if any(map(_has_parts, laws)):
        raise ValueError(f"{name} is not defined: a component must be a single, continuous law.")
    if not all(modes):
        raise ValueError("A mode's name cannot be empty. Give a survivor's mode as None.")
    if modes:
        return WeakestOfNamed(name, components_of(laws, modes))
    make = Mixture if combiner == "mixture" else Weakest
    return make(name, components_of(laws, "123"))


def generate(generator: str, baseline: Law) -> Law:
    """Return the generator's law for this baseline, as a built-in law if there is one."""
    make, suits, needs = GENERATORS[generator]
    name = f"{generator}({baseline.name})"
    if make is not ZeroInflated and _has_parts(baseline):
        raise ValueError(f"{name} is not defined. Apply {generator} to each component instead.")
    if not suits(baseline):
        raise ValueError(
            f"{name} is not defined: {generator} needs {needs}. Choose another family."
        )
    if isinstance(baseline, transformed.Inverse) and make is transformed.Inverse:
        return baseline.baseline
    for classic in _CLASSIC:
        if (
            isinstance(classic, Generated)
            and isinstance(classic, make)
            and classic.baseline is baseline
        ):
            return classic
    return make(name, baseline)


class Parsed(NamedTuple):
    """This names a family, or else a generator or a combiner with what it is applied to."""

    name: str
    parts: tuple["Parsed", ...] = ()
    modes: tuple[str, ...] = ()


def _arguments(text: str) -> list[str]:
    """Return the parts between the commas that stand outside all brackets and quoted modes."""
    # A quoted mode may hold commas and brackets, so it is blanked out before those are counted.
    masked = _QUOTED_MODE.sub(lambda found: found[0][0] + "_" * (len(found[0]) - 1), f",{text}")[1:]
    commas = []
    depth = 0
    for place, character in enumerate(masked):
        if character == "(":
            depth += 1
        elif character == ")":
            depth -= 1
        elif character == "," and depth == 0:
            commas.append(place)
    return [text[first + 1 : last] for first, last in itertools.pairwise([-1, *commas, len(text)])]


def _mode_named(text: str) -> str:
    is_quoted = _QUOTED_MODE.fullmatch(f",{text}=")
    return str(json.loads(text)) if is_quoted else text.strip()


def parse(text: object, depth: int = 0) -> Parsed:
    """Return the parts of a family's name. The text is only read, and never evaluated."""
    if isinstance(text, str) and (found := re.fullmatch(r"\s*(\w+)\s*\((.*)\)\s*", text)):
        if depth == _MOST_GENERATORS:
            raise ValueError(f"A family takes at most {_MOST_GENERATORS} generators. Remove one.")
        name = one_of("generator", found[1], [*GENERATORS, *COMBINERS])
        if name in GENERATORS:
            return Parsed(name, (parse(found[2].strip(), depth + 1),))
        modes, _, laws = zip(*(each.rpartition("=") for each in _arguments(found[2])), strict=True)
        if any(modes) and not (all(modes) and name == "weakest"):
            raise ValueError(f"In {text}, name every mode of weakest, or no component at all.")
        parts = tuple(parse(law.strip(), depth + 1) for law in laws)
        return Parsed(name, parts, tuple(_mode_named(mode) for mode in modes if mode))
    try:
        name = one_of("family", text, [*LAWS, *ALIASES])
    except ValueError as error:
        raise ValueError(
            f'{error} Generators wrap one, as in "shifted(weibull)": {", ".join(GENERATORS)}. '
            'Several go into "mixture(weibull, weibull)", or into "weakest(weibull, normal)".'
        ) from None
    return Parsed(ALIASES.get(name, name))
