"""This module gives parametric bootstrap intervals. Resamples follow the samples' own designs."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from glfr_jax._estimation import information
from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._estimation.experiment import Resamples, child_ids
from glfr_jax._intervals.delta import stepped
from glfr_jax._intervals.request import Bounds, Request, quantile
from glfr_jax._runtime.lanes import take, to_host
from glfr_jax._runtime.types import LaneParams, Lanes, Numbers

Extra = Callable[[BlockFit, Lanes], Numbers]
"""This computes a further statistic from the refits and the lane that each was drawn from."""


class _Refits(NamedTuple):
    """This holds the quantity, the parameters and any further statistic, for each resample."""

    values: Lanes
    """These are NaN where the fit failed."""
    params: LaneParams
    extra: Lanes


def _refit(
    fit: BlockFit, request: Request, params: LaneParams, ids: Lanes, extra: Extra | None = None
) -> _Refits:
    """Draw a resample at `params` for each of the `ids`, and fit it."""

    def statistic(new: Resamples) -> _Refits:
        again = fit.refit_to_limits(new)
        values = again.values(request.quantity)
        if np.any(again.in_a_limit):
            # A resample with no maximum gets an infinite value, on the side where its search went.
            falls = values < np.asarray(request.quantity.values(new.params))
            values = np.where(again.in_a_limit, np.where(falls, -np.inf, np.inf), values)
        values = np.where(again.ok, values, np.nan)
        further = np.asarray(extra(again, new.parent)) if extra else values
        return _Refits(values, again.params, further)

    return fit.experiment.resample(params, ids, statistic, request.advance)


def _refit_once(fit: BlockFit, request: Request, extra: Extra | None = None) -> _Refits:
    """Draw the requested number of resamples at the estimate, and fit them."""
    return _refit(fit, request, fit.params, child_ids(fit.ids, request.resamples), extra)


def _bounds(low: Numbers, high: Numbers, statistics: Lanes) -> Bounds:
    """Return the bounds, with the resamples whose statistic is NaN counted as failed."""
    return Bounds(low, high, np.isnan(statistics).sum(-1), statistics.shape[-1])


def percentile(fit: BlockFit, request: Request) -> Bounds:
    """Return the interval between two quantiles of the resamples' estimates."""
    values = _refit_once(fit, request).values
    below, above = request.tails
    return _bounds(quantile(values, below), quantile(values, 1 - above), values)


@np.errstate(all="ignore")
def _studentize(
    value: Lanes, error: Lanes, refits: Lanes, errors: Lanes, request: Request
) -> Bounds:
    """Return the bootstrap-t interval, given the estimate and its standard error, and those of the
    resamples."""
    scale = request.quantity.scale
    below, above = request.tails
    t = np.where(np.isinf(refits), refits, scale.gap(refits, value[:, None], refits) / errors)
    low = stepped(scale, value, -quantile(t, 1 - below) * error)
    high = stepped(scale, value, -quantile(t, above) * error)
    return _bounds(low, high, t)


def studentized(fit: BlockFit, request: Request) -> Bounds:
    """Return the bootstrap-t interval on the natural scale, with the delta method's standard
    error."""

    def error_of(each: BlockFit, _: object = None) -> Lanes:
        return np.asarray(each.delta_method(request.quantity).error)

    refits = _refit_once(fit, request, error_of)
    value = fit.values(request.quantity)
    return _studentize(value, error_of(fit), refits.values, refits.extra, request)


@np.errstate(all="ignore")
def _moment(values: Lanes, power: int) -> Lanes:
    """Return a central moment of each row, over the entries that are not NaN. The divisor is one
    less than their number."""
    count = (~np.isnan(values)).sum(-1)
    mean = np.nansum(values, -1) / count
    return np.nansum((values - mean[..., None]) ** power, -1) / np.maximum(count - 1, 0)


def nested_studentized(fit: BlockFit, request: Request) -> Bounds:
    """Return the bootstrap-t interval, with each standard error from a bootstrap of its own."""
    outer = _refit_once(fit, request)
    value = fit.values(request.quantity)
    parents = child_ids(fit.ids, request.resamples).reshape(-1, 2)
    # The inner resamples are numbered after the outer ones, so that no two share random numbers.
    first = 1 + request.resamples + (parents[:, 1] - 1) * request.inner_resamples
    params = {name: values.ravel() for name, values in outer.params.items()}
    inner = _refit(fit, request, params, child_ids(parents, request.inner_resamples, first))

    @np.errstate(all="ignore")
    def error(refits: Lanes, centre: Lanes) -> Lanes:
        gaps = request.quantity.scale.gap(refits, centre[..., None], centre[..., None])
        return np.sqrt(_moment(gaps, 2))

    nested = inner.values.reshape(*outer.values.shape, -1)
    errors = error(nested, outer.values)
    bounds = _studentize(value, error(outer.values, value), outer.values, errors, request)
    failed = bounds.failed + np.isnan(nested).sum((1, 2))
    return bounds._replace(failed=failed, drawn=bounds.drawn + nested[0].size)


def bca(fit: BlockFit, request: Request) -> Bounds:
    """Return Efron's bias-corrected and accelerated interval. The acceleration is a sixth of the
    skewness of the score in the least favourable direction."""
    at_estimate = to_host((fit.params, fit.delta_method(request.quantity).direction))

    def score(each: BlockFit, parent: Lanes) -> Numbers:
        params, direction = take(at_estimate, parent)
        found = each.driver.run(information.curvature, fit.structure, params, each.data)
        return np.where(direction == 0, 0, direction * np.asarray(found.score)).sum(-1)

    refits = _refit_once(fit, request, score)
    value = fit.values(request.quantity)
    count = (~np.isnan(refits.values)).sum(-1)
    count_below = (refits.values < value[:, None]).sum(-1)
    bias = ndtri((count_below + 0.5) / (count + 1))
    with np.errstate(all="ignore"):
        acceleration = _moment(refits.extra, 3) / _moment(refits.extra, 2) ** 1.5 / 6

        def end(level: float) -> Lanes:
            z = bias + ndtri(level)
            return quantile(refits.values, ndtr(bias + z / np.maximum(1 - acceleration * z, 0)))

        return _bounds(end(request.tails[0]), end(1 - request.tails[1]), refits.values)
