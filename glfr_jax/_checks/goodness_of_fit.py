"""This module tests goodness of fit, with p-values by parametric bootstrap."""

from typing import TYPE_CHECKING

import numpy as np
from jax import Array

from glfr_jax._checks.empirical import STATISTICS, Steps, statistics_of, steps_of
from glfr_jax._distributions.law import Law
from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._estimation.experiment import Resamples, child_ids
from glfr_jax._intervals.interval import failure_note
from glfr_jax._intervals.request import share_beyond
from glfr_jax._model.structure import Structure
from glfr_jax._numerics.special import complement
from glfr_jax._runtime.drivers import MANY, Driver
from glfr_jax._runtime.errors import whole_number
from glfr_jax._runtime.lanes import take, to_host
from glfr_jax._runtime.progress import progress_bar
from glfr_jax._runtime.types import Advance, LaneParams, Lanes, Params
from glfr_jax._samples.designs.complete import CompletePlan
from glfr_jax._samples.panels import Panels
from glfr_jax._samples.plan import drawn_sizes
from glfr_jax._samples.terms import Data, Terms

if TYPE_CHECKING:
    import pandas as pd

_ANDERSON_DARLING = STATISTICS.index("anderson_darling")
_WORTH_TESTING = 1.0  # a smaller Anderson-Darling statistic gets no bootstrap
_CLEAR_MISFIT = 0.005  # the largest p-value that brings a warning
# A tail is named if it has so many values, and they are so many times more than the fit expects.
_IN_A_TAIL, _TOO_LOW = 10, 3.0
# Above the first number of rows there are few resamples, and above the second there are none.
_HUGE, _TOO_HUGE = 20_000, 200_000
# One statistic in 1,000 exceeds this if the parameters are known, and fewer if they were estimated.
_RARE_IF_KNOWN = 6.0


def _log_tails(law: Law, p: Params, terms: Terms) -> tuple[Array, Array, Array]:
    """Return log F and log S at each row's point, and log F at its start."""
    at, start, p = terms.at, terms.start or terms.at, terms.local(p)
    return law.log_cdf(p, at), law.log_survival(p, at), law.log_cdf(p, start)


def _given_positive(law: Law, p: Params, terms: Terms) -> tuple[Array, Array, Array]:
    """Return what `_log_tails` does, given that the value is positive."""
    log_rest, p = complement(law.log_atom(terms.local(p))), terms.local(p)
    at, start = (law.log_survival(p, x) - log_rest for x in (terms.at, terms.start or terms.at))
    return complement(at), at, complement(start)


def _tails_by_variable(
    driver: Driver, structure: Structure, params: LaneParams, data: Data
) -> list[tuple[Array, Array, Array]]:
    return [
        Panels(driver, variable.likelihood, terms).by_row(
            _log_tails, variable.likelihood.law, variable.local(params)
        )
        for variable, terms in zip(structure.sampled, data, strict=True)
    ]


def tails_by_variable(fit: BlockFit) -> list[tuple[Array, Array, Array]]:
    return fit.driver.run(_tails_by_variable, fit.structure, fit.params, fit.data)


def steps_by_variable(fit: BlockFit) -> list[Steps]:
    variables = zip(fit.experiment.plans, to_host(fit.data), tails_by_variable(fit), strict=True)
    return [steps_of(plan, terms, *map(np.asarray, tails)) for plan, terms, tails in variables]


def _continuous_steps(fit: BlockFit) -> list[Steps]:
    """Return each variable's steps, without any zeros.

    The share of zeros is fitted exactly, so only the positive values can speak against a law.
    """
    found = steps_by_variable(fit)
    for number, variable in enumerate(fit.structure.sampled):
        if variable.law.has_atom:
            terms = to_host(fit.data[number])
            given = Panels(MANY, variable.likelihood, terms).by_row(
                _given_positive, variable.likelihood.law, to_host(variable.local(fit.params))
            )
            kept = terms.weighted(terms.at.x > 0)
            found[number] = steps_of(fit.experiment.plans[number], kept, *map(np.asarray, given))
    return found


def _statistics(fit: BlockFit) -> Lanes:
    """Return an array of the shape (lanes, variables, statistics), with NaN for a failed fit."""
    with np.errstate(all="ignore"):
        variables = zip(_continuous_steps(fit), fit.structure.laws, strict=True)
        values = np.stack([statistics_of(steps, law.has_sharp_end) for steps, law in variables], 1)
    has_values = [[plan._form != "moments"] for plan in fit.experiment.plans]
    return np.where(fit.ok[:, None, None] & has_values, values, np.nan)


