"""What the person who signs asks of a fit: a bound, a verdict, basis values, the largest load."""

import contextlib
import itertools
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from glfr_jax._distributions.constant import CONSTANT
from glfr_jax._estimation.family_choice import DEFAULT_SETS, Families, families_by_side
from glfr_jax._estimation.point_estimates import lane_of, params_of
from glfr_jax._intervals import shortfall
from glfr_jax._intervals.across_families import CandidateQuantity, CandidateSet, is_a_count
from glfr_jax._intervals.interval import Interval
from glfr_jax._methods.single import why_not_across
from glfr_jax._methods.table import ACROSS, CONFIDENCE
from glfr_jax._model.structure import Structure, Variable
from glfr_jax._quantities.coherent import Coherent
from glfr_jax._quantities.quantile import Quantile
from glfr_jax._quantities.reliability import Reliability, plain_reliability
from glfr_jax._results.design_values import DesignValues
from glfr_jax._runtime.errors import FitError, one_of, probability
from glfr_jax._runtime.settings import in_float64
from glfr_jax._samples.pair import SIDES

BASES = {"B-basis": 0.1, "A-basis": 0.01}
_BASIS_LEVEL = 0.95


class Basis(NamedTuple):
    name: str
    variable: str
    estimate: float
    bound: Interval


class Largest(NamedTuple):
    """A load or a safety factor."""

    required: float
    estimate: float
    with_confidence: float


def meets(bound: Interval, required: float) -> bool:
    return bound.failure_high <= 1 - required


