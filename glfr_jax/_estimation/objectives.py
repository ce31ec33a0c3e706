"""What a fit can maximise."""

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
    """Turns one sample into terms whose log-likelihood is the objective."""
    has_information: bool = True
    """Whether its curvature tells the variance of its estimates."""

    search: Search | None = None
    """If it is no search for one maximum."""

    def obstacle(self, structure: Structure, plans: Sequence[Plan]) -> str:
        if self.search and not structure.is_paired:
            return f"{self.title} is for pairs, with a copula"
        forms: list[str] = [plan._form for plan in plans if plan._form != "values"]
        forms += ["pairs"] * structure.is_paired
        forms += ["modes or zeros" for law in structure.laws if law.modes or law.has_atom]
        forms += ["units that differ" for plan in plans if plan._units_differ]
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


def check_estimator(estimator: str, structure: Structure, plans: Sequence[Plan]) -> str:
    estimator = one_of("estimator", estimator, OBJECTIVES)
    if obstacle := OBJECTIVES[estimator].obstacle(structure, plans):
        raise ValueError(f'{obstacle}. Use the estimator "mle".')
    return estimator
