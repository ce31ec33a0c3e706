"""This module checks the user's priors, and puts them in a form that compiled code can take."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._bayes.mass import WhereItHasMass, density_from, may_have_gaps, range_of
from glfr_jax._bayes.own_prior import OwnPrior, has_own_code, record_prior
from glfr_jax._model.model import BaseModel, structure_of
from glfr_jax._model.structure import Structure
from glfr_jax._parameters.parameter import Parameter
from glfr_jax._runtime.errors import exactly_one_of, number, one_of
from glfr_jax._runtime.types import Scalar
from glfr_jax._samples.expected import ExpectedRows, expected_rows
from glfr_jax._samples.plan import Plan

RECIPROCAL, JEFFREYS = "reciprocal", "jeffreys"
PriorSpec = Mapping[str, object] | str | None


class PriorLaw(Protocol):
    def log_prob(self, x: Array) -> Array: ...


class GammaLaw(NamedTuple):
    """This gamma density omits its constant, so that shape = rate = 0 gives the improper 1/x."""

    shape: Scalar
    rate: Scalar

    def log_prob(self, x: Array) -> Array:
        return (self.shape - 1) * jnp.log(x) - x * self.rate


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Prior:
    """This holds the priors that the user chose, by the parameters' names in the model.

    `bounds` holds (name, low, high) wherever a prior allows less than the parameter does.
    """

    laws: dict[str, PriorLaw]
    bounds: tuple[tuple[str, float, float], ...] = field(default=(), metadata={"static": True})
    expected: tuple[ExpectedRows, ...] | None = None
    """For Jeffreys' prior, these rows give each variable's expected log-likelihood."""

    @property
    def code_owners(self) -> tuple[str, ...]:
        """Return a digest of each prior that contains the user's own code."""
        return tuple(law.density.digest for law in self.laws.values() if isinstance(law, OwnPrior))


def gamma_prior(model: BaseModel, shape: float, rate: float) -> dict[str, object]:
    """Return the papers' prior, which puts the same gamma law on every free parameter.

    It depends on the data's unit.

    Parameters
    ----------
    model
        The families, and what they share.
    shape, rate
        Both positive; or both 0, for the improper prior 1/x.

    Returns
    -------
    :
        A `prior` for `gj.posterior`.

    Raises
    ------
    ValueError
        If an argument is not valid.

    Examples
    --------
    >>> sorted(gj.gamma_prior(gj.Model("exponential"), 2, 1))
    ['strength_a', 'stress_a']
    """
    from numpyro.distributions import Gamma

    shape, rate = number("shape", shape), number("rate", rate)
    if (shape, rate) != (0, 0) and min(shape, rate) <= 0:
        raise ValueError(
            f"shape and rate must both be positive, or both 0, not {shape} and {rate}."
        )
    return dict.fromkeys(structure_of(model).free, Gamma(shape, rate) if shape else RECIPROCAL)


def _checked_law(slot: str, given: object, parameter: Parameter) -> tuple[PriorLaw, float, float]:
    """Return one parameter's prior, and the range that both it and the parameter allow."""
    least = -math.inf if parameter.constraint == "real" else 0.0
    if isinstance(given, str) and given.casefold() == RECIPROCAL:
        if parameter.constraint != "positive":
            raise ValueError(
                f"The prior 1/{slot} makes the posterior improper. Use a proper prior."
            )
        return GammaLaw(0.0, 0.0), 0.0, math.inf

    from numpyro import distributions as dist

    if not isinstance(given, dist.Distribution) or given.shape() != () or given.support.is_discrete:
        raise ValueError(
            f"The prior on {slot} must be a continuous scalar NumPyro distribution, such as "
            f'numpyro.distributions.Gamma(2, 1), or "{RECIPROCAL}", not {given!r}.'
        )
    with jax.ensure_compile_time_eval():
        low, high = map(float, range_of(given))
    low = max(least, low)
    if parameter.constraint == "share":
        high = min(high, 1.0)
    if low >= high:
        raise ValueError(f"The prior on {slot} has no mass where {slot} is {parameter.constraint}.")
    law: PriorLaw = WhereItHasMass(given) if may_have_gaps(given) else given
    source = density_from(given) if (low, high) == (0, math.inf) else None
    if source is dist.Gamma:
        law = GammaLaw(given.concentration, given.rate)
    elif source is dist.Exponential:
        law = GammaLaw(1.0, given.rate)
    elif has_own_code(given):
        law = record_prior(given, law.log_prob) or law

    def as_float64(leaf: object) -> object:
        is_numeric = isinstance(leaf, int | float | np.ndarray | np.generic | Array)
        if is_numeric and not isinstance(leaf, jax.core.Tracer):
            return np.asarray(leaf, float)
        return leaf

    return jax.tree.map(as_float64, law), low, high


