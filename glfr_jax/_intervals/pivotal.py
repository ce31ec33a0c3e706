"""This module gives generalized pivotal intervals (Weerahandi). It solves each pivot for its
parameter at random values of the pivot, and takes quantiles of the quantity there.

A location-scale law's pivots are simulated by refits. A multiplier's is a gamma variable. With one
further parameter, so is the sum of the log-shares of the exposure up to each failure (Wang, Yu and
Jones). Where x or log(x) is exponential beyond a threshold, the first value's distance from that is
exponential too, and independent of the rate's pivot (Epstein and Sobel).
"""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import gammaincinv, ndtri

from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._estimation.experiment import child_ids
from glfr_jax._intervals import chi_square
from glfr_jax._intervals.request import Bounds, Evidence, Request, quantile, share_beyond
from glfr_jax._model import multipliers
from glfr_jax._model.structure import Structure, Submodel
from glfr_jax._model.variable import Variable
from glfr_jax._numerics.roots import find_root
from glfr_jax._numerics.sequences import evenly_spread
from glfr_jax._numerics.special import cumulative_hazard
from glfr_jax._quantities.quantity import values_at
from glfr_jax._runtime import lanes
from glfr_jax._runtime.compilation import kernel
from glfr_jax._runtime.types import Lanes, Params
from glfr_jax._samples.plan import Plan
from glfr_jax._samples.terms import TAIL_KINDS, Data, Terms
from glfr_jax._search.starts import has_one_peak

Draws = dict[str, Lanes]
_REACH = 7.0  # The logarithm of a drawn shape lies within this distance of the estimate's.
_BLOCK = 512  # So many draws are solved in one call of the kernel.


def _kind_of(part: Submodel, plans: Sequence[Plan]) -> str | None:
    """Return the name of the pivots that an independent part of a model has, or None if it has
    none."""
    variables = part.of(part.whole.sampled)
    plans = part.of(plans)
    free = part.structure.free
    if not free:
        return "known"
    has_gamma = all(map(chi_square.has_gamma_pivot, variables, plans))
    if has_gamma and len(free) == 1:
        return "multiplier"
    if any(plan._fixed_events is None or plan._form == "truncated values" for plan in plans):
        return None
    if has_one_peak(part.structure):
        return "location and scale"
    if len(variables) == 1 and variables[0].law.exponential_in and len(free) == 2:
        return "threshold" if has_gamma and plans[0]._form == "values" else None

    every_row_fails = all(plan._fixed_events == plan._length for plan in plans)
    has_several_rows = all(plan._length > 1 for plan in plans)
    each_has_two = all(len(variable.free) == 2 for variable in variables)
    has_one_shape = each_has_two and len(free) == len(variables) + 1
    is_regular = part.structure.is_regular and not part.structure.with_edge
    are_positive = all(part.structure.parameters[slot].constraint == "positive" for slot in free)
    design_suits = has_gamma and every_row_fails and has_several_rows
    return "shape" if design_suits and has_one_shape and is_regular and are_positive else None


def has_threshold_pivots(structure: Structure, plans: Sequence[Plan]) -> bool:
    """Say whether every part of the model has pivots, and at least one has those of a threshold."""
    kinds = [_kind_of(part, plans) for part in structure.parts()]
    return "threshold" in kinds and all(kinds)


def why_no_pivots(structure: Structure, plans: Sequence[Plan]) -> str:
    """Return the reason why some part of the model has no pivots, or "" if all have them."""
    if all(_kind_of(part, plans) for part in structure.parts()):
        return ""
    return (
        "each group needs a location-scale family, an exponential or Pareto law with a threshold "
        "of its own, or a multiplier with at most one more unknown parameter; and a number of "
        "failures that is fixed by design"
    )


def _by_location_and_scale(variable: Variable, estimate: Draws, refits: Draws) -> Draws:
    """Return draws of a location and a scale. Each stands to the estimate as the estimate stands to
    one refit."""

    def location_and_scale(p: Draws) -> tuple[Lanes, Lanes]:
        if "mu" in p:
            return p["mu"], p["sigma"]
        return np.log(p["scale"]), 1 / p["shape"]

    centre, width = location_and_scale(variable.local(estimate))
    refit_centre, refit_width = location_and_scale(variable.local(refits))
    drawn_centre = centre - (refit_centre - centre) * width / refit_width
    drawn_width = width * (width / refit_width)
    if "mu" in variable.law.names:
        found = {"mu": drawn_centre, "sigma": drawn_width}
    else:
        found = {"scale": np.exp(drawn_centre), "shape": 1 / drawn_width}
    return {
        variable.slot(name): value
        for name, value in found.items()
        if variable.role(name) in ("own", "shared")
    }


