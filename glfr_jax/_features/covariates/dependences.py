"""What a variable's parameters depend on, and the law that follows once a table has been seen."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, TypeAlias, TypeVar

from glfr_jax._distributions.law import Law
from glfr_jax._features.covariates import coding, thermal
from glfr_jax._features.covariates.asked import level_meant, number_meant
from glfr_jax._features.covariates.coding import DesignColumn, Levels
from glfr_jax._features.covariates.formula import Factor, Formula
from glfr_jax._features.covariates.predictor import Predictor
from glfr_jax._features.covariates.regression import Regression
from glfr_jax._features.covariates.rules import CurveRule, LinearRule, Rule
from glfr_jax._features.covariates.scaled import FACTOR, Scaled
from glfr_jax._features.covariates.table import CovariateTable
from glfr_jax._model.structure import Structure
from glfr_jax._parameters.parameter import Parameter
from glfr_jax._runtime.errors import DataError, OptionError
from glfr_jax._runtime.types import HostArray
from glfr_jax._samples.labels import label_of
from glfr_jax._samples.temperatures import CELSIUS, TemperatureScale

T = TypeVar("T", float, HostArray)
Form: TypeAlias = Formula | Predictor
"""This is how one parameter depends on columns."""


class FixedCoefficient(NamedTuple):
    """A coefficient that is fixed under the name "parameter:label", as in "scale:log(volts)"."""

    parameter: str
    label: str
    value: float

    @property
    def name(self) -> str:
        return f"{self.parameter}:{self.label}"


class SuppliedTerm:
    """A term that another feature supplies: a parameter of its own that depends on one column.

    Each kind is a frozen dataclass.
    """

    column: str
    parameter: ClassVar[str]
    defaults: ClassVar[tuple[FixedCoefficient, ...]] = ()
    """These coefficients are fixed unless the user fixes them otherwise."""

    def learnt(self, values: HostArray) -> "SuppliedTerm":
        """Return the term once it has seen its column."""
        raise NotImplementedError

    def wrapped(self, law: Law) -> Law:
        """Return the law with the term's parameter."""
        raise NotImplementedError

    def rule(self) -> Rule:
        """Return how that parameter follows from the law's columns."""
        raise NotImplementedError

    def design(self, variable: str, table: Mapping[str, HostArray]) -> dict[str, HostArray]:
        """Return the columns that the rule reads."""
        raise NotImplementedError


def column_name(label: str) -> str:
    return f"column {label}"


def _centred_name(label: str) -> str:
    return f"column {label} less its centre"


def _size_of(offset: DesignColumn, parameter: Parameter) -> float:
    """Return an offset's coefficient. A factor on the values divides a rate, for example."""
    ((factor, _),) = offset.factors
    is_a_power = parameter.unit not in (0, "log") and parameter.constraint != "real"
    return float(parameter.unit) if factor.multiplies_the_values and is_a_power else 1.0


class Coding(NamedTuple):
    """What was learnt from the table."""

    products: tuple[tuple[DesignColumn, ...], ...]
    """These are the columns of the design, for each dependence."""
    levels: Levels
    tested: tuple[tuple[str, tuple[float, float]], ...]
    """This is the range of each column of numbers."""
    means: tuple[tuple[str, float], ...] = ()
    """These are the means of the law's columns. They stand in where no values have been given."""
    scales: tuple[tuple[str, TemperatureScale], ...] = ()
    """These are the stated scales of temperatures. `tested` and `at` are on these scales too."""
    warnings: tuple[str, ...] = ()
    centre: tuple[tuple[str, float], ...] = ()
    """These are the design's means in the first table. A factor on the values is 1 there."""


