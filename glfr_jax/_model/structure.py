"""What compiled code knows of a model: its variables, and which parameter stands where."""

import functools
import operator
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

import jax

from glfr_jax._distributions.copulas import Copula
from glfr_jax._distributions.coupled import DEPENDENCE, copula_of
from glfr_jax._distributions.law import Law, Parameter, Ratio
from glfr_jax._model.covariates import Covariates
from glfr_jax._runtime.types import LaneParams, Numbers, Scalar, Truth, library_of

T = TypeVar("T")


@dataclass(frozen=True)
class Variable:
    """Units with one law and one sample: the strength, the stress, or one kind of either."""

    name: str
    side: str
    """Either "strength" or "stress"."""
    law: Law
    slots: tuple[str, ...]
    """For each of the law's parameters, its name in the model."""
    roles: tuple[str, ...]
    """And its role: see `Law.axes`."""
    multiplier: Ratio | None = None
    """A parameter of this variable's own that multiplies its log F or its log S."""
    shared_multiplier: Ratio | None = None
    is_observed: bool = True
    """Otherwise its law is known, and it has no sample."""
    covariates: Covariates | None = field(default=None, compare=False)
    """No kernel reads them."""

    @property
    def batch_sd(self) -> str:
        return next(name for name in self.law.names if ":sd(" in name)

    @property
    def has_known_law(self) -> bool:
        """Say whether nothing of its own law is estimated. A copula's parameter may be."""
        pairs = zip(self.law.names, self.roles, strict=True)
        return not any(role in ("own", "shared") for name, role in pairs if name != DEPENDENCE)

    def role(self, name: str) -> str:
        return self.roles[self.law.names.index(name)]

    def slot(self, name: str) -> str:
        return self.slots[self.law.names.index(name)]

    def local(self, params: Mapping[str, T]) -> dict[str, T]:
        """Those of `params` that belong to this variable, under the family's own names."""
        pairs = zip(self.law.names, self.slots, strict=True)
        return {name: params[slot] for name, slot in pairs if slot in params}

    def named(self, local: Mapping[str, T]) -> dict[str, T]:
        return {self.slot(name): value for name, value in local.items()}


