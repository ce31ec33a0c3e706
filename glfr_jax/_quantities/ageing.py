"""Surviving a period in which loads arrive at random while the strength changes with age.

A unit keeps its rank as it ages (see `ageing_parts`). Given its strength x(s) at each age, it
survives with the chance exp(-rate ∫ P(load > x(s)) ds) (Cha and Finkelstein).
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import expit, log_expit

from glfr_jax._distributions.constant import CONSTANT
from glfr_jax._model.structure import Structure
from glfr_jax._quantities.ageing_parts import check_random_loads, division_of
from glfr_jax._quantities.arrangement import Arrangement, System, only_strength, optional, side_of
from glfr_jax._quantities.effects import Setup
from glfr_jax._quantities.over_a_period import OverAPeriod
from glfr_jax._quantities.verdicts import Single
from glfr_jax._runtime.errors import exactly_one_of, number
from glfr_jax._samples.table import CovariateTable

_AGES, _REACH = 512, 24.0


@dataclass(frozen=True, init=False, repr=False)
class Ageing(System):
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

    def _event(self, stress: str) -> str:
        return (
            f"a component holds under {stress} from {self.age} = {self.start:g} to {self.until:g}, "
            f"with {self.rate * (self.until - self.start):g} loads on average"
        )

    def _arranged(self, structure: Structure) -> Arrangement:
        strength, loads = only_strength(structure, self), side_of(structure, "stress")
        known = [
            n
            for variable in structure.variables
            if variable.covariates
            for n in variable.covariates.columns
        ]
        exactly_one_of("covariate", self.age, dict.fromkeys(known) or ["(none)"])
        if len(loads) > 1 or structure.named(strength).law is CONSTANT:
            raise ValueError("Ageing needs a strength with a family, and one kind of stress.")
        if structure.named(loads[0]).law is not CONSTANT:
            check_random_loads(structure.named(strength), self.age)
        return Arrangement(loads, (strength,), Single, period=self)

    def _effect(self, structure: Structure, setup: Setup) -> OverAPeriod:
        length = self.until - self.start
        reach = _REACH + max(math.log(self.rate * length), 0)
        v, step = np.linspace(-reach, reach, _AGES, retstep=True)
        columns: dict[str, Any] = {}
        for name in (*setup.probes, *setup.loads):
            if own := structure.named(name).covariates:
                table = {n: [value] * _AGES for n, value in own.at}
                ages = {self.age: self.start + length * expit(v)}
                columns[name] = own.design(name, CovariateTable(table | ages))
        loads = self.rate * length
        log_weights = math.log(loads * step) + log_expit(v) + log_expit(-v)
        division = division_of(structure.named(setup.probes[0]), self.age)
        return OverAPeriod(setup, columns, log_weights, loads * expit(v), division)

    def _beyond_the_tests(self, structure: Structure) -> tuple[str, ...]:
        """Return a note for each end of the period that lies outside the tested ages."""
        notes = (
            note
            for variable in structure.variables
            if variable.covariates and self.age in variable.covariates.columns
            for end in (self.start, self.until)
            for note in replace(variable.covariates, at=((self.age, end),)).beyond_the_tests()
        )
        return tuple(dict.fromkeys(notes))
