"""Generalized pivotal intervals (Weerahandi): solve each pivot for its parameter at random values
of the pivot, and take quantiles of the quantity there.

A location-scale law's pivots are simulated by refits. A multiplier's is a gamma variable. With one
further parameter, so is the sum of the log-shares of the exposure up to each failure (Wang, Yu and
Jones). Where x or log(x) is exponential beyond a threshold, the first value's distance from that is
exponential too, and independent of the rate's pivot (Epstein and Sobel).
"""

from collections.abc import Sequence
from functools import partial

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
from glfr_jax._model.structure import Structure, Submodel, Variable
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
_BLOCK = 512


def _kind_of(part: Submodel, plans: Sequence[Plan]) -> str | None:
    variables, plans, free = part.of(part.whole.sampled), part.of(plans), part.structure.free
    has_gamma = all(map(chi_square.has_gamma_pivot, variables, plans))
    if not free or (has_gamma and len(free) == 1):
        return "multiplier" if free else "known"
    if any(plan._fixed_events is None or plan._form == "truncated values" for plan in plans):
        return None
    if has_one_peak(part.structure):
        return "location and scale"
    if len(variables) == 1 and variables[0].law.exponential_in and len(free) == 2:
        return "threshold" if has_gamma and plans[0]._form == "values" else None
    in_order = all(plan._fixed_events == plan._length > 1 for plan in plans)
    is_shape = len(free) == len(variables) + 1 and all(
        len(Structure((g,)).free) == 2 for g in variables
    )
    is_plain = part.structure.is_regular and not part.structure.with_edge
    is_plain &= all(part.structure.parameters[slot].constraint == "positive" for slot in free)
    return "shape" if has_gamma and in_order and is_shape and is_plain else None


def has_threshold_pivots(structure: Structure, plans: Sequence[Plan]) -> bool:
    kinds = [_kind_of(part, plans) for part in structure.parts()]
    return "threshold" in kinds and all(kinds)


def why_no_pivots(structure: Structure, plans: Sequence[Plan]) -> str:
    if all(_kind_of(part, plans) for part in structure.parts()):
        return ""
    return (
        "each group needs a location-scale family, an exponential or Pareto law with a threshold "
        "of its own, or a multiplier with at most one more unknown parameter; and a number of "
        "failures that is fixed by design"
    )


def _placed(variable: Variable, estimate: Draws, refits: Draws) -> Draws:
    def frame(p: Draws) -> tuple[Lanes, Lanes]:
        return (p["mu"], p["sigma"]) if "mu" in p else (np.log(p["scale"]), 1 / p["shape"])

    (centre, width), (new_centre, new_width) = (
        frame(variable.local(estimate)),
        frame(variable.local(refits)),
    )
    centre, width = centre - (new_centre - centre) * width / new_width, width * (width / new_width)
    found = (
        {"mu": centre, "sigma": width}
        if "mu" in variable.law.names
        else {"scale": np.exp(centre), "shape": 1 / width}
    )
    return {
        variable.slot(n): value
        for n, value in found.items()
        if variable.role(n) in ("own", "shared")
    }


def _log_shares(variable: Variable, p: Params, terms: Terms) -> Array:
    assert variable.multiplier is not None
    tail, tails = (
        variable.multiplier.tail,
        (variable.law.log_cdf(p, terms.at), variable.law.log_survival(p, terms.at)),
    )
    log_depth = cumulative_hazard(*(tails if tail == "upper" else tails[::-1]))[1]
    beyond, given, _ = TAIL_KINDS[tail]
    depth, weight = (
        jnp.exp(log_depth - log_depth.max()),
        terms.total("exact", beyond) - terms.total(given),
    )
    exposure = jnp.cumsum(weight * depth) + (weight.sum() - jnp.cumsum(weight)) * depth
    return (terms.exact * jnp.log(exposure[-1] / exposure)).sum()


def _solved(
    structure: Structure, estimate: Params, data: Data, target: Array, rates: Array
) -> dict[str, Array]:
    """Where the pivot has no such value, the shape goes to the limit of its range."""
    ratios = [variable.multiplier for variable in structure.sampled if variable.multiplier]
    (slot,) = set(structure.free) - {
        g.slot(r.name) for g, r in zip(structure.sampled, ratios, strict=True)
    }
    data = tuple(
        jax.tree.map(lambda leaf, t=t, r=r: leaf[jnp.argsort(-r.sign * t.at.x)], t)  # type: ignore[misc]
        for t, r in zip(data, ratios, strict=True)
    )

    def pivot(step: Array) -> Array:
        p = {**estimate, slot: estimate[slot] * jnp.exp(step)}
        return jnp.asarray(
            sum(_log_shares(g, g.local(p), t) for g, t in zip(structure.sampled, data, strict=True))
        )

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
        log_exposure = multipliers.sufficient(
            ratio, variable.law, variable.local(p), terms
        ).log_exposure
        p[variable.slot(ratio.name)] = multipliers.parameter_at(
            ratio, variable.local(p), jnp.log(rate) - log_exposure
        )
    return p


