"""What compiled code knows of a model: its variables, and which parameter stands where."""

import functools
import operator
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import jax

from glfr_jax._distributions.law import Law, Ratio
from glfr_jax._model.failure import FailureStatement
from glfr_jax._model.feature import Category, Feature
from glfr_jax._model.variable import ESTIMATED, Coupling, Owner, Variable, all_as
from glfr_jax._parameters.parameter import Parameter
from glfr_jax._parameters.space import Role
from glfr_jax._runtime.types import LaneParams, Numbers, Scalar, Truth, library_of
from glfr_jax._samples.likelihood import Likelihood

T = TypeVar("T")


@jax.tree_util.register_static
@dataclass(frozen=True)
class Structure:
    """A structure is all of a model, or of a part of one, but the fixed values."""

    variables: tuple[Variable, ...]
    coupling: Coupling | None = None
    failure: FailureStatement | None = None
    """A part that is only fitted has none."""
    ratio: Ratio | None = None
    """This is the multiplier in which alone one strength and one stress differ, if they do."""

    @cached_property
    def sampled(self) -> tuple[Variable, ...]:
        """Return the variables that have a sample. Data and plans follow their order."""
        return tuple(variable for variable in self.variables if variable.is_observed)

    @property
    def owners(self) -> tuple[Owner, ...]:
        """Return all that has parameters: the variables, and then any coupling."""
        return (*self.variables, self.coupling) if self.coupling else self.variables

    @property
    def joint(self) -> Coupling | None:
        """Return the coupling if it ties samples together, which it does if all have one."""
        return self.coupling if len(self.sampled) == len(self.variables) else None

    @property
    def searched(self) -> tuple[Owner, ...]:
        """Return the owners whose parameters the likelihood depends on."""
        return self.owners if self.joint else self.sampled

    @property
    def names(self) -> tuple[str, ...]:
        """Return the names of the sampled variables."""
        return tuple(variable.name for variable in self.sampled)

    @property
    def likelihoods(self) -> tuple[Likelihood, ...]:
        return tuple(variable.likelihood for variable in self.sampled)

    @property
    def laws(self) -> tuple[Law, ...]:
        """Return, for each sample, the law of a recorded value."""
        return tuple(likelihood.law for likelihood in self.likelihoods)

    @property
    def code_owners(self) -> tuple[Hashable, ...]:
        return tuple(digest for owner in self.owners for digest in owner.space.code_owners)

    def named(self, name: str) -> Variable:
        return next(variable for variable in self.variables if variable.name == name)

    def on(self, side: str) -> tuple[Variable, ...]:
        return tuple(variable for variable in self.variables if variable.side == side)

    # The parameters.

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """Return the parameter in each slot, with those of no single variable first."""
        found: dict[str, Parameter] = {}
        for owner in self.owners:
            for slot, parameter in zip(owner.slots, owner.space.parameters, strict=True):
                if slot not in found or parameter.constraint == "positive":
                    found[slot] = parameter
        # Only a slot that belongs to no single variable has the bare name of its parameter.
        return dict(sorted(found.items(), key=lambda item: item[0] != item[1].name))

    def having(self, slot: str) -> tuple[int, ...]:
        """Return the numbers of the samples whose likelihood depends on this parameter."""
        if self.joint and slot in self.joint.slots:
            return tuple(range(len(self.sampled)))
        return tuple(number for number, each in enumerate(self.sampled) if slot in each.slots)

    def with_role(self, *roles: Role) -> tuple[str, ...]:
        """Return the slots that have one of these roles."""
        role_of: dict[str, Role] = {}
        for owner in self.owners:
            role_of.update(zip(owner.slots, owner.roles, strict=True))
        return tuple(slot for slot in self.parameters if role_of[slot] in roles)

    @cached_property
    def free(self) -> tuple[str, ...]:
        return self.with_role(*ESTIMATED)

    @cached_property
    def with_edge(self) -> tuple[str, ...]:
        """Return the free parameters that may be exactly 0."""
        return tuple(n for n in self.free if self.parameters[n].constraint == "nonnegative")

    @cached_property
    def sharp_ends(self) -> tuple[str, ...]:
        """Return the free thresholds whose estimate is the first value.

        Such an estimate converges faster than the others.
        """
        ends = (slot for slot in self.free if self.parameters[slot].is_end)
        return tuple(slot for slot in ends if self.laws[self.having(slot)[0]].has_sharp_end)

    def units(self, params: LaneParams) -> dict[str, Numbers]:
        """Return the size of a relative change of each free parameter.

        No choice of the data's unit can overflow a derivative by those.
        """
        is_real = {name: self.parameters[name].constraint == "real" for name in self.free}
        where = library_of(*params.values()).where
        return {n: where((params[n] == 0) | real, 1.0, params[n]) for n, real in is_real.items()}

    def valid(self, params: Mapping[str, Scalar]) -> Truth:
        allowed = (owner.space.valid(owner.local(params)) for owner in self.owners)
        return functools.reduce(operator.and_, allowed)

    # The shape of the likelihood.

    @cached_property
    def _with_moving_ends(self) -> tuple[Variable, ...]:
        """Return the sampled variables whose support depends on a free parameter."""

        def moves(variable: Variable) -> bool:
            ends = [each.name for each in variable.law.parameters if each.is_end]
            return any(variable.slot(name) in self.free for name in ends or variable.law.names)

        return tuple(each for each in self.sampled if each.law.has_moving_ends and moves(each))

    @property
    def is_regular(self) -> bool:
        """Say whether no sample's support depends on a free parameter."""
        return not self._with_moving_ends

    @property
    def is_unbounded(self) -> bool:
        return any(variable.law.is_unbounded for variable in self._with_moving_ends)

    @property
    def may_be_unbounded(self) -> bool:
        """Say whether a user's family has three free parameters, with which many form a spike."""

        def free_count(variable: Variable) -> int:
            return len(variable.family.names) - (len(variable.slots) - len(variable.free))

        return any(each.family.code_owners and free_count(each) > 2 for each in self.sampled)

    @property
    def has_many_peaks(self) -> bool:
        """Say whether the likelihood of some sample has a peak near many of its starts."""
        return any(likelihood.traits.has_many_peaks for likelihood in self.likelihoods)

    @property
    def cost(self) -> int:
        return max(variable.law.cost for variable in self.variables)

    # The features.

    def features_of(self, variable: Variable) -> tuple[Feature, ...]:
        """Return a variable's own features, and that of any dependence."""
        if not self.coupling:
            return variable.features
        return *variable.features, self.coupling.dependence.feature

    def why_not_with(self, category: Category, other: str, names: Iterable[str]) -> str:
        """Return why a feature of these variables rules out that design, system or method."""
        for variable in map(self.named, names):
            # A dependence leaves the estimate alone unless it ties samples together.
            is_idle = category != "system" and not self.joint
            features = variable.features if is_idle else self.features_of(variable)
            # A later feature rests on the earlier ones, and so has the more telling reason.
            for feature in reversed(features):
                if reason := feature.why_not_with(category, other):
                    return reason
        return ""

    def check_method(self, method: str) -> None:
        """Raise if a feature of some sampled variable rules out this method."""
        if reason := self.why_not_with("method", method, self.names):
            raise ValueError(reason)

    @property
    def has_conditions(self) -> bool:
        """Say whether answers are for a unit under given conditions."""
        return any(variable.conditionals for variable in self.variables)

    def lacking(self, names: Iterable[str] | None = None) -> tuple[str, ...]:
        """Return the conditions that a question about these variables, or all, still needs."""
        variables = self.variables if names is None else map(self.named, names)
        conditionals = (each for variable in variables for each in variable.conditionals)
        return tuple(dict.fromkeys(name for each in conditionals for name in each.lacking))

    def beyond_the_tests(self) -> list[str]:
        """Return a note for each given condition that lies outside the tested range."""
        conditionals = (each for variable in self.variables for each in variable.conditionals)
        return list(dict.fromkeys(n for each in conditionals for n in each.beyond_the_tests()))

    def data_warnings(self) -> list[str]:
        """Return the features' warnings about how the data were read."""
        features = (feature for variable in self.variables for feature in variable.features)
        return list(dict.fromkeys(note for each in features for note in each.data_warnings()))

    def check_conditions(self, names: Sequence[str], but: Collection[str] = ()) -> None:
        """Raise unless a question about these variables has all the conditions that it needs."""
        for variable in map(self.named, names):
            for conditional in variable.conditionals:
                conditional.check_ready()
        if lacking := [name for name in self.lacking(names) if name not in but]:
            raise ValueError(
                f"The answer depends on {', '.join(lacking)}. Say at which values, as in "
                f"fit.at({', '.join(f'{name}=...' for name in lacking)}); a posterior and a model "
                "have the same method, and the command line has --at."
            )

    # Other structures that follow from this one.

    @cached_property
    def unshared(self) -> "Structure":
        """Return the laws and their names alone, so that a kernel serves every way to share."""

        def apart(variable: Variable) -> Variable:
            return Variable(
                name=variable.name,
                side=variable.side,
                family=variable.family,
                law=variable.law,
                likelihood=variable.likelihood,
                slots=tuple(f"{variable.name} {name}" for name in variable.law.names),
                roles=all_as("own", variable),
            )

        coupling = self.coupling
        if coupling:
            coupling = replace(coupling, roles=all_as("own", coupling))
        return replace(self, variables=tuple(map(apart, self.variables)), coupling=coupling)

    def parts(self) -> Iterator["Submodel"]:
        """Yield each set of sampled variables that shares nothing with the others."""
        numbers = range(len(self.sampled))
        sets = [set(numbers)] if self.joint else [{number} for number in numbers]
        for slot in self.with_role("shared"):
            members = set(self.having(slot))
            joined = members.union(*(each for each in sets if each & members))
            sets = [joined, *(each for each in sets if not each & members)]
        for own in sorted(map(sorted, sets)):
            yield Submodel(self, tuple(own))


