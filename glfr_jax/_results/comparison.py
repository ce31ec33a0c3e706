"""Rank models by information criteria."""

import contextlib
import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import expit

from glfr_jax._distributions.catalogue import SETS
from glfr_jax._distributions.family import Family, law_of
from glfr_jax._estimation.candidates import candidates_of, estimated_sides
from glfr_jax._estimation.family_choice import Families, families_by_side
from glfr_jax._estimation.fitting import as_one_lane, checked_samples, point_estimates
from glfr_jax._estimation.point_estimates import lane_of, value_of
from glfr_jax._features.model import Model
from glfr_jax._methods.end_checks import no_family
from glfr_jax._methods.single import quick_bound
from glfr_jax._model.editing import with_families
from glfr_jax._model.model import structure_of
from glfr_jax._model.sides import observing
from glfr_jax._quantities.arrangement import System
from glfr_jax._quantities.reliability import Reliability
from glfr_jax._results.fit import Fit, fit
from glfr_jax._runtime.errors import DataError, FitError, one_of, probability
from glfr_jax._runtime.lanes import in_parallel
from glfr_jax._runtime.progress import progress_bar
from glfr_jax._runtime.settings import in_float64
from glfr_jax._samples.pair import SIDES, named_samples
from glfr_jax._samples.prepare import checked
from glfr_jax._samples.sample import Samples

if TYPE_CHECKING:
    import pandas as pd

CRITERIA = ("aic", "aicc", "bic")
_BOUND = ("reliability_low", "failure_high")


def _models_of(candidate: Model | Family | str, strength: Samples, stress: Samples) -> list[Model]:
    """Return the models that a candidate stands for.

    A family stands for one with nothing shared, and one that shares all but the parameter that
    shifts the law.
    """
    if isinstance(candidate, Model):
        return [candidate]
    if isinstance(candidate, str) and candidate.casefold() in SETS:
        return [
            model
            for name in SETS[candidate.casefold()]
            for model in _models_of(name, strength, stress)
        ]
    names = law_of(candidate).names
    own = next((name for name in ("alpha", "scale", "mu") if name in names), None)
    shared = [name for name in names if name != own]
    kinds = [tuple(given) if isinstance(given, Mapping) else None for given in (strength, stress)]
    choices: list[list[str]] = [[]]
    if own and shared and len(named_samples(strength, stress)) > 1:
        choices.append(shared)
    return [
        Model(candidate, shared=each, strengths=kinds[0], stresses=kinds[1]) for each in choices
    ]


@in_float64
def compare(
    models: Iterable[Model | Family | str] | str | None = None,
    *,
    strength: Samples = None,
    stress: Samples = None,
    s: int = 1,
    k: int = 1,
    safety_factor: float = 1.0,
    criterion: str = "aic",
    progress: bool | None = None,
    system: System | str | None = None,
    level: float | None = None,
) -> "pd.DataFrame":
    """Fit several models and rank them, with R under each.

    Parameters
    ----------
    models
        Models, families, or the named sets "default", "engineering", "location_scale",
        "loads", "extremes", "unit_interval" and "all". A family stands for its usual kinds of
        sharing.
    strength, stress
        The samples.
    s, k, safety_factor, system
        Which reliability: see `gj.reliability`.
    criterion
        "aic", "aicc" or "bic".
    progress
        Whether to show a bar. By default a terminal or a notebook does, after a few seconds.
    level
        Adds each model's lower confidence bound on R at this level, as `reliability_low` and
        `failure_high`, with its `method`.

    Returns
    -------
    :
        The best first, each with its Akaike `weight`. A model that cannot be fitted comes last,
        with the reason in `note`.

    Raises
    ------
    DataError
        If a sample cannot be used as given.
    ValueError
        If an argument is not valid.
    """
    import pandas as pd

    criterion = one_of("criterion", criterion, CRITERIA)
    question = Reliability.of(s, k, safety_factor, system)
    level = None if level is None else probability("level", level)
    for name, sample in named_samples(strength, stress).items():
        checked(name, sample, None)
    models = "default" if models is None else models
    models = [models] if isinstance(models, Model | Family | str) else models
    candidates = list(
        dict.fromkeys(model for each in models for model in _models_of(each, strength, stress))
    )
    if not candidates:
        raise ValueError("Give at least one model or family to compare.")

    def row_of(model: Model) -> dict[str, object]:
        row = {
            "family": " / ".join(dict.fromkeys([model.family.name, model.stress_family.name])),
            "shared": ", ".join(model.shared),
            "free_parameters": len(model.free_parameters),
            **dict.fromkeys(("log_likelihood", *CRITERIA, "delta"), math.nan),
            **dict.fromkeys(("reliability", "failure_probability"), math.nan),
        }
        bound = {} if level is None else dict.fromkeys(_BOUND, math.nan) | {"method": ""}
        try:
            estimate = point_estimates(model, strength, stress)
            row |= {name: getattr(estimate, name) for name in ("log_likelihood", *CRITERIA)}
            row["free_parameters"] = len(estimate.free_parameters)
            structure = lane_of(estimate).structure
            if all(map(structure.on, SIDES)) and not structure.lacking():
                odds = value_of(estimate, question)
                row |= {"reliability": expit(odds), "failure_probability": expit(-odds)}
                if level is not None:
                    lane = lane_of(estimate)
                    found = quick_bound(lane, question.under(lane.structure), level)
                    values = found.low, found.failure_high, found.method
                    bound = dict(zip(bound, values, strict=True))
            note = ", ".join(f"{name} = 0" for name in estimate.at_bound)
        except (DataError, FitError) as error:
            note = str(error)
        return row | {"note": note, "model": model, "weight": math.nan} | bound

    rows = []
    with progress_bar(progress, "compare", len(candidates), "models") as bar:
        for row in in_parallel(row_of, candidates):  # so that they compile side by side
            rows.append(row)
            bar.update()
    table = pd.DataFrame(rows).sort_values(criterion, kind="stable", ignore_index=True)
    delta = table[criterion] - table[criterion].min()
    odds = np.exp(-delta / 2)  # Akaike's weights, before they are scaled to add up to 1
    return table.assign(delta=delta, weight=odds / odds.sum())


def under_other_families(model: Model, families: Families) -> list[Model]:
    """Return `model`, and for each family the model that has it on the sides that are open."""
    candidates, sides = families_by_side(families), estimated_sides(structure_of(model))
    open_sides = [side for side in sides if side in candidates]
    kept = [side for side in sides if side not in candidates]
    found = [model]
    for each in dict.fromkeys(each for side in open_sides for each in candidates[side]):
        # Where it is a candidate for one side only, the other keeps the family of `model`.
        having = [side for side in open_sides if each in candidates[side]]
        others = [side for side in open_sides if side not in having]
        with contextlib.suppress(DataError):  # its covariates have no meaning there
            found.append(with_families(model, dict.fromkeys(having, each), keeping=kept + others))
    return list(dict.fromkeys(found))


@in_float64
def best_fit(model: Model, strength: Samples, stress: Samples, families: Families) -> Fit:
    """Return the fit of `model` with its families replaced by those that have the best AIC."""
    model = observing(model, strength, stress)
    experiment, data = as_one_lane(model, checked_samples(model, strength, stress))
    found = candidates_of(experiment, data, families, estimated_sides(experiment.structure))
    best = max(found, key=lambda each: each.log_weight.item())
    if not best.fit.ok.item():
        raise no_family([best.fault])
    return fit(best.model, strength=strength, stress=stress)