def _log_shares(variable: Variable, p: Params, terms: Terms) -> Array:
    """Return the sum over the failures of log(total exposure / exposure up to that failure).

    The rows must be sorted by their depth, which is minus the logarithm of the multiplier's tail.
    """
    assert variable.multiplier is not None
    tail = variable.multiplier.tail
    log_cdf = variable.law.log_cdf(p, terms.at)
    log_survival = variable.law.log_survival(p, terms.at)
    if tail == "upper":
        _, log_depth = cumulative_hazard(log_cdf, log_survival)
    else:
        _, log_depth = cumulative_hazard(log_survival, log_cdf)
    beyond, given, _ = TAIL_KINDS[tail]
    depth = jnp.exp(log_depth - log_depth.max())
    weight = terms.total("exact", beyond) - terms.total(given)
    exposure = jnp.cumsum(weight * depth) + (weight.sum() - jnp.cumsum(weight)) * depth
    return (terms.exact * jnp.log(exposure[-1] / exposure)).sum()


def _sorted_by_depth(terms: Terms, sign: int) -> Terms:
    """Return the rows in rising order of depth, for a multiplier with this sign."""
    return jax.tree.map(lambda leaf: leaf[jnp.argsort(-sign * terms.at.x)], terms)


def _solved(
    structure: Structure, estimate: Params, data: Data, target: Array, rates: Array
) -> dict[str, Array]:
    """Return the parameters at which the shape's pivot equals `target`, and the multipliers' pivots
    equal `rates`. If no shape reaches the target, it goes to the limit of its range."""
    ratios = [variable.multiplier for variable in structure.sampled if variable.multiplier]
    multiplier_slots = {
        variable.slot(ratio.name) for variable, ratio in zip(structure.sampled, ratios, strict=True)
    }
    (slot,) = set(structure.free) - multiplier_slots
    data = tuple(
        _sorted_by_depth(terms, ratio.sign) for terms, ratio in zip(data, ratios, strict=True)
    )

    def pivot(step: Array) -> Array:
        """Return the shape's pivot, where its logarithm lies a `step` from the estimate's."""
        p = {**estimate, slot: estimate[slot] * jnp.exp(step)}
        samples = zip(structure.sampled, data, strict=True)
        return jnp.asarray(sum(_log_shares(each, each.local(p), terms) for each, terms in samples))

    rises = pivot(0 * target + 0.1) > pivot(0 * target - 0.1)

    def excess(step: Array) -> Array:
        found = pivot(step)
        gap = jnp.where(rises, found - target, target - found)
        # A step at which the pivot overflows has gone too far.
        gap = jnp.where(jnp.isfinite(found), gap, jnp.where(step > 0, jnp.inf, -jnp.inf))
        is_short_at_the_limit = (jnp.abs(step) >= _REACH) & (gap * step < 0)
        return jnp.where(is_short_at_the_limit, 0, gap)

    step = find_root(excess, 0 * target, _REACH, first_step=_REACH / 8, tolerance=1e-11)
    p = {**estimate, slot: estimate[slot] * jnp.exp(step)}
    for variable, ratio, terms, rate in zip(structure.sampled, ratios, data, rates, strict=True):
        own = variable.local(p)
        log_exposure = multipliers.sufficient(ratio, variable.law, own, terms).log_exposure
        log_multiplier = jnp.log(rate) - log_exposure
        p[variable.slot(ratio.name)] = multipliers.parameter_at(ratio, own, log_multiplier)
    return p