def _jeffreys(structure: Structure, plans: Sequence[Plan]) -> Prior:
    """Return Jeffreys' prior for samples that are drawn by these `plans`."""
    rows = tuple(filter(None, map(expected_rows, plans)))
    if len(rows) < len(plans) or not structure.is_regular:
        raise ValueError(
            "Jeffreys' prior needs the expected information by quadrature. There is none where the "
            "clock or a limit shapes the sample, or the support moves. Use the default prior."
        )
    multipliers = [
        variable.multiplier
        for variable, plan in zip(structure.sampled, plans, strict=True)
        if variable.multiplier and plan._tail in (None, variable.multiplier.tail)
    ]
    only_multipliers_are_free = len(multipliers) == len(plans) == len(structure.free)
    if only_multipliers_are_free and not any(each.is_location for each in multipliers):
        # The information about each is then proportional to 1/x², so the prior is 1/x.
        return Prior(dict.fromkeys(structure.free, GammaLaw(0.0, 0.0)))
    return Prior({}, (), rows)


def resolve_prior(model: BaseModel, spec: PriorSpec, plans: Callable[[], Sequence[Plan]]) -> Prior:
    """Check the user's `prior` argument, and return it as a `Prior`.

    `plans` is called only for Jeffreys' prior, which depends on the design.
    """
    structure = structure_of(model)
    if not structure.free:
        raise ValueError("The model has no free parameter, so there is no posterior.")
    if isinstance(spec, str):
        if one_of("prior", spec, [RECIPROCAL, JEFFREYS]) == JEFFREYS:
            return _jeffreys(structure, plans())
        if not all(variable.multiplier for variable in structure.sampled):
            raise ValueError(
                f'prior="{RECIPROCAL}" needs an alpha or a rate on each side. Give a dict.'
            )
        spec = dict.fromkeys(
            (each.slot(each.multiplier.name) for each in structure.sampled if each.multiplier),
            RECIPROCAL,
        )
    if not isinstance(spec, Mapping | None):
        raise ValueError(f"prior must map parameter names to NumPyro distributions, not {spec!r}.")

    spec = spec or {}
    # A prior on `stress_a` may be given under that name, or else under the short name `a`.
    keys = {
        slot: slot if slot in spec else name
        for owner in structure.searched
        for name, slot in zip(owner.space.names, owner.slots, strict=True)
        if slot in structure.free
    }
    short_names = [
        name
        for owner in structure.searched
        for name in owner.space.names
        if owner.slot(name) in keys
    ]
    for name in spec:
        exactly_one_of("free parameter in the prior", name, dict.fromkeys([*keys, *short_names]))
    laws = {}
    bounds = []
    for slot, key in keys.items():
        if key in spec:
            parameter = structure.parameters[slot]
            laws[slot], low, high = _checked_law(slot, spec[key], parameter)
            least = -math.inf if parameter.constraint == "real" else 0
            if low > least or high < math.inf:
                bounds.append((slot, low, high))
    return Prior(laws, tuple(bounds))
