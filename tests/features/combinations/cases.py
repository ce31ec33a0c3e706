"""Simulated populations, put to the library through its public interface."""

import functools
from dataclasses import dataclass

import numpy as np
import pytest

import glfr_jax as gj
from tests.features.combinations import designs, systems, units

MODERATE_COUNT = 400
COSTLY_COUNT = 120
SYSTEMS = {
    "OutOf": gj.systems.OutOf(2, 4),
    "Paths": gj.systems.Paths(systems.BRIDGE),
    "Signature": gj.systems.Signature(systems.SIGNATURE),
    "Consecutive": gj.systems.Consecutive(3, 5),
    "Standby": gj.systems.Standby(2),
    "Cascade": gj.systems.Cascade(systems.SHARES),
    "Under": gj.systems.Under("stress"),
    "Between": gj.systems.Between("stress", "limit"),
    "Repeated": gj.systems.Repeated(3),
    "Truncated": gj.systems.Truncated(strength=(systems.PROOF_LOAD, systems.HIGHEST_STRENGTH)),
    "Without": gj.systems.Without("wire"),
    "Ageing": gj.systems.Ageing("age", systems.LIFE, systems.LOAD_RATE),
}
ESTIMATORS = (
    *("mle", "two_step", "spacings", "least_squares", "weighted_least_squares"),
    *("cramer_von_mises", "anderson_darling"),
)
THIRD_MEMBERS = {
    "Without": "modes",
    "Ageing": "covariates",
    "few_batches": "batches",
    "two_step": "copulas",
}
"""These systems and methods mean nothing without a further feature."""


def simulation_of(name, simulations, where):
    """Return the simulation under this name, or fail the test by saying where to add it."""
    if name not in simulations:
        pytest.fail(f"The table lists {name}, which has no simulation. Add one to {where}.")
    return simulations[name]


@dataclass(frozen=True)
class Case:
    """A case names the stories of each side, and so gives both a model and its simulation."""

    on_strength: frozenset
    on_stress: frozenset = frozenset()
    known_stresses: tuple = ()
    """These kinds of stress have known laws. With no other stress, the load is constant."""
    has_a_joint: bool = False
    """A joint is another kind of component, with known modes."""
    knows_its_zeros: bool = False

    @property
    def strength(self):
        return units.Population("strength", tuple(self.on_strength))

    @property
    def is_paired(self):
        return any(feature.pairs_the_sides for feature in self.strength.features)

    @property
    def samples_the_stress(self):
        return self.is_paired or bool(self.on_stress)

    @property
    def stress(self):
        is_random = self.samples_the_stress or self.known_stresses
        return units.Population("stress", tuple(self.on_stress)) if is_random else None

    @property
    def estimated(self):
        return [self.strength, self.stress] if self.samples_the_stress else [self.strength]

    @property
    def truth(self):
        """Return the true values of the parameters that are estimated."""
        found = {name: x for each in self.estimated for name, x in each.variable.truth.items()}
        return {name: x for name, x in found.items() if name not in self._known}

    @property
    def is_costly(self):
        """Say whether each of a mixture's many starts has to integrate over every batch."""
        has_many_starts = bool(self.on_strength & {"mixtures", "unrecorded_modes"})
        return has_many_starts and "batches" in self.on_strength

    @property
    def moderate_count(self):
        return COSTLY_COUNT if self.is_costly else MODERATE_COUNT

    @property
    def _known(self):
        known = [units.Population(name) for name in self.known_stresses]
        known = [each for each in known if each.name != "stress" or not self.samples_the_stress]
        known += [units.Population("joint", ("modes",))] * self.has_a_joint
        found = {name: x for each in known for name, x in each.variable.truth.items()}
        if self.is_costly:  # Only the part that has the batch effect is placed by the data.
            truth = self.strength.variable.truth
            found |= {name: x for name, x in truth.items() if ":" not in name}
        return found | ({"strength_zero": units.Zeros.share} if self.knows_its_zeros else {})

    def model(self):
        variables = [each.variable for each in self.estimated]
        options = {name: x for each in variables for name, x in each.options.items()}
        if depends := {each.first_mu: " + ".join(each.terms) for each in variables if each.terms}:
            options["depends"] = depends
        if at := {n: x for each in self.estimated for n, x in each.conditions_in_service.items()}:
            options["at"] = at
        if self.stress is None:
            options["stress_value"] = units.LOAD
        elif len(self.known_stresses) > 1:
            options["stresses"] = dict.fromkeys(self.known_stresses, "lognormal")
        else:
            options["stress_family"] = self.stress.variable.family
        if self.has_a_joint:
            joint = units.Population("joint", ("modes",)).variable
            options["strengths"] = {"strength": variables[0].family, "joint": joint.family}
        return gj.Model(variables[0].family, fixed=self._known, **options)

    def samples(self, design="Complete", count=None):
        """Return the arguments of a fit: a large sample by this design, or a complete one."""
        rng, test = np.random.default_rng(1), simulation_of(design, designs.TESTS, "designs.py")
        supplies = [functools.partial(each.tested, rng) for each in self.estimated]
        if self.is_paired:
            pairs = self.strength.tested_in_pairs(rng, 100_000, self.stress)
            supplies = [lambda n, side=side: side(np.arange(n) % 100_000) for side in pairs]
        found = {}
        for population, supply in zip(self.estimated, supplies, strict=True):
            arguments, seen = test(supply, rng)
            if count:
                seen = seen(slice(count))
                arguments = (seen.values,)
            found[population.name] = _annotated(getattr(gj, design)(*arguments), seen, population)
        return found | ({"strength": {"strength": found["strength"]}} if self.has_a_joint else {})

    def system(self, name):
        if self.has_a_joint:
            return gj.systems.Without("wire", gj.systems.OutOf(2, {"strength": 1, "joint": 1}))
        return simulation_of(name, SYSTEMS, "cases.py") if name else None


