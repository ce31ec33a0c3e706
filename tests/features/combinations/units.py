"""Units with each feature, simulated from their physical story in plain NumPy.

Nothing here uses the library. To add a feature, write a subclass of `Feature` that says what the
feature does to a unit and how a model declares it, and add it to `STORIES`. It is then tried with
everything that the table lists for it.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

LOAD = 2.0
"""This is the constant load of the cases in which the stress plays no part."""
UNITS_IN_A_BATCH = 10
_FEWEST_TO_RANK = 200_000


@dataclass
class Variable:
    """A variable is made of lognormal parts. Its features fill in the rest of this description."""

    name: str
    parts: dict
    """Each part has a mean and an sd of its logarithm, under the suffix of its parameters."""
    family: str = "lognormal"
    terms: list = field(default_factory=list)
    """These make the formula for the first part's mu."""
    coefficients: dict = field(default_factory=dict)
    other_parameters: dict = field(default_factory=dict)
    options: dict = field(default_factory=dict)
    """These are further arguments of the model."""

    @property
    def first_mu(self):
        return f"{self.name}_mu{next(iter(self.parts))}"

    @property
    def truth(self):
        """Return the true parameters, under the names that a model gives them."""
        found = dict(self.other_parameters)
        for suffix, (mu, sigma) in self.parts.items():
            found |= {f"{self.name}_mu{suffix}": mu, f"{self.name}_sigma{suffix}": sigma}
        if self.terms:
            coefficients = {"intercept": found.pop(self.first_mu), **self.coefficients}
            found |= {f"{self.first_mu}:{name}": value for name, value in coefficients.items()}
        return found


class Units(NamedTuple):
    """Each unit has a value, the number of the part that set it, and a row of conditions."""

    values: np.ndarray
    parts: np.ndarray
    table: dict

    def __call__(self, rows):
        table = {name: column[rows] for name, column in self.table.items()}
        return Units(self.values[rows], self.parts[rows], table)


class Feature:
    """A feature overrides the steps in the making of a unit on which it acts."""

    in_service = {}
    """These are the conditions of the unit that questions are about."""
    recorded_modes = ()
    pairs_the_sides = False
    can_be_on_a_stress = True
    acts_in_service = True
    """Otherwise it changes only what a test records."""

    def declare(self, variable):
        """Fill in how a model declares this feature, and its true parameters."""
        raise NotImplementedError

    def tested_conditions(self, rng, count):
        """Return the columns that this feature adds to the table of a test."""
        return {}

    def shift(self, rng, count, table):
        """Return what is added to the logarithm of each unit's first part."""
        return 0

    def pieces(self, table):
        """Return how many pieces each unit is a chain of."""
        return 1

    def present_parts(self, rng, parts):
        """Return the parts' values, with infinity for a part that a piece does not have."""
        return parts

    def finish(self, rng, values):
        """Return the values of the finished units."""
        return values

    def record(self, rng, values):
        """Return what a test records of these values. Units in service do not pass through it."""
        return values

    def tie(self, rng, strengths, stress):
        """Return each component's units, put in the order in which they meet the stresses."""
        return strengths


class Covariates(Feature):
    """A unit weakens as it ages."""

    in_service = {"age": 1.0}
    slope = -0.2

    def declare(self, variable):
        variable.terms.append("age")
        variable.coefficients["age"] = self.slope

    def tested_conditions(self, rng, count):
        return {"age": rng.choice([-2.0, 0.0, 2.0], count)}

    def shift(self, rng, count, table):
        return self.slope * table["age"]


class Size(Feature):
    """A long unit is a chain of independent short ones, and breaks with the weakest."""

    in_service = {"length": 4.0}
    can_be_on_a_stress = False

    def declare(self, variable):
        variable.options["size"] = "length"

    def tested_conditions(self, rng, count):
        return {"length": rng.choice([1.0, 4.0], count)}

    def pieces(self, table):
        return table["length"]


