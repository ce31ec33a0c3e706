"""What a variable's parameters depend on, and the law that follows once a table has been seen."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from glfr_jax._distributions.batched import Batched
from glfr_jax._distributions.law import Law, Parameter
from glfr_jax._distributions.predictors import BATCH, CurveRule, LinearRule, Rule
from glfr_jax._distributions.regression import Regression, means_for
from glfr_jax._distributions.scaled import FACTOR, Scaled
from glfr_jax._distributions.weakest_link import SIZE, WeakestLink
from glfr_jax._model import coding, thermal
from glfr_jax._model.asked import level_meant, number_meant
from glfr_jax._model.coding import DesignColumn, Levels
from glfr_jax._model.formula import Factor, Formula
from glfr_jax._model.predictor import Predictor
from glfr_jax._runtime.errors import DataError, OptionError
from glfr_jax._runtime.types import HostArray
from glfr_jax._samples.table import CovariateTable, label_of
from glfr_jax._samples.temperatures import CELSIUS, TemperatureScale

Dependence: TypeAlias = Formula | Predictor
SIZE_POWER = f"{SIZE}:power"
_LOG_SIZE = "column of log relative size"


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
    """For each dependence."""
    levels: Levels
    tested: tuple[tuple[str, tuple[float, float]], ...]
    """The range of each column of numbers."""
    link_size: float
    """The smallest size. The family is the law of a unit of that size."""
    means: tuple[tuple[str, float], ...] = ()
    """Of the law's columns. They stand in where no values have been given."""
    scales: tuple[tuple[str, TemperatureScale], ...] = ()
    """Of the temperatures whose unit is stated. `tested` and `at` are on these scales too."""
    warnings: tuple[str, ...] = ()
    centre: tuple[tuple[str, float], ...] = ()
    """The design's means in the first table, by label. A factor on the values is 1 there."""


@dataclass(frozen=True)
class Covariates:
    depends: tuple[tuple[str, Dependence], ...] = ()
    size: str | None = None
    known: tuple[tuple[str, float], ...] = ()
    """The fixed coefficients."""
    at: tuple[tuple[str, float | str], ...] = ()
    coding: Coding | None = None

    @property
    def columns(self) -> tuple[str, ...]:
        """Those of the table on which a unit's law depends."""
        names = (name for _, each in self.depends for name in each.columns)
        return tuple(dict.fromkeys([*names, *filter(None, [self.size])]))

    @property
    def batch(self) -> tuple[str, ...]:
        return next((each.batch for _, each in self.depends if each.batch), ())

    @property
    def lacking(self) -> tuple[str, ...]:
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

    def asked_at(self, at: Mapping[str, float | str]) -> "Covariates":
        """Return them with these values, each read as its column was if a table has been seen."""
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

    def learnt(self, variable: str, table: CovariateTable) -> "Covariates":
        levels = {factor: coding.levels_of(variable, table, factor) for factor in self.factors}
        levels = {factor: found for factor, found in levels.items() if found}
        products = tuple(
            coding.products_of(each, (*levels.items(),)) if isinstance(each, Formula) else ()
            for _, each in self.depends
        )
        plain = (n for n in self.columns if n not in {factor.columns[0] for factor in levels})
        numbers = {name: coding.numbers(variable, table, name) for name in plain}
        tested = {name: (float(x.min()), float(x.max())) for name, x in numbers.items()}
        link_size = self.coding.link_size if self.coding else tested.get(self.size or "", [1.0])[0]
        scales = thermal.stated_scales(self.factors, table, self.scales)
        found = Coding(
            products, (*levels.items(),), (*tested.items(),), link_size, scales=(*scales.items(),)
        )
        depends = tuple(
            (name, each._as_it_is_now() if isinstance(each, Predictor) else each)
            for name, each in self.depends
        )
        columns = replace(self, coding=found)._by_label(variable, table)
        centre = {label: float(x.mean()) for label, x in columns.items()} | dict(self._centre)
        found = found._replace(centre=(*centre.items(),))
        result = replace(self, depends=depends, coding=found)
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
        return {
            each.label: math.prod(
                values[f] if level is None else 1.0 * (values[f] == level)
                for f, level in each.factors
            )
            for each in products
            if each.factors
        }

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
            for name in each.columns if isinstance(each, Predictor) else ():
                result[column_name(name)] = coding.numbers(variable, table, name)
        if self.size:
            logarithm = Factor(f"log({self.size})", "log(x0)", (self.size,), "numbers")
            sizes = coding.factor_values(variable, table, logarithm, (), {})
            result[_LOG_SIZE] = sizes - math.log(self.coded.link_size)
        return result

    def encoded(self, variable: str, table: CovariateTable) -> dict[str, HostArray]:
        """With each unit's batch."""
        if not self.batch:
            return self.design(variable, table)
        names = [coding.labels(variable, table, name) for name in self.batch]
        batches = np.unique(names, axis=1, return_inverse=True)[1].ravel()
        return self.design(variable, table) | {BATCH: 1.0 * batches}

    def placed(self, variable: str, family: Law) -> dict[str, float]:
        """The law's columns, for the unit that questions are about."""
        columns = dict(self.coded.means)
        means = {mean: columns[name] for name, mean in means_for(family, columns).items()}
        if not self.lacking:
            row = CovariateTable({name: [value] for name, value in self.at})
            try:
                columns = {
                    name: column.item() for name, column in self.design(variable, row).items()
                }
            except DataError as error:  # its position would be taken for a row of the data
                raise OptionError(str(error), "at") from None
        return columns | means

    def _rules(self, law: Law) -> Iterator[Rule]:
        for (name, each), products in zip(self.depends, self.coded.products, strict=True):
            parameter = law.parameters[law.names.index(name)]
            named = _centred_name if name == FACTOR else column_name
            sd = f"{name}:sd({':'.join(each.batch)})" if each.batch else None
            if isinstance(each, Predictor):
                names = {n: f"{name}:{n}" for n in each.start}
                yield CurveRule(
                    parameter=parameter,
                    coefficients=tuple(names.values()),
                    columns=tuple(map(column_name, each.columns)),
                    batch_sd=sd,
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
                batch_sd=sd,
                intercept=f"{name}:intercept" if has_intercept and name != FACTOR else None,
                offsets=tuple(named(p.label) for p in offsets),
                offset_sizes=tuple(_size_of(p, parameter) for p in offsets),
            )
        if self.size:
            yield LinearRule(
                parameter=Parameter(SIZE), coefficients=(SIZE_POWER,), columns=(_LOG_SIZE,)
            )

    def law(self, family: Law) -> Law:
        if self.coding is None:
            return family
        unit = Scaled(family) if FACTOR in dict(self.depends) else family
        law = Regression(WeakestLink(unit) if self.size else unit, [*self._rules(unit)])
        if len(set(law.names)) < len(law.names):
            raise DataError("Two coefficients would have the same name. Rename a column.")
        return Batched(law) if self.batch else law

    def terms(self) -> dict[str, list[str]]:
        """For each term of a formula, its coefficients."""
        found: dict[str, list[str]] = {}
        for (name, _), products in zip(self.depends, self.coded.products, strict=True):
            has_no_intercept = name == FACTOR
            for each in products:
                if each.is_offset or (has_no_intercept and not each.factors):
                    continue
                found.setdefault(f"{name}:{each.term}", []).append(f"{name}:{each.label}")
        return found

    def beyond_the_tests(self) -> Iterator[str]:
        for name, (low, high) in self.coded.tested:
            if not low <= (value := float(dict(self.at).get(name, low))) <= high:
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