def _by_shape(fit: BlockFit, part: Submodel, uniforms: Lanes) -> Draws:
    """Return draws of a part's one shape and its multipliers. The first column of `uniforms` is for
    the shape, and each variable has a further one."""
    counts = [plan._length for plan in part.of(fit.experiment.plans)]
    target = gammaincinv(sum(counts) - len(counts), uniforms[..., 0]).ravel()
    columns = [1 + number for number in part.numbers]
    rates = gammaincinv(counts, uniforms[..., columns]).reshape(len(target), -1)
    own = lanes.to_host((part.local(fit.params), part.of(fit.data)))

    def run(index: Lanes) -> dict[str, Array]:
        given = lanes.take(own, index // uniforms.shape[1])
        return kernel(_solved)(part.structure, *given, target[index], rates[index])

    found = part.named(lanes.map_blocks(run, len(target), _BLOCK))
    return {name: np.reshape(values, uniforms.shape[:2]) for name, values in found.items()}


def _unit_rate(fit: BlockFit, number: int) -> tuple[Lanes, Draws]:
    """Return `chi_square.unit_rate` with a second axis, to broadcast against the draws."""
    return jax.tree.map(lambda leaf: leaf[:, None], chi_square.unit_rate(fit, number))


def _by_threshold(fit: BlockFit, number: int, uniforms: Lanes) -> Draws:
    """Return draws of the rate and the threshold of a variable, from two columns of `uniforms`."""
    variable = fit.structure.sampled[number]
    terms = lanes.to_host(fit.data[number])
    events, unit = _unit_rate(fit, number)
    (end,) = (each.name for each in variable.law.parameters if each.is_end)
    of_log = variable.law.exponential_in == "log"
    units = np.asarray(terms.total("exact", "above"))
    gaps = np.log(terms.at.x / unit[end]) if of_log else terms.at.x - unit[end]
    rate = gammaincinv(events - 1, uniforms[..., 0])
    mean_gap = (units * gaps).sum(-1, keepdims=True) / units.sum(-1, keepdims=True)
    drop = -np.log1p(-uniforms[..., 1]) * mean_gap / rate
    threshold = unit[end] * np.exp(-drop) if of_log else unit[end] - drop
    return chi_square.at_rate(variable, unit, rate) | {variable.slot(end): threshold}


def _refitted(fit: BlockFit, request: Request) -> Draws:
    """Return the estimates from resamples that are drawn at the fit's own."""
    ids = child_ids(fit.ids, request.resamples)
    refits = fit.experiment.resample(
        fit.params, ids, lambda new: fit.refit(new).params, request.advance
    )
    return {name: np.asarray(values) for name, values in refits.items()}


def _draws(fit: BlockFit, request: Request) -> list[Draws]:
    """Return sets of drawn parameters, each with the shape (lanes, resamples).

    Where a number of failures is random, a further set counts one more failure. If several are
    random, there is such a set for each, and one for all together.
    """
    plans = fit.experiment.plans
    count = request.resamples
    estimate = {name: np.repeat(np.asarray(v)[:, None], count, 1) for name, v in fit.params.items()}
    generators = (np.random.default_rng([*fit.experiment.seed, *ids]) for ids in fit.ids)
    uniforms = np.array([rng.random((len(plans), count, 1 + len(plans))) for rng in generators])
    draws = dict(estimate)
    one_more: Draws = {}
    refits: Draws = {}
    for part in fit.structure.parts():
        kind = _kind_of(part, plans)
        number = part.numbers[0]
        if kind == "location and scale":
            refits = refits or _refitted(fit, request)
            for variable in part.of(fit.structure.sampled):
                draws |= _by_location_and_scale(variable, estimate, refits)
        elif kind == "shape":
            draws |= _by_shape(fit, part, uniforms[:, number])
        elif kind == "threshold":
            spread = evenly_spread(uniforms[:, :, 0, :2].reshape(len(uniforms), -1), count)
            draws |= _by_threshold(fit, number, spread[..., 2 * number : 2 * number + 2])
        elif kind == "multiplier":
            variable = fit.structure.sampled[number]
            events, unit = _unit_rate(fit, number)
            levels = uniforms[:, number, :, 0]
            draws |= chi_square.at_rate(variable, unit, np.nan_to_num(gammaincinv(events, levels)))
            if plans[number]._fixed_events is None:
                one_more |= chi_square.at_rate(variable, unit, gammaincinv(events + 1, levels))

    sets = [draws]
    sets += [draws | {name: values} for name, values in one_more.items()]
    if len(one_more) > 1:
        sets.append(draws | one_more)
    return sets


def _values(fit: BlockFit, request: Request) -> list[Lanes]:
    """Return the quantity at each set of draws."""
    return [values_at(request.quantity, each) for each in _draws(fit.by("mle"), request)]


def test(fit: BlockFit, request: Request, tested: float) -> Evidence:
    """Return generalized p-values, each the largest over the sets of draws."""
    values = _values(fit, request)
    at = np.full(len(fit.ids), tested)
    above = np.max([share_beyond(-each, -at) for each in values], 0)
    below = np.max([share_beyond(each, at) for each in values], 0)
    statistic = np.where(above < below, -ndtri(above), ndtri(below))
    return Evidence(statistic, above, below, np.isnan(values[0]).sum(-1))


def interval(fit: BlockFit, request: Request) -> Bounds:
    """Return quantiles of the quantity's draws, each the outermost over the sets of draws."""
    values = _values(fit, request)
    low = np.min([quantile(each, request.tails[0]) for each in values], 0)
    high = np.max([quantile(each, 1 - request.tails[1]) for each in values], 0)
    return Bounds(low, high, np.isnan(values[0]).sum(-1), request.resamples)
