"""The chance of a failure within a period of loads: the integrals behind `Ageing`."""

import math
from collections.abc import Callable
from dataclasses import field
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import logsumexp

from glfr_jax._distributions.composite import composite_in
from glfr_jax._distributions.constant import CONSTANT
from glfr_jax._distributions.mixture import Mixture
from glfr_jax._distributions.spans import LOG_OF_NONE, Edge
from glfr_jax._distributions.zeros import is_zero
from glfr_jax._features.ageing.parts import Division
from glfr_jax._features.batches.law import Batched
from glfr_jax._features.covariates.regression import regression_in
from glfr_jax._model.structure import Structure
from glfr_jax._numerics.normal import log_ndtr
from glfr_jax._numerics.over_normal import log_terms, rule_for
from glfr_jax._numerics.special import complement, cumulative_hazard, log1mexp_exp
from glfr_jax._quantities.effects import Setup, tails_at_constant
from glfr_jax._quantities.evaluation import Effect, Landmarks
from glfr_jax._quantities.integrand import Marginal
from glfr_jax._quantities.verdicts import Tails
from glfr_jax._runtime.types import STATIC, HostArray, Params, pytree

_RANKS = 96
_ROUGHNESS = 2e-3  # of a rule with half the nodes. The whole one errs by about its square.
_DEVIATIONS = np.linspace(-10, 10, 41)  # of the batches in which the direction of ageing is checked
_SMALLEST_LOG = -690.0


class Failure(NamedTuple):
    """The logarithm of the chance of a failure, and whether the integral passed its checks."""

    log_chance: Array
    is_sure: Array


def _total(terms: Array, axis: int) -> tuple[Array, Array]:
    """Return the log-sum of the terms, and the same by a rule that takes every second one."""
    return logsumexp(terms, axis), logsumexp(jnp.moveaxis(terms, axis, 0)[::2], 0) + math.log(2)


def _summed(terms: Array) -> Failure:
    """Return the log-sum of the terms, which is sure if half of them give about the same."""
    found, rough = _total(terms, 0)
    return Failure(found, jnp.abs(found - rough) < _ROUGHNESS)


def _moves_one_way(log_cdf: Array, falls: Array) -> Array:
    """Return whether the strength falls throughout if `falls`, or else rises throughout."""
    steps = jnp.diff(log_cdf)
    return (jnp.where(falls, steps, -steps) > -1e-9 * (1 - log_cdf[1:])).all()


def _falls(log_cdf: Array) -> Array:
    """Return whether the strength is lower at the last age than at the first."""
    return log_cdf[-1] >= log_cdf[0]


def _with(marginal: Marginal, more: Params) -> Marginal:
    return marginal._replace(params={**marginal.params, **more})


def _of_populations(strength: Marginal, failures: list[Failure]) -> Failure:
    """Return the failure of a mixture, as the weighted sum of its populations' failures."""
    law, regression = composite_in(strength.law), regression_in(strength.law)
    assert isinstance(law, Mixture) and regression is not None
    shares = law.shares(regression.local(strength.params))  # the same at every age
    terms = [jnp.log(jnp.mean(w)) + f.log_chance for w, f in zip(shares, failures, strict=True)]
    return Failure(logsumexp(jnp.stack(terms)), jnp.stack([f.is_sure for f in failures]).all())


