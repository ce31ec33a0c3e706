"""What a fit can maximise."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from glfr_jax._core.errors import one_of
from glfr_jax._model.structure import Structure
from glfr_jax._samples.plan import Plan
from glfr_jax._samples.terms import Data, as_spacings


class Objective(NamedTuple):
    title: str
    terms: Callable[[Structure, Data], Data] | None = None
    """Turns one lane's data into terms whose log-likelihood is the objective."""

    def obstacle(self, plans: Sequence[Plan]) -> str:
        if self.terms and any(plan._of_records for plan in plans):
            return "Spacings are not defined for records"
        return ""


def _spacings(structure: Structure, data: Data) -> Data:
    return tuple(map(as_spacings, structure.laws, data))


OBJECTIVES = {
    "mle": Objective("Maximum likelihood"),
    "spacings": Objective("Maximum product of spacings", _spacings),
}


def check_estimator(estimator: str, plans: Sequence[Plan]) -> str:
    estimator = one_of("estimator", estimator, OBJECTIVES)
    if obstacle := OBJECTIVES[estimator].obstacle(plans):
        raise ValueError(f'{obstacle}. Use the estimator "mle".')
    return estimator
