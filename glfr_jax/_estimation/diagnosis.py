"""This module explains why a model has no estimate for some data, and what a fit warns of."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from glfr_jax._distributions.constant import CONSTANT
from glfr_jax._estimation.block_fit import BlockFit, maximize_block
from glfr_jax._estimation.experiment import BlockData, Experiment
from glfr_jax._estimation.limits import limit_of
from glfr_jax._estimation.objectives import can_space
from glfr_jax._estimation.review import Obstacle, Runaway, sampled_reviews
from glfr_jax._model.structure import Structure
from glfr_jax._model.variable import Variable
from glfr_jax._runtime.lanes import take
from glfr_jax._runtime.types import Lanes, Numbers
from glfr_jax._samples.sample import Sample
from glfr_jax._samples.terms import Data, Terms
from glfr_jax._search.maximum import Maximum, Status, search_limits_too

_ANOTHER_UNIT = 100  # a stress so many times the largest value suggests a different unit
_REMEDY = "Add data, fix or share a parameter, or choose a family with fewer parameters."
_COUNT_ALONE = (
    "If all were tested just to the load, the family plays no part: the exponential gives the "
    "exact binomial bound."
)


def _are_clear(structure: Structure, data: BlockData) -> bool:
    """Say whether each sample starts with enough distinct failures.

    That is a quick sign that no lane has an obstacle.
    """
    for variable, terms in zip(structure.sampled, data, strict=True):
        needed = max(len(variable.roles), 2)
        pairs = itertools.combinations(terms.at.x.T[:needed], 2)
        if not (terms.exact[..., :needed] > 0).all() or any((a == b).any() for a, b in pairs):
            return False
    return True


def _distinct(terms: Terms) -> Numbers:
    """Return the number of distinct values in each lane."""
    if terms.columns:  # equal values of unlike units are distinct
        return (terms.total("exact", "above", "below", "between") > 0).sum(-1)
    points = terms.at.x if terms.start is None else np.concatenate([terms.at.x, terms.start.x], -1)
    return 1 + (np.diff(np.sort(points), axis=-1) > 0).sum(-1)


def _coarse_obstacles(variable: Variable, terms: Terms) -> Iterator[Obstacle]:
    """Yield what rules out an estimate from values that are only known to lie in intervals."""
    assert terms.start is not None
    own = variable.roles.count("own")
    highest_low = np.where(
        terms.total("exact", "above", "between") > 0, terms.start.x, -np.inf
    ).max(-1)
    lowest_high = np.where(terms.failures() > 0, terms.at.x, np.inf).min(-1)
    yield Obstacle(
        (highest_low == -np.inf) & (own > 0),
        Status.NO_FINITE_MAXIMUM,
        f"{variable.name}: all values are only known to lie below limits, so the likelihood has no "
        "finite maximum. At least one value, or one survivor of an inspection, is needed.",
    )
    yield Obstacle(
        (highest_low <= lowest_high) & variable.law.concentrates & (own == len(variable.roles)),
        Status.NO_FINITE_MAXIMUM,
        f"{variable.name}: all its intervals have a point in common, and {variable.law.name} can "
        "put all its mass there, so the data cannot identify its spread. Inspect more often, or "
        "fix the shape. " + _COUNT_ALONE,
    )


def obstacles(structure: Structure, data: BlockData) -> Iterator[Obstacle]:
    """Yield what rules out an estimate before any search."""
    for review, variable, number in sampled_reviews(structure):
        yield from review.obstacles(variable, data[number])
    if _are_clear(structure, data):
        return
    distinct, events = list(map(_distinct, data)), [terms.failures().sum(-1) for terms in data]
    for variable, terms, count, failures in zip(
        structure.sampled, data, distinct, events, strict=True
    ):
        own, x = variable.roles.count("own"), terms.at.x
        yield Obstacle(
            (failures == 0) & (own > 0),
            Status.NO_FINITE_MAXIMUM,
            f"{variable.name}: all values are censored, so the likelihood has no finite maximum. "
            "At least one observed failure is needed. For a bound without any, fix the shape of a "
            f"Weibull law; for the exponential, fix the other side's law. {_COUNT_ALONE}",
        )
        if terms.start is not None:
            yield from _coarse_obstacles(variable, terms)
        elif variable.law.concentrates and own == len(variable.roles):
            yield Obstacle(
                (count == 1) & (failures > 1),
                Status.NO_FINITE_MAXIMUM,
                f"{variable.name}: all values are equal, so the likelihood has no finite maximum. "
                f"There are too few distinct values for {variable.law.name}. {_REMEDY}",
            )
            yield Obstacle(
                (np.where(terms.exact > 0, x, np.inf).min(-1) == x.max(-1)) & (count > 1),
                Status.NO_FINITE_MAXIMUM,
                f"{variable.name}: its only failure is its largest value, so the likelihood has no "
                f"finite maximum: {variable.law.name} can put all its mass there. {_REMEDY}",
            )
        yield Obstacle(
            count < own,
            Status.INVALID_DATA,
            f"{variable.name}: too few distinct values for its {own} free parameters. {_REMEDY}",
        )
    names = " and ".join(structure.names)
    yield Obstacle(
        (np.sum(events, 0) == 0) & bool(structure.free),
        Status.NO_FINITE_MAXIMUM,
        f"{names}: all values are censored, so the likelihood has no finite maximum.",
    )
    yield Obstacle(
        np.sum(distinct, 0) < len(structure.free),
        Status.INVALID_DATA,
        f"{names}: too few distinct values for {len(structure.free)} free parameters "
        f"(where all values are equal there is no finite maximum). {_REMEDY}",
    )


def runaways(structure: Structure, samples: Sequence[Sample], data: BlockData) -> Iterator[Runaway]:
    """Yield each lane in which a feature finds that a search would never end."""
    for review, variable, number in sampled_reviews(structure):
        yield from review.runaways(variable, samples[number], data[number])


def plateaus(fit: BlockFit, samples: Sequence[Sample]) -> Iterator[Runaway]:
    """Yield each lane in which a feature finds that the search stopped on a flat likelihood."""
    for review, variable, number in sampled_reviews(fit.structure):
        yield from review.plateaus(fit, variable, samples[number])


def lanes_without_an_estimate(fit: BlockFit, samples: Sequence[Sample]) -> Lanes:
    """Return the lanes of a batch that a single fit would refuse."""
    found = itertools.chain(runaways(fit.structure, samples, fit.data), plateaus(fit, samples))
    refused = [each.lane for each in found if not each.may_be_a_law]
    return np.isin(np.arange(len(fit.ok)), refused)


def fit_warnings(fit: BlockFit, samples: Sequence[Sample]) -> list[str]:
    """Return all that `gj.fit` warns of."""
    found = [
        f"Warning: {each.message} The figures shown are those of a point where the search stopped."
        for each in plateaus(fit, samples)
    ]
    found += [*fit.structure.data_warnings(), *_unit_notes(fit), *_higher_limit_notes(fit)]
    for review, variable, _ in sampled_reviews(fit.structure):
        found += review.warnings(fit, variable)
    return list(dict.fromkeys(found))


def explain(experiment: Experiment, data: Data, found: Maximum) -> str:
    """Return the message that says why the search for a single fit found no maximum."""
    structure = experiment.structure
    params, status = {name: value.item() for name, value in found.params.items()}, found.status
    families = " and ".join(dict.fromkeys(law.name for law in structure.laws))
    for review, _, _ in sampled_reviews(structure):
        if cause := review.why_no_maximum(structure, params):
            return cause
    if status == Status.NOT_CONVERGED:
        return (
            f"The search for the maximum of the {families} likelihood did not converge. {_REMEDY}"
        )
    for variable, terms in zip(structure.sampled, data, strict=True):
        x = terms.at.x
        if "alpha" in variable.law.names and 0 < np.ptp(x) < 0.05 * np.abs(x).max():
            return (
                f"{variable.name}: the values ({x.min():.7g} to {x.max():.7g}) are too tightly "
                f"clustered for {variable.law.name}, which can only be that narrow with an alpha "
                "beyond floating point, so there is no finite maximum to report. Use weibull, "
                "lognormal or normal, or subtract a known threshold from both sides."
            )
    if found.log_likelihood == -np.inf and structure.is_unbounded:
        may_space = experiment.estimator != "spacings" and can_space(structure, experiment.plans)
        remedy = 'Use the estimator "spacings", or fix' if may_space else "Fix"
        return (
            f"The likelihood of {families} has no interior maximum for these data. It is "
            "unbounded: it rises without end as an end of the support nears the outermost value, "
            f"where the density becomes infinite. {remedy} the threshold."
        )
    for variable, terms in zip(structure.sampled, data, strict=True):
        if terms.columns or variable.features:
            continue
        limit = limit_of(variable.law, variable.local(params), np.asarray(terms.at.x))
        if limit:
            return (
                f"{variable.name}: the likelihood of {variable.law.name} has no finite maximum for "
                "these data. It keeps rising towards a limit outside the family, which is "
                f"{limit}. Fit that instead if it is a family here, or fix a parameter."
            )
    with np.errstate(all="ignore"):
        extremes = {name: abs(np.log(abs(params[name]))) for name in structure.free if params[name]}
    finite = {name: np.nan_to_num(size, nan=np.inf) for name, size in extremes.items()}
    furthest = max(finite, key=finite.__getitem__, default=None)
    where = f" (the search ended at {furthest} = {params[furthest]:.3g})" if furthest else ""
    has_fixed = bool(structure.with_role("fixed"))
    units = " Check that the fixed values suit the data's unit and range." if has_fixed else ""
    return (
        f"The likelihood of {families} has no finite maximum for these data: it keeps rising "
        f"towards a limit outside the family{where}.{units} {_REMEDY}"
    )


def _unit_notes(fit: BlockFit) -> list[str]:
    """Return a note where a constant stress is so far beyond the data that its unit may differ."""
    notes = []
    for known in (variable for variable in fit.structure.on("stress") if variable.law is CONSTANT):
        value = abs(fit.params[known.slot("value")].item())
        for variable, terms in zip(fit.structure.sampled, fit.data, strict=True):
            largest = np.abs(terms.at.x).max()
            if largest > 0 and value > _ANOTHER_UNIT * largest:
                notes.append(
                    f"The stress {value:g} is {value / largest:.3g} times the largest value of the "
                    f"{variable.name}. Check that both are in the same unit."
                )
    return notes


def _higher_limit_notes(fit: BlockFit) -> list[str]:
    """Return a note if the search prefers peaks, and the likelihood is higher in some limit."""
    if not fit.structure.may_be_unbounded:
        return []
    found = take(
        maximize_block(fit.driver, fit.experiment.model, fit.objective, search_limits_too), 0
    )
    if not found.log_likelihood > fit.maximum.log_likelihood[0] + 1e-4:
        return []
    variables = zip(fit.structure.sampled, take(fit.data, 0), strict=True)
    params = {name: value.item() for name, value in found.params.items()}
    names = (
        limit_of(variable.law, variable.local(params), np.asarray(terms.at.x))
        for variable, terms in variables
    )
    name = next(filter(None, names), None)
    which = f", which is {name}" if name else ""
    return [
        "This is the highest finite peak. The likelihood is higher still towards a limit outside "
        f"the family{which}. A family with fewer parameters is safer."
    ]
