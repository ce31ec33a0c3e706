"""An `Assessment` holds what is to be signed: a bound, a verdict, basis values and loads."""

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
from glfr_jax._estimation.point_estimates import (
    PointEstimates,
    asked,
    lane_of,
    truncation_limits,
)
from glfr_jax._intervals import shortfall
from glfr_jax._intervals.across_families import CandidateQuantity, CandidateSet, is_a_count
from glfr_jax._intervals.interval import Interval
from glfr_jax._methods.single import bounds_for, why_not_across
from glfr_jax._methods.table import ACROSS, CONFIDENCE
from glfr_jax._model.structure import Structure
from glfr_jax._model.variable import Variable
from glfr_jax._quantities.coherent import Coherent
from glfr_jax._quantities.quantile import Quantile
from glfr_jax._quantities.reliability import Reliability, plain_reliability
from glfr_jax._results import design_values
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
    """This is the largest load, or the largest safety factor, that meets a requirement."""

    required: float
    estimate: float
    with_confidence: float


def meets(bound: Interval, required: float) -> bool:
    return bound.failure_high <= 1 - required


@dataclass(frozen=True, eq=False)
class Assessment:
    """This holds the figures that are asked of a fit. Each is computed when it is first needed."""

    fit: PointEstimates
    asked: Reliability
    """This is the question for the whole laws, before any truncation."""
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
    def family_name(self) -> str:
        """Return the name of the first variable's family that is not a constant."""
        families = (variable.family for variable in self.structure.variables)
        return next(family.name for family in families if family is not CONSTANT)

    @property
    def is_across(self) -> bool:
        return self.method == ACROSS

    @property
    def has_r(self) -> bool:
        is_asked = self.asked != Reliability.of() or self.required is not None
        return is_asked or bool(plain_reliability(self.structure))

    @cached_property
    def question(self) -> Reliability:
        return asked(self.fit, self.asked, self.truncated)

    def quantile(self, share: float, variable: str) -> Quantile:
        return Quantile(share, variable, truncation_limits(self.fit, self.truncated))

    def estimate_of_quantile(self, share: float, variable: str) -> float:
        return design_values.quantile(self.fit, share, variable, truncated=self.truncated)

    def interval(
        self,
        question: Reliability | Quantile,
        method: str,
        side: str = "lower",
        level: float | None = None,
    ) -> Interval:
        families = self.families if method == ACROSS else None
        return bounds_for(
            self.fit, question, method, level or self.level, side, self.seed, None, families
        )

    @cached_property
    def bound(self) -> Interval:
        return self.interval(self.question, self.method)

    @property
    def is_met(self) -> bool:
        return self.required is not None and meets(self.bound, self.required)

    @in_float64
    def across(self, question: Reliability | Quantile) -> Interval | str:
        """Return the lower bound across families, or why there is none."""
        obstacle = why_not_across(lane_of(self.fit), question.under(self.structure), self.families)
        if obstacle:
            return f"{obstacle.removesuffix('.')}."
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
    def candidates(self, question: Reliability | Quantile) -> CandidateSet:
        quantity = question.framed(self.structure, self.fit.params).under(self.structure)
        return CandidateSet(lane_of(self.fit), quantity, self.families)

    @property
    def measured(self) -> list[str]:
        """Return the names of the variables whose quantiles are reported: those of one side."""
        sampled = self.structure.sampled
        return [variable.name for variable in sampled if variable.side == sampled[0].side]

    @cached_property
    def bases(self) -> list[Basis]:
        """Return the basis values. Their definition allows no other level or rougher method."""
        method = ACROSS if self.is_across else "auto"
        return [
            Basis(
                name,
                variable,
                self.estimate_of_quantile(share, variable),
                self.interval(self.quantile(share, variable), method, level=_BASIS_LEVEL),
            )
            for variable, (name, share) in itertools.product(self.measured, BASES.items())
        ]

    @property
    def _solvers(self) -> dict[str, Callable[..., float]]:
        """Return what can be solved for. Each function takes the requirement and the level."""
        families = self.families if self.is_across else None
        options: dict[str, Any] = {"method": self.method, "seed": self.seed, "families": families}
        solvers: dict[str, Callable[..., float]] = {}
        if all(map(self.structure.on, SIDES)):
            question = Reliability(self.question.system)
            solvers["safety_factor"] = partial(
                design_values.largest_safety_factor, self.fit, question=question, **options
            )
        system = self.asked.system
        is_like = isinstance(system, Coherent) and len(self.structure.on("strength")) == 1
        if is_like and self.structure.sampled[0].side == "strength":
            options |= {"like": system, "truncated": self.truncated}
            solvers["load"] = partial(design_values.largest_load, self.fit, **options)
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
        """Return the load if the stress is one constant, and otherwise None."""
        stresses = self.structure.on("stress")
        loads = [variable.slot("value") for variable in stresses if variable.law is CONSTANT]
        return self.fit.params[loads[0]] if loads else None

    @property
    @in_float64
    def is_a_count(self) -> bool:
        return is_a_count(lane_of(self.fit), self.question.under(self.structure))

    @cached_property
    @in_float64
    def sufficient_load(self) -> float:
        """Return the largest load under which the requirement is demonstrated, or NaN if none.

        For a random stress, the result is a factor on that stress.
        """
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
        """Return how many times the present data it would take to demonstrate the requirement."""
        assert self.required is not None and self.bound.log_odds is not None
        lane, quantity = lane_of(self.fit), self.question.under(self.structure)
        goal, low = quantity.scale.working(self.required), self.bound.log_odds[0]
        if lane.unfailed:  # the bound on 1 - R then falls in proportion to the units
            ratio = np.logaddexp(0, -low) / np.logaddexp(0, -goal)
            return shortfall.MoreData(ratio if math.isfinite(low) else math.nan)
        if self.is_across and not self.is_a_count:
            return shortfall.more_data(self.candidates(self.question).members, goal, 1 - self.level)
        own = CandidateQuantity("", lane.by("mle"), quantity, quantity.scale, np.zeros(1))
        if own.estimates.item() <= goal:
            return shortfall.MoreData(math.inf)
        if math.isinf(low):
            return shortfall.MoreData(math.nan)
        return shortfall.more_data([own], goal, 1 - self.level, low)

    def with_bases(self) -> "Assessment":
        """Return the assessment with basis values if it has no R, so a report says something."""
        return self if self.has_r or self.basis else replace(self, basis=True)
