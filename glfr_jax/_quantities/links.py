"""These links give a system's log-odds, from a log-ratio of laws or from one unit's log-odds."""

from dataclasses import field

import jax
import jax.numpy as jnp
from jax import Array

from glfr_jax._numerics.special import complement, log_sigmoid, tiny
from glfr_jax._quantities.quantity import Curved, Link
from glfr_jax._quantities.verdicts import Tails, Verdict, all_fail
from glfr_jax._runtime.types import STATIC, HostArray, pytree


@pytree
class Product(Curved):
    """This link gives the closed form for laws whose log tails are proportional.

    For proportional log F, R = Π j/(j + ρ) over j = k-s+1..k, with ρ = exp(-effect). For
    proportional hazards, 1 - R = Π j/(j + κ) over j = s..k, with κ = exp(effect).

    Any other coherent system is a mixture of these products, each as far as one of the j.
    """

    reciprocals: HostArray
    sign: int = field(metadata=STATIC)
    log_weights: HostArray | None = None

    def __call__(self, effect: Array) -> Array:
        limit = -jnp.log(tiny(effect)) - 20
        inside = jnp.clip(self.sign * effect, -limit, limit)
        factors = -jnp.log1p(jnp.exp(inside)[..., None] * self.reciprocals)
        if self.log_weights is None:
            odds = complement(factors.sum(-1)) - factors.sum(-1)
        else:
            products = jnp.cumsum(factors, -1)
            rest = jax.nn.logsumexp(self.log_weights + complement(products), -1)
            product = jax.nn.logsumexp(self.log_weights + products, -1)
            odds = rest - product
        # Beyond the limit, the log-odds go on with the slope 1.
        return self.sign * odds + (effect - self.sign * inside)


@pytree
class Spares(Curved):
    """The system fails only if all of `count` independent units do."""

    count: float

    def __call__(self, effect: Array) -> Array:
        holds, fails = all_fail(log_sigmoid(-effect)[None], log_sigmoid(effect)[None], self.count)
        return holds - fails


@pytree
class OfLikeUnits(Curved):
    """The verdict is applied to independent units, each with the effect as its log-odds."""

    verdict: Verdict

    def __call__(self, effect: Array) -> Array:
        holds, fails = self.verdict([Tails(log_sigmoid(-effect), log_sigmoid(effect))])
        return holds - fails


@pytree
class Chain(Link):
    """This link applies the `first` link, and then the `second`."""

    first: Link
    second: Link

    def __call__(self, effect: Array) -> Array:
        return self.second(self.first(effect))

    def invert(self, value: float) -> float:
        return self.first.invert(self.second.invert(value))
