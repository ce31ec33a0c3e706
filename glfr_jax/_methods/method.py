"""These classes are the entries of the table of methods, with their inputs and outcomes."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from glfr_jax._bayes.prior import Prior
from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._estimation.experiment import BlockData, Experiment
from glfr_jax._estimation.family_choice import Families
from glfr_jax._intervals.request import Bounds, Evidence, Request, open_ends
from glfr_jax._methods.analysis import Analysis
from glfr_jax._quantities.quantity import Quantity
from glfr_jax._runtime.types import Numbers, Truth
from glfr_jax._samples.plan import Plan


@dataclass(frozen=True, eq=False)
class Situation:
    """This holds all that decides whether a method applies."""

    experiment: Experiment
    quantity: Quantity
    example: Callable[[], BlockData]
    """This returns data of this design."""
    prior: Prior = field(default_factory=lambda: Prior({}))
    single: BlockFit | None = None
    """This is the fit, if there is a single one. A study has None."""
    families: Families = None
    """These are the candidates, if the method is to span families."""

    @property
    def plans(self) -> tuple[Plan, ...]:
        return self.experiment.plans


class Outcome(NamedTuple):
    """Each lane has an estimate, or two ends on the working scale. After a failure they are NaN."""

    estimate: Numbers | None = None
    ends: tuple[Numbers, Numbers] | None = None
    status: Numbers | int = 0
    """This is the status of the fit on which it rests, if it rests on one."""
    warned: Truth = False
    demonstrates: Truth | None = None
    """This says whether the lower end reaches the required value, where `ends` do not tell."""


@dataclass(frozen=True, kw_only=True)
class Method:
    obstacle: Callable[[Situation], str] = lambda _: ""
    """This returns why the method does not apply, or an empty text."""
    is_slow: bool = False
    """This says whether one replication takes many fits or draws."""
    most_lanes: Callable[[], int] = lambda: 2**31
    """This limits the lanes of a block, so that it is over in seconds."""
    from_sufficient: bool = False
    """This says whether, given an F pivot, it needs only the sufficient statistics."""
    revision: Callable[[Situation], int] = lambda _: 1
    """This number grows whenever a release changes the results, if only in rare samples."""
    needs_a_failure: bool = True
    reads_every_sample: bool = True
    """If false, it reads only the samples that tell of the quantity, so no other's features matter.
    """
    listed_as: str | None = None
    """This is its name in the table of combinations, if that is not its own."""

    def why_unlisted(self, name: str, case: Situation) -> str:
        """Return why the table of combinations rules it out for a feature, or an empty text."""
        structure = case.quantity.structure
        names = structure.names
        if not self.reads_every_sample:
            names = case.quantity.rests_on
            if not structure.joint:
                names = tuple(each for each in names if structure.named(each).free)
        return structure.why_not_with("method", self.listed_as or name, names)

    def why_not(self, name: str, case: Situation) -> str:
        """Return why the method of this name does not apply, or an empty text if it does."""
        if self.needs_a_failure and case.single and case.single.unfailed:
            return f"{case.single.unfailed[0]} has no failure"
        return self.why_unlisted(name, case) or self.obstacle(case)


@dataclass(frozen=True)
class StudyMethod(Method):
    """This is an estimator, or a credible interval, as a study computes it.

    For one pair of samples it has a function of its own.
    """

    compute: Callable[[Analysis, Request], Outcome]
    is_for_probabilities: bool = False


@dataclass(frozen=True)
class Confidence(Method):
    """This is a method for confidence intervals."""

    ends: Callable[[BlockFit, Request], Bounds]
    test: Callable[[BlockFit, Request, float], Evidence] | None = None
    """This is the test that it inverts."""
    tested: Callable[[BlockFit, Request, float], Bounds] | None = None
    """This finds whether it covers a value, more quickly than by finding its ends."""
    meaning: str = ""
    """This explains it to a reader who is no statistician. It continues "The method ..."."""
    refits: Callable[[Request], int | None] | None = None
    """A method that resamples has this. It returns how often, if that is known beforehand."""
    takes_information: bool = False
    """This says whether it can use the expected information."""
    may_clip: bool = False
    """This says whether an end can leave the quantity's range."""
    may_collapse: bool = False
    """This says whether it rests on the estimate's own spread, which can be 0."""
    spans_families: bool = False
    """This says whether the model's own family, and so its estimate, plays no part."""

    def bounds(self, fit: BlockFit, request: Request) -> Bounds:
        if request.quantity.is_settled and not self.spans_families:
            value = fit.values(request.quantity)
            return open_ends(Bounds(value, value), request.tails)
        return open_ends(self.ends(fit, request), request.tails)
