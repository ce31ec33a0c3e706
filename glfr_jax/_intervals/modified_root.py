"""Barndorff-Nielsen's r* = r + log(q / r) / r is far closer to normal than the signed root r.

q is Fraser and Reid's. It compares the two maxima in the canonical parameter φ = Σ (∂ℓ/∂y)(∂y/∂θ),
where each value y moves with θ so that its probability stays. With the quantity as a constraint,
the information at the constrained maximum is that of the Lagrangian (Wong and Wu).

Where the number of failures is random, no value can move like that. φ is then Severini's: the sum
over the units of the log-likelihood times the score at the estimate.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._distributions.law import Point
from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._estimation.information import Curvature, on_edge, relative_jets
from glfr_jax._intervals.root import Root, RootFunction, estimate_of, root_function
from glfr_jax._model.structure import Structure
from glfr_jax._numerics.taylor import Jet, added
from glfr_jax._quantities.evaluation import Effect, expand_effect
from glfr_jax._quantities.quantity import Quantity
from glfr_jax._runtime.drivers import Driver
from glfr_jax._runtime.lanes import to_host
from glfr_jax._runtime.types import LaneParams, Lanes, Numbers
from glfr_jax._samples.likelihood import Likelihood
from glfr_jax._samples.panels import Panels
from glfr_jax._samples.plan import Plan
from glfr_jax._samples.terms import Data, Terms
from glfr_jax._search.constrained import Effort
from glfr_jax._search.surface import JointSamples

_NEAR_THE_ESTIMATE = 0.002
_FEWEST_FAILURES = 3  # where their number is random, φ is then all but singular


class _Local(NamedTuple):
    """These are φ and the derivatives at one maximum, by relative changes of the parameters."""

    canonical: Numbers
    jacobian: Numbers
    effect_gradient: Numbers
    effect_hessian: Numbers


def _changed(jet: Jet, change: Array) -> dict[str, Array]:
    """Return the jet's parameters after a small change of its coordinates."""
    p, units = dict(zip(jet.names, jnp.asarray(jet.values), strict=True)), jet.tangents[:, 0]
    return p | {name: p[name] + units[i, i] * change[i] for i, name in enumerate(jet.moving)}


def _canonical(likelihood: Likelihood, jets: tuple[Jet, Jet], terms: Terms) -> tuple[Array, Array]:
    """Return these rows' share of Fraser and Reid's φ, and of its Jacobian.

    The first jet is at the estimate, and the second at the point where φ is wanted.
    """
    law = likelihood.law
    at, one = terms.at, jnp.ones_like(terms.at.x)
    outwards = Point(at.x, one) if law.positive else Point(one, 0 * one)

    def odds(change: Array, at: Point) -> Array:
        p = terms.local(_changed(jets[0], change))
        return law.log_cdf(p, at) - law.log_survival(p, at)

    def slopes(change: Array) -> tuple[Array, Array]:
        p = _changed(jets[1], change)
        rows = jax.jvp(lambda at: likelihood.rows(p, terms._replace(at=at)), (at,), (outwards,))[1]
        value = (rows[:, None] * velocity).sum(0)
        return value, value  # `jacfwd` differentiates the first, and passes the second through

    origin = jnp.zeros(len(jets[0].moving), at.x.dtype)
    rise = jax.jvp(partial(odds, origin), (at,), (outwards,))[1]
    # This is ∂y/∂θ at a constant probability, by implicit differentiation.
    velocity = -jax.jacfwd(odds)(origin, at) / rise[:, None]
    jacobian, value = jax.jacfwd(slopes, has_aux=True)(origin)
    return value, jacobian


