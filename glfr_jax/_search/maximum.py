"""The global maximum of each lane's likelihood, by the search that suits the model."""

import enum
from collections.abc import Callable, Mapping
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._distributions.law import Law
from glfr_jax._model import multipliers
from glfr_jax._model.likelihood import joint_log_likelihood
from glfr_jax._model.structure import Structure
from glfr_jax._model.variable import Owner, Variable
from glfr_jax._numerics.linear import magnitude
from glfr_jax._numerics.special import epsilon, tiny
from glfr_jax._numerics.taylor import Taylor, added
from glfr_jax._parameters.axes import Axis
from glfr_jax._runtime.drivers import Driver
from glfr_jax._runtime.machine import Work
from glfr_jax._runtime.types import HostArray, LaneParams, Numbers, Params, Scalar, library_of
from glfr_jax._samples.panels import Panels
from glfr_jax._samples.terms import Data, Terms, log_likelihood_constant
from glfr_jax._search import scan
from glfr_jax._search.box import Box
from glfr_jax._search.chart import Chart, axes_of
from glfr_jax._search.multistart import NO_PEAK, from_starts
from glfr_jax._search.newton import Ascended, Problem
from glfr_jax._search.profiling import Profiling
from glfr_jax._search.starts import Starts, has_one_peak
from glfr_jax._search.surface import Surface
from glfr_jax._search.tuning import STARTS


class Status(enum.IntEnum):
    """How the fit of one lane ended."""

    OK = 0
    NOT_CONVERGED = 1
    NO_FINITE_MAXIMUM = 2
    INVALID_DATA = 3

    @property
    def message(self) -> str:
        """Return the status in words."""
        return (
            "the global maximum was found",
            "the search did not converge",
            "the likelihood has no finite maximum",
            "the data are invalid, or too few for the model",
        )[self]


class Maximum(NamedTuple):
    """This holds all the parameters, the log-likelihood there, and a `Status` code."""

    params: dict[str, Numbers]
    log_likelihood: Numbers
    status: Numbers


def _largest(structure: Structure, params: LaneParams) -> Numbers:
    values = [params[name] for name in structure.free]
    return magnitude(library_of(*values).stack(values)).max(0)


def _in_range(largest: Numbers) -> Numbers:
    """Say whether a parameter is small enough for its variance to be a float."""
    return largest < tiny(largest) ** -0.45


def _spikes(law: Law, p: Params, terms: Terms) -> Array:
    """Count the values at which the law is so narrow that one float holds a real share of it.

    Rounding then gives a false peak to a likelihood that rises without end.
    """
    share = jnp.exp(law.log_pdf(p, terms.at)) * jnp.abs(terms.at.x) * epsilon(terms.at.x)
    return ((terms.exact > 0) & (share > STARTS.spike)).sum()


def conclude(driver: Driver, chart: Chart, box: Box, best: Ascended, params: LaneParams) -> Maximum:
    """Return the end of an ascent as a `Maximum`, with a status that says what it found."""
    xp, largest = driver.xp, _largest(chart.structure, params)
    value = best.value + sum(map(log_likelihood_constant, chart.data))
    value = xp.where(best.value <= NO_PEAK, -np.inf, value)
    far = (magnitude(best.point) > STARTS.far).any(0) | (largest > 1e30) | ~xp.isfinite(value)
    runaway = box.at_limit(best.point).any(0) | (value == -np.inf) | ~_in_range(largest)
    runaway = runaway | (~best.converged & (far | best.flat))
    for variable, terms in zip(chart.structure.sampled, chart.data, strict=True):

        def is_a_spike(variable: Variable = variable, terms: Terms = terms) -> Numbers:
            panels = Panels(driver, variable.likelihood, terms)
            return panels.total(_spikes, variable.likelihood.law, variable.local(params)) > 0

        if variable.likelihood.law.concentrates:
            runaway = runaway | driver.if_any(far & ~runaway, is_a_spike)
    status = xp.where(best.converged, Status.OK, Status.NOT_CONVERGED)
    status = xp.where(runaway, Status.NO_FINITE_MAXIMUM, status)
    return Maximum(dict(params), value, status.astype(np.int32))


def as_supremum(chart: Chart, best: Ascended, params: LaneParams) -> Maximum:
    """Return the end of an ascent as a `Maximum` whose status is OK in a limit too.

    With any other status, the supremum is only known to be at least this high.
    """
    xp, is_found = library_of(best.value), best.value > NO_PEAK
    value = xp.where(is_found, best.value + sum(map(log_likelihood_constant, chart.data)), -np.inf)
    status = xp.where(best.converged & is_found, Status.OK, Status.NOT_CONVERGED)
    return Maximum(dict(params), value, status.astype(np.int32))


def can_tie(structure: Structure) -> bool:
    """Say whether fixing R just ties the two last coordinates together, inside a scan."""
    ratio = structure.ratio
    if not ratio or ratio.tail != "lower" or not ratio.is_plain or ratio.unit:
        return False
    axes = [axes_of(structure, variable) for variable in structure.sampled]
    owned = all(variable.role(ratio.name) == "own" for variable in structure.variables)
    return owned and any(axis.scanned is not None for axis in axes[0])


def hold_first(chart: Chart, box: Box) -> HostArray:
    """Mark the coordinates that a start keeps until the others have settled."""
    shared = chart.shared_mask() & (not has_one_peak(chart.structure))
    return np.array(box.closed) | np.array(box.settled_first) | shared


