"""`gj.Model`, which reads the user's keywords into strengths, stresses and their features."""

import itertools
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self, TypeAlias

import jax

from glfr_jax._distributions.constant import CONSTANT
from glfr_jax._distributions.family import Family, family as named_family, law_of
from glfr_jax._distributions.law import Law
from glfr_jax._features.batches.feature import with_batches
from glfr_jax._features.combinations import why_not_with_feature
from glfr_jax._features.copulas.dependence import tied_by, with_bare_name
from glfr_jax._features.covariates.keywords import (
    Depends,
    asked_at,
    check_free,
    with_dependences,
    with_fixed_coefficients,
)
from glfr_jax._features.mixtures.feature import Mixtures
from glfr_jax._features.modes.feature import Modes, with_modes, without_modes
from glfr_jax._features.size.feature import with_size
from glfr_jax._features.zeros.feature import Zeros
from glfr_jax._model.declaration import Declaration
from glfr_jax._model.dependence import Dependence
from glfr_jax._model.editing import fixed_by_the_user, with_features, with_samples_of
from glfr_jax._model.feature import Feature
from glfr_jax._model.model import BaseModel
from glfr_jax._model.sharing import (
    Shared,
    arrange,
    checked_sharing,
    reduced,
    sharing_of,
    without_moments,
)
from glfr_jax._quantities.stress_strength import StressExceedsStrength
from glfr_jax._runtime.errors import ReliabilityWarning, number

Kinds: TypeAlias = Iterable[str] | Mapping[str, str | Family] | None

_CONSTANT = Family(CONSTANT)
_PLURALS = {"strength": "strengths", "stress": "stresses"}


class _Kind(NamedTuple):
    """A kind of strength or of stress becomes one variable."""

    name: str
    side: str
    family: Family


def _kinds(side: str, kinds: Kinds, family: str | Family, value: float | None) -> Iterator[_Kind]:
    """Yield the variables of one side."""
    if value is not None and kinds is not None:
        raise ValueError(f"Give {side}_value or {_PLURALS[side]}, not both.")
    given = side if kinds is None else kinds
    names = [given] if isinstance(given, str) else list(given)
    if not all(isinstance(name, str) and name.isidentifier() for name in names):
        raise ValueError(f'Name each kind of {side} by one word, such as "steel", not {kinds!r}.')
    for name in names:
        own = named_family(kinds[name] if isinstance(kinds, Mapping) else family)
        yield _Kind(name, side, own if value is None else _CONSTANT)


