"""These generators map a baseline law's probabilities to new ones."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from glfr_jax._distributions.generated import Generated
from glfr_jax._distributions.law import Point
from glfr_jax._distributions.matching import matched_starts
from glfr_jax._numerics.special import consistent, log, log1p_over, log_exprel, log_sigmoid
from glfr_jax._parameters.axes import Axis, Log, Scale
from glfr_jax._parameters.parameter import Parameter
from glfr_jax._runtime.types import Params

Tails = tuple[Array, Array]


def warped(tails: Tails, c: Array) -> Tails:
    """Return the log tails of F = (exp(c G) - 1) / (exp(c) - 1), given those of G.

    1 - F is the same function of 1 - G, with -c in place of c.
    """

    def one(tail: Array, k: Array) -> Array:
        return tail + log_exprel(k * jnp.exp(tail)) - log_exprel(k)

    log_cdf, log_survival = tails
    return consistent(one(log_cdf, c), one(log_survival, -c))


def unwarped(tails: Tails, c: Array) -> Tails:
    """Invert `warped`: return the log tails of G = log(1 + F (exp(c) - 1)) / c."""

    def one(tail: Array, other: Array, k: Array) -> Array:
        near = k * jnp.exp(jnp.minimum(tail + log_exprel(k), 600))  # F (exp(k) - 1)
        is_near = jnp.abs(near) < 0.5
        close = tail + log_exprel(k) + log(log1p_over(jnp.where(is_near, near, 0)))
        far = jnp.logaddexp(other, tail + k) / jnp.where(is_near, 1, k)
        return jnp.where(is_near, close, log(jnp.where(is_near, 1, far)))

    log_cdf, log_survival = tails
    return consistent(one(log_cdf, log_survival, c), one(log_survival, log_cdf, -c))


def log_warp_slope(log_cdf: Array, c: Array) -> Array:
    """Return the log of dF/dG for `warped`, given log G."""
    return c * jnp.exp(log_cdf) - log_exprel(c)


def _tilt_prior_moments(scale: Scale) -> tuple[float, float]:
    """Return the prior mean and sd of the log tilt.

    The data say little about a tilt, and a wide prior would lead to the family's limits.
    """
    return 0.0, 2.0


class _Tilted(Generated):
    """The added parameter is 1 for the baseline itself."""

    def _tails(self, p: Params, at: Point) -> Tails:
        """Return the baseline's log F and log S."""
        return self.baseline.log_cdf(p, at), self.baseline.log_survival(p, at)

    def _mapped(self, tails: Tails, log_tilt: Array) -> Tails:
        """Return this law's log tails, given the baseline's."""
        raise NotImplementedError

    def _unmapped(self, tails: Tails, log_tilt: Array) -> Tails:
        """Return the baseline's log tails, given this law's."""
        raise NotImplementedError

    def log_cdf(self, p: Params, at: Point) -> Array:
        return self._mapped(self._tails(p, at), log(p[self.added]))[0]

    def log_survival(self, p: Params, at: Point) -> Array:
        return self._mapped(self._tails(p, at), log(p[self.added]))[1]

    def invert(self, p: Params, log_cdf: Array, log_survival: Array) -> Point:
        return self.baseline.invert(p, *self._unmapped((log_cdf, log_survival), log(p[self.added])))

    def axes(self, role: Callable[[str], str]) -> list[Axis]:
        return [*self.baseline_axes(role), Log(self.added, prior_moments=_tilt_prior_moments)]

    def starts(self, scale: Scale) -> dict[str, Array]:
        """Return widely spread starts: a tilt can give even a one-parameter baseline two peaks."""
        return matched_starts(self, scale, far_out=True)


class MarshallOlkin(_Tilted):
    """The odds of survival are `tilt` times the baseline's."""

    adds = Parameter("tilt")

    def _mapped(self, tails: Tails, log_tilt: Array) -> Tails:
        odds = jnp.clip(tails[0], -1e30) - jnp.clip(tails[1], -1e30) - log_tilt
        is_out = jnp.isinf(tails[0] + tails[1])
        return (
            jnp.where(is_out, tails[0], log_sigmoid(odds)),
            jnp.where(is_out, tails[1], log_sigmoid(-odds)),
        )

    def _unmapped(self, tails: Tails, log_tilt: Array) -> Tails:
        return self._mapped(tails, -log_tilt)

    def log_pdf(self, p: Params, at: Point) -> Array:
        log_cdf, log_survival = self._tails(p, at)
        log_tilt = log(p[self.added])
        total = jnp.logaddexp(log_cdf, log_tilt + log_survival)
        return self.baseline.log_pdf(p, at) + log_tilt - 2 * total


class AlphaPower(_Tilted):
    """F = (alpha^G - 1) / (alpha - 1) (Mahdavi and Kundu)."""

    adds = Parameter("alpha")

    def _mapped(self, tails: Tails, log_tilt: Array) -> Tails:
        return warped(tails, log_tilt)

    def _unmapped(self, tails: Tails, log_tilt: Array) -> Tails:
        return unwarped(tails, log_tilt)

    def log_pdf(self, p: Params, at: Point) -> Array:
        slope = log_warp_slope(self.baseline.log_cdf(p, at), log(p[self.added]))
        return self.baseline.log_pdf(p, at) + slope
