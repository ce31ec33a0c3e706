"""A law whose parameters depend on columns.

The columns are parameters too. A sample overrides them row by row; for a question, the model fixes
them at the values of one unit. So every kernel serves such a law as it is.
"""

import itertools
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._distributions.coefficient_axes import (
    COVARIANCE,
    MEANS,
    AtTheCentre,
    Design,
    OfACurve,
    Slopes,
)
from glfr_jax._distributions.composite import composite_in
from glfr_jax._distributions.law import Law, Parameter
from glfr_jax._distributions.predictors import (
    CurveRule,
    LinearRule,
    Rule,
    coefficients_of,
    columns_of,
)
from glfr_jax._distributions.scaled import FACTOR
from glfr_jax._distributions.unobserved import squeezed
from glfr_jax._distributions.wrapping import Wrapping
from glfr_jax._numerics.linear import invert
from glfr_jax._numerics.special import constant, tiny
from glfr_jax._parameters.axes import Axis, Frame, SampleRows, Scale
from glfr_jax._runtime.types import Params, Scalar, Truth, Value, library_of

_WITH_THE_VALUES = "covariance with the values"
_MOST_TILTED, _FIRST_STARTS = 3, 3
_LEAST_LEFT = 0.05  # of the variance. With censoring, least squares may explain far too much.


def means_for(family: Law, columns: Iterable[str]) -> dict[str, str]:
    """The names of those columns' means that the law reads, to keep its components in order."""
    return {name: f"mean of {name}" for name in columns if family.has_many_peaks}


def _if_plain(rule: Rule | None) -> LinearRule | None:
    if isinstance(rule, LinearRule) and rule.intercept and rule.columns and not rule.offsets:
        return rule
    return None


