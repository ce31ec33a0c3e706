"""Parametric bootstrap intervals. Resamples follow the samples' own designs."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_expit, ndtr, ndtri

from glfr_jax._core.compilation import kernel
from glfr_jax._core.lanes import take, to_host
from glfr_jax._estimation import information
from glfr_jax._estimation.engine import Fitted, Setting, child_ids
from glfr_jax._intervals.closed_form import step_in_r
from glfr_jax._intervals.request import Bounds, Request, quantile
from glfr_jax._model.likelihood import Data


class _Refits(NamedTuple):
    odds: Any
    params: Any
    extra: Any


def _refit(setting: Setting, request: Request, params: Any, ids: Any, extra: Any = None) -> _Refits:
    """Each resample's log-odds (NaN if its fit failed), estimates and extra(fitted, row)."""

    def statistic(data: Data, ids: Any, row: Any) -> _Refits:
        fitted = setting.fit(data, ids)
        odds = np.where(fitted.ok, fitted.odds(request.system), np.nan)
        return _Refits(odds, fitted.params, extra and extra(fitted, row))

    return setting.resample(params, ids, statistic, request.advance)


def _refit_once(fitted: Fitted, request: Request, extra: Any = None) -> _Refits:
    ids = child_ids(fitted.ids, request.resamples)
    return _refit(fitted.setting, request, fitted.params, ids, extra)


def _bounds(low: Any, high: Any, statistics: Any) -> Bounds:
    return Bounds(low, high, np.isnan(statistics).sum(-1), statistics.shape[-1])


def percentile(fitted: Fitted, request: Request) -> Bounds:
    odds, (below, above) = _refit_once(fitted, request).odds, request.tails
    return _bounds(quantile(odds, below), quantile(odds, 1 - above), odds)


def _difference(first: Any, second: Any, at: Any) -> Any:
    """R(first) - R(second), in units of R(1 - R) at `at`, without cancellation near 0 or 1."""
    unit = log_expit(at) + log_expit(-at)
    with np.errstate(over="ignore", invalid="ignore"):
        plus, minus = (log_expit(a) + log_expit(-b) for a, b in ((first, second), (second, first)))
        return np.exp(plus - unit) - np.exp(minus - unit)


def _studentize(odds: Any, error: Any, resampled: Any, errors: Any, request: Request) -> Bounds:
    with np.errstate(divide="ignore", invalid="ignore"):
        t = _difference(resampled, odds[:, None], resampled) / errors
    below, above = request.tails
    low, high = (step_in_r(odds, -quantile(t, level) * error) for level in (1 - below, above))
    return _bounds(low, high, t)


def studentized(fitted: Fitted, request: Request) -> Bounds:
    """Bootstrap-t for R, with the delta method's standard error."""

    def error_of(each: Fitted, _: Any = None) -> Any:
        return np.asarray(each.delta_method(request.system)[0])

    refits, odds = _refit_once(fitted, request, error_of), np.asarray(fitted.odds(request.system))
    return _studentize(odds, error_of(fitted), refits.odds, refits.extra, request)


def _moment(values: Any, power: int) -> Any:
    """A central moment of each row, over the entries that are not NaN."""
    present = ~np.isnan(values)
    with np.errstate(all="ignore"):
        mean = np.nansum(values, -1) / present.sum(-1)
        return np.nansum((values - mean[..., None]) ** power, -1) / np.maximum(
            present.sum(-1) - 1, 0
        )


def nested_studentized(fitted: Fitted, request: Request) -> Bounds:
    """Bootstrap-t for R, with each standard error from a bootstrap of its own."""
    outer, odds = _refit_once(fitted, request), np.asarray(fitted.odds(request.system))
    parents = child_ids(fitted.ids, request.resamples).reshape(-1, 2)
    first = 1 + request.resamples + (parents[:, 1] - 1) * request.inner_resamples
    params = {name: values.ravel() for name, values in outer.params.items()}
    inner = _refit(
        fitted.setting, request, params, child_ids(parents, request.inner_resamples, first)
    )

    def error(resampled: Any, centre: Any) -> Any:
        return np.sqrt(_moment(_difference(resampled, centre[..., None], centre[..., None]), 2))

    inner_odds = inner.odds.reshape(*outer.odds.shape, -1)
    errors = error(inner_odds, outer.odds)
    bounds = _studentize(odds, error(outer.odds, odds), outer.odds, errors, request)
    failed = bounds.failed + np.isnan(inner_odds).sum((1, 2))
    return bounds._replace(failed=failed, drawn=bounds.drawn + inner_odds[0].size)


def bca(fitted: Fitted, request: Request) -> Bounds:
    """Efron's bias-corrected and accelerated interval. The acceleration is a sixth of the skewness
    of the score in the least favourable direction."""
    at_estimate = to_host((fitted.params, fitted.delta_method(request.system)[1]))

    def score(each: Fitted, row: Any) -> Any:
        return kernel(information.score_along)(fitted.structure, *take(at_estimate, row), each.data)

    refits, odds = _refit_once(fitted, request, score), np.asarray(fitted.odds(request.system))
    count = (~np.isnan(refits.odds)).sum(-1)
    bias = ndtri(((refits.odds < odds[:, None]).sum(-1) + 0.5) / (count + 1))
    with np.errstate(all="ignore"):
        acceleration = _moment(refits.extra, 3) / _moment(refits.extra, 2) ** 1.5 / 6

        def end(level: float) -> Any:
            z = bias + ndtri(level)
            return quantile(refits.odds, ndtr(bias + z / np.maximum(1 - acceleration * z, 0)))

        return _bounds(end(request.tails[0]), end(1 - request.tails[1]), refits.odds)