def _scan_tied(
    driver: Driver, problem: Problem, chart: Chart, start: Numbers, tie: Numbers, size: Numbers
) -> Ascended:
    """Scan with the second variable's last coordinate held at the first's less `tie`."""
    xp, leader, follower = driver.xp, chart.indices(0)[-1], chart.indices(1)[-1]
    leads, follows = problem.box.only(leader), problem.box.only(follower)

    def evaluate(z: Numbers, which: Numbers) -> tuple[Taylor, None]:
        z = xp.where(follows, z[leader] - driver.take(tie, which), z)
        (value, gradient, hessian), _ = problem.evaluate(z, which)
        # The follower moves with the leader, so by the chain rule its derivatives add to those.
        hessian = hessian + leads * hessian[:, follower, None]
        hessian = hessian + leads[:, None] * hessian[follower]
        return Taylor(value, gradient + leads * gradient[follower], hessian), None

    held = xp.broadcast_to(follows, start.shape)
    best = scan.along(driver, problem._replace(evaluate=evaluate), start, held, size)
    return best._replace(point=xp.where(follows, best.point[leader] - tie, best.point))


Search = Callable[..., Maximum]


def search(
    driver: Driver,
    structure: Structure,
    fixed: LaneParams,
    data: Data,
    tie: Numbers | None = None,
    *,
    peaks_first: bool = True,
    supremum: bool = False,
    source: LaneParams | None = None,
) -> Maximum:
    """Return the global maximum over all the variables at once.

    It is found by a scan if there is one coordinate with edges, and otherwise from several starts.
    If `can_tie`, the effect can be held at `tie`. A resample starts at the `source` that it was
    drawn from, and so needs fewer other starts.
    """
    profiling = Profiling(structure, data, tie)
    if profiling.ratios:
        tie = None

    def unless_profiled(axis: Axis, owner: Owner) -> list[Axis]:
        return [] if owner.slot(axis.names[0]) in profiling.slots else [axis]

    known = {**fixed, **profiling.references()}
    chart = Chart(structure, known, data, adapt=unless_profiled, pool_last=tie is not None)
    surface = Surface(driver, structure, data, chart.all_indices(), profiling.ratios)

    def evaluate(z: Numbers, which: Numbers) -> tuple[Taylor, None]:
        jets = chart.jets(driver, z, which)
        if not profiling.ratios:
            return surface(jets, which), None
        counts = driver.take(profiling.counts, which)
        return profiling.at_best(surface.parts(jets, which), counts), None

    starts = Starts(driver, chart)
    problem = Problem(evaluate, starts.box, chart.scanned(starts.box), kinks=chart.kinks())
    problem = problem._replace(wants_supremum=supremum)
    size = added([terms.exact.sum(-1) for terms in data])
    if problem.scanned is None:
        problem = problem._replace(prefers_peaks=peaks_first and structure.may_be_unbounded)
        most = STARTS.in_a_block if structure.with_edge and not driver.alone else None
        points = starts.around(source, most) if source else starts.best(most)
        best = from_starts(driver, problem, points, hold=hold_first(chart, starts.box))
    elif tie is None:
        start = starts.best(1)[0]
        best = scan.along(driver, problem, start, driver.xp.zeros(start.shape, bool), size)
    else:
        best = _scan_tied(driver, problem, chart, starts.best(1)[0], tie, size)
    jets = chart.jets(driver, best.point)
    params = chart.named(jets)
    if profiling.ratios:
        params = profiling.completed(params, [each.value for _, each in surface.parts(jets)])
    if supremum:
        return as_supremum(chart, best, params)
    return conclude(driver, chart, starts.box, best, params)


def search_supremum(
    driver: Driver, structure: Structure, fixed: Params, data: Data, source: Params | None = None
) -> Maximum:
    return search(driver, structure, fixed, data, supremum=True, source=source)


def search_limits_too(driver: Driver, structure: Structure, fixed: Params, data: Data) -> Maximum:
    return search(driver, structure, fixed, data, peaks_first=False)


def _at_known(structure: Structure, fixed: Params, data: Data) -> Maximum:
    params = multipliers.closed_form_maximum(structure, fixed, data) if structure.free else fixed
    value = joint_log_likelihood(structure, params, data)
    finite = jnp.isfinite(value) & (not structure.free or _in_range(_largest(structure, params)))
    status = jnp.where(finite, Status.OK, Status.NO_FINITE_MAXIMUM)
    return Maximum({**params}, value, status.astype(jnp.int32))


def at_known(driver: Driver, structure: Structure, fixed: Params, data: Data) -> Maximum:
    """Return the maximum where no search is needed: nothing is free, or there is a closed form."""
    rows = sum(terms.exact.shape[-1] for terms in data)
    return driver.kernel(_at_known, 2, rows)(structure, fixed, data)


def maximize(
    driver: Driver,
    structure: Structure,
    fixed: Mapping[str, Scalar],
    data: Data,
    searcher: Search = search,
    *hints: LaneParams,
) -> Maximum:
    """Return the maximum of the likelihood.

    Parts of the model that share nothing are searched one at a time, each with its part of the
    parameters in `hints`.
    """
    if not structure.free or multipliers.has_closed_form(structure, data):
        return driver.run(at_known, structure, fixed, data)
    parts = list(structure.parts())
    if parts[0].structure == structure:
        return driver.run(searcher, structure, fixed, data, *hints)
    found = [
        maximize(driver, p.structure, p.local(fixed), p.of(data), searcher, *map(p.local, hints))
        for p in parts
    ]
    _, values, statuses = zip(*found, strict=True)
    xp = library_of(*values)
    params = {name: xp.full_like(values[0], value) for name, value in fixed.items()}
    for part, each in zip(parts, found, strict=True):
        params |= part.named(each.params)
    return Maximum(params, sum(values[1:], values[0]), xp.stack(statuses).max(0))


def work_of(structure: Structure) -> Work:
    return "long search" if structure.with_edge else "short search"
