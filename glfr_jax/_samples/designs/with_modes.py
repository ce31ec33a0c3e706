"""A sample that says by which mode each unit failed."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from glfr_jax._distributions.weakest import MODE
from glfr_jax._runtime.errors import DataError
from glfr_jax._runtime.types import HostArray, Numbers
from glfr_jax._samples.designs.complete import Complete
from glfr_jax._samples.designs.progressive import Progressive
from glfr_jax._samples.designs.right_censored import RightCensored
from glfr_jax._samples.designs.timed import TypeICensored
from glfr_jax._samples.designs.with_covariates import Annotated, WithCovariates
from glfr_jax._samples.given import as_sample
from glfr_jax._samples.plan import Plan, plan_of
from glfr_jax._samples.sample import Fault, Sample, SampleLike
from glfr_jax._samples.table import check_same_order, is_missing, label_of
from glfr_jax._samples.terms import Terms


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
    """Each row's place in `labels`, and -1 for a survivor."""
    labels: tuple[str, ...]

    def __init__(self, values: SampleLike, modes: Iterable[Any]) -> None:
        check_same_order(values, modes)
        sample = as_sample(values)
        if isinstance(sample, Annotated):
            raise DataError("Give the modes first: gj.WithCovariates(gj.WithModes(...), table).")
        if not isinstance(
            sample._inner or sample, Complete | RightCensored | Progressive | TypeICensored
        ):
            raise DataError(
                f"A {type(sample._inner or sample).__name__} sample cannot have modes: they need "
                "the value at which each unit failed. Without them, fit the family weakest(...)."
            )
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
        """Of a model's `modes`."""
        if tuple(modes) == self.labels:
            return self
        if unknown := [label for label in self.labels if label not in modes]:
            raise DataError(
                f"{variable}: the model has no mode {unknown[0]!r}, only {', '.join(modes)}. Add "
                "it, or give a survivor's mode as None."
            )
        places = np.array([*map(modes.index, self.labels), -1], float)
        return self._around(
            self.sample, numbers=places[self.numbers.astype(int)], labels=tuple(modes)
        )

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


def with_the_modes(variable: str, sample: Sample, modes: Sequence[str]) -> Sample:
    """As a law with these `modes` reads it. One with none pools them."""
    if isinstance(sample, WithCovariates):
        return sample._around(with_the_modes(variable, sample.sample, modes))
    if isinstance(sample, WithModes):
        return sample._in_order(variable, modes) if modes else sample.sample
    if modes:
        raise DataError(
            f"The {variable} has the modes {', '.join(modes)}. Give it as gj.WithModes(values, "
            'modes); or if they were not recorded, fit a family like "weakest(normal, normal)".'
        )
    return sample


def drawn_sample(plan: Plan, modes: tuple[str, ...], terms: Terms) -> Sample:
    """`Plan._traced_sample`, with any modes that were drawn."""

    def marked(sample: Sample) -> Sample:
        if isinstance(sample, WithCovariates):
            return sample._around(marked(sample.sample))
        assert terms.columns is not None
        numbers = (terms.columns[MODE] + 1) * (terms.exact > 0) - 1
        result = object.__new__(WithModes)
        result._set(sample=sample, numbers=numbers[: len(sample)], labels=modes)
        return result

    return marked(plan._traced_sample(terms)) if modes else plan._traced_sample(terms)
