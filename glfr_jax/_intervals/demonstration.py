"""This module finds how many units must survive a test for it to demonstrate a reliability."""

import math

import numpy as np

from glfr_jax._distributions.probing import logs_at
from glfr_jax._model.editing import current
from glfr_jax._model.model import BaseModel, structure_of
from glfr_jax._numerics.roots import find_root
from glfr_jax._quantities.arrangement import System
from glfr_jax._quantities.reliability import Reliability
from glfr_jax._runtime.errors import number, probability
from glfr_jax._runtime.settings import in_float64


@in_float64
def zero_failure_size(
    model: BaseModel,
    required: float,
    *,
    tested_at: float,
    level: float = 0.95,
    s: int = 1,
    k: int = 1,
    safety_factor: float = 1.0,
    system: System | str | None = None,
) -> int:
    """Return the fewest units that demonstrate a reliability if none of them fails.

    Parameters
    ----------
    model
        Its one free parameter must multiply the strength's hazard, as the Weibull scale does.
    required
        The reliability.
    tested_at
        The load, or the time, that each unit must survive.
    level
        The confidence level.
    s, k, safety_factor, system
        Which reliability: see `gj.reliability`.

    Returns
    -------
    :
        The number of units.

    Raises
    ------
    ValueError
        If more is unknown, or no test could demonstrate it.

    Examples
    --------
    >>> model = gj.Model("weibull", fixed={"shape": 8}, stress_value=450)
    >>> gj.zero_failure_size(model, 0.99, tested_at=600)
    30
    """
    structure = structure_of(current(model))
    load = number("tested_at", tested_at)
    strengths = [
        variable
        for variable in structure.on("strength")
        if variable.multiplier and variable.multiplier.tail == "upper"
    ]
    ratio = strengths[0].multiplier if strengths else None
    if len(structure.free) != 1 or not ratio:
        raise ValueError(
            f"All but a multiplier of the strength's hazard must be known, but {model} has these "
            f"free parameters: {', '.join(structure.free) or 'none'}. Fix the shape, and the "
            "stress's law."
        )
    strength = strengths[0]
    quantity = Reliability.of(s, k, safety_factor, system).under(structure)

    # The depth is the cumulative hazard at the load. Any reference value of the multiplier would
    # do, and one on the scale of the load keeps the depth moderate.
    reference = load if ratio.is_location else abs(load) ** ratio.unit
    p = strength.local(model.fixed) | {ratio.name: reference}
    depth = -logs_at(strength.law, [p], np.array([load]))[1].item()
    if not 0 < depth < math.inf or not quantity.is_monotone:
        raise ValueError(
            f"Surviving {load:g} tells nothing about this reliability. Check tested_at."
        )

    def shortfall(log_depth: float) -> float:
        """Return how far the quantity falls short, at this log cumulative hazard at the load."""
        value = ratio.multiplied(p, np.array([log_depth - math.log(depth)]))  # type: ignore[arg-type]
        params = {name: np.array([fixed]) for name, fixed in model.fixed.items()}
        found = quantity.values(params | {strength.slot(ratio.name): value})
        return quantity.scale.working(required) - found.item()

    probability("required", required)
    log_depth = find_root(shortfall, 0.0, 256)
    if math.isnan(log_depth):
        raise ValueError(f"No strength of this shape has the reliability {required}.")
    # All n units survive with the chance exp(-n·depth), which must not exceed 1 - level.
    size = -math.log1p(-probability("level", level)) / math.exp(log_depth)
    return math.ceil(round(size, 9))  # A rounding error must not add a unit.
