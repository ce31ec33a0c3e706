"""The class `Plan`, which says how a sample is collected, and draws such samples."""

import itertools
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import ClassVar, Literal, TypeAlias, TypeVar, cast

import jax
import numpy as np
from jax import Array
from scipy.special import gammaincc

from glfr_jax._distributions.family import Family, law_of
from glfr_jax._distributions.law import Law
from glfr_jax._runtime.compilation import compiled
from glfr_jax._runtime.errors import number, whole_number
from glfr_jax._runtime.lanes import to_host
from glfr_jax._runtime.settings import in_float64
from glfr_jax._runtime.types import STATIC, HostArray, Lanes, Numbers, Params, pytree
from glfr_jax._samples.padding import pad, padded_sizes
from glfr_jax._samples.rows import with_columns
from glfr_jax._samples.sample import Sample
from glfr_jax._samples.terms import Terms

MOST_ROWS = 10**7
P = TypeVar("P", bound="Plan")
Form = Literal["values", "records", "ranked sets", "intervals", "truncated values", "moments"]
"""This says what a sample consists of. "values" may be right-censored."""


@pytree
class Recipe:
    """A recipe is a plan's draw, for a kernel. Sizes and times are data, so plans share code."""

    function: Callable[..., Terms] = field(metadata=STATIC)
    """It takes (key, law, params, *options, **arrays)."""
    arrays: dict[str, object]
    options: tuple[Hashable, ...] = field(default=(), metadata=STATIC)
    columns: dict[str, Numbers] | None = None
    """These are the conditions of each unit, if every unit is drawn in a row of its own."""

    def draw(self, key: Array, law: Law, p: Params) -> Terms:
        """Draw one sample of independent units."""
        if self.columns is None:
            return self.function(key, law, p, *self.options, **self.arrays)
        unit_key = jax.random.split(key)[1]  # the other half is for what units have in common
        terms = self.function(unit_key, law, {**p, **self.columns}, *self.options, **self.arrays)
        return with_columns(terms, self.columns)


_draw = compiled(Recipe.draw)


class Plan:
    """How a sample is collected. Wherever a plan is expected, an int n means `Complete(n)`.

    Parameters
    ----------
    **settings
        The plan's attributes. Use one of the subclasses.
    """

    n: int
    """The number of units on test, or of records."""
    _title: ClassVar[str]
    _unsaid: ClassVar[tuple[tuple[str, object], ...]] = ()
    """`describe` leaves out each of these settings if it has the value beside it."""
    _form: ClassVar[Form] = "values"
    _units_differ: ClassVar[bool] = False
    """This says whether each unit has a law of its own."""

    def __init__(self, **settings: object) -> None:
        self.__dict__.update(settings)

    @property
    def _length(self) -> int:
        """Return the number of rows in a drawn sample."""
        return self.n

    @property
    def _fixed_events(self) -> int | None:
        """Return the `event_count` of every sample, or None if it is random."""
        return None

    @property
    def _tail(self) -> str | None:
        """Return which tail its samples weigh beside the density: "upper", "lower" or "both".

        It is None if they weigh neither.
        """
        return "upper"

    @property
    def _design_names(self) -> tuple[str, ...]:
        """Return the names of its design, and of any inside it, as users know them."""
        return (type(self).__name__,)

    @property
    def _columns(self) -> Mapping[str, HostArray]:
        """Return the conditions of each unit that a model's law reads."""
        return {}

    def _for_features(self, names: Collection[str]) -> "Plan":
        """Return the plan without what only other features than these would read."""
        return self

    def _without_columns(self) -> "Plan":
        """Return the plan with the same rows, for a law that reads no conditions."""
        return self

    def _recipe(self, size: int) -> Recipe:
        raise NotImplementedError

    def _traced_sample(self, terms: Terms) -> Sample:
        """Return the drawn sample, in a form whose shape does not depend on the draw."""
        raise NotImplementedError

    def _sample(self, terms: Terms) -> Sample:
        return self._traced_sample(terms)

    def _expected(self) -> tuple[HostArray, dict[str, HostArray]] | None:
        """Return nodes from `depths`, and at each the density of the weights of `Terms`.

        Return None if the plan depends on fixed times, which ties its weights to the parameters.
        """
        return None

    def _uniforms(self, terms: Terms, log_cdf: Lanes, log_survival: Lanes) -> list[Lanes] | None:
        """Return log u and log(1 - u), for values u that the model makes independent and uniform.

        Only a design that Kaplan and Meier's estimate does not suit has these. Others return None.
        """
        return None

    def _typical_survival(self, terms: Terms) -> HostArray | None:
        """Return where each value is to be expected in a plot, for a design with `_uniforms`."""
        return None

    @property
    def _can_repeat(self) -> bool:
        """Say whether samples can be drawn under it."""
        return True

    def _ones(self, size: int) -> HostArray:
        return pad(np.ones(self._length), size)

    @in_float64
    def draw(self, family: str | Family, *, seed: int = 0, **params: float) -> Sample:
        """Draw one sample under this plan.

        Parameters
        ----------
        family
            The family, or its name.
        seed
            The same seed gives the same sample.
        **params
            The family's parameters.

        Returns
        -------
        :
            A sample of this plan's design.

        Raises
        ------
        ValueError
            If a parameter is missing or not valid.

        Examples
        --------
        >>> len(gj.plans.remove_evenly(20, 5).draw("weibull", shape=2, scale=10, seed=1))
        5
        """
        law = law_of(family)
        p = {name: number(name, value) for name, value in params.items()}
        if set(p) != set(law.names) or not law.valid(p):
            wanted = ", ".join(f"{each.name} ({each.constraint})" for each in law.parameters)
            raise ValueError(f"The family {law.name} needs valid {wanted}, but got {params}.")
        key = jax.random.key(whole_number("seed", seed, 0), impl="threefry2x32")
        return self._sample(to_host(_draw(*recipes_of([self]), key, law, p)))


