"""This module has the posterior density in unconstrained coordinates, and finds its mode."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._bayes.prior import GammaLaw, Prior
from glfr_jax._estimation.information import expected_information, units
from glfr_jax._model import multipliers
from glfr_jax._model.likelihood import joint_log_likelihood
from glfr_jax._model.structure import Structure
from glfr_jax._model.variable import Owner
from glfr_jax._numerics.linear import cholesky, invert
from glfr_jax._numerics.taylor import Expansion, Taylor, expand
from glfr_jax._parameters.axes import Axis, OneParameter, Scale
from glfr_jax._runtime.drivers import INLINE, Driver
from glfr_jax._runtime.fusion import fence
from glfr_jax._runtime.types import Numbers, Params
from glfr_jax._samples.terms import Data
from glfr_jax._search.box import Box
from glfr_jax._search.chart import Chart
from glfr_jax._search.multistart import from_starts
from glfr_jax._search.newton import Problem
from glfr_jax._search.starts import Starts

# The shape of the default gamma prior, where that is conjugate. It is proper, yet leaves the
# posterior that of the prior 1/x, whose credible intervals are the exact confidence intervals.
VAGUE_SHAPE = 1e-6
_MODE_STARTS = 9


@dataclass(frozen=True, kw_only=True)
class _Bounded(OneParameter):
    """This is the axis of a parameter that its prior confines to a range."""

    low: float
    high: float

    def value(self, z: Sequence[Array], scale: Scale, p: Mapping[str, Array]) -> dict[str, Array]:
        if not math.isinf(self.high - self.low):
            return {self.name: self.low + (self.high - self.low) * jax.nn.sigmoid(z[0])}
        if math.isinf(self.low):
            return {self.name: self.high - jnp.exp(z[0])}
        return {self.name: self.low + jnp.exp(z[0])}

    def _log_gaps(self, p: Mapping[str, Array]) -> list[Array]:
        gaps = (self.low, p[self.name] - self.low), (self.high, self.high - p[self.name])
        return [jnp.log(gap) for end, gap in gaps if math.isfinite(end)]

    def locate(self, p: Mapping[str, Array], scale: Scale) -> list[Array]:
        gaps = self._log_gaps(p)
        return [jnp.nan_to_num(gaps[0] - sum(gaps[1:]), posinf=3.0, neginf=-3.0)]

    def log_jacobian(self, z: Sequence[Array], scale: Scale, p: Mapping[str, Array]) -> Array:
        if math.isinf(self.high - self.low):
            return z[0]
        return jax.nn.log_sigmoid(z[0]) + jax.nn.log_sigmoid(-z[0])


def vague_gamma(statistics: multipliers.Sufficient) -> GammaLaw:
    """Return the default gamma prior. Its mean is the MLE, which frees it of the data's unit."""
    mean = jnp.maximum(statistics.events, 1) * jnp.exp(-statistics.log_exposure)
    return GammaLaw(VAGUE_SHAPE, VAGUE_SHAPE / mean)


