"""Intervals that need no further fit: the delta method and the F pivot."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import betainc, betaincinv, expit, ndtri

from glfr_jax._core.compilation import compiled
from glfr_jax._estimation import pivot
from glfr_jax._estimation.engine import Fitted
from glfr_jax._intervals.request import Bounds, Request
from glfr_jax._model.effects import odds_of
from glfr_jax._model.model import Structure
from glfr_jax._model.system import System
from glfr_jax._samples.plans import Plan


@jax.jit
def step_in_r(odds: Array, step: Array) -> Array:
    """The log-odds of R + step·R(1 - R), or ±inf where that leaves [0, 1]."""
    up, down = step * jax.nn.sigmoid(-odds), -step * jax.nn.sigmoid(odds)
    return odds + jnp.log1p(jnp.maximum(up, -1)) - jnp.log1p(jnp.maximum(down, -1))


def _normal_limits(request: Request) -> tuple[float, float]:
    low, high = (float(ndtri(tail or 0.5)) for tail in request.tails)
    return low, -high


@jax.jit
def _wald(odds: Array, error: Array, limits: tuple[float, float]) -> list[Array]:
    return [step_in_r(odds, limit * error) for limit in limits]


@jax.jit
def _logit(odds: Array, error: Array, limits: tuple[float, float]) -> list[Array]:
    return [odds + limit * error for limit in limits]


def wald(fitted: Fitted, request: Request) -> Bounds:
    """R ± z·se, the papers' asymptotic interval."""
    error, _ = fitted.delta_method(request.system, request.information)
    return Bounds(*_wald(fitted.odds(request.system), error, _normal_limits(request)))


def logit(fitted: Fitted, request: Request) -> Bounds:
    """logit R ± z·se."""
    error, _ = fitted.delta_method(request.system, request.information)
    return Bounds(*_logit(fitted.odds(request.system), error, _normal_limits(request)))


def f_shapes(structure: Structure, plans: Sequence[Plan]) -> tuple[int, int]:
    """(top, bottom), such that the effect's MLE errs by log F(2·top, 2·bottom)."""
    counts = pivot.plug_in_counts(structure, plans)
    assert counts is not None and structure.ratio is not None
    return counts[::-1] if structure.ratio.kind == "reversed" else counts


def log_gamma_ratio_quantile(
    top: np.ndarray | float, bottom: np.ndarray | float, level: object
) -> np.ndarray:
    """Of log(G_top / G_bottom) for independent gamma variables, accurate in the lower tail."""
    share = betaincinv(top, bottom, level)
    with np.errstate(divide="ignore"):
        return np.log(share) - np.log1p(-share)


def log_f_cdf(top: int, bottom: int, value: np.ndarray) -> np.ndarray:
    return betainc(top, bottom, expit(value + np.log(top / bottom)))


@compiled
def _shifted(
    structure: Structure, system: System, effect: Array, by: tuple[float, ...]
) -> list[Array]:
    return [odds_of(structure, system, effect + shift) for shift in by]


def f_pivot(fitted: Fitted, request: Request) -> Bounds:
    """Exact if the baseline is known; with it estimated, Raqab and Kundu's plug-in interval."""
    fitted = fitted.by_likelihood()
    top, bottom = f_shapes(fitted.structure, fitted.setting.plans)
    below, above = (tail or 0.5 for tail in request.tails)
    centre = np.log(top / bottom)
    down = centre + log_gamma_ratio_quantile(bottom, top, below)
    up = centre - log_gamma_ratio_quantile(top, bottom, above)
    effect = fitted.effect(request.system)
    return Bounds(*_shifted(fitted.structure, request.system, effect, (float(down), float(up))))
