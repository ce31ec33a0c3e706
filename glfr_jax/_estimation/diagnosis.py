"""Why a model has no estimate for some data."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from glfr_jax._estimation.solve import Status
from glfr_jax._model.model import Structure
from glfr_jax._samples.pair import SIDES
from glfr_jax._samples.terms import Terms

_REMEDY = "Add data, fix or share a parameter, or choose a family with fewer parameters."


def obstacles(structure: Structure, data: Sequence[Terms]) -> Iterator[tuple[Any, Status, str]]:
    """What rules out an estimate before any search: for which lanes, the status, and why."""
    distinct = [1 + (np.diff(np.sort(terms.at.x), axis=-1) > 0).sum(-1) for terms in data]
    events = [terms.event.sum(-1) for terms in data]
    for label, side, terms, count, failures in zip(
        SIDES, structure.sides, data, distinct, events, strict=True
    ):
        own = side.roles.count("own")
        yield (
            (failures == 0) & (own > 0),
            Status.NO_FINITE_MAXIMUM,
            f"{label}: all values are censored, so the likelihood has no finite maximum. "
            "At least one observed failure is needed.",
        )
        if side.law.concentrates and own == len(side.roles):
            x = terms.at.x
            yield (
                (count == 1) & (failures > 1),
                Status.NO_FINITE_MAXIMUM,
                f"{label}: all values are equal, so the likelihood has no finite maximum. "
                f"There are too few distinct values for {side.law.name}. {_REMEDY}",
            )
            yield (
                (np.where(terms.event > 0, x, np.inf).min(-1) == x.max(-1)) & (count > 1),
                Status.NO_FINITE_MAXIMUM,
                f"{label}: its only failure is its largest value, so the likelihood has no "
                f"finite maximum: {side.law.name} can put all its mass there. {_REMEDY}",
            )
        yield (
            count < own,
            Status.INVALID_DATA,
            f"{label}: too few distinct values for its {own} free parameters. {_REMEDY}",
        )
    yield (
        (sum(events) == 0) & bool(structure.free),
        Status.NO_FINITE_MAXIMUM,
        "strength and stress: all values are censored, so the likelihood has no finite maximum.",
    )
    yield (
        sum(distinct) < len(structure.free),
        Status.INVALID_DATA,
        f"strength and stress: too few distinct values for {len(structure.free)} free parameters "
        f"(where all values are equal there is no finite maximum). {_REMEDY}",
    )


def explain(
    structure: Structure, data: Sequence[Terms], params: Mapping[str, float], status: Status
) -> str:
    """Why the search for a single fit ended in `status`."""
    families = " and ".join(dict.fromkeys(side.law.name for side in structure.sides))
    if status == Status.NOT_CONVERGED:
        return (
            f"The search for the maximum of the {families} likelihood did not converge. {_REMEDY}"
        )
    for label, side, terms in zip(SIDES, structure.sides, data, strict=True):
        x = terms.at.x
        if "alpha" in side.law.names and 0 < np.ptp(x) < 0.05 * np.abs(x).max():
            return (
                f"{label}: the values ({x.min():.7g} to {x.max():.7g}) are too tightly clustered "
                f"for {side.law.name}, which can only be that narrow with an alpha beyond floating "
                "point, so there is no finite maximum to report. Use weibull, lognormal or normal, "
                "or subtract a known threshold from both sides."
            )
    with np.errstate(all="ignore"):
        extremes = {name: abs(np.log(abs(params[name]))) for name in structure.free if params[name]}
    finite = {name: np.nan_to_num(size, nan=np.inf) for name, size in extremes.items()}
    runner = max(finite, key=finite.__getitem__, default=None)
    where = f" (the search ended at {runner} = {params[runner]:.3g})" if runner else ""
    has_fixed = bool(structure.with_role("fixed"))
    units = " Check that the fixed values suit the data's unit." if has_fixed else ""
    return (
        f"The likelihood of {families} has no finite maximum for these data: it keeps rising "
        f"towards a limit outside the family{where}.{units} {_REMEDY}"
    )
