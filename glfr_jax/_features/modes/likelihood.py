"""The likelihood of failures whose modes are recorded, and new samples of them.

A failure by one mode has that mode's hazard, times the chance of surviving all the modes so far.
"""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array

from glfr_jax._distributions.composite import Component, composite_in
from glfr_jax._distributions.law import Law, Point
from glfr_jax._distributions.weakest import WeakestOfNamed
from glfr_jax._distributions.wrapping import Wrapping
from glfr_jax._features.modes.sample import MODE, with_drawn_modes
from glfr_jax._parameters.axes import Scale
from glfr_jax._runtime.types import Params, library_of
from glfr_jax._samples.likelihood import Outcomes, Traits, WrappedLikelihood
from glfr_jax._samples.plan import Plan, Recipe
from glfr_jax._samples.sample import Sample
from glfr_jax._samples.scale import plain_scale
from glfr_jax._samples.terms import Terms

_STREAM = 99  # keeps the modes' random numbers apart from the values'


class ByMode(Wrapping):
    """A law whose density and hazard, given the condition `MODE`, are those of that mode."""

    inner: WeakestOfNamed
    log_reversed_hazard = Law.log_reversed_hazard

    def _of_own_mode(self, p: Params, hazards: Array) -> Array:
        """Return for each unit the log-hazard of the mode that `MODE` names."""
        return jnp.asarray(sum(jnp.where(p[MODE] == i, each, 0) for i, each in enumerate(hazards)))

    def log_hazard(self, p: Params, at: Point) -> Array:
        if MODE not in p:
            return self.inner.log_hazard(p, at)
        _, _, hazards = self.inner.logs(p, at)
        return self.inner.beyond_an_end(self._of_own_mode(p, hazards))

    def log_pdf(self, p: Params, at: Point) -> Array:
        if MODE not in p:
            return self.inner.log_pdf(p, at)
        _, survivals, hazards = self.inner.logs(p, at)
        return self.inner.beyond_an_end(self._of_own_mode(p, hazards) + survivals.sum(0))


def failures_by(terms: Terms, number: int) -> Array:
    """Return for each row how many units failed by the mode with this number."""
    assert terms.columns is not None
    return terms.exact * (terms.columns[MODE] == number)


def _terms_of_mode(terms: Terms, number: int) -> Terms:
    """Return one mode's own sample, in which the other modes' failures are survivors."""
    own = failures_by(terms, number)
    return terms._replace(exact=own, above=terms.total("above") + terms.exact - own)


@dataclass(frozen=True)
class RecordedModes(WrappedLikelihood):
    """The likelihood of rows that have the column `MODE`, which the law `ByMode` reads."""

    @property
    def _modes(self) -> tuple[Component, ...]:
        law = composite_in(self.law)
        assert law is not None
        return law.components

    @property
    def _labels(self) -> tuple[str, ...]:
        return tuple(mode.label for mode in self._modes)

    @property
    def traits(self) -> Traits:
        outcomes = (*self.inner.traits.outcomes, Outcomes(MODE, "modes", self._labels))
        return self.inner.traits._replace(is_continuous=False, outcomes=outcomes)

    def scale(self, terms: Terms) -> Scale:
        """Return the scale of all the values, with that of each mode's own failures."""
        whole, xp = self.inner.scale(terms), library_of(terms.exact)
        own = {}
        for number, mode in enumerate(self._modes):
            scale = plain_scale(_terms_of_mode(terms, number), self.law.positive)
            own[mode.frame_key] = xp.stack(scale[:-1], -1)
        return whole._replace(frame=(whole.frame or {}) | own)

    def draw(self, key: Array, recipe: Recipe, p: Params) -> Terms:
        """Draw the values, and then each failure's mode in proportion to the modes' hazards."""
        terms, count = self.inner.draw(key, recipe, p), len(self._modes)
        every_mode = {**terms.local(p), MODE: jnp.arange(count)[:, None]}
        log_hazards = self.law.log_hazard(every_mode, terms.at)
        modes = jax.random.categorical(jax.random.fold_in(key, count + _STREAM), log_hazards, 0)
        columns = {**(terms.columns or {}), MODE: modes.astype(terms.at.x.dtype)}
        return terms._replace(columns=columns)

    def drawn_sample(self, plan: Plan, terms: Terms) -> Sample:
        return with_drawn_modes(self.inner.drawn_sample(plan, terms), self._labels, terms)
