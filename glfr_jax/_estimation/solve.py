"""The maximum for one pair of samples, as pure functions that pick the right search."""

import enum
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from glfr_jax._core.compilation import hot
from glfr_jax._core.special import tiny
from glfr_jax._core.taylor import Taylor, Vector, taylor_of
from glfr_jax._estimation import pivot, scan
from glfr_jax._estimation.chart import Chart, side_axes
from glfr_jax._estimation.multistart import from_starts
from glfr_jax._estimation.newton import Best, tight_tolerance
from glfr_jax._model import quadrature
from glfr_jax._model.likelihood import Data, joint_log_likelihood
from glfr_jax._model.model import Structure
from glfr_jax._model.reliability import effect, laws_and_params, ratio_of
from glfr_jax._model.system import System
from glfr_jax._samples.terms import log_likelihood_constant

Fixed = Mapping[str, Any]
MOST_STARTS = 82
_FAR = 9.0


class Status(enum.IntEnum):
    """How the fit of one lane ended."""

    OK = 0
    NOT_CONVERGED = 1
    NO_FINITE_MAXIMUM = 2
    INVALID_DATA = 3

    @property
    def message(self) -> str:
        return (
            "the global maximum was found",
            "the search did not converge",
            "the likelihood has no finite maximum",
            "the data are invalid, or too few for the model",
        )[self]


class Solution(NamedTuple):
    """The parameters (fixed ones included), the log-likelihood there, and a `Status` code."""

    params: dict[str, Array]
    log_likelihood: Any
    status: Any


def _in_range(structure: Structure, params: Mapping[str, Array]) -> Array:
    """Whether every parameter is small enough for its variance to be a float."""
    largest = jnp.abs(jnp.stack([params[name] for name in structure.free])).max()
    return largest < tiny(largest) ** -0.45


def conclude(chart: Chart, best: Best) -> Solution:
    params, box = chart.params(best.point), chart.box()
    value = best.value + sum(map(log_likelihood_constant, chart.data))
    at_limit = (best.point >= box.upper) | ((best.point <= box.lower) & ~box.closed)
    at_limit = (at_limit & (box.upper > 1)).any()
    size = jnp.abs(jnp.stack([params[name] for name in chart.structure.free]))
    far = (jnp.abs(best.point) > _FAR).any() | (size.max() > 1e30) | ~jnp.isfinite(value)
    runaway = at_limit | ~_in_range(chart.structure, params) | (~best.converged & (far | best.flat))
    status = jnp.where(best.converged, Status.OK, Status.NOT_CONVERGED)
    status = jnp.where(runaway, Status.NO_FINITE_MAXIMUM, status)
    return Solution(params, value, status.astype(jnp.int32))


def can_tie(structure: Structure) -> bool:
    """Whether fixing R just ties the two last coordinates together, inside a scan."""
    ratio = structure.ratio
    if not ratio or ratio.kind != "reversed":
        return False
    axes = [side_axes(structure, side) for side in structure.sides]
    owned = all(side.role(ratio.name) == "own" for side in structure.sides)
    return owned and any(axis.scanned is not None for axis in axes[0])


def hold_first(chart: Chart) -> Any:
    return chart.box().closed | chart.shared_mask()


@hot
def search(structure: Structure, fixed: Fixed, data: Data, tie: Array) -> Solution:
    """The global maximum over all sides at once. If `can_tie`, the effect equals `tie` unless
    that is NaN; one compiled search then serves with and without the constraint."""
    tied = ~jnp.isnan(tie) if can_tie(structure) else None
    chart = Chart(structure, fixed, data, pool_last=tied)
    box, scanned = chart.box(), chart.scanned()
    starts = chart.starts(only_first=scanned is not None)
    likelihood = chart.expansion()
    if scanned is None:
        tolerance = tight_tolerance(starts)
        best = from_starts(
            lambda z: (likelihood(z), None), box, starts, hold_first(chart), tolerance
        )
        return conclude(chart, best)

    size = sum(terms.event.sum() for terms in data)
    held = jnp.zeros(chart.size, bool)
    if tied is None:
        best = scan.along(lambda z: (likelihood(z), None), box, starts[0], scanned, held, size)
        return conclude(chart, best)

    leader, follower = chart.indices(0)[-1], chart.indices(1)[-1]
    held = tied & (jnp.arange(chart.size) == follower)

    def follow(z: Array) -> Array:
        return jnp.where(held, z[leader] - tie, z)

    def evaluate(z: Array) -> tuple[Taylor, None]:
        value, gradient, hessian = likelihood(follow(z))

        def folded(row: Vector) -> list[Array]:
            return [x + tied * row[follower] if i == leader else x for i, x in enumerate(row)]

        gradient = folded(gradient)
        hessian = [folded(row) for row in zip(*map(folded, hessian), strict=True)]
        return Taylor(value, gradient, hessian), None

    best = scan.along(evaluate, box, starts[0], scanned, held, size)
    return conclude(chart, best._replace(point=follow(best.point)))


