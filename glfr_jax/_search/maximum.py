"""The global maximum of one lane's likelihood, by the search that suits the model."""

import enum
from collections.abc import Callable, Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._core.compilation import hot
from glfr_jax._core.linear import Vector
from glfr_jax._core.machine import Work
from glfr_jax._core.special import epsilon, tiny
from glfr_jax._core.taylor import Taylor
from glfr_jax._core.types import ArrayLibrary, HostArray, Numbers, Params, Scalar
from glfr_jax._families.axes import Axis
from glfr_jax._model import multipliers
from glfr_jax._model.likelihood import joint_log_likelihood
from glfr_jax._model.structure import Group, Structure
from glfr_jax._samples.terms import Data, log_likelihood_constant
from glfr_jax._search import scan
from glfr_jax._search.chart import Chart, group_axes
from glfr_jax._search.multistart import NO_PEAK, from_starts
from glfr_jax._search.newton import Best, Problem
from glfr_jax._search.profiling import Profiling
from glfr_jax._search.starts import has_one_peak, starts_of
from glfr_jax._search.surface import surface_of
from glfr_jax._search.tuning import STARTS


class Status(enum.IntEnum):
    """How the fit of one lane ended."""

    OK = 0
    NOT_CONVERGED = 1
    NO_FINITE_MAXIMUM = 2
    INVALID_DATA = 3

    @property
    def message(self) -> str:
        """The status in words."""
        return (
            "the global maximum was found",
            "the search did not converge",
            "the likelihood has no finite maximum",
            "the data are invalid, or too few for the model",
        )[self]


class Maximum(NamedTuple):
    """The parameters (fixed ones included), the log-likelihood there, and a `Status` code."""

    params: dict[str, Numbers]
    log_likelihood: Numbers
    status: Numbers


def _in_range(structure: Structure, params: Params) -> Array:
    """Whether every parameter is small enough for its variance to be a float."""
    largest = jnp.abs(jnp.stack([params[name] for name in structure.free])).max()
    return largest < tiny(largest) ** -0.45


def _is_a_spike(chart: Chart, params: Params) -> Array:
    """Whether a law is so narrow that one float holds a real share of it. Rounding then feigns a
    peak in a likelihood that rises without end."""
    found = jnp.array(False)
    for group, terms in zip(chart.structure.groups, chart.data, strict=True):
        if group.law.concentrates:
            x, density = terms.at.x, jnp.exp(group.law.log_pdf(group.local(params), terms.at))
            found |= ((terms.exact > 0) & (density * jnp.abs(x) * epsilon(x) > STARTS.spike)).any()
    return found


def conclude(chart: Chart, best: Best, profiling: Profiling | None = None) -> Maximum:
    params, box = chart.params(best.point), chart.box()
    params = profiling.completed(params) if profiling else params
    value = best.value + sum(map(log_likelihood_constant, chart.data))
    value = jnp.where(best.value <= NO_PEAK, -jnp.inf, value)
    at_limit = (best.point >= box.upper) | ((best.point <= box.lower) & ~box.closed)
    at_limit = (at_limit & (box.upper > 1)).any()
    size = jnp.abs(jnp.stack([params[name] for name in chart.structure.free]))
    far = (jnp.abs(best.point) > STARTS.far).any() | (size.max() > 1e30) | ~jnp.isfinite(value)
    runaway = (
        at_limit
        | (value == -jnp.inf)
        | ~_in_range(chart.structure, params)
        | (far & _is_a_spike(chart, params))
        | (~best.converged & (far | best.flat))
    )
    status = jnp.where(best.converged, Status.OK, Status.NOT_CONVERGED)
    status = jnp.where(runaway, Status.NO_FINITE_MAXIMUM, status)
    return Maximum({**params}, value, status.astype(jnp.int32))


def can_tie(structure: Structure) -> bool:
    """Whether fixing R just ties the two last coordinates together, inside a scan."""
    ratio = structure.ratio
    if not ratio or ratio.tail != "lower" or not ratio.is_plain or ratio.unit:
        return False
    axes = [group_axes(structure, group) for group in structure.groups]
    owned = all(group.role(ratio.name) == "own" for group in structure.every)
    return owned and any(axis.scanned is not None for axis in axes[0])


def hold_first(chart: Chart) -> HostArray:
    return np.array([each.closed or each.settled_first for each in chart.ranges()]) | (
        chart.shared_mask() & (not has_one_peak(chart.structure))
    )


Search = Callable[..., Maximum]