@dataclass(frozen=True)
class Dependences:
    """This says what one variable's parameters depend on, and for which unit questions are."""

    depends: tuple[tuple[str, Form], ...] = ()
    """Each entry has the name of a family's parameter, and its form."""
    supplied: tuple[SuppliedTerm, ...] = ()
    known: tuple[FixedCoefficient, ...] = ()
    at: tuple[tuple[str, float | str], ...] = ()
    coding: Coding | None = None
    """This is None until a table has been seen."""

    @property
    def columns(self) -> tuple[str, ...]:
        """Return the names of the table's columns on which a unit's law depends."""
        names = (name for _, each in self.depends for name in each.columns)
        return tuple(dict.fromkeys([*names, *(term.column for term in self.supplied)]))

    @property
    def fixed_by_the_user(self) -> list[FixedCoefficient]:
        defaults = [each for term in self.supplied for each in term.defaults]
        return [each for each in self.known if each not in defaults]

    @property
    def batch(self) -> tuple[str, ...]:
        return next((each.batch for _, each in self.depends if each.batch), ())

    @property
    def lacking(self) -> tuple[str, ...]:
        """Return the columns for which `at` has no value."""
        return tuple(name for name in self.columns if name not in dict(self.at))

    @property
    def coded(self) -> Coding:
        assert self.coding is not None
        return self.coding

    @property
    def factors(self) -> list[Factor]:
        formulas = (each for _, each in self.depends if isinstance(each, Formula))
        return [factor for each in formulas for factor in each.factors]

    @property
    def scales(self) -> dict[str, TemperatureScale]:
        return dict(self.coding.scales) if self.coding else {}

    def asked_at(self, at: Mapping[str, float | str]) -> "Dependences":
        """Return a copy with these values, each read as its column was if a table has been seen."""
        at = {name: at[name] for name in self.columns if name in at}
        if self.coding:
            levels = {factor.columns[0]: each for factor, each in self.coding.levels}
            for name, value in at.items():
                if name in levels:
                    at[name] = level_meant(name, value, levels[name])
                else:
                    at[name] = number_meant(name, value, self._scale_of(name))
        return replace(self, at=(*at.items(),))

    def _scale_of(self, name: str) -> TemperatureScale | None:
        """Return the scale on which the column is taken, if it is taken as a temperature."""
        arguments = (each for factor in self.factors for each in factor.temperatures())
        is_bare = any(each.is_a_column and each.columns == (name,) for each in arguments)
        return self.scales.get(name, CELSIUS if is_bare else None)

    def learnt(self, variable: str, table: CovariateTable) -> "Dependences":
        """Return a copy with the `Coding` that this table gives."""
        levels = {factor: coding.levels_of(variable, table, factor) for factor in self.factors}
        levels = {factor: found for factor, found in levels.items() if found}
        products = tuple(
            coding.products_of(each, (*levels.items(),)) if isinstance(each, Formula) else ()
            for _, each in self.depends
        )
        with_levels = {factor.columns[0] for factor in levels}
        plain = [name for name in self.columns if name not in with_levels]
        numbers = {name: coding.numbers(variable, table, name) for name in plain}
        tested = {name: (float(x.min()), float(x.max())) for name, x in numbers.items()}
        scales = thermal.stated_scales(self.factors, table, self.scales)
        found = Coding(products, (*levels.items(),), (*tested.items(),), scales=(*scales.items(),))
        depends = tuple(
            (name, each._as_it_is_now() if isinstance(each, Predictor) else each)
            for name, each in self.depends
        )
        columns = replace(self, coding=found)._by_label(variable, table)
        centre = {label: float(x.mean()) for label, x in columns.items()} | dict(self._centre)
        found = found._replace(centre=(*centre.items(),))
        supplied = tuple(term.learnt(numbers[term.column]) for term in self.supplied)
        result = replace(self, depends=depends, supplied=supplied, coding=found)
        means = {name: float(x.mean()) for name, x in result.design(variable, table).items()}
        warnings = dict.fromkeys(thermal.scale_warnings(variable, self.factors, table, scales))
        found = found._replace(means=(*means.items(),), warnings=tuple(warnings))
        return replace(result, coding=found).asked_at(dict(self.at))

    @property
    def _centre(self) -> tuple[tuple[str, float], ...]:
        return self.coding.centre if self.coding else ()

    def _by_label(self, variable: str, table: Mapping[str, HostArray]) -> dict[str, Any]:
        """Return the columns of the formulas' design."""
        levels, products = dict(self.coded.levels), sum(self.coded.products, ())
        factors = dict.fromkeys(factor for each in products for factor, _ in each.factors)
        values = {
            f: coding.factor_values(variable, table, f, levels.get(f, ()), self.scales)
            for f in factors
        }
        columns = {}
        for product in products:
            if product.factors:  # the intercept has none
                columns[product.label] = math.prod(
                    values[factor] if level is None else 1.0 * (values[factor] == level)
                    for factor, level in product.factors
                )
        return columns

    def design(self, variable: str, table: Mapping[str, HostArray]) -> dict[str, HostArray]:
        """Return the law's columns."""
        by_label, centre, result = self._by_label(variable, table), dict(self._centre), {}
        for (name, _), products in zip(self.depends, self.coded.products, strict=True):
            for label in (each.label for each in products if each.factors):
                if name == FACTOR:
                    result[_centred_name(label)] = by_label[label] - centre[label]
                else:
                    result[column_name(label)] = by_label[label]
        for _, each in self.depends:
            if isinstance(each, Predictor):
                for name in each.columns:
                    result[column_name(name)] = coding.numbers(variable, table, name)
        for term in self.supplied:
            result |= term.design(variable, table)
        return result

    def completed(self, columns: Mapping[str, T]) -> dict[str, T]:
        """Return another family's columns for the same table, with any that this law reads too.

        A factor on the values reads centred columns, and any other parameter the plain ones.
        """
        result, centre = dict(columns), dict(self._centre)
        for (name, _), products in zip(self.depends, self.coded.products, strict=True):
            for label in (each.label for each in products if each.factors):
                plain, centred = column_name(label), _centred_name(label)
                if name == FACTOR and centred not in result:
                    result[centred] = result[plain] - centre[label]
                elif name != FACTOR and plain not in result:
                    result[plain] = result[centred] + centre[label]
        return result

    @property
    def means(self) -> dict[str, float]:
        """Return the mean over the table of each of the law's columns."""
        return self.completed(dict(self.coded.means))

    def conditions(self, variable: str) -> dict[str, float]:
        """Return the law's columns for the unit that questions are about, or else their means."""
        if self.lacking:
            return self.means
        row = CovariateTable({name: [value] for name, value in self.at})
        try:
            return {name: column.item() for name, column in self.design(variable, row).items()}
        except DataError as error:  # its position would be taken for a row of the data
            raise OptionError(str(error), "at") from None

    def _rules(self, law: Law) -> Iterator[Rule]:
        """Yield the rule of each parameter that depends on columns."""
        for (name, each), products in zip(self.depends, self.coded.products, strict=True):
            parameter = law.parameter(name)
            named = _centred_name if name == FACTOR else column_name
            if isinstance(each, Predictor):
                names = {n: f"{name}:{n}" for n in each.start}
                yield CurveRule(
                    parameter=parameter,
                    coefficients=tuple(names.values()),
                    columns=tuple(map(column_name, each.columns)),
                    batch=each.batch,
                    function=each._function,
                    arguments=tuple(names.get(n, column_name(n)) for n in each._arguments),
                    start=tuple(each.start.values()),
                )
                continue
            slopes = [p.label for p in products if p.factors and not p.is_offset]
            offsets = [p for p in products if p.is_offset]
            has_intercept = DesignColumn(()) in products
            if name == FACTOR and not has_intercept:
                raise DataError(
                    f"The parameters of {law.name} set its level, so the formula {each.text!r} "
                    "cannot do without an intercept. Keep it, or name the parameter that depends."
                )
            yield LinearRule(
                parameter=parameter,
                coefficients=tuple(f"{name}:{label}" for label in slopes),
                columns=tuple(map(named, slopes)),
                batch=each.batch,
                intercept=f"{name}:intercept" if has_intercept and name != FACTOR else None,
                offsets=tuple(named(p.label) for p in offsets),
                offset_sizes=tuple(_size_of(p, parameter) for p in offsets),
            )
        yield from (term.rule() for term in self.supplied)

    def law(self, family: Law) -> Law:
        """Return the law of a unit given its columns, or the family until a table has been seen."""
        if self.coding is None:
            return family
        scaled = Scaled(family) if FACTOR in dict(self.depends) else family
        inner = scaled
        for term in self.supplied:
            inner = term.wrapped(inner)
        law = Regression(inner, [*self._rules(scaled)])
        if len(set(law.names)) < len(law.names):
            raise DataError("Two coefficients would have the same name. Rename a column.")
        return law

    def terms(self) -> dict[str, list[str]]:
        """Return the names of the coefficients of each term of the formulas."""
        found: dict[str, list[str]] = {}
        for (name, _), products in zip(self.depends, self.coded.products, strict=True):
            has_no_intercept = name == FACTOR
            for each in products:
                if each.is_offset or (has_no_intercept and not each.factors):
                    continue
                found.setdefault(f"{name}:{each.term}", []).append(f"{name}:{each.label}")
        return found

    def beyond_the_tests(self) -> Iterator[str]:
        """Yield a note for each value of `at` that lies outside its tested range."""
        for name, (low, high) in self.coded.tested:
            value = float(dict(self.at).get(name, low))
            if not low <= value <= high:
                yield (
                    f"{name} = {value:g} lies outside the tested range, {low:g} to {high:g}. The "
                    "answer there rests on the form of the model, which the data cannot check."
                )

    @property
    def where(self) -> str:
        units = {name: f" {scale.symbol}" for name, scale in self.scales.items()}
        return ", ".join(
            f"{name} = {label_of(value)}{units.get(name, '')}" for name, value in self.at
        )

    def scale_notes(self) -> Iterator[str]:
        """Yield a sentence for each temperature, which says on what scale it was taken."""
        return thermal.scale_notes(self.factors, self.scales)


@dataclass(frozen=True)
class HasDependences:
    """A base of the feature `Covariates`, by which the other files of this folder find it."""

    dependences: Dependences


def dependences_in(features: Iterable[object]) -> Dependences | None:
    """Return what a variable with these features depends on, if anything."""
    return next((each.dependences for each in features if isinstance(each, HasDependences)), None)


def all_dependences(structure: Structure) -> list[Dependences]:
    """Return the dependences of each variable that has some."""
    found = (dependences_in(variable.features) for variable in structure.variables)
    return [each for each in found if each is not None]
