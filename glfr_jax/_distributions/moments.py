"""The member of a family that has a given mean and standard deviation."""

import math
from collections.abc import Mapping

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import log_expit

from glfr_jax._distributions.law import Law
from glfr_jax._parameters.axes import TYPICAL_CDF, Scale
from glfr_jax._runtime.compilation import compiled
from glfr_jax._runtime.settings import in_float64
from glfr_jax._runtime.types import HostArray, Params

_STEPS = np.linspace(-6, 6, 241)
_ODDS = 3 * np.sinh(_STEPS)


@compiled
def _moments(law: Law, p: Params) -> Array:
    """Return the mean and the standard deviation, by the trapezoid rule in the log-odds of F.

    The standard deviation is NaN if a tail is too heavy for the rule.
    """
    tails = log_expit(_ODDS), log_expit(-_ODDS)
    x = law.invert(p, *map(jnp.asarray, tails)).x
    weights = np.exp(tails[0] + tails[1]) * np.cosh(_STEPS)
    weights /= weights.sum()
    mean = weights @ x
    squares = (np.sqrt(weights) * (x - mean)) ** 2
    is_finite = squares[0] + squares[-1] < 1e-13 * squares.sum()
    return jnp.stack([mean, jnp.where(is_finite, jnp.sqrt(squares.sum()), jnp.nan)])


@compiled
def _starts(law: Law, mean: Array, sd: Array) -> dict[str, Array]:
    """Return the law's starting values for a sample with this mean and standard deviation."""
    # These are the sd and the mean of log(x) under a lognormal law with those moments.
    width = jnp.sqrt(jnp.log1p((sd / jnp.maximum(jnp.abs(mean), sd / 10)) ** 2))
    centre = jnp.log(jnp.abs(mean) + 1e-300) - width**2 / 2
    if law.positive:
        ends = jnp.exp(centre + np.array([-2, 2]) * width)
    else:
        ends = mean + np.array([-2, 2]) * sd
    tails = jnp.log(jnp.array([TYPICAL_CDF, 1 - TYPICAL_CDF]))
    return law.starts(
        Scale._make([mean, sd, centre, width, *ends, *tails, *ends, 1 + 0 * sd, 20 + 0 * sd, None])
    )


@in_float64
def from_moments(
    law: Law, mean: float, sd: float | None, known: Mapping[str, float]
) -> dict[str, float]:
    """Return the parameters that give this mean and sd. Raise if there are none."""
    from scipy.optimize import least_squares

    free = [each for each in law.parameters if each.name not in known]
    if len(free) != (1 if sd is None else 2):
        given = (
            "A mean fixes one parameter" if sd is None else "A mean and an sd fix two parameters"
        )
        names = ", ".join(each.name for each in free) or "none"
        raise ValueError(f"{given}, but {law.name} has these left: {names}. Give or fix as many.")
    low, high = law.widest_support
    if not low < mean < high or (sd is not None and sd <= 0):
        raise ValueError(f"The mean must lie in the support of {law.name}, and the sd be positive.")
    width = sd or abs(mean) or 1.0
    start = {n: float(v[0]) for n, v in _starts(law, np.float64(mean), np.float64(width)).items()}

    def params(z: HostArray) -> dict[str, float]:
        found = dict(known)
        for each, step in zip(free, z.tolist(), strict=True):
            if each.constraint == "real":
                found[each.name] = start[each.name] + step * (width if each.unit == 1 else 0.1)
            else:
                found[each.name] = (start[each.name] or 1.0) * math.exp(min(step, 300))
        return found

    def misses(z: HostArray) -> HostArray:
        found_mean, found_sd = np.asarray(_moments(law, params(z)))
        both = np.arcsinh((found_mean - mean) / width), np.log(found_sd / width)
        return np.nan_to_num(both[: len(free)], nan=1e3, posinf=1e3, neginf=-1e3)

    # A start may have no variance, so each parameter is also tried larger and smaller.
    for first in (np.zeros(len(free)), *np.eye(len(free)), *-np.eye(len(free))):
        with np.errstate(all="ignore"):
            found = least_squares(misses, first, xtol=1e-15, ftol=1e-15, gtol=1e-15, max_nfev=200)
        if np.abs(found.fun).max() < 1e-9:
            return {name: float(f"{params(found.x)[name]:.13g}") for name in law.names}
    with_sd = f" and the sd {sd:g}" if sd else ""
    raise ValueError(
        f"No member of {law.name} has the mean {mean:g}{with_sd}. Choose another family."
    )
