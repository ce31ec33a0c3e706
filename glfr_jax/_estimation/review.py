"""A `Review` is what a feature says about a fit: its checks, margins, notes and report.

Every method says nothing by default, so a feature overrides only those that it needs.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import ClassVar, NamedTuple

from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._estimation.point_estimates import PointEstimates
from glfr_jax._model.structure import Structure
from glfr_jax._model.variable import Variable
from glfr_jax._runtime.result import Table
from glfr_jax._runtime.types import Lanes, Numbers
from glfr_jax._samples.plan import Plan
from glfr_jax._samples.sample import Sample
from glfr_jax._samples.terms import Terms
from glfr_jax._search.maximum import Status


class Obstacle(NamedTuple):
    """An obstacle rules out an estimate in the lanes that it marks."""

    lanes: Numbers
    status: Status
    message: str


class Runaway(NamedTuple):
    """In this lane, the data hold some parameter to no finite value."""

    lane: int
    message: str
    may_be_a_law: bool = False
    """This says whether the limit can be a law in its own right, as GLFR is when b tends to 0."""


class Caution(NamedTuple):
    """The method "guarded" moves its signed root to the safe side by this much, in each lane."""

    failures: Lanes | float = math.inf
    """The root gets the margin that so few failures would call for."""
    margin: Lanes | float = 0.0
    """This is added to that margin."""


class RootCorrection(NamedTuple):
    """A signed root that rests on few degrees of freedom is mapped to a normal score by `score`."""

    freedom: float
    score: Callable[[Lanes], Lanes]


class Review:
    """Each method is about the `variable` that has the feature. `terms` are that variable's."""

    is_slow_to_resample: ClassVar[bool] = False
    """This says whether the default interval should be "guarded", and not a bootstrap."""
    further_units: ClassVar[str] = ""
    """These words follow "more specimens" in a verdict's advice."""

    # Whether there is an estimate.

    def obstacles(self, variable: Variable, terms: Terms) -> Iterable[Obstacle]:
        """Return what rules out an estimate, judged by the terms alone."""
        return ()

    def runaways(self, variable: Variable, sample: Sample, terms: Terms) -> Iterable[Runaway]:
        """Return the lanes in which a search would never end, judged before it starts."""
        return ()

    def plateaus(self, fit: BlockFit, variable: Variable, sample: Sample) -> Iterable[Runaway]:
        """Return the lanes in which a search stopped where the likelihood is flat."""
        return ()

    def why_no_maximum(self, structure: Structure, params: Mapping[str, float]) -> str:
        """Return why a search failed at these parameters, if the feature is the cause."""
        return ""

    # How sure an answer is.

    def caution(self, fit: BlockFit, variable: Variable, terms: Terms) -> Caution:
        """Return the margin that a bound needs for what the feature leaves poorly known."""
        return Caution()

    def root_correction(self, variable: Variable, plan: Plan) -> RootCorrection | None:
        """Return a correction of the signed root, if the units are far from independent."""
        return None

    def revision(self, method: str, variable: Variable) -> int:
        """Return the method's version for this feature. A study resumes only with the same one."""
        return 1

    # What a reader is told.

    def warnings(self, fit: BlockFit, variable: Variable) -> Iterable[str]:
        """Return what `gj.fit` warns of."""
        return ()

    def notes(self, fit: BlockFit, variable: Variable, sample: Sample | None) -> Iterable[str]:
        """Return what a summary remarks on."""
        return ()

    def assumption(self) -> str:
        """Return the words by which a verdict says what it rests on, beside the families."""
        return ""

    def report(self, fit: PointEstimates, variable: Variable) -> Iterable[str | Table]:
        """Return its paragraphs and tables for the summary and the report."""
        return ()

    def pictures(self, fit: PointEstimates, variable: Variable) -> Iterable[Callable[..., object]]:
        """Return its plots for the overview and the report. Each takes the fit and `ax`."""
        return ()


def reviews(structure: Structure) -> Iterator[tuple[Review, Variable]]:
    """Yield each feature with its variable. That of a dependence comes once, with the last one."""
    for variable in structure.variables:
        is_last = variable is structure.variables[-1]
        features = structure.features_of(variable) if is_last else variable.features
        yield from ((each, variable) for each in features if isinstance(each, Review))


def sampled_reviews(structure: Structure) -> Iterator[tuple[Review, Variable, int]]:
    """Yield each feature that shapes a likelihood, with its variable and its sample's number."""
    of_the_samples = structure if structure.joint else Structure(structure.sampled)
    for review, variable in reviews(of_the_samples):
        yield review, variable, structure.names.index(variable.name)


def feature_pictures(fit: PointEstimates) -> list[Callable[..., object]]:
    """Return the plots of all the features, with those of a dependence first."""
    found = [
        list(review.pictures(fit, variable))
        for review, variable, _ in sampled_reviews(fit._lane.structure)
    ]
    if fit._lane.structure.joint:
        found.insert(0, found.pop())
    return [picture for own in found for picture in own]