class Regression(Wrapping):
    def __init__(self, inner: Law, rules: Sequence[Rule]) -> None:
        super().__init__(inner)
        self.rules = {rule.parameter.name: rule for rule in rules}
        columns = tuple(dict.fromkeys(name for rule in rules for name in columns_of(rule)))
        self.design = Design(tuple(rules), columns)
        self.code_owners += tuple(r.function.digest for r in rules if isinstance(r, CurveRule))
        self._means = means_for(inner.family, columns)
        self._given = *columns, *self._means.values()
        self.parameters = (
            *(new for old in inner.parameters for new in self._in_place_of(old)),
            *(Parameter(name, "real", is_column=True) for name in self._given),
        )

    @property
    def _location(self) -> LinearRule | None:
        """The rule for the location of x or of log(x), if least squares can start it."""
        if isinstance(factor := self.rules.get(FACTOR), LinearRule):
            return factor if factor.columns and self.positive else None
        rule = self.rules.get("mu" if "mu" in self.rules else "scale")
        return _if_plain(rule) if self.inner.standard else None

    @property
    def _lines(self) -> list[LinearRule]:
        """Likewise for components that the data do not tell apart."""
        whole = composite_in(self) if self.family.has_many_peaks else None
        names = (
            (part.name_of(n) for part in whole.components for n in ("mu", "scale")) if whole else ()
        )
        return [rule for name in names if (rule := _if_plain(self.rules.get(name)))]

    def _least_squares(self, rule: LinearRule, scale: Scale) -> tuple[dict[str, Array], Scale]:
        """The slopes, and the scale of the residuals."""
        assert scale.frame is not None
        own = np.array([self.design.columns.index(name) for name in rule.columns])
        moments, pull = (
            scale.frame[COVARIANCE][own[:, None], own],
            scale.frame[_WITH_THE_VALUES][own],
        )
        slopes = jnp.nan_to_num(invert(moments, jnp.zeros(len(own), bool)) @ pull)
        spread = scale.log_spread if self.positive else scale.spread
        left = jnp.sqrt(jnp.maximum(1 - slopes @ pull / spread**2, _LEAST_LEFT))
        narrower = scale._replace(spread=left * scale.spread, log_spread=left * scale.log_spread)
        return dict(zip(rule.coefficients, slopes, strict=True)), narrower

    def _in_place_of(self, parameter: Parameter) -> list[Parameter]:
        if not (rule := self.rules.get(parameter.name)):
            return [parameter]
        return [Parameter(name, "real") for name in coefficients_of(rule)]

    def identity(self) -> Hashable:
        return self.inner, self.design

    def local(self, p: Params) -> Params:
        return {**p, **{name: rule(p) for name, rule in self.rules.items()}}

    def penalty(self, p: Params, usual: Params) -> Value:
        return super().penalty(p, {**p, **{name: p[mean] for name, mean in self._means.items()}})

    def trial_params(self) -> dict[str, float]:
        inner = self.inner.trial_params()
        return {name: inner.get(name, 0.0) for name in self.names}

    def valid(self, p: Mapping[str, Scalar]) -> Truth:
        usual = {name: self.inner.trial_params()[name] for name in self.rules}
        return Law.valid(self, p) & self.inner.valid({**p, **usual})

    def frame(self, rows: SampleRows) -> Frame:
        if not self.design.columns:
            return self.inner.frame(rows)
        xp, shares = library_of(rows.units), rows.units / rows.units.sum(-1, keepdims=True)
        columns = xp.stack([rows.columns[name] for name in self.design.columns], -2)
        means = (columns @ shares[..., None])[..., 0]
        columns -= means[..., None]
        columns *= xp.sqrt(shares)[..., None, :]
        moments = {MEANS: means, COVARIANCE: columns @ columns.swapaxes(-1, -2)}
        if self._location or self._lines:
            values = (xp.log(rows.x) if self.positive else rows.x) * xp.sqrt(shares)
            moments[_WITH_THE_VALUES] = (columns @ values[..., None])[..., 0]
        return self.inner.frame(rows) | moments

    def _start(self, rule: Rule, values: Array, scale: Scale, slopes: Params) -> dict[str, Array]:
        """Coefficients that give the mean unit these `values` of the parameter."""
        if isinstance(rule, CurveRule):
            return {n: v + 0 * values for n, v in zip(rule.coefficients, rule.start, strict=True)}
        assert isinstance(rule, LinearRule)
        if rule.parameter.constraint == "nonnegative":  # an exponential is never on the edge
            values = jnp.maximum(values, 1e-3 * values.max() + tiny(values))
        result = {name: slopes.get(name, 0) + 0 * values for name in rule.coefficients}
        if rule.intercept:
            offset = rule.beyond_the_intercept(result | self.design.centre(scale))
            return result | {rule.intercept: rule.linked(values) - offset}
        if not rule.coefficients or rule.parameter.name == FACTOR:  # whose columns are centred
            return result
        axis = Slopes(rule, self.design, rule.coefficients, has_intercept=False)
        found = axis.value([0 * values[0]] * len(result), scale, {})
        return {name: value + 0 * values for name, value in found.items()}

    def _with_crossing_lines(
        self, level: Params, scale: Scale
    ) -> tuple[dict[str, Array], dict[str, Array]]:
        """The components' starts, and their slopes. To the `level` ones come narrower ones along
        the line of least squares, with each component in turn tilted against the others."""
        assert scale.frame is not None
        lines, slopes = self._lines, {}
        rest = self._least_squares(lines[0], scale)[1]
        spread = rest.log_spread if self.positive else rest.spread
        narrow = [
            self.inner.starts(squeezed(scale, share * rest.spread / scale.spread, self.positive))
            for share in (1, 0.3)
        ]
        added = {n: jnp.concatenate([each[n][:_FIRST_STARTS] for each in narrow]) for n in level}
        columns = list(dict.fromkeys(name for rule in lines for name in rule.columns))
        tilts = [("", 0, 0), *itertools.product(columns[:_MOST_TILTED], range(len(lines)), (1, -1))]
        for number, rule in enumerate(lines):
            fitted = self._least_squares(rule, scale)[0]
            for name, column in zip(rule.coefficients, rule.columns, strict=True):
                place = self.design.columns.index(column)
                step = spread / jnp.sqrt(scale.frame[COVARIANCE][place, place])
                sizes = [
                    (c == column) * sign * (1.5 if n == number else -0.6) for c, n, sign in tilts
                ]
                tilted = step * constant(np.repeat(sizes, 2 * _FIRST_STARTS), step.dtype)
                slopes[name] = jnp.concatenate(
                    [0 * next(iter(level.values())), fitted[name] + tilted]
                )
        return {n: jnp.append(level[n], jnp.tile(added[n], len(tilts))) for n in level}, slopes

    def starts(self, scale: Scale) -> dict[str, Array]:
        slopes, own = dict[str, Array](), scale
        if self._location:
            slopes, own = self._least_squares(self._location, scale)
        found = self.inner.starts(own)
        if self._lines:
            found, slopes = self._with_crossing_lines(found, scale)
        zero = 0 * found[self.inner.names[0]]
        for name, rule in self.rules.items():
            found |= self._start(rule, found.pop(name), scale, slopes)
        return found | dict.fromkeys(self._given, zero)

    def axes(self, role: Callable[[str], str]) -> list[Axis]:
        axes: list[Axis] = []
        levels: dict[str, LinearRule] = {}
        for name, rule in self.rules.items():
            free = tuple(each for each in rule.coefficients if role(each) == "own")
            if isinstance(rule, CurveRule):
                axes += [OfACurve(rule, self.design, each) for each in free]
            elif isinstance(rule, LinearRule):
                levels |= {name: rule} if rule.intercept and role(rule.intercept) == "own" else {}
                axes += [Slopes(rule, self.design, free, name in levels)] if free else []
        for axis in self.inner.axes(lambda name: "alone" if name in self.rules else role(name)):
            if (name := axis.names[0]) not in self.rules:
                axes.append(AtTheCentre(axis, self.design))
            elif level := levels.get(name):
                # The first value does not limit a threshold that differs by unit.
                own = level.parameter.axis() if level.parameter.is_end else axis.interior()
                axes.append(AtTheCentre(own, self.design, level))
        return axes


def regression_in(law: Law) -> Regression | None:
    """Return the regression that the law is, or that it wraps."""
    while isinstance(law, Wrapping) and not isinstance(law, Regression):
        law = law.inner
    return law if isinstance(law, Regression) else None
