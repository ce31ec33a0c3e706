"""This module lists the objectives that a fit can maximise."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from glfr_jax._distributions.law import Law
from glfr_jax._estimation.two_steps import search_in_two_steps
from glfr_jax._model.structure import Structure
from glfr_jax._runtime.errors import one_of
from glfr_jax._samples import distances
from glfr_jax._samples.plan import Plan, Recipe
from glfr_jax._samples.terms import Data, Terms
from glfr_jax._search.maximum import Search


class Objective(NamedTuple):
    title: str
    terms: Callable[[Law, Terms], Terms] | None = None
    """This turns one sample into terms whose log-likelihood is the objective."""
    has_information: bool = True
    """This says whether its curvature tells the variance of its estimates."""

    search: Search | None = None
    """This replaces the usual search, if the estimator is no search for one maximum."""

    def obstacle(self, structure: Structure, plans: Sequence[Plan]) -> str:
        """Return why it does not suit these designs, or an empty text if it does."""
        if self.search and not structure.joint:
            return f"{self.title} is for pairs, with a copula"
        forms = [plan._form for plan in plans if plan._form != "values"]
        return f"{self.title} is not defined for {forms[0]}" if self.terms and forms else ""


def objective_terms(structure: Structure, terms: Recipe, data: Data) -> Data:
    return tuple(map(terms.function, structure.laws, data))


OBJECTIVES = {
    "mle": Objective("Maximum likelihood"),
    "spacings": Objective("Maximum product of spacings", distances.as_spacings),
    "least_squares": Objective("Least squares", distances.as_least_squares, False),
    "weighted_least_squares": Objective(
        "Weighted least squares", distances.as_weighted_least_squares, False
    ),
    "cramer_von_mises": Objective(
        "Minimum Cramér-von Mises distance", distances.as_cramer_von_mises, False
    ),
    "anderson_darling": Objective(
        "Minimum Anderson-Darling distance", distances.as_anderson_darling, False
    ),
    "two_step": Objective("Two-step maximum likelihood", None, False, search_in_two_steps),
}


def can_space(structure: Structure, plans: Sequence[Plan]) -> bool:
    """Say whether the product of spacings is defined for this model and these designs."""
    is_unlisted = structure.why_not_with("method", "spacings", structure.names)
    return not is_unlisted and not OBJECTIVES["spacings"].obstacle(structure, plans)


def check_estimator(estimator: str, structure: Structure, plans: Sequence[Plan]) -> str:
    """Return the estimator's name, and refuse one that does not suit the model or the designs."""
    estimator = one_of("estimator", estimator, OBJECTIVES)
    if reason := structure.why_not_with("method", estimator, structure.names):
        raise ValueError(reason if estimator == "mle" else f'{reason} Use the estimator "mle".')
    if obstacle := OBJECTIVES[estimator].obstacle(structure, plans):
        raise ValueError(f'{obstacle}. Use the estimator "mle".')
    return estimator