def _by_shape(fit: BlockFit, part: Submodel, uniforms: Lanes) -> Draws:
    counts = [plan._length for plan in part.of(fit.experiment.plans)]
    target = gammaincinv(sum(counts) - len(counts), uniforms[..., 0]).ravel()
    rates = gammaincinv(counts, uniforms[..., [1 + n for n in part.numbers]]).reshape(
        len(target), -1
    )
    own = lanes.to_host((part.local(fit.params), part.of(fit.data)))

    def run(index: Lanes) -> dict[str, Array]:
        given = lanes.take(own, index // uniforms.shape[1])
        return kernel(_solved)(part.structure, *given, target[index], rates[index])

    found = part.named(lanes.map_blocks(run, len(target), _BLOCK))
    return {name: np.reshape(values, uniforms.shape[:2]) for name, values in found.items()}


def _by_threshold(fit: BlockFit, number: int, uniforms: Lanes) -> Draws:
    variable, terms = fit.structure.sampled[number], lanes.to_host(fit.data[number])
    events, unit = jax.tree.map(lambda leaf: leaf[:, None], chi_square.unit_rate(fit, number))
    (end,) = (each.name for each in variable.law.parameters if each.is_end)
    of_log, units = variable.law.exponential_in == "log", np.asarray(terms.total("exact", "above"))
    gaps = np.log(terms.at.x / unit[end]) if of_log else terms.at.x - unit[end]
    rate = gammaincinv(events - 1, uniforms[..., 0])
    mean_gap = (units * gaps).sum(-1, keepdims=True) / units.sum(-1, keepdims=True)
    drop = -np.log1p(-uniforms[..., 1]) * mean_gap / rate
    threshold = unit[end] * np.exp(-drop) if of_log else unit[end] - drop
    return chi_square.at_rate(variable, unit, rate) | {variable.slot(end): threshold}


def _draws(fit: BlockFit, request: Request) -> list[Draws]:
    """Parameters of the shape (lanes, resamples). Where a number of failures is random, a second
    set counts one more."""
    plans, count, seed = fit.experiment.plans, request.resamples, fit.experiment.seed
    estimate = {name: np.repeat(np.asarray(v)[:, None], count, 1) for name, v in fit.params.items()}
    generators = (np.random.default_rng([*seed, *ids]) for ids in fit.ids)
    uniforms = np.array([rng.random((len(plans), count, 1 + len(plans))) for rng in generators])
    draws, one_more, refits = dict(estimate), Draws(), None
    for part in fit.structure.parts():
        kind, number = _kind_of(part, plans), part.numbers[0]
        if kind == "location and scale":
            ids = child_ids(fit.ids, count)
            refits = refits or fit.experiment.resample(
                fit.params, ids, lambda new: fit.refit(new).params, request.advance
            )
            for variable in part.of(fit.structure.sampled):
                draws |= _placed(variable, estimate, {n: np.asarray(v) for n, v in refits.items()})
        elif kind == "shape":
            draws |= _by_shape(fit, part, uniforms[:, number])
        elif kind == "threshold":
            spread = evenly_spread(uniforms[:, :, 0, :2].reshape(len(uniforms), -1), count)
            draws |= _by_threshold(fit, number, spread[..., 2 * number : 2 * number + 2])
        elif kind == "multiplier":
            events, unit = jax.tree.map(
                lambda leaf: leaf[:, None], chi_square.unit_rate(fit, number)
            )
            at_rate, u = (
                partial(chi_square.at_rate, fit.structure.sampled[number], unit),
                uniforms[:, number, :, 0],
            )
            draws |= at_rate(np.nan_to_num(gammaincinv(events, u)))
            one_more |= (
                at_rate(gammaincinv(events + 1, u)) if plans[number]._fixed_events is None else {}
            )
    return [
        draws,
        *([draws | {name: values} for name, values in one_more.items()]),
        *([draws | one_more] * (len(one_more) > 1)),
    ]


def _values(fit: BlockFit, request: Request) -> list[Lanes]:
    return [values_at(request.quantity, each) for each in _draws(fit.by("mle"), request)]


def test(fit: BlockFit, request: Request, tested: float) -> Evidence:
    values, at = _values(fit, request), np.full(len(fit.ids), tested)
    above, below = (np.max([share_beyond(s * v, s * at) for v in values], 0) for s in (-1, 1))
    statistic = np.where(above < below, -ndtri(above), ndtri(below))
    return Evidence(statistic, above, below, np.isnan(values[0]).sum(-1))


def interval(fit: BlockFit, request: Request) -> Bounds:
    values = _values(fit, request)
    low = np.min([quantile(each, request.tails[0]) for each in values], 0)
    high = np.max([quantile(each, 1 - request.tails[1]) for each in values], 0)
    return Bounds(low, high, np.isnan(values[0]).sum(-1), request.resamples)
