"""Surviving a period in which loads arrive at random while the strength changes with age.

A unit keeps its rank among all units as it ages. Given its strength x(s) at each age, it survives
with the chance exp(-rate ∫ P(load > x(s)) ds) (Cha and Finkelstein).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import logsumexp
from scipy.special import expit, log_expit

from glfr_jax._core.errors import exactly_one_of, number
from glfr_jax._core.normal import log_ndtr
from glfr_jax._core.over_normal import log_terms
from glfr_jax._core.special import complement, log1mexp_exp
from glfr_jax._core.types import HostArray, Params, pytree
from glfr_jax._families.constant import CONSTANT
from glfr_jax._families.spans import LOG_OF_NONE, Edge
from glfr_jax._model.structure import Structure
from glfr_jax._quantities.arrangement import Arrangement, System, only_strength, optional, side_of
from glfr_jax._quantities.effects import Setup, tails_at_constant
from glfr_jax._quantities.evaluation import Effect, Landmarks
from glfr_jax._quantities.verdicts import Single
from glfr_jax._samples.table import Table

_AGES, _RANKS, _REACH = 512, 96, 24.0
_TOO_COSTLY = 64  # evaluations of a plain law, for one of the strength's
_ROUGHNESS = 2e-3  # of a rule with half the nodes. The whole one errs by about its square.


@dataclass(frozen=True, init=False, repr=False)
class Ageing(System):
    """One component holds throughout a period, in which loads arrive as a Poisson process.

    Under a constant load, the strength must move one way with age.

    Parameters
    ----------
    age
        The covariate that grows with time.
    until
        Its value at the end of the period.
    rate
        The mean number of loads for each unit of it.
    start
        Its value at the beginning.
    """

    age: str
    until: float
    rate: float
    start: float = optional(0.0)

    def __init__(self, age: str, until: float, rate: float, start: float = 0.0) -> None:
        until, rate, start = number("until", until), number("rate", rate), number("start", start)
        if until <= start or rate <= 0:
            raise ValueError("The period must end after its start, and the rate be positive.")
        self._set(age=age, until=until, rate=rate, start=start)

    def _event(self, stress: str) -> str:
        return (
            f"a component holds under {stress} from {self.age} = {self.start:g} to {self.until:g}, "
            f"with {self.rate * (self.until - self.start):g} loads on average"
        )

    def _arranged(self, structure: Structure) -> Arrangement:
        strength, loads = only_strength(structure, self), side_of(structure, "stress")
        known = [
            n for group in structure.every if group.covariates for n in group.covariates.columns
        ]
        exactly_one_of("covariate", self.age, dict.fromkeys(known) or ["(none)"])
        if len(loads) > 1 or structure.named(strength).law is CONSTANT:
            raise ValueError("Ageing needs a strength with a family, and one kind of stress.")
        if (
            structure.named(strength).law.cost >= _TOO_COSTLY
            and structure.named(loads[0]).law is not CONSTANT
        ):
            raise ValueError(
                "With batches and random loads, Ageing takes too long for this family. Use a "
                "normal or lognormal strength with the batch effect on its mu, or a constant load."
            )
        return Arrangement(loads, (strength,), Single, period=self)

    def _effect(self, structure: Structure, setup: Setup) -> "OverAPeriod":
        length = self.until - self.start
        reach = _REACH + max(math.log(self.rate * length), 0)
        v, step = np.linspace(-reach, reach, _AGES, retstep=True)
        columns: dict[str, Any] = {}
        for name in (*setup.probes, *setup.loads):
            if own := structure.named(name).covariates:
                table = {n: [value] * _AGES for n, value in own.at}
                ages = {self.age: self.start + length * expit(v)}
                columns[name] = own.design(name, Table(table | ages))
        loads = self.rate * length
        log_weights = math.log(loads * step) + log_expit(v) + log_expit(-v)
        return OverAPeriod(setup, columns, log_weights, loads * expit(v))


def _total(terms: Array, axis: int) -> tuple[Array, Array]:
    """Their logarithmic sum; and that from every second one."""
    return logsumexp(terms, axis), logsumexp(jnp.moveaxis(terms, axis, 0)[::2], 0) + math.log(2)


@pytree
class OverAPeriod(Effect):
    setup: Setup
    columns: dict[str, Params]
    """For each group, at each of the ages."""
    log_weights: HostArray
    """The mean number of loads that each age stands for."""
    elapsed: HostArray
    """The mean number before it. The ages are symmetric, so reversed it is the number after."""

    @property
    def cost(self) -> int:
        return 4096

    def _failure(self, structure: Structure, params: Params) -> tuple[Array, Array]:
        """Its log-chance, and whether that is sure."""
        (load,), _, (probe,), _ = self.setup.integrand(structure, params)
        load, probe = (
            each._replace(params={**each.params, **self.columns.get(name, {})})
            for each, name in ((load, self.setup.loads[0]), (probe, self.setup.probes[0]))
        )
        if load.law is CONSTANT:
            # Only the last load matters if the strength falls, and only the first if it rises.
            below = tails_at_constant(probe, load.params["value"], LOG_OF_NONE).log_cdf
            below = below + 0 * self.elapsed
            falls, rises = below[-1] >= below[0], jnp.diff(below)
            waits = jnp.where(falls, self.elapsed[::-1], self.elapsed)
            found, rough = _total(below + self.log_weights - waits, 0)
            is_monotone = (jnp.where(falls, rises, -rises) > -1e-9 * (1 - below[1:])).all()
            return found, is_monotone & (jnp.abs(found - rough) < _ROUGHNESS)

        def of_ranks(p: dict[str, Params], u: Array, pick: int = 0) -> Array:
            at = probe.law.invert(p["probe"], log_ndtr(u[:, None]), log_ndtr(-u[:, None]))
            at = at if probe.factor is None else at.times(1 / probe.factor)
            above = Edge.anywhere(load.law, p["load"], at).log_survival
            return log1mexp_exp(_total(above + self.log_weights, 1)[pick])

        p, like = {"probe": probe.params, "load": load.params}, jnp.zeros((), self.elapsed.dtype)
        found, rough = _total(log_terms(of_ranks, p, like, _RANKS), 0)  # type: ignore[arg-type]
        coarse = logsumexp(log_terms(lambda p, u: of_ranks(p, u, 1), p, like, _RANKS))  # type: ignore[arg-type]
        return found, jnp.maximum(jnp.abs(found - rough), jnp.abs(found - coarse)) < _ROUGHNESS

    def __call__(self, structure: Structure, params: Params, landmarks: Landmarks = None) -> Array:
        fails, is_sure = self._failure(structure, params)
        return jnp.where(is_sure, _odds(fails), jnp.nan)

    def near(
        self, structure: Structure, centre: Params, landmarks: Landmarks
    ) -> Callable[[Params], Array]:
        return lambda params: _odds(self._failure(structure, params)[0])


def _odds(log_failure: Array) -> Array:
    log_failure = jnp.minimum(log_failure, -1e-12)
    return complement(log_failure) - log_failure