Plans: TypeAlias = int | Plan | Mapping[str, int | Plan] | None
"""One side's plan; or, if the side has several variables, one for each."""


def plan_of(sample: Sample) -> Plan:
    return cast(Plan, sample._plan())


def published(cls: type[P]) -> type[P]:
    """Make the plan a frozen dataclass, which users know in `gj.plans` by its sample's name."""
    cls.__name__ = cls.__qualname__ = cls.__name__.removesuffix("Plan")
    cls = dataclass(frozen=True, init=False)(cls)
    cls.__module__ = "glfr_jax.plans"
    return cls


def counts_in(what: str, values: object, least: int) -> tuple[int, ...]:
    if not isinstance(values, Iterable) or not (values := list(values)):
        raise ValueError(f"{what} must be a list of at least one count, not {values!r}.")
    return tuple(whole_number(f"{what}[{i}]", value, least) for i, value in enumerate(values))


def units_and_failures(n: int, failures: int) -> tuple[int, int]:
    n, failures = whole_number("n", n), whole_number("failures", failures)
    if failures > n:
        raise ValueError(f"failures = {failures} exceeds the n = {n} units on test.")
    return n, failures


def depths(units: int, rank: int = 1, sharpest: int = 1) -> HostArray:
    """Return cumulative hazards that are evenly spaced in their logarithm.

    They cover the last of so many `units` or a record of this `rank`, and they resolve an order
    statistic of the rank `sharpest`.
    """
    step = min(0.2, 0.6 / np.sqrt(max(rank, sharpest)))
    depth = np.exp(np.arange(-40, np.log(60 + 3 * rank + np.log(units)), step))
    return depth[gammaincc(rank, depth) > 1e-30]


def drawn_sizes(plans: Iterable[Plan]) -> tuple[int, ...]:
    """Return the number of rows, with their padding, of a sample drawn under each plan."""
    return padded_sizes(*(int(plan._length) for plan in plans))


def recipes_of(plans: Iterable[Plan]) -> tuple[Recipe, ...]:
    plans = tuple(plans)
    if (rows := max(plan._length for plan in plans)) > MOST_ROWS:
        raise ValueError(
            f"Drawing a sample of {rows:,} values is beyond the limit of {MOST_ROWS:,}. Use a "
            "method that does not resample, such as the profile interval."
        )
    return tuple(plan._recipe(size) for plan, size in zip(plans, drawn_sizes(plans), strict=True))


def _plain(setting: object) -> object:
    if isinstance(setting, Mapping):
        return {name: column.tolist() for name, column in setting.items()}
    return describe(setting) if isinstance(setting, Plan) else setting


def describe(plan: Plan) -> dict[str, object]:
    """Return the plan as plain data."""
    settings = {each.name: getattr(plan, each.name) for each in fields(plan)}  # type: ignore[arg-type]
    # A setting that a plan gained later must not alter its description, on which seeds depend.
    kept = {k: v for k, v in settings.items() if (k, v) not in plan._unsaid}
    return {"plan": type(plan).__name__} | {k: _plain(v) for k, v in kept.items()}


def plan_label(plan: Plan) -> int | str:
    """Return a label for a table: the size of a complete sample, or else the plan in short."""

    def short(value: object) -> str:
        if isinstance(value, dict) and all(isinstance(each, list) for each in value.values()):
            return "; ".join(f"{name} {short(tuple(column))}" for name, column in value.items())
        if isinstance(value, dict):
            return f"{value['plan']}({', '.join(map(short, list(value.values())[1:]))})"
        if not isinstance(value, tuple):
            return str(value)
        runs = ((entry, len(list(run))) for entry, run in itertools.groupby(value))
        return " ".join(str(entry) if count == 1 else f"{entry}x{count}" for entry, count in runs)

    description = describe(plan)
    return plan.n if description["plan"] == "Complete" else short(description)