@dataclass(frozen=True, eq=False)
class Assessment:
    """Each figure is computed once, when it is first asked for."""

    fit: DesignValues
    asked: Reliability
    """For the whole laws."""
    level: float = 0.95
    method: str = "auto"
    seed: int = 0
    families: Families = None
    truncated: bool = False
    required: float | None = None
    solve_for: float | None = None
    basis: bool = False

    def __post_init__(self) -> None:
        self.__dict__["method"] = one_of("interval method", self.method, ("auto", *CONFIDENCE))
        for name in ("level", "required", "solve_for"):
            if getattr(self, name) is not None:
                probability(name, getattr(self, name))

    @property
    def structure(self) -> Structure:
        return lane_of(self.fit).structure

    @property
    def is_across(self) -> bool:
        return self.method == ACROSS

    @property
    def has_r(self) -> bool:
        is_asked = self.asked != Reliability.of() or self.required is not None
        return is_asked or bool(plain_reliability(self.structure))

    @cached_property
    def question(self) -> Reliability:
        return self.fit._question(1, 1, self.asked.safety_factor, self.asked.system, self.truncated)

    def quantile(self, share: float, variable: str) -> Quantile:
        return Quantile(share, variable, self.fit._limits(self.truncated))

    def interval(
        self,
        question: Reliability | Quantile,
        method: str,
        side: str = "lower",
        level: float | None = None,
    ) -> Interval:
        families = self.families if method == ACROSS else None
        return self.fit._bounds(
            question, method, level or self.level, side, self.seed, None, families
        )

    @cached_property
    def bound(self) -> Interval:
        return self.interval(self.question, self.method)

    @property
    def is_met(self) -> bool:
        return self.required is not None and meets(self.bound, self.required)

    @in_float64
    def across(self, question: Reliability | Quantile) -> Interval | str:
        """The lower bound across families, or why there is none."""
        if obstacle := why_not_across(
            lane_of(self.fit), question.under(self.structure), self.families
        ):
            return f"{obstacle}."
        try:
            return self.interval(question, ACROSS)
        except FitError as error:
            return str(error)

    @cached_property
    def bound_across(self) -> Interval | str:
        return self.bound if self.is_across else self.across(self.question)

    @property
    def named_variables(self) -> list[Variable]:
        """Return the estimated variables whose family the bound takes as given."""
        open_sides = families_by_side(self.families) if self.is_across else {}
        variables = (variable for variable in self.structure.sampled if not variable.has_known_law)
        return [variable for variable in variables if variable.side not in open_sides]

    @cached_property
    def bound_across_all(self) -> Interval | str:
        """Return the bound with no side's family taken as given, or why there is none."""
        candidates = families_by_side(self.families)
        if all(variable.side in candidates for variable in self.named_variables):
            return self.bound_across
        return replace(self, families={**DEFAULT_SETS, **candidates}).across(self.question)

    @in_float64
    def panel(self, question: Reliability | Quantile) -> CandidateSet:
        quantity = question.framed(self.structure, params_of(self.fit)).under(self.structure)
        return CandidateSet(lane_of(self.fit), quantity, self.families)

    @property
    def measured(self) -> list[str]:
        """The variables whose quantiles are meant."""
        return [g.name for g in self.structure.sampled if g.side == self.structure.sampled[0].side]

    @cached_property
    def bases(self) -> list[Basis]:
        """Their definition leaves no choice of a level, or of a rougher method."""
        method = ACROSS if self.is_across else "auto"
        return [
            Basis(
                name,
                variable,
                self.fit.quantile(share, variable, truncated=self.truncated),
                self.interval(self.quantile(share, variable), method, level=_BASIS_LEVEL),
            )
            for variable, (name, share) in itertools.product(self.measured, BASES.items())
        ]

    @property
    def _solvers(self) -> dict[str, Callable[..., float]]:
        families = self.families if self.is_across else None
        options: dict[str, Any] = {"method": self.method, "seed": self.seed, "families": families}
        solvers: dict[str, Callable[..., float]] = {}
        if all(map(self.structure.on, SIDES)):
            solvers["safety_factor"] = partial(
                self.fit.safety_factor_for, system=self.question.system, **options
            )
        is_like = (
            isinstance(self.asked.system, Coherent) and len(self.structure.on("strength")) == 1
        )
        if is_like and self.structure.sampled[0].side == "strength":
            solvers["load"] = partial(
                self.fit.largest_load, system=self.asked.system, truncated=self.truncated, **options
            )
        return solvers

    @cached_property
    def largest(self) -> dict[str, Largest]:
        if (goal := self.solve_for) is None:
            return {}
        return {
            name: Largest(goal, solve(goal, None), solve(goal, self.level))
            for name, solve in self._solvers.items()
        }

    @property
    def load(self) -> float | None:
        """If the stress is one constant."""
        loads = [g.slot("value") for g in self.structure.on("stress") if g.law is CONSTANT]
        return self.fit.params[loads[0]] if loads else None

    @property
    @in_float64
    def is_a_count(self) -> bool:
        return is_a_count(lane_of(self.fit), self.question.under(self.structure))

    @cached_property
    @in_float64
    def sufficient_load(self) -> float:
        """Under which the requirement is demonstrated; for a random stress, a factor on it. NaN if
        none was found."""
        solvers, factor = self._solvers, self.asked.safety_factor
        # The profile stands in for a dozen bootstraps, so that factor is only a guide.
        quicker = {"method": "profile"} if self.bound.method == "calibrated" else {}
        # A smaller stress need not help. Any warning would repeat the bound's own notes.
        with contextlib.suppress(ValueError), warnings.catch_warnings(action="ignore"):
            if self.load is not None and "load" in solvers:
                return solvers["load"](self.required, self.level) / factor
            found = solvers["safety_factor"](self.required, self.level, **quicker)
            return found / factor * (1 if self.load is None else self.load)
        return math.nan

    @cached_property
    @in_float64
    def more_data(self) -> shortfall.MoreData:
        assert self.required is not None and self.bound.log_odds is not None
        lane, quantity = lane_of(self.fit), self.question.under(self.structure)
        goal, low = quantity.scale.working(self.required), self.bound.log_odds[0]
        if lane.unfailed:  # the bound on 1 - R then falls in proportion to the units
            ratio = np.logaddexp(0, -low) / np.logaddexp(0, -goal)
            return shortfall.MoreData(ratio if math.isfinite(low) else math.nan)
        if self.is_across and not self.is_a_count:
            return shortfall.more_data(self.panel(self.question).members, goal, 1 - self.level)
        own = CandidateQuantity("", lane.by("mle"), quantity, quantity.scale, np.zeros(1))
        if own.estimates.item() <= goal or math.isinf(low):
            return shortfall.MoreData(math.inf if own.estimates.item() <= goal else math.nan)
        return shortfall.more_data([own], goal, 1 - self.level, low)

    def with_bases(self) -> "Assessment":
        """Where there is no R, a report still has something to say."""
        return self if self.has_r or self.basis else replace(self, basis=True)
