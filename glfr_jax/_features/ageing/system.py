"""Surviving a period in which loads arrive at random while the strength changes with age.

A unit keeps its rank as it ages (see `parts`). Given its strength x(s) at each age, it
survives with the chance exp(-rate ∫ P(load > x(s)) ds) (Cha and Finkelstein).
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import expit, log_expit

from glfr_jax._distributions.constant import CONSTANT
from glfr_jax._features.ageing.over_a_period import OverAPeriod
from glfr_jax._features.ageing.parts import check_random_loads, division_of
from glfr_jax._features.covariates.dependences import all_dependences, dependences_in
from glfr_jax._features.covariates.table import CovariateTable
from glfr_jax._model.structure import Structure
from glfr_jax._quantities.arrangement import Arrangement, only_strength, optional, side_of
from glfr_jax._quantities.effects import Setup
from glfr_jax._quantities.stress_strength import OverTime
from glfr_jax._quantities.verdicts import Single
from glfr_jax._runtime.errors import exactly_one_of, number

_AGES, _REACH = 512, 24.0


@dataclass(frozen=True, init=False, repr=False)
class Ageing(OverTime):
    """One component holds throughout a period, in which loads arrive as a Poisson process.

    Under a constant load, the strength must move one way with age.

    Parameters
    ----------
    age
        The covariate that grows with time.
    until
        Its value at the end of the period.
    rate
        The mean number of loads for each unit of it.
    start
        Its value at the beginning.
    """

    age: str
    until: float
    rate: float
    start: float = optional(0.0)

    def __init__(self, age: str, until: float, rate: float, start: float = 0.0) -> None:
        until, rate, start = number("until", until), number("rate", rate), number("start", start)
        if until <= start or rate <= 0:
            raise ValueError("The period must end after its start, and the rate be positive.")
        self._set(age=age, until=until, rate=rate, start=start)

    @property
    def _varies(self) -> str:
        return self.age

    def _event(self, stress: str) -> str:
        return (
            f"a component holds under {stress} from {self.age} = {self.start:g} to {self.until:g}, "
            f"with {self.rate * (self.until - self.start):g} loads on average"
        )

    def _arranged(self, structure: Structure) -> Arrangement:
        strength, loads = only_strength(structure, self), side_of(structure, "stress")
        known = [name for each in all_dependences(structure) for name in each.columns]
        exactly_one_of("covariate", self.age, dict.fromkeys(known) or ["(none)"])
        if len(loads) > 1 or structure.named(strength).law is CONSTANT:
            raise ValueError("Ageing needs a strength with a family, and one kind of stress.")
        if structure.named(loads[0]).law is not CONSTANT:
            check_random_loads(structure.named(strength), self.age)
        return Arrangement(loads, (strength,), Single, over_time=self)

    def _effect(self, structure: Structure, setup: Setup) -> OverAPeriod:
        length = self.until - self.start
        reach = _REACH + max(math.log(self.rate * length), 0)
        # The ages are evenly spaced in the log-odds of the share of the period that has passed, so
        # they crowd at both ends, where the first and the last load come.
        odds, step = np.linspace(-reach, reach, _AGES, retstep=True)
        columns: dict[str, Any] = {}
        for name in (*setup.probes, *setup.loads):
            if own := dependences_in(structure.named(name).features):
                table = {n: [value] * _AGES for n, value in own.at}
                ages = {self.age: self.start + length * expit(odds)}
                columns[name] = own.design(name, CovariateTable(table | ages))
        loads = self.rate * length
        log_weights = math.log(loads * step) + log_expit(odds) + log_expit(-odds)
        division = division_of(structure.named(setup.probes[0]), self.age)
        return OverAPeriod(setup, columns, log_weights, loads * expit(odds), division)

    def _beyond_the_tests(self, structure: Structure) -> tuple[str, ...]:
        """Return a note for each end of the period that lies outside the tested ages."""
        notes: list[str] = []
        for dependences in all_dependences(structure):
            if self.age in dependences.columns:
                for end in (self.start, self.until):
                    notes += replace(dependences, at=((self.age, end),)).beyond_the_tests()
        return tuple(dict.fromkeys(notes))
