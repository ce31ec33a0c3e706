"""Copulas, each written once: as the log-odds of P(U ≤ u | V = v), from those of u and v.

A distribution function would lose the digits of that law's upper tail, which R and censored pairs
need. Autodiff gives the density, and a quadrature the chance that both are large. Each is written
for positive dependence; a negative parameter turns V into 1 - V.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._model.structure import Structure
from glfr_jax._numerics.normal import LOG_SQRT_2PI, log_ndtr, normal_quantile
from glfr_jax._numerics.over_normal import log_mean
from glfr_jax._numerics.roots import bisect
from glfr_jax._numerics.special import (
    complement,
    log,
    log_expm1_exp,
    log_exprel,
    log_sigmoid,
    log_softplus,
)
from glfr_jax._runtime.errors import one_of
from glfr_jax._runtime.fusion import fence
from glfr_jax._runtime.types import Numbers, Scalar, Truth

_FAR = 700.0  # exp(-700) is near the smallest normal float
_HALVINGS = 56
_NEARLY_INDEPENDENT = 1e-11  # Clayton's formula divides by θ


def _with_slope(
    function: Callable[[Array], Array], slope: Callable[[Array, Array], Array]
) -> Callable[[Array], Array]:
    """Return the function with this derivative, which is given by the argument and the value.

    Third derivatives then stay short, which makes them several times quicker to compile and to run.
    """
    wrapped = jax.custom_jvp(lambda x: fence(function(x)))
    wrapped.defjvps(lambda tangent, value, x: tangent * fence(slope(x, value)))
    return wrapped


def _log_logistic(x: Array) -> Array:
    """Return the log-density of the standard logistic law."""
    return 2 * log_sigmoid(x) - x


_normal_score = _with_slope(
    lambda x: normal_quantile(log_sigmoid(x), log_sigmoid(-x)),
    lambda x, z: jnp.exp(_log_logistic(x) + z * z / 2 + LOG_SQRT_2PI),
)
_normal_odds = _with_slope(
    lambda z: log_ndtr(z) - log_ndtr(-z),
    lambda z, x: jnp.exp(-_log_logistic(x) - z * z / 2 - LOG_SQRT_2PI),
)
_log_softplus = _with_slope(log_softplus, lambda z, value: jnp.exp(log_sigmoid(z) - value))
_log_expm1_exp = _with_slope(log_expm1_exp, lambda z, value: jnp.exp(z - log_sigmoid(value)))


def _gaussian(x: Array, y: Array, rho: Array) -> Array:
    """Return the log-odds of Φ((a - rho b) / √(1 - rho²)), for the normal scores a, b of u, v."""
    gap = _normal_score(x) - rho * _normal_score(y)
    return _normal_odds(gap / jnp.sqrt((1 - rho) * (1 + rho)))


def _odds_of_exp_minus(log_t: Array) -> Array:
    """Return the log-odds of the probability exp(-t), from the logarithm of t."""
    return -_log_expm1_exp(jnp.where(log_t < 30, log_t, 30))


def _clayton(x: Array, y: Array, theta: Array) -> Array:
    """Return the log-odds of (1 + w)^(-1 - 1/θ), with w = v^θ (u^-θ - 1)."""
    log_theta = log(theta + _NEARLY_INDEPENDENT)
    log_w = theta * log_sigmoid(y) + _log_expm1_exp(log_theta + _log_softplus(-x))
    return _odds_of_exp_minus(jnp.log1p(theta) + _log_softplus(log_w) - log_theta)


def _gumbel(x: Array, y: Array, theta: Array) -> Array:
    """Return the log-odds of exp(-b (exp(d) - 1) - (θ - 1) d).

    Here b = -log v and d = log(1 + (log u / log v)^θ) / θ.
    """
    log_b = _log_softplus(-y)
    log_d = _log_softplus(theta * (_log_softplus(-x) - log_b)) - log(theta)
    per_d = jnp.exp(jnp.maximum(log_b + _log_expm1_exp(log_d) - log_d, -_FAR))
    return _odds_of_exp_minus(log_d + log(per_d + (theta - 1)))


def _frank(x: Array, y: Array, theta: Array) -> Array:
    """Return the logarithm of exp(θ (u - v)) (1 - exp(-θ u)) / (1 - exp(-θ (1 - u)))."""
    u, rest, v = jax.nn.sigmoid(x), jax.nn.sigmoid(-x), jax.nn.sigmoid(y)
    return x + theta * (u - v) + log_exprel(-theta * u) - log_exprel(-theta * rest)


def _fgm(x: Array, y: Array, theta: Array) -> Array:
    """Return the log-odds of u (1 + θ (1 - u) (1 - 2 v)), for Farlie, Gumbel and Morgenstern."""

    def factor(x: Array, y: Array) -> Array:
        moved = jax.nn.sigmoid(x) + 2 * jax.nn.sigmoid(-x) * jax.nn.sigmoid(-y)
        return log((1 - theta) + theta * moved + 1e-30)

    return x + factor(x, y) - factor(-x, -y)


def _frank_tau(theta: float) -> float:
    """Return Kendall's tau, 1 - 4 (1 - D(θ)) / θ, where D is the first Debye function."""
    from scipy.integrate import quad

    if theta < 1e-3:  # the formula cancels there, so take the first term of its series
        return theta / 9
    debye = quad(lambda t: t / np.expm1(t), 0, min(theta, 60))[0] / theta
    return float(1 - 4 * (1 - debye) / theta)


