"""A copula, as the dependence between a model's strength and its stress."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax.numpy as jnp
from jax import Array

from glfr_jax._distributions.constant import CONSTANT
from glfr_jax._distributions.law import Law
from glfr_jax._features.copulas.axis import DEPENDENCE, DependenceAxis
from glfr_jax._features.copulas.catalogue import Copula, copula_named
from glfr_jax._features.copulas.feature import Copulas
from glfr_jax._features.copulas.likelihood import coupling_rows, draw_pairs
from glfr_jax._features.copulas.pairs import paired
from glfr_jax._model.declaration import Declaration
from glfr_jax._model.dependence import Dependence
from glfr_jax._model.feature import Feature
from glfr_jax._parameters.axes import Axis, Scale
from glfr_jax._parameters.parameter import Parameter
from glfr_jax._runtime.types import Numbers, Params, Scalar, Truth
from glfr_jax._samples.labels import check_same_order
from glfr_jax._samples.likelihood import Likelihood
from glfr_jax._samples.plan import Plan, Recipe
from glfr_jax._samples.sample import Sample
from glfr_jax._samples.terms import Data

_START = 0.3  # on the copula's working scale, where 0 is independence


class CopulaDependence(Dependence):
    """A copula as a `Dependence`. Its one parameter is always called "dependence"."""

    parameters = (Parameter(DEPENDENCE, "real", kind="dependence"),)

    def __init__(self, copula: Copula) -> None:
        self.copula, self.name = copula, f"{copula.name} copula"

    @property
    def feature(self) -> Feature:
        return Copulas(self.copula)

    def trial_params(self) -> dict[str, float]:
        return {DEPENDENCE: self.copula.independent}

    def valid(self, p: Mapping[str, Scalar]) -> Truth:
        return self.copula.allows(p[DEPENDENCE])

    def check_fixed(self, values: Mapping[str, float]) -> None:
        if not self.valid({**self.trial_params(), **values}):
            raise ValueError(f"The dependence of the {self.name} must be {self.copula.allowed}.")

    def axes(self, role: Callable[[str], str]) -> list[Axis]:
        return [DependenceAxis(self.copula)]

    def starts(self, scale: Scale) -> dict[str, Array]:
        """Return a start for each sign where they meet at a kink, which no ascent crosses."""
        sizes = [_START, -_START] if self.copula.has_a_kink else [_START]
        return {DEPENDENCE: self.copula.natural(jnp.array(sizes, scale.typical.dtype))}

    def rows(self, laws: Sequence[Law], params: Sequence[Params], data: Data) -> Array:
        *of_the_variables, own = params
        return coupling_rows(self.copula, own[DEPENDENCE], laws, of_the_variables, data)

    def draw(
        self,
        key: Array,
        likelihoods: Sequence[Likelihood],
        params: Sequence[Params],
        recipes: Sequence[Recipe],
    ) -> Data:
        *of_the_variables, own = params
        return draw_pairs(key, self.copula, own[DEPENDENCE], likelihoods, of_the_variables, recipes)

    def strength_given_load(self, own: Params, strength_odds: Array, load_odds: Array) -> Array:
        return self.copula.first_given_second(strength_odds, load_odds, own[DEPENDENCE])

    def load_given_strength(self, own: Params, strength_odds: Array, load_odds: Array) -> Array:
        return self.copula.second_given_first(strength_odds, load_odds, own[DEPENDENCE])

    def joined(
        self, names: Sequence[str], given: Sequence[object], prepared: Sequence[Sample | Plan]
    ) -> list[Any]:
        check_same_order(*given)
        return paired(names, prepared)

    def is_on_an_edge(self, name: str, value: Numbers) -> Numbers:
        return self.copula.is_on_an_edge(value)

    def working(self, name: str, value: Array) -> Array:
        return self.copula.working(value)

    def natural(self, name: str, value: Array) -> Array:
        return self.copula.natural(value)


def tied_by(declared: Sequence[Declaration], copula: str | None) -> Dependence | None:
    """Return the dependence that the user's keyword `copula` gives these variables."""
    if copula is None:
        return None
    dependence = CopulaDependence(copula_named(copula))
    is_a_pair = [each.side for each in declared] == ["strength", "stress"]
    if not is_a_pair or any(each.family is CONSTANT for each in declared):
        raise ValueError(
            "A copula ties one kind of strength to one kind of stress, and neither can be constant."
        )
    return dependence


def with_bare_name(declared: Sequence[Declaration], fixed: Mapping[str, float]) -> dict[str, float]:
    """Return `fixed`, with "stress_dependence" taken for "dependence", as users may write it."""
    result, alias = dict(fixed), f"{declared[-1].name}_{DEPENDENCE}"
    if alias in result:
        value = result.pop(alias)
        if result.setdefault(DEPENDENCE, value) != value:
            raise ValueError(f"{alias} is fixed at two values. Keep one.")
    return result