class Batches(Feature):
    """The units of a batch share a normal effect. In service each is from a batch of its own."""

    sd = 0.4

    def declare(self, variable):
        variable.terms.append("(1 | batch)")
        variable.coefficients["sd(batch)"] = self.sd

    def tested_conditions(self, rng, count):
        return {"batch": np.arange(count) // UNITS_IN_A_BATCH}

    def shift(self, rng, count, table):
        return rng.normal(0, self.sd, count)[table.get("batch", slice(None))]


class UnrecordedModes(Feature):
    """Every unit also has a widely spread mode, and fails by the weaker of its two."""

    suffixes = "_1", "_2"

    def declare(self, variable):
        mu, sigma = variable.parts[""]
        variable.parts = dict(zip(self.suffixes, [(mu + 0.2, 1.0), (mu, sigma)], strict=True))
        variable.family = "weakest(lognormal, lognormal)"


class Modes(UnrecordedModes):
    """The mode by which each unit failed is recorded."""

    suffixes, recorded_modes = ("_bond", "_wire"), ("bond", "wire")

    def declare(self, variable):
        super().declare(variable)
        variable.family = "weakest(bond=lognormal, wire=lognormal)"


class Mixture(Feature):
    """A unit comes either from a flawed population or from a sound one."""

    flawed = 0.3

    def declare(self, variable):
        mu, sigma = variable.parts[""]
        variable.parts = {"_1": (mu - 0.8, sigma), "_2": (mu, sigma)}
        variable.family = "mixture(lognormal, lognormal)"
        variable.other_parameters[f"{variable.name}_weight_1"] = self.flawed

    def present_parts(self, rng, parts):
        is_flawed = rng.random(parts.shape[1:]) < self.flawed
        return np.where([is_flawed, ~is_flawed], parts, np.inf)


class Zeros(Feature):
    """Some units have no strength at all, or some loads do not come."""

    share = 0.2

    def declare(self, variable):
        variable.family = f"zero_inflated({variable.family})"
        variable.other_parameters[f"{variable.name}_zero"] = self.share

    def finish(self, rng, values):
        return np.where(rng.random(len(values)) < self.share, 0, values)


class Copula(Feature):
    """Weak units tend to meet high stresses: their ranks are those of correlated normal values."""

    pairs_the_sides = True
    can_be_on_a_stress = False
    correlation = -0.8

    def declare(self, variable):
        variable.options["copula"] = "gaussian"
        variable.other_parameters["dependence"] = self.correlation

    def tie(self, rng, strengths, stress):
        severity = np.sort(rng.normal(size=len(stress)))[stress.argsort().argsort()]

        def reordered(units):
            own = np.sqrt(1 - self.correlation**2) * rng.normal(size=len(stress))
            score, rows = self.correlation * severity + own, np.arange(len(stress))
            conditions = list(units.table.values())  # A rank is among units that are alike.
            rows[np.lexsort([score, *conditions])] = np.lexsort([units.values, *conditions])
            return units(rows)

        return [reordered(units) for units in strengths]


STORIES = {
    "covariates": {"covariates": Covariates()},
    "size": {"size": Size()},
    "batches": {"batches": Batches()},
    "modes": {"modes": Modes()},
    "mixtures": {"mixtures": Mixture(), "unrecorded_modes": UnrecordedModes()},
    "zeros": {"zeros": Zeros()},
    "copulas": {"copulas": Copula()},
}
"""Each feature of the table has one or more stories. They act on a unit in this order."""
BY_NAME = {name: story for stories in STORIES.values() for name, story in stories.items()}
_PLAIN_LAWS = {"strength": (1.1, 0.25), "stress": (0.5, 0.3), "limit": (1.2, 0.2)}


@dataclass(frozen=True)
class Population:
    """A population holds all the units of one variable, which has the stories named here."""

    name: str
    stories: tuple = ()

    @property
    def features(self):
        return [story for name, story in BY_NAME.items() if name in self.stories]

    @property
    def variable(self):
        variable = Variable(self.name, {"": _PLAIN_LAWS.get(self.name, _PLAIN_LAWS["strength"])})
        for feature in self.features:
            feature.declare(variable)
        return variable

    @property
    def conditions_in_service(self):
        return {name: x for feature in self.features for name, x in feature.in_service.items()}

    @property
    def recorded_modes(self):
        return sum((feature.recorded_modes for feature in self.features), ())

    def tested(self, rng, count):
        """Return units as they come to a test, under several conditions."""
        tables = [feature.tested_conditions(rng, count) for feature in self.features]
        made = self._made(rng, count, {name: x for table in tables for name, x in table.items()})
        for feature in self.features:
            made = made._replace(values=feature.record(rng, made.values))
        return made

    def in_service(self, rng, count, without_the_last_part=False, **conditions):
        """Return units in service. The same random numbers give the same units at another age."""
        conditions = self.conditions_in_service | conditions
        table = {name: np.broadcast_to(x, count) for name, x in conditions.items()}
        return self._made(rng, count, table, without_the_last_part)

    def _made(self, rng, count, table, without_the_last_part=False):
        features, pieces = self.features, np.ones(count)
        for feature in features:
            pieces = pieces * feature.pieces(table)
        shape = int(pieces.max()), count
        logs = np.array([rng.normal(*law, shape) for law in self.variable.parts.values()])
        logs[0] += sum(feature.shift(rng, count, table) for feature in features)
        logs[-1] += np.inf if without_the_last_part else 0
        parts = np.exp(logs)
        for feature in features:
            parts = feature.present_parts(rng, parts)
        parts = np.where(np.arange(shape[0])[:, None] < pieces, parts, np.inf).min(1)
        values = parts.min(0)
        for feature in features:
            values = feature.finish(rng, values)
        return Units(values, parts.argmin(0), table)

    def meeting(self, rng, strengths, stress):
        """Return these components' units in the order in which they meet the stresses."""
        for feature in self.features:
            strengths = feature.tie(rng, strengths, stress)
        return strengths

    def tested_in_pairs(self, rng, count, stresses):
        """Return strengths with their stresses. They come from many, whose ranks are exact."""
        strength, stress = self.tested(rng, _FEWEST_TO_RANK), stresses.tested(rng, _FEWEST_TO_RANK)
        (strength,) = self.meeting(rng, [strength], stress.values)
        return strength(slice(count)), stress(slice(count))
