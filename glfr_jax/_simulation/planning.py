"""Plan an experiment by simulating it."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from glfr_jax._model.model import BaseModel, structure_of
from glfr_jax._model.sides import names_on, observing
from glfr_jax._quantities.reliability import Reliability
from glfr_jax._quantities.traced import reliability
from glfr_jax._runtime.errors import number, probability, whole_number
from glfr_jax._runtime.result import with_digits
from glfr_jax._runtime.settings import in_float64
from glfr_jax._samples.pair import SIDES
from glfr_jax._samples.plan import Plan
from glfr_jax._simulation.simulate import FAILURES_ARE_EXPECTED, simulate
from glfr_jax._simulation.spec import parameter_grid

_TOLERATED_FAILURES = 0.05
_SET_BY_PLANNING = {
    "strength",
    "stress",
    "pairs",
    "systems",
    "estimators",
    "intervals",
    "side",
    "common_random_numbers",
    "coverage_only",
    "out",
}


@dataclass(frozen=True, repr=False, eq=False)
class Recommendation:
    """This has the plans to use, the mean `length` or `power` they give, and all that was tried."""

    strength: int | Plan
    stress: int | Plan
    criterion: str
    value: float
    standard_error: float
    meets_goal: bool
    table: pd.DataFrame

    def __repr__(self) -> str:
        verdict = "" if self.meets_goal else ", which misses the goal"
        achieved = f"{self.criterion} {self.value:.4g} ± {self.standard_error:.2g}{verdict}"
        return f"strength: {self.strength}\nstress: {self.stress}\n{achieved}"


@dataclass
class _Goal:
    model: BaseModel
    params: Mapping[str, float]
    width: float | None
    required: float | None
    power: float
    s: int
    k: int
    interval: str | None
    options: dict[str, Any]
    example: Sequence[int | Plan]
    """This is a pair of plans, whose tables name any coefficients."""

    def __post_init__(self) -> None:
        if self.width is not None and self.required is not None:
            raise ValueError("Give either width or required, not both.")
        for name in self.options.keys() & _SET_BY_PLANNING:
            raise ValueError(f"Planning sets {name} itself. Leave it out.")
        self.system = Reliability.of(self.s, self.k, system=self.options.pop("system", None)).system
        truth = self.options.get("true_model") or self.model
        if structure_of(truth).has_conditions:
            truth = observing(truth, *self._sides(self.example))
        if len(parameter_grid(truth, self.params)) != 1:
            raise ValueError("Planning takes one value for each parameter.")
        self.criterion = "length" if self.required is None else "power"
        self.factor = self.options.get("safety_factor", 1.0)
        probability("power", self.power)
        if self.width is not None:
            probability("width", self.width)
        if self.required is not None:
            true = float(
                reliability(truth, self.params, safety_factor=self.factor, system=self.system)
            )
            if true <= probability("required", self.required):
                raise ValueError(
                    f"At these parameters R is {with_digits(true, 6)}, so no sample can "
                    f"demonstrate R >= {self.required}. Lower required, or assume a stronger one."
                )

    def _sides(self, pair: Sequence[int | Plan]) -> list[int | Plan | None]:
        both = zip(SIDES, pair, strict=True)
        return [each if names_on(self.model, side) else None for side, each in both]

    def trial(self, pair: Sequence[int | Plan], method: str = "") -> dict[str, Any]:
        """Simulate one pair of plans, and return its figures with whether it meets the goal."""
        sides = self._sides(pair)
        before = FAILURES_ARE_EXPECTED.set(True)
        try:
            study = simulate(
                self.model,
                self.params,
                pairs=[sides],
                systems=[self.system],
                estimators=[],
                intervals=[method or self.interval or "auto"],
                coverage_only=self.required is not None,
                side="two-sided" if self.required is None else "lower",
                required=self.required,
                common_random_numbers=True,
                **self.options,
            )
        finally:
            FAILURES_ARE_EXPECTED.reset(before)
        row = study.table.iloc[0]
        met = row["power"] >= self.power if self.required else row["length"] <= (self.width or 1)
        shown = [
            "strength",
            "stress",
            "method",
            self.criterion,
            f"{self.criterion}_se",
            "coverage",
            "failed",
        ]
        return dict(row[shown]) | {"meets_goal": bool(met and row["failed"] <= _TOLERATED_FAILURES)}

    def recommend(
        self, plans: Sequence[int | Plan], trial: dict[str, Any], table: pd.DataFrame
    ) -> Recommendation:
        value, error = float(trial[self.criterion]), float(trial[f"{self.criterion}_se"])
        return Recommendation(
            plans[0], plans[1], self.criterion, value, error, trial["meets_goal"], table
        )


def _example(plan: Callable[[int], Plan] | None, largest: int) -> int | Plan:
    """Return the plan of 60 units, which most tables divide evenly, or of `largest` if fewer."""
    size = min(whole_number("largest", largest), 60)
    return plan(size) if plan else size


def _smallest(
    enough: Callable[[int], bool], least: int, start: int, most: int, share: float
) -> int | None:
    """Return the smallest size from `least` to `most` that is `enough`, or None.

    The search goes from `start` in growing steps, the first being a `share` of it. Then it bisects.
    """
    too_few, n = least - 1, max(min(start, most), least)
    found: int | None = None
    step = math.ceil(share * n)
    while True:
        if enough(n):
            found = n
        else:
            too_few = n
        if found == too_few + 1 or too_few >= most:
            return found
        if found is None:
            n = min(too_few + step, most)
        else:
            n = max(found - step, (too_few + found) // 2)
        step *= 2


@in_float64
def sample_size(
    model: BaseModel,
    params: Mapping[str, float],
    *,
    width: float | None = None,
    required: float | None = None,
    power: float = 0.8,
    s: int = 1,
    k: int = 1,
    stress_ratio: float = 1.0,
    plan: Callable[[int], Plan] | None = None,
    largest: int = 5000,
    interval: str | None = None,
    replications: int = 4000,
    **options: Any,
) -> Recommendation:
    """Find the smallest samples that reach a goal, by simulation.

    Parameters
    ----------
    model
        The families, and what they share.
    params
        The true values that you assume.
    width
        One goal: the interval's mean width.
    required, power
        The other: that the lower bound demonstrates R ≥ `required`, with this probability.
    s, k
        Which reliability: see `gj.reliability`.
    stress_ratio
        Stresses for each strength.
    plan
        Turns a size into a sampling plan.
    largest
        Where to give up.
    interval
        By default "auto", which is what the analysis will use. Where that resamples, planning takes
        minutes; "logit" gives a rough answer at once.
    replications
        For each size.
    **options
        Others for `gj.simulate`, such as `level` and `seed`; or a `system`.

    Returns
    -------
    :
        `strength` and `stress`, the `criterion` with its `value` and `standard_error`,
        `meets_goal`, and a `table` of all that was tried.

    Raises
    ------
    ValueError
        If the goal cannot be reached.

    Examples
    --------
    >>> best = gj.sample_size(gj.Model("exponential"), {"strength_a": 1, "stress_a": 9}, width=0.1)
    >>> 25 < best.strength < 35
    True
    """
    if width is None and required is None:
        raise ValueError("Give the goal: a width, or a required reliability.")
    if number("stress_ratio", stress_ratio) <= 0:
        raise ValueError(f"stress_ratio must be positive, not {stress_ratio}.")
    goal = _Goal(
        model,
        params,
        width,
        required,
        power,
        s,
        k,
        interval,
        options | {"replications": replications},
        [_example(plan, largest)] * 2 if structure_of(model).has_conditions else (),
    )
    largest, trials = whole_number("largest", largest), {}

    def plans(n: int) -> list[int | Plan]:
        return [plan(size) if plan else size for size in (n, math.ceil(round(n * stress_ratio, 9)))]

    def enough(n: int, method: str = "") -> bool:
        try:
            pair = plans(n)
        except ValueError:  # such as fewer units than the plan has failures
            if n >= largest:
                raise
            return False
        trials[method, n] = goal.trial(pair, method)
        return bool(trials[method, n]["meets_goal"])

    own = max(variable.roles.count("own") for variable in structure_of(model).sampled)
    fewest = math.ceil((own + 1) / min(stress_ratio, 1))
    # The delta method costs almost nothing, and tells roughly where to look.
    guess = _smallest(partial(enough, method="logit"), fewest, 16, largest, 1.0) or largest
    n = _smallest(enough, fewest, guess, largest, 0.15)
    if not n:
        last = trials["", max(largest, fewest)]
        raise ValueError(
            f"With {largest} strengths the {goal.criterion} is {last[goal.criterion]:.4g} "
            f"({last['failed']:.0%} of the fits fail). Raise largest, or relax the goal."
        )
    tried = [trial for (method, _), trial in sorted(trials.items()) if not method]
    return goal.recommend(plans(n), trials["", n], pd.DataFrame(tried))


@in_float64
def best_plan(
    model: BaseModel,
    params: Mapping[str, float],
    candidates: Iterable[int | Plan | Sequence[int | Plan]],
    *,
    width: float | None = None,
    required: float | None = None,
    power: float = 0.8,
    s: int = 1,
    k: int = 1,
    interval: str | None = None,
    replications: int = 4000,
    **options: Any,
) -> Recommendation:
    """Find the candidate with the shortest interval; or, given `required`, the greatest power.

    Parameters
    ----------
    model
        The families, and what they share.
    params, width, required, power, interval, replications, **options
        See `gj.sample_size`.
    candidates
        Each a plan for both sides, or a (strength, stress) pair of plans.
    s, k
        Which reliability: see `gj.reliability`.

    Returns
    -------
    :
        As for `gj.sample_size`. The `table` ranks them all.

    Raises
    ------
    ValueError
        If an argument is not valid.
    """
    pairs = [each if isinstance(each, Sequence) else (each, each) for each in candidates]
    if not pairs or any(len(pair) != 2 for pair in pairs):
        raise ValueError(
            "candidates must be a list of plans, or of (strength, stress) pairs of plans."
        )
    goal = _Goal(
        model,
        params,
        width,
        required,
        power,
        s,
        k,
        interval,
        options | {"replications": replications},
        pairs[0],
    )
    trials = [goal.trial(pair) for pair in pairs]
    table = pd.DataFrame(trials).sort_values(
        ["meets_goal", goal.criterion], ascending=[False, required is None]
    )
    return goal.recommend(pairs[table.index[0]], trials[table.index[0]], table)
