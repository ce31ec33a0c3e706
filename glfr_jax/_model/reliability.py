"""R_{s,k}, always through its log-odds, which keep the digits of both R and 1 - R.

Inference works on an *effect*, which grows with R. Where the two laws are proportional it is the
log of their ratio, the same for every system; elsewhere it is the log-odds itself.
"""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from glfr_jax._core.compilation import compiled
from glfr_jax._core.special import complement, log, real, tiny
from glfr_jax._families.law import Ratio
from glfr_jax._model import quadrature
from glfr_jax._model.model import Model, Structure, complete_params, current, structure_of
from glfr_jax._model.system import System, system_of


def ratio_of(structure: Structure, system: System) -> Ratio | None:
    """The ratio on which R alone depends. A safety factor keeps only hazards proportional."""
    ratio = structure.ratio
    return ratio if ratio and (system.safety_factor is None or ratio.kind == "hazard") else None


def laws_and_params(structure: Structure, params: Mapping[str, Array]) -> tuple[Any, Any]:
    laws = tuple(side.law for side in structure.sides)
    return laws, tuple(side.local(params) for side in structure.sides)


def effect(structure: Structure, system: System, params: Mapping[str, Array]) -> Array:
    laws, (strength, stress) = laws_and_params(structure, params)
    ratio = ratio_of(structure, system)
    if ratio is None:
        return quadrature.log_odds(laws, (strength, stress), system)
    log_ratio = log(strength[ratio.name]) - log(stress[ratio.name])
    if system.safety_factor is not None:
        log_ratio -= ratio.unit * jnp.log(system.safety_factor)
    return (1 if ratio.kind == "reversed" else -1) * ratio.exponent(strength) * log_ratio


def odds_of_effect(ratio: Ratio | None, system: System, value: Array) -> Array:
    """R = Π j/(j + ρ) over j = k-s+1..k for proportional log F, with ρ = exp(-effect), and
    1 - R = Π j/(j + κ) over j = s..k for proportional hazards, with κ = exp(effect)."""
    if ratio is None:
        return value
    reverse = ratio.kind == "reversed"
    factors = system.reversed_factors if reverse else system.hazard_factors
    sign, limit = (-1 if reverse else 1), -jnp.log(tiny(value)) - 20
    inside = jnp.clip(sign * value, -limit, limit)
    log_product = -jnp.log1p(jnp.exp(inside)[..., None] * factors).sum(-1)
    return sign * (complement(log_product) - log_product) + (value - sign * inside)


def log_odds(structure: Structure, system: System, params: Mapping[str, Array]) -> Array:
    return odds_of_effect(ratio_of(structure, system), system, effect(structure, system, params))


@compiled
def _broadcast_log_odds(structure: Structure, system: System, params: dict[str, Array]) -> Array:
    def one(*values: Array) -> Array:
        p = dict(zip(params, values, strict=True))
        return jnp.where(structure.valid(p), log_odds(structure, system, p), jnp.nan)

    return jnp.vectorize(one)(*params.values())


def _pure_log_odds(model: Model, params: Mapping[str, Any], system: System) -> Array:
    model = current(model)
    p = {name: real(value) for name, value in complete_params(model, params).items()}
    dtype = jnp.result_type(*p.values())
    p, system = jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype), (p, system))
    return _broadcast_log_odds(structure_of(model), system, p)


def _probability(odds: Array) -> Array:
    # The derivative of `sigmoid` is p (1 - p), which loses its digits as p nears 1.
    return jnp.exp(jax.nn.log_sigmoid(odds))


def reliability(
    model: Model, params: Mapping[str, Any], s: int = 1, k: int = 1, *, safety_factor: float = 1.0
) -> Array:
    """P(at least s of k strengths exceed `safety_factor` times the stress). Pure, and broadcasts.

    >>> model = gj.Model("glfr", fixed={"a": 1, "b": 2})
    >>> round(float(gj.reliability(model, {"strength_alpha": 1, "stress_alpha": 0.5}, 1, 3)), 4)
    0.8571
    """
    return _probability(_pure_log_odds(model, params, system_of(s, k, safety_factor)))


def failure_probability(
    model: Model, params: Mapping[str, Any], s: int = 1, k: int = 1, *, safety_factor: float = 1.0
) -> Array:
    """1 - `reliability`, computed directly, so that it keeps its digits however small it is."""
    return _probability(-_pure_log_odds(model, params, system_of(s, k, safety_factor)))
