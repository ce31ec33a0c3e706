"""What an entry of the table of methods says."""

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
    """All that decides whether a method applies."""

    experiment: Experiment
    quantity: Quantity
    example: Callable[[], BlockData]
    """Gives data of this design."""
    prior: Prior = field(default_factory=lambda: Prior({}))
    single: BlockFit | None = None
    """The fit, if it is one, and not a study's."""
    families: Families = None
    """The candidates, if the method is to span families."""

    @property
    def plans(self) -> tuple[Plan, ...]:
        return self.experiment.plans


class Outcome(NamedTuple):
    """For each lane: an estimate, or two ends on the working scale; NaN after a failure."""

    estimate: Numbers | None = None
    ends: tuple[Numbers, Numbers] | None = None
    status: Numbers | int = 0
    """Of the fit on which it rests, if it rests on one."""
    warned: Truth = False
    demonstrates: Truth | None = None
    """Whether the lower end reaches the required value, where `ends` do not tell."""


@dataclass(frozen=True, kw_only=True)
class Method:
    obstacle: Callable[[Situation], str] = lambda _: ""
    """Why it does not apply, or nothing."""
    is_slow: bool = False
    """Whether one replication takes many fits or draws."""
    most_lanes: Callable[[], int] = lambda: 2**31
    """So that a block is over in seconds."""
    from_sufficient: bool = False
    """Whether, given an F pivot, it needs only the sufficient statistics."""
    revision: Callable[[Situation], int] = lambda _: 1
    """Grows whenever a release changes what it gives, if only in rare samples."""
    needs_a_failure: bool = True

    def why_not(self, case: Situation) -> str:
        if self.needs_a_failure and case.single and case.single.unfailed:
            return f"{case.single.unfailed[0]} has no failure"
        return self.obstacle(case)


@dataclass(frozen=True)
class StudyMethod(Method):
    """An estimator, or a credible interval. For one pair of samples it has a function of its
    own."""

    compute: Callable[[Analysis, Request], Outcome]
    is_for_probabilities: bool = False


@dataclass(frozen=True)
class Confidence(Method):
    """A confidence interval."""

    ends: Callable[[BlockFit, Request], Bounds]
    test: Callable[[BlockFit, Request, float], Evidence] | None = None
    """The test that it inverts."""
    tested: Callable[[BlockFit, Request, float], Bounds] | None = None
    """Finds whether it covers a value, more quickly than by finding its ends."""
    meaning: str = ""
    """For a reader who is no statistician. It continues "The method ..."."""
    refits: Callable[[Request], int | None] | None = None
    """If it resamples: how often, where that is known beforehand."""
    takes_information: bool = False
    """Whether it can use the expected information."""
    may_clip: bool = False
    """Whether an end can leave the quantity's range."""
    may_collapse: bool = False
    """Whether it rests on the estimate's own spread, which can be 0."""
    spans_families: bool = False
    """Whether the model's own family, and so its estimate, plays no part."""

    def bounds(self, fit: BlockFit, request: Request) -> Bounds:
        if request.quantity.is_settled and not self.spans_families:
            value = fit.values(request.quantity)
            return open_ends(Bounds(value, value), request.tails)
        return open_ends(self.ends(fit, request), request.tails)