def _resampled(fit: BlockFit, resamples: int, advance: Advance = None) -> Lanes:
    """Return the statistics of new samples, with the resamples along the last axis."""

    def statistic(new: Resamples) -> Lanes:
        return _statistics(fit.refit(new))

    ids = child_ids(fit.ids, resamples)
    return np.moveaxis(fit.experiment.resample(fit.params, ids, statistic, advance)[0], 0, -1)


def goodness_of_fit(fit: BlockFit, resamples: int, progress: bool | None) -> "pd.DataFrame":
    """Return a table of each variable's statistics and their p-values."""
    import pandas as pd
    from scipy.stats import kstwo

    if fit.unfailed or all(plan._form == "moments" for plan in fit.experiment.plans):
        raise ValueError(
            "Only observed failures can test a fit, and these data have none. Give them."
        )
    observed, resamples = _statistics(fit)[0], whole_number("resamples", resamples)
    with progress_bar(progress, "goodness of fit", resamples, "fits") as bar:
        resampled = _resampled(fit, resamples, bar.update).reshape(observed.size, -1)
    p_values = share_beyond(resampled, observed.ravel())
    failed = int(np.isnan(resampled).all(0).sum())
    failure_note(failed, resamples)
    naive = np.full(observed.shape, np.nan)
    for number, plan in enumerate(fit.experiment.plans):
        if isinstance(plan, CompletePlan) or plan._form in ("records", "ranked sets"):
            naive[number, 0] = kstwo.sf(observed[number, 0], plan.n)
    columns = {"statistic": observed, "p_value": p_values, "p_value_if_parameters_known": naive}
    index = pd.MultiIndex.from_product([fit.structure.names, STATISTICS], names=["side", "test"])
    table = pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)
    return table.assign(failed_resamples=failed)


@np.errstate(all="ignore")
def _worst_tail(fit: BlockFit, number: int) -> str:
    """Describe a tail of at least ten values, of which the fit expects far too few.

    The text is empty if there is no such tail, or if the sample is not a plain one.
    """
    terms, steps = take((fit.data[number], steps_by_variable(fit)[number]), 0)
    if list(terms.weights) != ["exact"] or terms.columns:
        return ""
    x = np.asarray(terms.at.x)[steps.order]
    seen = np.cumsum(steps.events[::-1])[::-1], np.cumsum(steps.events)
    fitted = steps.units * np.exp([steps.log_complement, steps.log_u])
    ratios = np.where((np.array(seen) >= _IN_A_TAIL) & (steps.events > 0), seen / fitted, 0)
    side, place = np.unravel_index(ratios.argmax(), ratios.shape)
    if not _TOO_LOW < ratios[side, place] < np.inf:
        return ""
    return (
        f" At {x[place]:.4g} or {('above', 'below')[side]} lie {seen[side][place]:.0f} values, "
        f"where the fit expects {fitted[side, place]:.2g}: it is {ratios[side, place]:.0f} times "
        "too low."
    )


def misfit_notes(fit: BlockFit) -> list[str]:
    """Return a warning for each variable that the model clearly does not fit.

    Only a large statistic is worth the bootstrap, so a model that fits costs almost nothing.
    """
    observed = _statistics(fit)[0, :, _ANDERSON_DARLING]
    if fit.unfailed or not (observed > _WORTH_TESTING).any():
        return []
    rows = sum(drawn_sizes(fit.experiment.plans))
    if rows > _TOO_HUGE or not all(plan._can_repeat for plan in fit.experiment.plans):
        clear = observed > _RARE_IF_KNOWN
    elif rows > _HUGE:  # few resamples, which the statistic must then exceed by far
        clear = observed > 2 * np.fmax.reduce(_resampled(fit, 19)[:, _ANDERSON_DARLING], -1)
    else:
        resampled = _resampled(fit, 399)[:, _ANDERSON_DARLING]
        clear = share_beyond(resampled, observed) <= _CLEAR_MISFIT
    variables = zip(fit.structure.sampled, observed, clear, strict=True)
    return [
        f"Warning: {variable.law.name} clearly does not fit the {variable.name} (Anderson-Darling "
        f"statistic {statistic:.3g}), so R and its interval may be far off. Compare other families."
        + _worst_tail(fit, fit.structure.sampled.index(variable))
        for variable, statistic, is_clear in variables
        if is_clear
    ]
