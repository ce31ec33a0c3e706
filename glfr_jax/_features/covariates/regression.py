"""The law of a unit whose parameters follow from coefficients and from its columns.

The columns are conditions, not parameters. A sample gives them row by row, and a question gives
those of one unit.
"""

import itertools
from collections.abc import Callable, Hashable, Mapping, Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._distributions.composite import composite_in
from glfr_jax._distributions.law import Law
from glfr_jax._distributions.unobserved import squeezed
from glfr_jax._distributions.wrapping import Wrapping
from glfr_jax._features.covariates.axes import (
    COVARIANCE,
    MEANS,
    AtTheCentre,
    Design,
    OfACurve,
    Slopes,
)
from glfr_jax._features.covariates.rules import (
    CurveRule,
    LinearRule,
    Rule,
    coefficients_of,
    columns_of,
)
from glfr_jax._features.covariates.scaled import FACTOR
from glfr_jax._numerics.linear import invert
from glfr_jax._numerics.special import constant, tiny
from glfr_jax._parameters.axes import Axis, Frame, SampleRows, Scale
from glfr_jax._parameters.parameter import Parameter
from glfr_jax._runtime.types import Params, Scalar, Truth, library_of

_WITH_THE_VALUES = "covariance with the values"
_MOST_TILTED, _FIRST_STARTS = 3, 3
_LEAST_LEFT = 0.05  # of the variance. With censoring, least squares may explain far too much.


def _if_plain(rule: Rule | None) -> LinearRule | None:
    """Return the rule if it is linear, with an intercept and columns but no offset."""
    if isinstance(rule, LinearRule) and rule.intercept and rule.columns and not rule.offsets:
        return rule
    return None


class Regression(Wrapping):
    """The inner law, with coefficients in place of each parameter that has a rule."""

    def __init__(self, inner: Law, rules: Sequence[Rule]) -> None:
        super().__init__(inner)
        self.rules = {rule.parameter.name: rule for rule in rules}
        columns = tuple(dict.fromkeys(name for rule in rules for name in columns_of(rule)))
        self.design = Design(tuple(rules), columns)
        self.code_owners += tuple(r.function.digest for r in rules if isinstance(r, CurveRule))
        self.parameters = tuple(new for old in inner.parameters for new in self._in_place_of(old))

    @property
    def _location(self) -> LinearRule | None:
        """Return the rule for the location of x or of log(x), if least squares can start it."""
        if isinstance(factor := self.rules.get(FACTOR), LinearRule):
            return factor if factor.columns and self.positive else None
        rule = self.rules.get("mu" if "mu" in self.rules else "scale")
        return _if_plain(rule) if self.inner.standard else None

    @property
    def _lines(self) -> list[LinearRule]:
        """Return such a rule for each component, if the data do not tell the components apart."""
        whole = composite_in(self)
        if not whole or whole.has_named_components:
            return []
        names = (part.name_of(n) for part in whole.components for n in ("mu", "scale"))
        rules = (_if_plain(self.rules.get(name)) for name in names)
        return [rule for rule in rules if rule is not None]

    def _least_squares(self, rule: LinearRule, scale: Scale) -> tuple[dict[str, Array], Scale]:
        """Return the slopes of least squares, and the scale of the residuals."""
        assert scale.frame is not None
        own = np.array([self.design.columns.index(name) for name in rule.columns])
        moments = scale.frame[COVARIANCE][own[:, None], own]
        cross_moments = scale.frame[_WITH_THE_VALUES][own]
        slopes = jnp.nan_to_num(invert(moments, jnp.zeros(len(own), bool)) @ cross_moments)
        spread = scale.log_spread if self.positive else scale.spread
        left = jnp.sqrt(jnp.maximum(1 - slopes @ cross_moments / spread**2, _LEAST_LEFT))
        narrower = scale._replace(spread=left * scale.spread, log_spread=left * scale.log_spread)
        return dict(zip(rule.coefficients, slopes, strict=True)), narrower

    def _in_place_of(self, parameter: Parameter) -> list[Parameter]:
        """Return the coefficients that replace the parameter, or itself if it has no rule."""
        if not (rule := self.rules.get(parameter.name)):
            return [parameter]
        intercept = rule.intercept if isinstance(rule, LinearRule) else None
        return [
            Parameter(
                name,
                "real",
                kind="intercept" if name == intercept else "coefficient",
                stands_for=parameter.name,
            )
            for name in coefficients_of(rule)
        ]

    def identity(self) -> Hashable:
        return self.inner, self.design

    def local(self, p: Params) -> Params:
        return {**p, **{name: rule(p) for name, rule in self.rules.items()}}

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
        """Return coefficients that give the mean unit these `values` of the parameter."""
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
        """Return the components' starts, and their slopes.

        The starts in `level` have no slope. Narrower ones are added along the line of least
        squares, and then with each component in turn tilted against the others.
        """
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
        # A tilt is a column, the component that leads it, and a sign. The first tilts nothing.
        tilts = [("", 0, 0), *itertools.product(columns[:_MOST_TILTED], range(len(lines)), (1, -1))]
        for number, rule in enumerate(lines):
            fitted = self._least_squares(rule, scale)[0]
            for name, column in zip(rule.coefficients, rule.columns, strict=True):
                place = self.design.columns.index(column)
                step = spread / jnp.sqrt(scale.frame[COVARIANCE][place, place])
                sizes = []
                for tilted_column, leader, sign in tilts:
                    size = 1.5 if leader == number else -0.6
                    direction = sign if tilted_column == column else 0
                    sizes.append(direction * size)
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
        for name, rule in self.rules.items():
            found |= self._start(rule, found.pop(name), scale, slopes)
        return found

    def axes(self, role: Callable[[str], str]) -> list[Axis]:
        axes: list[Axis] = []
        levels: dict[str, LinearRule] = {}
        for name, rule in self.rules.items():
            free = tuple(each for each in rule.coefficients if role(each) == "own")
            if isinstance(rule, CurveRule):
                axes += [OfACurve(rule, self.design, each) for each in free]
            elif isinstance(rule, LinearRule):
                if rule.intercept and role(rule.intercept) == "own":
                    levels[name] = rule
                if free:
                    axes.append(Slopes(rule, self.design, free, has_intercept=name in levels))
        for axis in self.inner.axes(lambda name: "alone" if name in self.rules else role(name)):
            name = axis.names[0]
            if name not in self.rules:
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
