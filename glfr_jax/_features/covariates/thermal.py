"""The scale on which a formula reads each column of temperatures, and warnings about it."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from glfr_jax._features.covariates import coding
from glfr_jax._features.covariates.formula import Factor
from glfr_jax._features.covariates.table import CovariateTable
from glfr_jax._runtime.types import HostArray
from glfr_jax._samples.temperatures import (
    CELSIUS,
    TemperatureScale,
    likelier_scale,
    scale_in_name,
)

Scales = Mapping[str, TemperatureScale]


def _temperatures(factors: Iterable[Factor]) -> Iterator[Factor]:
    """Yield each argument of a function that takes a temperature, in any of these factors."""
    for factor in factors:
        yield from factor.temperatures()


def stated_scales(factors: Iterable[Factor], table: CovariateTable, earlier: Scales) -> Scales:
    """Return the scale of each column that has one.

    A name counts only where a formula takes the column for a temperature, since "load_f" need not
    be one. A table that states nothing keeps the scale of the `earlier` table of the same model.
    """
    found = {}
    for factor in factors:
        thermal = {name for each in factor.temperatures() for name in each.columns}
        for name in factor.columns:
            if name not in thermal:
                continue
            scale = table.scales.get(name) or scale_in_name(name) or earlier.get(name)
            if scale:
                found[name] = scale
    return found


def scale_notes(factors: Iterable[Factor], scales: Scales) -> Iterator[str]:
    """Yield a sentence for each temperature, which says on what scale it was taken."""
    for each in _temperatures(factors):
        name = each.columns[0]
        if not each.is_a_column:
            yield f"A temperature calculated from {', '.join(each.columns)} is taken in °C."
        elif name in scales:
            yield f"{name} is taken in {scales[name].symbol}, in the data and in the answers."
        else:
            yield f"{name} states no unit, so it is taken in °C, in the data and in the answers."


def _unstated_warning(name: str, readings: HostArray) -> Iterator[str]:
    """Yield a warning if readings without a stated unit do not look like °C."""
    if likelier := likelier_scale(readings):
        yield (
            f"{name} was taken in °C, but its values, {readings.min():g} to {readings.max():g}, "
            f"may be in {likelier.symbol}. The result would then be wrong. State the unit in the "
            f"column's name, as in '{name}_{likelier.symbol[-1].lower()}' or '{name}_c'."
        )


def _unconverted_warning(
    name: str, scale: TemperatureScale, readings: HostArray, calculated: HostArray
) -> Iterator[str]:
    """Yield a warning if a calculated temperature is nearer to the readings than to them in °C."""
    from_readings = np.abs(calculated - readings).mean()
    if from_readings < np.abs(calculated - scale.to_celsius(readings)).mean():
        yield (
            f"{name} is in {scale.symbol}, but the temperature that the formula calculates from it "
            "is taken in °C, and does not seem to be converted. The result would then be wrong. "
            "Convert it in the formula, or give the function the column alone."
        )


def scale_warnings(
    variable: str, factors: Iterable[Factor], table: CovariateTable, scales: Scales
) -> Iterator[str]:
    """Yield a warning for each temperature that was taken in °C, and looks as if it were not."""
    for each in _temperatures(factors):
        columns = {name: coding.numbers(variable, table, name) for name in each.columns}
        calculated = each.numbers(columns, scales)
        if scales.keys().isdisjoint(each.columns):
            yield from _unstated_warning(each.columns[0], calculated)
        elif not each.is_a_column:
            for name in each.columns:
                if scales.get(name, CELSIUS) != CELSIUS:
                    yield from _unconverted_warning(name, scales[name], columns[name], calculated)
