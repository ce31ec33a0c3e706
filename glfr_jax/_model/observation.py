"""How a model meets its samples or its plans, each under the name of its variable."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from glfr_jax._model.editing import with_features, with_samples_of
from glfr_jax._model.feature import Category
from glfr_jax._model.model import BaseModel, structure_of
from glfr_jax._model.structure import Structure
from glfr_jax._model.variable import Variable
from glfr_jax._runtime.errors import DataError
from glfr_jax._samples.plan import Plan
from glfr_jax._samples.sample import Sample

M = TypeVar("M", bound=BaseModel)


def observed(model: M, given: Mapping[str, object]) -> M:
    """Return the model once its features have seen these samples or plans."""
    model = with_samples_of(model, given)
    variables = structure_of(model).variables
    learnt = [
        tuple(each.learnt(variable.name, given.get(variable.name)) for each in variable.features)
        for variable in variables
    ]
    if learnt == [variable.features for variable in variables]:
        return model
    return with_features(model, learnt)


def _check_design(structure: Structure, variable: Variable, given: Sample | Plan) -> None:
    """Raise if the table of combinations does not list the design with a feature."""
    category: Category = "plan" if isinstance(given, Plan) else "design"
    for design in given._design_names:
        if reason := structure.why_not_with(category, design, [variable.name]):
            raise DataError(f"{variable.name}: {reason}")


def prepared(model: BaseModel, given: Sequence[object], read: Callable[..., Any]) -> list[Any]:
    """Return each sampled variable's sample or plan in the form that its likelihood reads."""
    structure = structure_of(model)
    result = []
    for variable, own in zip(structure.sampled, map(read, given), strict=True):
        if isinstance(own, Sample):  # a plan may only be drawn from, so `check_plans` judges it
            _check_design(structure, variable, own)
        own = own._for_features([feature.name for feature in variable.features])
        for feature in variable.features:
            own = feature.prepared(variable, own)
        result.append(own)
    if structure.joint:
        return structure.joint.dependence.joined(structure.names, given, result)
    return result


def check_plans(structure: Structure, plans: Sequence[Plan], *, for_a_study: bool) -> None:
    """Raise if data that are collected under these plans could give no sound estimate."""
    for variable, plan in zip(structure.sampled, plans, strict=True):
        if for_a_study:
            _check_design(structure, variable, plan)
        for feature in variable.features:
            feature.check_plan(variable, plan, for_a_study=for_a_study)
