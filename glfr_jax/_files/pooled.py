"""This module warns of unused columns whose groups differ, though they are fitted as one."""

from collections.abc import Iterable, Iterator

import numpy as np

from glfr_jax._checks.between_groups import LEVEL, clearly_differ
from glfr_jax._files import cells, flags, roles
from glfr_jax._files.attached import BATCH_WORDS, cells_beside
from glfr_jax._files.cells import Column
from glfr_jax._files.layout import SideCells
from glfr_jax._files.names import WARNING, has_word
from glfr_jax._files.options import Options
from glfr_jax._files.spelling import option

# Such columns follow from the test's outcome, so their groups differ in any sound sample.
_OUTCOME_WORDS = {"mode", "modes", "cause", "result", "outcome", "verdict", "status", "rank", "bin"}
_OUTCOME_WORDS |= {"failure", "fracture", "elongation", "strain", *roles.NOTE_WORDS}


def _numbered(labels: Iterable[object]) -> np.ndarray:
    """Return a number from 0 for each label, in the order in which the labels first appear."""
    numbers: dict[object, int] = {}
    return np.array([numbers.setdefault(label, len(numbers)) for label in labels])


def _groups_in(column: Column, values: np.ndarray) -> np.ndarray | None:
    """Return each row's group, if the column sorts the units by something set before the test."""
    distinct = set(column.cells)
    if not 2 <= len(distinct) <= len(values) / 2:
        return None
    if has_word(column.name, (*_OUTCOME_WORDS, *BATCH_WORDS)):
        return None
    if flags.is_state(*distinct) and not all(len(str(cell).strip()) == 1 for cell in distinct):
        return None
    labels = {cell: cells.label_of(cell) for cell in distinct}
    groups = _numbered(labels[cell] for cell in column.cells)
    restates_the_values = len({*zip(groups, values, strict=True)}) == groups.max() + 1
    return None if restates_the_values else groups


def _remedy(side: str, name: str, options: Options) -> str:
    modelled = "depends" if options["knows_the_model"] else "covariates"
    return (
        f"Fit one group, by giving {name!r} to {option('group')} and the group to {option(side)}; "
        f"or give each its own level, with {option(modelled)}. If the mixture is what you mean, "
        f"give the column to {option('ignore')}."
    )


def pooled_groups(
    side: str, own: SideCells, ends: np.ndarray, unused: Iterable[int], options: Options
) -> Iterator[str]:
    """Yield a warning if the groups of an unused column clearly differ.

    `ends` are the low and the high end of each row. Only rows with the same covariates are
    compared, since the model allows for those.
    """
    low, high = ends
    values = np.asarray(np.where(low > -np.inf, low, high))
    columns = [cells_beside(own, place) for place in unused]
    grouped = [(c, groups) for c in columns if (groups := _groups_in(c, values)) is not None]
    if not grouped:
        return
    covariates = [i for i, use in own.table.apart.items() if use == "a covariate"]
    known = (cells_beside(own, place).cells for place in covariates)
    strata = _numbered(zip([0] * len(values), *known, strict=True))
    differing = [
        (column, groups)
        for column, groups in grouped
        if clearly_differ(low, high, groups, strata, LEVEL / len(grouped))
    ]
    if not differing:
        return
    # Names, such as those of parts, make a better remedy than the numbers that go with them.
    differing.sort(key=lambda found: cells.looks_numeric(found[0].cells[0]))
    column, groups = differing[0]
    others = [repr(each.name) for each, _ in differing[1:]]
    also = f" So do those of {', '.join(others)}." if others else ""
    yield (
        f"{WARNING} in {own.table.source}, the {side} is pooled over the {groups.max() + 1} groups "
        f"of the column {column.name!r}, which clearly differ.{also} The result may then hold for "
        f"none of them. {_remedy(side, column.name, options)}"
    )