def _by_scores(likelihood: Likelihood, jets: tuple[Jet, Jet], terms: Terms) -> tuple[Array, Array]:
    """Return these rows' share of Severini's φ, and of its Jacobian."""
    weights = terms.weights
    units = terms._replace(**{kind: 1.0 * (w > 0) for kind, w in weights.items()})  # type: ignore[arg-type]

    def chances(jet: Jet, change: Array) -> tuple[Array, Array]:
        p = _changed(jet, change)
        rows = jnp.concatenate([likelihood.rows(p, units, [kind]) for kind in weights])
        return rows, rows

    origin = jnp.zeros(len(jets[0].moving), terms.at.x.dtype)
    (scores, _), (slopes, values) = (
        jax.jacfwd(partial(chances, jet), has_aux=True)(origin) for jet in jets
    )
    scores = scores.T * jnp.concatenate(list(weights.values()))
    return scores @ values, scores @ slopes


def _by_joint_scores(
    joint: JointSamples, jets: tuple[list[Jet], list[Jet]], *data: Terms
) -> tuple[Array, Array]:
    """Return what `_by_scores` does, where a unit has a row in every sample."""
    ends = np.cumsum([len(jet.moving) for jet in jets[0]]).tolist()

    def chances(own: list[Jet], change: Array) -> tuple[Array, Array]:
        rows = joint.rows(list(map(_changed, own, jnp.split(change, ends[:-1]))), data)
        return rows, rows

    origin = jnp.zeros(ends[-1], data[0].at.x.dtype)
    (scores, _), (slopes, values) = (
        jax.jacfwd(partial(chances, own), has_aux=True)(origin) for own in jets
    )
    scores = scores.T / jnp.maximum(jnp.stack([t.total("exact", "above") for t in data]).max(0), 1)
    return scores @ values, scores @ slopes


def _local(
    driver: Driver,
    structure: Structure,
    effect: Effect,
    fixed_events: Sequence[int | None],
    data: Data,
    estimates: LaneParams,
    params: LaneParams,
) -> _Local:
    (at_top, _), (here, indices) = (relative_jets(structure, p) for p in (estimates, params))

    def shares() -> Iterator[tuple[tuple[Array, Array], tuple[int, ...]]]:
        if joint := JointSamples.of(structure):
            found = joint.panels(driver, data).total(_by_joint_scores, joint, (at_top, here))
            yield found, sum(indices, ())
            return
        samples = zip(structure.likelihoods, data, fixed_events, indices, at_top, here, strict=True)
        for likelihood, terms, events, own, *jets in samples:
            can_move = events is not None and likelihood.traits.is_continuous
            share = _canonical if can_move else _by_scores
            if own:
                yield Panels(driver, likelihood, terms).total(share, likelihood, tuple(jets)), own

    canonical, jacobian = [], []
    for (value, slopes), own in shares():
        placed = np.eye(len(structure.free))[list(own)]
        canonical.append(value @ placed)
        jacobian.append(placed.T @ slopes @ placed)
    _, gradient, hessian = expand_effect(driver, structure, effect, params, here, indices)
    return _Local(added(canonical), added(jacobian), gradient.T, hessian.T)


def _determinant(matrix: Lanes) -> tuple[Lanes, Lanes]:
    """Return the determinant's sign, and the logarithm of its size."""
    is_sound = np.isfinite(matrix).all((1, 2))
    sign, log_size = np.linalg.slogdet(np.where(is_sound[:, None, None], matrix, 0))
    return np.where(is_sound, sign, np.nan), log_size


def _bordered(matrix: Lanes, column: Lanes, row: Lanes) -> Lanes:
    """Return the matrix with one more column and one more row, which meet in a zero."""
    corner = np.zeros((len(matrix), 1, 1))
    return np.block([[matrix, column[:, :, None]], [row[:, None], corner]])


