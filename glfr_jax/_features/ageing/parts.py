"""What stays the same in a unit while it ages.

Under one plain law that is its rank among all units. A unit of a mixture keeps its population, and
its rank within that. A unit with several modes keeps a rank in each, and one from a batch keeps
that batch's effect.
"""

from typing import Literal, NamedTuple

from glfr_jax._distributions.composite import composite_in
from glfr_jax._distributions.mixture import Mixture, only_population
from glfr_jax._distributions.weakest import removal_of
from glfr_jax._distributions.zeros import ZERO
from glfr_jax._features.batches.feature import Batches
from glfr_jax._features.covariates.dependences import dependences_in
from glfr_jax._features.covariates.scaled import FACTOR
from glfr_jax._features.size.feature import Size
from glfr_jax._model.variable import Variable

_TOO_COSTLY = 64  # evaluations of a plain law, for one of the strength's
_MOST_RANKS = 2  # each is a dimension of the integral under random loads


class Division(NamedTuple):
    """The parts of a strength that each keep a rank.

    Parts that are "entangled" are neither independent nor alternatives. The whole law then serves
    only under a constant load, and only if they all move the same way.
    """

    kind: Literal["whole", "populations", "modes", "entangled"]
    parts: tuple[tuple[str, ...], ...] = ((),)
    """These further parameters reduce the law to each part."""
    has_lasting_zeros: bool = False
    """This says whether the same units are zeros at every age, and so can be counted apart."""


def _moved_by(strength: Variable, age: str) -> set[str]:
    """Return the names of the family's parameters that change with age."""
    dependences = dependences_in(strength.features)
    depends = dependences.depends if dependences else ()
    return {name for name, each in depends if age in each.columns}


def division_of(strength: Variable, age: str) -> Division:
    """Return how this strength must be divided as it ages."""
    has_lasting_zeros = strength.law.has_atom and ZERO not in _moved_by(strength, age)
    return _by_components(strength, age)._replace(has_lasting_zeros=has_lasting_zeros)


def _by_components(strength: Variable, age: str) -> Division:
    """Return the division into populations or modes, without regard to zeros that last."""
    law, covariates = composite_in(strength.law), dependences_in(strength.features)
    moved = _moved_by(strength, age)
    if law is None or covariates is None or age not in covariates.columns:
        return Division("whole")
    size = strength.feature(Size)
    size_ages = size is not None and size.column == age
    if moved == {FACTOR} and not size_ages:  # it keeps all units in their order
        return Division("whole")
    labels = [part.label for part in law.components]
    batched = {name for name, each in covariates.depends if each.batch}
    if isinstance(law, Mixture):
        if moved & {*law.weights}:  # units then change their population, and keep only their rank
            return Division("whole")
        is_entangled = size is not None or not batched.isdisjoint(law.weights)
        populations = tuple((only_population(label),) for label in labels)
        return Division("entangled" if is_entangled else "populations", populations)
    ageing = [
        part.label
        for part in law.components
        if size_ages or moved & {FACTOR, *map(part.name_of, part.law.names)}
    ]
    # The weakest of the modes that do not age is one more strength that does not age.
    steady = [label for label in labels if label not in ageing]
    sets = [[label] for label in ageing]
    if steady:
        sets.append(steady)
    parts = []
    for own in sets:
        parts.append(tuple(removal_of(other) for other in labels if other not in own))
    if len(parts) == 1:  # only the share of zeros ages
        return Division("whole")
    is_entangled = strength.law.has_atom or FACTOR in batched
    return Division("entangled" if is_entangled else "modes", tuple(parts))


def check_random_loads(strength: Variable, age: str) -> None:
    """Raise if Ageing has no right figure for this strength under loads that vary."""
    division = division_of(strength, age)
    instead = "Use a constant load, or ask for R at one age with fit.at(...)."
    if strength.law.cost >= _TOO_COSTLY:
        raise ValueError(
            "With batches and random loads, Ageing takes too long for this family. Use a "
            "normal or lognormal strength with the batch effect on its mu, or a constant load."
        )
    if strength.feature(Batches) and _moved_by(strength, age) - {"mu"}:
        raise ValueError(
            "With batches and random loads, Ageing needs a spread that stays the same with age, "
            f"since a unit keeps both its batch and its rank within it. {instead}"
        )
    if division.kind == "entangled":
        raise ValueError(
            "With random loads, Ageing is not worked out for a mixture with a size, or for modes "
            f"with zeros, since a unit's parts then do not age independently. {instead}"
        )
    if division.kind == "modes" and len(division.parts) > _MOST_RANKS:
        raise ValueError(
            "With random loads, Ageing takes too long for these modes, which each keep their own "
            f"rank. It takes two modes, or any number of which only one ages. {instead}"
        )
