"""What the engine needs of a dependence between a model's variables."""

from collections.abc import Mapping, Sequence
from typing import Any

from jax import Array

from glfr_jax._distributions.law import Law
from glfr_jax._model.feature import Feature
from glfr_jax._parameters.space import ParameterSpace
from glfr_jax._runtime.types import Numbers, Params
from glfr_jax._samples.likelihood import Likelihood
from glfr_jax._samples.plan import Plan, Recipe
from glfr_jax._samples.sample import Sample
from glfr_jax._samples.terms import Data


class Dependence(ParameterSpace):
    """A dependence ties all the variables of a model, and has parameters of its own.

    Row i of each sample then belongs to the same unit. Wherever a method takes `params`, those are
    each variable's in turn, and then the dependence's own.
    """

    @property
    def feature(self) -> Feature:
        """Return the feature that speaks for it in the table of combinations, and in reports."""
        raise NotImplementedError

    def check_fixed(self, values: Mapping[str, float]) -> None:
        """Raise if its parameters cannot be fixed at these values."""
        raise NotImplementedError

    def rows(self, laws: Sequence[Law], params: Sequence[Params], data: Data) -> Array:
        """Return what each row adds to the log-likelihoods of the separate samples."""
        raise NotImplementedError

    def draw(
        self,
        key: Array,
        likelihoods: Sequence[Likelihood],
        params: Sequence[Params],
        recipes: Sequence[Recipe],
    ) -> Data:
        """Draw one sample of every variable."""
        raise NotImplementedError

    def strength_given_load(self, own: Params, strength_odds: Array, load_odds: Array) -> Array:
        """Return the log-odds that a strength lies below a value, given the load.

        The arguments are the marginal log-odds of lying below that value, and below that load.
        """
        raise NotImplementedError

    def load_given_strength(self, own: Params, strength_odds: Array, load_odds: Array) -> Array:
        """Return the log-odds that the load lies below a value, given the strength."""
        raise NotImplementedError

    def joined(
        self, names: Sequence[str], given: Sequence[object], prepared: Sequence[Sample | Plan]
    ) -> list[Any]:
        """Return the samples or the plans with matching rows. `given` is what the user passed."""
        raise NotImplementedError

    def is_on_an_edge(self, name: str, value: Numbers) -> Numbers:
        """Say whether the likelihood has a kink or an end at this value of the parameter."""
        raise NotImplementedError

    def working(self, name: str, value: Array) -> Array:
        """Return the parameter on a scale on which it can be any real number."""
        raise NotImplementedError

    def natural(self, name: str, value: Array) -> Array:
        """Return the parameter, from its value on the scale of `working`."""
        raise NotImplementedError