@dataclass(frozen=True)
class Submodel:
    """A submodel holds some sampled variables of a model, which can be fitted alone."""

    whole: Structure
    numbers: tuple[int, ...]

    @cached_property
    def structure(self) -> Structure:
        """Return its structure. A lone variable loses its name, so that others share its code."""
        variables = self.of(self.whole.sampled)
        first, *others = variables
        if not others:
            return Structure((replace(first, name="", side="", slots=first.law.names),))
        return self.whole if variables == self.whole.sampled else Structure(variables)

    @property
    def _owners(self) -> tuple[Owner, ...]:
        return self.whole.searched if self.whole.joint else self.of(self.whole.sampled)

    def of(self, by_sample: Sequence[T]) -> tuple[T, ...]:
        """Return its own entries of a sequence that has one for each sample."""
        return tuple(by_sample[number] for number in self.numbers)

    def local(self, params: Mapping[str, T]) -> dict[str, T]:
        """Return its parameters under the slots of its own structure."""
        return _renamed(params, self._owners, self.structure.searched)

    def named(self, local: Mapping[str, T]) -> dict[str, T]:
        """Return its parameters under the slots of the whole."""
        return _renamed(local, self.structure.searched, self._owners)


def _renamed(params: Mapping[str, T], old: Sequence[Owner], new: Sequence[Owner]) -> dict[str, T]:
    result: dict[str, T] = {}
    for old_owner, new_owner in zip(old, new, strict=True):
        result |= new_owner.named(old_owner.local(params))
    return result


def renamed(params: Mapping[str, T], old: Structure, new: Structure) -> dict[str, T]:
    """Return the parameters under the slots of a model that differs in what it shares or fixes."""
    return _renamed(params, old.owners, new.owners)