class Model(BaseModel):
    """A model has a family for each group, with any parameter shared, separate or fixed.

    The usual groups are "strength" and "stress". A model is hashable and a pytree, so it can be a
    static or an ordinary argument of `jax.jit`.

    Parameters
    ----------
    family
        The family, or its name.
    stress_family
        The stress's, if it differs.
    shared
        The parameters that the groups have in common. A mapping, as in `{"shape": ("steel",
        "alloy")}`, shares one among some groups only. All others are estimated for each group.
    fixed
        Known values. "a" fixes every group's, and "stress_a" one. "stress_mean" and "stress_sd"
        give a law by those. A group whose parameters are all known needs no sample.
    strengths, stresses
        The names of several kinds of component, or of stress, each with a sample of its own. A
        mapping gives each its family.
    strength_value, stress_value
        That side is this one number, such as a design load.
    depends
        For a parameter, a formula such as "arrhenius(temp_c) + log(volts) + (1 | batch)", or a
        `Predictor`. A positive parameter is the exponential of that, and a real one that itself. A
        formula under a group's name scales its whole law, or shifts it if it is one such as the
        normal. The sample is then a `WithCovariates`.
    size
        A column of lengths, areas or volumes, on which the strength depends by the weakest-link
        law. The family is that of the smallest size tested.
    at
        The covariates of the unit that questions are about. See `Model.at`.
    modes
        The ways in which the strength fails, each with a law of its own. A mapping gives each its
        family. The sample is then a `WithModes`.
    copula
        "gaussian", "clayton", "gumbel", "frank" or "fgm". The i-th strength then belongs with the
        i-th stress, and the parameter "dependence" is the copula's.

    Raises
    ------
    ValueError
        If a name is unknown, or a fixed value is not valid.

    Examples
    --------
    >>> gj.Model("glfr", shared=("a", "b")).parameters
    ('a', 'b', 'strength_alpha', 'stress_alpha')
    """

    def __init__(
        self,
        family: str | Family = "glfr",
        *,
        stress_family: str | Family | None = None,
        shared: Shared = (),
        fixed: Mapping[str, float] | None = None,
        strengths: Kinds = None,
        stresses: Kinds = None,
        strength_value: float | None = None,
        stress_value: float | None = None,
        depends: Depends = None,
        size: str | None = None,
        at: Mapping[str, float | str] | None = None,
        modes: Kinds = None,
        copula: str | None = None,
    ) -> None:
        kinds = [
            kind._replace(family=with_modes(kind.family, modes))
            for kind in _kinds("strength", strengths, family, strength_value)
        ]
        kinds += _kinds("stress", stresses, stress_family or without_modes(family), stress_value)
        if all(kind.family is _CONSTANT for kind in kinds):
            raise ValueError("A model needs a family on at least one side.")
        if stress_family and stress_value is not None:
            raise ValueError("Give stress_family or stress_value, not both.")
        if len({kind.name for kind in kinds}) < len(kinds):
            raise ValueError("Two groups have the same name. Rename one.")
        if not isinstance(fixed := fixed or {}, Mapping):
            raise ValueError(f'fixed must map names to values, such as {{"a": 1}}, not {fixed!r}.')
        declared = list(map(self._declaration, kinds))
        fixed = dict(without_moments(declared, fixed))
        for key, value in (("strength_value", strength_value), ("stress_value", stress_value)):
            if value is not None:
                fixed[key] = number(key, value)

        # Each keyword adds its feature to the variables that it concerns.
        declared = with_dependences(declared, depends)
        declared = with_size(declared, size)
        declared = with_batches(declared)
        declared, fixed = with_fixed_coefficients(declared, fixed)
        if at:
            placed = zip(declared, asked_at([each.features for each in declared], at), strict=True)
            declared = [replace(each, features=features) for each, features in placed]
        dependence = tied_by(declared, copula)
        fixed = with_bare_name(declared, fixed) if dependence else fixed
        self._check_features(declared, dependence)

        shared = shared if isinstance(shared, str | Mapping) else tuple(shared or ())
        fixed, reasons = reduced(declared, shared, fixed, dependence)
        check_free(declared, checked_sharing(declared, shared), fixed)
        self._families = tuple(kind.family for kind in kinds)
        self._structure, self._fixed = arrange(
            declared, shared, fixed, StressExceedsStrength(), dependence
        )
        for reason in reasons:
            warnings.warn(reason, ReliabilityWarning, stacklevel=2)

    def _declaration(self, kind: _Kind) -> Declaration:
        law = law_of(kind.family)
        features = self._features_of_family(law)
        return Declaration(kind.name, kind.side, law, features, is_observed=law is not CONSTANT)

    def _features_of_family(self, family: Law) -> tuple[Feature, ...]:
        return tuple(filter(None, (Modes.of(family), Mixtures.of(family), Zeros.of(family))))

    def _check_features(
        self, declared: Sequence[Declaration], dependence: Dependence | None
    ) -> None:
        # The later features rest on the earlier ones, and so have the more telling reasons.
        placed = [(f.name, each.name) for each in declared for f in reversed(each.features)]
        if dependence:
            placed += [(dependence.feature.name, each.name) for each in declared]
        for (first, host), (second, other_host) in itertools.combinations(placed, 2):
            if reason := why_not_with_feature(first, second, on_one_variable=host == other_host):
                raise ValueError(reason)

    @property
    def family(self) -> Family:
        """Return the family of the strength, or of its first kind."""
        return next(each for each in self._families if each is not _CONSTANT)

    @property
    def stress_family(self) -> Family:
        """Return the family of the stress, or of its last kind."""
        return next(each for each in reversed(self._families) if each is not _CONSTANT)

    def at(self, /, **covariates: float | str) -> Self:
        """Return the same model, with its questions put for a unit that has these covariates.

        Parameters
        ----------
        **covariates
            A value for each column that the model depends on, but for the batch.

        Returns
        -------
        :
            For `simulate`, `compare` and the other functions that give R straight from a model.

        Raises
        ------
        ValueError
            If a name is unknown, or a level was not tested.
        """
        old = self._structure.variables
        placed = zip(old, asked_at([each.features for each in old], covariates), strict=True)
        variables = tuple(replace(each, features=features) for each, features in placed)
        for variable in variables:
            _ = variable.conditions  # so that a value for which a formula fails is refused now
        return self._of(self._families, replace(self._structure, variables=variables), self._fixed)

    def _shared_keyword(self) -> Shared:
        """Return the names alone if every variable that has them shares them."""
        sharing = sharing_of(self._structure)
        is_by_all = all(
            (slot in variable.law.names) == (slot in variable.slots)
            for slot in sharing
            for variable in self._structure.variables
        )
        return self.shared if is_by_all else sharing

    def _keywords(self) -> dict[str, Any]:
        """Return the keywords that make this model again, beside its `family`."""
        structure = self._structure
        fixed = fixed_by_the_user(self)
        keywords: dict[str, Any] = {
            "stress_family": None if self.stress_family is self.family else self.stress_family,
            "shared": self._shared_keyword(),
            "fixed": fixed,
        }
        families = dict(zip(self.groups, self._families, strict=True))
        for side, plural in _PLURALS.items():
            own = {variable.name: families[variable.name] for variable in structure.on(side)}
            if own.get(side) is _CONSTANT:
                keywords[f"{side}_value"] = fixed.pop(f"{side}_value")
            elif list(own) != [side]:
                keywords[plural] = tuple(own) if len(set(own.values())) <= 1 else own
        # Stored studies hold a model's text, so these keywords keep their order.
        keywords |= {"depends": {}, "size": None, "at": {}}
        for variable in structure.variables:
            for feature in structure.features_of(variable):
                for key, value in feature.keywords(variable.name).items():
                    is_a_mapping = isinstance(value, dict)
                    keywords[key] = keywords.get(key, {}) | value if is_a_mapping else value
        # An empty tuple of kinds says that a side is left out.
        return {
            key: value
            for key, value in keywords.items()
            if value or isinstance(value, float) or key in _PLURALS.values()
        }

    def __repr__(self) -> str:
        def shown(key: str, value: object) -> object:
            if key not in ("stress_family", "shared", *_PLURALS.values()):
                return value
            return jax.tree.map(lambda v: v.name if isinstance(v, Family) else v, value)

        keywords = (f"{key}={shown(key, value)!r}" for key, value in self._keywords().items())
        return f"Model({', '.join([repr(self.family.name), *keywords])})"

    def __reduce__(self) -> tuple[object, ...]:
        structure = self._structure
        if any(variable.family.code_owners for variable in structure.variables):
            # To build it again would read the user's functions anew.
            return self._of, (self._families, structure, self._fixed)
        features = [variable.features for variable in structure.variables]
        return _rebuilt, (self.family, self._keywords(), structure.names, features)


def _rebuilt(
    family: Family,
    keywords: dict[str, Any],
    observed: Sequence[str],
    features: Sequence[tuple[Feature, ...]],
) -> Model:
    """Return an unpickled model. Its built-in laws are this process's own, with their code."""
    model = Model(family, **keywords)
    if any(features):
        model = with_features(model, features)
    return with_samples_of(model, observed)
