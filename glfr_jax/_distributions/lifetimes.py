"""These lifetime laws are given by their cumulative hazard H."""

import jax.numpy as jnp
from jax import Array

from glfr_jax._distributions.derived import ByHazard
from glfr_jax._distributions.law import Point
from glfr_jax._numerics.special import (
    log,
    log1p_over,
    log1p_shortfall,
    log_expm1_exp,
    log_sigmoid,
    log_softplus,
)
from glfr_jax._parameters.axes import Scale
from glfr_jax._parameters.parameter import Parameter
from glfr_jax._runtime.types import Params

_SHAPE = Parameter("shape")
_SCALE = Parameter("scale", unit=1)


class Gompertz(ByHazard):
    """H = shape·(exp(x / scale) - 1)."""

    name = "gompertz"
    parameters = (_SHAPE, _SCALE)
    concentrates = True

    def log_total(self, p: Params, at: Point) -> Array:
        return log(p["shape"]) + log_expm1_exp(at.log_x - log(p["scale"]))

    def log_hazard(self, p: Params, at: Point) -> Array:
        return log(p["shape"]) - log(p["scale"]) + at.x / p["scale"]

    def at_total(self, p: Params, log_total: Array) -> Point:
        return Point.at_log(log(p["scale"]) + log_softplus(log_total - log(p["shape"])))


class Chen(ByHazard):
    """H = rate·(exp(x^shape) - 1)."""

    name = "chen"
    parameters = (_SHAPE, Parameter("rate"))

    def log_total(self, p: Params, at: Point) -> Array:
        return log(p["rate"]) + log_expm1_exp(p["shape"] * at.log_x)

    def log_hazard(self, p: Params, at: Point) -> Array:
        z = p["shape"] * at.log_x
        return log(p["rate"]) + log(p["shape"]) + z - at.log_x + jnp.exp(z)

    def at_total(self, p: Params, log_total: Array) -> Point:
        return Point.at_log(log_softplus(log_total - log(p["rate"])) / p["shape"])


class BurrXII(ByHazard):
    """H = k·log(1 + (x / scale)^c)."""

    name = "burr_xii"
    concentrates = True
    parameters: tuple[Parameter, ...] = (Parameter("c"), Parameter("k"), _SCALE)

    def _c_and_k(self, p: Params) -> tuple[Array, Array]:
        return p["c"], p["k"]

    def log_total(self, p: Params, at: Point) -> Array:
        c, k = self._c_and_k(p)
        return log(k) + log_softplus(c * (at.log_x - log(p["scale"])))

    def log_survival(self, p: Params, at: Point) -> Array:
        c, k = self._c_and_k(p)
        return k * log_sigmoid(c * (log(p["scale"]) - at.log_x))

    def log_hazard(self, p: Params, at: Point) -> Array:
        c, k = self._c_and_k(p)
        return log(c * k) - at.log_x + log_sigmoid(c * (at.log_x - log(p["scale"])))

    def at_total(self, p: Params, log_total: Array) -> Point:
        c, k = self._c_and_k(p)
        return Point.at_log(log(p["scale"]) + log_expm1_exp(log_total - log(k)) / c)


class Lomax(BurrXII):
    """H = shape·log(1 + x / scale)."""

    name = "lomax"
    parameters = (_SHAPE, _SCALE)
    concentrates = False

    def _c_and_k(self, p: Params) -> tuple[Array, Array]:
        return jnp.ones_like(p["shape"]), p["shape"]


class ModifiedWeibull(ByHazard):
    """H = a·x^shape·exp(rate·x) (Lai, Xie and Murthy)."""

    name = "modified_weibull"
    concentrates = True
    parameters = (Parameter("a"), _SHAPE, Parameter("rate", "nonnegative", -1))

    def log_total(self, p: Params, at: Point) -> Array:
        return log(p["a"]) + p["shape"] * at.log_x + p["rate"] * at.x

    def log_hazard(self, p: Params, at: Point) -> Array:
        return self.log_total(p, at) - at.log_x + log(p["shape"] + p["rate"] * at.x)


class _OneRate(ByHazard):
    """For large x, such a law is nearly exponential with the rate theta."""

    parameters = (Parameter("theta", unit=-1),)
    has_limits = False

    def starts(self, scale: Scale) -> dict[str, Array]:
        return {"theta": (-1.5 * scale.log_survival / scale.typical)[None]}


class Lindley(_OneRate):
    """S = (1 + w·t)·exp(-t), with t = theta·x and w = 1 / (1 + theta^power)."""

    def __init__(self, name: str, power: int) -> None:
        self.name = name
        self.power = power

    def _parts(self, p: Params, at: Point) -> tuple[Array, Array, Array]:
        """Return w, 1 - w and t."""
        odds = p["theta"] ** self.power
        return 1 / (1 + odds), odds / (1 + odds), p["theta"] * at.x

    def log_total(self, p: Params, at: Point) -> Array:
        w, rest, t = self._parts(p, at)
        return log(p["theta"]) + at.log_x + log(rest + w * log1p_shortfall(w * t))

    def log_hazard(self, p: Params, at: Point) -> Array:
        w, rest, t = self._parts(p, at)
        return log(p["theta"] * (rest + w * t) / (1 + w * t))


class ModifiedLindley(Lindley):
    """S = (1 + w·t·exp(-t))·exp(-t) (Chesneau, Tomy and Gillariose)."""

    def log_total(self, p: Params, at: Point) -> Array:
        w, rest, t = self._parts(p, at)
        share = jnp.exp(-t) * log1p_shortfall(w * t * jnp.exp(-t)) - jnp.expm1(-t)
        return log(p["theta"]) + at.log_x + log(rest + w * share)

    def log_hazard(self, p: Params, at: Point) -> Array:
        w, rest, t = self._parts(p, at)
        bump = w * t * jnp.exp(-t)
        return log(p["theta"] * (rest - w * jnp.expm1(-t) + 2 * bump) / (1 + bump))


class BurrHatke(_OneRate):
    """H = theta·x + log(1 + x)."""

    name = "burr_hatke"
    has_limits = True

    def log_total(self, p: Params, at: Point) -> Array:
        return at.log_x + log(p["theta"] + log1p_over(at.x))

    def log_hazard(self, p: Params, at: Point) -> Array:
        return log(p["theta"] + 1 / (1 + at.x))