@dataclass(frozen=True)
class Copula:
    """A copula with one parameter. In its methods, x and y are the log-odds of u and v."""

    name: str
    _odds: Callable[[Array, Array, Array], Array] = field(compare=False)
    _tau: Callable[[float], float] = field(compare=False)
    unit: float = 0.0
    """This is a moderate size of the parameter; or 0 if that is at most 1."""
    independent: float = 0.0
    """This value of the parameter gives independence."""
    has_a_kink: bool = False
    """This says whether its two signs meet at an angle."""
    has_edges: bool = False
    """This says whether the parameter can be exactly -1 or 1, as the ends of its range."""

    def __reduce__(self) -> tuple[object, ...]:
        return copula_named, (self.name,)

    def allows(self, theta: Scalar) -> Truth:
        size: Scalar = abs(theta)  # type: ignore[assignment]
        if self.unit:
            return size >= self.independent
        if self.has_edges:
            return size <= 1
        return size < 1

    def is_on_an_edge(self, theta: Numbers) -> Numbers:
        """Return whether the parameter lies where the likelihood is not smooth."""
        if self.has_a_kink:
            edge = self.independent
        elif self.has_edges:
            edge = 1.0
        else:
            edge = np.nan  # which nothing equals
        return (theta == edge) | (theta == -edge)

    @property
    def allowed(self) -> str:
        if self.unit:
            return "at least 1, or at most -1" if self.independent else "any number"
        return "from -1 to 1" if self.has_edges else "strictly between -1 and 1"

    def natural(self, z: Array) -> Array:
        """Return the parameter, from a real number that is 0 under independence."""
        if not self.unit:
            return jnp.tanh(z)
        return self.unit * jnp.sinh(z) + jnp.where(z < 0, -self.independent, self.independent)

    def working(self, theta: Array) -> Array:
        """Return the real number that `natural` maps to this parameter."""
        if not self.unit:
            return jnp.arctanh(theta)
        return jnp.arcsinh((theta - jnp.sign(theta) * self.independent) / self.unit)

    def tau(self, theta: float) -> float:
        """Return Kendall's tau."""
        return math.copysign(self._tau(abs(theta)) if math.isfinite(theta) else 1.0, theta)

    def first_given_second(self, x: Array, y: Array, theta: Array) -> Array:
        """Return the log-odds of P(U ≤ u | V = v)."""
        sign = jnp.where(theta < 0, -1, 1).astype(x.dtype)
        return fence(self._odds(*fence((x, sign * y)), sign * theta))

    def second_given_first(self, x: Array, y: Array, theta: Array) -> Array:
        """Return the log-odds of P(V ≤ v | U = u)."""
        sign = jnp.where(theta < 0, -1, 1).astype(x.dtype)
        return sign * self.first_given_second(sign * y, x, sign * theta)

    def log_density(self, x: Array, y: Array, theta: Array) -> Array:
        """Return the log-density. The density is the derivative of P(U ≤ u | V = v) by u."""
        odds, slope = jax.jvp(
            lambda x: self.first_given_second(x, y, theta), (x,), (jnp.ones_like(x),)
        )
        log_jacobian = log_sigmoid(odds) + log_sigmoid(-odds) - log_sigmoid(x) - log_sigmoid(-x)
        return log(slope) + log_jacobian

    def log_both_above(self, x: Array, y: Array, theta: Array) -> Array:
        """Return log P(U > u, V > v), by averaging P(U > u | V) over the V above v."""

        def given(p: dict[str, Array], u: Array) -> Array:
            above = log_sigmoid(-p["y"]) + log_ndtr(-u)
            return log_sigmoid(
                -self.first_given_second(p["x"], complement(above) - above, p["theta"])
            )

        return log_sigmoid(-y) + log_mean(given, {"x": x, "y": y, "theta": theta}, x)  # type: ignore[arg-type]

    def first_at(self, odds: Array, y: Array, theta: Array) -> Array:
        """Return the x at which `first_given_second` has these `odds`."""

        def is_not_beyond(x: Array) -> Array:
            return ~(self.first_given_second(x, y, theta) > odds)

        return bisect(is_not_beyond, 0 * y - 80, 0 * y + 80, _HALVINGS)


COPULAS = {
    each.name: each
    for each in (
        Copula("gaussian", _gaussian, lambda rho: 2 / math.pi * math.asin(rho)),
        Copula("clayton", _clayton, lambda theta: theta / (theta + 2), 1.5, has_a_kink=True),
        Copula("gumbel", _gumbel, lambda theta: 1 - 1 / theta, 0.75, 1.0, has_a_kink=True),
        Copula("frank", _frank, _frank_tau, 4.0),
        Copula("fgm", _fgm, lambda theta: 2 * theta / 9, has_edges=True),
    )
}


def copula_named(name: str) -> Copula:
    return COPULAS[one_of("copula", name, COPULAS)]


@dataclass(frozen=True)
class HasCopula:
    """A base of the feature `Copulas`, by which the other files of this folder find it."""

    copula: Copula


def copula_of(structure: Structure) -> Copula | None:
    """Return the copula that ties the model's strength to its stress, if one does."""
    if not structure.coupling:
        return None
    feature = structure.coupling.dependence.feature
    return feature.copula if isinstance(feature, HasCopula) else None