@pytree
class OverAPeriod(Effect):
    """The log-odds of holding throughout the period, or NaN if the integral is not sure."""

    setup: Setup
    columns: dict[str, Params]
    """These are the columns of each variable, at each of the ages."""
    log_weights: HostArray
    """This is the logarithm of the mean number of loads that each age stands for."""
    elapsed: HostArray
    """This is the mean number of loads before each age. Reversed, it is the number after it,
    since the ages are symmetric."""
    division: Division = field(metadata=STATIC)

    @property
    def cost(self) -> int:
        return 4096 * len(self.division.parts) ** 3

    def _tails(self, strength: Marginal, load: Marginal) -> Tails:
        """Return the strength's tails at a constant load, at each of the ages."""
        found = tails_at_constant(strength, load.params["value"], LOG_OF_NONE)
        return Tails(*(each + 0 * self.elapsed for each in found))

    def _batches_agree(self, strength: Marginal, load: Marginal, found: Array) -> Array:
        """Return whether the batches that age against the trend add next to nothing to `found`."""
        if not isinstance(strength.law, Batched):
            return jnp.array(True)
        deviations = jnp.asarray(_DEVIATIONS[:, None])
        params = strength.law.in_a_batch(jax.lax.stop_gradient(strength.params), deviations)
        own = Marginal(strength.law.inner, params, strength.factor)
        steps = jnp.diff(jnp.exp(self._tails(own, load).log_cdf + 0 * deviations))
        weights = np.exp(-(_DEVIATIONS**2) / 2) / np.exp(-(_DEVIATIONS**2) / 2).sum()
        up, down = (weights @ jnp.maximum(sign * steps, 0).sum(1) for sign in (1, -1))
        return jnp.minimum(up, down) <= _ROUGHNESS * jnp.exp(found)

    def _at_a_constant(self, strength: Marginal, load: Marginal) -> Failure:
        """Return the failure under a constant load, of a strength that keeps one rank.

        Only the last load matters if the strength falls, and only the first if it rises.
        """
        below = self._tails(strength, load).log_cdf
        waits = jnp.where(_falls(below), self.elapsed[::-1], self.elapsed)
        found, is_sure = _summed(below + self.log_weights - waits)
        is_sure &= _moves_one_way(below, _falls(below)) & self._batches_agree(strength, load, found)
        return Failure(found, is_sure)

    def _modes_at_a_constant(self, modes: list[Marginal], load: Marginal) -> Failure:
        """Return the failure by a rising mode at the first load, or a falling one at the last."""
        tails = [self._tails(each, load) for each in modes]
        falls = jnp.stack([_falls(each.log_cdf) for each in tails])
        totals = jnp.stack([cumulative_hazard(*each)[1] for each in tails])
        falling, rising = (
            log1mexp_exp(logsumexp(jnp.where(among[:, None], totals, LOG_OF_NONE), 0))
            for among in (falls, ~falls)
        )
        at_first = rising + self.log_weights - self.elapsed
        # Given the age at the last load, the chance that the first broke the unit already. The
        # running sum has the trapezoid rule's correction for its end.
        steps = jnp.exp(at_first)
        earlier = jnp.cumsum(steps) - steps / 2 - jnp.asarray(jnp.gradient(steps)) / 12
        is_broken = jnp.clip(earlier + jnp.exp(rising - self.elapsed), 0, 1 - 1e-15)
        at_last = falling + self.log_weights - self.elapsed[::-1] + jnp.log1p(-is_broken)
        found, is_sure = _summed(jnp.logaddexp(at_first, at_last))
        for mode, own, way in zip(modes, tails, falls, strict=True):
            is_sure &= _moves_one_way(own.log_cdf, way) & self._batches_agree(mode, load, found)
        return Failure(found, is_sure)

    def _entangled_at_a_constant(
        self, strength: Marginal, parts: list[Marginal], load: Marginal
    ) -> Failure:
        """Return the failure of the whole law, which is sure only if all its parts move one way."""
        found, is_sure = self._at_a_constant(strength, load)
        falls = _falls(self._tails(strength, load).log_cdf)
        for part in parts:
            is_sure &= _moves_one_way(self._tails(part, load).log_cdf, falls)
        return Failure(found, is_sure)

    def _log_exceedances(self, strength: Marginal, load: Marginal) -> Callable[..., Array]:
        """Return a function of both laws' parameters and of the normal scores of some ranks.

        It gives, for each rank and age, the logarithm of the mean number of loads that break it.
        """

        def at_ranks(p: dict[str, Params], u: Array) -> Array:
            tails = log_ndtr(u[:, None]), log_ndtr(-u[:, None])
            if self.division.has_lasting_zeros:  # the ranks are those among the positive values
                at = strength.law.landmarks(p["strength"], *tails, None)
            else:
                at = strength.law.invert(p["strength"], *tails)
            has_no_strength = is_zero(at) & strength.law.has_atom  # it fails even under a load of 0
            if strength.factor is not None:
                at = at.times(1 / strength.factor)
            above = Edge.anywhere(load.law, p["load"], at).log_survival
            return jnp.where(has_no_strength, 0, above) + self.log_weights

        return at_ranks

    def _under_random_loads(self, strength: Marginal, load: Marginal) -> Failure:
        """Return the failure under random loads, of a strength that keeps one rank."""
        exceedances = self._log_exceedances(strength, load)

        def terms(*, with_half_the_ages: bool) -> Array:
            def fails(p: Params, u: Array) -> Array:
                total, rough = _total(exceedances(p, u), 1)
                return log1mexp_exp(rough if with_half_the_ages else total)

            return log_terms(fails, p, jnp.zeros((), self.elapsed.dtype), _RANKS)  # type: ignore[arg-type]

        p = {"strength": strength.params, "load": load.params}
        found, is_sure = _summed(terms(with_half_the_ages=False))
        is_sure &= jnp.abs(found - logsumexp(terms(with_half_the_ages=True))) < _ROUGHNESS
        if self.division.has_lasting_zeros:  # they fail at the first load, if there is one
            log_zero = jnp.mean(strength.law.log_atom(strength.params))
            any_load = log1mexp_exp(logsumexp(self.log_weights))
            found = jnp.logaddexp(log_zero + any_load, complement(log_zero) + found)
        return Failure(found, is_sure)

    def _ranks(self, mode: Marginal, load: Marginal) -> tuple[Array, Array]:
        """Return the log-weights of the ranks that can fail, and their `_log_exceedances`."""
        exceedances = self._log_exceedances(mode, load)
        p = {"strength": mode.params, "load": load.params}

        def fails(p: Params, u: Array) -> Array:
            return log1mexp_exp(logsumexp(exceedances(p, u), 1))

        nodes, log_weights = rule_for(fails, p, jnp.zeros((), self.elapsed.dtype), _RANKS)  # type: ignore[arg-type]
        return log_weights, exceedances(p, nodes)

    def _two_modes_under_random_loads(self, modes: list[Marginal], load: Marginal) -> Failure:
        """Return the failure by either of two modes under random loads.

        It is computed as if each mode met loads of its own, less what that counts twice: the loads
        that exceed both. Those matter only at ranks where each mode can fail.
        """

        def by_rule(first: tuple[Array, Array], second: tuple[Array, Array]) -> Array:
            one, other = (
                logsumexp(log_weights + log1mexp_exp(logsumexp(each, 1)))
                for log_weights, each in (first, second)
            )
            either = jnp.logaddexp(one, other + jnp.log1p(-jnp.minimum(jnp.exp(one), 1 - 1e-15)))
            a, b = jnp.exp(first[1]), jnp.exp(second[1])
            # As products with a mask, the derivatives of the minimum need no array of that size.
            is_less = (a[:, None] < b).astype(a.dtype)
            both = jnp.einsum("us,uvs->uv", a, is_less) + jnp.einsum("vs,uvs->uv", b, 1 - is_less)
            spared = jnp.exp(both - a.sum(1)[:, None] - b.sum(1)) * -jnp.expm1(-both)
            twice = jnp.exp(first[0]) @ spared @ jnp.exp(second[0])
            return either + jnp.log1p(-twice * jnp.exp(-jnp.maximum(either, _SMALLEST_LOG)))

        ranks = [self._ranks(mode, load) for mode in modes]
        halves = [(w[::2] + math.log(2), each[::2, ::2] + math.log(2)) for w, each in ranks]
        found = by_rule(*ranks)
        return Failure(found, jnp.abs(found - by_rule(*halves)) < _ROUGHNESS)

    def _failure(self, structure: Structure, params: Params) -> Failure:
        integrand = self.setup.integrand(structure, params)
        (load,), (strength,) = integrand.loads, integrand.probes
        load = _with(load, self.columns.get(self.setup.loads[0], {}))
        strength = _with(strength, self.columns.get(self.setup.probes[0], {}))
        parts = [_with(strength, dict.fromkeys(own, jnp.ones(()))) for own in self.division.parts]
        kind, is_constant = self.division.kind, load.law is CONSTANT
        of_one_rank = self._at_a_constant if is_constant else self._under_random_loads
        if kind == "populations":
            return _of_populations(strength, [of_one_rank(each, load) for each in parts])
        if kind == "entangled":
            return self._entangled_at_a_constant(strength, parts, load)
        if kind == "modes" and is_constant:
            return self._modes_at_a_constant(parts, load)
        if kind == "modes":
            return self._two_modes_under_random_loads(parts, load)
        return of_one_rank(strength, load)

    def __call__(self, structure: Structure, params: Params, landmarks: Landmarks = None) -> Array:
        fails, is_sure = self._failure(structure, params)
        return jnp.where(is_sure, _odds(fails), jnp.nan)

    def near(
        self, structure: Structure, centre: Params, landmarks: Landmarks
    ) -> Callable[[Params], Array]:
        return lambda params: _odds(self._failure(structure, params).log_chance)


def _odds(log_failure: Array) -> Array:
    """Return the log-odds of holding, from the logarithm of the chance of a failure."""
    log_failure = jnp.minimum(log_failure, -1e-12)
    return complement(log_failure) - log_failure
