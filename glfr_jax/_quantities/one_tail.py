"""One variable against a constant. Any system of such units follows from one tail of one law."""

from collections.abc import Mapping
from dataclasses import field, replace

import jax.numpy as jnp
from jax import Array

from glfr_jax._distributions.constant import CONSTANT
from glfr_jax._distributions.spans import LOG_OF_NONE
from glfr_jax._model.structure import Structure
from glfr_jax._numerics.special import log_sigmoid
from glfr_jax._parameters.axes import Scale
from glfr_jax._quantities.effects import OfASystem, Setup, tails_at_constant
from glfr_jax._quantities.evaluation import Effect, Goal, Landmarks
from glfr_jax._quantities.integrand import Marginal
from glfr_jax._quantities.links import Chain, OfLikeUnits, Spares
from glfr_jax._quantities.quantity import Affine, Identity, Link, LinkedEffect
from glfr_jax._quantities.verdicts import Single
from glfr_jax._runtime.types import STATIC, LaneParams, Numbers, Params, library_of, pytree

_ODDS = "odds of lying above"


@pytree
class OneTail(OfASystem):
    """This effect is the log-odds that one unit holds."""

    sign: int = field(metadata=STATIC)
    """This is 1 if the variable is a strength, and -1 if it is a stress."""
    ceiling = -0.99 * LOG_OF_NONE

    @property
    def variable(self) -> str:
        return (self.setup.probes if self.sign > 0 else self.setup.loads)[0]

    def limit(self, structure: Structure, params: Mapping[str, Numbers]) -> Numbers:
        """Return the value of the variable at which a unit just holds."""
        (name,) = self.setup.loads if self.sign > 0 else self.setup.probes
        (factor,) = self.setup.factors
        value = params[structure.named(name).slot("value")]
        return value if factor is None else value * factor**self.sign

    def marginal(self, structure: Structure, params: Params) -> Marginal:
        integrand = self.setup.integrand(structure, params)
        (own,) = integrand.probes if self.sign > 0 else integrand.loads
        return own._replace(factor=None)

    def __call__(self, structure: Structure, params: Params, landmarks: Landmarks = None) -> Array:
        limit = jnp.asarray(self.limit(structure, params))
        below, above = tails_at_constant(self.marginal(structure, params), limit, LOG_OF_NONE)
        return self.sign * (above - below)

    def equivalent(self) -> Effect:
        return _AsQuantile(self)


@pytree
class _AsQuantile(Effect):
    """A tail has a given size where its quantile is the constant."""

    tail: OneTail

    def __call__(self, structure: Structure, params: Params, landmarks: Landmarks = None) -> Array:
        law, p, _ = self.tail.marginal(structure, params)
        at = law.invert(p, log_sigmoid(-params[_ODDS]), log_sigmoid(params[_ODDS]))
        return at.log_x if law.positive else at.x

    def held_at(
        self, target: Numbers, structure: Structure, fixed: LaneParams, scales: Mapping[str, Scale]
    ) -> Goal:
        limit, scale = self.tail.limit(structure, fixed), scales[self.tail.variable]
        given = {_ODDS: self.tail.sign * target}
        if structure.named(self.tail.variable).law.positive:
            return Goal(library_of(limit).log(limit), scale.log_spread, given)
        return Goal(limit, scale.spread, given)


def one_tail(structure: Structure, setup: Setup) -> LinkedEffect:
    """Return the formula for a setup with one load and one probe, of which one is constant."""
    link: Link = Identity()
    sign = 1 if structure.named(setup.loads[0]).law is CONSTANT else -1
    if sign > 0 and not isinstance(setup.verdict, Single):
        link = OfLikeUnits(setup.verdict)
    if sign < 0 and setup.repeats is not None:
        # All loads must hold, as all of so many spares must fail.
        link = Chain(Chain(Affine(0.0, -1.0), Spares(float(setup.repeats))), Affine(0.0, -1.0))
    return LinkedEffect(OneTail(replace(setup, verdict=Single(), repeats=None), sign), link)
