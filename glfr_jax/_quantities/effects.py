"""The effects behind a reliability: a ratio, a tail at a known value, or an integral."""

from collections.abc import Callable, Mapping
from dataclasses import field, replace
from typing import cast

import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._distributions.constant import CONSTANT
from glfr_jax._distributions.law import Point
from glfr_jax._distributions.spans import HIGH, LOW, Edge, Restricted
from glfr_jax._model.structure import Structure
from glfr_jax._model.variable import Variable
from glfr_jax._numerics.special import log
from glfr_jax._quantities import adaptive, trapezoid
from glfr_jax._quantities.evaluation import Effect, Landmarks
from glfr_jax._quantities.integrand import Integrand, Marginal, Tie, largest_of
from glfr_jax._quantities.verdicts import NEVER, Tails, Verdict
from glfr_jax._runtime.drivers import Driver
from glfr_jax._runtime.types import STATIC, LaneParams, Params, Value, pytree

_ADAPTIVE_NODES = 1024


@pytree
class LogRatio(Effect):
    safety_factor: Value | None

    def __call__(self, structure: Structure, params: Params, landmarks: Landmarks = None) -> Array:
        ratio = structure.ratio
        assert ratio is not None
        strength, stress = (variable.local(params) for variable in structure.variables)
        first, second = strength[ratio.name], stress[ratio.name]
        log_ratio = first - second if ratio.is_location else log(first) - log(second)
        if self.safety_factor is not None:
            log_ratio -= ratio.unit * jnp.log(self.safety_factor)
        return ratio.sign * ratio.exponent(strength) * log_ratio


@pytree
class Setup:
    """A setup is an `Arrangement` in the form that a kernel takes."""

    loads: tuple[str, ...] = field(metadata=STATIC)
    probes: tuple[str, ...] = field(metadata=STATIC)
    verdict: Verdict
    factors: tuple[Value | None, ...]
    repeats: Value | None
    limits: dict[str, dict[str, Array]]
    """These are what the system imposes on a variable's law, such as limits of truncation."""
    conditions: dict[str, dict[str, Array]]
    """These describe the unit of each variable that the question is about."""

    def integrand(self, structure: Structure, params: Params) -> Integrand:
        def marginal(name: str, factor: Value | None = None) -> Marginal:
            variable, limits = structure.named(name), self.limits.get(name, {})
            law = Restricted(variable.law) if limits.keys() & {LOW, HIGH} else variable.law
            return Marginal(law, variable.local(params) | self.conditions[name] | limits, factor)

        probes = tuple(map(marginal, self.probes, self.factors))
        coupling = structure.coupling
        tie = Tie(coupling.dependence, coupling.local(params)) if coupling else None
        return Integrand(tuple(map(marginal, self.loads)), self.repeats, probes, self.verdict, tie)

    def _span(self, variable: Variable, fixed: Mapping[str, float]) -> tuple[float, float]:
        """Return the least and the most that a variable can be, under any free parameters."""
        law, known = variable.law, variable.local(fixed)
        if law is CONSTANT:
            return known["value"], known["value"]
        low, high = law.widest_support
        if law.has_moving_ends and Structure((variable,)).is_regular:
            values = law.trial_params() | known | variable.conditions
            p = {name: jnp.asarray(value) for name, value in values.items()}
            low, high = map(float, law.support(p))
        limits = self.limits.get(variable.name, {})
        return max(low, float(limits.get(LOW, low))), min(high, float(limits.get(HIGH, high)))

    def is_certain(self, structure: Structure, fixed: Mapping[str, float]) -> bool:
        """Say whether the supports alone decide that the system holds, or that it fails."""
        loads, probes = (
            np.array([self._span(structure.named(name), fixed) for name in names])
            for names in (self.loads, self.probes)
        )
        # Each row is for one probe, and has the least and the most load that it can meet.
        factors = np.array([[1.0 if factor is None else factor] for factor in self.factors], float)
        met = loads.max(0) * factors
        never, always = met <= probes[:, :1], met >= probes[:, 1:]
        if not (never[:, 1] | always[:, 0]).any():
            return False
        log_cdfs, log_survivals = (np.where(x, NEVER, -1.0) for x in (never, always))
        holds, fails = self.verdict(list(map(Tails, log_cdfs, log_survivals)))
        cannot_hold = (holds < NEVER / 2).all() & self.verdict.is_monotone
        return bool(cannot_hold | (fails < NEVER / 2).all())


@pytree
class OfASystem(Effect):
    """This effect is the log-odds that a system holds."""

    setup: Setup
    ceiling = -0.99 * NEVER

    def is_certain(self, structure: Structure, fixed: Mapping[str, float]) -> bool:
        return self.setup.is_certain(structure, fixed)


def tails_at_constant(marginal: Marginal, x: Array, floor: float = NEVER) -> Tails:
    """Return log F and log S at the load x, each no lower than `floor`."""
    if marginal.factor is not None:
        x = x * marginal.factor
    log_cdf, log_survival = Edge.anywhere(marginal.law, marginal.params, Point.at(x))[1:]
    low, high = marginal.params.get(LOW), marginal.params.get(HIGH)
    is_below = low is not None and x <= low
    is_above = high is not None and x >= high
    return Tails(
        jnp.where(is_below, floor, jnp.where(is_above, 0, jnp.maximum(log_cdf, floor))),
        jnp.where(is_above, floor, jnp.where(is_below, 0, jnp.maximum(log_survival, floor))),
    )


@pytree
class AtAConstant(OfASystem):
    def __call__(self, structure: Structure, params: Params, landmarks: Landmarks = None) -> Array:
        loads, repeats, probes, verdict, _ = self.setup.integrand(structure, params)
        if loads[0].law is CONSTANT:
            holds, fails = verdict(
                [tails_at_constant(probe, loads[0].params["value"]) for probe in probes]
            )
            return holds - fails
        # All components are equally strong, so the system holds if the least loaded one does.
        limits = [
            probe.params["value"] / (1 if probe.factor is None else probe.factor)
            for probe in probes
        ]
        holds, fails = largest_of(
            [tails_at_constant(load, jnp.stack(limits).max()) for load in loads], repeats
        )
        return holds - fails


@pytree
class Integral(OfASystem):
    nodes: int = field(default=0, metadata=STATIC)
    is_costly = True

    def with_nodes(self, nodes: int) -> Effect:
        return replace(self, nodes=nodes)

    @property
    def cost(self) -> int:
        return self.nodes or _ADAPTIVE_NODES

    def landmarks(self, driver: Driver, structure: Structure, params: LaneParams) -> Landmarks:
        return self.setup.integrand(structure, cast(Params, params)).landmarks(driver)

    def __call__(self, structure: Structure, params: Params, landmarks: Landmarks = None) -> Array:
        integrand = self.setup.integrand(structure, params)
        frame = integrand.frame(landmarks)
        if self.nodes:
            return trapezoid.log_odds(integrand, frame, self.nodes)
        return adaptive.log_odds(integrand, frame)

    def near(
        self, structure: Structure, centre: Params, landmarks: Landmarks
    ) -> Callable[[Params], Array]:
        integrand = self.setup.integrand(structure, centre)
        rough = trapezoid.near(integrand, integrand.frame(landmarks), self.nodes)
        return lambda params: rough(self.setup.integrand(structure, params))