def _annotated(sample, seen, population):
    if modes := population.recorded_modes:
        failed = sample.observed if isinstance(sample, gj.RightCensored) else True
        sample = gj.WithModes(sample, np.where(failed, np.array(modes, object)[seen.parts], None))
    return gj.WithCovariates(sample, seen.table) if seen.table else sample


def case_of(*stories, on_stress=(), **options):
    return Case(frozenset(stories), frozenset(on_stress), **options)


def case_for_design(story, design):
    knows_its_zeros = story == "zeros" and design in designs.RANKING_AGAINST_ZEROS
    return case_of(story, knows_its_zeros=knows_its_zeros)


def case_for_system(story, system):
    stresses = ("stress", "limit") if system in ("Under", "Between") else ("stress",)
    if story == "copulas":
        stresses = stresses if system == "Between" else ()
    if system == "Without" and story in ("mixtures", "unrecorded_modes", "zeros"):
        return case_of(story, known_stresses=stresses, has_a_joint=True)
    return case_of(story, THIRD_MEMBERS.get(system, story), known_stresses=stresses)


def case_for_method(story, method):
    third = THIRD_MEMBERS.get(method, story)
    # Zeros cannot share a variable with batches. A mixture can, but then only a small sample is
    # affordable, in which the ends of an interval are not yet the normal ones.
    if story in ("zeros", "mixtures") and third == "batches":
        return case_of(third, on_stress=[story])
    return case_of(story, third)


def fitted(case, design="Complete", count=None):
    """Return the fit to a simulated sample. All the tests of a case share it."""
    return _fitted(case, design, count)


@functools.cache
def _fitted(case, design, count):
    return gj.fit(case.model(), **case.samples(design, count))


@functools.cache
def simulated_share(case, system=None):
    """Return the share of failures in service, and its Monte Carlo standard error."""
    logic = simulation_of(system, systems.FAILURES, "systems.py") if system else None
    failed = (logic or systems.one_component)(systems.Service(case.strength, case.stress))
    return failed.mean(), failed.std() / np.sqrt(len(failed))
