"""This module says what R means under several loads, which a reader may expect to add up."""

from glfr_jax._model.structure import Structure
from glfr_jax._quantities.reliability import Reliability
from glfr_jax._quantities.verdicts import Inside


def acting_alone(question: Reliability, structure: Structure) -> list[str]:
    """Return a sentence that says that the loads are not added, if there are several."""
    if len(structure.on("stress")) < 2:
        return []
    plan = question.system._arranged(structure)
    if len(plan.loads) < 2 or plan.verdict is Inside:
        return []
    names = f"{', '.join(plan.loads[:-1])} and {plan.loads[-1]}"
    return [
        f"Each of the loads {names} acts alone: they are NOT added. If they act together, this R "
        "is too high, so give their sum as one stress."
    ]
