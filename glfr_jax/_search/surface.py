"""The log-likelihood to second order, from one kernel for each law."""

import itertools
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import jax
from jax import Array

from glfr_jax._distributions.law import Law, Ratio
from glfr_jax._model.multipliers import split_terms
from glfr_jax._model.structure import Structure
from glfr_jax._numerics.taylor import (
    Jet,
    Packed,
    Taylor,
    added,
    assemble,
    expand_sums,
    side_by_side,
)
from glfr_jax._runtime.drivers import Driver
from glfr_jax._runtime.types import Numbers, Params
from glfr_jax._samples.paired import coupling_terms
from glfr_jax._samples.panels import Panels
from glfr_jax._samples.terms import Data, Terms, penalized_terms
from glfr_jax._search import by_predictors


@jax.tree_util.register_static
@dataclass(frozen=True)
class _Form:
    law: Law
    ratio: Ratio | None

    @property
    def code_owners(self) -> tuple[Hashable, ...]:
        return self.law.code_owners


def _expand_rows(form: _Form, jet: Jet, terms: Terms) -> list[Packed]:
    def rows(p: Params) -> list[Array]:
        if form.ratio:
            return split_terms(form.ratio, form.law, p, terms)
        return [penalized_terms(form.law, p, terms)]

    if by_predictors.pays(form.law, jet):
        return [by_predictors.expansion(form.law, jet, terms)]
    return expand_sums(rows, jet)


@jax.tree_util.register_static
@dataclass(frozen=True)
class Both:
    """The laws of a pair."""

    laws: tuple[Law, ...]

    @property
    def code_owners(self) -> tuple[Hashable, ...]:
        return sum((law.code_owners for law in self.laws), ())

    def rows(self, params: tuple[Params, ...], data: Data) -> Array:
        strength, stress = map(penalized_terms, self.laws, params, data)
        return strength + stress + coupling_terms(self.laws, params, data)


def _expand_pairs(both: Both, jets: Sequence[Jet], *data: Terms) -> Packed:
    return expand_sums(lambda *params: [both.rows(params, data)], *jets)[0]


class Surface:
    """Without the log-likelihood's constant. With `ratios`, each variable's exposure is kept
    apart."""

    def __init__(
        self,
        driver: Driver,
        structure: Structure,
        data: Data,
        indices: Sequence[tuple[int, ...]],
        ratios: Sequence[Ratio] = (),
    ) -> None:
        self.forms = list(itertools.starmap(_Form, itertools.zip_longest(structure.laws, ratios)))
        self.both = Both(structure.laws) if structure.is_paired else None
        self.panels = [Panels(driver, *data)] if self.both else [Panels(driver, t) for t in data]
        self.indices, self.size = indices, len({i for own in indices for i in own})

    def parts(self, jets: Sequence[Jet], which: Numbers | None = None) -> list[list[Taylor]]:
        """For each variable."""
        variables = zip(self.forms, self.panels, jets, self.indices, strict=True)
        return [
            [
                assemble(each, own, self.size)
                for each in panels.total(_expand_rows, form, jet, which)
            ]
            for form, panels, jet, own in variables
        ]

    def __call__(self, jets: Sequence[Jet], which: Numbers | None = None) -> Taylor:
        if self.both:
            found = self.panels[0].total(_expand_pairs, self.both, side_by_side(jets), which)
            return assemble(found, sum(self.indices, ()), self.size)
        return added([part for (part,) in self.parts(jets, which)])
