"""Where two laws are proportional, the effect's MLE errs by the logarithm of an F variable."""

from collections.abc import Sequence

import numpy as np
from scipy.special import betainc, betaincinv, betaln, expit

from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._intervals.request import Bounds, Evidence, Request
from glfr_jax._model import multipliers
from glfr_jax._quantities.quantity import Quantity
from glfr_jax._runtime.types import HostArray, Scalar
from glfr_jax._samples.plan import Plan

_DESIGNS = (
    "with complete samples or lower records where only alpha differs between the sides, or with "
    "complete, progressive or upper-record samples where only an exponential-type rate differs "
    "(only the latter takes a safety factor), or likewise for any multiplier of log F or log S"
)


def why_not_exact(quantity: Quantity, plans: Sequence[Plan]) -> str:
    """Return the reason why the F pivot is not exact here, or "" if it is."""
    exists = quantity.ratio and multipliers.exact_counts(quantity.structure, plans)
    return "" if exists else f"it needs all other parameters fixed, {_DESIGNS}"


def why_no_plug_in(quantity: Quantity, plans: Sequence[Plan]) -> str:
    """Return the reason why there is no plug-in F interval, or "" if there is one."""
    exists = quantity.ratio and multipliers.plug_in_counts(quantity.structure, plans)
    return "" if exists else f"it needs all other parameters shared or fixed, {_DESIGNS}"


def f_shapes(quantity: Quantity, plans: Sequence[Plan]) -> tuple[int, int]:
    """Return (top, bottom), such that the effect's error is log F(2·top, 2·bottom)."""
    counts = multipliers.plug_in_counts(quantity.structure, plans)
    assert counts and quantity.ratio
    first, second = counts
    return (second, first) if quantity.ratio.sign > 0 else (first, second)


def log_gamma_ratio_quantile(top: Scalar, bottom: Scalar, level: Scalar) -> HostArray:
    """Return a quantile of log(G_top / G_bottom), for independent gamma variables with these
    shapes. It is accurate in the lower tail."""
    share = betaincinv(top, bottom, level)
    with np.errstate(divide="ignore"):
        return np.log(share) - np.log1p(-share)


def log_gamma_ratio_density(top: Scalar, bottom: Scalar, value: HostArray) -> HostArray:
    """Return the log-density of log(G_top / G_bottom)."""
    return -top * np.logaddexp(0, -value) - bottom * np.logaddexp(0, value) - betaln(top, bottom)


def interval(fit: BlockFit, request: Request) -> Bounds:
    """Return the F interval. It is exact if the baseline is known. If that is estimated, it is
    Raqab and Kundu's plug-in interval."""
    quantity = request.quantity
    below, above = (tail or 0.5 for tail in request.tails)
    top, bottom = f_shapes(quantity, fit.experiment.plans)
    centre = np.asarray(quantity.effects(fit.by("mle").params)) + np.log(top / bottom)
    return Bounds(
        quantity.value_of(centre + log_gamma_ratio_quantile(bottom, top, below)),
        quantity.value_of(centre - log_gamma_ratio_quantile(top, bottom, above)),
    )


def test(fit: BlockFit, request: Request, tested: float) -> Evidence:
    """Return the F test of a value."""
    quantity = request.quantity
    top, bottom = f_shapes(quantity, fit.experiment.plans)
    gap = np.asarray(quantity.effects(fit.by("mle").params)) - quantity.effect_at(tested)
    odds = gap + np.log(top / bottom)
    above = betainc(bottom, top, expit(-odds))
    below = betainc(top, bottom, expit(odds))
    return Evidence(np.exp(gap), above, below)