@jax.tree_util.register_static
@dataclass(frozen=True)
class Structure:
    """All of a model, or of a part of one, but the fixed values."""

    variables: tuple[Variable, ...]
    ratio: Ratio | None = None
    """The multiplier in which alone one strength and one stress differ, if they do."""

    @cached_property
    def sampled(self) -> tuple[Variable, ...]:
        """Those with a sample. Data and plans follow their order."""
        return tuple(variable for variable in self.variables if variable.is_observed)

    def named(self, name: str) -> Variable:
        return next(variable for variable in self.variables if variable.name == name)

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """The common ones first."""
        found: dict[str, Parameter] = {}
        for variable in self.variables:
            for slot, parameter in zip(variable.slots, variable.law.parameters, strict=True):
                if slot not in found or parameter.constraint == "positive":
                    found[slot] = parameter
        return dict(sorted(found.items(), key=lambda item: item[0] != item[1].name))

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(variable.name for variable in self.sampled)

    @property
    def laws(self) -> tuple[Law, ...]:
        return tuple(variable.law for variable in self.sampled)

    @property
    def code_owners(self) -> tuple[Hashable, ...]:
        return tuple(owner for variable in self.variables for owner in variable.law.code_owners)

    def on(self, side: str) -> tuple[Variable, ...]:
        return tuple(variable for variable in self.variables if variable.side == side)

    def having(self, slot: str) -> tuple[int, ...]:
        """The numbers of the variables that have this parameter."""
        return tuple(
            number for number, variable in enumerate(self.sampled) if slot in variable.slots
        )

    def with_role(self, *roles: str) -> tuple[str, ...]:
        role = {
            s: r for each in self.variables for s, r in zip(each.slots, each.roles, strict=True)
        }
        return tuple(slot for slot in self.parameters if role[slot] in roles)

    @cached_property
    def free(self) -> tuple[str, ...]:
        return self.with_role("own", "shared")

    @cached_property
    def with_edge(self) -> tuple[str, ...]:
        """The free parameters that may be exactly 0."""
        return tuple(n for n in self.free if self.parameters[n].constraint == "nonnegative")

    @cached_property
    def sharp_ends(self) -> tuple[str, ...]:
        """The free thresholds whose estimate is the first value. It converges faster than the
        others."""
        laws = {slot: self.sampled[self.having(slot)[0]].law for slot in self.free}
        return tuple(s for s in self.free if self.parameters[s].is_end and laws[s].has_sharp_end)

    @cached_property
    def _with_moving_ends(self) -> tuple[Variable, ...]:
        """But for those whose ends are fixed."""

        def moves(variable: Variable) -> bool:
            ends = [each.name for each in variable.law.parameters if each.is_end]
            return any(variable.slot(name) in self.free for name in ends or variable.law.names)

        return tuple(
            variable
            for variable in self.sampled
            if variable.law.has_moving_ends and moves(variable)
        )

    @property
    def is_regular(self) -> bool:
        return not self._with_moving_ends

    @property
    def is_unbounded(self) -> bool:
        return any(variable.law.is_unbounded for variable in self._with_moving_ends)

    @property
    def may_be_unbounded(self) -> bool:
        """Nothing is known of a user's family. With three parameters, many can form a spike."""

        def fixed(variable: Variable) -> int:
            return variable.roles.count("fixed") + variable.roles.count("zero")

        return any(
            variable.law.family.code_owners and len(variable.law.family.names) - fixed(variable) > 2
            for variable in self.sampled
        )

    @property
    def copula(self) -> Copula | None:
        return copula_of(self.variables[-1].law) if len(self.variables) == 2 else None

    @property
    def is_paired(self) -> bool:
        return bool(self.copula) and len(self.sampled) == 2

    @property
    def has_many_peaks(self) -> bool:
        """Whether a maximum may lie near any of its starts."""
        return bool(self.with_edge) or any(law.family.has_many_peaks for law in self.laws)

    @property
    def cost(self) -> int:
        return max(variable.law.cost for variable in self.variables)

    @property
    def has_columns(self) -> bool:
        return any(variable.covariates for variable in self.variables)

    def lacking(self, names: Iterable[str] | None = None) -> tuple[str, ...]:
        """The covariates that a question about these variables, or all, still needs values of."""
        variables = self.variables if names is None else map(self.named, names)
        return tuple(
            dict.fromkeys(n for g in variables if g.covariates for n in g.covariates.lacking)
        )

    def table_warnings(self) -> list[str]:
        """Return the doubts about how the formulas read their columns."""
        codings = (g.covariates.coding for g in self.variables if g.covariates)
        return list(dict.fromkeys(note for each in codings if each for note in each.warnings))

    def beyond_the_tests(self) -> list[str]:
        notes = (
            note for g in self.variables if g.covariates for note in g.covariates.beyond_the_tests()
        )
        return list(dict.fromkeys(notes))

    def check_placed(self, names: Sequence[str], but: Collection[str] = ()) -> None:
        if any((own := self.named(name).covariates) and not own.coding for name in names):
            raise ValueError(
                "A model has its coefficients only once it has seen a table. Use fit.model, from a "
                "fit to a gj.WithCovariates sample."
            )
        if lacking := [name for name in self.lacking(names) if name not in but]:
            raise ValueError(
                f"The answer depends on {', '.join(lacking)}. Say at which values, as in "
                f"fit.at({', '.join(f'{name}=...' for name in lacking)}); a posterior and a model "
                "have the same method, and the command line has --at."
            )

    @cached_property
    def unshared(self) -> "Structure":
        """The laws and their names alone, so that a kernel serves every way to share or fix."""

        def apart(variable: Variable) -> Variable:
            slots = tuple(f"{variable.name} {name}" for name in variable.law.names)
            return Variable(
                variable.name, variable.side, variable.law, slots, ("own",) * len(slots)
            )

        return Structure(tuple(map(apart, self.variables)), self.ratio)

    def units(self, params: LaneParams) -> dict[str, Numbers]:
        """For each free parameter, the size of a relative change. No choice of the data's unit can
        overflow a derivative by those."""
        is_real = {name: self.parameters[name].constraint == "real" for name in self.free}
        where = library_of(*params.values()).where
        return {n: where((params[n] == 0) | real, 1.0, params[n]) for n, real in is_real.items()}

    def valid(self, params: Mapping[str, Scalar]) -> Truth:
        return functools.reduce(
            operator.and_, (g.law.valid(g.local(params)) for g in self.variables)
        )

    def parts(self) -> Iterator["Submodel"]:
        """The sets of variables that share nothing with the others, and so can be fitted alone."""
        sets = [{0, 1}] if self.is_paired else [{number} for number in range(len(self.sampled))]
        for members in map(set, map(self.having, self.with_role("shared"))):
            joined = members.union(*(each for each in sets if each & members))
            sets = [joined, *(each for each in sets if not each & members)]
        for numbers in sorted(map(sorted, sets)):
            yield Submodel(self, tuple(numbers))


@dataclass(frozen=True)
class Submodel:
    """Some variables of a model. One alone loses its name, so that others share its compiled
    code."""

    whole: Structure
    numbers: tuple[int, ...]

    @cached_property
    def structure(self) -> Structure:
        first, *others = variables = self.of(self.whole.sampled)
        if not others:
            return Structure((replace(first, name="", side="", slots=first.law.names),))
        return self.whole if variables == self.whole.sampled else Structure(variables)

    def of(self, by_variable: Sequence[T]) -> tuple[T, ...]:
        return tuple(by_variable[number] for number in self.numbers)

    def local(self, params: Mapping[str, T]) -> dict[str, T]:
        return _renamed(params, self.of(self.whole.sampled), self.structure.sampled)

    def named(self, local: Mapping[str, T]) -> dict[str, T]:
        return _renamed(local, self.structure.sampled, self.of(self.whole.sampled))


def _renamed(
    params: Mapping[str, T], old: Sequence[Variable], new: Sequence[Variable]
) -> dict[str, T]:
    pairs = zip(old, new, strict=True)
    return {k: v for was, now in pairs for k, v in now.named(was.local(params)).items()}


def renamed(params: Mapping[str, T], old: Structure, new: Structure) -> dict[str, T]:
    """For two models of the same variables, which differ in what they share or fix."""
    return _renamed(params, old.variables, new.variables)