def _log_q(top: Curvature, at_top: _Local, here: Curvature, local: _Local) -> tuple[Lanes, Lanes]:
    """Return the sign of q, and the logarithm of its size."""
    gradient, information = np.asarray(local.effect_gradient), np.asarray(here.information)
    weighted = gradient / np.abs(np.diagonal(information, 0, 1, 2))
    multiplier = (weighted * here.score).sum(-1) / (weighted * gradient).sum(-1)
    lagrangian = information + multiplier[:, None, None] * local.effect_hessian
    departure = np.asarray(at_top.canonical - local.canonical)
    matrices = (
        _bordered(np.asarray(local.jacobian), -departure, gradient),
        at_top.jacobian,
        top.information,
        _bordered(lagrangian, -gradient, gradient),
    )
    signs, logs = zip(*(_determinant(np.asarray(each)) for each in matrices), strict=True)
    sign = np.where((signs[2] > 0) & (signs[3] > 0), signs[0] * signs[1], np.nan)
    return sign, logs[0] - logs[1] + (logs[2] - logs[3]) / 2


def modified_root(
    fit: BlockFit, quantity: Quantity, effort: Effort, *, may_adjust: Lanes | None = None
) -> RootFunction:
    """Return the function that gives r* at any value of the quantity's effect.

    r* is NaN where either maximum is not a regular one, as on an edge. If the lanes that it
    `may_adjust` are given, the plain root replaces such a NaN, and serves in all other lanes.
    """
    root, estimate = root_function(fit, quantity, effort), estimate_of(fit, quantity)
    top, events = fit.curvature, [plan._fixed_events for plan in fit.experiment.plans]

    def local(params: LaneParams) -> _Local:
        given = fit.steering(quantity), events, fit.data, fit.params, params
        return to_host(fit.driver.run(_local, fit.structure, *given))

    def adjustment(at: Root) -> Lanes:
        here = fit.curvature_at(at.params)
        # r is computed anew at the very point that the search reached, since q belongs to that.
        r = np.sign(at.value) * np.sqrt(2 * (top.log_likelihood - here.log_likelihood))
        sign, log_q = _log_q(top, at_top, here, local(at.params))
        for params in (fit.params, at.params):
            sign = np.where(np.any(on_edge(fit.structure, to_host(params)), 0), np.nan, sign)
        found = np.where(sign * r > 0, (log_q - np.log(np.abs(r))) / r, np.nan)
        return found if may_adjust is None else np.where(may_adjust & np.isfinite(found), found, 0)

    @np.errstate(all="ignore")
    def modified(effect: Lanes, near: Root | None = None, *, follow: bool = False) -> Root:
        at = beside = root(effect, near, follow=follow)
        # The formula is 0/0 at the estimate, but the adjustment hardly changes near it.
        is_near = np.abs(at.value) < _NEAR_THE_ESTIMATE
        if is_near.any():
            gradient = at_top.effect_gradient
            error = np.sqrt(np.einsum("li,lij,lj->l", gradient, top.covariance, gradient))
            step = np.copysign(_NEAR_THE_ESTIMATE * error, at.effect - estimate)
            beside = root(np.where(is_near, estimate + step, at.effect))
        return at._replace(value=at.value + np.where(np.isinf(at.value), 0, adjustment(beside)))

    at_top = local(fit.params)
    return modified


def why_not_regular(fit: BlockFit | None, structure: Structure, plans: Sequence[Plan]) -> str:
    """Return why r* does not apply, or an empty text. Without a `fit`, the data play no part."""
    if any(plan._form == "truncated values" for plan in plans):
        return "it is not worked out for truncated values"
    if reason := structure.why_not_with("method", "r_star", structure.names):
        return reason
    if not structure.is_regular:
        return "an end of the support depends on a free parameter"
    if fit is None:
        return ""
    edges = [slot for slot in structure.with_edge if fit.params[slot].item() == 0]
    if edges:
        return f"the maximum lies on the edge {' = '.join(edges)} = 0"
    for plan, terms in zip(plans, fit.data, strict=True):
        if plan._fixed_events is None and terms.failures().sum() < _FEWEST_FAILURES:
            return f"with fewer than {_FEWEST_FAILURES} failures it can be far too bold"
    return ""