@hot
def search(
    structure: Structure,
    fixed: Params,
    data: Data,
    tie: Array,
    most: int = STARTS.in_a_block,
    peaks_first: bool = True,
) -> Maximum:
    """The global maximum over all the groups at once: by a scan if there is one coordinate with
    edges, and otherwise from several starts.

    If `can_tie`, the effect equals `tie` unless that is NaN. One compiled search then serves with
    and without the constraint.
    """
    profiling = Profiling.of(structure, data, tie if can_tie(structure) else None)
    tied = ~jnp.isnan(tie) if can_tie(structure) and not profiling.ratios else None

    def unless_profiled(axis: Axis, group: Group) -> list[Axis]:
        return [] if group.slot(axis.names[0]) in profiling.slots else [axis]

    known = {**fixed, **profiling.references()}
    chart = Chart(structure, known, data, adapt=unless_profiled, pool_last=tied)
    problem = Problem(surface_of(chart, profiling), chart.box(), scanned=chart.scanned())
    if problem.scanned is None:
        problem = problem._replace(prefers_peaks=peaks_first and structure.may_be_unbounded)
        return conclude(
            chart,
            from_starts(
                problem,
                starts_of(chart)[:most] if structure.with_edge else starts_of(chart),
                hold=hold_first(chart),
            ),
            profiling,
        )
    start = starts_of(chart, only_first=True)[0]
    size = jnp.asarray(sum(terms.exact.sum() for terms in data))
    if tied is None:
        best = scan.along(problem, start, jnp.zeros(chart.size, bool), size)
        return conclude(chart, best, profiling)

    leader, follower = chart.indices(0)[-1], chart.indices(1)[-1]
    held = tied & (jnp.arange(chart.size) == follower)

    def follow(z: Array) -> Array:
        return jnp.where(held, z[leader] - tie, z)

    def folded(row: Vector) -> list[Array]:
        return [x + tied * row[follower] if i == leader else x for i, x in enumerate(row)]

    def objective(z: Array) -> Taylor:
        value, gradient, hessian = problem.objective(follow(z))
        return Taylor(
            value, folded(gradient), [*map(folded, zip(*map(folded, hessian), strict=True))]
        )

    best = scan.along(problem._replace(objective=objective), start, held, size)
    return conclude(chart, best._replace(point=follow(best.point)))


def search_from_all_starts(structure: Structure, fixed: Params, data: Data, tie: Array) -> Maximum:
    return search(structure, fixed, data, tie, STARTS.most)


def search_limits_too(structure: Structure, fixed: Params, data: Data, tie: Array) -> Maximum:
    return search(structure, fixed, data, tie, peaks_first=False)


def at_known(structure: Structure, fixed: Params, data: Data) -> Maximum:
    """The maximum where no search is needed: nothing is free, or there is a closed form."""
    params = multipliers.closed_form_maximum(structure, fixed, data) if structure.free else fixed
    value = joint_log_likelihood(structure, params, data)
    finite = jnp.isfinite(value) & (_in_range(structure, params) if structure.free else True)
    status = jnp.where(finite, Status.OK, Status.NO_FINITE_MAXIMUM)
    return Maximum({**params}, value, status.astype(jnp.int32))


def _joined(parts: list[Maximum]) -> tuple[Numbers, Numbers]:
    _, values, statuses = zip(*parts, strict=True)
    xp: ArrayLibrary = jnp if isinstance(values[0], jax.core.Tracer) else np
    return xp.sum(xp.stack(values), 0), xp.max(xp.stack(statuses), 0)


def maximize(
    structure: Structure,
    fixed: Mapping[str, Scalar],
    data: Data,
    no_tie: Numbers,
    searcher: Search = search,
    compile_with: Callable[[Search], Search] = lambda function: function,
) -> Maximum:
    """The maximum likelihood. Parts of the model that share nothing are searched one at a time.

    `compile_with` lets the same choice be made for a whole block of lanes.
    """
    if not structure.free or multipliers.has_closed_form(structure, data):
        return compile_with(at_known)(structure, fixed, data)
    parts = list(structure.parts())
    if parts[0].structure == structure:
        return compile_with(searcher)(structure, fixed, data, no_tie)
    found = [
        maximize(part.structure, part.local(fixed), part.of(data), no_tie, searcher, compile_with)
        for part in parts
    ]
    named = (part.named(each.params) for part, each in zip(parts, found, strict=True))
    xp: ArrayLibrary = jnp if isinstance(no_tie, Array) else np
    known = {name: xp.full_like(no_tie, value) for name, value in fixed.items()}
    return Maximum(
        known | {n: value for each in named for n, value in each.items()}, *_joined(found)
    )


def scans(structure: Structure) -> bool:
    axes = [axis for group in structure.groups for axis in group_axes(structure, group)]
    return any(axis.scanned is not None for axis in axes) and len(structure.with_edge) == 2


def work_of(structure: Structure) -> Work:
    return "long search" if structure.with_edge else "short search"
