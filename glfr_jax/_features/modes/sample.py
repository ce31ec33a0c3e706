"""A sample that says by which mode each unit failed."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np

from glfr_jax._distributions.law import Law
from glfr_jax._distributions.weakest import WeakestOfNamed
from glfr_jax._features.combinations import why_not_with_design
from glfr_jax._runtime.errors import DataError
from glfr_jax._runtime.types import HostArray, Numbers
from glfr_jax._samples.annotated import Annotated
from glfr_jax._samples.designs.complete import Complete
from glfr_jax._samples.designs.right_censored import RightCensored
from glfr_jax._samples.given import as_sample
from glfr_jax._samples.labels import check_same_order, is_missing, label_of
from glfr_jax._samples.plan import Plan, plan_of
from glfr_jax._samples.sample import Fault, Sample, SampleLike
from glfr_jax._samples.terms import Terms

MODES = "modes"
"""This is the feature's name in the table of combinations."""
MODE = "mode of the unit"
"""This column holds the number of each failure's mode."""


def modes_of(family: Law) -> tuple[str, ...]:
    """Return the names of the family's modes, if its samples say by which one each unit failed."""
    if not isinstance(family, WeakestOfNamed):
        return ()
    return tuple(part.label for part in family.components)


class WithModes(Annotated):
    """Values, each with the mode by which its unit failed. See `Model`'s `modes`.

    Parameters
    ----------
    values
        The values; or a `RightCensored`, `Progressive`, `TypeICensored` or `Truncated` sample.
    modes
        A name for each value. A survivor's is None.

    Examples
    --------
    >>> gj.WithModes([550, 750, 950], ["bond", "wire", None]).labels
    ('bond', 'wire')
    """

    _arrays, _settings = ("sample", "numbers"), ("labels",)
    numbers: HostArray
    """This is each row's place in `labels`, and -1 for a survivor."""
    labels: tuple[str, ...]

    def __init__(self, values: SampleLike, modes: Iterable[Any]) -> None:
        check_same_order(values, modes)
        sample = as_sample(values)
        if isinstance(sample, Annotated):
            raise DataError("Give the modes first: gj.WithCovariates(gj.WithModes(...), table).")
        for design in sample._design_names:
            if reason := why_not_with_design(MODES, design):
                raise DataError(reason)
        if isinstance(modes, str) or not isinstance(modes, Iterable):
            raise DataError(f"modes must be a list with a name for each value, not {modes!r}.")
        names = [None if is_missing(cell) else label_of(cell) for cell in modes]
        labels = tuple(sorted({name for name in names if name}))
        numbers = np.array([labels.index(name) if name else -1 for name in names], float)
        if (
            isinstance(sample, Complete)
            and None in names
            and np.shape(sample.values)[-1:] == numbers.shape
        ):
            flags = {"_of_time_spans": sample._of_time_spans, "_has_gaps": sample._has_gaps}
            sample = RightCensored(sample.values, numbers >= 0, sample.counts)
            sample._set(**flags)
        self._set(
            sample=sample, numbers=numbers, labels=labels, _of_time_spans=sample._of_time_spans
        )

    def __repr__(self) -> str:
        return f"WithModes({self.sample!r}, <{', '.join(self.labels)}>)"

    def _in_order(self, variable: str, modes: Sequence[str]) -> "WithModes":
        """Return the sample with its modes numbered in the order of a model's `modes`."""
        if tuple(modes) == self.labels:
            return self
        if unknown := [label for label in self.labels if label not in modes]:
            raise DataError(
                f"{variable}: the model has no mode {unknown[0]!r}, only {', '.join(modes)}. Add "
                "it, or give a survivor's mode as None."
            )
        # A survivor's number is -1, which picks the last of these and so stays -1.
        places = np.array([*map(modes.index, self.labels), -1], float)
        return self._around(
            self.sample, numbers=places[self.numbers.astype(int)], labels=tuple(modes)
        )

    def _for_features(self, names: Collection[str]) -> Sample:
        """Return it as it is, or without its modes for a model that pools them."""
        return self if MODES in names else self.sample

    def _columns(self) -> Mapping[str, Numbers]:
        return {MODE: self.numbers}

    def _plan(self) -> Plan:
        return plan_of(self.sample)

    def _value_faults(self) -> Iterator[Fault]:
        yield from super()._value_faults()
        failed, counted = getattr(self.sample, "observed", 1) == 1, self.counts != 0
        cause = "is a failure without a mode. Fill that in; if none is known, fit weakest(...)"
        yield Fault(failed & counted & (self.numbers < 0), "values", cause)
        cause = "is a survivor, but has a mode. Give that as None"
        yield Fault(np.logical_not(failed) & counted & (self.numbers >= 0), "values", cause)


def _inside_any_table(sample: Sample, change: Callable[[Sample], Sample]) -> Sample:
    """Return the sample with this change made to its units, and any table left as it is."""
    if isinstance(sample, Annotated) and not isinstance(sample, WithModes):
        return sample._around(_inside_any_table(sample.sample, change))
    return change(sample)


def with_the_modes(variable: str, sample: Sample, modes: Sequence[str]) -> Sample:
    """Return the sample with its modes numbered as the model's are."""

    def in_order(units: Sample) -> Sample:
        if not isinstance(units, WithModes):
            raise DataError(
                f"The {variable} has the modes {', '.join(modes)}. Give it as gj.WithModes(values, "
                'modes); or if they were not recorded, fit a family like "weakest(normal, normal)".'
            )
        return units._in_order(variable, modes)

    return _inside_any_table(sample, in_order)


def with_drawn_modes(sample: Sample, modes: tuple[str, ...], terms: Terms) -> Sample:
    """Return a drawn sample with the modes that were drawn for it. It also runs under `jit`."""

    def marked(units: Sample) -> Sample:
        assert terms.columns is not None
        numbers = jnp.where(terms.exact > 0, terms.columns[MODE], -1)
        result = object.__new__(WithModes)
        result._set(sample=units, numbers=numbers[: len(units)], labels=modes)
        return result

    return _inside_any_table(sample, marked)