def at_known(structure: Structure, fixed: Fixed, data: Data) -> Solution:
    """The maximum where no search is needed: nothing is free, or there is a closed form."""
    params = pivot.closed_form_maximum(structure, fixed, data) if structure.free else dict(fixed)
    value = joint_log_likelihood(structure, params, data)
    finite = jnp.isfinite(value) & (_in_range(structure, params) if structure.free else True)
    status = jnp.where(finite, Status.OK, Status.NO_FINITE_MAXIMUM)
    return Solution(params, value, status.astype(jnp.int32))


@jax.jit
def _joined(first: Solution, second: Solution) -> tuple[Array, Array]:
    return first.log_likelihood + second.log_likelihood, jnp.maximum(first.status, second.status)


def maximize(
    structure: Structure,
    fixed: Fixed,
    data: Data,
    no_tie: Any,
    searcher: Callable[..., Solution] = search,
    compile_with: Callable[[Callable[..., Any]], Any] = lambda function: function,
) -> Solution:
    """The maximum likelihood. Sides that share nothing are searched one at a time.

    `compile_with` lets the same choice be made for a whole block of lanes.
    """
    if not structure.free or pivot.has_closed_form(structure, data):
        return compile_with(at_known)(structure, fixed, data)
    if len(structure.sides) == 1 or structure.with_role("shared"):
        return compile_with(searcher)(structure, fixed, data, no_tie)
    parts: list[Solution] = []
    params: dict[str, Array] = {}
    for number, side in enumerate(structure.sides):
        alone = structure.alone(number), side.local(fixed), (data[number],)
        parts.append(maximize(*alone, no_tie, searcher, compile_with))
        params |= side.named(parts[-1].params)
    return Solution(params, *_joined(*parts))


def is_quick(structure: Structure) -> bool:
    """Whether `search` needs only a scan or a few starts."""
    axes = [axis for side in structure.sides for axis in side_axes(structure, side)]
    scanned = [axis for axis in axes if axis.scanned is not None]
    return not structure.with_edge or (bool(scanned) and len(structure.with_edge) == 2)


def search_constrained(
    structure: Structure,
    fixed: Fixed,
    system: System,
    start_count: Array,
    tolerance: Array,
    data: Data,
    unconstrained: Mapping[str, Array],
    target: Array,
    first_start: Array,
) -> Solution:
    """The highest likelihood at which the effect equals `target`, for any model.

    Start number 0 is the `unconstrained` maximum, and the chart's own follow. `start_count` of
    them are tried, from number `first_start` on.
    """
    chart = Chart(structure, fixed, data)
    likelihood = chart.expansion()
    has_ratio = ratio_of(structure, system) is not None

    def evaluate(z: Array) -> tuple[Taylor, Taylor]:
        if has_ratio:
            return likelihood(z), taylor_of(
                lambda z: effect(structure, system, chart.params(z)) - target, z
            )
        rough = quadrature.rough_log_odds(*laws_and_params(structure, chart.params(z)), system)
        constraint = taylor_of(lambda z: rough(laws_and_params(structure, chart.params(z))[1]), z)
        return likelihood(z), constraint._replace(value=constraint.value - target)

    starts = jnp.concatenate([chart.locate(unconstrained)[None], chart.starts()])
    starts = starts[(first_start + jnp.arange(len(starts))) % len(starts)]
    best = from_starts(evaluate, chart.box(), starts, hold_first(chart), tolerance, start_count)
    if not has_ratio:
        # To first order, the multiplier turns the rough rule's error into likelihood.
        miss = effect(structure, system, chart.params(best.point)) - target
        exact = joint_log_likelihood(structure, chart.params(best.point), data)
        exact -= sum(map(log_likelihood_constant, data)) + best.multiplier * miss
        feasible = jnp.isfinite(best.value) & (jnp.abs(miss) < 0.05)
        best = best._replace(value=jnp.where(feasible, exact, -jnp.inf))
    return conclude(chart, best)