class Density:
    """This is the unnormalised log posterior, as a function of unconstrained coordinates.

    `centre`, if given, are other data on which to centre the default prior.
    """

    def __init__(
        self,
        structure: Structure,
        fixed: Params,
        prior: Prior,
        data: Data,
        centre: Data | None = None,
    ) -> None:
        self.structure, self.data, self.laws = structure, data, dict(prior.laws)
        self.expected = prior.expected
        bounds = {slot: (low, high) for slot, low, high in prior.bounds}

        def single(slot: str, name: str) -> Axis:
            if slot in bounds:
                return _Bounded(name, low=bounds[slot][0], high=bounds[slot][1])
            return structure.parameters[slot].axis().interior()

        def adapt(axis: Axis, owner: Owner) -> list[Axis]:
            slots = list(map(owner.slot, axis.names))
            together = len({slot in prior.laws for slot in slots}) == 1
            if together and not bounds.keys() & slots:
                return [axis.interior()]
            given = [n for n, slot in zip(axis.names, slots, strict=True) if slot in prior.laws]
            if len(given) < len(slots) and (rest := axis.without(given)):
                return [*(single(owner.slot(name), name) for name in given), rest]
            return list(map(single, slots, axis.names))

        self.chart = Chart(structure, fixed, data, adapt=adapt)
        self._centred = Chart(structure, fixed, centre, adapt=adapt) if centre else self.chart
        if multipliers.has_closed_form(structure, data):
            variables = zip(
                multipliers.multipliers(structure, data),
                structure.sampled,
                self._centred.data,
                strict=True,
            )
            for ratio, variable, terms in variables:
                if ratio.is_plain:
                    statistics = multipliers.sufficient(
                        ratio, variable.law, variable.local(fixed), terms
                    )
                    self.laws.setdefault(variable.slot(ratio.name), vague_gamma(statistics))

    def _local(self, owner: int, params: Mapping[str, Array]) -> dict[str, Array]:
        return self.structure.searched[owner].local(params)

    def log_prior(self, params: Mapping[str, Array]) -> Array:
        """Return the log prior, as a density of the parameters themselves."""
        if self.expected:
            # Jeffreys' prior is the square root of the expected information's determinant.
            root = cholesky(expected_information(self.structure, self.expected, params))
            value = jnp.log(jnp.diag(root) / units(self.structure, params)).sum()
            return jnp.where(jnp.isfinite(value), value, -jnp.inf)
        total = sum(law.log_prob(params[slot]) for slot, law in self.laws.items())
        for placed in self._centred.placed:
            if placed.slots[0] not in self.laws:
                total += placed.axis.log_prior(self._local(placed.owners[0], params), placed.scale)
        return jnp.asarray(total)

    def log_joint(self, params: Mapping[str, Array]) -> Array:
        height = joint_log_likelihood(self.structure, params, self.data, penalized=True)
        return height + self.log_prior(params)

    def __call__(self, z: Array) -> Array:
        params = self.chart.params(z)
        return self.log_joint(params) + sum(
            placed.axis.log_jacobian(
                [z[i] for i in placed.indices],
                placed.scale,
                self._local(placed.owners[0], params),
            )
            for placed in self.chart.placed
        )

    def starts(self) -> Numbers:
        return Starts(INLINE, self.chart).best(_MODE_STARTS)

    def box(self) -> Box:
        return Box.of(self.chart.ranges(), self.chart.scales[0].typical)

    def to_maximize(self, function: Callable[[Array], Array]) -> Problem:
        """Return the problem of maximising the function, for use inside a kernel."""
        return Problem(lambda z, _: (Taylor(*fence(expand(function, z))), None), self.box())


class Laplace(NamedTuple):
    """This is a peak, its height, and the inverse of its curvature (NaN if none was found)."""

    point: Array
    value: Array
    covariance: Array


def _peak(driver: Driver, problem: Problem, starts: Numbers) -> Laplace:
    best, xp = from_starts(driver, problem, starts), driver.xp
    hessian = problem.evaluate(best.point, np.arange(best.value.size))[0].hessian
    covariance = xp.where(
        best.converged, invert(-hessian, xp.zeros(best.point.shape, bool)), np.nan
    )
    return Laplace._make((best.point.T, best.value, covariance.T))


def laplace(density: Density, function: Callable[[Array], Array], starts: Numbers) -> Laplace:
    """Return the function's peak and the covariance there, for use inside a kernel."""
    return _peak(INLINE, density.to_maximize(function), starts)


def _starts(structure: Structure, fixed: Params, prior: Prior, data: Data) -> tuple[Box, Numbers]:
    density = Density(structure, fixed, prior, data)
    return density.box(), density.starts()


def _expanded(structure: Structure, fixed: Params, prior: Prior, data: Data, z: Array) -> Expansion:
    return fence(expand(Density(structure, fixed, prior, data), z))


def posterior_mode(
    driver: Driver, structure: Structure, fixed: Params, prior: Prior, data: Data
) -> Laplace:
    given, rows = (structure, fixed, prior), sum(terms.exact.shape[-1] for terms in data)

    def evaluate(z: Numbers, which: Numbers) -> tuple[Taylor, None]:
        found = driver.kernel(_expanded, 3, rows)(*given, driver.take(data, which), z.T)
        return Taylor._make(each.T for each in found), None

    box, starts = driver.lanes_last(driver.kernel(_starts, 3, rows)(*given, data))
    return _peak(driver, Problem(evaluate, box), starts)
